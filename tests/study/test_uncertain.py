"""[uncertain], through users' models whose answers are known."""

import csv
import io
import json
import math
import re
import shlex

import numpy as np
import pytest

import optistudy
from benchmarks import sobol_indices
from optistudy.results.export.formats import to_csv
from optistudy.results.uncertainty.sobol import Surrogate
from optistudy.storage.wording import replay_text
from optistudy.study.draws import Constant, sobol_positions
from optistudy.study.reading import read_study

TABLES = ("draws", "uncertainty", "sensitivity", "losses")
PEAK = """\
import random

def simulate(params, seed):
    if params["centre"] > params.get("limit", 9):
        raise ValueError("too far")
    height = params.get("height", 0) - (params["x"] - params["centre"]) ** 2
    return height + random.Random(seed).gauss(0, 0.002)
"""
X = {"x": {"low": 0, "high": 1, "tolerance": 0.03}}
CENTRE = {"centre": {"low": 0.2, "high": 0.8}}


@pytest.fixture
def run(here):
    def run(uncertain, conditions=None, model=PEAK, out="run", search=X, options=(), **settings):
        (here / "model.py").write_text(model)
        study = {"model": "model.py:simulate", "max_replicates": 60, "replicates": 4, "search": search}
        study |= {"conditions": conditions or {"centre": 0.3}} | settings
        study |= {"uncertain": uncertain} if uncertain else {}
        options = {"backend": "inline", "quiet": True, "dashboard": False} | dict(options)
        return optistudy.run(study, out, **options)

    return run


def test_draws_are_searched_and_leave_the_old_tables_alone(run):
    plain = run(None, out="plain", max_replicates=200)
    results = run({"draws": 8} | CENTRE, max_replicates=200)
    for table in ("optima", "trials", "replicates", "comparison", "spacings"):
        assert to_csv(getattr(results, table)) == to_csv(getattr(plain, table))
    assert [len(getattr(plain, table)) for table in TABLES] == [0] * 4
    draws = results.draws
    assert list(draws.columns) == ["condition", "draw", *results.optima.columns[1:]]
    assert list(draws["draw"]) == list(range(8))
    assert set(draws["condition"]) == set(results.optima["condition"])
    assert sorted(((draws["centre"] - 0.2) / 0.6 * 8).astype(int)) == list(range(8))
    assert draws["x"].to_numpy() == pytest.approx(draws["centre"], abs=0.03)
    row = results.uncertainty.set_index("quantity").loc["x"]
    assert list(row[["low", "median", "high"]]) == pytest.approx(np.quantile(draws["x"], [0.025, 0.5, 0.975]))
    assert set(results.sensitivity["note"]) == {"Indices need at least 16 draws."}


@pytest.mark.slow
def test_more_draws_extend_fewer_on_any_workers(run, capfd):
    uncertain = {"optimize": "mean", "height": {"factor": 2}} | CENTRE
    blocks = [{"centre": 0.3, "height": 1}, {"centre": 0.3, "height": 1, "x": 0.5}]
    fewer = run(uncertain | {"draws": 3}, blocks).draws
    more = run(uncertain | {"draws": 5}, blocks, options={"quiet": False})
    assert "6 of 12 conditions are left" in capfd.readouterr().err
    # The mean is over other draws now, so it is another condition.
    assert to_csv(more.draws.query("draw < 3").iloc[:, 1:]) == to_csv(fewer.iloc[:, 1:])
    reordered = dict(reversed(uncertain.items())) | {"draws": 5}
    fresh = run(reordered, blocks, out="fresh", options={"backend": "ray", "workers": 2})
    for table in ("optima", "replicates", *TABLES):
        assert to_csv(getattr(fresh, table)) == to_csv(getattr(more, table))


def test_drawn_values_stay_as_stored_runs_have_them():
    """A run stores positions. Other values for them would lose its draws' results."""
    assert Constant("a", 0.001, 0.1, log=True).value(0.3) == 0.00398107
    assert Constant("a", factor=2, log=True).value(0.3, -3.15e6) == -2387250
    assert Constant("a", 1000, 1000.001).value(1 / 3) == 1000.00033333
    whole = [Constant("a", 1, 4, whole=True).value(u) for (u,) in sobol_positions(16, 1, 0)]
    assert sorted(whole) == sorted([1, 2, 3, 4] * 4)


