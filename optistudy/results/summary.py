"""A run in brief: its optima, what its draws show, and the caveats on both.

Each part is a `Report`. The terminal prints them all. The dashboard has figures in place of the summaries,
and shows the same caveats.
"""

from collections import Counter

from optistudy.results.choices import Decision, decisions
from optistudy.results.fronts import ConditionFront
from optistudy.results.run import Run
from optistudy.results.tables import finished
from optistudy.search.problem import MAX_DIMENSIONS
from optistudy.statistics import Interval
from optistudy.storage.directory import RUN, stored_warnings
from optistudy.storage.records import Outcome
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition
from optistudy.wording.labels import Words
from optistudy.wording.report import Listing, Report, Text
from optistudy.wording.text import count, plural, rounded, with_interval

MOST_CONDITIONS = 50
"""A larger run has a row for each series, and not for each condition."""
MOST_SERIES = 20
MOST_METRICS = 4
MOST_NOTES = 12
MOST_WARNINGS = 5
MOST_FAILED_DRAWS = 3


def optima_summary(run: Run) -> Report:
    """The optima of a run that has finished."""
    outcomes = run.outcomes.values()
    objectives = [outcome.objective for outcome in outcomes if outcome.objective]
    every_metric = dict.fromkeys(name for outcome in outcomes for name in outcome.metrics)
    metrics = objectives[:1] or list(every_metric)[:MOST_METRICS]
    metrics += [run.study.front.second.metric] if run.study.front else []
    metrics = list(dict.fromkeys([*metrics, *(limit.metric for limit in run.study.constraints())]))
    by_condition = len(run.study.conditions) <= MOST_CONDITIONS
    report = _by_condition(run, metrics) if by_condition else _by_series(run, metrics)
    words = run.study.model.words
    return report + [
        Text(f"Where {words.symbol(name)} is neither given nor searched, it is the measured {stand_in}.")
        for name, stand_in in _stand_ins(run).items()
    ]


def best_choices(run: Run) -> Report:
    """The best of each set of choices, and those that are tied with it."""
    study, decided = run.study, decisions(run.study, run.outcomes)
    if not decided:
        return []
    varying = _varying(run, [decision.reported for decision in decided])
    rows = [
        [d.choices.series, *_setting_cells(run, d.reported, varying)[1:], *_choice_cells(run, d)]
        for d in decided[:MOST_CONDITIONS]
    ]
    header = ["series", *varying, f"best {' and '.join(study.chosen())}", "cannot be ruled out"]
    report: Report = [Listing("The best choices", header, rows)]
    if len(rows) < len(decided):
        report.append(Text(f"... and {len(decided) - len(rows):,} more in optima.csv"))
    return report


def _varying(run: Run, conditions: list[Condition]) -> list[str]:
    """The parameters that tell these conditions apart, besides those that are searched or chosen."""
    study = run.study
    left_out = (*study.searched(), *study.chosen(), study.model.selector)
    names = (name for name in study.parameters() if name not in left_out)
    return [name for name in names if len({repr(c.values.get(name)) for c in conditions}) > 1]


def _choice_cells(run: Run, decision: Decision) -> list[str]:
    def text(condition: Condition) -> str:
        names = (name for name in decision.choices.parameters if name in condition.values)
        choice = " with ".join(run.study.model.words.value(name, condition.values[name]) for name in names)
        return f"{choice} (failed)" if run.outcomes[condition.id].verdict == "failed" else choice

    if decision.best is not None:
        return [text(decision.best), ", ".join(map(text, decision.tied)) or "none"]
    if decision.tied:
        return ["unknown", ", ".join(map(text, decision.tied))]
    return ["none meets the constraints", "none"]


