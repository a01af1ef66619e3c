"""Objectives on which a fit can be sure and wrong."""

import math
import pickle
import re

import numpy as np
import pytest

from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Problem, Proposal, Trial
from optistudy.statistics import estimate, estimate_among
from optistudy.wording.text import with_interval

X = Dimension("x", 0, 1)
BRANIN = Dimension("x", -5, 10), Dimension("y", 0, 15)
WAVE = 10 * (1 - 1 / (8 * math.pi))


def floor(x):
    return 5.1 * x * x / (4 * math.pi**2) - 5 * x / math.pi + 6


def branin(x, y):
    return (y - floor(x)) ** 2 + WAVE * math.cos(x) + 10


def rosenbrock(x, y):
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2


def finish(problem, simulate):
    search, trials = Search(problem), []
    while proposals := search.ask():
        finished = [Trial(p, tuple(map(float, simulate(p)))) for p in proposals]
        search.tell(finished)
        search, trials = pickle.loads(pickle.dumps(search)), trials + finished
    return search.answer(), trials


def test_three_equal_peaks_are_named_with_their_places(solve):
    answer = solve(branin, 0.1, *BRANIN, maximize=False).answer
    assert answer.verdict == "unresolved"
    places = [k * math.pi for k in (-1, 1, 3)]
    assert [tuple(tie.values()) for tie in answer.ties] == [
        pytest.approx((x, floor(x)), abs=0.3) for x in places
    ]
    assert re.search(r"separate peaks in x, near -3\.\d+, 3\.\d+ and 9\.\d+, are", answer.note)


def test_the_best_of_three_peaks_settles(solve):
    run = solve(lambda x, y: branin(x, y) + 0.05 * x, 0.1, *BRANIN, maximize=False)
    x = -math.pi - math.asin(0.05 / WAVE)
    assert run.answer.verdict == "located"
    assert run.covers(x, floor(x))


def test_two_noisy_equal_peaks_are_a_tie(solve):
    answers = [solve(lambda x: math.sin(4 * math.pi * x), 0.2, seed=seed).answer for seed in range(4)]
    assert [[tie["x"] for tie in a.ties] for a in answers] == [pytest.approx([0.125, 0.625], abs=0.03)] * 4


@pytest.mark.parametrize("seed", range(2))
def test_a_curved_valley_is_one_peak_that_no_trial_beats(solve, seed):
    run = solve(rosenbrock, 1, Dimension("x", -2, 2), Dimension("y", -2, 2), maximize=False, seed=seed)
    assert rosenbrock(*run.answer.point.values()) < 0.5
    assert run.covers(1, 1)
    assert not run.answer.ties


@pytest.mark.slow
def test_a_peak_that_is_skewed_along_one_axis_is_not_put_on_its_gentle_side(solve):
    def hill(x, y, z):
        return -8 * (x - y + 0.1) ** 2 - (x + y - 1) ** 2 + 0.3 * (4 * (z - 0.6) - np.expm1(4 * (z - 0.6)))

    runs = [solve(hill, 0.05, *(Dimension(name, 0, 1) for name in "xyz"), seed=seed) for seed in range(10)]
    assert sum(run.covers(0.45, 0.55, 0.6) for run in runs) >= 8


@pytest.mark.parametrize(("budget", "verdict"), [(1000, "located"), (32, "unresolved")])
def test_a_confirmation_that_falls_short_withdraws_the_verdict(budget, verdict):
    rng = np.random.default_rng(0)

    def simulate(p):
        spoilt = p.stream == "confirm" and p.first == 0
        return rng.normal(-4 * (p.point["x"] - 0.4) ** 2 - 0.05 * spoilt, 0.01, p.replicates)

    answer, trials = finish(Problem((Dimension("x", 0, 1, tolerance=0.1),), True, budget), simulate)
    assert answer.verdict == verdict
    if verdict == "located":
        assert sum(trial.proposal.phase == "confirm" for trial in trials) > 1
    else:
        assert "did worse than the fit foretold" in answer.note


@pytest.mark.parametrize("top", [0.1, 0.2])
@pytest.mark.slow
def test_rare_events_give_honest_intervals(top):
    held = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        answer, trials = finish(
            Problem((X,), True, 1000, seed=seed),
            lambda p, rng=rng: (
                rng.random(p.replicates) < top * math.exp(-(((p.point["x"] - 0.3) / 0.2) ** 2))
            ),
        )
        low, high = answer.intervals["x"]
        held += low <= 0.3 <= high
        assert answer.verdict == "unresolved"
        assert estimate_among(trials[-1].values, [trial.values for trial in trials]).se > 0
    assert held >= 5


@pytest.mark.parametrize("chance", [0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.9])
def test_the_value_of_a_coin_is_covered(chance):
    covered = 0
    for heads in range(61):
        low, high = estimate_among([1.0] * heads + [0.0] * (60 - heads), [(0.0, 1.0)]).interval()
        covered += (
            (low <= chance <= high) * math.comb(60, heads) * chance**heads * (1 - chance) ** (60 - heads)
        )
    assert covered >= 0.93


def test_only_a_value_that_may_hide_events_is_widened():
    assert estimate_among([2.0] * 10, [(1.0, 1.0), (2.0, 2.0)]).se == 0
    assert estimate_among([0.1, 0.4, 0.2], [(0.0, 9.0)]) == estimate([0.1, 0.4, 0.2])


@pytest.mark.parametrize("size", [1, 2])
def test_exactly_zero_at_its_best_is_a_plateau(solve, size):
    def excess(*point):
        return max(0.6 - min(point), 0)

    dimensions = [Dimension(name, 0, 1) for name in "xy"[:size]]
    run = solve(excess, lambda *point: 0.2 * excess(*point), *dimensions, maximize=False)
    assert run.answer.verdict == "plateau"
    assert "in every replicate" in run.answer.note
    assert excess(*run.answer.point.values()) == 0
    assert run.answer.intervals["x"] == pytest.approx((0.6, 1), abs=0.06)


def test_the_advice_for_whole_numbers_is_what_tells_neighbours_apart(solve):
    def mean(n):
        return -((n - 3.499) ** 2)

    whole = Dimension("n", 1, 20, step=1)
    first = solve(mean, 0.5, whole, max_replicates=300)
    (note,) = first.answer.notes
    assert note.code == "loose"
    assert 600 <= note.values["needed"] <= 2500


def test_an_optimum_at_zero_is_printed_briefly(solve):
    answer = solve(lambda f: -f, 1e-4, Dimension("f", 0, 0.4, tolerance=0.003)).answer
    assert re.fullmatch(r"0 \[0, 0\.\d{1,5}\]", with_interval(answer.point["f"], *answer.intervals["f"]))


def test_two_lucky_pairs_among_zeros_locate_nothing():
    lucky = {8: (1.0, 1.0, 0.0, 0.0, 0.0, 0.0), 15: (1.0, 1.0, *[0.0] * 9)}
    values = [lucky.get(i, (0.0,) * 6) for i in range(21)]
    trials = [
        Trial(Proposal({"x": i / 20}, len(v), "scan", "search", 20 * i), v) for i, v in enumerate(values)
    ]
    rounds = [trials[::2], trials[1::2]]
    asked = Search(Problem((Dimension("x", 0, 1, tolerance=0.5),), True, 1000), rounds).ask()
    assert asked[0].phase == "refine"
