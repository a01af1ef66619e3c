import io
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.errors import InputError
from optistudy.results.summary import caveats
from optistudy.running.scheduler import Scheduler
from optistudy.study.reading import read_study

MODEL = """\
import random

TOPS = {"sgd": 0.6, "adam": 1.0, "twin": 1.0, "lion": 0.3, "close": 0.9}

def simulate(params, seed):
    if params["method"] == "broken":
        raise ValueError("it broke")
    top = TOPS[params["method"]] + 0.5 * params.get("warm", False)
    y = top - 4 * (params.get("x", 0.4) - 0.4) ** 2 + random.Random(seed).gauss(0, 0.05)
    return {"y": y, "loss": -y, "cost": top}
"""
X = {"x": {"low": 0, "high": 1}}


@pytest.fixture
def study(here):
    Path("model.py").write_text(MODEL)

    def keys(*choices, search=X, **settings):
        aim = {} if "minimize" in settings else {"maximize": "y"}
        method = {"method": {"choices": list(choices)}} if choices else {}
        return (
            {"model": "model.py:simulate", "max_replicates": 300, "search": search | method} | aim | settings
        )

    return keys


def run(keys, out="run"):
    return optistudy.run(keys, out, backend="inline", quiet=True, dashboard=False)


@pytest.mark.parametrize("aim", [{}, {"minimize": "loss"}])
@pytest.mark.parametrize("search", [X, {}])
def test_the_best_is_named_and_those_behind_cost_little(study, search, aim):
    names = ["sgd", "close", "adam", "lion"]
    raced = run(study(*names, search=search, **aim))
    whole = run(study(search=search, conditions={"method": names}, **aim), "whole").optima.set_index("method")
    (row,) = raced.optima.itertuples()
    assert (row.method, row.method_tied) == ("adam", "")
    assert (row.condition, row.y, row.replicates) == tuple(
        whole.loc["adam", ["condition", "y", "replicates"]]
    )
    choices = raced.choices.set_index("method")
    assert set(choices.condition) == {row.condition}
    assert choices.standing.tolist() == ["ruled out", "ruled out", "best", "ruled out"]
    assert choices.own_condition.tolist() == whole.condition.tolist()
    assert len(raced.replicates) == choices.replicates.sum() <= 0.7 * whole.replicates.sum()
    assert choices.y_low["lion"] < 0.3 < choices.y_high["lion"]
    assert "stopped early" in choices.note["lion"]


def test_ties_and_failures_cannot_be_ruled_out(study, command):
    results = run(study("adam", "twin", "lion", "broken"))
    (row,) = results.optima.itertuples()
    assert {row.method, *row.method_tied.split(", ")} == {"adam", "twin", "broken"}
    assert sorted(results.choices.standing) == ["best", "failed", "ruled out", "tied"]
    exported = pd.read_csv(io.StringIO(command("export", "run", "--table", "choices").out))
    assert exported.method.tolist() == ["adam", "twin", "lion", "broken"]
    assert "We stopped 1 choice early" in results.methods()


@pytest.mark.parametrize(
    ("rival", "tolerance", "is_warned"),
    [("lion", 0.0001, True), ("lion", 0.1, False), ("twin", 0.0001, False)],
)
def test_ruling_out_beside_an_unresolved_search_comes_with_a_warning(study, rival, tolerance, is_warned):
    results = run(study("adam", rival, search={"x": X["x"] | {"tolerance": tolerance}}))
    warnings = [caveat.text for caveat in caveats(results) if caveat.role == "warning"]
    assert any("may have a better optimum that its search missed" in text for text in warnings) == is_warned


def test_a_choice_that_breaks_a_constraint_does_not_win(study):
    assert run(study("sgd", "adam", "lion", search={}, constraints=["cost <= 0.8"])).optima.method[0] == "sgd"
    (row,) = run(study("sgd", "adam", search={}, constraints=["cost <= 0.1"]), "none").optima.itertuples()
    assert (row.method, row.feasible) == ("sgd", "no")


def test_each_setting_has_its_own_best_of_several_chosen_parameters(study):
    keys = study("sgd", "adam", search={"warm": {"choices": [False, True]}}, conditions={"dose": [1, 2]})
    optima = run(keys).optima
    assert optima[["dose", "method", "warm"]].to_numpy().tolist() == [[1, "adam", True], [2, "adam", True]]


def test_a_run_that_is_stopped_in_any_wave_gives_the_same_bytes(study, monkeypatch):
    keys = study("sgd", "close", "adam", "twin")
    whole, commit, stops = run(keys, "whole"), Scheduler._commit, []

    def commit_and_stop(self):
        has_results = bool(self._finished)
        commit(self)
        if has_results:
            raise KeyboardInterrupt

    monkeypatch.setattr(Scheduler, "_commit", commit_and_stop)
    while True:
        try:
            resumed = run(keys)
            break
        except KeyboardInterrupt:
            partial = optistudy.load("run")
            stops.append(len(partial.optima))
            assert partial.optima.empty == bool(partial.pending)
    assert stops.count(0) >= 4
    assert resumed.optima_csv == whole.optima_csv
    assert resumed.replicates.equals(whole.replicates)


def test_a_choice_that_was_behind_goes_on_once_its_better_is_removed(study):
    assert run(study("sgd", "adam")).choices.verdict[0] == "behind"
    (row,) = run(study("sgd", "lion")).optima.itertuples()
    assert (row.method, row.verdict) == ("sgd", "located")


def test_strategies_are_choices_with_their_own_ranges(here):
    blocks = [{"efn": [0, "8 uM"]}, {"strategy": "random", "f": 0}]
    study = read_study(
        {"conditions": blocks, "search": {"strategy": {"choices": ["random", "local"]}}}, print
    )
    searched = {c.id: (c.values["strategy"], *(d.name for d in c.dimensions)) for c in study.conditions}
    sets = [[searched[key] for key in choices.conditions] for choices in study.choice_sets]
    assert sets == [[("random", "f"), ("local", "tau")]] * 2
    assert study.conditions[-1].stage is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"search": {"tau": {"choices": []}}}, r"\[search\]: tau: choices must be a list"),
        ({"search": {"tau": {"choices": [[1, 2]]}}}, "a choice must be text, a number"),
        ({"search": {"tau": {"choices": ["1 h", "60 min"]}}}, '"60 min": it is listed twice'),
        ({"search": {"tau": {"choices": ["1 uM"]}}}, 'tau: the choice "1 uM"'),
        ({"search": {"tau": {"choices": [1, 2], "low": 1}}}, "low belongs to a range"),
        ({"search": {"tau": {"choice": [1, 2]}}}, "Did you mean choices"),
        ({"search": {"tau": [1, 2]}}, r"choices = \[1, 2\]"),
        ({"conditions": {}, "search": {"strategy": {"choices": ["local", "locl"]}}}, "Did you mean local"),
        ({"uncertain": {"fixation_rate": {"factor": 2}}}, r"cannot go with \[uncertain\]"),
        (
            {"conditions": {"strategy": "local", "leakage": {"from": 0, "to": 1, "tolerance": 0.1}}},
            "tolerance",
        ),
    ],
)
def test_bad_choices_are_refused(keys, message):
    usual = {"conditions": {"strategy": "local"}, "search": {"tau": {"choices": [4, 8]}}}
    with pytest.raises(InputError, match=message):
        read_study(usual | keys, print)
