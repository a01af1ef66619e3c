"""Intervals on the metrics' values at the optimum, from trials made by hand."""

import math

import numpy as np
import pytest

from optistudy.model import Batch
from optistudy.search.metrics_at_optimum.intervals import intervals_at_optimum
from optistudy.search.problem import Dimension, Optimum, Proposal
from optistudy.statistics import estimate
from optistudy.storage.records import StoredTrial

X = Dimension("x", 0, 1)
SCAN = [{"x": step / 40} for step in range(41)]


def interval(metric, optimum, dimensions=(X,), points=SCAN, sd=0.0, seed=0):
    """`metric` gives one replicate. Returns its interval, and its estimate at the reported point."""
    rng, trials = np.random.default_rng(seed), []
    for point, count in [*((point, 6) for point in points), (optimum.point, 30)]:
        values = [metric(**point) + sd * rng.standard_normal() for _ in range(count)]
        trials.append(StoredTrial(Proposal(point, count, "", "", 0), [0] * count, Batch({"m": values})))
    measured = estimate(values)
    return intervals_at_optimum(dimensions, optimum, trials, {"m": measured}).get("m"), measured


def at(x, low, high, verdict="located"):
    return Optimum({"x": x}, {"x": (low, high)}, verdict)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (lambda x: 3 * x, (1.38, 1.68)),
        (lambda x: 3e200 * x, (1.38e200, 1.68e200)),
        (lambda x: 1 / (x + 0.1), (1 / 0.66, 1 / 0.56)),
        (lambda x: -((x - 0.52) ** 2), (-0.0036, 0)),
        (lambda x: -abs(x - 0.515), (-0.055, 0)),
        (lambda x: 7.0, (7, 7)),
        (lambda x: x if x > 0.2 else math.nan, (0.46, 0.56)),
        (lambda x: x if x > 0.2 else math.inf, (0.46, 0.56)),
    ],
    ids=["line", "huge", "curve", "peak", "kink", "constant", "undefined", "infinite"],
)
def test_without_noise_it_is_the_range_over_the_location(metric, expected):
    found, _ = interval(metric, at(0.5, 0.46, 0.56))
    assert found == pytest.approx(expected, rel=0, abs=0.05 * (expected[1] - expected[0]))


def test_a_log_range_and_a_stepped_one():
    dimensions = (Dimension("x", 0.01, 100, log=True), Dimension("n", 0, 8, step=2))
    points = [{"x": 10 ** (power / 4), "n": n} for power in range(-8, 9) for n in range(0, 9, 2)]
    optimum = Optimum({"x": 1.0, "n": 4}, {"x": (0.5, 4.0), "n": (4, 6)}, "located")
    found, _ = interval(lambda x, n: math.log2(x) + n, optimum, dimensions, points)
    assert found == pytest.approx((3, 8), abs=0.1)


def test_a_flat_objective_leaves_the_whole_range_of_a_metric():
    found, _ = interval(lambda x: math.sin(12 * x), at(0.5, 0, 1, "flat"), sd=0.01)
    assert found == pytest.approx((-1, 1), abs=0.15)


def test_a_smooth_metric_that_is_no_quadratic_is_given_no_kink():
    found, _ = interval(lambda x: 1e3 * (x - 0.5) ** 3 + x, at(0.5, 0.46, 0.56))
    assert found == pytest.approx((0.396, 0.776), abs=0.002)


@pytest.mark.parametrize("side", [1, -1])
def test_a_stray_last_trial_is_not_carried_on_as_a_kink(side):
    points = [{"x": 0.5 + side * step} for step in (-0.04, -0.03, -0.02, -0.01, 0.01, 0.02, 0.04001)]
    optimum = at(0.5, *sorted([0.5 - side * 0.04, 0.5 + side * 0.06]))
    (low, high), _ = interval(lambda x: 0.1 * (side * (x - 0.5) > 0.04), optimum, points=points, sd=0.01)
    assert -0.1 < low < 0 < high < 0.3


def test_a_share_stays_above_zero_at_a_bound():
    found, _ = interval(lambda x: max(x - 0.03, 0), at(0, 0, 0.1, "at-bound"))
    assert found[0] == 0
    assert found[1] == pytest.approx(0.07, abs=0.003)


def test_a_certain_location_adds_nothing_and_an_undefined_metric_has_no_interval():
    found, measured = interval(lambda x: x, at(0.5, 0.5, 0.5), sd=0.1)
    assert found == measured.interval()
    assert interval(lambda x: x if x < 0.4 else math.nan, at(0.5, 0.45, 0.55))[0] is None


def test_noise_and_location_add_as_independent_errors():
    """Each has a half-width of 0.05, so together they have 0.07."""
    places = np.random.default_rng(1).normal(0.5, 0.05 / 1.96, 150)
    found = [
        interval(lambda x: x, at(x, x - 0.05, x + 0.05), sd=0.134, seed=seed)[0]
        for seed, x in enumerate(places)
    ]
    assert np.mean([low <= 0.5 <= high for low, high in found]) >= 0.92
    assert np.mean([(high - low) / 2 for low, high in found]) == pytest.approx(0.0707, rel=0.1)
