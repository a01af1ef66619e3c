"""Kinds of problem on which a search has been confidently wrong, and the parts that mend them."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_t

from benchmarks.inputs.families import KINDS, REPORTING, TUNING, draw_problem
from optistudy.search.fitting import draw_functions
from optistudy.search.observations import Observations
from optistudy.search.problem import Dimension
from optistudy.search.surrogates.linear import LinearModels
from optistudy.search.surrogates.weights import weigh
from optistudy.statistics import estimate, estimate_among

X, Y = Dimension("x", 0, 1), Dimension("y", 0, 1)


def single_runs(x, y):
    return Observations.pool(x, y, np.ones(len(y)), np.zeros(len(y)), maximize=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_problem_is_highest_at_its_optimum(kind):
    for forms, size in ((TUNING, 1), (TUNING, 3), (REPORTING, 1), (REPORTING, 2)):
        problem = draw_problem(kind, size, 0, forms)
        sites = np.random.default_rng(0).random((200, size))
        assert max(map(problem.mean, sites)) <= problem.mean(problem.optimum) + 1e-9


@pytest.mark.parametrize("size", [1.0, 1e5])
def test_the_evidence_is_the_multivariate_t_density_whole_or_in_blocks(size):
    """The larger basis is ill conditioned, and is factored in another way."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 12)[:, None]
    data = weigh(single_runs(x, -np.abs(x[:, 0] - 0.5) + rng.normal(0, 0.05, 12)), 5, 0.05)
    flanks = size * np.array([np.maximum(0.5 - x.T, 0), np.maximum(x.T - 0.5, 0)])
    whole = LinearModels(lambda *_: flanks.swapaxes(0, 1), x, data, np.zeros(1))
    in_blocks = LinearModels(lambda *_: flanks, x, data, np.zeros(1), np.array([[0, 1]]))
    assert in_blocks.log_weights == pytest.approx(whole.log_weights, abs=1e-6)
    if size == 1:
        differences = np.diff(np.eye(12), axis=0)  # They do not depend on the level.
        signal, noise = flanks[:, 0].T @ flanks[:, 0], np.diag(data.weight**-2)
        shapes = [differences @ (a * a * signal + noise) @ differences.T for a in data.amplitudes]
        densities = [multivariate_t(shape=s, df=data.freedom).logpdf(differences @ data.y) for s in shapes]
        assert np.diff(whole.log_weights[0]) == pytest.approx(np.diff(densities), abs=1e-6)


@pytest.mark.parametrize("size", [1, 2])
def test_functions_are_drawn_in_a_metrics_own_units_from_many_single_runs(size):
    rng = np.random.default_rng(0)
    x, sites = rng.random((3000, size)), rng.random((20, size))
    data = single_runs(x, 7 + np.sin(4 * x).sum(axis=1) + rng.normal(0, 0.2, len(x)))
    draws = draw_functions(data, rng)(sites)
    assert draws.mean(axis=0) == pytest.approx(7 + np.sin(4 * sites).sum(axis=1), abs=0.08)
    assert 0 < draws.std(axis=0).max() < 0.1


def test_flanks_that_differ_a_little_are_covered(solve):
    def hill(centre):
        return lambda x: -(6 if x < centre else 3) * (x - centre) ** 2

    runs = {c: solve(hill(c), 0.02, seed=seed) for seed, c in enumerate(np.linspace(0.2, 0.8, 20))}
    assert sum(run.covers(centre) for centre, run in runs.items()) >= 19
    assert all(run.answer.verdict == "located" for run in runs.values())


@pytest.mark.slow
def test_a_blunt_flank_beside_a_sharp_one_is_covered(solve):
    """A fit that expects one power on both flanks puts this peak too far towards its blunt side."""

    def hill(centre):
        return lambda x: math.exp(
            -(((centre - x) / 0.25) ** 3.5 if x < centre else ((x - centre) / 0.12) ** 1.5)
        )

    runs = {c: solve(hill(c), 0.1, seed=seed) for seed, c in enumerate(np.linspace(0.4, 0.6, 20))}
    assert sum(run.covers(centre) for centre, run in runs.items()) >= 18


@pytest.mark.parametrize("sd", [0, 0.002, 0.02])
def test_a_tilted_plane_is_at_its_corner_however_little_noise_it_has(solve, sd):
    answer = solve(lambda x, y: x - y, sd, X, Y, maximize=False).answer
    assert (answer.verdict, answer.point) == ("at-bound", {"x": 0, "y": 1})
    assert max(high - low for low, high in answer.intervals.values()) < 0.02


def test_a_peak_near_a_cliff_is_not_put_at_its_edge(solve):
    runs = [solve(lambda x: -6 * (x - 0.4) ** 2 - (x < 0.3), 0.05, seed=seed) for seed in range(6)]
    assert all(run.covers(0.4) for run in runs)
    assert [run.answer.point["x"] for run in runs] == pytest.approx([0.4] * 6, abs=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_a_level_trough_is_one_plateau(solve, seed):
    answer = solve(lambda x, y: 0.2 if 0.2 <= x <= 0.3 else 1.0, 0.02, X, Y, maximize=False, seed=seed).answer
    assert [note.values["verdict"] for note in answer.notes] == ["plateau", "flat"]
    assert answer.intervals["x"] == pytest.approx((0.2, 0.3), abs=0.02)
    assert 0.205 < answer.point["x"] < 0.295


def test_the_values_interval_allows_for_losses_that_only_other_trials_saw():
    rng = np.random.default_rng(0)
    confirmation, trials = rng.normal(0, 0.01, 60), rng.normal(0, 0.01, (60, 10))
    assert estimate_among(confirmation.tolist(), trials.tolist()) == estimate(confirmation.tolist())
    trials[:10, 0] += 5
    low, high = estimate_among(confirmation.tolist(), trials.tolist()).interval()
    assert low <= 5 / 60 <= high


def test_noise_far_from_the_top_does_not_widen_the_values_interval():
    rng = np.random.default_rng(0)
    confirmation, far = rng.normal(0, 0.01, 60).tolist(), rng.normal(-10, 1, (8, 2)).tolist()
    assert estimate_among(confirmation, far) == estimate(confirmation)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_ten_replicates_a_parameter_give_an_honest_answer(solve, size):
    dimensions = [Dimension(name, 0, 1) for name in "abcde"[:size]]
    run = solve(lambda *x: -4 * math.dist(x, [0.37] * size) ** 2, 0.1, *dimensions, max_replicates=10 * size)
    assert run.replicates <= 10 * size
    assert run.answer.verdict == "unresolved"
    assert all(low <= 0.37 <= high for low, high in run.answer.intervals.values())
