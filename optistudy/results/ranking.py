"""Which conditions compete with each other, and which of them wins. Every table and view asks this module.

A winner is chosen in four steps.

1. **Group the conditions by setting** (`Settings`). A *series* is one of the alternatives that a study
   compares, such as a strategy or a labelled block. A *setting* is the circumstances in which they are
   compared: all of a condition's values except those that define its series. Only conditions with the same
   setting compete. The points of a long sweep over a series' own parameter form a curve, and do not compete.
2. **Wait for every competitor** (`Ranking`). If one has failed or is unfinished, it might have been the best,
   so the setting is `Unjudged`.
3. **Order the competitors by the mean of the objective** (`rank`). The first is the *leader*. Each
   *alternative* (a series, or one value of a short sweep) takes part once, with its best condition. A
   strategy at a fixed value is left out, unless it beats that strategy's searched optimum or is its only
   rival.
4. **Test the leader against each of the others** (`contest`). It beats a rival if their difference is larger
   than both the half-width of Welch's 95% interval and the sum of the two time-step errors. The leader is the
   *winner* only if it beats every rival. Otherwise it is tied with those that it does not beat.

With constraints, a competitor that breaks them comes last, and loses to any that is known to meet them. One
that may break them beats nobody. A lead must also exceed what the rival gave up to be safely feasible.

Each test is at the 95% level, without a correction for the number of pairs. The study's relevant difference
never decides who wins: it only says whether a win is large enough to matter.

The `comparison` table shows the test of step 4 for each pair of competitors in a setting, `crossings` looks
along a sweep for where two of them swap the lead, and `uncertainty` takes steps 3 and 4 at each draw. The
best of a set of choices comes from the same two steps (`best_choice`).
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

from optistudy.model import Values
from optistudy.statistics import Interval, difference
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Series, Study, canonical
from optistudy.verdicts import VERDICTS

MOST_ALTERNATIVES = 4
"""A block may list this many values of a series' own parameter as alternatives. More make a curve."""

T = TypeVar("T")
U = TypeVar("U")


def key_of(values: Values) -> str:
    """A text that is equal for equal values, in any order. Numbers count to 12 digits."""
    return json.dumps(canonical(dict(values)), sort_keys=True)


def without(values: Values, names: Collection[str]) -> Values:
    return {name: value for name, value in values.items() if name not in names}


def series_name(study: Study, condition: Condition, series: Series, *varied: str) -> str:
    """The name that a series keeps while these parameters vary: "local" for "local, τ = 8 h" along τ."""
    left_out = set(varied) & set(series.swept)
    return study.renamed(condition, series, dict.fromkeys(left_out)).name if left_out else series.name


def point_and_curve_names(study: Study, condition: Condition, series: Series) -> tuple[str, str]:
    """The series' name with its swept values, and without them: "local, τ = 8 h" and "local"."""
    if not series.swept:
        return series.name, series.name
    words, values = study.model.words, study.filled(condition)
    own = words.telling({name: values[name] for name in condition.own if name in values}, series.swept)
    ending = f", {words.keys(own, words.series_digits)}"
    # A series without a label is named after its own values, so its name holds the swept ones already.
    if series.name.endswith(ending):
        held = words.values(without(own, series.swept))
        return series.name, ", ".join(filter(None, [series.name.removesuffix(ending), held]))
    return f"{series.name}, {words.values({name: own[name] for name in series.swept})}", series.name


