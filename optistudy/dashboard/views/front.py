"""The Front view: the trade-off between two objectives, with a line for each series."""

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.drawing.marks import verdict_keys
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis
from optistudy.dashboard.plots.quantities import worded
from optistudy.dashboard.slices import Slice, sliced
from optistudy.dashboard.views.against import line_of_pairs
from optistudy.dashboard.views.overview import curve_styles
from optistudy.results.fronts import ConditionFront
from optistudy.wording.report import Badge, Cell, Link, Listing, Text
from optistudy.wording.text import count, listed, plural, sentences

_MOST_LISTED = 100


def view(catalog: Catalog) -> list[Block]:
    members = [member for member in catalog.members if member.entry in catalog.fronts]
    return sliced(catalog, members, None, _scene) if members else []


def _scene(part: Slice) -> list[Block]:
    catalog, words = part.catalog, part.catalog.words
    fronts = {member: catalog.fronts[member.entry] for member in part.members}
    y, x = catalog.objective, fronts[part.members[0]].second.metric
    panels = [
        Panel(title, axis(words.title(x)), axis(words.title(y)), _traces(catalog, members, x, y))
        for title, members in part.panels()
    ]
    if not any(panel.traces for panel in panels):
        return [Text("No point of a front has a result here.", "finding")]
    remarks = _remarks(catalog, fronts)
    caption = part.caption(_explanation(catalog, fronts[part.members[0]]), *remarks)
    title = f"The trade-off between {words.symbol(y)} and {words.symbol(x)}"
    hint = "Click a point to open its search."
    plot = Plot("front", title, panels, caption, same_x=True, height=340, wide=True, hint=hint)
    return [*(Text(remark, "warning") for remark in remarks), plot, *_listing(catalog, part.members, x, y)]


def _explanation(catalog: Catalog, front: ConditionFront) -> str:
    first, second = (
        f"{'highest' if maximize else 'lowest'} {catalog.words.symbol(metric)}"
        for metric, maximize in (front.first, front.second)
    )
    return sentences(
        f"A line runs from a series' {first} to its {second}.",
        f"Each point between them has the {first} within a limit on the other objective.",
        "Bars are 95% intervals. The lines only join the points: a front may have gaps.",
    )


def _remarks(catalog: Catalog, fronts: dict[SeriesMember, ConditionFront]) -> list[str]:
    """What the lines do not show: that there is no conflict, or that points are missing."""
    remarks = []
    if at_one := {member.entry.label: front for member, front in fronts.items() if front.has_no_conflict}:
        finding = next(iter(at_one.values())).no_conflict_note.text(opens_sentence=False)
        remarks.append(f"For {listed(list(at_one))}, {finding}.")
    distinct = {member.entry: front for member, front in fronts.items()}.values()
    if left := sum(not front.is_finished for front in distinct):
        remarks.append(f"{count(left, 'front')} {plural(left, 'is', 'are')} not finished.")
    if lacking := sum(not front.is_drawable(point.outcome) for front in distinct for point in front.reported):
        are = plural(lacking, "is not drawn, since it has", "are not drawn, since they have")
        remarks.append(f"{count(lacking, 'point')} {are} no result within the limits.")
    return remarks


def _reported(catalog: Catalog, member: SeriesMember) -> list[CatalogEntry]:
    """The entries of the points on a member's front, in their order."""
    entries = {entry.condition.id: entry for entry in (member.entry, *catalog.front_entries(member.entry))}
    return [entries[point.condition.id] for point in catalog.fronts[member.entry].reported]


def _traces(catalog: Catalog, members: list[SeriesMember], x: str, y: str) -> list[Trace]:
    traces: list[Trace] = []
    verdicts = set()
    by_line = grouped(members, lambda member: member.line)
    styles = curve_styles(by_line)
    for member in members:
        front, place = catalog.fronts[member.entry], member.entry.members.index(member)
        points = [
            entry.members[place] for entry in _reported(catalog, member) if front.is_drawable(entry.outcome)
        ]
        style = member.style if member.entry.id in catalog.on_lines else styles[member.line]
        traces += line_of_pairs(catalog, member.line, style, points, x, y) if points else []
        verdicts |= {point.entry.verdict for point in points}
    return traces + verdict_keys(verdicts)


def _listing(catalog: Catalog, members: list[SeriesMember], x: str, y: str) -> list[Block]:
    names = [*catalog.searched, y, x]
    entries = list(dict.fromkeys(entry for member in members for entry in _reported(catalog, member)))
    rows: list[list[Cell]] = [
        [Link(entry.label, entry.id), *(_cell(catalog, entry, name) for name in names), Badge(entry.verdict)]
        for entry in entries[:_MOST_LISTED]
    ]
    title = "The points" if len(rows) == len(entries) else f"The first {len(rows)} of {len(entries):,} points"
    return [Listing(title, ["Point", *map(catalog.words.title, names), "Verdict"], rows)]


def _cell(catalog: Catalog, entry: CatalogEntry, name: str) -> str:
    if (value := worded(catalog, entry, name)) is None:
        return ""
    return f"{value.text} ({value.interval})" if value.interval else value.text
