"""Lettered figures, readable tables, and the commands that read a fit."""

import io
import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.dashboard import figures

STORED = Path(__file__).parents[1] / "study/stored"
INLINE = {"backend": "inline", "quiet": True, "dashboard": False}


def run(out, conditions, **settings):
    return optistudy.run(
        {"replicates": 2, "max_replicates": 20, "conditions": conditions} | settings, out, **INLINE
    )


def growing(params, seed):
    if params.get("fail") == 1:
        raise ValueError("no")
    y = params.get("b", 0) + seed % 7 / 100
    return {"y": y, "time_course": {"time": [0, 1], "size": [0, y]}}


@pytest.fixture(scope="module")
def strategies(tmp_path_factory):
    media = {"leakage": ["1%", "10%"], "efn": [0, "8 uM", "16 uM"]}
    blocks = [{"strategy": ["random", "no-mch", "local"], "tau": 8} | media]
    return run(tmp_path_factory.mktemp("strategies"), blocks)


@pytest.fixture(scope="module")
def delays(tmp_path_factory):
    local = {"strategy": "local", "leakage": "1%", "cells": 12}
    blocks = [local | {"label": "sweep", "tau": [2, 4, 6, 8, 10]}, local | {"label": "best"}]
    return run(tmp_path_factory.mktemp("delays"), blocks)


def points(figure, name, panel=1):
    axis = f"x{panel}" if panel > 1 else "x"
    (trace,) = (trace for trace in figure.data if trace.name == name and trace.xaxis == axis)
    return trace


def titles(figure):
    return [
        note.text.replace("<br>", "").removeprefix("<b>").removesuffix("</b>")
        for note in figure.layout.annotations
    ]


def test_several_quantities_are_lettered_panels(strategies):
    figure = figures.optima(strategies, ["mu", "f"])
    assert titles(figure) == [
        f"({a}) leakage = {b}" for a, b in zip("abcd", ["1%", "1%", "10%", "10%"], strict=True)
    ]
    local = strategies.optima.query("strategy == 'local' and leakage == 0.1")
    assert points(figure, "local, τ = 8 h", 3).y == pytest.approx(local.mu.tolist())
    assert points(figure, "local, τ = 8 h", 4).y == pytest.approx(local.f_measured.tolist())
    assert figure.layout.meta["caption"].count("95% interval") == 1


def test_a_figure_without_a_title_keeps_its_caption_aside(strategies):
    bare, whole = figures.optima(strategies, title=False), figures.optima(strategies)
    assert bare.layout.title.text is None
    assert bare.layout.height < whole.layout.height
    assert bare.layout.meta["caption"].startswith("Growth rate μ. ")


def test_a_metric_can_lie_along_x(strategies, delays):
    local = strategies.optima.query("strategy == 'local' and leakage == 0.01")
    drawn = points(figures.optima(strategies, x="f_measured"), "local, τ = 8 h")
    assert (drawn.x, drawn.y) == (pytest.approx(local.f_measured.tolist()), pytest.approx(local.mu.tolist()))
    assert drawn.error_x.array == pytest.approx((local.f_measured_high - local.f_measured).tolist(), rel=1e-3)
    sweep = delays.optima.query("series == 'sweep'")
    assert points(figures.optima(delays, x="f_measured"), "sweep, along τ").x == pytest.approx(
        sweep.f_measured.tolist()
    )
    both = figures.optima(delays, ["mu", "spacing_mean"], x="tau")
    assert points(both, "sweep", 2).y == pytest.approx(sweep.spacing_mean.tolist())


def test_any_parameter_can_be_held_and_a_series_named_in_short(strategies):
    figure = figures.difference(strategies, "local", "random", at={"leakage": "10%"})
    rows = strategies.comparison.query("leakage == 0.1 and series_a == 'random' and series_b != 'no-mch'")
    assert points(figure, "local, τ = 8 h − random").y == pytest.approx((-rows.difference).tolist())
    assert "leakage = 10%" in figure.layout.meta["caption"]
    assert "efN = 8 µM" in figures.spacings(strategies, at={"efn": "8 uM"}).layout.meta["caption"]


def test_a_figure_of_the_paper_needs_only_its_own_conditions(strategies):
    assert [title[:3] for title in titles(figures.paper(strategies, 4))] == ["(a)", "(b)", "(c)", "(d)"]
    with pytest.raises(optistudy.InputError, match=r"no conditions with strategy = random, .*values of f"):
        figures.paper(strategies, 3)


def test_a_figure_opens_on_the_first_condition_that_has_one(here):
    results = run("run", {"fail": [1, 2, 3]}, model=growing, maximize="y")
    assert "fail = 2" in figures.time_courses(results).layout.meta["caption"]


def test_a_supplementary_table_has_chosen_columns_in_familiar_units(strategies, command):
    printed = command("export", strategies.path, "--columns", "series,efn,leakage,mu_low", "--display-units")
    table = pd.read_csv(io.StringIO(printed.out))
    assert list(table) == ["series", "efn (µM)", "leakage (%)", "mu_low (h⁻¹)"]
    assert (set(table["efn (µM)"]), set(table["leakage (%)"])) == ({0, 8, 16}, {1, 10})
    assert table["mu_low (h⁻¹)"].tolist() == pytest.approx(strategies.optima.mu_low.tolist(), rel=1e-12)
    assert "Did you mean leakage?" in command("export", strategies.path, "--columns", "leakge").err