class Settings:
    """Step 1: the setting of each of a study's conditions. It does not depend on any result."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def key(self, condition: Condition) -> str:
        """A text that is equal for conditions with the same setting."""
        return self.key_of_values(self._study.setting(condition))

    def key_of_values(self, shared_values: Values) -> str:
        """As `key`, for values that already leave out the series' own parameters (`Condition.own`)."""
        return key_of(without(shared_values, self.variant_parameters))

    @cached_property
    def variant_parameters(self) -> frozenset[str]:
        """The parameters that have one value within each series, but not the same value in all series.

        A user's model has no strategies. Its alternatives are blocks such as `label = "fed", mode = "fed"`,
        and there `mode` defines the series, so it is no part of the setting.
        """
        if self._study.model.selector:
            return frozenset()
        return frozenset(filter(self._defines_series, self._study.parameters()))

    def _defines_series(self, name: str) -> bool:
        values_by_series: dict[str, set[str]] = {}
        for condition in self._study.conditions:
            value = key_of({name: condition.values.get(name)})
            for series in condition.series:
                values_by_series.setdefault(series.name, set()).add(value)
        value_sets = values_by_series.values()
        return all(len(values) == 1 for values in value_sets) and len(set().union(*value_sets)) > 1

    def common_values(self, a: Values, b: Values) -> Values:
        """The values `a` of one competitor, less the variant parameters in which its rival's `b` differ."""
        return without(a, [name for name in self.variant_parameters if a.get(name) != b.get(name)])

    def competes(self, condition: Condition, series: Series) -> bool:
        """Whether the condition stands for this series in its setting, rather than for a point of a curve."""
        return not series.swept or self._sweep_name(condition, series) in self._short_sweeps

    @cached_property
    def _short_sweeps(self) -> set[str]:
        points: dict[str, set[str]] = {}
        for condition in self._study.conditions:
            for series in condition.series:
                if series.swept:
                    name = self._sweep_name(condition, series)
                    points.setdefault(name, set()).add(_swept_values(condition, series))
        return {name for name, values in points.items() if len(values) <= MOST_ALTERNATIVES}

    def _sweep_name(self, condition: Condition, series: Series) -> str:
        return series_name(self._study, condition, series, *series.swept)


def _swept_values(condition: Condition, series: Series) -> str:
    return key_of({name: condition.values.get(name) for name in series.swept})


@dataclass(frozen=True, eq=False)
class Competitor:
    """A condition as one of its series. A condition that two blocks hold belongs to two series."""

    study: Study
    condition: Condition
    series: Series
    outcome: Outcome | None
    """None while the condition is unfinished."""

    @property
    def has_result(self) -> bool:
        return self.outcome is not None and self.outcome.value.mean is not None

    @property
    def result(self) -> Outcome:
        """The outcome of a competitor that `has_result`."""
        assert self.outcome is not None
        return self.outcome

    @property
    def alternative(self) -> tuple[str, str]:
        """Equal for competitors that are the same alternative, as those of two blocks with one label are."""
        return self.series.name, _swept_values(self.condition, self.series)

    @cached_property
    def name(self) -> str:
        """The series' name. For one value of a labelled sweep, the value follows the label."""
        return point_and_curve_names(self.study, self.condition, self.series)[0]

    @cached_property
    def relevant_difference(self) -> float | None:
        return self.study.threshold(self.condition, self.result.point)

    def against(self, rival: "Competitor") -> "Contest":
        threshold = stricter(self.relevant_difference, rival.relevant_difference)
        return contest(self.result, rival.result, self.study.maximize, threshold)


class Contest(NamedTuple):
    """The test of one outcome, a, against another, b."""

    difference: Interval
    """a - b in the objective. It has no ends if either outcome has only one replicate."""
    winner: Literal["a", "b"] | None
    """None for a tie."""
    relevant: bool | None
    """Whether there is a winner by more than the relevant difference. None if the study has none."""


