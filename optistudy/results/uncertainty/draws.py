"""A run's conditions at the draws of its uncertain constants.

A *draw* is one set of values of the uncertain constants, and every condition is run again at every draw. From
those outcomes this module derives the spread of a quantity over the draws, how often each series is the best
of its setting, what one optimum for all draws loses, and which constants the spread is due to (`sobol`).
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optistudy.results.ranking import Competitor, Ranking, contenders, has_rivals, rank
from optistudy.results.tables import Outcomes
from optistudy.results.uncertainty.sobol import NOISY, Indices, Surrogate
from optistudy.scales import significant
from optistudy.statistics import Interval, one_blas_thread, t_quantile
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.study.draws import fewest_draws
from optistudy.verdicts import VERDICTS
from optistudy.wording.text import sentences

LOCATION_ERRORS = 2.2
"""The half-width of the interval on an optimum's location, in multiples of its root-mean-square error."""
POOR_FIT = 0.9
"""Indices carry a warning if their surrogate explains less than this share of the variance."""
MOSTLY_NOISE = 0.25
"""A spread carries a warning if more than this share of its variance is noise."""
MOST_MISSING = 0.1
"""If a larger share of the finished draws has no value, the surrogate would only guess in their region."""
MOST_FITTED = 4096
"""The surrogate uses no more draws than this. Beyond it, the number of terms limits its accuracy."""


class DrawValues(NamedTuple):
    """A quantity of one condition, at the draws that have a value for it."""

    draws: list[int]
    values: list[float]
    noise: list[float]
    """The standard error of each value."""


class DrawSpread(NamedTuple):
    central: Interval
    """The median, and the 2.5% and 97.5% quantiles. It describes the draws, and is no confidence interval."""
    noise: float
    """The share of the variance that is the search's or the replicates' noise."""


class ChanceOfBest(NamedTuple):
    """How often a series is the best of its setting."""

    best: Interval
    """The share of draws at which it has the best mean. Series with equal means split a draw.

    A strategy at a fixed value counts only where it beats its own optimum, as in every ranking.
    """
    clear: float
    """The share of draws at which it beats every other beyond their intervals and step errors."""
    draws: int
    """Those at which every series of the setting has a result."""


class Loss(NamedTuple):
    """What it costs to use one optimum for all draws. Each figure is a mean of the objective over them."""

    single: float
    """At the one optimum for all draws."""
    adapted: float
    """At each draw's own optimum."""
    loss: Interval
    """How much better `adapted` is than `single`."""


@dataclass(frozen=True)
class Sensitivity:
    constants: list[str]
    indices: Indices | None
    """None where no surrogate was fitted."""
    draws: int
    warning: str = ""
    """Why the indices are withheld, or should not be trusted."""