@pytest.mark.parametrize(
    ("display_units", "unit", "most"), [(False, "m⁻³", 16 * 6.02214e20), (True, "µM", 16)]
)
def test_a_long_value_is_in_the_unit_beside_it(strategies, display_units, unit, most):
    long = strategies.table("time_courses", long=True, display_units=display_units)
    medium = long.query("variable == 'efn_measured'")
    assert (set(medium.unit), medium.value.max()) == ({unit}, pytest.approx(most, rel=1e-5))
    assert medium["efn (µM)" if display_units else "efn"].max() == pytest.approx(most, rel=1e-5)


@pytest.mark.parametrize("table", ["curves", "optima", "trials"])
def test_every_long_row_has_its_place_on_the_sweep(delays, table):
    rates = delays.long(table).query("variable == 'mu' and series == 'sweep'")
    assert rates.tau.is_unique
    assert {2, 4, 6, 8, 10} <= set(rates.tau.dropna())
    assert rates.tau.notna().all()


def test_a_workbook_warns_only_of_a_table_that_was_asked_for(delays, command):
    assert command("export", delays.path, "--out", "w.xlsx").err == ""
    assert "no [uncertain]" in command("export", delays.path, "--table", "draws", "--out", "w.xlsx").err


def test_a_users_parameters_keep_their_names_in_every_long_table(here):
    block = {"b": 1, "noise": [0.1, 0.2], "time": [24, 48], "size": 7, "median": 3}
    results = run("run", block, model=growing, maximize="y", uncertain={"draws": 2, "b": {"factor": 2}})
    spread, courses = results.long("uncertainty"), results.long("time_courses")
    for long in (spread, courses):
        assert [set(long[name]) for name in block] == [{1}, {0.1, 0.2}, {24, 48}, {7}, {3}]
    assert set(courses.time_) == {0, 1}
    assert spread.query("variable == 'median'").noise_.tolist() == results.uncertainty.noise.tolist()


def test_a_median_over_draws_has_its_quantitys_unit(here):
    results = run(
        "run", {"strategy": "local", "tau": 8, "cells": 12}, uncertain={"draws": 2, "radius": {"factor": 2}}
    )
    assert results.long("uncertainty").query("variable == 'median' and quantity == 'mu'").unit.tolist() == [
        "h⁻¹"
    ]


def test_the_commands_read_a_fit_that_an_earlier_release_made(here, command):
    shutil.copytree(STORED / "format-1/fit", "fit")
    stored = json.loads(Path("fit/fit.json").read_text("utf-8"))
    table = pd.read_csv(io.StringIO(command("export", "fit", "--display-units").out)).set_index("parameter")
    assert table.loc["leakage", ["low", "unit"]].tolist() == [pytest.approx(100 * stored["leakage_low"]), "%"]
    text = command("methods", "fit").out
    for fact in ("τ (from 4 h to 12 h)", "200 intervals", "began with 30 cells", "adequate (p = 0.27)"):
        assert fact in text
    assert "adequate" in command("check", "fit").out
    assert "same `optistudy fit` command" in command("figure", "fit", "fit", "--out", "f.pdf").err
    assert "holds a fit" in command("dashboard", "fit").err
    assert command("export", "fit", "--out", "fit/fit.json").status == 2


def test_check_lists_a_fit_file_and_refuses_a_bad_one(here, command):
    shutil.copytree(STORED / "format-2/features/studies", here, dirs_exist_ok=True)
    checked = command("check", "fit.toml")
    assert checked.status == 0, checked.err
    for fact in ("slow.tau", "72 h", "mu = 0.0305 ± 0.0005", "Cost: at most"):
        assert fact in checked.out
    assert "has not been fitted" in command("methods", "fit.toml").err
    Path("fit.toml").write_text(Path("fit.toml").read_text().replace("cells", "cels"))
    assert "Did you mean cells?" in command("check", "fit.toml").err


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_figure_leaves_nothing_behind(strategies, here, launch, until, stop):
    if not any(map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])):
        (pytest.fail if os.environ.get("OPTISTUDY_REQUIRE_BROWSER") else pytest.skip)("it needs Chromium")
    with tempfile.TemporaryDirectory() as scratch:  # The browser's socket needs a short path.
        Path("f.pdf").write_text("earlier")
        process = launch(
            "figure", strategies.path, "optima", "--out", "f.pdf", env=os.environ | {"TMPDIR": scratch}
        )
        until(lambda: any("hromium" in name for name in os.listdir(scratch)), process)
        process.send_signal(stop)
        assert (process.wait(), process.stderr.read()) == (130, "Interrupted.\n")
        assert (os.listdir(scratch), os.listdir(), Path("f.pdf").read_text()) == ([], ["f.pdf"], "earlier")
