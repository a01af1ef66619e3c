"""Between our dimensions and Optuna's distributions."""

import math
from collections.abc import Sequence

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from optistudy.search.problem import Dimension


def distributions(dimensions: Sequence[Dimension]) -> dict[str, BaseDistribution]:
    return {dimension.name: _distribution(dimension) for dimension in dimensions}


def _distribution(dimension: Dimension) -> BaseDistribution:
    low, step = dimension.low, dimension.step
    if step is None:
        return FloatDistribution(low, dimension.high, log=dimension.log)
    # Optuna warns about a range that is no multiple of its step.
    high = low + step * math.floor((dimension.high - low) / step + 1e-9)
    if dimension.whole:
        return IntDistribution(int(low), int(high), log=dimension.log, step=int(step))
    return FloatDistribution(low, float(f"{high:.14g}"), step=step)


def dimension_of(name: str, distribution: BaseDistribution) -> Dimension | None:
    """None for a distribution that is not a range of numbers."""
    if not isinstance(distribution, FloatDistribution | IntDistribution) or distribution.single():
        return None
    return Dimension(name, distribution.low, distribution.high, distribution.log, distribution.step)
