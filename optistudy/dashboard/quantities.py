"""A metric or a searched value of a condition, as an estimate that can be drawn."""

from collections.abc import Callable, Iterable

from optistudy.dashboard.catalog import Catalog, Entry, Member, grouped
from optistudy.dashboard.marks import Mark, dot, error_bars, estimates, linked, pen, scatter, verdict_keys
from optistudy.dashboard.plot import LOG, Layout, Panel, Trace, axis
from optistudy.dashboard.scales import Scale
from optistudy.dashboard.slices import Slice
from optistudy.dashboard.style import INK
from optistudy.dashboard.words import literal, parts

Interval = tuple[float, float | None, float | None]


def quantity(catalog: Catalog, entry: Entry, name: str) -> Interval | None:
    """In the unit of its label. A parameter that is not searched gives way to its stand-in."""
    if (outcome := entry.outcome) is None:
        return None
    if name in outcome.point:
        times = catalog.words.label(name).factor
        low, high = outcome.intervals[name]
        return outcome.point[name] * times, low * times, high * times
    found = outcome.metrics.get(catalog.words.label(name).stand_in or name)
    return None if found is None or found.mean is None else (found.mean, *found.interval())


def worded(catalog: Catalog, entry: Entry, name: str) -> tuple[str, str]:
    """The `quantity`'s value, and its interval as "low to high". Either may be empty."""
    if name not in entry.texts:
        found = quantity(catalog, entry, name)
        entry.texts[name] = parts(*found) if found else ("", "")
    return entry.texts[name]


def marks_of(
    catalog: Catalog, members: Iterable[Member], name: str, place: Callable[[Member], float]
) -> list[Mark]:
    marks, label = [], catalog.words.label(name)
    symbol, unit = literal(label.symbol), literal(f" {label.unit}".rstrip())
    for member in members:
        entry = member.entry
        if (found := quantity(catalog, entry, name)) is not None:
            verdict = entry.found.verdict
            value, interval = worded(catalog, entry, name)
            amount = f"{value} ({interval}){unit}" if interval else value + unit
            hover = f"{member.heading}{symbol} = {amount}" + ("" if verdict == "fixed" else f"<br>{verdict}")
            marks.append(Mark(place(member), *found, hover, entry.id, verdict))
    return marks


def lines_of(catalog: Catalog, members: list[Member], name: str, scale: Scale, x: str | None) -> list[Trace]:
    """One line a series. On an axis without order, they stand side by side."""
    lines = grouped(members, lambda member: member.line)
    traces: list[Trace] = []
    verdicts = set()
    for index, (line, group) in enumerate(lines.items()):
        shift = 0.0 if scale.continuous or x is None else 0.5 * ((index + 0.5) / len(lines) - 0.5)
        places = {m: scale.place(line if x is None else m.entry.values.get(x)) + shift for m in group}
        marks = marks_of(catalog, group, name, places.__getitem__)
        verdicts |= {mark.verdict for mark in marks}
        drawn = estimates(line, group[0].style, marks, scale.continuous)
        drawn = [trace | {"legendrank": index} for trace in drawn]
        # Optima lie on top of the fixed lines, which would hide their verdicts.
        traces = drawn + traces if group[0].style.variant else traces + drawn
    return traces + verdict_keys(verdicts)


def panels_of(part: Slice, name: str, y: Layout) -> list[Panel]:
    """`name` along the slice's x axis. Empty if no condition has a value for it."""
    catalog = part.catalog
    scale = part.scale() if part.x else Scale(catalog.words, "", (member.line for member in part.members))
    panels = [
        Panel(title, scale.layout(), y, lines_of(catalog, members, name, scale, part.x))
        for title, members in part.panels()
    ]
    return panels if any(panel.traces for panel in panels) else []


def star(catalog: Catalog, member: Member, x: str) -> Trace:
    """A searched optimum on a plot of the objective against `x`, with the interval of its place."""
    place, low, high = quantity(catalog, member.entry, x) or (0.0, None, None)
    (mark,) = marks_of(catalog, [member], catalog.objective, lambda _: place)
    marker = dot("star", 14, member.style.colour, line=pen(INK, 1))
    name, bars = literal(f"optimum of {member.line}"), error_bars([place], [low or 0.0], [high or 0.0], INK)
    trace = scatter([place], [mark.y], "markers", name=name, marker=marker, error_x=bars)
    return trace | linked([mark.hover], [mark.condition])


def y_axis(part: Slice, name: str) -> Layout:
    dimensions = [d for member in part.members for d in member.entry.condition.dimensions]
    layout = axis(part.catalog.words.title(name, best=bool(dimensions)))
    own = [d for d in dimensions if d.name == name]
    if own and all(d.log for d in own):
        return layout | LOG
    return layout | ({"rangemode": "tozero"} if part.catalog.words.label(name).from_zero else {})
