"""Quick, seeded versions of the search benchmarks. With few repeats the floors allow for sampling error."""

import math

import numpy as np
import pytest
from scipy.special import stdtrit

from benchmarks.inputs import filament_curves
from optistudy.filament.simulation.simulator import Simulator
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Problem, Trial

X, Y = Dimension("x", 0, 1), Dimension("y", 0, 1)


def bump(x, width):
    return math.exp(-0.5 * (x / width) ** 2)


def parabola(x):
    return -4 * (x - 0.37) ** 2


def ridge(x, y):
    return -8 * (x - y + 0.2) ** 2 - (x + y - 1) ** 2


SHAPES = {
    "symmetric": (parabola, 0.07, [0.37]),
    "skewed": (lambda x: 5 * x * math.exp(1 - 5 * x), 0.035, [0.2]),
    "kinked": (lambda x: min(5 * (x - 0.31), 0.31 - x), 0.1, [0.31]),
    "unequal flanks": (lambda x: -(16 if x < 0.4 else 2) * (x - 0.4) ** 2, 0.03, [0.4]),
    "near a bound": (lambda x: bump(x - 0.05, 0.15), 0.05, [0.05]),
    "at a bound": (lambda x: -x - x * x, 0.1, [0]),
    "noise that varies": (parabola, lambda x: 0.012 * math.exp(4 * x), [0.37]),
    "tilted ridge": (ridge, 0.035, [0.4, 0.6]),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_intervals_cover_the_optimum_and_meet_the_tolerance(solve, name):
    mean, sd, optimum = SHAPES[name]
    runs = [solve(mean, sd, *(X, Y)[: len(optimum)], seed=seed) for seed in range(16)]
    assert sum(run.covers(*optimum) for run in runs) >= 14
    assert sum(run.answer.verdict in ("located", "at-bound") for run in runs) >= 14


def test_a_rounded_kink_does_not_pull_the_estimate_up_its_steep_flank(solve):
    """The filament's curves are like this without leakage."""

    def mean(x):
        return -x - 0.12 * np.logaddexp(0, -100 * (x - 0.15) - math.log(11))

    runs = [solve(mean, 0.015, Dimension("x", 0, 1, tolerance=0.0075), seed=seed) for seed in range(16)]
    assert sum(run.covers(0.15) for run in runs) >= 14
    assert abs(np.mean([run.answer.point["x"] for run in runs]) - 0.15) < 0.0025


@pytest.mark.slow
def test_the_confirmed_value_is_unbiased_and_covered(solve):
    runs = [solve(parabola, 0.5, max_replicates=60, seed=seed) for seed in range(80)]
    misses = np.array([run.confirmed.mean() - parabola(run.answer.point["x"]) for run in runs])
    errors = np.array([run.confirmed.std(ddof=1) / math.sqrt(len(run.confirmed)) for run in runs])
    assert abs(misses.mean()) < errors.mean() / 4
    assert np.mean(np.abs(misses) < stdtrit([len(run.confirmed) - 1 for run in runs], 0.975) * errors) >= 0.9
    assert np.mean([run.covers(0.37) for run in runs]) >= 0.92


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [(lambda x: 1.0, "flat"), (lambda x: min(2 * x, 1), "plateau"), (math.sqrt, "at-bound")],
)
def test_verdicts(solve, mean, verdict):
    runs = [solve(mean, 0.05, max_replicates=300, seed=seed) for seed in range(10)]
    assert sum(run.answer.verdict == verdict for run in runs) >= 9
    if verdict == "plateau":
        assert np.median([run.answer.intervals["x"] for run in runs], axis=0) == pytest.approx(
            [0.5, 1], abs=0.04
        )


def test_a_narrow_high_peak_beats_a_broad_low_one(solve):
    for seed in range(10):
        run = solve(lambda x: bump(x - 0.81, 0.025) + 0.7 * bump(x - 0.3, 0.15), 0.04, seed=seed)
        assert run.answer.point["x"] == pytest.approx(0.81, abs=0.02)


def test_the_error_on_the_filaments_curves_is_small(solve):
    misses = []
    for seed, curve in enumerate(filament_curves.load()):
        run = solve(
            curve.mean,
            lambda f, curve=curve: np.exp(np.interp(f, curve.f, curve.log_sd)),
            Dimension("f", 0, 0.4, tolerance=0),
            max_replicates=200,
            seed=seed,
        )
        misses.append(run.answer.point["f"] - curve.optimum)
    # TPE's best trial misses by about 0.007.
    assert np.median(np.abs(misses)) < 0.007 / 3


def test_a_known_optimum_of_the_real_simulator():
    f = Dimension("f", 0, 0.4, tolerance=0.003, relative_tolerance=0.05)
    search, model = Search(Problem((f,), True, 1000, relevant_difference=3e-4)), Simulator()
    while proposals := search.ask():
        trials = []
        for proposal in proposals:
            first = proposal.first + 10_000 * (proposal.stream == "confirm")
            values = {"strategy": "no-mch", "leakage": 0.1, **proposal.point}
            batch = model.simulate(values, range(first, first + proposal.replicates))
            trials.append(Trial(proposal, tuple(batch.metrics["mu"])))
        search.tell(trials)
    assert search.answer().verdict == "located"
    assert search.answer().point["f"] == pytest.approx(0.227, abs=0.015)
    assert np.mean(trials[0].values) == pytest.approx(0.02594, abs=2e-4)
