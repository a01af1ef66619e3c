"""DataFrames and arrays in a study that is given as a dict, and the `responses` table."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import optistudy
from optistudy.storage.wording import replay_text

INLINE = {"backend": "inline", "dashboard": False, "quiet": True}
DOUBLES = """\
def simulate(params, seed):
    params["w"] *= 2
    return {"y": params["w"][0], "n": len(params["w"])}
"""


@pytest.mark.parametrize(
    "conditions",
    [{"w": [np.array([1.5, 2])]}, {"w": np.array([[1.5, 2]])}, pd.DataFrame({"w": [np.array([1.5, 2])]})],
)
def test_an_array_arrives_as_an_array_also_in_a_replay(here, command, conditions):
    (here / "m.py").write_text(DOUBLES)
    optistudy.run({"model": "m.py:simulate", "replicates": 2, "conditions": conditions}, "out", **INLINE)
    results = optistudy.load("out")
    assert results.optima[["w", "y", "n"]].values.tolist() == [["[1.5, 2.0]", 3, 2]]
    (condition,) = results.study.conditions
    replay = replay_text(results.study, condition, results.outcomes[condition.id])
    assert json.loads(command(*shlex.split(replay)[1:], "--json").out)["y"] == 3


def test_a_list_stays_a_list(here):
    (here / "m.py").write_text(DOUBLES)
    assert optistudy.simulate(model="m.py:simulate", w=[1.5, 2]).n == 4
    assert optistudy.simulate(model="m.py:simulate", w=np.array([1.5, 2])).n == 2


def test_each_row_of_a_dataframe_is_a_condition(here):
    def model(params, seed):
        assert type(params["a"]) is int
        return params["a"] + params.get("b", 100)

    frame = pd.DataFrame({"a": [1, 2, 3], "b": [0.5, 0.25, None], "label": ["one", "one", None]})
    optima = optistudy.run({"model": model, "replicates": 1, "conditions": frame}, "out", **INLINE).optima
    assert list(optima.value) == [1.5, 2.25, 103]
    assert list(optima.series) == ["one", "one", "model"]
    with pytest.raises(optistudy.InputError, match="no rows"):
        optistudy.run({"model": model, "conditions": frame[:0]}, "empty", **INLINE)


def test_responses_follow_the_true_curve(peak_study, command):
    results = optistudy.run(peak_study(), "out", **INLINE)
    table = results.responses
    assert list(table) == ["condition", "parameter", "at", "value", "low", "high"]
    centres = table.condition.map(results.optima.set_index("condition").centre)
    assert list(table.value) == pytest.approx(list(-((table["at"] - centres) ** 2)), abs=0.05)
    assert (table.low < table.high).all()
    assert len(results.long("responses")) == len(table) > 90
    assert len(command("export", "out", "--table", "responses").out.splitlines()) == len(table) + 1
