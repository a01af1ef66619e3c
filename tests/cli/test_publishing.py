"""The methods paragraph, the workbook and the long form."""

import io
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import yaml

import optistudy
from optistudy.cli.parser import DRAW_TABLES, TABLES
from optistudy.results.export import workbook

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests/study/stored/format-1"
INLINE = {"backend": "inline", "quiet": True, "dashboard": False}
TEXTS = ["=1+1", "007", "1e5", "2024-03-01", "http://127.0.0.1/", "τ <b>", "<r>&</r>", "TRUE"]


@pytest.fixture(scope="module")
def filament(tmp_path_factory):
    blocks = [
        {"strategy": "random", "leakage": "1%", "efn": [0, "5 uM"], "cells": 30},
        {"strategy": "local", "tau": 8, "leakage": "1%", "doubling_time": 24, "cells": 30},
    ]
    study = {"seed": 77, "max_replicates": 40, "replicates": 4, "conditions": blocks}
    return optistudy.run(study, tmp_path_factory.mktemp("filament"), **INLINE)


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    def model(params, seed):
        return {"value": seed % 7 - params["x"] ** 2, "x_se": 1.0}

    study = {
        "model": model,
        "maximize": "value",
        "max_replicates": 20,
        "search": {"x": {"low": -1, "high": 1}},
        "conditions": {"unit": TEXTS, "barcode": 12345678901234567},
    }
    return optistudy.run(study, tmp_path_factory.mktemp("texts"), **INLINE)


def test_methods_say_what_was_run(filament, command):
    printed = command("methods", filament.path)
    assert (printed.status, printed.out) == (0, filament.methods() + "\n")
    paragraph, references = printed.out.split("\n\nReferences\n")
    searched = filament.optima.query("series == 'random'")
    for fact in (
        "began with 30 cells",
        "backward-Euler",
        "held back for 0.1 h",
        "doubling_time was not held at the published 20 h",
        "doubling_time: 20 h or 24 h",
        "efN: 0 µM or 5 µM",
        "f from 0 to 0.4",
        f"{searched['replicates'].sum()} in all",
        "means of 4 replicates",
        "seed, 77,",
        f"optistudy {optistudy.__version__} (Python",
    ):
        assert fact in paragraph
    assert [line.split(",")[0] for line in references.splitlines()][:2] == ["Akiba", "Brown"]


def test_methods_say_which_departures_hold_only_in_some_conditions(here):
    block = {"strategy": "local", "tau": 8, "cells": 5, "days": 1}
    other = {"engine": "euler", "time_step": 0.5, "hold": 0, "transport_scale": 0.5}
    text = optistudy.run({"replicates": 2, "conditions": [block, block | other]}, "run", **INLINE).methods()
    for departure in ("we took backward-Euler", "forward-Euler steps", "under local", "transport_scale was"):
        assert f"in some conditions, {departure}" in text


def test_methods_claim_nothing_that_did_not_happen(here):
    block = {"strategy": "random", "f": 0.1, "cells": 5, "days": 1, "engine": "euler", "time_step": 0.5}
    text = optistudy.run({"replicates": 2, "conditions": block}, "run", **INLINE).methods()
    assert "(1) forward-Euler steps were 0.5 s in place of 0.01 s." in text
    assert not any(word in text for word in ("Optuna (", "Akiba", "backward", "held back", "Bayesian"))


def test_methods_describe_media_maturation_and_cuts(here):
    media = {
        "pulses": {"efn": [[0, "50 uM"], [12, 0]], "repeat": 24},
        "unused": {"efn": [[0, 0], [1, "1 uM"]]},
    }
    block = {"strategy": "inhibited", "medium": "pulses", "maturation": 8, "max_cells": 200, "days": 2}
    text = optistudy.run({"replicates": 2, "media": media, "conditions": block}, "run", **INLINE).methods()
    for fact in (
        "50 µM from 0 h and 0 µM from 12 h, repeated every 24 h",
        "took 8 h to begin fixing",
        "passed 200 cells",
        "phenomenological",
        "over the whole run",
    ):
        assert fact in text
    assert "unused" not in text


def test_a_rules_own_maturation_is_not_called_the_models():
    text = optistudy.load(STORED / "own-rule").methods()
    assert "maturation from 2 h to 12 h" in text
    assert "committed" not in text
    assert "over the last day." in text


