"""The search within limits, on problems whose answers are known."""

import math

import numpy as np
import pytest

from optistudy.search.limited.measurements import confirmed_means
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Limit, Problem, Trial, feasibility

X, Y = Dimension("x", 0, 1), Dimension("y", 0, 1)


def peak(point):
    return -sum((value - 0.7) ** 2 for value in point.values())


def noisy(mean, sd):
    return lambda point, count, rng: rng.normal(mean(point), sd, count)


NOISY_PEAK, COST = noisy(peak, 0.01), noisy(lambda point: sum(point.values()), 0.05)


def run(limits, metric=COST, objective=NOISY_PEAK, dimensions=(X,), budget=400, maximize=True):
    """`metric` may be several, by name. Returns the answer, its confirmed feasibility, and the rounds."""
    metrics = metric if isinstance(metric, dict) else {limit.metric: metric for limit in limits}
    problem = Problem(dimensions, maximize, budget, seed=3, limits=tuple(limits))
    search, rounds, rng = Search(problem), [], np.random.default_rng(3)
    while proposals := search.ask():
        rounds.append([])
        for proposal in proposals:
            where = proposal.point, proposal.replicates, rng
            limited = {name: tuple(simulate(*where).tolist()) for name, simulate in metrics.items()}
            rounds[-1].append(Trial(proposal, tuple(objective(*where).tolist()), limited))
        search.tell(rounds[-1])
    trials = [trial for trials in rounds for trial in trials]
    assert sum(len(trial.values) for trial in trials) <= budget
    return search.answer(), feasibility(limits, confirmed_means(trials)), (problem, rounds)


def holds(answer, **truth):
    return all(
        answer.intervals[name][0] <= value <= answer.intervals[name][1] for name, value in truth.items()
    )


def test_a_binding_limit_is_located_from_its_safe_side_and_has_its_cost():
    answer, feasible, _ = run([Limit("cost", high=0.4)])
    assert (answer.verdict, answer.binding, feasible) == ("located", ("cost",), "yes")
    assert holds(answer, x=0.4)
    assert 0.37 < answer.point["x"] < 0.4
    assert answer.notes[-1].values["low"] <= 0.09 <= answer.notes[-1].values["high"]
    assert 0 < peak({"x": 0.4}) - peak(answer.point) < answer.forgone[1]


def test_a_limit_that_does_not_bind_leaves_the_peak():
    answer, feasible, _ = run([Limit("cost", high=0.9)])
    assert (answer.binding, feasible) == ((), "yes")
    assert -peak(answer.point) < answer.forgone[1] < 0.01
    assert "cost" not in answer.note
    assert holds(answer, x=0.7)


@pytest.mark.filterwarnings("error")
def test_a_second_metric_that_never_varies_does_not_upset_the_design():
    metrics = {"cost": COST, "faults": noisy(lambda point: 0, 0)}
    answer, _, _ = run([Limit("cost", high=0.4), Limit("faults", high=0.05)], metrics, budget=200)
    assert (answer.verdict, answer.binding, answer.point["x"] < 0.4) == ("located", ("cost",), True)
    assert holds(answer, x=0.4)


def test_a_band_holds_a_minimum_on_a_log_scale():
    dimensions, cost = (Dimension("x", 0.01, 10, log=True),), noisy(lambda p: math.log(p["x"]), 0.2)
    answer, feasible, _ = run([Limit("cost", -1, 1)], cost, COST, dimensions, maximize=False)
    assert holds(answer, x=math.exp(-1))
    assert (answer.point["x"] > math.exp(-1), feasible) == (True, "yes")


@pytest.mark.slow
def test_two_parameters_meet_a_slanting_limit():
    answer, feasible, _ = run([Limit("cost", high=1)], dimensions=(X, Y))
    assert holds(answer, x=0.5, y=0.5)
    assert (0.95 < sum(answer.point.values()) < 1, answer.binding) == (True, ("cost",))
    (cost,) = (note.values for note in answer.notes if note.code == "binds-at-least")
    assert 0.02 < cost["low"] <= 0.08
    assert feasible != "no"  # When the budget runs out, one confirmation in four is unsure.


