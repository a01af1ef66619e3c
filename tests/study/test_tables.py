import io
import json
import shlex

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy import stats

import optistudy
from optistudy.results.ranking import contest
from optistudy.statistics import Estimate
from optistudy.storage.records import Outcome
from optistudy.storage.wording import replay_text

STUDY = {
    "seed": 3,
    "max_replicates": 120,
    "conditions": [
        {"strategy": ["random", "local"], "tau": "8 h", "leakage": "1%", "efn": [0, "8 uM"]},
        {"label": "=1+1", "strategy": "random", "f": 0, "leakage": "1%"},
        {"strategy": "no-mch", "f": [0.1, 0.2, 0.3, 0.4, 0.5], "leakage": "1%"},
    ],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return optistudy.run(STUDY, out=tmp_path_factory.mktemp("tables"), backend="inline")


def test_other_metrics_carry_the_uncertainty_of_the_optimum(results):
    """`random` keeps f_measured just under f, so their intervals must be nearly the same."""
    for row in results.optima[:2].itertuples():
        assert row.f_measured_low == pytest.approx(row.f_low, abs=0.003)
        assert row.f_measured_high == pytest.approx(row.f_high, abs=0.003)
        assert row.spacing_mean_low == pytest.approx(1 / row.f_high - 1, rel=0.05)
        assert row.spacing_mean_high == pytest.approx(1 / row.f_low - 1, rel=0.05)


def test_a_searched_doubling_time_sets_the_difference_that_matters(tmp_path):
    """At 60 h it is 0.0001 h⁻¹. These differ by about 0.0002 h⁻¹, which would not matter at 20 h."""
    blocks = [{"strategy": "random", "f": f, "efn": "100 uM", "cells": 400} for f in (0, 0.018)]
    search = {"doubling_time": {"low": 60, "high": 90}}
    given = {"max_replicates": 60, "conditions": blocks, "search": search}
    results = optistudy.run(given, out=tmp_path, backend="inline")
    (row,) = results.comparison.itertuples()
    assert 1e-4 < row.difference < 3e-4
    assert row.relevant
    study = results.study
    assert study.problem(study.conditions[0]).relevant_difference == pytest.approx(0.006 / 90)
    assert study.goal(study.conditions[0]) == "0f132e9f4dddde62"  # as format 1 stored it


def test_optima_has_a_row_for_each_condition_in_order(results):
    optima = results.optima
    assert list(optima.series[:5]) == ["random", "random", "local, τ = 8 h", "local, τ = 8 h", "=1+1"]
    assert list(optima.efn == 0) == [True, False, True, False, *[True] * 6]
    assert list(optima.verdict[2:]) == ["fixed"] * 8
    assert list(optima.f_low.notna()) == [True] * 2 + [False] * 8
    assert list(optima.tau.notna()) == [False, False, True, True, *[False] * 6]
    assert (optima.step_error > 0).all()
    assert optima.spacing_mean.isna()[4]


def test_the_optimum_is_measured_on_seeds_that_the_search_never_saw(results):
    row = results.optima.iloc[0]
    replicates = results.replicates.merge(results.trials[["condition", "trial", "phase", "f"]])
    own = replicates[replicates.condition == row.condition]
    fresh = own[own.phase == "confirm"]
    assert own.seed.is_unique
    assert len(own) == row.replicates <= 120
    assert set(fresh.f) == {row.f}
    low, high = stats.ttest_1samp(fresh.mu, 0).confidence_interval()
    assert [row.mu, row.mu_low, row.mu_high] == pytest.approx([fresh.mu.mean(), low, high], rel=1e-9)


def test_a_stored_replicate_replays_exactly(results, command):
    trial = results.trials.iloc[3]
    stored = results.replicates.query("condition == @trial.condition and trial == 3").iloc[-1]
    again = optistudy.simulate(strategy="random", f=trial.f, leakage="1%", seed=stored.seed)
    assert again["mu"] == stored.mu
    condition = results.study.conditions[1]
    words = shlex.split(replay_text(results.study, condition, results.outcomes[condition.id]))
    replayed = json.loads(command(*words[1:], "--json").out)
    assert [replayed["mu"]] == list(results.replicates.mu[results.replicates.seed == int(words[-1])])


def test_spacings_belong_to_the_reported_point(results):
    local = results.optima.iloc[2]
    bins = results.spacings[results.spacings.condition == local.condition]
    assert bins.share.sum() == pytest.approx(1)
    assert np.average(bins.spacing, weights=bins["count"]) == pytest.approx(local.spacing_mean, rel=0.01)


def test_comparison_pairs_series_under_one_setting_and_leaves_curves_out(results):
    table = results.comparison
    assert list(zip(table.efn > 0, table.series_a, table.series_b, table.winner, strict=True)) == [
        (False, "random", "local, τ = 8 h", "local, τ = 8 h"),
        (False, "random", "=1+1", "random"),
        (False, "local, τ = 8 h", "=1+1", "local, τ = 8 h"),
        (True, "random", "local, τ = 8 h", "local, τ = 8 h"),
    ]
    assert table.relevant.all()
    a, b = (
        results.history(key)[-1].batch.metrics["mu"] for key in table.iloc[0][["condition_a", "condition_b"]]
    )
    welch = stats.ttest_ind(a, b, equal_var=False).confidence_interval()
    assert [table.difference_low[0], table.difference_high[0]] == pytest.approx(welch, rel=1e-3)


@pytest.mark.parametrize(
    ("gap", "se", "step_error", "maximize", "expected"),
    [
        (5, 0.1, 0, True, ("a", True)),
        (5, 0.1, 0, False, ("b", True)),
        (2, 0.1, 0, True, ("a", False)),
        (5, 3, 0, True, (None, False)),
        (5, 0.1, 3, True, (None, False)),
        (0, 0, 0, True, (None, False)),
    ],
)
def test_no_winner_within_the_interval_or_the_step_error(gap, se, step_error, maximize, expected):
    a, b = (
        Outcome(
            goal="",
            verdict="fixed",
            trials=1,
            replicates=20,
            objective="y",
            metrics={"y": Estimate(mean, se, 20)},
            step_error=step_error,
        )
        for mean in (gap, 0)
    )
    assert contest(a, b, maximize, threshold=3)[1:] == expected


@pytest.mark.parametrize("table", ["optima", "trials", "replicates", "spacings", "comparison"])
def test_every_table_exports_in_every_format(results, command, table):
    expected = getattr(results, table)
    assert command("export", results.path, "--table", table, "--out", "t.parquet").status == 0
    pd.testing.assert_frame_equal(pd.read_parquet("t.parquet"), expected)
    rows = json.loads(command("export", results.path, "--table", table, "--format", "json").out)
    text = command("export", results.path, "--table", table, "--format", "csv").out
    for again in (pd.DataFrame(rows), pd.read_csv(io.StringIO(text))):
        assert list(again) == list(expected)
        for name in expected.select_dtypes("number"):
            np.testing.assert_array_equal(again[name].astype(float), expected[name])


def test_a_label_stays_text_in_a_spreadsheet(results):
    assert pd.read_csv(results.path / "optima.csv").series[4] == "'=1+1"


def test_export_does_not_overwrite_the_store(results, command):
    assert command("export", results.path, "--out", results.path / "results.sqlite").status == 2
    assert len(optistudy.load(results.path).optima) == 10


def test_optuna_opens_the_journal(results):
    storage = JournalStorage(JournalFileBackend(str(results.path / "studies.journal")))
    studies = [
        optuna.load_study(study_name=name, storage=storage) for name in optuna.get_all_study_names(storage)
    ]
    assert {study.user_attrs["condition"] for study in studies} == set(results.optima.condition[:2])
    for study in studies:
        trials = results.trials[results.trials.condition == study.user_attrs["condition"]]
        assert study.direction == optuna.study.StudyDirection.MAXIMIZE
        assert [(t.params["f"], t.value) for t in study.trials] == list(zip(trials.f, trials.mu, strict=True))


def test_a_drifting_condition_is_flagged(tmp_path):
    study = {
        "replicates": 60,
        "conditions": {"strategy": "local", "tau": 20, "leakage": "1%", "days": [2, 6]},
    }
    early, settled = optistudy.run(study, out=tmp_path, backend="inline").optima.note
    assert "steady state" in early
    assert settled == ""