class Draws:
    """The outcomes at all draws. Its methods take the study's own conditions, not those at a draw.

    It is empty for a study without [uncertain].
    """

    def __init__(self, study: Study, stored: Outcomes) -> None:
        self.study = study
        self.conditions = [drawn for some in study.drawn.values() for drawn in some]
        self.outcomes = {
            c.id: stored[c.id]
            for c in (*study.conditions, *self.conditions)
            if study.uncertain and c.id in stored and stored[c.id].goal == study.goal(c)
        }
        self.pending = [c for c in self.conditions if c.id not in self.outcomes]
        self.failed = [c for c in self.conditions if (o := self.outcomes.get(c.id)) and o.verdict == "failed"]
        self._sensitivities: dict[tuple[str, str], Sensitivity | None] = {}
        self._surrogate: tuple[object, Surrogate] | None = None

    @property
    def simulations(self) -> int:
        """How many simulations the draws took, besides those of the study's own conditions."""
        own = {condition.id for condition in self.study.conditions}
        return sum(outcome.replicates for key, outcome in self.outcomes.items() if key not in own)

    @cached_property
    def objective(self) -> str | None:
        reported = (outcome.objective for outcome in self.outcomes.values())
        return self.study.objective or next(filter(None, reported), None)

    def finished(self, condition: Condition) -> dict[int, Outcome]:
        """The condition's outcomes by the number of their draw. Failed ones are included."""
        drawn = enumerate(self.study.drawn[condition.id])
        return {draw: self.outcomes[c.id] for draw, c in drawn if c.id in self.outcomes}

    def failures(self, condition: Condition) -> int:
        return sum(outcome.verdict == "failed" for outcome in self.finished(condition).values())

    def quantities(self, condition: Condition) -> list[str]:
        """What is searched, the objective, then the other metrics."""
        metrics = (name for outcome in self.finished(condition).values() for name in outcome.metrics)
        searched = (dimension.name for dimension in condition.dimensions)
        return list(dict.fromkeys(filter(None, [*searched, self.objective, *metrics])))

    def sample(self, condition: Condition, quantity: str) -> DrawValues:
        finished = self.finished(condition).items()
        estimates = {
            draw: estimate for draw, outcome in finished if (estimate := _value_and_error(outcome, quantity))
        }
        values, errors = [value for value, _ in estimates.values()], [se for _, se in estimates.values()]
        return DrawValues(list(estimates), values, errors)

    def spread(self, condition: Condition, quantity: str) -> DrawSpread | None:
        _, values, noise = self.sample(condition, quantity)
        if not values:
            return None
        central = Interval(*map(significant, np.quantile(values, [0.5, 0.025, 0.975]).tolist()))
        mean = math.fsum(value / len(values) for value in values)
        scatter = math.dist(values, [mean] * len(values)) if min(values) < max(values) else 0.0
        noise_share = round(min(math.hypot(*noise) / scatter, 1) ** 2, 4) if scatter else 0.0
        return DrawSpread(central, noise_share)

    def named(self, quantity: str) -> str:
        """The quantity as a note calls it."""
        return self.study.model.words.in_prose.symbol(quantity)

    def gaps(self, condition: Condition, quantity: str) -> str:
        """Sentences on the draws that have no value for the quantity, or a doubtful one."""
        return sentences(*self.caveats(condition, quantity))

    def caveats(self, condition: Condition, quantity: str) -> list[str]:
        """The sentences of `gaps`, one by one."""
        outcomes, total = list(self.finished(condition).values()), len(self.study.drawn[condition.id])
        failed, counted = self.failures(condition), len(self.sample(condition, quantity).draws)
        lacking = {
            "failed": failed,
            "are not finished": total - len(outcomes),
            f"leave {self.named(quantity)} undefined": len(outcomes) - failed - counted,
        }
        doubtful = _count_doubtful(outcomes, quantity, self.named(quantity))
        return [
            *(f"Left out: {n:,} of {total:,} draws {why}." for why, n in lacking.items() if n),
            *(f"At {n:,} of {total:,} draws {what}." for what, n in doubtful.items() if n),
        ]

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self.study, self.outcomes)

    @cached_property
    def settings(self) -> list[list[Condition]]:
        """The conditions, grouped by setting. One that does not compete, as on a curve, stands alone."""
        groups: dict[str, list[Condition]] = {}
        for condition in self.study.conditions if self.study.uncertain else ():
            competes = any(self._ranking.settings.competes(condition, series) for series in condition.series)
            key = self._ranking.setting_keys[condition.id] if competes else condition.id
            groups.setdefault(key, []).append(condition)
        return list(groups.values())

    @cached_property
    def chances(self) -> dict[str, ChanceOfBest]:
        """By the condition's id, for those that have a rival in their setting."""
        chances: dict[str, ChanceOfBest] = {}
        for rivals in self._ranking.competitors.values() if self.study.uncertain else ():
            if has_rivals(rivals):
                chances |= self._chances(rivals)
        return chances

    def _chances(self, rivals: list[Competitor]) -> dict[str, ChanceOfBest]:
        """Ranks the rivals at each draw at which they all have a result."""
        best, clear = dict.fromkeys((rival.condition.id for rival in rivals), 0.0), Counter[str]()
        judged = 0
        for at_one_draw in zip(*(self.study.drawn[rival.condition.id] for rival in rivals), strict=True):
            competitors = [
                replace(rival, outcome=self.outcomes.get(drawn.id))
                for rival, drawn in zip(rivals, at_one_draw, strict=True)
            ]
            if not all(competitor.has_result for competitor in competitors):
                continue
            judged += 1
            taking_part = contenders(competitors)
            standing = rank(taking_part)
            best_mean = standing.leader.result.value.mean
            leaders = [one for one in taking_part if one.result.value.mean == best_mean]
            for leader in leaders:
                best[leader.condition.id] += 1 / len(leaders)
            if standing.winner:
                clear[standing.winner.condition.id] += 1
        return {
            key: ChanceOfBest(_wilson_interval(times / judged, judged), clear[key] / judged, judged)
            for key, times in best.items()
            if judged
        }

    def loss(self, condition: Condition) -> Loss | None:
        """None until the averaged condition and every one of its draws have a result."""
        own, drawn = self.outcomes.get(condition.id), self.study.drawn[condition.id]
        at_draws = [
            outcome.value for outcome in self.finished(condition).values() if outcome.value.mean is not None
        ]
        if own is None or own.value.mean is None or len(at_draws) < len(drawn):
            return None
        adapted = math.fsum((value.mean or 0.0) / len(drawn) for value in at_draws)
        loss = (adapted - own.value.mean) * (1 if self.study.maximize else -1)
        # Draws with equal values share one result, and so one error.
        errors: dict[str, float] = {}
        for one, value in zip(drawn, at_draws, strict=True):
            errors[one.id] = errors.get(one.id, 0.0) + (value.se or 0.0) / len(drawn)
        if own.value.se is None:
            return Loss(own.value.mean, adapted, Interval(loss))
        half = t_quantile(own.value.n - 1) * math.hypot(own.value.se, *errors.values())
        return Loss(own.value.mean, adapted, Interval(loss, loss - half, loss + half))

    def sensitivity(self, condition: Condition, quantity: str) -> Sensitivity | None:
        """The quantity's Sobol indices. None for a condition that has none of the uncertain constants."""
        if (condition.id, quantity) not in self._sensitivities:
            self._sensitivities[condition.id, quantity] = self._sensitivity(condition, quantity)
        return self._sensitivities[condition.id, quantity]

    def _sensitivity(self, condition: Condition, quantity: str) -> Sensitivity | None:
        uncertain = self.study.uncertain
        assert uncertain is not None
        if not (columns := uncertain.columns(self.study.model.defaults | condition.values)):
            return None
        names, sample = [uncertain.names[column] for column in columns], self.sample(condition, quantity)
        first = slice(MOST_FITTED)
        draws, values, noise = sample.draws[first], sample.values[first], sample.noise[first]
        if len(sample.draws) < (1 - MOST_MISSING) * len(self.finished(condition)):
            return Sensitivity(names, None, len(draws), "Too many draws have no value to give indices.")
        if len(draws) < (fewest := fewest_draws(len(names))):
            return Sensitivity(names, None, len(draws), f"Indices need at least {fewest} draws.")
        if math.isclose(min(values), max(values), rel_tol=1e-12):
            return Sensitivity(names, None, len(draws), f"{self.named(quantity)} is the same at every draw.")
        with one_blas_thread():
            # Most quantities have values at the same draws, so the last surrogate is kept for the next.
            if self._surrogate is None or self._surrogate[0] != (draws, columns):
                positions = np.array(uncertain.positions)[np.ix_(draws, columns)]
                self._surrogate = (draws, columns), Surrogate(positions)
            indices = self._surrogate[1].indices(np.array(values, dtype=float), np.array(noise))
        return Sensitivity(names, indices, len(draws), _warning(self.named(quantity), indices))


