"""Intervals on a series' mean, SD and adjacent share, and on their differences between two series.

Where cultures are known, each is left out in turn (the jackknife), and Student's t allows for how few they
are. A percentile bootstrap of three or four cultures would be far too narrow. No interval is narrower than it
would be for independent spacings, since a few cultures can agree by chance.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from optistudy.checks import nearest
from optistudy.errors import InputError
from optistudy.lab.measured import Measured, tidy
from optistudy.statistics import Estimate, difference, t_quantile
from optistudy.wording.options import option

QUANTITIES = {"mean": math.inf, "sd": math.inf, "adjacent_share": 1.0}
"""Each with the most that it can be."""


class Uncertainty(NamedTuple):
    """One quantity of one series."""

    estimate: Estimate
    """Among its cultures, or failing that its spacings."""
    below: float
    above: float
    """How far its interval reaches if the spacings are independent; 0 where n is unknown."""


def among_cultures(series: Measured) -> dict[str, Any]:
    """What its cultures add to a series' summary."""
    found: dict[str, Any] = {"cultures": len(series.cultures)}
    for name, ((value, se, count), below, above) in _uncertainties(series).items():
        found |= {f"{name}_low": None, f"{name}_high": None}
        if value is not None and se is not None:
            half = t_quantile(count - 1) * se
            found[f"{name}_low"] = max(value - max(half, below), 0.0)
            found[f"{name}_high"] = min(value + max(half, above), QUANTITIES[name])
    return found


def compare(series: Measured, reference: Measured) -> dict[str, Any]:
    """`series` less `reference`, as independent samples. Both are cut at the earlier of their open bins."""
    start = min(filter(None, [series.open_from, reference.open_from]), default=None)
    if start:
        series, reference = series.opened(start), reference.opened(start)
    found: dict[str, Any] = {"versus": reference.name, "open_from": start}
    for (name, a), b in zip(_uncertainties(series).items(), _uncertainties(reference).values(), strict=True):
        value, half = difference(a.estimate, b.estimate)
        found |= {name: value, f"{name}_low": None, f"{name}_high": None}
        if value is not None and half is not None:
            # Newcombe's way to join two intervals, which holds for shares near 0 too.
            found[f"{name}_low"] = value - max(half, math.hypot(a.below, b.above))
            found[f"{name}_high"] = value + max(half, math.hypot(a.above, b.below))
    return tidy(found)


def reference_among(measured: list[Measured], versus: str | None) -> Measured | None:
    """The series with which the others are compared. Unasked, it is the first of two that have cultures."""
    if versus is None:
        return measured[0] if len(measured) == 2 and any(series.cultures for series in measured) else None
    if len(measured) < 2:
        raise InputError(
            f"{option('versus')} needs two series or more, and there is one: split it with "
            f"{option('by', 'NAME')}",
            option="versus",
        )
    names = [series.name for series in measured]
    found = [series for series in measured if series.name == versus]
    found = found or [series for series in measured if series.name.casefold() == str(versus).casefold()]
    if not found:
        raise InputError(
            f"{option('versus')}: there is no series {versus!r}. {nearest(str(versus), names)}",
            option="versus",
        )
    return found[0]


def _uncertainties(series: Measured) -> dict[str, Uncertainty]:
    values, count = _values(series.weights), len(series.cultures)
    others = [
        _values({k: weight - culture.weights.get(k, 0) for k, weight in series.weights.items()})
        for culture in series.cultures
    ]
    found = _if_independent(series, values)
    for name in QUANTITIES if others else ():
        # Squares are taken about the whole series' value, which allows for cultures of unequal size.
        se = math.dist([one[name] for one in others], [values[name]] * count) * math.sqrt(1 - 1 / count)
        found[name] = found[name]._replace(estimate=Estimate(values[name], se, count))
    if series.no_adjacent:
        found["adjacent_share"] = Uncertainty(Estimate(None, None, 0), 0.0, 0.0)
    return found


def _values(weights: Mapping[int, float]) -> dict[str, float]:
    mean = _average(weights, 0, 1)
    adjacent = weights.get(0, 0.0) / math.fsum(weights.values())
    return {"mean": mean, "sd": math.sqrt(max(_average(weights, mean, 2), 0.0)), "adjacent_share": adjacent}


def _average(weights: Mapping[int, float], about: float, power: int) -> float:
    return math.fsum(weight * (k - about) ** power for k, weight in weights.items()) / math.fsum(
        weights.values()
    )


def _if_independent(series: Measured, values: dict[str, float]) -> dict[str, Uncertainty]:
    if (n := series.n or 0) < 2:
        return {name: Uncertainty(Estimate(value, None, n), 0.0, 0.0) for name, value in values.items()}
    mean, sd, share = values.values()
    t, se = t_quantile(n - 1), sd / math.sqrt(n - 1)
    # The SD's error rests on the tails, and is nearer to normal on a log scale. A sample can miss a tail,
    # so it is taken to be no lighter than a normal's.
    kurtosis = max(_average(series.weights, mean, 4) / sd**4 if sd else 0.0, 3.0)
    relative = math.sqrt((kurtosis - 1) / (n - 1)) / 2
    # Wilson's interval.
    pull = 1.96**2 / n
    middle = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull)
    return {
        "mean": Uncertainty(Estimate(mean, se, n), t * se, t * se),
        "sd": Uncertainty(
            Estimate(sd, sd * relative, n), -sd * math.expm1(-t * relative), sd * math.expm1(t * relative)
        ),
        "adjacent_share": Uncertainty(
            Estimate(share, math.sqrt(share * (1 - share) / n), n),
            share - middle + half,
            middle + half - share,
        ),
    }
