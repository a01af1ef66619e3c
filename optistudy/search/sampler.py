"""The default sampler, and the estimate of the optimum, for any Optuna study."""

import math
import secrets
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import ThreadpoolController

from optistudy.errors import InputError
from optistudy.search import design
from optistudy.search.belief import DESIGN, FIT, Belief, believe, generator
from optistudy.search.bracket import Bracket
from optistudy.search.distributions import dimension_of
from optistudy.search.observations import Observations
from optistudy.search.problem import MAX_DIMENSIONS, Dimension, Optimum, check_dimension
from optistudy.search.space import Space
from optistudy.search.verdicts import judge

REPLICATES, SD = "replicates", "sd"
"""User attributes by which a trial says that its value is the mean of several replicates."""
Estimate = Optimum  # Users' programs import it under this name too.
_LOCK = threading.RLock()


class PeakSampler(BaseSampler):
    """Locates the optimum of a noisy objective of one to four numeric parameters.

    It scans the ranges, then samples where the location of the optimum is best revealed, which is mostly on
    the flanks. So `study.best_trial` is not the answer: call `estimate_optimum(study)`. Points are repeated
    on purpose, and each call of the objective must use fresh random numbers.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._seed = secrets.randbits(63) if seed is None else seed
        self._planned: deque[dict[str, float]] = deque()
        self._space: dict[str, BaseDistribution] = {}

    def plan(
        self,
        ranges: dict[str, BaseDistribution],
        belief: Belief | None,
        trials: int,
        count: int,
        replicates: int,
    ) -> None:
        """Choose the next `count` points together, given the belief after so many trials; None to scan."""
        space = Space(_dimensions(ranges))
        rng = generator(self._seed, trials, DESIGN)
        if belief is None:
            positions, resolution = design.scan(space, count, rng), np.full(len(space), 0.1 / count)
        elif isinstance(belief, Bracket):
            positions = belief.refine(count)
            resolution = np.array([max(belief.finest / (20 * count), 1e-12)])
        else:
            positions = design.refine(belief, space, count, replicates, rng)
            resolution = np.maximum((belief.window[1] - belief.window[0]) / 200, 1e-12)
        self._space = ranges
        self._planned = deque(space.point(position, resolution) for position in positions)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if self._planned:
            return self._space
        return _shared_ranges(_finished(study))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with _LOCK:
            if not self._planned:
                self._plan_single_replicates(study, trial.number, search_space)
            return self._planned.popleft()

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Until a trial has finished the ranges are unknown; these draws are uniform."""
        if dimension_of(param_name, param_distribution) is None:
            raise InputError(
                f"PeakSampler searches numbers, and {param_name} is categorical: run a study for each choice"
            )
        rng = np.random.default_rng([self._seed % 2**64, trial.number, *param_name.encode()])
        uniform = RandomSampler(int(rng.integers(2**32)))
        return uniform.sample_independent(study, trial, param_name, param_distribution)

    def _plan_single_replicates(self, study: Study, number: int, ranges: dict[str, BaseDistribution]) -> None:
        """Plan for a plain study, in which a trial is one replicate and the budget is unknown."""
        space, trials = Space(_dimensions(ranges)), _finished(study)
        size = len(space)
        if len(trials) < 10 * size:
            self.plan(ranges, None, number, 5 + 8 * size, 1)
            # Every other point comes twice, to show the noise.
            self._planned.extend(list(self._planned)[::2])
            return
        data = _observations(study, trials, space)
        batch = max(4 * size, len(trials) // 5)
        repeats = 1 if data.noiseless else max(2, batch // (10 * size))
        with _blas().limit(limits=1):
            belief = believe(data, space, generator(self._seed, number, FIT))
            self.plan(ranges, belief, number, max(batch // repeats, 3), repeats)
        self._planned *= repeats


def estimate_optimum(
    study: Study, tolerance: Mapping[str, float] | None = None, relevant_difference: float | None = None
) -> Optimum:
    """The optimum of a study's mean objective, with a 95% interval for each parameter, whatever its sampler.

    `tolerance` is the wanted half-width by parameter (2% of the range by default), and affects only the
    verdict. Failed, pruned and infinite trials are left out.
    """
    trials = _finished(study)
    dimensions = _dimensions(_shared_ranges(trials))
    tolerance = tolerance or {}
    if not dimensions or len(trials) < 5 * len(dimensions):
        raise InputError(
            "an estimate needs 5 finished trials for each numeric parameter, all with the same ranges; "
            f"the study has {len(trials)}"
        )
    if unknown := set(tolerance) - {dimension.name for dimension in dimensions}:
        raise InputError(
            f"a tolerance is given for {', '.join(sorted(unknown))}, which the study does not search"
        )
    dimensions = [replace(dimension, tolerance=tolerance.get(dimension.name)) for dimension in dimensions]
    for dimension in dimensions:
        check_dimension(dimension)
    space = Space(dimensions)
    data = _observations(study, trials, space)
    with _blas().limit(limits=1):
        return judge(believe(data, space, generator(0, len(trials), FIT)), data, space, relevant_difference)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _finished(study: Study) -> list[FrozenTrial]:
    if len(study.directions) > 1:
        raise InputError("an optimum is located for one objective, and this study has several")
    trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))
    return [trial for trial in trials if trial.value is not None and math.isfinite(trial.value)]


def _shared_ranges(trials: list[FrozenTrial]) -> dict[str, BaseDistribution]:
    ranges = {
        name: found for name, found in intersection_search_space(trials).items() if dimension_of(name, found)
    }
    if len(ranges) > MAX_DIMENSIONS:
        raise InputError(f"at most {MAX_DIMENSIONS} parameters can be searched, not {len(ranges)}: fix some")
    return ranges


def _dimensions(ranges: Mapping[str, BaseDistribution]) -> list[Dimension]:
    return [found for name, distribution in ranges.items() if (found := dimension_of(name, distribution))]


def _observations(study: Study, trials: Sequence[FrozenTrial], space: Space) -> Observations:
    averaged = [trial.user_attrs if {REPLICATES, SD} <= trial.user_attrs.keys() else {} for trial in trials]
    return Observations.pool(
        space.positions([trial.params for trial in trials]),
        np.array([trial.value for trial in trials], dtype=float),
        np.array([attributes.get(REPLICATES, 1) for attributes in averaged], dtype=float),
        np.array([attributes.get(SD, 0) for attributes in averaged], dtype=float),
        study.direction == StudyDirection.MAXIMIZE,
    )
