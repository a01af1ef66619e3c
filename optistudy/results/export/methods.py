"""The methods paragraph of a paper. Every statement in it is read from the run."""

from collections import Counter
from collections.abc import Iterable, Iterator

from optistudy.model import Values, Varied
from optistudy.results.run import Run
from optistudy.search.problem import Dimension, Problem
from optistudy.storage.directory import versions_used
from optistudy.storage.records import Outcome
from optistudy.study.constraints import limit_text
from optistudy.study.definition import Condition, Study
from optistudy.study.draws import Constant
from optistudy.verdicts import VERDICTS
from optistudy.wording.labels import Words
from optistudy.wording.text import count, listed

OPTUNA = (
    "Akiba, T., Sano, S., Yanase, T., Ohta, T. and Koyama, M. (2019). Optuna: a next-generation "
    "hyperparameter optimization framework. 25th ACM SIGKDD International Conference on Knowledge Discovery "
    "& Data Mining, 2623–2631."
)
_SAMPLERS = {
    "default": "optistudy's sampler, which picks the points that best locate the optimum",
    "tpe": "the tree-structured Parzen estimator",
    "random": "random sampling",
    "qmc": "quasi-random sampling",
    "gp": "Optuna's Gaussian-process sampler",
    "cmaes": "CMA-ES",
}
_PACKAGES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "optuna": "Optuna"}
"""The packages on which the numbers depend."""


def methods(run: Run) -> str:
    """One paragraph, and the references that it cites."""
    study, versions = run.study, versions_used(run.path)
    points = [_point(study, condition, at_draws=condition.averaged) for condition in study.conditions]
    at_draws = [_point(study, c, at_draws=True) for c in study.conditions] if study.uncertain else []
    account = study.model.account(points + at_draws, _note_counts(run))
    sentences = [
        *account.sentences,
        *_conditions(study, points),
        *_searches(run),
        *_fixed(run),
        *_constraints(run),
        *_choices(run),
        *_fronts(run),
        *_draws(run),
        *_limits(run),
        f"Every replicate's random seed was derived from the study's seed, {study.seed}, and its condition.",
        software(versions),
    ]
    return with_references(
        sentences, [*account.references, *([OPTUNA] if study.searched() else [])], versions
    )


def with_references(sentences: list[str], references: list[str], versions: list[dict[str, str]]) -> str:
    """The sentences on one line, then the references and optistudy's own, a line each."""
    version = f", version {versions[-1].get('optistudy')}" if versions else ""
    ours = f"The optistudy contributors. optistudy{version} [software]."
    return "\n".join([" ".join(sentences), "", "References", *sorted([*references, ours])])


def _point(study: Study, condition: Condition, at_draws: bool) -> Values:
    """The condition's values with their defaults. What it searches, or draws if `at_draws`, is `Varied`."""
    varied = {dimension.name: Varied.SEARCHED for dimension in condition.dimensions}
    if at_draws and study.uncertain:
        known = study.model.defaults | condition.values
        varied |= {name: Varied.DRAWN for name in study.uncertain.names if name in known}
    return study.model.filled(condition.values, varied) | varied


def _note_counts(run: Run) -> Counter[str]:
    """How many conditions have a note of each code. A mean over the draws takes those of its draws."""
    counts = Counter[str]()
    for key, outcome in run.outcomes.items():
        codes = {note.code for note in outcome.notes}
        if "noted-draws" in codes:
            at_draws = filter(None, (run.at_draws.outcomes.get(drawn.id) for drawn in run.study.drawn[key]))
            codes |= {note.code for at_draw in at_draws for note in at_draw.notes}
        counts.update(codes)
    return counts


def _between(numbers: Iterable[int]) -> str:
    """Such as "20", or "20 to 60"."""
    least, most = min(distinct := set(numbers)), max(distinct)
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _conditions(study: Study, points: list[Values]) -> Iterator[str]:
    words, spreads = study.model.words, []
    for name in dict.fromkeys([*study.parameters(), *filter(None, [words.axis, words.panel])]):
        values = [point[name] for point in points if name in point]
        given = words.spread(name, (value for value in values if not isinstance(value, Varied)))
        if ways := [*filter(None, [given]), *(way.value for way in Varied if way in values)]:
            spreads.append(f"{words.symbol(name)}: {', or '.join(ways)}")
    yield f"The study had {count(len(points), 'condition')}" + (
        f" ({'; '.join(spreads)})." if spreads else "."
    )
    for along in dict.fromkeys(sweep.along for sweep in study.open_sweeps):
        yield (
            f"Values of {words.symbol(along)} were added in waves, where a curve bent or a crossing was "
            "still uncertain."
        )