def _warning(quantity: str, indices: Indices) -> str:
    if not indices.first and indices.noise > NOISY:
        return f"{quantity} varies little more than its own noise, so there are no indices."
    if indices.first and indices.explained >= POOR_FIT:
        return ""
    outcome = (
        "so the indices are rough: trust only their intervals" if indices.first else "so there are no indices"
    )
    return (
        f"The surrogate fits poorly: it predicts {math.floor(100 * indices.explained)}% of the variance of "
        f"{quantity} that is not noise, {outcome}. More draws may help."
    )


def _value_and_error(outcome: Outcome, name: str) -> tuple[float, float] | None:
    """A quantity's value and its standard error, which is 0 if it is unknown."""
    if (quantity := outcome.quantity(name)) is None:
        return None
    # Where an interval includes the uncertainty of the optimum's location, the error does so too.
    includes_location = name in outcome.point or name in outcome.metric_intervals
    location_error = (quantity.half_width or 0.0) / LOCATION_ERRORS if includes_location else 0.0
    sampling_error = 0.0 if name in outcome.point else outcome.metrics[name].se or 0.0
    return quantity.value, max(sampling_error, location_error)


def _count_doubtful(outcomes: list[Outcome], quantity: str, named: str) -> dict[str, int]:
    """How many of the outcomes give each kind of reason to doubt the quantity."""
    verdicts = [VERDICTS[_verdict(outcome, quantity)] for outcome in outcomes if quantity in outcome.point]
    with_notes = sum(any(note.is_from_model for note in outcome.notes) for outcome in outcomes)
    return {
        f"{named} is on a plateau, flat or unresolved": sum(verdict.is_loose for verdict in verdicts),
        f"{named} is at an end of its range": sum(verdict.is_at_bound for verdict in verdicts),
        "the model doubts its result: see the notes in the draws table": with_notes,
    }


def _verdict(outcome: Outcome, name: str) -> str:
    """The verdict on one searched parameter. The outcome's own is the least definite of them all."""
    own = (note.values["verdict"] for note in outcome.search_notes if note.values.get("name") == name)
    return next(own, outcome.verdict)


def _wilson_interval(share: float, count: int) -> Interval:
    """Wilson's score interval. It assumes independent draws, so for quasi-random ones it is conservative."""
    spread = 1.96**2 / count
    middle = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * max(share * (1 - share), 0.0) + spread * spread / 4) / (1 + spread)
    return Interval(significant(share), round(max(middle - half, 0.0), 4), round(min(middle + half, 1.0), 4))
