"""Time courses as panels: metrics against time, and spacing histograms by moment."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optistudy.dashboard.catalog import Catalog, SeriesMember
from optistudy.dashboard.drawing.marks import band, pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import MUTED, PALETTE, faded
from optistudy.dashboard.drawing.text import literal
from optistudy.dashboard.filament import histograms
from optistudy.dashboard.filament.kymographs import moment_text, time_axis
from optistudy.dashboard.slices import evenly_chosen
from optistudy.storage.recording import Recording
from optistudy.wording.text import sentences

Courses = Mapping[SeriesMember, Recording]
MOST_PANELS = 9
_MOST_MARKERS = 25
_MOST_MOMENTS = 6
_MOST_CORNERS = 2000
_SPARE_COLOURS = [colour for colour, _ in PALETTE[6:]]
_FILAMENT = {
    "efn_measured": "The medium",
    "mu": "Growth",
    "starving_share": "Starving cells",
    "f_measured": "Mature heterocysts",
    "spacing_mean": "Their spacing",
    "spacing_sd": "Its spread",
    "adjacent_share": "Heterocysts side by side",
}
"""The filament's panels. A constant medium has none, which makes room for the spread."""


def is_filament(catalog: Catalog) -> bool:
    return "efn_measured" in catalog.model.course_metrics


def told_apart(members: list[SeriesMember]) -> list[SeriesMember]:
    """Strains of one strategy cross each other in time, where dashes alone are hard to follow."""
    spare, seen, styled = iter(_SPARE_COLOURS), set(), []
    for member in members:
        colour = next(spare, member.style.colour) if member.style.colour in seen else member.style.colour
        seen.add(colour)
        styled.append(replace(member, style=replace(member.style, colour=colour)))
    return styled


def metrics(catalog: Catalog, courses: Courses) -> Plot:
    first, last = min(c.times[0] for c in courses.values()), max(c.times[-1] for c in courses.values())
    names = list(dict.fromkeys(name for course in courses.values() for name in course.names))
    x, titles = axis("time"), dict.fromkeys(names[:MOST_PANELS], "")
    if is_filament(catalog):
        left_out = "spacing_sd" if changes(next(iter(courses))) else "efn_measured"
        x, titles = time_axis(first, last), {name: t for name, t in _FILAMENT.items() if name != left_out}
    panels = [_panel(catalog, courses, name, title, x) for name, title in titles.items()]
    caption = sentences(
        "Means over the replicates at each moment, with 95% bands.",
        "μ is the mean between two moments, drawn midway." if is_filament(catalog) else "",
        "A searched series is at its reported point: its band leaves out the uncertainty of the "
        "optimum's place."
        if any(member.entry.result.point for member in courses)
        else "",
        "The table time_courses has the other metrics." if len(titles) < len(names) else "",
    )
    panels = [panel for panel in panels if panel.traces]
    return Plot("time-courses", "Time courses", panels, caption, same_y=False, same_x=True, height=190)


def changes(member: SeriesMember) -> bool:
    """Whether its medium does."""
    medium = _medium(member)
    return medium is not None and bool(medium["cells_per_ml"] or len(set(medium["efn"])) > 1)


def _medium(member: SeriesMember) -> dict[str, Any] | None:
    """The fields of its `Medium`, if it has one."""
    name, media = member.entry.values.get("medium"), member.entry.study.model.media
    return media[name]["content"] if media and isinstance(name, str) else None


def _panel(catalog: Catalog, courses: Courses, name: str, title: str, x: Layout) -> Panel:
    y = axis(
        catalog.words.title(name), rangemode="tozero" if is_filament(catalog) and name != "mu" else "normal"
    )
    medium = _medium(next(iter(courses))) if is_filament(catalog) and name == "efn_measured" else None
    if medium and (given := _as_given(medium, x["range"][1], catalog.words.label(name).factor)):
        return Panel(title, x, y, [given])
    lines = [
        _line(catalog, member, course, name) for member, course in courses.items() if name in course.names
    ]
    return Panel(title, x, y, [trace for line in lines for trace in line])


