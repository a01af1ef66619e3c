"""A filament in the Time view: its medium, its metrics, its spacings at each moment, and its kymograph."""

import math
from functools import partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import CatalogEntry, SeriesMember, StudyCatalog
from optistudy.dashboard.drawing.marks import pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import MUTED, faded
from optistudy.dashboard.drawing.text import estimate_text, number_text
from optistudy.dashboard.filament import histograms, kymographs, moments
from optistudy.dashboard.plots.courses import Courses, banded_line, course_plot
from optistudy.filament.media.medium import Medium
from optistudy.storage.recording import Recording
from optistudy.study.replay import replay_command
from optistudy.wording.report import Text
from optistudy.wording.text import listed

_MOST_MOMENTS = 6
_MOST_CORNERS = 2000
_PANEL_TITLES = {
    "efn_measured": "The medium",
    "mu": "Growth",
    "starving_share": "Starving cells",
    "f_measured": "Mature heterocysts",
    "spacing_mean": "Their spacing",
    "spacing_sd": "Its spread",
    "adjacent_share": "Heterocysts side by side",
}
"""By metric. Six of these are drawn: the medium if it changes, and otherwise the spacing's spread."""


def scene(catalog: StudyCatalog, courses: Courses, setting: str, plots: list[Block]) -> list[Block]:
    """The finding, the kymograph and the `plots`. The kymograph comes last if the run keeps none."""
    options = [Option(member.line, member.line, partial(_kymograph, catalog, member)) for member in courses]
    opening = max(courses, key=_kinds_of_cell_drawn)
    kymograph = choice("series", "Kymograph of", options, opening.line)
    is_stored = "kymograph" in opening.entry.detail.outputs
    return _growth_report(courses, setting) + (kymograph + plots if is_stored else plots + kymograph)


def _kinds_of_cell_drawn(member: SeriesMember) -> int:
    """It ranks the kymographs: one with more of the stages from starving to mature has more outlines."""
    return len(member.entry.detail.outputs.get("kymograph", {}).get("outlines", ()))


def _growth_report(courses: Courses, setting: str) -> list[Block]:
    """Says how often each series doubles. It ranks none of them, since it tests no difference."""
    doublings, phrases = [], []
    for member, course in courses.items():
        growth = course.intervals("log_growth", member.entry.study.model.possible_values("log_growth"))[-1]
        mean, low, high = (part and part / math.log(2) for part in growth or (0.0, None, None))
        doublings.append(mean or 0.0)
        phrases.append(f"{estimate_text(doublings[-1], low, high)} times under {member.line}")
    end = next(iter(courses.values())).times[-1]
    duration = kymographs.moment_text(end, end)
    extent = " to ".join(dict.fromkeys(number_text(value, 0.2) for value in (min(doublings), max(doublings))))
    return [
        Text(f"In {duration} the filament doubles its length {extent} times.", "finding"),
        Text(f"It doubles {listed(phrases)}. {setting}".strip(), "detail"),
    ]


def _kymograph(catalog: StudyCatalog, member: SeriesMember) -> list[Block]:
    """The stored kymograph, or else the command that draws it."""
    entry, replay = member.entry, member.entry.result.replay
    if entry.condition.averaged or replay is None:
        return [Text("A mean over draws has no one filament to follow.")]
    if stored := entry.detail.outputs.get("kymograph"):
        return [kymographs.plot(stored, catalog.setting_of(entry))]
    values = entry.study.point_values(entry.condition, replay.point)
    command = replay_command(entry.study, values, replay.seed, command="trace")
    command += " --out trace.html" if command.startswith("optistudy trace") else ""
    advice = "A run keeps kymographs of only some conditions. This draws it, from the folder of the study:"
    return [Text(advice), Text(command, "command")]


def medium_changes(entry: CatalogEntry) -> bool:
    medium = _medium(entry)
    return medium is not None and medium.changes