def front_summary(run: Run) -> Report:
    """The points of the first few fronts."""
    searched = [front for front in run.fronts if front.condition.dimensions]
    if not searched:
        return []
    shown = searched[: max(MOST_CONDITIONS // searched[0].most_points, 1)]
    varying = _varying(run, [front.condition for front in searched])
    quantities = [*run.study.searched(), searched[0].first.metric, searched[0].second.metric]
    rows = [
        [
            *_setting_cells(run, condition, varying),
            str(number),
            *_intervals(outcome, quantities),
            outcome.verdict,
        ]
        for front in shown
        for number, (condition, _, outcome) in enumerate(front.reported)
        if outcome
    ]
    header = [
        "series",
        *varying,
        "point",
        *(f"{title} [95%]" for title in _titles(run, quantities)),
        "verdict",
    ]
    report: Report = [Listing(plural(len(shown), "The front", "The fronts"), header, rows)]
    if more := len(searched) - len(shown):
        report.append(Text(f"... and {count(more, 'more front')} in the table front"))
    return report


def _intervals(outcome: Outcome, names: list[str]) -> list[str]:
    return [with_interval(*quantity) if (quantity := outcome.quantity(name)) else "" for name in names]


def front_name(run: Run, front: ConditionFront) -> str:
    """Its series and setting, such as "local, efN = 5 µM"."""
    values, varying = front.condition.values, _varying(run, list(run.study.conditions))
    setting = {name: values[name] for name in varying if name in values and name not in front.condition.own}
    return ", ".join(filter(None, [front.condition.series[0].name, run.study.model.words.values(setting)]))


def front_caveats(run: Run) -> list[Text]:
    """Which fronts show no conflict, and which are unfinished or have points that failed."""
    report: list[Text] = []
    if at_one := [front for front in run.fronts if front.has_no_conflict]:
        names = [front_name(run, front) for front in at_one[:MOST_WARNINGS]]
        others = f" and {len(at_one) - len(names):,} more" if len(names) < len(at_one) else ""
        finding = at_one[0].no_conflict_note.text(opens_sentence=False)
        report.append(Text(f"For {'; '.join(names)}{others}, {finding}."))
    if left := sum(not front.is_finished for front in run.fronts):
        report.append(Text(f"{count(left, 'front')} {plural(left, 'is', 'are')} not finished.", "warning"))
    causes = [
        f"A point on the front of {condition.series[0].name} failed; the same run tries it again. "
        + note_text(run.study, condition, outcome)
        for condition, _, outcome in run.failed_front_points[: MOST_FAILED_DRAWS + 1]
        if outcome
    ]
    return report + _first_warnings(causes, MOST_FAILED_DRAWS, "The others are in the table front.")


def _stand_ins(run: Run) -> dict[str, str]:
    """The parameters that some condition lacks and measures instead, as `local` does f, with that metric."""
    words = run.study.model.words
    return {
        name: stand_in
        for name in dict.fromkeys([*run.study.searched(), *words.beside])
        if (stand_in := words.label(name).stand_in)
        and any(name not in {*c.values, *(d.name for d in c.dimensions)} for c in run.study.conditions)
    }


def _optimised(run: Run) -> list[str]:
    """The parameters whose columns hold results."""
    return list(dict.fromkeys([*run.study.searched(), *_stand_ins(run)]))


def _quantity(run: Run, condition: Condition, name: str) -> Interval | None:
    outcome, stand_in = run.outcomes[condition.id], run.study.model.words.label(name).stand_in
    return outcome.quantity(name) or (None if name in condition.values else outcome.quantity(stand_in))


def study_warnings(run: Run) -> list[Text]:
    """What the terminal warned of as the study was read, and as its sweeps were extended."""
    return _first_warnings(stored_warnings(run.path), MOST_WARNINGS, f"The other warnings are in {RUN}.")


def caveats(run: Run) -> list[Text]:
    """What a reader must know before using the numbers, apart from each condition's verdict."""
    noted = sum(bool(outcome.notes) and outcome.verdict != "failed" for outcome in run.outcomes.values())
    report: list[Text] = []
    if noted:
        have = plural(noted, "has a note to read before its", "have a note to read before their")
        report.append(Text(f"Besides the verdicts, {count(noted, 'condition')} {have} numbers are used."))
    return report + _doubtful_limits(run) + missing_draws(run) + _unsure_choices(run) + front_caveats(run)


def _unsure_choices(run: Run) -> list[Text]:
    unsure = sum(
        decision.rests_on_unresolved(run.outcomes) for decision in decisions(run.study, run.outcomes)
    )
    text = (
        f"In {count(unsure, 'set')} of choices, a search is unresolved. Choices are compared at the best "
        "points found, so one that was ruled out may have a better optimum that its search missed. "
        "Raise max_replicates, or narrow the ranges, to check."
    )
    return [Text(text, "warning")] if unsure else []


def _doubtful_limits(run: Run) -> list[Text]:
    """Warns of each entry of [possible_values] that names no metric, or that the results contradict."""
    results = [(c, outcome) for c, outcome in finished(run.study, run.outcomes) if outcome.metrics]
    report = []
    for name in run.study.model.metric_limits if results else ():
        limits = run.study.model.possible_values(name)
        means = [mean for _, outcome in results if (mean := outcome.measured(name))]
        if outside := sum(mean.contradicts(*limits) for mean in means):
            where = count(outside, "condition")
            report.append(
                Text(f"The mean of {name} lies outside its [possible_values] in {where}.", "warning")
            )
        condition, outcome = results[0]
        course = run.recording(condition.id)
        if not means and name not in [*outcome.metrics, *(course.names if course else ())]:
            report.append(
                Text(f"[possible_values] names {name}, which the model does not return.", "warning")
            )
    return report


def unfinished(*runs: Run) -> Report:
    pending = sum(len(run.pending) for run in runs)
    text = f"{count(pending, 'condition')} {plural(pending, 'is', 'are')} not finished."
    return [Text(text, "warning")] if pending else []


def failed_conditions(run: Run) -> Report:
    """How many conditions failed, and the causes of the first few."""
    failed, study = run.failed, run.study
    if not failed:
        return []
    causes = [
        f"{study.model.words.keys(condition.values) or condition.series[0].name}: {run.note(condition)}"
        for condition in failed[: MOST_WARNINGS + 1]
    ]
    text = (
        f"{len(failed):,} of {len(study.conditions):,} conditions failed; the same command tries them again."
    )
    return [Text(text, "warning"), *_first_warnings(causes, MOST_WARNINGS, "The others are in optima.csv.")]


def missing_draws(run: Run) -> list[Text]:
    """How many draws of the uncertain constants are unfinished or failed, and the first few causes."""
    if run.study.uncertain is None:
        return []
    draws = run.at_draws
    of_all = f"of {len(draws.conditions):,} draws"
    report: list[Text] = []
    if draws.pending:
        report.append(Text(f"{len(draws.pending):,} {of_all} are not finished.", "warning"))
    if draws.failed:
        report.append(
            Text(f"{len(draws.failed):,} {of_all} failed; the same run tries them again.", "warning")
        )
    causes = [
        f"{drawn.series[0].name}, draw {drawn.draw}: {note_text(run.study, drawn, draws.outcomes[drawn.id])}"
        for drawn in draws.failed[: MOST_FAILED_DRAWS + 1]
    ]
    return report + _first_warnings(causes, MOST_FAILED_DRAWS, "The others are in the draws table.")


def _first_warnings(texts: list[str], most: int, about_the_rest: str) -> list[Text]:
    shown = texts if len(texts) <= most else [*texts[:most], about_the_rest]
    return [Text(text, "warning") for text in shown]


def _headers(run: Run, metrics: list[str]) -> list[str]:
    """The symbol and unit of each searched parameter, and then of each metric."""
    return _titles(run, [*_optimised(run), *metrics])


def _titles(run: Run, names: list[str]) -> list[str]:
    model = run.study.model
    units = model.units | {name: model.words.label(name).unit for name in model.metrics}
    return [model.words.symbol(name) + (f" ({units[name]})" if units.get(name) else "") for name in names]


def _by_condition(run: Run, metrics: list[str]) -> Report:
    study, searched = run.study, _optimised(run)
    parameters = [name for name in study.parameters() if name not in (*searched, study.model.selector)]
    footnotes: dict[str, int] = {}
    rows = [
        [
            *_setting_cells(run, condition, parameters),
            *_result_cells(run, condition, searched, metrics),
            *([run.outcomes[condition.id].feasible or ""] if study.constraints() else []),
            _verdict_cell(run, condition, footnotes),
        ]
        for condition in study.conditions
    ]
    header = ["series", *parameters, *(f"{title} [95%]" for title in _headers(run, metrics))]
    header += ["feasible", "verdict"] if study.constraints() else ["verdict"]
    if len(searched) > MAX_DIMENSIONS and len(rows) < len(searched):  # The transposed table is narrower.
        header, *rows = map(list, zip(header, *rows, strict=True))
    report: Report = [Listing("", header, rows)]
    report += [Text(f"({number}) {note}") for note, number in footnotes.items() if number <= MOST_NOTES]
    if len(footnotes) > MOST_NOTES:
        report.append(Text("(*) See the note in optima.csv."))
    return report


def _setting_cells(run: Run, condition: Condition, parameters: list[str]) -> list[str]:
    values, words = run.study.filled(condition), run.study.model.words
    cells = [words.value(name, values[name]) if name in values else "" for name in parameters]
    return [condition.series[0].name, *cells]


def _result_cells(run: Run, condition: Condition, searched: list[str], metrics: list[str]) -> list[str]:
    values = run.study.filled(condition)
    cells = []
    for name in (*searched, *metrics):
        if name in searched and name in values:  # This condition holds it fixed. The header has its unit.
            cells.append(Words({}).value(name, values[name]))
        else:
            quantity = _quantity(run, condition, name)
            cells.append(with_interval(*quantity) if quantity else "")
    return cells


def _verdict_cell(run: Run, condition: Condition, footnotes: dict[str, int]) -> str:
    """The verdict, with the number of its note. A note that is new is added to `footnotes`."""
    verdict = run.outcomes[condition.id].verdict
    if verdict == "failed" or not (note := run.note(condition)):
        return verdict
    number = footnotes.setdefault(note, len(footnotes) + 1)
    return f"{verdict} ({number if number <= MOST_NOTES else '*'})"


def _by_series(run: Run, metrics: list[str]) -> Report:
    study = run.study
    groups: dict[str, list[Condition]] = {}
    for condition in study.conditions:
        series = condition.series[0]
        # Each point of a curve is a series of its own, so curves are gathered by what they sweep.
        variant = condition.values.get(study.model.selector or "")
        curve = ", ".join(filter(None, [variant, f"along {' and '.join(series.swept)}"]))
        groups.setdefault(curve if series.swept else series.name, []).append(condition)
    quantities = [*_optimised(run), *metrics]
    rows = [_series_row(run, name, groups[name], quantities) for name in list(groups)[:MOST_SERIES]]
    report: Report = [Listing("", ["series", "conditions", *_headers(run, metrics), "verdicts"], rows)]
    if len(groups) > MOST_SERIES:
        report.append(Text(f"... and {len(groups) - MOST_SERIES:,} more series"))
    legend = (
        "Ranges are over a series' conditions. The table has each condition, with its intervals and notes."
    )
    return [*report, Text(legend)]


def _series_row(run: Run, name: str, conditions: list[Condition], quantities: list[str]) -> list[str]:
    outcomes = (run.outcomes[condition.id] for condition in conditions)
    verdicts = Counter("infeasible" if o.is_ruled_out else o.verdict for o in outcomes).most_common()
    extents = [_extent(run, conditions, quantity) for quantity in quantities]
    return [name, f"{len(conditions):,}", *extents, ", ".join(f"{n:,} {verdict}" for verdict, n in verdicts)]


def _extent(run: Run, conditions: list[Condition], name: str) -> str:
    """The lowest and the highest value of a quantity, such as "0.02 to 0.11"."""
    values = [quantity.value for condition in conditions if (quantity := _quantity(run, condition, name))]
    ends = (min(values), max(values)) if values else ()
    return " to ".join(dict.fromkeys(rounded(end, digits=4) for end in ends))
