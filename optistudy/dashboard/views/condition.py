"""The Condition view: one condition's verdict, what was tried, and how to repeat it."""

from copy import copy
from functools import partial

from optistudy.dashboard.blocks import Block, Omitted, Option, choice
from optistudy.dashboard.catalog import CatalogEntry, StudyCatalog, grouped
from optistudy.dashboard.drawing.plot import under
from optistudy.dashboard.drawing.text import parts
from optistudy.dashboard.extension import Extension
from optistudy.dashboard.packing import pack_leaf
from optistudy.dashboard.plots import searches
from optistudy.dashboard.plots.quantities import remark, worded
from optistudy.storage.wording import replay_text
from optistudy.study.constraints import limit_text
from optistudy.study.replay import needs_folder
from optistudy.verdicts import VERDICTS
from optistudy.wording.report import Facts, Listing, Report, Text
from optistudy.wording.text import count, sentences

_AT_OPTIMUM = (
    "The means are at the reported point. Except for the objective's, each interval is on the value at the "
    "true optimum: it includes how much the metric changes over the interval of the optimum's place."
)
_WITHIN_LIMITS = (
    "A constrained metric's interval is at the reported point, which stands a little inside any limit that "
    "binds. The objective's interval also reaches to its value at the true optimum."
)
_AT_POINT_ONLY = (
    "An older release computed these intervals. They hold at the reported point only, and leave out the "
    "uncertainty of the optimum's place. As values at the optimum, all but the objective's can be far too "
    "narrow. Run the study into a new --out for intervals that include it."
)


def view(catalog: StudyCatalog, extension: Extension) -> list[Block]:
    groups = grouped(catalog.entries, lambda entry: entry.members[0].curve + entry.members[0].suffix)
    options = [
        _option(_with_objective_of(catalog, entry), extension, entry, group)
        for group, entries in groups.items()
        for own in entries
        for entry in (own, *catalog.front_entries(own))
    ]
    return choice("id", "Condition", options)


def _with_objective_of(catalog: StudyCatalog, entry: CatalogEntry) -> StudyCatalog:
    """The far end of a front is drawn with the objective that it searched."""
    if entry.condition.objective is None:
        return catalog
    changed = copy(catalog)
    changed.objective, changed.maximize = entry.condition.objective
    return changed


def _option(catalog: StudyCatalog, extension: Extension, entry: CatalogEntry, group: str) -> Option:
    scene = partial(_scene, catalog, extension, entry)
    if catalog.large:
        return Option(entry.id, entry.label, scene, group, instead=partial(_without_plots, catalog, entry))
    return Option(
        entry.id, entry.label, scene, group, packed=partial(packed_scene, catalog, extension, entry)
    )


def packed_scene(catalog: StudyCatalog, extension: Extension, entry: CatalogEntry) -> str:
    """The condition's scene as a chunk of the page. A worker may have packed it already."""
    return entry.scene or pack_leaf(_scene(catalog, extension, entry))


def _without_plots(catalog: StudyCatalog, entry: CatalogEntry) -> list[Block]:
    """What a large page says of a condition. It does not read the condition's trials."""
    effort = [_effort(entry, entry.outcome.trials, entry.outcome.replicates)] if entry.outcome else []
    return [*_headline(entry), Facts(_main_quantities(catalog, entry) + effort), Omitted()]


def _scene(catalog: StudyCatalog, extension: Extension, entry: CatalogEntry) -> list[Block]:
    """A worker draws this too, so it must not depend on any other condition's results."""
    history = entry.read_trials()
    effort = _effort(entry, len(history), sum(trial.simulations for trial in history))
    trials = searches.trial_means(catalog, history)
    plots = extension.condition_plots(catalog, entry, trials, searches.plots(catalog, entry, trials))
    return [
        *_headline(entry),
        Facts([*_main_quantities(catalog, entry), effort]),
        *under(catalog.setting_of(entry), plots),
        *_replay(entry),
        *_every_metric(catalog, entry),
        _parameters(catalog, entry),
    ]


def _headline(entry: CatalogEntry) -> Report:
    """The condition's name, the meaning of its verdict, and its notes."""
    # A verdict's meaning speaks of the optimum's interval, so it is left out where a parameter has none.
    lacks_intervals = entry.has_result and len(entry.result.intervals) < len(entry.result.point)
    meaning = "" if lacks_intervals else VERDICTS[entry.verdict].meaning
    return [Text(entry.label, "finding"), Text(sentences(meaning, entry.note).strip(), "detail")]


def _main_quantities(catalog: StudyCatalog, entry: CatalogEntry) -> list[tuple[str, str, str]]:
    """Items of `Facts`: the verdict, the searched values, the objective, and what is shown beside it."""
    items = [("Verdict", entry.verdict, "")]
    front = entry.study.front
    both = [entry.study.objective or "", front.second.metric] if front else []
    limited = [limit.metric for limit in entry.condition.limits] if entry.has_result else []
    names = dict.fromkeys([*entry.searched, catalog.objective, *both, *catalog.words.beside])
    # A limited metric follows `Feasible`, since it is given at the reported point and not at the optimum.
    for name in (name for name in names if name == catalog.objective or name not in limited):
        if value := worded(catalog, entry, name):
            label = catalog.words.title(name, best=bool(entry.searched))
            items.append((label, value.text, remark(value)))
    if entry.outcome and entry.outcome.feasible:
        limits = [limit_text(limit, catalog.words) for limit in entry.condition.limits]
        items.append(("Feasible", entry.outcome.feasible, ", ".join(limits)))
        for name in (name for name in limited if name != catalog.objective):
            if value := worded(catalog, entry, name):
                items.append((catalog.words.title(name), value.text, remark(value)))
    return items


def _effort(entry: CatalogEntry, trials: int, replicates: int) -> tuple[str, str, str]:
    """An item of `Facts`."""
    detail = count(trials, "trial") if entry.searched else ""
    if entry.searched and entry.has_result:
        detail = f"in {detail}; {entry.result.value.n:,} confirm the result"
    return "Replicates", f"{replicates:,}", detail


def _replay(entry: CatalogEntry) -> Report:
    if entry.outcome is None or not entry.outcome.replay:
        return []
    which = "the replicate that failed" if entry.verdict == "failed" else "the first replicate of this result"
    where = ", run from the folder of the study" if needs_folder(entry.study) else ""
    return [
        Text("Replay", "heading"),
        Text(f"This repeats {which}{where}."),
        Text(replay_text(entry.study, entry.condition, entry.outcome), "command"),
    ]


def _every_metric(catalog: StudyCatalog, entry: CatalogEntry) -> Report:
    outcome = entry.outcome
    if outcome is None or len(outcome.metrics) < 2:
        return []
    rows = [
        [catalog.words.title(name), *parts(*interval)]
        for name in outcome.metrics
        if (interval := outcome.quantity(name))
    ]
    report: Report = [Listing("Every metric", ["Metric", "Mean", "95% interval"], rows)]
    if outcome.point and not outcome.at_point_only:
        report.append(Text(_AT_POINT_ONLY if outcome.leaves_out_location else _AT_OPTIMUM, "detail"))
    if outcome.point and entry.condition.limits:
        report.append(Text(_WITHIN_LIMITS, "detail"))
    return report


def _parameters(catalog: StudyCatalog, entry: CatalogEntry) -> Listing:
    rows = [
        [catalog.words.symbol(name), catalog.words.value(name, value)] for name, value in entry.values.items()
    ]
    return Listing("Parameters", ["Name", "Value"], [["condition", entry.condition.id], *rows])