def _finished(run: Run, conditions: Iterable[Condition]) -> list[Outcome]:
    outcomes = (run.outcomes.get(condition.id) for condition in conditions)
    return [outcome for outcome in outcomes if outcome and outcome.verdict != "failed"]


def _range(words: Words, parameter: Dimension | Constant) -> str:
    ends = (words.value(parameter.name, end) for end in (parameter.low, parameter.high))
    return "{} from {} to {}".format(words.symbol(parameter.name), *ends) + (
        " (log scale)" if parameter.log else ""
    )


def _ranges(study: Study, searched: list[Condition]) -> str:
    """The searched ranges. If they differ between strategies, each names those that use it."""
    users: dict[tuple[Dimension, ...], dict[str, None]] = {}
    for condition in searched:
        variant = condition.values.get(study.model.selector or "")
        users.setdefault(condition.dimensions, {}).update({variant: None} if variant else {})
    return "; ".join(
        listed([_range(study.model.words, dimension) for dimension in dimensions])
        + (f" for {listed(list(variants))}" if variants and len(users) > 1 else "")
        for dimensions, variants in users.items()
    )


def _searches(run: Run) -> Iterator[str]:
    study = run.study
    searched = [condition for condition in study.conditions if condition.dimensions]
    if not searched:
        return
    outcomes = _finished(run, searched)
    objective = study.objective or next((outcome.objective for outcome in outcomes), None) or "value"
    symbol = study.model.words.symbol(objective)
    by_cmaes = [Problem(c.dimensions, study.maximize, 0, study.sampler).by_cmaes for c in searched]
    samplers = dict.fromkeys(_SAMPLERS["cmaes" if cmaes else study.sampler] for cmaes in by_cmaes)
    where = "each" if len(searched) == len(study.conditions) else f"{len(searched):,} of them"
    yield (
        f"In {where} we searched for the {'highest' if study.maximize else 'lowest'} mean {symbol} "
        f"({_ranges(study, searched)}), through Optuna (Akiba et al., 2019) with {' or '.join(samplers)}."
    )
    if not all(by_cmaes):
        yield (
            "The optimum and its 95% interval came from a Bayesian average over response curves fitted to "
            "all trials, and a search stopped when that interval met its tolerance or its budget was spent."
        )
    if any(by_cmaes):
        yield "After CMA-ES, any 95% interval on the optimum came from a polynomial fit around it."
    if outcomes:
        yield from _reported(outcomes, symbol, _draws_in_a_mean(study))


def _draws_in_a_mean(study: Study) -> int:
    """How many replicates make one term of a reported mean. It is 1 unless the study averages over draws."""
    return study.uncertain.draws if study.uncertain and study.uncertain.optimize == "mean" else 1


def _reported(outcomes: list[Outcome], objective: str, draws: int) -> Iterator[str]:
    replicates = [outcome.replicates for outcome in outcomes]
    total = f", {sum(replicates):,} in all" if len(outcomes) > 1 else ""
    yield f"A search took {_between(replicates)} replicates{total}."
    yield (
        f"Reported values are means of {_between(o.value.n * draws for o in outcomes)} of these, run at the "
        f"optimum on seeds that the search had not used; the 95% interval of {objective} is Student's t."
    )
    if without := sum(len(outcome.intervals) < len(outcome.point) for outcome in outcomes):
        yield f"In {count(without, 'condition')} the optimum's location lacks some or all intervals."
    if narrow := sum(outcome.leaves_out_location for outcome in outcomes):
        yield (
            f"In {count(narrow, 'condition')} the other metrics' intervals hold at the reported point only, "
            "and leave out the uncertainty of its location."
        )
    elif any(outcome.metric_intervals for outcome in outcomes):
        yield "The other metrics' intervals include the uncertainty of the optimum's location."


def _fixed(run: Run) -> Iterator[str]:
    if outcomes := _finished(run, (c for c in run.study.conditions if not c.dimensions)):
        yield (
            f"With nothing to search ({count(len(outcomes), 'condition')}), values are means of "
            f"{_between(o.replicates for o in outcomes)} replicates, and 95% intervals are Student's t."
        )


def _constraints(run: Run) -> Iterator[str]:
    study, words = run.study, run.study.model.words.in_prose
    if not (limits := study.constraints()):
        return
    yield f"The means were constrained to {listed([limit_text(limit, words) for limit in limits])}."
    if study.searched():
        yield (
            "Each constrained metric was fitted like the objective, and the intervals are on the best "
            "feasible point. The reported point stood inside the limits by a margin for sampling error, and "
            "the objective's interval was extended to its value at the optimum."
        )
    outcomes = _finished(run, study.conditions)
    answers = Counter(outcome.feasible for outcome in outcomes)
    yield (
        "A point counted as feasible if each constrained metric's 95% interval at that point (Student's t) "
        f"lay within its limits, which held in {answers['yes']:,} of {count(len(outcomes), 'condition')}."
    )
    if answers["unsure"]:
        yield f"In {count(answers['unsure'], 'condition')} an interval reached both sides of a limit."
    binding = Counter(name for outcome in outcomes if not outcome.is_ruled_out for name in outcome.binding)
    for name, conditions in binding.items():
        yield f"The limit on {words.symbol(name)} was binding in {count(conditions, 'condition')}."


