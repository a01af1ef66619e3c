"""Heterocyst spacings: histograms, their collapse, their mean, and any measured series laid over them."""

from collections.abc import Sequence
from functools import partial
from statistics import median

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.dashboard.drawing.plot import LOG, Plot, axis
from optistudy.dashboard.filament import histograms
from optistudy.dashboard.filament.histograms import Overlay
from optistudy.dashboard.findings import progress
from optistudy.dashboard.plots.quantities import panels_of
from optistudy.dashboard.slices import SOME_SCENES, Slice, cascade, evenly_chosen, shared_axes
from optistudy.wording.report import Text

_MOST_PANELS = 6
_MOST_LINES = 6
_ENOUGH = 200
"""Fewer spacings than this make no histogram worth a panel, if others have more."""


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
    members = catalog.lines or catalog.members
    x = next(iter(shared_axes(catalog, members)), None)
    # A condition that several runs have is taken from the first.
    spaced = {e.condition.id: e for e in reversed(catalog.entries) if e.outcome and e.outcome.histogram}
    closest = [spaced[key] for key in (measured.ranking if measured else ()) if key in spaced][:_MOST_PANELS]
    blocks: list[Block] = []
    near = next((m.entry for m in members if m.entry.values.get("leakage")), None)
    if measured and closest:
        near, panels = closest[0], []
        for rank, entry in enumerate(closest, 1):
            panels.append(histograms.panel(f"{rank}. {entry.label}", entry.members[:1], measured))
            panels[-1].traces[-1]["showlegend"] = False
        blocks += [
            Text(f"The closest to {measured.name} is {near.label}.", "finding"),
            Plot("closest", "The closest conditions, in order", panels, measured.caption, height=190),
            Text("Every condition", "heading"),
        ]
    rest = [name for name in catalog.varying if name != x]
    scene = partial(_scene, measured=measured, headline=not closest)
    # The server knows nothing of a measured series, so it could not supply what was left out.
    room = len(members) if measured else SOME_SCENES

    def leaf(group: list[SeriesMember]) -> list[Block]:
        return scene(Slice(catalog, group, x, None))

    return blocks + cascade(catalog, members, rest, leaf, room, near)


def _scene(part: Slice, measured: Overlay | None, headline: bool) -> list[Block]:
    catalog = part.catalog
    members = [member for member in part.members if member.entry.outcome and member.entry.outcome.histogram]
    members = [m for m in members if histograms.total(m.entry) >= _ENOUGH] or members
    if not members:
        return [Text("No finished condition here has two heterocysts, so there are no spacings.")]
    lines = dict(evenly_chosen(list(grouped(members, lambda member: member.line).items()), _MOST_LINES))
    members = [member for member in members if member.line in lines]
    every = Slice(catalog, members, None, part.x).panels()
    groups = evenly_chosen(every, _MOST_PANELS)
    panels = [histograms.panel(title, group, measured) for title, group in groups]
    some = "The Condition view has the histogram of every condition." if len(groups) < len(every) else ""
    meaning = "A spacing is the number of vegetative cells between two heterocysts."
    caption = part.caption(meaning, some, measured.caption if measured else "")
    blocks: list[Block] = [Text(_regularity(lines), "finding")] if headline else []
    blocks.append(Plot("histograms", "Spacing histograms", panels, caption, False, height=190))
    if len(groups) > 1:
        collapse = [histograms.collapse(line, groups, line) for line in lines]
        note = "Curves that fall together have one shape, whatever their mean."
        title = "Spacings scaled by their mean"
        blocks.append(Plot("collapse", title, collapse, part.caption(note), height=200))
    spaced = Slice(catalog, members, part.x, None)
    for name in ("spacing_mean", "spacing_sd"):
        means = [m.entry.result.metrics[name].mean or 1.0 for m in members]
        scale = LOG if max(means) > 20 * min(means) else {"rangemode": "tozero"}
        if found := panels_of(spaced, name, axis(catalog.words.title(name), **scale)):
            blocks.append(Plot(name, catalog.words.name(name), found, part.caption()))
    return blocks


def _regularity(lines: dict[str, list[SeriesMember]]) -> str:
    ratios = {}
    for line, members in lines.items():
        spaced = [member.entry.result.metrics for member in members]
        pairs = [(metrics["spacing_sd"].mean, metrics["spacing_mean"].mean) for metrics in spaced]
        if found := [sd / mean for sd, mean in pairs if mean and sd is not None]:
            ratios[line] = median(found)
    if not ratios:
        return "Every heterocyst is beside another."
    best, worst = min(ratios, key=ratios.__getitem__), max(ratios, key=ratios.__getitem__)
    others = f", and {ratios[worst]:.2f} under {worst}" if worst != best else ""
    return f"The spacing's SD is typically {ratios[best]:.2f} of its mean under {best}{others}."
