"""A study's `constraints`: how they are read, stored and reported."""

import math
import random
import re

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optistudy
from optistudy.dashboard import figures
from optistudy.errors import InputError
from optistudy.search.problem import Limit
from optistudy.search.sampler import estimate_optimum
from optistudy.study.reading import read_study

FILAMENT = {"conditions": {"strategy": "random"}}


def model(params, seed):
    noise = random.Random(seed)
    y = params.get("lead", 0) - (params["x"] - 0.7) ** 2 + noise.gauss(0, 0.01)
    return {"y": y, "cost": params["x"] + params.get("fee", 0) + noise.gauss(0, 0.05)}


SEARCHED = {"model": model, "maximize": "y", "max_replicates": 300, "search": {"x": {"low": 0, "high": 1}}}
FIXED = {"model": model, "maximize": "y", "conditions": {"x": [0.2, 0.4, 0.6]}, "constraints": "cost <= 0.4"}


def run(study, out):
    return optistudy.run(study, out=out, backend="inline", quiet=True)


@pytest.mark.parametrize(
    ("written", "limit"),
    [
        ("adjacent_share <= 5%", Limit("adjacent_share", high=0.05)),
        ("5 % > adjacent_share", Limit("adjacent_share", high=0.05)),
        (["13 cells ≥ spacing_mean ≥ 10"], Limit("spacing_mean", 10, 13)),
        (["spacing_mean<=14", "10<=spacing_mean<=12.5"], Limit("spacing_mean", 10, 12.5)),
        (["mu >= 0.48 /d"], Limit("mu", 0.02, math.inf)),
    ],
)
def test_constraints_become_limits_in_base_units_and_change_no_id(written, limit):
    (condition,) = read_study(FILAMENT | {"constraints": written}, pytest.fail).conditions
    assert condition.limits == (limit,)
    assert condition.id == read_study(FILAMENT, pytest.fail).conditions[0].id


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraints": ["adjacent_shar <= 5%"]}, "no metric 'adjacent_shar'. Did you mean adjacent_share?"),
        ({"constraints": ["spacing_mean <= 5 h"]}, "the unit 'h' does not fit"),
        ({"constraints": ["spacing_mean <= 5%"]}, "the unit '%' does not fit"),
        ({"constraints": ["spacing_mean <= 5", "spacing_mean >= 6"]}, "contradict each other"),
        ({"constraints": ["13 <= spacing_mean <= 10"]}, "contradict each other"),
        ({"constraints": ["10 <= spacing_mean >= 13"]}, "write a metric and its limits"),
        ({"constraints": ["spacing_mean == 10"]}, "give it a band"),
        ({"constraints": ["adjacent_share >= 5"]}, "per cent need the sign %"),
        ({"constraints": ["f <= 0.1"]}, "f is a parameter"),
        ({"constraints": ["spacing_sd <= spacing_mean"]}, "not a finite number"),
        ({"constraints": [5]}, "must be text in quotes"),
        ({"sampler": "tpe"}, "cannot search within limits"),
        ({"uncertain": {"fixation_rate": {"factor": 2}}}, "cannot go with [uncertain]"),
        (
            {"conditions": {"strategy": "random", "cells": {"from": 20, "to": 90, "tolerance": 5}}},
            "a tolerance",
        ),
    ],
)
def test_bad_constraints_are_refused_by_their_key(keys, message):
    with pytest.raises(InputError, match=f"constraints: .*{re.escape(message)}"):
        read_study(FILAMENT | {"constraints": ["mu >= 0.01"]} | keys, lambda _: None)


def test_a_metric_that_the_model_does_not_return_is_refused_and_can_be_corrected(tmp_path):
    with pytest.raises(
        InputError, match=r"constraints: the model returns no metric 'cots'\. Did you mean cost"
    ):
        run(FIXED | {"constraints": "cots <= 0.4"}, tmp_path)
    assert run(FIXED, tmp_path).optima.feasible.tolist() == ["yes", "unsure", "no"]


def test_a_changed_constraint_is_refused(tmp_path):
    optima = run(FIXED, tmp_path).optima
    with pytest.raises(InputError, match=r"the constraints were cost ≤ 0\.4 and are now cost ≤ 0\.5"):
        run(FIXED | {"constraints": "cost <= 0.5"}, tmp_path)
    assert run(FIXED | {"constraints": ["40% >= cost"]}, tmp_path).optima.equals(optima)


def test_a_series_with_nothing_feasible_never_wins(tmp_path):
    blocks = [{"label": "cheap", "fee": 0, "lead": 0}, {"label": "dear", "fee": 1, "lead": 1}]
    results = run(SEARCHED | {"conditions": blocks, "constraints": ["cost <= 0.4"]}, tmp_path)
    cheap, dear = results.optima.itertuples()
    assert (cheap.verdict, cheap.feasible, cheap.binding) == ("located", "yes", "cost")
    assert cheap.cost_low < cheap.x < cheap.cost_high <= 0.4 <= cheap.x_high
    assert cheap.y_low < -((cheap.x - 0.7) ** 2) < -0.09 < cheap.y_high
    assert "The limit on cost holds the optimum back, and costs 0.0" in cheap.note
    assert (dear.verdict, dear.feasible, dear.x) == ("infeasible", "no", pytest.approx(0, abs=0.02))
    assert "nearest miss" in dear.note
    assert results.comparison.winner.tolist() == ["cheap"]
    assert "The limit on cost was binding in 1 condition" in results.methods()
    traces = figures.optima(results).data
    crossed = next(trace for trace in traces if trace.text == "<b>×</b>")
    assert crossed.y == pytest.approx([dear.y], rel=1e-4)
    assert "× infeasible" in {trace.name for trace in traces}


def test_the_journal_has_the_constraints(tmp_path):
    run(SEARCHED | {"constraints": ["cost <= 0.4"]}, tmp_path)
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "studies.journal")))
    estimate = estimate_optimum(optuna.load_study(study_name=None, storage=storage))
    assert estimate.binding == ("cost (high)",)
    assert estimate.intervals["x"][0] <= 0.4 <= estimate.intervals["x"][1] < 0.5


def test_a_series_that_may_be_infeasible_beats_nobody(tmp_path):
    blocks = [{"label": "safe", "x": 0.2}, {"label": "borderline", "x": 0.4}]
    results = run(FIXED | {"conditions": blocks, "replicates": 10}, tmp_path)
    assert results.optima.feasible.tolist() == ["yes", "unsure"]
    assert results.comparison.winner.isna().all()


def test_a_users_own_feasible_keeps_its_name(tmp_path):
    optima = run(FIXED | {"conditions": {"x": 0.2, "feasible": 1, "constraints": 2}}, tmp_path).optima
    assert optima[["feasible", "constraints", "feasible_"]].to_numpy().tolist() == [[1, 2, "yes"]]
