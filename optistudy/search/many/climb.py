"""One run of Optuna's CMA-ES: a scan of the whole ranges, and then generations that start from its best.

The sampler keeps its state in the attributes of its trials. So each generation is asked of a new study that
holds only the generation before it, and a stored generation is replayed by asking for one trial. The cost of
a generation therefore does not grow as the climb goes on.
"""

import math
from collections.abc import Sequence

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from optistudy.search.many.samples import Samples, random_numbers
from optistudy.search.optuna_api.chooser import quiet
from optistudy.search.problem import Problem, Trial
from optistudy.search.space import Array, Space

RECENT = 4
"""How many of the last generations are used to tell where a climb is, and how noisy it is there."""
MARGIN = 0.1
"""How far the sampler may go beyond a range. Such a point is tried at the end, so ends are reached."""


class Climb:
    """`number` counts the search's earlier climbs, and gives this one its own random numbers."""

    def __init__(self, problem: Problem, number: int, scan: Sequence[Trial]) -> None:
        self._problem, self._number, self._space = problem, number, Space(problem.dimensions)
        self.rounds = [Samples.of(scan, self._space, problem.maximize)]
        """The scan, and then each generation."""
        self._states: list[dict[str, object]] = []
        """The sampler's attributes for each generation. They are emptied once they have been used."""

    @property
    def generations(self) -> int:
        return len(self.rounds) - 1

    @property
    def replicates(self) -> int:
        return int(sum(samples.counts.sum() for samples in self.rounds))

    def add(self, generation: Sequence[Trial]) -> None:
        self.rounds.append(Samples.of(generation, self._space, self._problem.maximize))

    def recent(self) -> Samples:
        """The trials of the last few generations, or those of the scan if there is no generation yet."""
        return Samples.join(self.rounds[1:][-RECENT:] or self.rounds)

    def centre(self) -> Array:
        """(parameters,) the mean position of the better half of the last two generations."""
        samples = Samples.join(self.rounds[1:][-2:] or self.rounds)
        return samples.x[np.argsort(-samples.y, kind="stable")[: len(samples.y) // 2]].mean(axis=0)

    def covariance(self, drop: float) -> Array:
        """(parameters, parameters) a covariance of positions with which to start the survey.

        Its size is that of the last generation whose median lay `drop` standard deviations of the noise below
        the top, since later ones are too close together for their differences to show. Its shape is the mean
        shape of the generations from that one on.
        """
        recent = self.recent()
        level = float(np.median(recent.y)) - drop * recent.noise
        lower = [number for number, samples in enumerate(self.rounds) if np.median(samples.y) <= level]
        first = max(min(max(lower, default=0), len(self.rounds) - RECENT), 0)
        covariances = [
            np.cov(samples.x.T) + 1e-20 * np.eye(len(self._space)) for samples in self.rounds[first:]
        ]
        return np.trace(covariances[0]) * np.mean(
            [matrix / np.trace(matrix) for matrix in covariances], axis=0
        )

    def has_converged(self) -> bool:
        """Whether the recent generations lie within each parameter's tolerance, or are all equally good."""
        if self.generations < RECENT:
            return False
        recent, axes = self.recent(), self._space.axes
        if not np.ptp(recent.y) and not any(axis.exhaustive for axis in axes):
            return self.generations >= 3 * RECENT
        centre, spread = recent.x.mean(axis=0), recent.x.std(axis=0)
        within_a_step = spread <= np.maximum(0.6 * self._space.step_sizes(centre), 1e-8)
        for axis, mean, sd, is_within_a_step in zip(axes, centre, spread, within_a_step, strict=True):
            low, middle, high = axis.unrounded([mean - 2 * sd, mean, mean + 2 * sd])
            if not is_within_a_step and axis.looseness(low, high, middle) > 1:
                return False
        return True

    def next_generation(self) -> Array:
        """(population, parameters) the positions of the next generation. Stored ones are replayed first."""
        for generation in range(len(self._states), self.generations):
            self._ask(generation, 1)
        return self._ask(self.generations, population(len(self._space)))

    def _ask(self, generation: int, count: int) -> Array:
        """(count, parameters) positions of a generation. The sampler's state is kept for the next one."""
        seed = int(random_numbers(self._problem, "climb", self._number, generation).integers(2**32))
        ranges, size = self._ranges, population(len(self._space))
        with quiet():
            # The sampler has no state of its own until it has been told a generation.
            scan = self._optuna_trials(0) if generation < 2 else None
            sampler = optuna.samplers.CmaEsSampler(seed=seed, popsize=size, source_trials=scan)
            study = optuna.create_study(study_name="climb", sampler=sampler, direction="maximize")
            study.add_trials(self._optuna_trials(generation))
            study.ask(ranges)
            first = study.get_trials(deepcopy=False)[-1]
            # The sampler reads its state only from a finished trial. Without this one, it would compute the
            # state again for each point.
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

    def _optuna_trials(self, round_: int) -> list[FrozenTrial]:
        """One of `rounds` as finished Optuna trials, which carry the state of the sampler that chose them."""
        samples, ranges = self.rounds[round_], self._ranges
        positions = self._dithered(samples.x, random_numbers(self._problem, "steps", self._number, round_))
        state = self._states[round_ - 1] if round_ else None
        return [
            optuna.create_trial(
                params=dict(zip(ranges, x, strict=True)), distributions=ranges, value=y, system_attrs=state
            )
            for x, y in zip(positions.tolist(), samples.y.tolist(), strict=True)
        ]

    def _dithered(self, positions: Array, rng: np.random.Generator) -> Array:
        """Scatter positions within their steps, and beyond the ends at which they lie, as the sampler asks.

        If it were told the rounded and clipped positions, its variance would collapse onto them.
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
    """The trials in a generation: twice CMA-ES's usual number, since the values are noisy."""
    return 2 * (4 + math.floor(3 * math.log(parameters)))


def scan_positions(problem: Problem, number: int) -> Array:
    """A Latin hypercube. The sampler starts from its best tenth, which should span every direction.

    It takes at most half of the budget.
    """
    parameters = len(problem.dimensions)
    count = min(10 * (parameters + 1), problem.max_replicates // 2)
    rng = random_numbers(problem, "scan", number)
    return (rng.random((count, parameters)).argsort(axis=0) + rng.random((count, parameters))) / count
