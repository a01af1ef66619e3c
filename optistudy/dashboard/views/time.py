"""One setting through time: a kymograph, each series' time course, and its spacings by moment."""

import math
from functools import partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, SeriesMember
from optistudy.dashboard.drawing.plot import under
from optistudy.dashboard.drawing.text import rounded, with_interval
from optistudy.dashboard.filament import kymographs
from optistudy.dashboard.findings import progress
from optistudy.dashboard.plots import courses as course_plots
from optistudy.dashboard.plots.courses import Courses
from optistudy.dashboard.slices import SOME_SCENES, cascade, evenly_chosen
from optistudy.study.replay import replay_command
from optistudy.wording.report import Text
from optistudy.wording.text import listed

_MOST_LINES = 6
_MOMENTS = 2500
"""A page holds every scene if its conditions have no more moments in all: some hundreds of kilobytes."""


def view(catalog: Catalog) -> list[Block]:
    members = catalog.lines or catalog.members
    probes = [m.entry for m in evenly_chosen([m for m in members if m.entry.has_result], 50)]
    lengths = [len(found.times) for e in probes if (found := e.results.recording(e.condition.id))]
    if not lengths:
        return []
    is_limited = len(members) * max(lengths) > _MOMENTS
    room = max(min(SOME_SCENES, _MOMENTS // (_MOST_LINES * max(lengths))), 1) if is_limited else len(members)
    followed = [m.entry for m in members if m.entry.run == 0 and m.entry.id in catalog.runs[0].study.followed]
    # A medium that changes is what this view is for.
    near = max(followed or probes, key=lambda entry: course_plots.changes(entry.members[0]))
    scenes = cascade(catalog, members, catalog.varying, partial(_scene, catalog), room, near, is_limited)
    return [*progress(catalog), *scenes]


def _scene(catalog: Catalog, members: list[SeriesMember]) -> list[Block]:
    unique = list(
        {member.entry.id: member for member in reversed(members) if member.entry.has_result}.values()
    )[::-1]
    chosen = course_plots.told_apart(evenly_chosen(unique, _MOST_LINES))
    courses = {m: found for m in chosen if (found := m.entry.results.recording(m.entry.condition.id))}
    if not courses:
        return [Text("No finished condition here has a time course.")]
    plots = [course_plots.metrics(catalog, courses), course_plots.spacings(courses)]
    setting = catalog.setting_of(chosen[0].entry, series=False)
    blocks: list[Block] = [*under(setting, [plot for plot in plots if plot and plot.panels])]
    if len(chosen) < len(unique):
        blocks.append(
            Text(f"These are {len(chosen)} of {len(unique):,} series. The table time_courses has all.")
        )
    if not course_plots.is_filament(catalog):
        return blocks
    options = [Option(m.line, m.line, partial(_kymograph, catalog, m)) for m in courses]
    # Of the stages from starving to mature, the opening one shows the most.
    default = max(courses, key=lambda m: len(m.entry.detail.outputs.get("kymograph", {}).get("outlines", ())))
    pictured = choice("series", "Kymograph of", options, default.line)
    has_picture = "kymograph" in default.entry.detail.outputs
    return [*_reading(courses, setting), *(pictured + blocks if has_picture else blocks + pictured)]


def _reading(courses: Courses, setting: str) -> list[Block]:
    """Says what happens, and leaves the ranking to the views that test it."""
    growth = []
    for member, course in courses.items():
        found = course.estimates("log_growth")[-1]
        mean, low, high = (v if v is None else v / math.log(2) for v in (found.mean, *found.interval()))
        growth.append(f"{with_interval(mean or 0.0, low, high)} times under {member.line}")
    end = next(iter(courses.values())).times[-1]
    span = kymographs.moment_text(end, end)
    doublings = [(c.estimates("log_growth")[-1].mean or 0.0) / math.log(2) for c in courses.values()]
    extent = " to ".join(dict.fromkeys(rounded(value, 0.2) for value in (min(doublings), max(doublings))))
    finding = Text(f"In {span} the filament doubles its length {extent} times.", "finding")
    return [finding, Text(f"It doubles {listed(growth)}. {setting}".strip(), "detail")]


def _kymograph(catalog: Catalog, member: SeriesMember) -> list[Block]:
    entry, study = member.entry, member.entry.study
    drawn = entry.detail.outputs.get("kymograph")
    if entry.condition.averaged or entry.result.replay is None:
        return [Text("A mean over draws has no one filament to follow.")]
    values = study.point_values(entry.condition, entry.result.replay.point)
    command = replay_command(study, values, entry.result.replay.seed, command="trace")
    command += " --out trace.html" if command.startswith("optistudy trace") else ""
    if drawn:
        return [kymographs.plot(drawn, catalog.setting_of(entry))]
    said = "A run keeps kymographs of only some conditions. This draws it, from the folder of the study:"
    return [Text(said), Text(command, "command")]