@pytest.mark.parametrize(("aim", "share"), [("maximize", 0.25), ("minimize", 0.75)])
def test_the_chance_of_being_best(run, aim, share):
    """x = 0.2 is the nearer to a centre below 0.35. Its twin differs from it only by noise."""
    blocks = [{"centre": 0.3, "x": 0.2}, {"centre": 0.3, "x": 0.5}, {"centre": 0.3, "x": 0.5, "height": 1}]
    table = run({"draws": 64} | CENTRE, blocks, **{aim: "value"}).uncertainty
    assert list(table["chance_best"][:2]) == pytest.approx([share, 1 - share], abs=1 / 64)
    assert table["chance_best_low"][0] < share < table["chance_best_high"][0]
    assert math.isnan(table["chance_best"][2])  # It has no rival.

    twins = [{"centre": 0.3, "x": 0.2}, {"centre": 0.3, "x": 0.2000001}]
    table = run({"draws": 64} | CENTRE, twins, out="twins", **{aim: "value"}).uncertainty
    assert table["chance_best"].sum() == 1
    assert table["chance_clear"].sum() < 0.15


def test_one_optimum_for_the_mean(run, command):
    """The heights' spread is a thousand times the peak's, and must cancel."""
    uncertain = {"draws": 16, "optimize": "mean", "height": {"low": 0, "high": 100}} | CENTRE
    blocks = [{"centre": 0.3, "height": 1}, {"centre": 0.3, "height": 1, "x": 0.3}]
    results = run(uncertain, blocks)
    draws, best = results.draws.head(16), results.optima.iloc[0]
    assert best["x"] == pytest.approx(draws["centre"].mean(), abs=0.005)
    assert best["note"].startswith("Averaged over 16 draws of centre, height")
    gain = ((0.3 - draws["centre"]) ** 2 - (best["x"] - draws["centre"]) ** 2).mean()
    assert results.comparison["difference"][0] == pytest.approx(gain, abs=0.002)
    ((_, loss),) = results.losses.iterrows()
    assert loss["loss"] == pytest.approx(draws["centre"].var(ddof=0), abs=0.001)
    assert 0 < loss["loss_high"] - loss["loss_low"] < 0.002

    replicates = results.replicates
    assert len(replicates) == results.optima["replicates"].sum() == results.trials["replicates"].sum()
    assert replicates.query("condition == @best.condition")["seed"].is_unique
    one = replicates.iloc[37]
    keys = {"x": results.trials["x"][one["trial"]]} | dict(draws.loc[one["draw"], ["centre", "height"]])
    assert optistudy.simulate(model="model.py:simulate", seed=one["seed"], **keys)["value"] == one["value"]


@pytest.mark.filterwarnings("ignore:The run is shorter")
def test_a_filaments_mean_is_replayed_and_its_transients_are_said(here, command):
    block = {"strategy": "local", "tau": 20, "cells": 20, "days": 3}
    uncertain = {"draws": 2, "optimize": "mean", "fixation_rate": {"factor": 2}}
    study = {"replicates": 300, "conditions": block, "uncertain": uncertain}  # More than one round holds.
    study["relevant_difference"] = 0.001  # between the two draws' drifts
    results = optistudy.run(study, "run", backend="inline", quiet=True, dashboard=False)
    replicates, (condition,) = results.replicates, results.study.conditions
    assert replicates["mu"].mean() == pytest.approx(results.optima["mu"][0], rel=1e-12)
    rate, last = results.draws["fixation_rate"][1], replicates.iloc[-1]
    assert optistudy.simulate(**block, fixation_rate=rate, seed=last["seed"])["mu"] == last["mu"]
    _, *words = shlex.split(replay_text(results.study, condition, results.outcomes[condition.id]))
    assert json.loads(command(*words, "--json").out)["mu"] == replicates["mu"][0]
    assert list(results.draws["note"].str.contains("Not a steady state")).count(True) == 1
    assert "At 1 of them the model doubts its result" in results.optima["note"][0]
    assert "At 1 of 2 draws the model doubts its result" in results.uncertainty["note"][0]
    (here / "counts.csv").write_text("interval\n" + "9\n12\n" * 20)
    assert "unlike strains" in command("spacing", "counts.csv", "--against", "run").err


def test_failed_draws_are_counted_and_replayed(here, command):
    (here / "model.py").write_text(PEAK)
    (here / "study.toml").write_text(
        'model = "model.py:simulate"\n[conditions]\ncentre = 0.3\nlimit = 0.65\nx = 0.5\n'
        '[uncertain]\ndraws = 32\noptimize = "mean"\ncentre = { low = 0.2, high = 0.8 }'
    )
    ran = command("run", "study.toml", "--backend", "inline", "--out", "run")
    assert ran.status == 1
    assert "8 of 32 draws failed" in ran.out
    replays = re.findall("Replay it with: optistudy (.*)", ran.err)
    assert len(replays) == 4  # The mean's, and three draws'.
    assert all("too far" in command(*shlex.split(replay)).err for replay in replays)
    exported = command("export", "run", "--table", "draws")
    assert "8 of 32 draws failed" in exported.err
    assert [row["verdict"] for row in csv.DictReader(io.StringIO(exported.out))].count("failed") == 8
    (row,) = json.loads(command("export", "run", "--table", "sensitivity", "--format", "json").out)
    assert (row["draws"], row["failed"], row["first"]) == (24, 8, None)
    assert "Too many draws have no value" in row["note"]


