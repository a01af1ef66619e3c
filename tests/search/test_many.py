"""Searches by CMA-ES."""

import itertools
import pickle
import random

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optistudy
from optistudy.errors import InputError
from optistudy.search.loop import Search
from optistudy.search.many.samples import Samples
from optistudy.search.many.survey import Survey, SurveyDesign
from optistudy.search.problem import Dimension, Problem, Trial
from optistudy.search.space import Space
from optistudy.study.definition import corners_of
from optistudy.study.reading import read_study

RANGES = (
    Dimension("a", 0, 1),
    Dimension("b", -5, 5),
    Dimension("c", 0.01, 100, log=True),
    Dimension("d", 0, 10, step=1),
    Dimension("e", 0, 1),
)
BEST = {"a": 0.3, "b": 2, "c": 1, "d": 7, "e": 0}
MODEL = """
import math, random

def bowl(p, seed):
    loss = (p["a"] - 0.3) ** 2 + (p["b"] / 10 - 0.2) ** 2 + (math.log10(p["c"]) / 4) ** 2
    loss += (p["d"] / 10 - 0.7) ** 2 + p["e"]
    return {"loss": random.Random(seed).gauss(loss, 0.003), "twice": 2 * p["a"]}
"""
exec(MODEL, scope := {})


def bowl(point, seed):
    return scope["bowl"](point, seed)["loss"]


def finish(search, function=bowl, most=None):
    rounds = []
    while len(rounds) != most and (asked := search.ask()):
        seeds = [[f"{p.stream}{p.first + k}" for k in range(p.replicates)] for p in asked]
        rounds.append(
            [
                Trial(p, tuple(function(p.point, s) for s in some))
                for p, some in zip(asked, seeds, strict=True)
            ]
        )
        search.tell(rounds[-1])
    return rounds


@pytest.fixture(scope="module")
def finished():
    search = Search(Problem(RANGES, False, 1200, seed=1))
    return search, finish(search)


def test_it_places_whole_log_and_bounded_parameters(finished):
    search, rounds = finished
    answer = search.answer()
    assert answer.point == pytest.approx(BEST, abs=0.25)
    assert isinstance(answer.point["d"], int)
    assert answer.intervals["d"] == (7, 7)
    for name, (low, high) in answer.intervals.items():
        assert low <= BEST[name] <= high
    assert answer.intervals["a"][1] - answer.intervals["a"][0] < 0.1
    assert "the best e is at the lower end" in answer.note
    (last,) = rounds[-1]
    assert (last.proposal.stream, last.proposal.point) == ("confirm", answer.point)
    assert sum(len(trial.values) for trials in rounds for trial in trials) <= 1200


def test_it_is_rebuilt_from_any_of_its_rounds(finished):
    search, rounds = finished
    for done in (0, 1, 2, 3, 7, len(rounds) - 2, len(rounds) - 1):
        rebuilt = pickle.loads(pickle.dumps(Search(search.problem, rounds[:done])))
        assert rebuilt.ask() == [trial.proposal for trial in rounds[done]]
    assert Search(search.problem, rounds).answer() == search.answer()


def test_each_seed_starts_elsewhere():
    first, second = (finish(Search(Problem(RANGES, False, 300, seed=s)), most=2) for s in (1, 2))
    for one, other in zip(first, second, strict=True):
        assert not {str(t.proposal.point) for t in one} & {str(t.proposal.point) for t in other}


def test_a_small_budget_gives_no_intervals_and_a_raised_one_goes_on():
    search = Search(Problem(RANGES, False, 250))
    rounds = finish(search)
    answer = search.answer()
    assert answer.verdict == "unresolved"
    assert answer.intervals == {}
    assert "there are no intervals" in answer.note
    assert Search(Problem(RANGES, False, 1000), rounds).ask()[0].phase == "climb"


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1])
def test_a_level_objective_is_not_located(noise):
    search = Search(Problem(RANGES, True, 1200))
    finish(search, lambda _, seed: random.Random(seed).gauss(3, noise))
    assert search.answer().intervals == {}


def test_the_corners_of_many_ranges_are_few_and_hold_every_three_ends():
    corners = corners_of([Dimension(f"p{j}", 0, 1) for j in range(20)])
    rows = [tuple(corner.values()) for corner in corners]
    assert len(rows) == 64
    assert {(0,) * 20, (1,) * 20} <= set(rows)
    for three in itertools.combinations(range(20), 3):
        assert len({tuple(row[j] for j in three) for row in rows}) == 8


