"""A condition's quantities, which are its metrics and its searched values, as marks and lines of a plot."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from optistudy.dashboard.catalog import CatalogEntry, FittedCurve, SeriesMember, StudyCatalog, WordedQuantity
from optistudy.dashboard.drawing.marks import (
    Mark,
    dot,
    error_bars,
    estimates,
    estimates_with_curve,
    linked,
    pen,
    scatter,
    verdict_keys,
)
from optistudy.dashboard.drawing.plot import LOG, Layout, Panel, Trace, axis, short
from optistudy.dashboard.drawing.style import INK
from optistudy.dashboard.drawing.text import literal, number_text, parts, plain
from optistudy.dashboard.slices import Places, Slice
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval

NO_INTERVAL = "no interval"
"""The `WordedQuantity.interval` of a searched parameter whose optimum the search could not place."""
CurvesByLine = Mapping[str, FittedCurve]


def quantity(catalog: StudyCatalog, entry: CatalogEntry, name: str) -> Interval | None:
    """`Outcome.quantity`, in the unit of its label. None if the condition has no value for it.

    For a parameter that this condition does not search, it is the metric that `Label.stand_in` names.
    """
    if entry.outcome is None:
        return None
    label = catalog.words.label(name)
    if name not in entry.outcome.point:
        return entry.outcome.quantity(label.stand_in or name)
    optimum = entry.outcome.quantity(name)
    assert optimum is not None
    return Interval._make(None if number is None else number * label.factor for number in optimum)


def worded(catalog: StudyCatalog, entry: CatalogEntry, name: str) -> WordedQuantity | None:
    """The `quantity` with its texts. It is cached, since many plots show it and wording it is slow."""
    if name not in entry.worded:
        interval = quantity(catalog, entry, name)
        entry.worded[name] = interval and _with_texts(catalog, entry, name, interval)
    return entry.worded[name]


def _with_texts(catalog: StudyCatalog, entry: CatalogEntry, name: str, interval: Interval) -> WordedQuantity:
    (value, low, high), label = interval, catalog.words.label(name)
    text, ends = parts(value, low, high)
    if low is None and name in entry.result.point:
        text, ends = _unplaced_text(entry, name, value, label.factor), NO_INTERVAL
    before, after = _around_number(label.symbol, label.unit, entry.verdict)
    hover = f"{before}{text} ({ends}){after}" if ends else before + text + after
    return WordedQuantity(value, short(value), low and short(low), high and short(high), text, ends, hover)


def _unplaced_text(entry: CatalogEntry, name: str, value: float, factor: float) -> str:
    """A searched value without an interval is given only to about a hundredth of its range."""
    dimension = next(dimension for dimension in entry.condition.dimensions if dimension.name == name)
    if dimension.log or dimension.step:
        return plain(value, 12 if dimension.step else 2)
    return number_text(value, 0.05 * (dimension.high - dimension.low) * factor)


@lru_cache(maxsize=1024)
def _around_number(symbol: str, unit: str, verdict: str) -> tuple[str, str]:
    """What stands before a number in a hover text, and after it."""
    remark = "" if verdict == "fixed" else f"<br>{verdict}"
    return f"{literal(symbol)} = ", literal(f" {unit}".rstrip()) + remark


def marks_of(
    catalog: StudyCatalog, members: Iterable[SeriesMember], name: str, place: Callable[[SeriesMember], float]
) -> list[Mark]:
    """A mark for each member that has the quantity `name`. `place` gives its position along x."""
    marks = []
    for member in members:
        entry = member.entry
        if value := worded(catalog, entry, name):
            hover, verdict = member.heading + value.hover, entry.verdict
            if entry.result.is_ruled_out and verdict != "infeasible":
                hover, verdict = f"{hover}<br>infeasible", "infeasible"
            marks.append(Mark(place(member), value.y, value.low, value.high, hover, entry.id, verdict))
    return marks


def panels_of(
    part: Slice, name: str, y: Layout, curves: Mapping[str, CurvesByLine] | None = None
) -> list[Panel]:
    """The quantity `name` along the slice's x axis. The list is empty if no condition has a value for it.

    `curves` holds any fitted curves, by the title of their panel.
    """
    placed, panels = part.placed, []
    for title, lines in placed.panels:
        traces = _lines(part.catalog, lines, name, placed.continuous, (curves or {}).get(title, {}))
        panels.append(Panel(title, placed.x_axis, y, traces))
    return panels if any(panel.traces for panel in panels) else []


def _lines(
    catalog: StudyCatalog, lines: dict[str, Places], name: str, joined: bool, curves: CurvesByLine
) -> list[Trace]:
    """The traces of one panel, with the legend's keys to the verdicts that occur in it."""
    traces: list[Trace] = []
    verdicts = set()
    for index, (line, places) in enumerate(lines.items()):
        style = next(iter(places)).style
        marks = marks_of(catalog, places, name, places.__getitem__)
        verdicts |= {mark.verdict for mark in marks}
        if line in curves:
            own = estimates_with_curve(line, style, marks, curves[line])
        else:
            own = estimates(line, style if joined else style.without_line, marks, joined)
        for trace in own:
            trace["legendrank"] = index
        # A family's solid line holds its optima. It is drawn last, so that no other line hides its verdicts.
        traces = own + traces if style.variant else traces + own
    return traces + verdict_keys(verdicts)


def star(catalog: StudyCatalog, member: SeriesMember, x: str) -> Trace:
    """A searched optimum on a plot of the objective against `x`, with the interval of its place."""
    place, low, high = quantity(catalog, member.entry, x) or Interval(0.0)
    (mark,) = marks_of(catalog, [member], catalog.objective, lambda _: place)
    marker = dot("star", 14, member.style.colour, line=pen(INK, 1))
    bars = error_bars([place], [place if low is None else low], [place if high is None else high], INK)
    name = literal(f"optimum of {member.line}")
    trace = scatter([place], [mark.y], "markers", name=name, marker=marker, error_x=bars)
    return trace | linked([mark.hover], [mark.condition])


def y_axis(part: Slice, name: str) -> Layout:
    """The axis is logarithmic for a parameter that is always searched on a logarithmic scale."""
    layout = axis(part.catalog.words.title(name, best=bool(part.dimensions)))
    ranges = [dimension for dimension in part.dimensions if dimension.name == name]
    if _has_no_place(part, name):
        layout |= whole_range(ranges, part.catalog.words.label(name).factor)
    if ranges and all(dimension.log for dimension in ranges):
        return layout | LOG
    return layout | ({"rangemode": "tozero"} if part.catalog.words.label(name).from_zero else {})


def _has_no_place(part: Slice, name: str) -> bool:
    """Whether the searched parameter lacks an interval everywhere. Plotly would draw one such point ±1."""
    optima = [m.entry.result for m in part.members if m.entry.outcome and name in m.entry.result.point]
    is_only_searched = not part.catalog.words.label(name).stand_in
    return bool(optima) and is_only_searched and not any(name in optimum.intervals for optimum in optima)


def whole_range(dimensions: list[Dimension], factor: float) -> Layout:
    """An axis' `range` that shows all that was searched."""
    low, high = min(d.low for d in dimensions) * factor, max(d.high for d in dimensions) * factor
    if all(dimension.log for dimension in dimensions):
        low, high = math.log10(low), math.log10(high)
    margin = 0.05 * (high - low)
    return {"range": [short(low - margin), short(high + margin)]}


def remark(value: WordedQuantity) -> str:
    """Such as "95%: 0.29 to 0.33". It may also be "no interval", or empty."""
    return value.interval if value.interval in ("", NO_INTERVAL) else f"95%: {value.interval}"
