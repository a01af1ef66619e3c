"""The released `predict`, `curves` and `crossings`, on a model whose answers are known."""

import io
import json

import pandas as pd
import pytest

import optistudy

# The best x is 1.1 - t, until it reaches its bound 0. The series "early" leads below t = 0.6.
MODEL = """\
import random

def simulate(params, seed):
    t, x = params["t"], params["x"]
    top = 0.6 - t if params["mode"] == "early" else 0
    return top - (x - max(1.1 - t, 0)) ** 2 - x * max(t - 1.1, 0) + random.Random(seed).gauss(0, 0.002)
"""
STUDY = """\
model = "model.py:simulate"
max_replicates = 40

[[conditions]]
label = "early"
mode = "early"
t = { from = 0, to = 2, points = 9 }

[[conditions]]
label = "late"
mode = "late"
t = { from = 0, to = 2, points = 9 }

[search]
x = { low = 0, high = 2, tolerance = 0.05 }
"""
ESTIMATES = "x x_low x_high value value_low value_high"
COLUMNS = {
    "curves": f"series along mode t {ESTIMATES} note",
    "crossings": "kind along at at_low at_high series_a series_b mode t searched bound note",
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    return optistudy.run(folder / "study.toml", folder / "run", backend="inline", quiet=True, dashboard=False)


def test_predict_gives_a_row_a_series_with_the_columns_of_optima(swept):
    rows = swept.predict(t=0.4)
    assert list(rows) == list(swept.optima)
    assert (list(rows.series), set(rows.verdict), set(rows.t)) == (["early", "late"], {"predicted"}, {0.4})
    assert list(rows.x) == pytest.approx([0.7, 0.7], abs=0.05)
    assert list(rows.value) == pytest.approx([0.2, 0], abs=0.02)
    assert ((rows.x_low < rows.x) & (rows.x < rows.x_high)).all()
    assert rows[["condition", "trials", "replicates"]].isna().all(axis=None)
    simulated = swept.optima.query("series == 'late' and t == 0.5").condition
    assert list(swept.predict(series="late", t=0.5).condition) == list(simulated)


def test_the_predict_command(swept, command):
    (printed,) = json.loads(command("predict", swept.path, "series=late", "t=0.4", "--json").out)
    (row,) = swept.predict(series="late", t=0.4).to_dict("records")
    assert list(printed) == list(row)
    assert [printed[name] for name in ESTIMATES.split()] == [row[name] for name in ESTIMATES.split()]
    table = command("predict", swept.path, "t=0.4")
    assert (table.status, "early" in table.out, "late" in table.out) == (0, True, True)


def test_predict_takes_units(filaments):
    (row,) = filaments.predict(series="random", leakage="10%", efn="5 uM").itertuples()
    assert (row.leakage, row.efn) == (0.1, 3.01107038e21)


def test_nothing_is_extrapolated(swept, command):
    with pytest.raises(optistudy.InputError):
        swept.predict(t=2.5)
    assert command("predict", swept.path, "t=2.5").status == 2


def test_crossings_are_of_bounds_and_of_leads(swept):
    (lead,) = swept.crossings.query("kind == 'lead'").itertuples()
    assert (lead.along, lead.series_a, lead.series_b) == ("t", "early", "late")
    assert lead.at == pytest.approx(0.6, abs=0.05)
    bounds = swept.crossings.query("kind == 'bound'")
    assert (list(bounds.series_a), set(bounds.searched), set(bounds.bound)) == (["early", "late"], {"x"}, {0})
    assert list(bounds["at"]) == pytest.approx([1.1, 1.1], abs=0.2)
    for crossing in swept.crossings.itertuples():
        assert crossing.at_low <= crossing.at <= crossing.at_high


def test_a_curve_spans_its_sweep(swept):
    curve = swept.curves.query("series == 'early'")
    assert (set(curve.along), curve.t.min(), curve.t.max()) == ({"t"}, 0, 2)
    assert list(curve.value) == pytest.approx(list(0.6 - curve.t), abs=0.03)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_table_is_exported_with_its_columns(swept, command, name):
    table, released = getattr(swept, name), COLUMNS[name].split()
    assert [column for column in table if column in released] == released
    exported = pd.read_csv(io.StringIO(command("export", swept.path, "--table", name).out))
    assert (list(exported), len(exported)) == (list(table), len(table))
