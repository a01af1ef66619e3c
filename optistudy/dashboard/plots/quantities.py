"""A metric or a searched value of a condition, as an estimate that can be drawn."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, WordedQuantity
from optistudy.dashboard.drawing.marks import (
    FittedCurve,
    Mark,
    dot,
    error_bars,
    estimates,
    linked,
    pen,
    scatter,
    through,
    verdict_keys,
)
from optistudy.dashboard.drawing.plot import LOG, Layout, Panel, Trace, axis, short
from optistudy.dashboard.drawing.style import INK
from optistudy.dashboard.drawing.text import literal, parts
from optistudy.dashboard.slices import Places, Slice

Interval = tuple[float, float | None, float | None]
Fits = Mapping[str, FittedCurve]
"""By line."""


def quantity(catalog: Catalog, entry: CatalogEntry, name: str) -> Interval | None:
    """In the unit of its label. A parameter that is not searched gives way to its stand-in."""
    if (outcome := entry.outcome) is None:
        return None
    if name in outcome.point:
        times = catalog.words.label(name).factor
        if name not in outcome.intervals:
            return outcome.point[name] * times, None, None
        low, high = outcome.intervals[name]
        return outcome.point[name] * times, low * times, high * times
    found = outcome.metrics.get(metric := catalog.words.label(name).stand_in or name)
    return None if found is None or found.mean is None else (found.mean, *outcome.interval(metric))


def shown(catalog: Catalog, entry: CatalogEntry, name: str) -> WordedQuantity | None:
    """The `quantity` as the page has it. Many plots show it, and wording it costs more than drawing it."""
    if name not in entry.shown:
        found = quantity(catalog, entry, name)
        entry.shown[name] = found and _worded(catalog, entry.result.verdict, name, found)
    return entry.shown[name]


def _worded(catalog: Catalog, verdict: str, name: str, found: Interval) -> WordedQuantity:
    (value, low, high), label = found, catalog.words.label(name)
    text, interval = parts(value, low, high)
    before, after = _around(label.symbol, label.unit, verdict)
    hover = f"{before}{text} ({interval}){after}" if interval else before + text + after
    return WordedQuantity(
        value, short(value), low and short(low), high and short(high), text, interval, hover
    )


@lru_cache(maxsize=1024)
def _around(symbol: str, unit: str, verdict: str) -> tuple[str, str]:
    """What stands before a number in a hover text, and after it."""
    remark = "" if verdict == "fixed" else f"<br>{verdict}"
    return f"{literal(symbol)} = ", literal(f" {unit}".rstrip()) + remark


def marks_of(
    catalog: Catalog, members: Iterable[SeriesMember], name: str, place: Callable[[SeriesMember], float]
) -> list[Mark]:
    marks = []
    for member in members:
        entry = member.entry
        if found := shown(catalog, entry, name):
            hover = member.heading + found.hover
            marks.append(Mark(place(member), found.y, found.low, found.high, hover, entry.id, entry.verdict))
    return marks


def lines_of(catalog: Catalog, lines: dict[str, Places], name: str, joined: bool, fits: Fits) -> list[Trace]:
    traces: list[Trace] = []
    verdicts = set()
    for index, (line, places) in enumerate(lines.items()):
        style = next(iter(places)).style
        marks = marks_of(catalog, places, name, places.__getitem__)
        verdicts |= {mark.verdict for mark in marks}
        drawn = (
            through(line, style, marks, fits[line]) if line in fits else estimates(line, style, marks, joined)
        )
        for trace in drawn:
            trace["legendrank"] = index
        # Optima lie on top of the fixed lines, which would hide their verdicts.
        traces = drawn + traces if style.variant else traces + drawn
    return traces + verdict_keys(verdicts)


def panels_of(part: Slice, name: str, y: Layout, fits: Mapping[str, Fits] | None = None) -> list[Panel]:
    """`name` along the slice's x axis. Empty if no condition has a value for it. `fits` are by panel."""
    x, joined, placed = part.placed
    panels = [
        Panel(title, x, y, lines_of(part.catalog, lines, name, joined, (fits or {}).get(title, {})))
        for title, lines in placed
    ]
    return panels if any(panel.traces for panel in panels) else []


def star(catalog: Catalog, member: SeriesMember, x: str) -> Trace:
    """A searched optimum on a plot of the objective against `x`, with the interval of its place."""
    place, low, high = quantity(catalog, member.entry, x) or (0.0, None, None)
    (mark,) = marks_of(catalog, [member], catalog.objective, lambda _: place)
    marker = dot("star", 14, member.style.colour, line=pen(INK, 1))
    name, bars = (
        literal(f"optimum of {member.line}"),
        error_bars([place], [place if low is None else low], [place if high is None else high], INK),
    )
    trace = scatter([place], [mark.y], "markers", name=name, marker=marker, error_x=bars)
    return trace | linked([mark.hover], [mark.condition])


def y_axis(part: Slice, name: str) -> Layout:
    dimensions = part.dimensions
    layout = axis(part.catalog.words.title(name, best=bool(dimensions)))
    own = [d for d in dimensions if d.name == name]
    if own and all(d.log for d in own):
        return layout | LOG
    return layout | ({"rangemode": "tozero"} if part.catalog.words.label(name).from_zero else {})
