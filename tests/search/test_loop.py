import json
import logging
import math
import os
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from optistudy.errors import InputError
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Problem, check_problem, smallest_budget

X, Y = Dimension("x", 0, 1), Dimension("y", 0, 1)


def parabola(*point):
    return -4 * sum((x - 0.37) ** 2 for x in point)


@pytest.mark.parametrize(
    ("sampler", "dimensions"),
    [("default", [X]), ("default", [X, Y]), ("tpe", [X, Y]), ("random", [X]), ("qmc", [X])],
)
def test_a_rebuilt_search_asks_and_answers_as_the_live_one(solve, sampler, dimensions):
    run = solve(parabola, 0.2, *dimensions, max_replicates=200, sampler=sampler, seed=2**64 - 1)
    problem = run.search.problem
    for done, trials in enumerate(run.rounds):
        assert Search(problem, run.rounds[:done]).ask() == [trial.proposal for trial in trials]
    rebuilt = Search(problem, run.rounds)
    assert rebuilt.ask() == []
    assert rebuilt.answer() == run.answer
    assert rebuilt.response() == run.search.response()
    assert run.answer.point["x"] == pytest.approx(0.37, abs=0.08)


@pytest.mark.slow
def test_the_answer_is_the_same_with_another_cpus_arithmetic():
    script = """
import numpy as np
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Problem, Trial
def corner(*point):
    return -sum(abs(x - 0.4) for x in point)
def valley(x, y):
    return -1600 * (y - x * x) ** 2 - 30 * np.sin(5 * x)
for names, mean in (("x", corner), ("x", corner), ("xy", corner), ("xy", valley)):
    rng = np.random.default_rng(1)
    search = Search(Problem(tuple(Dimension(name, 0, 1) for name in names), True, 200, seed=SEEDS.pop()))
    while proposals := search.ask():
        means = [mean(*p.point.values()) for p in proposals]
        search.tell([Trial(p, tuple(rng.normal(m, 0.1, p.replicates))) for p, m in zip(proposals, means)])
    print(search.answer())
"""
    old = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", "SEEDS = [4, 1, 2, 3]" + script],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | extra,
        )
        for extra in ({}, old)
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].count(b"Optimum") == 4


def test_a_larger_budget_continues_and_never_reuses_a_seed(solve):
    first = solve(parabola, 0.1, max_replicates=100)
    assert first.answer.verdict == "unresolved"
    assert "raise max_replicates to roughly" in first.answer.note
    more = solve(parabola, 0.1, max_replicates=3000, history=first.rounds)
    assert more.answer.verdict == "located"
    asked = [trial.proposal for trial in more.trials]
    seeds = [(p.stream, p.first + index) for p in asked for index in range(p.replicates)]
    assert len(set(seeds)) == len(seeds) <= 3000
    confirmation = asked[-1]
    assert (confirmation.stream, confirmation.point) == ("confirm", more.answer.point)
    assert confirmation.first > 0


def test_a_smaller_budget_or_looser_tolerance_still_ends_confirmed(solve):
    run = solve(parabola, 0.2, max_replicates=400)
    looser = solve(parabola, 0.2, Dimension("x", 0, 1, tolerance=0.2), history=run.rounds)
    assert (looser.rounds, looser.answer.verdict) == (run.rounds, "located")
    cut = solve(parabola, 0.2, max_replicates=30, history=run.rounds[:2])
    assert [trials[0].proposal.phase for trials in cut.rounds] == ["scan", "refine", "confirm"]


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("spare", [0, 23])
def test_a_tolerance_of_zero_spends_exactly_the_budget(solve, size, spare):
    dimensions = [Dimension(name, 0, 1, tolerance=0) for name in "xyzw"[:size]]
    run = solve(parabola, 0.1, *dimensions, max_replicates=smallest_budget(size) + spare)
    assert run.replicates == smallest_budget(size) + spare
    assert len(run.confirmed) >= (3 if run.replicates < 20 else 5)
    assert "whole budget" in run.answer.note


def test_an_easy_condition_stops_early(solve):
    runs = [solve(parabola, 0.005, seed=seed) for seed in range(15)]
    assert {(run.answer.verdict, run.answer.note) for run in runs} == {("located", "")}
    assert np.mean([run.replicates for run in runs]) < 200


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9), (-1, 0)])
def test_the_objectives_scale_and_direction_do_not_matter(solve, scale, offset):
    plain = solve(parabola, 0.05)
    scaled = solve(lambda x: offset + scale * parabola(x), scale * 0.05, maximize=scale > 0)
    assert scaled.answer.point["x"] == pytest.approx(plain.answer.point["x"], abs=0.005)
    assert scaled.answer.verdict == "located"


def test_a_vast_penalty_does_not_hide_the_peak(solve):
    run = solve(lambda x: parabola(x) if x < 0.6 else -1e12, 0.03)
    assert run.answer.verdict == "located"
    assert run.answer.point["x"] == pytest.approx(0.37, abs=0.025)


