"""One condition: its verdict, what was tried, and how to repeat it."""

from functools import partial

from optistudy.dashboard.blocks import Block, Omitted, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, grouped
from optistudy.dashboard.drawing.plot import Plot, under
from optistudy.dashboard.drawing.text import parts
from optistudy.dashboard.filament import histograms, limits, pictures
from optistudy.dashboard.packing import pack_leaf
from optistudy.dashboard.plots import searches
from optistudy.dashboard.plots.quantities import shown
from optistudy.storage.wording import replay_text
from optistudy.study.replay import needs_folder
from optistudy.verdicts import VERDICTS
from optistudy.wording.report import Facts, Listing, Text
from optistudy.wording.text import count

AT_OPTIMUM = (
    "The means are at the reported point. Except for the objective's, each interval is on the value at the "
    "true optimum: it includes how much the metric changes over the interval of the optimum's place."
)
AT_POINT_ONLY = (
    "An older release computed these intervals. They hold at the reported point only, and leave out the "
    "uncertainty of the optimum's place. As values at the optimum, all but the objective's can be far too "
    "narrow. Run the study into a new --out for intervals that include it."
)


def view(catalog: Catalog) -> list[Block]:
    groups = grouped(catalog.entries, lambda entry: entry.members[0].curve + entry.members[0].suffix)
    options = [_option(catalog, entry, name) for name, entries in groups.items() for entry in entries]
    return choice("id", "Condition", options)


def _option(catalog: Catalog, entry: CatalogEntry, group: str) -> Option:
    scene = partial(_scene, catalog, entry)
    if catalog.large:
        return Option(entry.id, entry.label, scene, group, instead=partial(_summary, catalog, entry))
    return Option(entry.id, entry.label, scene, group, packed=partial(packed_scene, catalog, entry))


def packed_scene(catalog: Catalog, entry: CatalogEntry) -> str:
    return entry.scene or pack_leaf(_scene(catalog, entry))


def _summary(catalog: Catalog, entry: CatalogEntry) -> list[Block]:
    """What can be said without reading the condition's trials."""
    effort = (entry.outcome.trials, entry.outcome.replicates) if entry.outcome else None
    return [*_verdict(catalog, entry, effort), Omitted()]


def _scene(catalog: Catalog, entry: CatalogEntry) -> list[Block]:
    """A worker draws this too, so it may not depend on any other condition's results."""
    outcome, history = entry.outcome, entry.results.history(entry.condition.id)
    tried = searches.measure(catalog, history)
    plots = searches.plots(catalog, entry, tried)
    if "limits" in catalog.words.own_views:
        limits.add(catalog, entry, tried, plots)
    blocks = [*_verdict(catalog, entry, (len(history), sum(trial.simulations for trial in history))), *plots]
    if outcome and outcome.histogram:
        panel = histograms.panel("", entry.members[:1], bars=True)
        total = histograms.total(entry)
        note = f"Of {total:,} spacings, counted every 6 h of each replicate's measured window."
        blocks.append(Plot("spacing", "Heterocyst spacing", [panel], note, height=200))
    # The Filament view has the pictures of those on lines, and pictures are a quarter of a page's data.
    if outcome and entry.id not in catalog.on_lines and pictures.stretch(entry):
        blocks.append(pictures.plot(catalog, entry.members[:1], titled=False))
    blocks = under(catalog.setting_of(entry), blocks)
    if outcome and outcome.replay:
        failed = outcome.verdict == "failed"
        which = "the replicate that failed" if failed else "the first replicate of this result"
        where = ", run from the folder of the study" if needs_folder(entry.study) else ""
        blocks += [Text("Replay", "heading"), Text(f"This repeats {which}{where}.")]
        blocks.append(Text(replay_text(entry.study, entry.condition, outcome), "command"))
    if outcome and len(outcome.metrics) > 1:
        rows = [
            [catalog.words.title(name), *parts(found.mean, *outcome.interval(name))]
            for name, found in outcome.metrics.items()
            if found.mean is not None
        ]
        blocks.append(Listing("Every metric", ["Metric", "Mean", "95% interval"], rows))
        if outcome.point and not outcome.at_point_only:
            blocks.append(Text(AT_POINT_ONLY if outcome.leaves_out_location else AT_OPTIMUM, "detail"))
    given = [[name, catalog.words.value(name, value)] for name, value in entry.values.items()]
    return [*blocks, Listing("Parameters", ["Name", "Value"], [["condition", entry.condition.id], *given])]


def _verdict(catalog: Catalog, entry: CatalogEntry, effort: tuple[int, int] | None) -> list[Block]:
    """`effort` is the number of trials, and of replicates."""
    items = [("Verdict", entry.verdict, "")]
    searched = [dimension.name for dimension in entry.condition.dimensions]
    for name in dict.fromkeys([*searched, catalog.objective, *catalog.words.beside]):
        if found := shown(catalog, entry, name):
            label = catalog.words.title(name, best=bool(searched))
            items.append((label, found.text, f"95%: {found.interval}" if found.interval else ""))
    if effort:
        trials, replicates = effort
        remark = count(trials, "trial") if searched else ""
        if searched and entry.has_result:
            remark = f"in {remark}; {entry.result.value.n:,} confirm the result"
        items.append(("Replicates", f"{replicates:,}", remark))
    lacks_intervals = entry.has_result and len(entry.result.intervals) < len(entry.result.point)
    meaning = f"{'' if lacks_intervals else VERDICTS[entry.verdict].meaning} {entry.note}".strip()
    return [Text(entry.label, "finding"), Text(meaning, "detail"), Facts(items)]