def _choices(run: Run) -> Iterator[str]:
    study = run.study
    if not study.choice_sets:
        return
    yield (
        f"Each choice of {listed([study.model.words.symbol(name) for name in study.chosen()])} was one of "
        "these conditions. The best choice was the one with the best mean, and any that did not differ from "
        "it by Welch's test at the 95% level was reported as tied."
    )
    if stopped := sum(outcome.outlook is not None for outcome in run.outcomes.values()):
        yield (
            f"We stopped {count(stopped, 'choice')} early, once the best plausible value was worse than the "
            "leading choice's whole 95% interval."
        )


def _fronts(run: Run) -> Iterator[str]:
    searched = [front for front in run.fronts if front.condition.dimensions]
    if not searched:
        return
    words, second = run.study.model.words, searched[0].second
    first_symbol, symbol = words.symbol(searched[0].first.metric), words.symbol(second.metric)
    further = [point.outcome for front in searched for point in front.points[1:] if point.outcome]
    yield (
        f"To trace the trade-off with {symbol}, we also searched for its "
        f"{'highest' if second.maximize else 'lowest'} mean, and then optimised {first_symbol} subject to a "
        f"series of limits on the mean {symbol} between those two optima (the ε-constraint method). The "
        f"limits were added in waves, where the front was least known. A front had "
        f"{_between(len(front.reported) for front in searched)} points, and these further searches took "
        f"{sum(outcome.replicates for outcome in further):,} replicates."
    )
    if at_one := sum(front.has_no_conflict for front in searched):
        yield f"In {count(at_one, 'condition')} no conflict between the objectives could be seen."
    if incomplete := sum(not front.is_finished for front in searched):
        yield f"The run was stopped with {count(incomplete, 'front')} unfinished."
    if failed := len(run.failed_front_points):
        yield f"At {count(failed, 'point')} of the fronts a replicate failed, so there is no result."


def _draws(run: Run) -> Iterator[str]:
    if (uncertain := run.study.uncertain) is None:
        return
    words = run.study.model.words
    ranges = [
        f"{words.symbol(c.name)} within a factor of {c.factor:g} (log scale)"
        if c.factor
        else _range(words, c)
        for c in uncertain.constants
    ]
    yield (
        f"Uncertain constants were drawn {uncertain.draws:,} times from a scrambled Sobol' sequence, with "
        f"the same draws for every series: {listed(ranges)}. Each condition was run again at every draw."
    )
    if uncertain.optimize == "mean":
        yield (
            "The reported values and optima are those of the mean over the draws. Their replicates were run "
            f"in sets of {uncertain.draws:,}, one at each draw, and Student's t is over the sets' means."
        )
    if missing := len(run.at_draws.failed) + len(run.at_draws.pending):
        yield f"Of these runs, {missing:,} failed or were not finished."


def _limits(run: Run) -> Iterator[str]:
    words, verdicts = run.study.model.words, Counter(outcome.verdict for outcome in run.outcomes.values())
    for name, verdict in VERDICTS.items():
        if verdicts[name] and verdict.in_methods:
            yield f"In {count(verdicts[name], 'condition')} {verdict.in_methods}."
    if run.pending:
        yield f"The run was stopped with {count(len(run.pending), 'condition')} unfinished."
    yield "Intervals cover sampling error only."
    if step_error := max((outcome.step_error or 0.0 for outcome in run.outcomes.values()), default=0.0):
        objective = run.study.objective or ""
        bound = words.amount(objective, f"{step_error:.1e}")
        yield (
            f"The time step is estimated to add at most {bound} to the error in {words.symbol(objective)}, "
            "and a lead within that error counted as a tie."
        )


def software(versions: list[dict[str, str]]) -> str:
    if not versions:
        return "We used optistudy; its version is unknown, as the run's run.json is lost."
    texts = [
        f"optistudy {version.get('optistudy')} ("
        + ", ".join(f"{title} {version[name]}" for name, title in _PACKAGES.items() if name in version)
        + ")"
        for version in versions
    ]
    first, *later = dict.fromkeys(texts)
    return f"We used {first}" + (f", and resumed the run with {listed(later)}." if later else ".")
