"""A run's conditions at the draws of its uncertain constants: spreads, chances, losses and sensitivities."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from optistudy.results.ranking import Settings, contest
from optistudy.results.tables import Outcomes
from optistudy.results.uncertainty.sobol import Indices, Surrogate
from optistudy.scales import significant
from optistudy.statistics import Estimate, t_quantile
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.study.draws import fewest_draws
from optistudy.verdicts import VERDICTS

LOCATION_ERRORS = 2.2
"""The half-width of the interval on an optimum's place, in RMS errors: see docs/validation.md."""
POOR_FIT = 0.9
"""A surrogate that explains less than this is warned of."""
MOSTLY_NOISE = 0.25
"""A spread is warned of if more than this share of its variance is noise."""
MOST_MISSING = 0.1
"""With more of the finished draws lacking a value, the surrogate would be guessing over their region."""
MOST_FITTED = 4096
"""The surrogate uses no more draws than this. Beyond it, its terms limit it, not its data."""


class Sample(NamedTuple):
    """A quantity of one condition, at the draws that have a value for it."""

    draws: list[int]
    values: list[float]
    noise: list[float]
    """The standard error of each value."""


class Spread(NamedTuple):
    median: float
    low: float
    high: float
    """95% of the draws lie between the two."""
    noise: float
    """The share of the variance that is the search's or the replicates' noise."""


class Chance(NamedTuple):
    """Of being the best of a setting's series."""

    best: float
    low: float
    high: float
    clear: float
    """The share of draws at which it beats every other beyond their intervals and step errors."""
    draws: int
    """Those at which every series of the setting has a result."""


class Loss(NamedTuple):
    """In the objective's mean over the draws."""

    single: float
    """At the one optimum for all draws."""
    adapted: float
    """At each draw's own optimum."""
    loss: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Sensitivity:
    constants: list[str]
    indices: Indices | None
    """None where no surrogate was fitted."""
    draws: int
    warning: str = ""
    """Why the indices are withheld, or should not be trusted."""