def _as_given(medium: dict[str, Any], end: float, factor: float) -> Trace | None:
    """Samples would blur a step, and could miss a pulse. A flask's course is known only from them."""
    period = medium["repeat"] or 2 * end
    corners = list(zip(medium["times"], medium["efn"], strict=True))
    corners = corners[: sum(t < end for t, _ in corners) + medium["linear"]]
    if medium["cells_per_ml"] or len(corners) * end / period > _MOST_CORNERS:
        return None
    corners = [(lap * period + t, efn) for lap in range(math.ceil(end / period)) for t, efn in corners]
    corners += [(end, corners[-1][1])] if corners[-1][0] < end else []
    line = pen(MUTED, 1.5, shape="linear" if medium["linear"] else "hv")
    x, y = [short(t) for t, _ in corners], [short(efn * factor, 5) for _, efn in corners]
    return scatter(x, y, "lines", "%{x} h: %{y}", line=line, fill="tozeroy", fillcolor=faded(MUTED, 0.15))


def _line(catalog: Catalog, member: SeriesMember, course: Recording, name: str) -> list[Trace]:
    times, factor, style = course.times, catalog.words.label(name).factor, member.style
    if is_filament(catalog) and name == "mu":
        times = [(a + b) / 2 for a, b in zip([times[0], *times], times, strict=False)]
    found = course.estimates(name)
    # A mean over the few replicates that have a value yet would pass for the course of them all.
    size = max(estimate.n for estimate in member.entry.result.metrics.values())
    if is_filament(catalog) and name == "starving_share":  # No cell starts with free nitrogen, in any medium.
        times, found = times[1:], found[1:]
    ends = [(e.mean, *e.interval()) if 2 * e.n >= size else (None, None, None) for e in found]
    y, low, high = (
        [v if v is None else short(v * factor, 5) for v in column] for column in zip(*ends, strict=True)
    )
    if all(value is None for value in y):
        return []
    x, label = list(map(short, times)), literal(member.line)
    look = {"line": pen(style.colour, 2, dash=style.dash), "marker": {"symbol": style.marker, "size": 5}}
    mode = "lines+markers" if len(x) <= _MOST_MARKERS else "lines"
    line = scatter(x, y, mode, f"<b>{label}</b><br>%{{x}}: %{{y}}", name=label, **look)
    banded = [(t, a, b) for t, a, b in zip(x, low, high, strict=True) if a is not None and b is not None]
    if not banded:
        return [line]
    at, lows, highs = map(list, zip(*banded, strict=True))
    if is_filament(catalog):  # None of its metrics can be negative.
        lows = [max(value, 0) for value in lows]
    return [band(at, lows, highs, style.colour, label), line]


def spacings(courses: Courses) -> Plot | None:
    """At whole days, where laboratories count, if the run has two with heterocysts."""
    counted = {
        m: {t: h for t, h in zip(c.times, c.histograms, strict=False) if h} for m, c in courses.items()
    }
    times = sorted({time for by_time in counted.values() for time in by_time if time})
    if not times:
        return None
    days = [time for time in times if time % 24 == 0]
    panels = []
    for time in evenly_chosen(days if len(days) > 1 else times, _MOST_MOMENTS):
        members = [_with_histogram(m, by_time[time]) for m, by_time in counted.items() if time in by_time]
        panels.append(histograms.panel(f"At {moment_text(time, times[-1])}", members))
    caption = "A spacing is the number of other cells between two mature heterocysts, over all replicates."
    return Plot("spacing-courses", "Spacings at each moment", panels, caption, same_x=True, height=170)


def _with_histogram(member: SeriesMember, histogram: dict[int, int]) -> SeriesMember:
    outcome = member.entry.result.model_copy(update={"histogram": list(histogram.items())})
    return replace(member, entry=replace(member.entry, outcome=outcome))