def test_an_interrupted_mean_resumes_to_the_same_bytes(run, here, monkeypatch):
    """The model's code may not change, so a file tells it when to interrupt."""
    model = PEAK.replace("    height =", "    count()\n    height =") + (
        "\nimport os\ncalls = []\ndef count():\n    calls.append(1)\n"
        "    if len(calls) > 130 and os.path.exists('stop'):\n        raise KeyboardInterrupt\n"
    )
    uncertain = {"draws": 4, "optimize": "mean"} | CENTRE
    monkeypatch.setattr("optistudy.running.scheduler.INLINE_SECONDS", 0)  # Every round is stored at once.
    (here / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        run(uncertain, model=model)
    partial = optistudy.load("run")
    assert (len(partial.optima), len(partial.replicates) > 0) == (0, True)
    assert "No draw has a result yet" in str(
        partial.dashboard().views["sensitivity"]()[0].options[0].content()
    )
    (here / "stop").unlink()
    resumed, fresh = run(uncertain, model=model), run(uncertain, model=model, out="fresh")
    for table in ("optima", "replicates", *TABLES):
        assert to_csv(getattr(resumed, table)) == to_csv(getattr(fresh, table))


def test_a_users_names_win(run):
    model = "def simulate(p, seed):\n    return p['draw'] + p['draws'] + p['optimize'] + p['uncertain']"
    block = dict.fromkeys(["draw", "draws", "optimize", "uncertain"], 1)
    uncertain = {"draws": {"factor": 2}, "draw": {"low": 1, "high": 3, "whole": True}, "optimize": "mean"}
    results = run(uncertain, block, model, search={})
    draws = results.draws
    assert list(draws["draw_"]) == list(range(64))
    assert set(draws["draw"]) == {1, 2, 3}
    assert list(draws["value"]) == pytest.approx(list(draws["draw"] + draws["draws"] + 2))
    assert "draw_" in results.replicates


def test_a_constant_that_no_condition_gives_takes_its_middle(run, capfd):
    results = run({"draws": 2, "centr": {"low": 1, "high": 100, "log": True}}, {"centre": 0.3, "x": 0.5})
    assert results.optima["centr"][0] == 10
    assert "it is 10, the middle of its range. Did you mean centre?" in capfd.readouterr().err


def test_factors_follow_each_condition_and_reach_only_those_that_have_the_constant():
    block = {"strategy": ["random", "local"], "tau": 8, "fixation_rate": [1e6, 4e6]}
    uncertain = {"draws": 4, "tau": {"low": "1 h", "high": "1 d"}, "fixation_rate": {"factor": 2}}
    study = read_study({"conditions": block, "uncertain": uncertain}, print)
    drawn = [study.drawn_values(condition) for condition in study.conditions]
    assert [sorted(some[0]) for some in drawn] == [["fixation_rate"]] * 2 + [["fixation_rate", "tau"]] * 2
    rates = np.array([[values["fixation_rate"] for values in some] for some in drawn])
    assert rates / rates[0] == pytest.approx(np.outer([1, 4, 1, 4], np.ones(4)), rel=1e-5)
    assert 5e5 < rates[0].min() < 7.1e5 < 1.4e6 < rates[0].max() < 2e6


@pytest.mark.parametrize(
    ("block", "lines", "cause"),
    [
        ("", "fixation_rat = { factor = 2 }", "Did you mean fixation_rate?"),
        ("", "drawz = 8", "Did you mean draws?"),
        ("", "draws = 8", "no constant is named"),
        ("", "draws = 1\nhold = { factor = 2 }", "draws must be a whole number from 2"),
        ("", 'optimize = "median"\nhold = { factor = 2 }', 'must be "each" or "mean"'),
        ("", "seed = 3", "move it above"),
        ("", "hold = 2", "expected a table"),
        ("", "hold = { factor = 1 }", "above 1"),
        ("", "hold = { factor = 2, low = 1 }", "either low and high, or a factor"),
        ("", "hold = { low = 2, high = 1 }", "reversed"),
        ("", "hold = { low = 0, high = 1, log = true }", "must start above 0"),
        ("", "engine = { factor = 2 }", "no number"),
        ("", "f = { factor = 2 }", "f is searched"),
        ("", "tau = { low = 1, high = 2 }", "no condition uses tau"),
        ("", "leakage = { factor = 2 }", "leakage is 0% in a condition"),
        ("", "leak_rate = { factor = 2 }", "leak_rate is not set"),
        ("leakage = 0.6", "leakage = { factor = 2 }", "takes 0.6 to 1.2"),
        ("leakage = [0.01, 0.1]", "leakage = { low = 0, high = 0.1 }", "differs between conditions"),
        ("leakage = 0.01", "leak_rate = { low = 0.001, high = 0.1 }", "give only one of them"),
        ("", "leakage = { low = 0, high = 0.1 }\nleak_rate = { low = 0, high = 1 }", "give only one of them"),
        ("", "doubling_spread = { factor = 10 }", "must be less than doubling_time"),
        ("efn = [0, 1e22]", "draws = 50000\nhold = { factor = 2 }", "make 100,002 in all"),
    ],
)
def test_bad_input_is_refused_before_any_work(here, command, block, lines, cause):
    (here / "bad.toml").write_text(f'[conditions]\nstrategy = "random"\n{block}\n[uncertain]\n{lines}')
    ran = command("run", "bad.toml")
    assert (ran.status, (here / "runs").exists()) == (2, False)
    assert "[uncertain]" in ran.err
    assert cause in ran.err


def test_check_states_the_cost(here, command):
    text = 'replicates = 10\n[conditions]\nstrategy = ["random", "local"]\ntau = 8\n[uncertain]\ndraws = 9\n'
    (here / "each.toml").write_text(text + "hold = { factor = 2 }")
    (here / "mean.toml").write_text(text + 'hold = { factor = 2 }\noptimize = "mean"')
    assert "at most 10,100 simulations" in command("check", "each.toml").out
    assert "at most 18,180 simulations" in command("check", "mean.toml").out
    referee = command("check", "referee")
    assert (referee.status, referee.err) == (0, "")


@pytest.mark.slow
def test_the_indices_of_an_optimum_that_follows_the_ishigami_function(run):
    """The benchmark's study, with an eighth of its draws and twice its limit."""
    uncertain = {"draws": 64} | {name: {"low": -math.pi, "high": math.pi} for name in "abc"}
    search = {"x": {"low": -15, "high": 22, "tolerance": 3}}
    results = run(uncertain, dict.fromkeys("abc", 0), sobol_indices.MODEL, search=search)
    rows = results.sensitivity.query("quantity == 'x'")
    for kind, true in zip(("first", "total"), sobol_indices.ishigami_indices(), strict=True):
        assert list(rows[kind]) == pytest.approx(true, abs=0.1)
        assert sobol_indices.covered(rows[f"{kind}_low"], true, rows[f"{kind}_high"]).all()
    assert "noise" in results.sensitivity.query("quantity == 'value'")["note"].iloc[0]


def test_noise_is_discounted():
    function, indices = sobol_indices.FUNCTIONS["Ishigami"]
    covered, error, width, warned = sobol_indices.surrogate_alone(function, indices, 512, 0.3, range(3))
    assert (covered > 0.9, error < 0.05, width < 0.2, warned) == (True, True, True, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_extreme_values_do_not_withhold_the_indices(seed):
    positions = np.array(sobol_positions(128, 5, seed))
    indices = Surrogate(positions).indices(positions[:, 0] / (positions[:, 1] + 0.01), np.zeros(128))
    assert indices.total[1].value == pytest.approx(0.94, abs=0.1)


def test_noise_alone_gives_no_indices():
    surrogate, rng = Surrogate(np.array(sobol_positions(64, 4, 0))), np.random.default_rng(0)
    assert not any(surrogate.indices(rng.normal(size=64), np.ones(64)).first for _ in range(20))


@pytest.mark.parametrize(("smooth", "indices"), [(0, False), (4, True)])
def test_a_poor_fit_is_said(run, smooth, indices):
    model = f"import math\ndef simulate(p, seed):\n    return {smooth} * p['a'] + math.sin(900 * p['b'] ** 2)"
    unit = {"low": 0, "high": 1}
    table = run({"draws": 128, "a": unit, "b": unit}, {"a": 0, "b": 0}, model, search={}).sensitivity
    assert table["note"].str.startswith("The surrogate fits poorly").all()
    assert table["first"].notna().all() == indices
    if indices:
        assert table["first_high"][1] > 0.5 / (0.5 + 16 / 12)  # What it cannot follow is still allowed for.