@pytest.fixture
def study(here):
    (here / "many_model.py").write_text(MODEL)
    ranges = {d.name: {"low": d.low, "high": d.high, "log": d.log} for d in RANGES}
    ranges["d"]["step"] = 1
    return {"model": "many_model.py:bowl", "minimize": "loss", "search": ranges}


def test_the_budget_grows_with_the_parameters_and_other_samplers_are_refused(study):
    assert read_study(study, print).max_replicates == 5000
    assert read_study(study | {"max_replicates": 1000}, print).max_replicates == 1000
    with pytest.raises(InputError, match="'tpe' takes at most 4 parameters, not 5"):
        read_study(study | {"sampler": "tpe"}, print)


def test_a_run_has_its_tables_journal_and_page(study, here):
    results = optistudy.run(study | {"max_replicates": 300}, out="out", backend="inline")
    (row,) = results.optima.itertuples()
    assert row.loss < 0.1
    assert results.optima[["a_low", "a_high"]].isna().all(axis=None)
    assert row.note.startswith("There are no intervals")
    assert "hold at the reported point" in row.note
    assert list(results.trials.phase.unique()) == ["scan", "climb", "confirm"]
    storage = JournalStorage(JournalFileBackend("out/studies.journal"))
    assert len(optuna.load_study(study_name=None, storage=storage).trials) == row.trials
    assert (here / "out" / "dashboard.html").stat().st_size


@pytest.mark.slow
def test_ray_gives_the_same_bytes(study, here):
    study |= {"max_replicates": 1000}
    optistudy.run(study, out="inline", backend="inline", dashboard=False)
    optistudy.run(study, out="ray", workers=2, dashboard=False)
    assert (here / "ray" / "optima.csv").read_bytes() == (here / "inline" / "optima.csv").read_bytes()


@pytest.mark.slow
def test_a_sweep_and_draws_do_without_intervals(study):
    study |= {"max_replicates": 250}
    swept = optistudy.run(study | {"conditions": {"k": [1, 2, 3, 4]}}, out="sweep", backend="inline")
    assert swept.curves.a_low.isna().all()
    assert swept.crossings.empty
    drawn = {"conditions": {"k": 1}, "uncertain": {"draws": 8, "k": {"factor": 2}}}
    assert len(optistudy.run(study | drawn, out="draws", backend="inline").draws) == 8


@pytest.mark.slow
def test_a_kinked_top_is_found_and_given_no_intervals():
    def kinked(point, seed):
        return random.Random(seed).gauss(sum(max(x - 0.4, (0.4 - x) / 3) for x in point.values()), 0.01)

    search = Search(Problem(tuple(Dimension(name, 0, 1) for name in "abcde"), False, 2000))
    finish(search, kinked)
    answer = search.answer()
    assert list(answer.point.values()) == pytest.approx([0.4] * 5, abs=0.04)
    assert (answer.intervals, answer.notes[0].code) == ({}, "no-quadratic")


@pytest.mark.slow
def test_a_slope_ends_at_the_corner():
    search = Search(Problem(tuple(Dimension(name, 0, 1) for name in "abcde"), True, 1200))
    finish(search, lambda point, _: sum(point.values()))
    answer = search.answer()
    assert (answer.verdict, set(answer.point.values())) == ("at-bound", {1})


@pytest.mark.parametrize(("slope", "expected"), [(0, 0), (0.2, 60)])
def test_a_parameter_is_put_at_an_end_only_if_it_has_an_effect(slope, expected):
    space, rng = Space([Dimension(name, 0, 1) for name in "abcde"]), np.random.default_rng(0)
    design = SurveyDesign.of(np.array([0.5, 0.5, 0.5, 0.5, 0]), np.diag([0.01] * 4 + [0.06]), space)
    placed = 0
    for _ in range(60):
        x = design.positions(200, rng)
        y = rng.normal(-((x[:, :4] - 0.5) ** 2).sum(axis=1) - slope * x[:, 4], 0.003)
        survey = Survey(Samples(x, y, np.full(200, 4), np.full(200, 0.006)), design, space, rng)
        placed += survey.has_interval[4] and survey.low[4] == 0
    assert placed == expected
