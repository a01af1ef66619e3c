from pathlib import Path

import pytest

import optistudy
from optistudy.dashboard import figures
from optistudy.errors import InputError
from optistudy.running.scheduler import Scheduler
from optistudy.study.reading import read_study

MODEL = """\
import random

def simulate(params, seed):
    x, noise = params["x"], random.Random(seed)
    gain, cost = 1 - 4 * (x - 0.7) ** 2, 4 * (x - params["cheapest"]) ** 2
    return {"gain": gain + noise.gauss(0, 0.01), "cost": cost + noise.gauss(0, 0.01)}
"""


@pytest.fixture
def study(here):
    Path("model.py").write_text(MODEL)
    return {
        "model": "model.py:simulate",
        "maximize": "gain",
        "minimize": "cost",
        "front_points": 5,
        "max_replicates": 160,
        "conditions": {"cheapest": 0.2},
        "search": {"x": {"low": 0, "high": 1}},
    }


def run(keys, out="run"):
    return optistudy.run(keys, out, backend="inline", quiet=True, dashboard=False)


def test_each_point_of_a_front_is_a_constrained_optimum(study):
    results = run(study)
    front, (optimum,) = results.front, results.optima.itertuples()
    assert front.point.tolist() == [0, 1, 2, 3, 4]
    assert set(front.condition) == {optimum.condition}
    assert (front.x[0], front.gain[0]) == (optimum.x, optimum.gain)
    assert front.x.tolist() == pytest.approx([0.7, *(0.2 + (front.limit[1:4] / 4) ** 0.5), 0.2], abs=0.02)
    assert front.binding.tolist() == ["", "cost", "cost", "cost", ""]
    assert set(results.trials.condition) == set(front.own_condition)
    assert len(results.replicates) == front.replicates.sum()
    assert "conflict" not in results.methods()
    (line,) = (trace for trace in figures.front(results).data if trace.customdata)
    assert list(line.customdata) == front.own_condition.tolist()
    assert line.x == pytest.approx(front.cost.tolist(), rel=1e-6)
    assert "cost" in figures.response(results, line.customdata[-1]).layout.yaxis.title.text


def test_objectives_that_do_not_conflict_are_said_not_to(study):
    results = run(study | {"conditions": [{"cheapest": 0.7}, {"label": "given", "cheapest": 0.7, "x": 0.1}]})
    assert results.front.point.tolist() == [0, 0]
    for table in (results.optima, results.front):
        assert ["do not conflict" in note for note in table.note] == [True, False]
    assert "no conflict between the objectives" in results.methods()
    assert "do not conflict" in figures.front(results).layout.meta["caption"]


def test_an_end_on_a_plateau_does_not_hide_the_conflict(study):
    """The gain does not depend on y, so at its optimum the cost may be anything from 1 to 11."""
    Path("model.py").write_text(MODEL.replace('"cost": cost', '"cost": 10 * params["y"] + cost'))
    search = study["search"] | {"y": {"low": 0, "high": 1}}
    front = run(study | {"search": search, "front_points": 3, "max_replicates": 120}).front
    assert len(front) == 3
    assert not front.note.str.contains("conflict").any()


@pytest.mark.slow
def test_a_front_resumes_in_any_wave_and_grows_on_its_earlier_points(study, monkeypatch):
    study |= {"max_replicates": 60, "constraints": ["cost <= 0.6"]}
    whole, commit = run(study, "whole"), Scheduler._commit
    assert whole.front.cost.max() < 0.62

    def commit_and_stop(self):
        has_results = bool(self._finished)
        commit(self)
        if has_results:
            raise KeyboardInterrupt

    assert len(run(study | {"front_points": 3}).front) == 3
    monkeypatch.setattr(Scheduler, "_commit", commit_and_stop)
    with pytest.raises(KeyboardInterrupt):
        run(study)
    monkeypatch.setattr(Scheduler, "_commit", commit)
    assert run(study).front.equals(whole.front)
    with pytest.raises(InputError, match="the objective was maximize gain and minimize cost"):
        run(
            {key: value for key, value in study.items() if key != "minimize"} | {"maximize": ["gain", "cost"]}
        )


def test_an_unknown_second_objective_of_a_users_model_stores_nothing(study):
    with pytest.raises(
        InputError, match=r"minimize: the model returns no metric 'costs'\. Did you mean cost"
    ):
        run(study | {"minimize": "costs"})
    assert optistudy.load("run").replicates.empty


def test_the_file_orders_the_objectives():
    study = read_study(
        {"minimize": "spacing_sd", "maximize": "mu", "conditions": {"strategy": "local"}}, print
    )
    assert study.aim == "minimize spacing_sd and maximize mu"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "spacing_sd"}, "minimize: a study takes one or two objectives, not 3"),
        ({"maximize": ["mu", "mu"]}, "named twice"),
        ({"maximize": []}, "empty list"),
        ({"maximize": ["mu", 3]}, "must name a metric"),
        ({"maximize": ["mu", "leaked_per_cel"]}, "Did you mean leaked_per_cell"),
        ({"maximize": "mu", "front_points": 5}, "front_points needs two objectives"),
        ({"front_points": 1}, "front_points must be a whole number from 2"),
        ({"search": {"tau": {"choices": [4, 8]}}}, "cannot go with choices"),
        ({"uncertain": {"fixation_rate": {"factor": 2}}}, r"cannot go with \[uncertain\]"),
        ({"sampler": "tpe"}, "cannot go with the sampler 'tpe'"),
    ],
)
def test_bad_objectives_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read_study({"maximize": ["mu", "leaked_per_cell"], "conditions": {"strategy": "local"}} | keys, print)


@pytest.mark.slow
def test_fronts_and_choices_give_the_same_bytes_on_ray(study):
    choices = {key: value for key, value in study.items() if key not in ("minimize", "front_points")}
    choices |= {"maximize": "cost", "conditions": {}}
    choices["search"] = study["search"] | {"cheapest": {"choices": [0, 0.3, 0.5]}}
    for name, keys in {"front": study | {"max_replicates": 60}, "choices": choices}.items():
        inline = optistudy.run(keys, f"{name}-inline", backend="inline", quiet=True)
        on_ray = optistudy.run(keys, f"{name}-ray", workers=2, quiet=True)
        assert getattr(on_ray, name).equals(getattr(inline, name))
        for file in ("optima.csv", "dashboard.html"):
            assert (on_ray.path / file).read_bytes() == (inline.path / file).read_bytes()
