"""The Spacing view: histograms of the spacing between heterocysts, and any measured series over them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import median

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.drawing.plot import LOG, Plot, axis
from optistudy.dashboard.filament import histograms, moments
from optistudy.dashboard.filament.histograms import Overlay
from optistudy.dashboard.filament.kymographs import moment_text
from optistudy.dashboard.findings import progress
from optistudy.dashboard.plots.quantities import panels_of
from optistudy.dashboard.slices import (
    SOME_SCENES,
    Slice,
    cascade,
    evenly_chosen,
    in_distinct_colours,
    shared_axes,
)
from optistudy.wording.report import Text
from optistudy.wording.text import count, sentences

_MOST_PANELS = 6
_MOST_LINES = 6
_MOST_MOMENTS = 3
_ENOUGH = 200
"""Fewer spacings than this make no histogram worth a panel, if its line has more elsewhere."""


def view(catalog: Catalog, measured: Sequence[Overlay] = ()) -> list[Block]:
    if "histogram" not in catalog.model.output_names:
        return []
    if not measured:
        return progress(catalog) + _simulated(catalog, None)
    names = [series.name for series in measured]
    options = []
    for number, series in enumerate(measured, 1):
        key = series.name if names.count(series.name) == 1 else f"{series.name} ({number})"
        options.append(Option(key, series.name, partial(_simulated, catalog, series)))
    return progress(catalog) + choice("measured", "Measured series", options)


def _simulated(catalog: Catalog, measured: Overlay | None) -> list[Block]:
    """The conditions that are closest to `measured`, if it ranks any, and then a choice among all."""
    members = catalog.lines or catalog.members
    x = next(iter(shared_axes(catalog, members)), None)
    closest = _closest(catalog, measured) if measured else []
    leaking = next((m.entry for m in members if m.entry.values.get("leakage")), None)
    # The server knows nothing of a measured series, so with one the page must hold every scene.
    room = len(members) if measured else SOME_SCENES

    def scene(group: list[SeriesMember]) -> list[Block]:
        return _moment_choice(Slice(catalog, group, x, None), partial(_scene, measured, not closest))

    others = [name for name in catalog.varying if name != x]
    scenes = cascade(catalog, members, others, scene, room, near=closest[0] if closest else leaking)
    return _closest_blocks(closest, measured) + scenes if measured and closest else scenes


def _has_spacings(entry: CatalogEntry) -> bool:
    return bool(entry.outcome and entry.outcome.histogram)


def _closest(catalog: Catalog, measured: Overlay) -> list[CatalogEntry]:
    # A condition that several runs have is taken from the first of them.
    by_condition = {e.condition.id: e for e in reversed(catalog.entries) if _has_spacings(e)}
    return [by_condition[key] for key in measured.ranking if key in by_condition][:_MOST_PANELS]


def _closest_blocks(closest: list[CatalogEntry], measured: Overlay) -> list[Block]:
    ranked = [(f"{rank}. {entry.label}", entry.members[:1]) for rank, entry in enumerate(closest, 1)]
    panels = histograms.panels(ranked, measured)
    for panel in panels:
        panel.traces[-1]["showlegend"] = False  # The panel's title names the series.
    return [
        Text(measured.finding or f"The closest to {measured.name} is {closest[0].label}.", "finding"),
        Plot("closest", "The closest conditions, in order", panels, measured.caption, height=190),
        Text("Every condition", "heading"),
    ]


def _moment_choice(part: Slice, scene: Callable[[Slice, str], list[Block]]) -> list[Block]:
    """The `scene`, which takes a slice and its moment in words. That text is empty for the whole window.

    If most filaments here are in no steady state, the window pools unlike patterns. The reader then chooses
    among a few moments, and the view opens on the last.
    """
    finished = [member for member in part.members if member.entry.has_result]
    if 2 * sum(moments.is_transient(member.entry) for member in finished) <= len(finished):
        return scene(part, "")
    courses = moments.courses_of(part.catalog, finished)
    lacking = [member for member in part.members if not member.entry.has_result]

    def at(hours: float, text: str) -> list[Block]:
        then = [moments.at_moment(member, course, hours) for member, course in courses.items()]
        return scene(replace(part, members=then + lacking), text)

    options, times = [], moments.to_show(courses.values(), _MOST_MOMENTS)
    for hours in times:
        text = moment_text(hours, times[-1])
        options.append(Option(f"{hours:g}", text, partial(at, hours, text)))
    window = Option("window", "the whole window", partial(scene, part, ""))
    return choice("moment", "Counted at", [*options, window], options[-1].key if options else None)


def _scene(measured: Overlay | None, with_headline: bool, part: Slice, moment: str) -> list[Block]:
    spaced = [member for member in part.members if _has_spacings(member.entry)]
    if not spaced:
        return [Text("No finished condition here has two heterocysts, so there are no spacings.")]
    ample = _with_enough_spacings(spaced)
    chosen = dict(evenly_chosen(list(grouped(ample, lambda member: member.line).items()), _MOST_LINES))
    members = in_distinct_colours([member for member in ample if member.line in chosen])
    lines = grouped(members, lambda member: member.line)
    when = f"Counted at {moment}." if moment else "Counted throughout the measured window."
    blocks: list[Block] = [Text(_regularity(lines, moment), "finding")] if with_headline else []
    blocks += _histograms(part, members, list(lines), measured, when) + _mean_and_sd(part, members, when)
    return blocks + _left_out(part, len(ample), len(members))


def _with_enough_spacings(members: list[SeriesMember]) -> list[SeriesMember]:
    """A line that has enough nowhere keeps all its members, so that no series vanishes."""
    ample = {member for member in members if histograms.total(member.entry) >= _ENOUGH}
    ample_lines = {member.line for member in ample}
    return [member for member in members if member in ample or member.line not in ample_lines]


def _left_out(part: Slice, ample: int, drawn: int) -> list[Block]:
    """Says why finished conditions are not drawn. `ample` of them have enough spacings."""
    too_few = sum(member.entry.has_result for member in part.members) - ample
    note = sentences(
        f"The plots leave out {count(too_few, 'condition')} with too few spacings." if too_few else "",
        f"Only {_MOST_LINES} series are drawn. The table spacings has all." if drawn < ample else "",
    )
    return [Text(note)] if note else []


def _histograms(
    part: Slice, members: list[SeriesMember], lines: list[str], measured: Overlay | None, when: str
) -> list[Block]:
    """A panel for each of some values of x. If there are several, each line's histograms are also scaled."""
    all_groups = Slice(part.catalog, members, None, part.x).panels()
    groups = evenly_chosen(all_groups, _MOST_PANELS)
    panels = histograms.panels(groups, measured)
    caption = part.caption(
        "A spacing is the number of other cells between two mature heterocysts.",
        when,
        "The panels have the same bins, but each has its own axes." if len(groups) > 1 else "",
        "The Condition view has the histogram of every condition." if len(groups) < len(all_groups) else "",
        measured.caption if measured else "",
    )
    blocks: list[Block] = [
        Plot("histograms", "Spacing histograms", panels, caption, same_y=False, height=190)
    ]
    if len(groups) > 1:
        scaled = [histograms.collapse(line, groups, line) for line in lines]
        caption = part.caption("Curves that fall together have one shape, whatever their mean.", when)
        blocks.append(Plot("collapse", "Spacings scaled by their mean", scaled, caption, height=200))
    return blocks