def contest(a: Outcome, b: Outcome, maximize: bool, threshold: float | None) -> Contest:
    """Step 4, for two outcomes that both have a mean. `threshold` is the relevant difference."""
    gap, half_width = difference(a.value, b.value)
    if gap is None:
        raise ValueError("only outcomes with a value of the objective can be compared")
    tie = None, None if threshold is None else False
    if half_width is None:
        return Contest(Interval(gap), *tie)
    # A step error is a bias of unknown sign, which more replicates cannot shrink. The two may add up.
    step_error = (a.step_error or 0.0) + (b.step_error or 0.0)
    upward, downward = (_forgone(a), _forgone(b)) if maximize else (_forgone(b), _forgone(a))
    interval = Interval(gap, gap - half_width - downward, gap + half_width + upward)
    if a.is_ruled_out or b.is_ruled_out:
        a_is_better, is_clear = b.is_ruled_out, _has_no_feasible_point(b if b.is_ruled_out else a)
    else:
        a_is_better = (gap > 0) == maximize
        is_clear = abs(gap) > max(half_width, step_error) + _forgone(b if a_is_better else a)
    better = a if a_is_better else b
    if not is_clear or better.is_ruled_out or better.feasible == "unsure":
        return Contest(interval, *tie)
    if a.is_ruled_out or b.is_ruled_out:
        return Contest(interval, "a" if a_is_better else "b", None if threshold is None else True)
    return Contest(interval, "a" if a_is_better else "b", None if threshold is None else abs(gap) > threshold)


def _has_no_feasible_point(outcome: Outcome) -> bool:
    """An unresolved search whose reported point breaks a limit may yet have another that does not."""
    return outcome.is_ruled_out and VERDICTS[outcome.verdict].is_settled


def _forgone(outcome: Outcome) -> float:
    """How much further the objective's interval reaches, with limits, to hold its value at the optimum."""
    extended, own = (
        outcome.metric_intervals.get(outcome.objective or ""),
        Interval(0, *outcome.value.interval()),
    )
    return max(extended[1] - extended[0] - 2 * (own.half_width or 0), 0) if extended else 0.0


def stricter(*thresholds: float | None) -> float | None:
    """Two runs, or two reported points, may disagree on the relevant difference. Then the larger counts."""
    return max((value for value in thresholds if value is not None), default=None)


@dataclass(frozen=True)
class Standing(Generic[T]):
    """The result of one setting. `T` is `Competitor`, or whatever a view shows in place of one."""

    leader: T
    runner_up: T
    lead: Contest
    """The leader against the runner-up."""
    tied: list[T]
    """The rivals that the leader does not beat. A noisy one may be tied although the runner-up is not."""

    @property
    def winner(self) -> T | None:
        return None if self.tied else self.leader

    def map(self, convert: Callable[[T], U]) -> "Standing[U]":
        tied = [convert(rival) for rival in self.tied]
        return Standing(convert(self.leader), convert(self.runner_up), self.lead, tied)


@dataclass(frozen=True)
class Unjudged(Generic[T]):
    """A setting in which no winner can be named, because a competitor that might win has no result."""

    missing: list[T]
    pending: bool
    """Whether any of them is unfinished. Otherwise they have all failed."""

    def map(self, convert: Callable[[T], U]) -> "Unjudged[U]":
        return Unjudged([convert(competitor) for competitor in self.missing], self.pending)


def rank(competitors: Sequence[Competitor]) -> Standing[Competitor]:
    """Steps 3 and 4, for two or more competitors that all have a result."""
    leader, *rivals = _best_first(competitors)
    contests = [leader.against(rival) for rival in rivals]
    tied = [rival for rival, result in zip(rivals, contests, strict=True) if result.winner is None]
    return Standing(leader, rivals[0], contests[0], tied)


def best_choice(choices: Sequence[Competitor]) -> tuple[Competitor | None, list[Competitor]]:
    """The leader of some finished choices, and the others that cannot be ruled out.

    A choice that has no feasible point is ruled out. One that has failed, or has only not found such a point,
    is not. There is no leader if none has a result within its limits.
    """
    failed = [choice for choice in choices if choice.result.value.mean is None]
    usable = [choice for choice in choices if choice not in failed and not choice.result.is_ruled_out]
    failed += [c for c in choices if c.result.is_ruled_out and not _has_no_feasible_point(c.result)]
    if len(usable) < 2:
        return next(iter(usable), None), failed
    standing = rank(usable)
    return standing.leader, standing.tied + failed


def _best_first(competitors: Sequence[Competitor]) -> list[Competitor]:
    maximize = competitors[0].study.maximize
    ordered = sorted(
        competitors, key=lambda competitor: competitor.result.value.mean or 0.0, reverse=maximize
    )
    return sorted(ordered, key=lambda competitor: competitor.result.is_ruled_out)