def test_methods_of_an_own_model_cite_no_filament(texts):
    assert "our own model" in texts.methods()
    assert "Rutenberg" not in texts.methods()


def test_methods_name_every_version_and_what_is_unfinished(here, command):
    shutil.copytree(STORED / "interrupted", "run")
    before = command("methods", "run")
    assert "1 condition unfinished" in before.out
    assert "not finished" in before.err
    for _ in range(2):
        after = optistudy.run(STORED / "interrupted.toml", "run", **INLINE).methods()
    assert "unfinished" not in after
    assert "We used optistudy 0.1.0 (" in after
    assert after.count(f"resumed the run with optistudy {optistudy.__version__} (") == 1
    assert len(json.loads(Path("run/run.json").read_text())["earlier_versions"]) == 1
    Path("run/run.json").write_text("{")
    assert "version is unknown" in optistudy.load("run").methods()


def test_the_citation_file_is_of_this_version():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert cited["version"] == optistudy.__version__
    assert "license" not in cited


def test_a_workbook_has_every_table_with_rows(filament, command):
    assert command("export", filament.path, "--out", "all.xlsx").status == 0
    sheets = pd.read_excel("all.xlsx", sheet_name=None, engine="openpyxl")
    full = [name for name in TABLES + DRAW_TABLES if len(getattr(filament, name))]
    assert list(sheets) == [*full, "units"]
    assert sheets["optima"]["mu"].tolist() == pytest.approx(filament.optima["mu"].tolist(), rel=1e-15)
    assert len(sheets["replicates"]) == len(filament.replicates)
    assert sheets["units"].set_index("column")["unit"][["efn", "mu"]].tolist() == ["m⁻³", "h⁻¹"]


def test_text_stays_text_in_a_workbook(texts, command):
    assert command("export", texts.path, "--table", "optima", "--out", "one.xlsx").status == 0
    (sheet,) = openpyxl.load_workbook("one.xlsx")
    columns = {column[0].value: column[1:] for column in sheet.columns}
    assert [(c.value, c.data_type, c.hyperlink) for c in columns["unit"]] == [(t, "s", None) for t in TEXTS]
    assert columns["barcode"][0].value == "12345678901234567"
    assert columns["value"][0].data_type == "n"


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 2)
    sheets = pd.read_excel(
        io.BytesIO(workbook.to_xlsx({"t": pd.DataFrame({"n": range(5)})})), None, engine="openpyxl"
    )
    assert {name: list(sheet["n"]) for name, sheet in sheets.items()} == {
        "t": [0, 1],
        "t 2": [2, 3],
        "t 3": [4],
    }
    with pytest.raises(optistudy.InputError, match="40,000 characters"):
        workbook.to_xlsx({"t": pd.DataFrame({"note": ["x" * 40_000]})})


def test_the_long_form_holds_the_wide_one(filament, command):
    long = pd.read_csv(io.StringIO(command("export", filament.path, "--long").out))
    assert not long.duplicated(["condition", "variable"]).any()
    wide = filament.optima.set_index("condition")
    for row in long.itertuples():
        cells = wide.loc[row.condition, [row.variable + end for end in ("", "_low", "_high")]].tolist()
        assert [row.value, row.low, row.high] == pytest.approx(cells, rel=1e-12, abs=0, nan_ok=True)
    assert long["variable"].value_counts()[["f", "mu"]].tolist() == [2, 3]
    assert set(long.query("variable == 'mu'")["unit"]) == {"h⁻¹"}


def test_long_replicates_carry_their_settings(filament):
    long = filament.long("replicates").query("variable == 'mu'")
    assert long["value"].tolist() == filament.replicates["mu"].tolist()
    assert set(long["doubling_time"]) == {20, 24}


@pytest.mark.parametrize("table", TABLES + DRAW_TABLES)
def test_every_table_has_a_long_form(filament, texts, table):
    for results in (filament, texts):
        long = results.long(table)
        assert long["value"].notna().all()
        assert long.empty == getattr(results, table).empty


def test_a_users_names_win_in_the_long_form(texts):
    long = texts.long()
    assert list(dict.fromkeys(long["unit"])) == TEXTS
    assert set(long["variable"]) == {"x", "value", "x_se"}
    assert "unit_" in long
    assert "se" not in long