def _mean_and_sd(part: Slice, members: list[SeriesMember], when: str) -> list[Block]:
    words, drawn = part.catalog.words, Slice(part.catalog, members, part.x, None)
    blocks: list[Block] = []
    for name in ("spacing_mean", "spacing_sd"):
        means = [member.entry.metric(name) or 1.0 for member in members]
        scale = LOG if max(means) > 20 * min(means) else {"rangemode": "tozero"}
        if panels := panels_of(drawn, name, axis(words.title(name), **scale)):
            blocks.append(Plot(name, words.name(name), panels, part.caption(when)))
    return blocks


def _regularity(lines: dict[str, list[SeriesMember]], moment: str) -> str:
    """Names the lines whose spacings have the lowest and the highest median coefficient of variation."""
    ratios = {}
    for line, members in lines.items():
        spaced = [member.entry.result.metrics for member in members]
        pairs = [(metrics["spacing_sd"].mean, metrics["spacing_mean"].mean) for metrics in spaced]
        if variations := [sd / mean for sd, mean in pairs if mean and sd is not None]:
            ratios[line] = median(variations)
    if not ratios:
        return "Every heterocyst is beside another."
    best, worst = min(ratios, key=ratios.__getitem__), max(ratios, key=ratios.__getitem__)
    others = f", and {ratios[worst]:.2f} under {worst}" if worst != best else ""
    opening = f"At {moment} the" if moment else "The"
    return f"{opening} spacing's SD is typically {ratios[best]:.2f} of its mean under {best}{others}."
