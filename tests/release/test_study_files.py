"""The released keys of a study file, its units, and the names that a user may already have taken."""

import json
import shutil
from pathlib import Path

import pytest

import optistudy

HERE = Path(__file__).parent
TINY = {"cells": 3, "days": 1}
ECHO = """\
import random

def simulate(params, seed):
    assert sorted(params) == ["days", "draw", "efn", "maturation", "medium", "time", "window"], params
    assert (params["medium"], params["efn"], params["window"]) == ("LB", "5 uM", [1, 2])
    noise = random.Random(seed).gauss(0, 0.001)
    cost = (params["time"] - params["draw"]) ** 2 + noise
    return {"cost": cost, "share": params["maturation"], "never": None}
"""


def stored(key):
    return json.loads(Path("run/run.json").read_text("utf-8"))["study"][key]


def test_each_spelling_gives_the_same_number_and_condition_id(run):
    rows = json.loads((HERE / "spellings.json").read_text("utf-8"))
    # Equal conditions would merge, so each has an f of its own.
    blocks = [{"strategy": "random", "f": i / 1000, **TINY, row[0]: row[1]} for i, row in enumerate(rows)]
    optima = run(replicates=1, conditions=blocks).optima
    assert [
        [key, text, optima[key][i], optima.condition[i]] for i, (key, text, *_) in enumerate(rows)
    ] == rows


@pytest.mark.parametrize("slip", [{"efn": "1 mg/L"}, {"efn": 1}, {"leakage": 10}, {"hold": "1,5 h"}])
def test_a_slip_is_refused(run, slip):
    with pytest.raises(optistudy.InputError, match=next(iter(slip))):
        run(conditions={"strategy": "random", "f": 0.1} | slip)


def test_sweeps_labels_and_settings(run):
    fixed = {"strategy": "random", "f": 0.1, **TINY}
    blocks = [
        fixed | {"label": "even", "efn": {"from": 0, "to": "2e22 m^-3", "points": 3}},
        fixed | {"label": "ratios", "leakage": {"from": "0.1%", "to": "10%", "points": 3, "log": True}},
        {"strategy": "local", "tau": {"from": "1 h", "to": "2 h", "step": "30 min"}, **TINY},
        fixed | {"label": "pair", "strategy": ["no-mch", "local"], "tau": "8 h"},
        fixed | {"efn": ["1e22 m^-3", "1e16 cm^-3"]},
    ]
    settings = {"seed": 7, "replicates": 2, "max_replicates": 30, "relevant_difference": 0.001}
    optima = run(**settings, time_limit="2 min", minimize="final_cells", conditions=blocks).optima
    assert list(optima.efn[:3]) == [0, 1e22, 2e22]
    assert list(optima.leakage[3:6]) == [0.001, 0.01, 0.1]
    assert list(optima.tau[6:9]) == [1, 1.5, 2]
    swept, pair = [f"local, τ = {tau} h" for tau in (1, 1.5, 2)], ["pair, no-mch", "pair, local"]
    assert list(optima.series) == ["even"] * 3 + ["ratios"] * 3 + swept + pair
    assert (set(optima.verdict), set(optima.replicates)) == ({"fixed"}, {2})
    settings |= {"time_limit": 120, "objective": "final_cells", "maximize": False}
    assert {key: stored(key) for key in settings} == settings


def test_search_entries_and_what_they_leave_to_the_defaults(run):
    search = {
        "tau": {"low": "2 h", "tolerance": "30 min"},
        "leakage": {"low": "0.1%", "high": "10%", "log": True},
        "cells": {"low": 4, "high": 10, "step": 2},
    }
    results = run(max_replicates=80, conditions={"strategy": "local", "days": 1}, search=search)
    (condition,) = stored("conditions")
    found = {d["name"]: (d["low"], d["high"], d["log"], d["step"]) for d in condition["dimensions"]}
    assert found == {
        "tau": (2, 20, False, None),
        "leakage": (0.001, 0.1, True, None),
        "cells": (4, 10, False, 2),
    }
    assert [d["tolerance"] for d in condition["dimensions"] if d["name"] == "tau"] == [0.5]
    assert set(results.trials.cells) <= {4, 6, 8, 10}
    assert results.trials.tau.between(2, 20).all()


@pytest.mark.parametrize("sampler", ["default", "tpe", "random", "qmc"])
def test_each_sampler_that_needs_no_more_packages(peak_study, sampler):
    study = peak_study(centres=[0.3], settings=f'sampler = "{sampler}"', budget=30)
    assert optistudy.run(study, backend="inline").optima.x[0] == pytest.approx(0.3, abs=0.15)


def test_a_users_model_keeps_its_own_names_and_values(run, here):
    (here / "echo.py").write_text(ECHO)
    conditions = {"medium": "LB", "draw": [0.3, 0.6], "efn": "5 uM", "window": [[1, 2]], "days": 0}
    optima = run(
        model="echo.py:simulate",
        minimize="cost",
        max_replicates=30,
        conditions=conditions | {"maturation": 4},
        search={"time": {"low": 0, "high": 1, "tolerance": 0.1}},
    ).optima
    assert list(optima.time) == pytest.approx([0.3, 0.6], abs=0.1)
    assert (list(optima.medium), list(optima.draw), list(optima.share)) == (["LB"] * 2, [0.3, 0.6], [4, 4])
    assert optima.never.isna().all()
    assert list(optima.condition) == ["cb2dc00103ca6", "cd49d4ece163f"]


def test_a_users_metrics_keep_their_names(run, here):
    names = ["time", "draw", "medium", "window", "quantity", "kind", "along", "spacing", "count"]
    (here / "named.py").write_text(f"def simulate(params, seed):\n    return dict.fromkeys({names}, 2.0)\n")
    optima = run(model="named.py:simulate", maximize="time", replicates=2, conditions={"size": 1}).optima
    assert list(optima.loc[0, names]) == [2] * len(names)


def test_a_model_in_an_installed_module(run, here, monkeypatch):
    (here / "site/released_models").mkdir(parents=True)
    (here / "site/released_models/__init__.py").touch()
    (here / "site/released_models/line.py").write_text("def at(params, seed):\n    return 2 * params['x']\n")
    monkeypatch.syspath_prepend(here / "site")
    assert run(model="released_models.line:at", replicates=2, conditions={"x": 3}).optima.value[0] == 6


def test_a_users_rule_keeps_its_own_names(run, here):
    shutil.copy(HERE / "rules.py", here)
    block = {"strategy": "rules.py:counted", "window": [5, 10], "maturation": "50%", "cells": 20}
    optima = run(replicates=2, conditions=block).optima
    assert (list(optima.window), list(optima.maturation)) == ([5, 10], [0.5, 0.5])
    assert list(optima.f_measured) == pytest.approx([0.2, 0.1], rel=0.2)
    assert list(optima.condition) == ["c9df89e09ecfd", "cc41d22c6d55d"]


def test_a_study_file_in_utf_16(command, here):
    (here / "wide.toml").write_text('[conditions]\nstrategy = "no-mch"\nleakage = "1%"\n', "utf-16")
    assert "c65a1bdd53fee" in command("check", "wide.toml").out


def test_the_sampler_gp_is_known_and_needs_only_torch(command, peak_study):
    ran = command("check", peak_study(settings='sampler = "gp"'))
    assert ran.status == 0 or "torch" in ran.err
