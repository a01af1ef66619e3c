"""The released keys of `[uncertain]`, and its four tables."""

import io

import pandas as pd
import pytest

COLUMNS = {
    "draws": "condition draw series centre shift height x x_low x_high value value_low value_high verdict "
    "note trials replicates",
    "uncertainty": "condition series quantity median low high chance_best chance_best_low chance_best_high "
    "chance_clear noise draws failed note",
    "sensitivity": "condition series quantity parameter first first_low first_high total total_low "
    "total_high explained draws failed note",
    "losses": "condition series single adapted loss loss_low loss_high note",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_table_is_exported_with_its_columns(drawn, command, name):
    table, released = getattr(drawn, name), COLUMNS[name].split()
    assert [column for column in table if column in released] == released
    assert set(table.condition) == set(drawn.optima.condition)
    exported = pd.read_csv(io.StringIO(command("export", drawn.path, "--table", name).out))
    assert (list(exported), len(exported)) == (list(table), len(table))


def test_each_draw_has_its_own_optimum(drawn):
    draws = drawn.draws
    assert list(draws.draw) == list(range(16))
    assert (draws["shift"].between(-0.2, 0.2).all(), draws.height.between(0.5, 2).all()) == (True, True)
    assert list(draws.x) == pytest.approx(list(0.5 + draws["shift"]), abs=0.05)
    assert (list(drawn.at_draws.failed), list(drawn.at_draws.pending)) == ([], [])
    spread = drawn.uncertainty.set_index("quantity").loc["x"]
    assert (spread["median"], spread.draws, spread.failed) == (pytest.approx(draws.x.median()), 16, 0)


def test_sensitivity_names_the_constant_that_matters(drawn):
    total = drawn.sensitivity.set_index(["quantity", "parameter"]).total
    assert [total["x", "shift"], total["x", "height"]] == pytest.approx([1, 0], abs=0.05)
    assert [total["value", "shift"], total["value", "height"]] == pytest.approx([0, 1], abs=0.05)


def test_one_optimum_for_all_draws_and_its_loss(drawn):
    (optimum,), (loss,) = drawn.optima.itertuples(), drawn.losses.itertuples()
    assert optimum.x == pytest.approx(0.5, abs=0.05)
    assert loss.loss == pytest.approx(loss.adapted - loss.single)
    assert loss.loss == pytest.approx(drawn.draws["shift"].var(ddof=0), abs=0.004)
    assert set(drawn.replicates.draw) == set(range(16))


def test_constants_with_units_logarithms_and_whole_numbers(run):
    uncertain = {
        "draws": 4,
        "optimize": "each",
        "leakage": {"low": "0.1%", "high": "10%", "log": True},
        "cells": {"low": 10, "high": 20, "whole": True},
    }
    conditions = {"strategy": ["random", "no-mch"], "f": 0.15}
    results = run(replicates=2, conditions=conditions, uncertain=uncertain)
    first, second = (draws for _, draws in results.draws.groupby("condition"))
    assert list(first.leakage) == list(second.leakage)
    assert (first.leakage.between(0.001, 0.1).all(), (first.leakage < 0.01).sum()) == (True, 2)
    assert set(first.cells) <= set(range(10, 21))
    assert results.uncertainty.query("quantity == 'mu'").chance_best.sum() == pytest.approx(1)
    assert (len(results.optima), len(results.losses)) == (2, 0)


def test_there_are_64_draws_unless_the_study_says_otherwise(run, here):
    (here / "model.py").write_text("def simulate(params, seed):\n    return params['k']\n")
    study = {"conditions": {"k": 1}, "uncertain": {"k": {"factor": 2}}}
    assert len(run(model="model.py:simulate", replicates=1, **study).draws) == 64
