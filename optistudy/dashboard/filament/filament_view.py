"""The Filament view: a stretch of filament for each series in one setting."""

from functools import partial

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, SeriesMember
from optistudy.dashboard.contests import standings, unjudged
from optistudy.dashboard.filament import histograms, moments, pictures
from optistudy.dashboard.filament.kymographs import moment_text
from optistudy.dashboard.filament.time_courses import medium_changes
from optistudy.dashboard.findings import finding, progress
from optistudy.dashboard.slices import SOME_SCENES, Slice, cascade, evenly_chosen, in_distinct_colours
from optistudy.wording.report import Text
from optistudy.wording.text import count, listed, sentences

_MOST_PICTURES = 8


def view(catalog: Catalog) -> list[Block]:
    if "picture" not in catalog.model.output_names:
        return []
    members = catalog.lines or catalog.members
    # Strategies differ most where nitrogen is scarce and leaks, so the view opens there.
    entries = [member.entry for member in members]
    opening = max(entries, key=lambda e: (e.values.get("leakage", 0) > 0, -e.values.get("efn", 0)))
    scenes = cascade(catalog, members, catalog.varying, partial(_scene, catalog), SOME_SCENES, opening)
    return progress(catalog) + scenes


def _scene(catalog: Catalog, members: list[SeriesMember]) -> list[Block]:
    unique = {member.entry.id: member for member in members if member.entry.has_result}.values()
    if not unique:
        return [Text("No condition here has finished yet.")]
    if not (pictured := [member for member in unique if pictures.has_picture(member.entry)]):
        return [Text("These filaments are too slow to simulate once more for a picture, so none is stored.")]
    chosen = in_distinct_colours(evenly_chosen(pictured, _MOST_PICTURES))
    drawn, moment = _as_pictured(catalog, chosen)
    plot = pictures.plot(drawn)
    too_slow = len(unique) - len(pictured)
    plot.caption = Slice(catalog, members, None, None).caption(
        plot.caption,
        f"The numbers are means over all replicates at {moment}, with μ since the moment recorded before."
        if moment
        else "The numbers are means over all replicates and the measured window.",
        f"These are {len(drawn)} of {len(pictured):,} series." if len(drawn) < len(pictured) else "",
        f"It lacks {count(too_slow, 'series', 'series')} too slow for a picture." if too_slow else "",
    )
    lengths = histograms.filament_lengths(chosen)
    for each in lengths:
        each.caption = Slice(catalog, members, None, None).caption(each.caption)
    return [*_starvation_report(drawn, moment), *_contest(catalog, members, moment), plot, *lengths]


def _as_pictured(catalog: Catalog, members: list[SeriesMember]) -> tuple[list[SeriesMember], str]:
    """The members with the numbers of the moment that is pictured, and that moment in words.

    In a steady state the window's means say the same more precisely. They then stay, and the text is empty.
    """
    is_changing = any(moments.is_transient(m.entry) or medium_changes(m.entry) for m in members)
    if not is_changing or not (courses := moments.courses_of(catalog, members)):
        return members, ""
    ends = sorted({course.times[-1] for course in courses.values()})
    at_end = [moments.at_moment(member, course, course.times[-1]) for member, course in courses.items()]
    return at_end, listed([moment_text(end, end) for end in ends], "or")


def _contest(catalog: Catalog, members: list[SeriesMember], moment: str) -> list[Block]:
    """The finding of the Compare view. The means in the pictures' titles would suggest a winner in a tie."""
    if not (catalog.lines and (standings(catalog, members) or unjudged(catalog, members))):
        return []
    span = f"The comparison is over the measured window, and not at {moment} alone." if moment else ""
    return [Text(sentences(*finding(catalog, members), span), "detail")]


def _starvation_report(members: list[SeriesMember], moment: str) -> list[Block]:
    """Describes the two filaments with the fewest and the most starving cells."""
    # The line without heterocysts would nearly always be one of the two, and it says nothing of placement.
    strategies = [member for member in members if not member.is_baseline] or members
    ranked = sorted(strategies, key=lambda member: member.entry.metric("starving_share"))
    when = f" at {moment}" if moment else ""
    if not ranked[-1].entry.metric("starving_share"):
        return [Text(f"No cell is starving{when} under any strategy.", "finding")]
    ends = list(dict.fromkeys([ranked[0], ranked[-1]]))
    starving = listed([f"{m.entry.metric('starving_share'):.1%} under {m.line}" for m in ends])
    heterocysts = listed([f"{m.entry.metric('f_measured'):.1%}" for m in ends])
    detail = f"Heterocysts, which do not grow, make up {heterocysts} of the cells"
    if any(member.entry.metric("maturing_share") for member in ends if moment):
        committed = listed([f"{m.entry.metric('maturing_share'):.1%}" for m in ends])
        detail += f", and another {committed} are committed"
    # The leaked share is known only for the whole window.
    if not moment and any(member.entry.metric("leaked_share") for member in ends):
        leaked = listed([f"{m.entry.metric('leaked_share'):.0%}" for m in ends])
        detail += f", and {leaked} of the nitrogen taken in leaks away"
    which = " Of the strategies, these two starve least and most." if ranked[2:] else ""
    return [
        Text(f"Of the vegetative cells{when}, {starving} are starving.", "finding"),
        Text(f"{detail}.{which}", "detail"),
    ]
