"""The Time view: the time course of each series in one setting."""

from functools import partial

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.plot import under
from optistudy.dashboard.extension import Extension
from optistudy.dashboard.findings import progress
from optistudy.dashboard.slices import SOME_SCENES, cascade, evenly_chosen, in_distinct_colours
from optistudy.storage.recording import Recording
from optistudy.wording.report import Text

_MOST_LINES = 6
_MOST_PROBES = 50
"""This many conditions are read to learn whether the study has time courses, and how long they are."""
_MOST_MOMENTS = 2500
"""A page holds every scene if the conditions have at most this many moments in all: some hundreds of kB."""


def view(catalog: Catalog, extension: Extension) -> list[Block]:
    members = catalog.lines or catalog.members
    probes = evenly_chosen([member.entry for member in members if member.entry.has_result], _MOST_PROBES)
    lengths = [len(course.times) for entry in probes if (course := _course(catalog, entry))]
    if not lengths:
        return []
    is_limited, room = len(members) * max(lengths) > _MOST_MOMENTS, len(members)
    if is_limited:
        room = max(min(SOME_SCENES, _MOST_MOMENTS // (_MOST_LINES * max(lengths))), 1)
    followed = [m.entry for m in members if m.entry.run == 0 and m.entry.id in m.entry.study.followed]
    recorded = [entry for entry in (*followed, *probes) if _course(catalog, entry)]
    opening = max(
        [entry for entry in followed if entry in recorded] or recorded, key=extension.changes_in_time
    )
    scene = partial(_scene, catalog, extension)
    return progress(catalog) + cascade(catalog, members, catalog.varying, scene, room, opening, is_limited)


def _course(catalog: Catalog, entry: CatalogEntry) -> Recording | None:
    return catalog.runs[entry.run].recording(entry.condition.id)


def _scene(catalog: Catalog, extension: Extension, members: list[SeriesMember]) -> list[Block]:
    # A condition that belongs to several series is drawn once, under the first of them.
    by_condition = {member.entry.id: member for member in reversed(members) if member.entry.has_result}
    finished = list(reversed(by_condition.values()))
    # In time the lines cross, and dashes are hard to follow.
    chosen = in_distinct_colours(evenly_chosen(finished, _MOST_LINES), even_from_optimum=True)
    courses = {member: course for member in chosen if (course := _course(catalog, member.entry))}
    if not courses:
        return [Text("No finished condition here has a time course.")]
    setting = catalog.setting_of(chosen[0].entry, series=False)
    plots = [plot for plot in extension.course_plots(catalog, courses) if plot.panels]
    blocks: list[Block] = [*under(setting, plots)]
    if len(chosen) < len(finished):
        note = f"These are {len(chosen)} of {len(finished):,} series. The table time_courses has all."
        blocks.append(Text(note))
    return extension.course_scene(catalog, courses, setting, blocks)