def test_log_and_whole_parameters(solve):
    dimensions = Dimension("threshold", 1e5, 1e8, log=True), Dimension("n", 1, 10, step=2)
    run = solve(lambda t, n: -((math.log10(t) - 6.7) ** 2) - (n - 5) ** 2 / 9, 0.05, *dimensions)
    assert {repr(trial.proposal.point["n"]) for trial in run.trials} == {"1", "3", "5", "7", "9"}
    assert run.answer.intervals["n"] == (5, 5)
    assert run.answer.point["threshold"] == pytest.approx(10**6.7, rel=0.15)


@pytest.mark.parametrize(
    ("mean", "verdict", "inside"),
    [
        (lambda x: min(5 * (x - 0.31), 0.31 - x), "located", [0.31]),
        (lambda x: x if x < 0.6 else 0, "located", [0.6]),
        (lambda x: x, "at-bound", [1]),
        (lambda x: min(x, 0.6), "plateau", [0.6, 1]),
        (lambda x: 0.1, "flat", [0, 1]),
    ],
)
def test_a_model_without_noise_is_bracketed_cheaply(solve, mean, verdict, inside):
    run = solve(mean, 0)
    assert run.answer.verdict == verdict
    assert all(run.covers(x) for x in inside)
    assert run.replicates <= 100


def test_two_kinked_parameters_without_noise(solve):
    run = solve(lambda x, y: min(3 * (x - 0.4), 0.4 - x) + min(y - 0.6, 4 * (0.6 - y)), 0, X, Y)
    assert run.answer.verdict == "located"
    assert run.covers(0.4, 0.6)


def test_equal_peaks_are_named_as_such(solve):
    run = solve(lambda x: math.sin(4 * math.pi * x), 0, max_replicates=100)
    assert run.answer.verdict == "unresolved"
    assert "separate peaks" in run.answer.note
    assert run.covers(0.125)
    assert run.covers(0.625)


def test_the_note_says_whether_a_bound_can_be_moved(solve):
    assert "widen the range" in solve(lambda x: -x, 0.02).answer.note
    assert "would not help" in solve(lambda x: -x, 0.02, Dimension("x", 0, 1, limits=(0, 2))).answer.note


def test_the_least_settled_parameter_gives_the_verdict(solve):
    answer = solve(lambda x, y: parabola(x), 0.02, X, Y, max_replicates=300).answer
    assert answer.verdict == "flat"
    assert answer.note.startswith("x: located; y: flat")
    assert answer.intervals["y"] == (0, 1)


def test_a_difference_too_small_to_matter_ends_the_search(solve):
    run = solve(lambda x: 0.0, 0.01, relevant_difference=0.05)
    assert run.answer.verdict == "flat"
    assert run.replicates < 200


def test_the_response_follows_the_objective_when_minimising(solve):
    run = solve(lambda x: 5 - parabola(x), 0.05, maximize=False)
    response = json.loads(json.dumps(asdict(run.search.response()), allow_nan=False))
    curve = {name: np.array(values) for name, values in response["curves"]["x"].items()}
    assert curve["x"][[0, -1]].tolist() == [0, 1]
    assert curve["mean"] == pytest.approx(5 - parabola(curve["x"]), abs=0.1)
    assert ((curve["low"] <= curve["mean"]) & (curve["mean"] <= curve["high"])).all()
    assert len(response["progress"]) == len(run.rounds)
    assert response["progress"][-1]["replicates"] == run.replicates


@pytest.mark.filterwarnings("error")
def test_optuna_is_silent_and_left_as_it_was(solve, capfd):
    level = logging.getLogger("optuna").level
    solve(parabola, 0.1, sampler="qmc", max_replicates=40)
    assert capfd.readouterr() == ("", "")
    assert logging.getLogger("optuna").level == level


def test_a_round_must_be_told_whole():
    search = Search(Problem((X,), True, 100))
    with pytest.raises(ValueError, match="each proposal"):
        search.tell([])
    with pytest.raises(ValueError, match="rounds left"):
        search.answer()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem((X,), True, 100, sampler="cma"), "unknown sampler 'cma'"),
        (Problem((X,), True, 9), "at least 10"),
        (Problem(tuple(Dimension(name, 0, 1) for name in "abcdefghijklmnopqrstu"), True, 1000), "1 to 20"),
        (Problem((X, X), True, 100), "twice"),
        (Problem((Dimension("x", 1, 1),), True, 100), "must be below high"),
        (Problem((Dimension("x", 0, 1, log=True),), True, 100), "above 0"),
        (Problem((Dimension("x", 0, 1, step=2),), True, 100), "step of x"),
        (Problem((Dimension("x", 0, 1, tolerance=-1),), True, 100), "tolerance of x"),
    ],
)
def test_a_bad_problem_is_refused(problem, message):
    with pytest.raises(InputError, match=message):
        check_problem(problem)


def test_gp_without_torch_is_refused_at_once(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match="pip install torch"):
        check_problem(Problem((X,), True, 100, sampler="gp"))
