"""What the commands print and store is true of studies that combine features."""

import os
import shlex
import shutil
import stat
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.checks import full_series_name, likely_meant, nearest
from optistudy.storage import directory
from optistudy.storage.wording import replay_text

STORED = Path(__file__).parents[1] / "study/stored/format-1"
INLINE = {"backend": "inline", "quiet": True, "dashboard": False}
LOCAL = {"strategy": "local", "tau": 8, "cells": 12}


def run(conditions, out="run", **settings):
    return optistudy.run({"replicates": 2, "conditions": conditions} | settings, out, **INLINE)


def growing(params, seed):
    y = params["b"] + seed % 7 / 100
    return {"y": y, "time_course": {"time": [0, 1], "size": [0, y]}}


def test_methods_say_that_searched_settings_varied(here):
    search = {"window": {"low": 2, "high": 2.5}, "hold": {"low": 1, "high": 3}}
    text = run(LOCAL, search=search, max_replicates=100).methods()
    assert "over a final window of varied length." in text
    assert "held back for a varied time" in text
    assert "last day" not in text
    assert "0.1 h" not in text


@pytest.mark.parametrize("optimize", ["mean", "each"])
def test_methods_state_a_drawn_constants_own_value_only_if_it_was_run(here, optimize):
    ranges = {"window": (2, 2.5), "hold": (1, 3), "time_step": (600, 900), "leak_rate": (0.001, 0.1)}
    uncertain = {name: {"low": low, "high": high} for name, (low, high) in ranges.items()}
    text = run(LOCAL, uncertain=uncertain | {"draws": 2, "optimize": optimize}).methods()
    for varied in ("window of varied length", "a varied time", "a varied length"):
        assert varied in text
    for default in ("the last day", "0.1 h", "30 min", "leakage: 0%"):
        assert (default in text) == (optimize == "each"), default


def test_methods_of_a_mean_over_draws_count_every_replicate_and_keep_the_caveat(here):
    short = {"cells": 12, "days": 2}
    blocks = [
        {"strategy": "random"} | short,
        {"strategy": "inhibited", "maturation": [0, 1, 2, 3, 4]} | short,
    ]
    uncertain = {"draws": 4, "optimize": "mean", "fixation_rate": {"factor": 2}}
    results = run(blocks, uncertain=uncertain, max_replicates=20)
    text, searched = results.methods(), results.study.conditions[0].id
    confirming = results.trials[results.trials.condition == searched].replicates.iloc[-1]
    assert f"means of {confirming} of these" in text
    assert "not those of a steady state" in text
    assert "took between 1 h and 4 h to begin fixing" in text


def test_a_draw_that_becomes_a_condition_gets_its_time_course(here):
    model = {"model": growing, "maximize": "y"}
    drawn = run({"b": 1}, uncertain={"draws": 2, "b": {"factor": 2}}, **model).draws.b.tolist()
    run({"b": 5}, **model)  # The folder remembers its draws through a study that has none.
    reused, fresh = (run({"b": drawn}, out, **model) for out in ("run", "fresh"))
    assert len(reused.time_courses) == 4
    for table in ("optima", "replicates", "time_courses"):
        pd.testing.assert_frame_equal(getattr(reused, table), getattr(fresh, table))


@pytest.mark.parametrize("converted_first", [False, True])
def test_replicates_of_format_1_are_not_pooled_with_new_ones(here, converted_first):
    """Format 1 counted a lone heterocyst as one spacing."""
    shutil.copytree(STORED / "lone", "run")
    block = {"strategy": "random", "f": 0.01, "cells": 20, "efn": "0.23 mg N/L"}
    before = optistudy.load("run")
    if converted_first:
        pd.testing.assert_frame_equal(run(block, replicates=3).spacings, before.spacings)
    extended, fresh = (run(block, out, replicates=5) for out in ("run", "fresh"))
    assert not before.replicates.spacing_mean.equals(fresh.replicates.spacing_mean[:3])
    for table in ("optima", "replicates", "spacings", "time_courses"):
        pd.testing.assert_frame_equal(getattr(extended, table), getattr(fresh, table))


