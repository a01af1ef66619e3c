"""A kymograph: a stretch of filament against time, under a strip that shows its medium.

The model works out the outlines of the cells. This module only colours them.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.document import document
from optistudy.dashboard.drawing.marks import pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Ruler, Trace, axis, short
from optistudy.dashboard.drawing.style import faded
from optistudy.dashboard.packing import pack
from optistudy.units import concentration_text
from optistudy.wording.text import plural, sentences

if TYPE_CHECKING:
    from optistudy.tracing import Trace as FilamentTrace

_FED, _MEDIUM = "#b9dcc6", "#3d8fc6"
BREAK_COLOUR = "#CC0066"
_KINDS = {
    "starving": ("#F7DC4F", "a starving cell"),
    "committed": ("#D55E00", "a committed cell"),
    "heterocyst": ("#262b45", "a heterocyst"),
}
"""The colour of each kind of cell, and what the pointer calls it."""
_STRIP = (1.04, 1.26)
"""The bottom and the top of the medium's strip, as multiples of the picture's reach above its middle."""
_LONGEST_IN_HOURS = 240


def time_axis(first: float, last: float) -> Layout:
    """An axis whose values are hours. The ticks of a long run are labelled in days."""
    span, ends = last - first, {"range": [first, last]}
    if last <= _LONGEST_IN_HOURS:
        return axis("Time (h)", dtick=next(gap for gap in (1, 3, 6, 12, 24, 48) if span <= 5 * gap), **ends)
    gap = next((gap for gap in (1, 2, 5, 10, 20, 50, 100) if span <= 24 * 6 * gap), 200)
    days = range(0, int(last / 24) + 1, gap)
    return axis(
        "Time (days)",
        tickvals=[24 * day for day in days],
        ticktext=list(map(str, days)),
        ruler=Ruler(unit=24),
        **ends,
    )


def moment_text(hours: float, last: float) -> str:
    """A time in the unit that `time_axis` uses for a run that ends at `last`."""
    return f"{hours:g} h" if last <= _LONGEST_IN_HOURS else f"{hours / 24:g} {plural(hours / 24, 'day')}"


def pointed_text(hours: float, last: float) -> str:
    """A time as the pointer shows it: in hours, and on an axis of days in those too."""
    text = f"{hours:g} h"
    return text if last <= _LONGEST_IN_HOURS else f"{moment_text(round(hours / 24, 2) * 24, last)} ({text})"


def plot(drawn: dict[str, Any], setting: str = "") -> Plot:
    times, reach, outlines = drawn["times"], drawn["reach"], drawn["outlines"]
    has_strip = min(drawn["efn"]) < max(drawn["efn"])
    traces = [_area(_box(times, -reach, reach), _FED, "fed", "a fed cell")]
    for kind, (colour, state) in _KINDS.items():
        if kind in outlines:
            traces.append(_area(outlines[kind], colour, kind, state))
    wall_times, wall_places = outlines["walls"]
    walls = scatter(wall_times, wall_places, "lines", line=pen("rgba(255,255,255,0.6)", 0.6, simplify=False))
    traces.append(walls)
    if "breaks" in outlines:
        break_times, break_places = outlines["breaks"]
        stroke = pen(BREAK_COLOUR, 2, simplify=False)
        traces.append(scatter(break_times, break_places, "lines", name="break", line=stroke))
    traces += _strip(times, drawn["efn"], reach) if has_strip else []
    gap = 50 if reach > 60 else 10
    ticks = [place for place in range(-150, 151, gap) if abs(place) <= reach]
    top = reach * _STRIP[1] * 1.005 if has_strip else reach
    y = axis("Position along the filament (µm)", range=[-reach, top], tickvals=ticks, showgrid=False)
    caption = sentences(
        f"One replicate (seed {drawn['seed']}). White lines are the walls between cells, and a new one "
        "begins at each division. Growth carries cells away from the lineage in the middle.",
        "A crimson line is a break. The fragments on its two sides are drawn together, but exchange nothing."
        if "breaks" in outlines
        else "",
        "A longer run is shown for its first ten days." if times[-1] == _LONGEST_IN_HOURS else "",
        "The strip on top is the external nitrogen." if has_strip else "",
    )
    panel = Panel("", time_axis(times[0], times[-1]), y, traces)
    title = "A stretch of filament through time"
    moments = [
        (time, pointed_text(time, times[-1]) + (f", efN = {concentration_text(efn, 3)}" if has_strip else ""))
        for time, efn in zip(times, drawn["efn"], strict=True)
    ]
    hint = "Point at a cell for the time and its state."
    return Plot(
        "kymograph",
        title,
        [panel],
        caption,
        height=520,
        wide=True,
        setting=setting,
        hint=hint,
        moments=moments,
    )


def _box(times: list[float], low: float, high: float) -> tuple[list[float], list[float]]:
    return [times[0], times[-1], times[-1], times[0]], [low, low, high, high]


def _area(outline: Sequence[Sequence[float | None]], colour: str, name: str = "", state: str = "") -> Trace:
    """The pointer shows the `state` of the topmost area that has one."""
    x, y = outline
    look: Trace = {"fill": "toself", "fillcolor": colour, "line": {"width": 0, "simplify": False}}
    pointed = {"hoveron": "fills", "hoverinfo": "text", "text": state} if state else {}
    return scatter(x, y, "lines", **look) | pointed | ({"name": name} if name else {})


def _strip(times: list[float], efn: list[float], reach: float) -> list[Trace]:
    """The medium as a filled step curve, on a white box that hides the cells beyond the picture's top."""
    low, high = (share * reach for share in _STRIP)
    heights = [short(low + (high - low) * value / max(efn), 4) for value in efn]
    name = f"efN, 0 to {concentration_text(max(efn), 3)}"
    x, y = [t for t in times for _ in range(2)], [low, *(h for h in heights[:-1] for _ in range(2)), low]
    area = _area((x, y), faded(_MEDIUM, 0.55), name)  # Like a cell's kind, each value holds for a moment.
    return [_area(_box(times, reach, 2 * reach), "white", state="the medium"), area]


def of_trace(trace: "FilamentTrace", start: object = 0, end: object = None) -> Plot:
    return plot(trace.outlines(start, end), f"For {trace.setting}.")


def trace_page(trace: "FilamentTrace") -> str:
    blocks: list[Block] = [of_trace(trace)]
    return document(pack("trace", trace.setting, {"time": lambda: blocks}, "time"), trace.setting)