def has_rivals(competitors: Sequence[Competitor]) -> bool:
    """A condition that two blocks hold cannot beat itself, and neither can a label that two blocks share."""
    return len({competitor.alternative for competitor in _each_condition_once(competitors)}) > 1


def contenders(competitors: Sequence[Competitor]) -> list[Competitor]:
    """Those that take part in step 3. The competitors must all have a result, and `has_rivals` must hold."""
    distinct = _each_condition_once(competitors)
    remaining = _best_of_each_alternative(_without_redundant(distinct))
    # If only one strategy is left, its fixed values are all that its optimum can be compared with.
    return remaining if len(remaining) > 1 else _best_of_each_alternative(distinct)


class Ranking:
    """The competitors and the standing of every setting of one run. Each is worked out when first needed."""

    def __init__(self, study: Study, outcomes: Mapping[str, Outcome]) -> None:
        self.settings = Settings(study)
        self._study, self._outcomes = study, outcomes
        self._standings: dict[str, Standing[Competitor] | Unjudged[Competitor] | None] = {}

    @cached_property
    def setting_keys(self) -> dict[str, str]:
        """`Settings.key`, by the condition's id."""
        return {condition.id: self.settings.key(condition) for condition in self._study.conditions}

    @cached_property
    def competitors(self) -> dict[str, list[Competitor]]:
        """By the setting's key, in the study's order. Unfinished and failed ones are among them."""
        by_setting: dict[str, list[Competitor]] = {key: [] for key in self.setting_keys.values()}
        for condition in self._study.conditions:
            by_setting[self.setting_keys[condition.id]] += [
                Competitor(self._study, condition, series, self._outcomes.get(condition.id))
                for series in condition.series
                if self.settings.competes(condition, series)
            ]
        return by_setting

    def with_results(self, setting: str) -> list[Competitor]:
        return [competitor for competitor in self.competitors.get(setting, []) if competitor.has_result]

    def standing(self, setting: str) -> Standing[Competitor] | Unjudged[Competitor] | None:
        """The result of the setting with this key, or None if it has fewer than two alternatives."""
        if setting not in self._standings:
            self._standings[setting] = _judge(self.competitors[setting])
        return self._standings[setting]


def _judge(competitors: list[Competitor]) -> Standing[Competitor] | Unjudged[Competitor] | None:
    if not has_rivals(competitors):
        return None
    if missing := [competitor for competitor in competitors if not competitor.has_result]:
        return Unjudged(missing, pending=any(competitor.outcome is None for competitor in missing))
    return rank(contenders(competitors))


def _without_redundant(competitors: list[Competitor]) -> list[Competitor]:
    """Leaves out a strategy at a fixed value, unless it beats that strategy's searched optimum.

    A fixed value near the optimum would tie with it, and so hide that the strategy beats all others.
    """
    if not (selector := competitors[0].study.model.selector):
        return competitors
    optima = {one.condition.values[selector]: one for one in competitors if one.condition.dimensions}

    def is_redundant(competitor: Competitor) -> bool:
        optimum = optima.get(competitor.condition.values[selector])
        if competitor.condition.dimensions or optimum is None:
            return False
        return competitor.against(optimum).winner != "a"

    return [competitor for competitor in competitors if not is_redundant(competitor)]


def _each_condition_once(competitors: Sequence[Competitor]) -> list[Competitor]:
    return _first_of_each(list(competitors), lambda competitor: competitor.condition.id)


def _best_of_each_alternative(competitors: list[Competitor]) -> list[Competitor]:
    return _first_of_each(_best_first(competitors), lambda competitor: competitor.alternative)


def _first_of_each(competitors: list[Competitor], key: Callable[[Competitor], object]) -> list[Competitor]:
    first: dict[object, Competitor] = {}
    for competitor in competitors:
        first.setdefault(key(competitor), competitor)
    return list(first.values())
