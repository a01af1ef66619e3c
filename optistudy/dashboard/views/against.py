"""One quantity against another, such as the growth rate against the measured heterocyst fraction."""

from functools import partial

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.dashboard.drawing.marks import error_bars, estimates, verdict_keys
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace
from optistudy.dashboard.drawing.style import Style
from optistudy.dashboard.plots.quantities import marks_of, worded, y_axis
from optistudy.dashboard.slices import Slice, by_value, shared_axes, sliced
from optistudy.dashboard.views.overview import curve_name, curve_styles
from optistudy.wording.text import listed


def against_quantity(catalog: Catalog, x: str, y: str) -> list[Block]:
    """Each line joins a series' conditions along the parameter that the Overview has on its x axis.

    Where no shared parameter is left for that, the lines follow the series' own sweeps instead.
    """
    along = next(iter(shared_axes(catalog, catalog.lines)), None)
    has_sweeps = any(member.swept for member in catalog.members)
    if along is None or (has_sweeps and along == catalog.words.panel):
        return sliced(catalog, catalog.members, None, partial(_scene, x, y))
    return sliced(catalog, catalog.lines, along, partial(_scene, x, y))


def _scene(x: str, y: str, part: Slice) -> list[Block]:
    catalog, panels = part.catalog, []
    parameters: dict[str, None] = {}
    for title, members in part.panels():
        drawn = [m for m in members if worded(catalog, m.entry, x) and worded(catalog, m.entry, y)]
        lines = grouped(drawn, partial(_line_name, part))
        styles = curve_styles(lines) if part.x is None else {name: lines[name][0].style for name in lines}
        traces = []
        for name, line in lines.items():
            if along := _parameter_along(part, line[0]):
                line = [member for alike in by_value(line, along).values() for member in alike]
                parameters[catalog.words.symbol(along)] = None
            traces += line_of_pairs(catalog, name, styles[name], line, x, y)
        traces += verdict_keys({member.entry.verdict for member in drawn})
        panels.append(Panel(title, y_axis(part, x), y_axis(part, y), traces))
    if not any(panel.traces for panel in panels):
        return []
    joined = f"Lines join the points in the order of {listed(list(parameters), 'or')}." if parameters else ""
    caption = part.caption("Each point has its own 95% intervals.", joined)
    title = f"{catalog.words.name(y)} against {catalog.words.symbol(x)}"
    return [Plot(y, title, panels, caption, same_x=True, height=280)]


def _parameter_along(part: Slice, member: SeriesMember) -> str | None:
    return part.x or next(iter(member.swept), None)


def _line_name(part: Slice, member: SeriesMember) -> str:
    if part.x or not member.swept:
        return member.line
    # The name says what is swept, since the series' searched optimum may have the same name.
    catalog, along = part.catalog, member.swept[0]
    return f"{curve_name(catalog, along, member)}, along {catalog.words.symbol(along)}"


def line_of_pairs(
    catalog: Catalog, name: str, style: Style, members: list[SeriesMember], x: str, y: str
) -> list[Trace]:
    """The members in their order, with the bars of both intervals."""
    places = {member: place for member in members if (place := worded(catalog, member.entry, x))}
    marks = marks_of(catalog, places, y, lambda member: places[member].y)
    points, *hollow = estimates(name, style, marks, joined=False, ordered=True)
    lows = [place.y if place.low is None else place.low for place in places.values()]
    highs = [place.y if place.high is None else place.high for place in places.values()]
    bars = error_bars(points["x"], lows, highs, style.colour)
    return [points | {"mode": "lines+markers", "error_x": bars}, *hollow]
