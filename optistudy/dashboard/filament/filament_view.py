"""The Filament view: a stretch of filament for each series in one setting."""

from functools import partial

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, SeriesMember
from optistudy.dashboard.contests import standings, unjudged
from optistudy.dashboard.filament import pictures
from optistudy.dashboard.findings import finding, progress
from optistudy.dashboard.slices import SOME_SCENES, Slice, cascade, evenly_chosen
from optistudy.wording.report import Text
from optistudy.wording.text import listed, sentences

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
    if not (drawn := [member for member in unique if pictures.has_picture(member.entry)]):
        return [Text("These filaments are too slow to simulate once more for a picture, so none is stored.")]
    # A filament without heterocysts shows nothing of placement.
    drawn = [member for member in drawn if member.entry.metric("f_measured")] or drawn
    plot = pictures.plot(evenly_chosen(drawn, _MOST_PICTURES))
    plot.caption = Slice(catalog, members, None, None).caption(plot.caption)
    return [*_starvation_report(drawn), *_contest(catalog, members), plot]


def _contest(catalog: Catalog, members: list[SeriesMember]) -> list[Block]:
    """The finding of the Compare view. The means in the pictures' titles would suggest a winner in a tie."""
    has_rivals = catalog.lines and (standings(catalog, members) or unjudged(catalog, members))
    return [Text(sentences(*finding(catalog, members)), "detail")] if has_rivals else []


def _starvation_report(members: list[SeriesMember]) -> list[Block]:
    """Describes the two filaments with the fewest and the most starving cells."""
    ranked = sorted(members, key=lambda member: member.entry.metric("starving_share"))
    ends = list(dict.fromkeys([ranked[0], ranked[-1]]))
    starving = listed([f"{m.entry.metric('starving_share'):.1%} under {m.line}" for m in ends])
    heterocysts = listed([f"{m.entry.metric('f_measured'):.1%}" for m in ends])
    leaked = listed([f"{m.entry.metric('leaked_share'):.0%}" for m in ends])
    detail = f"Heterocysts, which do not grow, make up {heterocysts} of the cells"
    if any(member.entry.metric("leaked_share") for member in ends):
        detail += f", and {leaked} of the nitrogen taken in leaks away"
    which = " These are the filaments with the fewest and the most starving cells." if len(ranked) > 2 else ""
    return [
        Text(f"Of the vegetative cells, {starving} are starving.", "finding"),
        Text(f"{detail}.{which}", "detail"),
    ]
