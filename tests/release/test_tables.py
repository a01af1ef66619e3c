"""The released tables and run.json. Columns and keys may be added; rows may not."""

import csv
import io
import json

import optuna
import pandas as pd
import pytest

import optistudy

METRICS = "mu f_measured fixed_share spacing_mean spacing_sd adjacent_share even_share mu_drift "
METRICS += "fixation_per_cell leaked_share starving_share final_cells"


def each_metric(*endings):
    return " ".join(metric + ending for metric in METRICS.split() for ending in ("", *endings))


COLUMNS = {
    "optima": f"condition series strategy leakage efn cells tau f f_low f_high "
    f"{each_metric('_low', '_high')} verdict note trials replicates step_error",
    "trials": f"condition trial phase f replicates {each_metric('_se')}",
    "replicates": f"condition trial seed {METRICS}",
    "spacings": "condition spacing count share",
    "comparison": "leakage efn cells series_a series_b difference difference_low difference_high winner "
    "relevant condition_a condition_b",
}


def assert_in_order(found, released):
    assert [name for name in found if name in released.split()] == released.split()


@pytest.mark.parametrize("name", COLUMNS)
def test_a_table_has_its_columns_in_every_format(filaments, command, here, name):
    table = getattr(filaments, name)
    assert_in_order(table, COLUMNS[name])
    words = ("export", filaments.path, "--table", name)
    for ending in ("csv", "json", "parquet"):
        assert command(*words, "--out", f"table.{ending}").status == 0
    printed = command(*words, "--format", "csv").out
    assert printed.startswith(table.columns[0])
    assert (here / "table.csv").read_bytes().decode("utf-8") == printed
    assert (here / "table.json").read_text("utf-8") == command(*words, "--format", "json").out
    rows = json.loads((here / "table.json").read_text("utf-8"))
    for read in (pd.read_csv("table.csv"), pd.DataFrame(rows), pd.read_parquet("table.parquet")):
        assert (list(read), len(read)) == (list(table), len(table))


def test_optima_csv_is_the_default_export_and_has_no_byte_order_mark(filaments, command):
    stored = (filaments.path / "optima.csv").read_bytes()
    assert stored.startswith(b"condition,series,")
    assert stored.decode("utf-8") == command("export", filaments.path).out
    local = list(csv.DictReader(io.StringIO(stored.decode("utf-8"))))[-1]
    assert (local["series"], local["f"], local["verdict"]) == ("local, τ = 8 h", "", "fixed")


def test_what_a_row_is(filaments):
    optima, trials, replicates = filaments.optima, filaments.trials, filaments.replicates
    assert list(optima.series) == ["random"] * 4 + ["local, τ = 8 h"] * 4
    assert list(optima.leakage) == [0.01, 0.01, 0.1, 0.1] * 2
    assert list(optima.efn) == [0, 3.01107038e21] * 4
    assert {"scan", "confirm", "fixed"} <= set(trials.phase)
    assert list(replicates.groupby(["condition", "trial"], sort=False).size()) == list(trials.replicates)
    assert list(replicates.groupby("condition", sort=False).size()) == list(optima.replicates)
    assert list(filaments.spacings.groupby("condition").share.sum()) == pytest.approx([1] * 8)
    mu = optima.set_index("condition").mu
    assert len(filaments.comparison) == 4
    for row in filaments.comparison.itertuples():
        assert row.difference == pytest.approx(mu[row.condition_a] - mu[row.condition_b])
        assert row.difference_low < row.difference < row.difference_high
    assert set(filaments.comparison.winner.dropna()) == {"local, τ = 8 h"}


def test_a_replicate_can_be_replayed(filaments, command):
    row = filaments.replicates.merge(filaments.trials[["condition", "trial", "f"]]).query("f > 0.05").iloc[0]
    words = ("strategy=random", "leakage=1%", "cells=20", f"f={row.f}", "--seed", row.seed, "--json")
    assert json.loads(command("simulate", *words).out)["mu"] == row.mu


def test_the_tables_of_a_users_model(peak_study):
    results = optistudy.run(peak_study(budget=20), backend="inline")
    released = (
        "condition series centre x x_low x_high value value_low value_high verdict note trials replicates"
    )
    assert_in_order(results.optima, released)
    assert_in_order(results.trials, "condition trial phase x replicates value value_se")
    assert_in_order(results.replicates, "condition trial seed value")
    assert (len(results.optima), len(results.spacings), len(results.comparison)) == (2, 0, 0)


def test_the_journal_has_a_study_for_each_search(filaments):
    backend = optuna.storages.journal.JournalFileBackend(str(filaments.path / "studies.journal"))
    studies = optuna.get_all_study_summaries(optuna.storages.JournalStorage(backend))
    assert [list(study.best_trial.params) for study in studies] == [["f"]] * 4


def test_run_json(filaments):
    stored = json.loads((filaments.path / "run.json").read_text("utf-8"))
    assert stored["format_version"] >= 1
    assert stored["versions"]["optistudy"] == optistudy.__version__
    assert {"python", "numba", "numpy", "optuna", "pandas", "plotly", "ray", "scipy"} <= set(
        stored["versions"]
    )
    study = stored["study"]
    settings = {"seed": 0, "max_replicates": 20, "replicates": 3, "sampler": "default", "time_limit": None}
    settings |= {
        "relevant_difference": None,
        "model": None,
        "objective": "mu",
        "maximize": True,
        "sources": {},
    }
    assert {key: study[key] for key in settings} == settings
    assert study["name"]
    assert study["results_version"] >= 1
    assert (study["defaults"]["doubling_time"], study["units"]["tau"]) == (20, "h")
    assert [condition["id"] for condition in study["conditions"]] == list(filaments.optima.condition)
    first = study["conditions"][0]
    assert first["values"] == {"strategy": "random", "leakage": 0.01, "efn": 0, "cells": 20}
    assert first["own"] == ["strategy", "f"]
    assert [(series["name"], series["swept"]) for series in first["series"]] == [("random", [])]
    searched = {"name": "f", "low": 0, "high": 0.4, "log": False, "step": None, "tolerance": 0.003}
    searched |= {"relative_tolerance": 0.05, "limits": [0, 1]}
    assert [{key: found[key] for key in searched} for found in first["dimensions"]] == [searched]
