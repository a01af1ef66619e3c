"""95% intervals on a series' mean, SD and adjacent share.

Where cultures are known, each is left out in turn (the jackknife), and Student's t allows for how few they
are. A percentile bootstrap of three or four cultures would be far too narrow. No interval is narrower than it
would be for independent spacings, since a few cultures can agree by chance.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optistudy.statistics import Estimate, t_quantile

QUANTITIES = {"mean": math.inf, "sd": math.inf, "adjacent_share": 1.0}
"""The quantities that get an interval, each with its upper bound."""


class SpacingSample(NamedTuple):
    """What the intervals need to know of a measured series."""

    weights: Mapping[int, float]
    n: int | None
    cultures: Sequence[Mapping[int, float]]
    """The weights of each culture."""
    no_adjacent: bool


class Uncertainty(NamedTuple):
    """How well one quantity of one series is known."""

    estimate: Estimate
    """Its standard error is that among the cultures or, if they are unknown, among the spacings."""
    below: float
    above: float
    """How far the interval reaches on each side if the spacings are independent; 0 where n is unknown."""


def tidy(value: float) -> float:
    """Rounds a float, so that counts, fractions and percentages of the same data agree to the last digit."""
    return round(value, 10)


def intervals_among_cultures(series: SpacingSample) -> dict[str, tuple[float | None, float | None]]:
    """The ends of each quantity's interval, for a series whose cultures are known."""
    intervals: dict[str, tuple[float | None, float | None]] = {}
    for name, ((value, se, count), below, above) in uncertainties_of(series).items():
        if value is None or se is None:
            intervals[name] = None, None
        else:
            half = t_quantile(count - 1) * se
            low, high = max(value - max(half, below), 0.0), min(value + max(half, above), QUANTITIES[name])
            intervals[name] = tidy(low), tidy(high)
    return intervals


def uncertainties_of(series: SpacingSample) -> dict[str, Uncertainty]:
    values, count = _quantities(series.weights), len(series.cultures)
    leaving_one_out = [
        _quantities({k: weight - culture.get(k, 0) for k, weight in series.weights.items()})
        for culture in series.cultures
    ]
    uncertainties = _if_independent(series, values)
    for name in QUANTITIES if leaving_one_out else ():
        # The jackknife's squares are taken about the whole series' value, which allows for unequal cultures.
        deviation = math.dist([part[name] for part in leaving_one_out], [values[name]] * count)
        se = deviation * math.sqrt(1 - 1 / count)
        uncertainties[name] = uncertainties[name]._replace(estimate=Estimate(values[name], se, count))
    if series.no_adjacent:
        uncertainties["adjacent_share"] = Uncertainty(Estimate(None, None, 0), 0.0, 0.0)
    return uncertainties


def _quantities(weights: Mapping[int, float]) -> dict[str, float]:
    mean = _moment(weights, 0, 1)
    adjacent = weights.get(0, 0.0) / math.fsum(weights.values())
    return {"mean": mean, "sd": math.sqrt(max(_moment(weights, mean, 2), 0.0)), "adjacent_share": adjacent}


def _moment(weights: Mapping[int, float], about: float, power: int) -> float:
    total = math.fsum(weight * (k - about) ** power for k, weight in weights.items())
    return total / math.fsum(weights.values())


def _if_independent(series: SpacingSample, values: dict[str, float]) -> dict[str, Uncertainty]:
    """The uncertainty of each quantity if the spacings are independent draws."""
    if (n := series.n or 0) < 2:
        return {name: Uncertainty(Estimate(value, None, n), 0.0, 0.0) for name, value in values.items()}
    mean, sd, share = values.values()
    t, se = t_quantile(n - 1), sd / math.sqrt(n - 1)
    # The SD's error depends on the kurtosis, and is nearer to normal on a log scale. A sample can miss a
    # tail, so the kurtosis is taken to be at least a normal distribution's.
    kurtosis = max(_moment(series.weights, mean, 4) / sd**4 if sd else 0.0, 3.0)
    relative_se = math.sqrt((kurtosis - 1) / (n - 1)) / 2
    # The share has Wilson's score interval.
    shrinkage = 1.96**2 / n
    middle = (share + shrinkage / 2) / (1 + shrinkage)
    half = math.sqrt(shrinkage * share * (1 - share) + shrinkage * shrinkage / 4) / (1 + shrinkage)
    return {
        "mean": Uncertainty(Estimate(mean, se, n), t * se, t * se),
        "sd": Uncertainty(
            Estimate(sd, sd * relative_se, n),
            -sd * math.expm1(-t * relative_se),
            sd * math.expm1(t * relative_se),
        ),
        "adjacent_share": Uncertainty(
            Estimate(share, math.sqrt(share * (1 - share) / n), n),
            share - middle + half,
            middle + half - share,
        ),
    }
