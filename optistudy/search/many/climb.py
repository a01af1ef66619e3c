"""One run of Optuna's CMA-ES: a scan of the whole ranges, and then generations that start from its best.

The sampler keeps its state in the attributes of its trials. So each generation is asked of a study that holds
only the one before it, and a stored generation is replayed by asking for one trial. Neither cost grows.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from optistudy.search.many.samples import Samples, random_numbers
from optistudy.search.optuna_api.chooser import quiet
from optistudy.search.problem import Problem, Trial
from optistudy.search.space import Array, Space

RECENT = 4
"""The generations that show where a climb is, and how noisy it is there."""
MARGIN = 0.1
"""How far the sampler may go beyond a range. Such a point is tried at the end, so ends are reached."""


class Climb:
    def __init__(self, problem: Problem, number: int, scan: Sequence[Trial]) -> None:
        self._problem, self._number, self._space = problem, number, Space(problem.dimensions)
        self.rounds = [Samples.of(scan, self._space, problem.maximize)]
        self._states: list[dict[str, Any]] = []
        """The sampler's attributes for each generation, or nothing once they have been used."""

    @property
    def generations(self) -> int:
        return len(self.rounds) - 1

    @property
    def replicates(self) -> int:
        return int(sum(samples.counts.sum() for samples in self.rounds))

    def add(self, generation: Sequence[Trial]) -> None:
        self.rounds.append(Samples.of(generation, self._space, self._problem.maximize))

    def recent(self) -> Samples:
        return Samples.join(self.rounds[1:][-RECENT:] or self.rounds)

    def centre(self) -> Array:
        """The mean of the better half of the last generations."""
        samples = Samples.join(self.rounds[1:][-2:] or self.rounds)
        return samples.x[np.argsort(-samples.y, kind="stable")[: len(samples.y) // 2]].mean(axis=0)

    def covariance(self, drop: float) -> Array:
        """Of the last generation that lay `drop` sds of the noise below the top, in the shape of those since.

        Later ones are too close together for their differences to show through the noise.
        """
        recent = self.recent()
        level = float(np.median(recent.y)) - drop * recent.noise
        lower = [number for number, samples in enumerate(self.rounds) if np.median(samples.y) <= level]
        first = max(min(max(lower, default=0), len(self.rounds) - RECENT), 0)
        each = [np.cov(samples.x.T) + 1e-20 * np.eye(len(self._space)) for samples in self.rounds[first:]]
        return np.trace(each[0]) * np.mean([one / np.trace(one) for one in each], axis=0)

    def next_generation(self) -> Array:
        """(population, parameters) positions."""
        for generation in range(len(self._states), self.generations):
            self._ask(generation, 1)
        return self._ask(self.generations, population(len(self._space)))

    def _ask(self, generation: int, count: int) -> Array:
        seed = int(random_numbers(self._problem, "climb", self._number, generation).integers(2**32))
        ranges, size = self._ranges, population(len(self._space))
        with quiet():
            # The sampler has no state of its own until it has been told a generation.
            scan = self._told(0) if generation < 2 else None
            sampler = optuna.samplers.CmaEsSampler(seed=seed, popsize=size, source_trials=scan)
            study = optuna.create_study(study_name="climb", sampler=sampler, direction="maximize")
            study.add_trials(self._told(generation))
            study.ask(ranges)
            first = study.get_trials(deepcopy=False)[-1]
            # The new state counts only on a finished trial. Without one, each point would work it out again.
            study.add_trial(optuna.create_trial(value=0.0, system_attrs=first.system_attrs))
            points = [
                first.params,
                *(sampler.sample_relative(study, first, ranges) for _ in range(count - 1)),
            ]
        self._states[generation:] = [first.system_attrs]
        if generation > 1:
            self._states[generation - 2] = {}  # It is large, and this object travels between workers.
        return np.array([[point[name] for name in ranges] for point in points]).clip(0, 1)

    @property
    def _ranges(self) -> dict[str, BaseDistribution]:
        return {f"x{j:02}": FloatDistribution(-MARGIN, 1 + MARGIN) for j in range(len(self._space))}

    def _told(self, round_: int) -> list[FrozenTrial]:
        """The scan for 0, and otherwise the generation before that one."""
        samples, ranges = self.rounds[round_], self._ranges
        positions = self._as_asked(samples.x, random_numbers(self._problem, "steps", self._number, round_))
        state = self._states[round_ - 1] if round_ else None
        return [
            optuna.create_trial(
                params=dict(zip(ranges, x, strict=True)), distributions=ranges, value=y, system_attrs=state
            )
            for x, y in zip(positions.tolist(), samples.y.tolist(), strict=True)
        ]

    def _as_asked(self, positions: Array, rng: np.random.Generator) -> Array:
        """Anywhere within each step, and beyond each end, as the sampler might have asked for them.

        Told the steps and ends themselves, it would soon try nothing else.
        """
        beyond = np.minimum(positions.std(axis=0) * np.abs(rng.standard_normal(positions.shape)), MARGIN)
        beyond *= 1.0 * (positions >= 1) - (positions <= 0)
        positions = positions.copy()
        for j, axis in enumerate(self._space.axes):
            if axis.step:
                values = axis.unrounded(positions[:, j]) + axis.step * (rng.random(len(positions)) - 0.5)
                positions[:, j] = axis.position(np.clip(values, axis.low, axis.high))
        return (positions + beyond).clip(-MARGIN, 1 + MARGIN)


def population(parameters: int) -> int:
    """Twice CMA-ES's usual size, since the values are noisy."""
    return 2 * (4 + math.floor(3 * math.log(parameters)))


def scan_positions(problem: Problem, number: int) -> Array:
    """A Latin hypercube. The sampler starts from its best tenth, which must span every direction."""
    size = len(problem.dimensions)
    rng, count = random_numbers(problem, "scan", number), 10 * (size + 1)
    return (rng.random((count, size)).argsort(axis=0) + rng.random((count, size))) / count
