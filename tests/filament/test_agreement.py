"""The engines against the independent reference points, against each other, and against theory."""

import math

import numpy as np
import pytest

from benchmarks.inputs.reference_points import mean_and_error, references, shares_of_allowance
from optistudy.filament import theory
from optistudy.filament.simulation.simulator import Simulator

REFERENCES = references()
MODEL = Simulator()


def mean(values, metric="mu", replicates=20):
    return np.mean(MODEL.simulate(values, range(replicates)).metrics[metric])


@pytest.mark.parametrize("reference", REFERENCES, ids=str)
def test_implicit_meets_the_reference_points(reference):
    shares = shares_of_allowance(reference, MODEL.simulate(reference.values, range(200)))
    assert max(shares.values()) <= 1, shares


@pytest.mark.slow
@pytest.mark.parametrize("reference", [REFERENCES[6], REFERENCES[8], REFERENCES[14]], ids=str)
def test_euler_meets_some_reference_points(reference):
    batch = MODEL.simulate({**reference.values, "engine": "euler", "time_step": 0.5}, range(2))
    shares = shares_of_allowance(reference, batch)
    assert max(shares.values()) <= 1, shares


@pytest.mark.parametrize(
    "values",
    [
        {"strategy": "anticipate", "tau": 8, "threshold": 2e7, "leakage": 0.003},
        {"strategy": "local", "tau": 12, "efn": 1.8e22, "leakage": 0.003},
        {"strategy": "local", "tau": 3, "doubling_time": 30, "min_length": 3, "fixation_rate": 1e6},
    ],
    ids=["anticipate", "rich medium", "another strain"],
)
def test_the_engines_agree(values):
    values = {**values, "transport_scale": 0.25, "cells": 60, "days": 3}  # slow transport makes Euler cheap
    implicit = MODEL.simulate(values, range(200))
    euler = MODEL.simulate({**values, "engine": "euler", "time_step": 2.5}, range(20))
    for metric in ("mu", "f_measured", "spacing_mean", "fixed_share"):
        (fast, fast_error), (plain, plain_error) = (mean_and_error(b, metric) for b in (implicit, euler))
        margin = 1e-4 if metric == "mu" else 0.02 * plain
        assert abs(fast - plain) <= margin + 3 * math.hypot(fast_error, plain_error), metric


def test_cells_that_are_still_below_the_threshold_convert_when_their_hold_ends():
    """`euler` at 0.65 s gives these. Steps of 15 min, longer than the hold, give 0.03 and 6.2."""
    values = {"strategy": "anticipate", "tau": 2, "threshold": 1e8, "leakage": 3e-4, "days": 3, "cells": 60}
    metrics = MODEL.simulate(values, range(40)).metrics
    assert np.mean(metrics["adjacent_share"]) == pytest.approx(0.08, abs=0.03)
    assert np.mean(metrics["spacing_sd"]) == pytest.approx(7.2, rel=0.1)


def test_the_excess_limit_is_no_bound():
    """Cells with short cycles leave more descendants."""
    values = {"strategy": "random", "f": 0, "efn": 1e23}
    assert mean(values) == pytest.approx(0.03486, abs=5e-5)
    assert theory.mu_excess(values, 0) == pytest.approx(0.03466, abs=5e-6)


@pytest.mark.parametrize("efn", [0, 0.5e22])
def test_growth_follows_the_two_analytic_limits(efn):
    values = {"strategy": "random", "efn": efn}
    assert mean({**values, "f": 0.25}) == pytest.approx(theory.mu_excess(values, 0.25), rel=0.02)
    starved = {**values, "f": 0.02, "cells": 1000}  # a small ring's whole heterocysts fall well short of f
    assert mean(starved) == pytest.approx(theory.mu_starved(values, 0.02), rel=0.03)


def test_import_alone_gives_the_starved_limit_exactly():
    values = {"strategy": "random", "f": 0, "efn": 0.7e22}
    assert mean(values, replicates=2) == pytest.approx(theory.mu_starved(values, 0), rel=1e-4)


def test_the_limits_cross_where_the_paper_says():
    assert theory.crossing({}) == pytest.approx(0.058, abs=0.0005)
    values = {"efn": 1e22, "doubling_time": 25}
    f = theory.crossing(values)
    assert theory.mu_starved(values, f) == pytest.approx(theory.mu_excess(values, f))
    assert theory.crossing({"efn": 3e22}) == 0


def test_anticipating_a_little_pays_and_too_much_costs():
    values = {"strategy": "anticipate", "tau": 8, "leakage": 0.01}
    for threshold, expected in {0: 0.0304, 5e6: 0.0310, 3e7: 0.0286}.items():
        assert mean({**values, "threshold": threshold}) == pytest.approx(expected, abs=1.5e-4)


def test_growth_has_no_stairs_in_tau():
    """With steps of 2 h, rounding to the step would make these three delays one and the same."""
    values = {"strategy": "local", "leakage": 0.1, "time_step": 7200}
    early, middle, late = (mean({**values, "tau": tau}, replicates=200) for tau in (13.2, 14, 14.8))
    assert early - late > 2e-4
    assert middle == pytest.approx((early + late) / 2, abs=0.15 * (early - late))


def test_a_delay_shorter_than_the_step_still_counts():
    values = {"strategy": "local", "leakage": 0.01, "cells": 30}
    brief, longer = (mean({**values, "tau": tau}, "starving_share") for tau in (0.1, 0.4))
    assert brief < 0.6 * longer