@pytest.mark.slow
def test_a_small_budget_is_spread_over_several_rounds():
    answer, _, (_, rounds) = run([Limit("cost", high=1)], dimensions=(X, Y), budget=120)
    assert [trials[0].proposal.phase for trials in rounds].count("refine") >= 3
    assert holds(answer, x=0.5, y=0.5)


def test_nothing_feasible_gives_the_nearest_miss():
    answer, feasible, _ = run([Limit("cost", high=0)], noisy(lambda p: 0.2 + 3 * (p["x"] - 0.3) ** 2, 0.05))
    assert (answer.verdict, answer.binding, feasible) == ("infeasible", ("cost",), "no")
    assert holds(answer, x=0.3)


def test_a_limit_that_noise_hides_is_never_said_to_be_met_or_hopeless():
    answer, feasible, _ = run([Limit("cost", high=0)], noisy(lambda p: 0.0, 1), budget=100)
    assert (answer.verdict, feasible) == ("unresolved", "unsure")


@pytest.mark.parametrize("objective_sd", [0, 0.01])
def test_an_exact_metric_is_met_with_next_to_no_margin(objective_sd):
    answer, feasible, _ = run(
        [Limit("cost", high=0.2)], noisy(lambda p: p["x"] ** 2, 0), noisy(peak, objective_sd)
    )
    assert holds(answer, x=0.2**0.5)
    assert (answer.verdict, feasible) == ("located", "yes")
    assert 0 <= 0.2**0.5 - answer.point["x"] < 0.005


def test_a_whole_number_stops_at_the_last_feasible_step():
    size = Dimension("x", 1, 20, step=1)
    answer, feasible, _ = run([Limit("cost", high=7.5)], COST, noisy(lambda p: p["x"], 0.5), (size,))
    assert (answer.point, answer.intervals, feasible) == ({"x": 7}, {"x": (7, 7)}, "yes")


def test_a_point_that_does_not_define_the_metric_is_not_feasible():
    answer, feasible, _ = run([Limit("cost", high=9)], noisy(lambda p: 1 if p["x"] < 0.5 else math.nan, 0.1))
    assert holds(answer, x=0.5)
    assert (0.45 < answer.point["x"] < 0.5, feasible) == (True, "yes")


def test_a_metric_that_is_never_defined_is_infeasible():
    answer, feasible, _ = run([Limit("cost", high=9)], noisy(lambda p: math.nan, 0), budget=60)
    assert (answer.verdict, feasible) == ("infeasible", "no")


def test_a_metric_may_rest_exactly_on_its_limit():
    answer, feasible, _ = run([Limit("cost", high=0)], noisy(lambda p: max(p["x"] - 0.45, 0), 0))
    assert holds(answer, x=0.45)
    assert (0.42 < answer.point["x"] <= 0.45, feasible) == (True, "yes")


def test_a_vast_penalty_elsewhere_does_not_move_the_optimum():
    objective = noisy(lambda p: peak(p) if p["x"] > 0.15 else -1e9, 0.01)
    answer, feasible, _ = run([Limit("cost", high=0.4)], objective=objective)
    assert (holds(answer, x=0.4), answer.verdict, feasible) == (True, "located", "yes")
    assert answer.point["x"] < 0.4


@pytest.mark.parametrize("dimensions", [(X,), (X, Y)])
def test_the_smallest_budget_gives_an_honest_answer(dimensions):
    answer, _, _ = run([Limit("cost", high=0.5)], dimensions=dimensions, budget=10 * len(dimensions))
    assert holds(answer, **{dimension.name: 0.5 / len(dimensions) for dimension in dimensions})


def test_a_search_resumes_from_any_round():
    answer, _, (problem, rounds) = run([Limit("cost", high=0.4)], budget=200)
    for finished, trials in enumerate(rounds):
        assert Search(problem, rounds[:finished]).ask() == [trial.proposal for trial in trials]
    assert Search(problem, rounds).answer() == answer