def test_a_replay_is_refused_once_its_mediums_file_has_changed(here, command):
    Path("n.csv").write_text("time (h),NO3 (uM)\n0,5\n200,5.5\n")
    results = run(LOCAL | {"medium": "m"}, media={"m": {"file": "n.csv"}})
    (condition,) = results.study.conditions
    _, *words = shlex.split(replay_text(results.study, condition, results.outcomes[condition.id]))
    assert f'"mu": {results.replicates.mu[0]}' in command(*words, "--json").out
    Path("n.csv").write_text("time (h),NO3 (uM)\n0,5\n200,50\n")
    for name in ("simulate", "trace"):
        refused = command(name, *words[1:])
        assert (refused.status, "n.csv no longer gives" in refused.err) == (2, True)


def test_a_warning_that_many_conditions_share_is_given_once(here, command):
    Path("s.toml").write_text('[conditions]\nstrategy="random"\nmax_cells=64\nf={from=0.01,to=0.3,points=60}')
    assert command("check", "s.toml").err.count("Warning") == 1


def test_the_terminal_shows_the_measured_fraction_of_local(here, command):
    Path("s.toml").write_text('replicates = 3\n[conditions]\nstrategy = "local"\ntau = 8\ncells = 20\n')
    printed = command("run", "s.toml", "--backend", "inline", "--no-dashboard").out
    header, row = printed.splitlines()[:2]
    shown = float(row[header.index("f [95%]") :].split()[0])
    assert shown == pytest.approx(optistudy.load("runs/s").optima.f_measured[0], abs=1e-3)
    assert "it is the measured f_measured" in printed


def test_only_a_likely_typo_is_corrected():
    known = ["leakage", "leak_rate", "tau", "f", "cells", "days", "radius", "doubling_time", "day1", "day2"]
    typos = {
        "leakge": "leakage",
        "tua": "tau",
        "Doubling-Time": "doubling_time",
        "dubling_tim": "doubling_time",
    }
    assert {typo: likely_meant(typo, known) for typo in typos} == typos
    others = ["light", "ratio", "delay", "cycles", "lag", "leak", "doubling", "g", "day3"]
    assert [word for word in others if likely_meant(word, known)] == []
    assert nearest("other", ["random", "local, τ = 8 h"]) == "Use one of: 'random', 'local, τ = 8 h'."


def test_a_series_can_be_named_in_short(here):
    names, symbols = ["local, τ = 4 h", "local, τ = 8 h", "random", "random, f = 0"], {"tau": "τ"}
    assert full_series_name("local,tau=8h", names, symbols) == "local, τ = 8 h"
    assert full_series_name("random", names, symbols) == "random"
    with pytest.raises(optistudy.InputError, match="could be 'local, τ = 4 h' or 'local, τ = 8 h'"):
        full_series_name("local", names, symbols)
    results = run(LOCAL | {"efn": [0, "5 uM", "10 uM"]})
    assert results.predict(series="local", efn="7 uM").series.tolist() == ["local, τ = 8 h"]


def test_a_full_disk_leaves_an_earlier_export_whole(here, monkeypatch):
    Path("kept.csv").write_text("earlier")
    Path("kept.csv").chmod(0o640)
    Path("link.csv").symlink_to("kept.csv")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(optistudy.InputError, match="No space left"):
            directory.write_export(Path("link.csv"), "later")
    assert (Path("kept.csv").read_text(), sorted(os.listdir())) == ("earlier", ["kept.csv", "link.csv"])
    directory.write_export(Path("link.csv"), "later")
    assert Path("link.csv").is_symlink()
    assert (Path("kept.csv").read_text(), stat.S_IMODE(os.stat("kept.csv").st_mode)) == ("later", 0o640)