def _medium(entry: CatalogEntry) -> Medium | None:
    """None for a condition that gives a constant efN."""
    name, media = entry.values.get("medium"), entry.study.model.media
    return Medium(**media[name]["content"]) if media and isinstance(name, str) else None


def metrics(catalog: StudyCatalog, courses: Courses) -> Plot:
    first = min(course.times[0] for course in courses.values())
    last = max(course.times[-1] for course in courses.values())
    x = kymographs.time_axis(first, last)
    left_out = "spacing_sd" if medium_changes(next(iter(courses)).entry) else "efn_measured"
    panels = [_panel(catalog, courses, name, x, last) for name in _PANEL_TITLES if name != left_out]
    return course_plot(courses, panels, "μ is the mean between two moments, drawn midway.")


def _panel(catalog: StudyCatalog, courses: Courses, name: str, x: Layout, end: float) -> Panel:
    y = axis(catalog.words.title(name), rangemode="normal" if name == "mu" else "tozero")
    panel, factor = Panel(_PANEL_TITLES[name], x, y), catalog.words.label(name).factor
    medium = _medium(next(iter(courses)).entry) if name == "efn_measured" else None
    if medium and (schedule := _schedule(medium, end, factor)):
        panel.traces.append(schedule)
        return panel
    for member, course in courses.items():
        if name in course.names:
            panel.traces += _line(member, course, name, factor, end)
    return panel


def _line(member: SeriesMember, course: Recording, name: str, factor: float, end: float) -> list[Trace]:
    times, estimates = course.times, course.estimates(name)
    if name == "mu":  # The growth rate is a mean since the moment before.
        times = [(before + now) / 2 for before, now in zip([times[0], *times], times, strict=False)]
    if name == "starving_share":  # No cell starts with free nitrogen, so at first all seem to starve.
        times, estimates = times[1:], estimates[1:]
    texts = [kymographs.pointed_text(time, end) for time in times]
    return banded_line(member, name, times, estimates, factor, texts)


def _schedule(medium: Medium, end: float, factor: float) -> Trace | None:
    """The medium as the study defines it, since recorded samples would blur a step and could miss a pulse.

    It is None for a flask, whose course is known only from the samples, and if it has too many corners.
    """
    period = medium.repeat or 2 * end
    corners = list(zip(medium.times, medium.efn, strict=True))
    # A ramp needs the first corner beyond the end too.
    corners = corners[: sum(time < end for time in medium.times) + medium.linear]
    if medium.cells_per_ml or len(corners) * end / period > _MOST_CORNERS:
        return None
    cycles = range(math.ceil(end / period))
    corners = [(cycle * period + time, efn) for cycle in cycles for time, efn in corners]
    last_time, last_efn = corners[-1]
    if last_time < end:
        corners.append((end, last_efn))
    line = pen(MUTED, 1.5, shape="linear" if medium.linear else "hv")
    x, y = [short(time) for time, _ in corners], [short(efn * factor, 5) for _, efn in corners]
    look = {"line": line, "fill": "tozeroy", "fillcolor": faded(MUTED, 0.15)}
    texts = [kymographs.pointed_text(time, end) for time in x]
    return scatter(x, y, "lines", "%{text}: %{y} µM", text=texts, **look)


def spacings(courses: Courses) -> list[Plot]:
    """Spacing histograms at a few moments. The list is empty if no moment has a spacing."""
    groups, times = [], moments.to_show(courses.values(), _MOST_MOMENTS)
    for time in times:
        members = [moments.at_moment(member, course, time) for member, course in courses.items()]
        title = f"At {kymographs.moment_text(time, times[-1])}"
        groups.append((title, [member for member in members if member.entry.result.histogram]))
    if not groups:
        return []
    panels = histograms.panels(groups)
    caption = "A spacing is the number of other cells between two mature heterocysts, over all replicates."
    return [Plot("spacing-courses", "Spacings at each moment", panels, caption, same_x=True, height=170)]