class Draws:
    """It is empty for a study without [uncertain]. Its methods take the study's own conditions."""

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
        """Besides those of the study's own conditions."""
        own = {condition.id for condition in self.study.conditions}
        return sum(outcome.replicates for key, outcome in self.outcomes.items() if key not in own)

    @cached_property
    def objective(self) -> str | None:
        found = (outcome.objective for outcome in self.outcomes.values())
        return self.study.objective or next(filter(None, found), None)

    def finished(self, condition: Condition) -> dict[int, Outcome]:
        """By draw, failed ones included."""
        drawn = enumerate(self.study.drawn[condition.id])
        return {draw: self.outcomes[c.id] for draw, c in drawn if c.id in self.outcomes}

    def failures(self, condition: Condition) -> int:
        return sum(outcome.verdict == "failed" for outcome in self.finished(condition).values())

    def quantities(self, condition: Condition) -> list[str]:
        """What is searched, the objective, then the other metrics."""
        metrics = (name for outcome in self.finished(condition).values() for name in outcome.metrics)
        searched = (dimension.name for dimension in condition.dimensions)
        return list(dict.fromkeys(filter(None, [*searched, self.objective, *metrics])))

    def sample(self, condition: Condition, quantity: str) -> Sample:
        finished = self.finished(condition).items()
        found = {draw: pair for draw, outcome in finished if (pair := _measured(outcome, quantity))}
        return Sample(list(found), [value for value, _ in found.values()], [se for _, se in found.values()])

    def spread(self, condition: Condition, quantity: str) -> Spread | None:
        _, values, noise = self.sample(condition, quantity)
        if not values:
            return None
        median, low, high = map(significant, np.quantile(values, [0.5, 0.025, 0.975]).tolist())
        mean = math.fsum(value / len(values) for value in values)
        scatter = math.dist(values, [mean] * len(values)) if min(values) < max(values) else 0.0
        return Spread(
            median, low, high, round(min(math.hypot(*noise) / scatter, 1) ** 2, 4) if scatter else 0.0
        )

    def gaps(self, condition: Condition, quantity: str) -> str:
        """Words for the draws that have no value for the quantity, or a doubtful one."""
        outcomes, total = self.finished(condition).values(), len(self.study.drawn[condition.id])
        failed, counted = self.failures(condition), len(self.sample(condition, quantity).draws)
        lacking = {
            "failed": failed,
            "are not finished": total - len(outcomes),
            f"leave {quantity} undefined": len(outcomes) - failed - counted,
        }
        verdicts = [_verdict(outcome, quantity) for outcome in outcomes if quantity in outcome.point]
        noted = [outcome for outcome in outcomes if any(note.is_from_model for note in outcome.notes)]
        doubts = {
            f"{quantity} is on a plateau, flat or unresolved": sum(VERDICTS[v].is_loose for v in verdicts),
            f"{quantity} is at an end of its range": sum(VERDICTS[v].is_at_bound for v in verdicts),
            "the model doubts its result: see the notes in the draws table": len(noted),
        }
        texts = [f"Left out: {n:,} of {total:,} draws {why}." for why, n in lacking.items() if n]
        return " ".join(texts + [f"At {n:,} of {total:,} draws {what}." for what, n in doubts.items() if n])

    @cached_property
    def settings(self) -> list[list[Condition]]:
        """The conditions, in groups that can be compared. A point of a curve stands alone."""
        settings = Settings(self.study)
        groups: dict[str, list[Condition]] = {}
        for condition in self.study.conditions if self.study.uncertain else ():
            compared = any(not series.swept for series in condition.series)
            groups.setdefault(settings.key(condition) if compared else condition.id, []).append(condition)
        return list(groups.values())

    @cached_property
    def chances(self) -> dict[str, Chance]:
        """By condition, for those that have a rival."""
        chances: dict[str, Chance] = {}
        for rivals in self.settings:
            if len(rivals) > 1:
                chances |= self._chances(rivals)
        return chances

    def _chances(self, rivals: list[Condition]) -> dict[str, Chance]:
        finished, sign = [self.finished(rival) for rival in rivals], 1 if self.study.maximize else -1
        shared = set.intersection(
            *({d for d, o in some.items() if o.value.mean is not None} for some in finished)
        )
        wins, clear = [0.0] * len(rivals), [0] * len(rivals)
        for draw in sorted(shared):
            outcomes = [some[draw] for some in finished]
            scores = [sign * (outcome.value.mean or 0.0) for outcome in outcomes]
            best = max(scores)
            leaders = [index for index, score in enumerate(scores) if score == best]
            for index in leaders:
                wins[index] += 1 / len(leaders)
            leader = outcomes.pop(leaders[0])
            clear[leaders[0]] += all(contest(leader, o, sign > 0, None).winner == "a" for o in outcomes)
        count = len(shared)
        return {
            rival.id: Chance(significant(won / count), *_wilson(won / count, count), clearly / count, count)
            for rival, won, clearly in zip(rivals, wins, clear, strict=True)
            if count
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
            return Loss(own.value.mean, adapted, loss, None, None)
        half = t_quantile(own.value.n - 1) * math.hypot(own.value.se, *errors.values())
        return Loss(own.value.mean, adapted, loss, loss - half, loss + half)

    def sensitivity(self, condition: Condition, quantity: str) -> Sensitivity | None:
        """None for a condition that has none of the constants."""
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
            return Sensitivity(names, None, len(draws), f"{quantity} is the same at every draw.")
        with threadpool_limits(1):
            if self._surrogate is None or self._surrogate[0] != (draws, columns):
                positions = np.array(uncertain.positions)[np.ix_(draws, columns)]
                self._surrogate = (draws, columns), Surrogate(positions)
            indices = self._surrogate[1].indices(np.array(values, dtype=float), np.array(noise))
        return Sensitivity(names, indices, len(draws), _warning(quantity, indices))


def _warning(quantity: str, indices: Indices) -> str:
    if not indices.first and indices.noise > 0.5:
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


def _measured(outcome: Outcome, quantity: str) -> tuple[float, float] | None:
    """A value and its standard error."""
    if quantity in outcome.point:
        low, high = outcome.intervals.get(quantity, (0.0, 0.0))
        return outcome.point[quantity], (high - low) / 2 / LOCATION_ERRORS
    found = outcome.metrics.get(quantity, Estimate(None, None, 0))
    if found.mean is None:
        return None
    low, high = outcome.metric_intervals.get(quantity, (0.0, 0.0))  # It errs with the optimum's place too.
    return found.mean, max(found.se or 0.0, (high - low) / 2 / LOCATION_ERRORS)


def _verdict(outcome: Outcome, name: str) -> str:
    """Of one of the searched parameters."""
    own = (note.values["verdict"] for note in outcome.search_notes if note.values.get("name") == name)
    return next(own, outcome.verdict)


def _wilson(share: float, count: int) -> tuple[float, float]:
    """Wilson's interval. It is made for independent draws, and quasi-random ones err less."""
    spread = 1.96**2 / count
    middle = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * max(share * (1 - share), 0.0) + spread * spread / 4) / (1 + spread)
    return round(max(middle - half, 0.0), 4), round(min(middle + half, 1.0), 4)
