"""The default sampler, and the estimate of the optimum, for any Optuna study."""

import secrets
import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial
from threadpoolctl import ThreadpoolController

from optistudy.errors import InputError
from optistudy.search import design
from optistudy.search.belief import DESIGN, believe, generator
from optistudy.search.bracket import Bracket
from optistudy.search.optuna_api import studies
from optistudy.search.optuna_api.failures import clear_of
from optistudy.search.optuna_api.studies import REPLICATES, SD
from optistudy.search.problem import Optimum, check_dimension
from optistudy.search.space import Space
from optistudy.search.verdicts import judge

__all__ = ["REPLICATES", "ROUND", "SD", "Estimate", "PeakSampler", "estimate_optimum"]

ROUND = "optistudy:round"
"""A study's user attribute: the number of a round's first trial, its points, and the replicates of each."""
FEWEST_TRIALS = 5
"""For each parameter, before anything is fitted."""
Estimate = Optimum  # Users' programs import it under this name too.
_LOCK = threading.RLock()


class PeakSampler(BaseSampler):
    """Locates the optimum of a noisy objective of one to four numeric parameters.

    It scans the ranges, then samples where the location of the optimum is best revealed, which is mostly on
    the flanks. So `study.best_trial` is not the answer: call `estimate_optimum(study)`. Points are repeated
    on purpose, and each call of the objective must use fresh random numbers.

    A trial's point follows from the seed, the trial's number and the trials before its round, so a new
    sampler can take over at any trial. Without `search_space`, the first trial is drawn at random.
    """

    # Defaults for a sampler that an earlier version pickled.
    _ranges: Mapping[str, BaseDistribution] = MappingProxyType({})
    _round: tuple[object, list[dict[str, float]]] | None = None

    def __init__(
        self, seed: int | None = None, search_space: Mapping[str, BaseDistribution] | None = None
    ) -> None:
        self._seed = secrets.randbits(63) if seed is None else seed
        self._ranges = {name: found for name, found in (search_space or {}).items() if not found.single()}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        studies.check_one_objective(study)
        return dict(self._ranges) or studies.latest_ranges(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        studies.check_one_objective(study)
        if not search_space:
            return {}
        start, count, replicates, repeats = _round_of(study, trial.number, search_space)
        key = study.study_name, start, count, replicates, search_space
        with _LOCK:
            if self._round is None or self._round[0] != key:
                self._round = key, self._design(study, search_space, start, count, replicates * repeats)
            return dict(self._round[1][(trial.number - start) % count])

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """For a range that no finished trial has yet; these draws are uniform."""
        studies.check_one_objective(study)
        studies.dimensions({param_name: param_distribution})
        rng = np.random.default_rng([self._seed % 2**64, trial.number, *param_name.encode()])
        uniform = RandomSampler(int(rng.integers(2**32)))
        return uniform.sample_independent(study, trial, param_name, param_distribution)

    def _design(
        self, study: Study, ranges: Mapping[str, BaseDistribution], start: int, count: int, replicates: int
    ) -> list[dict[str, float]]:
        space, rng = Space(studies.dimensions(ranges)), generator(self._seed, start, DESIGN)
        evidence = studies.read(studies.before(study, start), space, study.direction)
        if (
            evidence is None
            or start == studies.first_with(study, ranges, start)
            or evidence.replicates < FEWEST_TRIALS * len(space)
        ):
            positions, resolution = design.scan(space, count, rng), np.full(len(space), 0.1 / count)
            return [space.point(position, resolution) for position in positions]
        with _blas().limit(limits=1):
            belief = believe(evidence.data, space, self._seed)
            if isinstance(belief, Bracket):
                positions = belief.refine(count)
                resolution = np.array([max(belief.finest / (20 * count), 1e-12)])
            else:
                positions = design.refine(belief, space, count, replicates, rng)
                resolution = np.maximum((belief.window[1] - belief.window[0]) / 200, 1e-12)
        return [space.point(position, resolution) for position in positions]


def _round_of(study: Study, number: int, ranges: Mapping[str, BaseDistribution]) -> tuple[int, int, int, int]:
    """The first trial of this trial's round, its points, the replicates of a trial, and a point's trials."""
    start, count, replicates = getattr(study, "user_attrs", {}).get(ROUND, (0, 0, 0))  # Hyperband hides them.
    if start <= number < start + count:
        return start, count, replicates, 1
    # A trial is one replicate, and the budget is unknown. New ranges start with a scan of their own.
    size, start = len(ranges), studies.first_with(study, ranges, number)
    count, repeats = 5 + 8 * size, 1
    length = count + count // 2  # Half of the scan comes twice, to show the noise.
    while number >= start + length:
        start += length
        repeats = max(2, start // (50 * size))
        count = max(max(4 * size, start // 5) // repeats, 3)
        length = count * repeats
    return start, count, 1, repeats


def estimate_optimum(
    study: Study, tolerance: Mapping[str, float] | None = None, relevant_difference: float | None = None
) -> Optimum:
    """The optimum of a study's mean objective, with a 95% interval for each parameter, whatever its sampler.

    `tolerance` is the wanted half-width by parameter (2% of the range by default), and affects only the
    verdict. The optimum is sought where trials succeed and keep their constraints.
    """
    studies.check_one_objective(study)
    trials, tolerance = study.get_trials(deepcopy=False), tolerance or {}
    dimensions = studies.widest_dimensions(trials)
    dimensions = [replace(dimension, tolerance=tolerance.get(dimension.name)) for dimension in dimensions]
    space = Space(dimensions)
    evidence = studies.read(trials, space, study.direction) if dimensions else None
    if evidence is None or evidence.trials < FEWEST_TRIALS * len(space):
        raise InputError(
            f"an estimate needs {FEWEST_TRIALS} finished, feasible trials for each numeric parameter; "
            f"the study has {evidence.trials if evidence else 0}"
        )
    if unknown := set(tolerance) - {dimension.name for dimension in dimensions}:
        raise InputError(
            f"a tolerance is given for {', '.join(sorted(unknown))}, which the study does not search"
        )
    for dimension in dimensions:
        check_dimension(dimension)
    with _blas().limit(limits=1):
        optimum = judge(believe(evidence.data, space, 0), evidence.data, space, relevant_difference)
    return clear_of(evidence.barred, optimum, evidence.data, space)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
