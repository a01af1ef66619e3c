"""Every run that a release has stored opens whole. The runs under stored/ are never regenerated."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.lab.fits.effort import FRESH_REPLICATES
from optistudy.storage.store import FORMAT

STORED = Path(__file__).parent / "stored"
RUNS = sorted(path.parent.relative_to(STORED) for path in STORED.glob("*/**/results.sqlite"))


def test_each_format_has_a_stored_run():
    assert {run.parts[0] for run in RUNS} == {f"format-{number}" for number in range(1, FORMAT + 1)}


@pytest.mark.parametrize("run", RUNS, ids=str)
def test_a_stored_run_gives_the_tables_that_it_gave(here, command, run):
    shutil.copytree(STORED / run, "run")
    results = optistudy.load("run")
    for name, rows in json.loads((STORED / run.parent / f"{run.name}.json").read_text("utf-8")).items():
        then, now = pd.DataFrame(rows), getattr(results, name)
        assert len(now) == len(then)
        for column in then:
            for old, new in zip(then[column], now[column], strict=True):
                if pd.isna(old):
                    assert pd.isna(new), (name, column)
                else:
                    assert new == (pytest.approx(old, rel=1e-7) if isinstance(old, float) else old), column
    assert command("dashboard", "run", "--out", "page.html").status == 0


def test_a_stored_run_can_be_extended(here):
    shutil.copytree(STORED / "format-1", here, dirs_exist_ok=True)
    before = optistudy.load("own-model")
    study = (here / "own-model.toml").read_text().replace("[0.3, -1]", "[0.3, -1, 0.6]")
    (here / "own-model.toml").write_text(study)
    after = optistudy.run("own-model.toml", out="own-model", backend="inline")
    assert list(after.optima.centre) == [0.3, -1, 0.6]
    assert after.replicates[: len(before.replicates)].equals(before.replicates)
    assert after.optima.x[0] == before.optima.x[0]


def test_a_run_that_stopped_within_a_slow_round_keeps_its_replicates(here):
    shutil.copytree(STORED / "format-3", here, dirs_exist_ok=True)
    resumed = resume("slow")
    assert len((here / "calls").read_text().split()) == 3
    assert resumed.replicates.equals(optistudy.run("slow.toml", out="new", backend="inline").replicates)


@pytest.fixture
def old(here):
    """The runs of format 1, each beside the files of its study."""
    shutil.copytree(STORED / "format-1", here, dirs_exist_ok=True)
    return here


def resume(name):
    return optistudy.run(f"{name}.toml", out=name, backend="inline", quiet=True)


def files(folder):
    """Without the lock, which any attempt to run creates."""
    found = (path for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.read_bytes() for path in found}


def edit(file, old, new):
    text = Path(file).read_text("utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new), "utf-8")


@pytest.mark.parametrize("name", ["filament", "own-rule", "notes"])
def test_a_finished_run_resumes_to_what_it_was(old, name):
    before, table = optistudy.load(name).replicates, pd.read_csv(old / name / "optima.csv")
    after = resume(name)
    pd.testing.assert_frame_equal(after.replicates, before)
    # A failed condition is tried again, and another search may meet another seed first.
    now, kept = pd.read_csv(old / name / "optima.csv"), table.verdict != "failed"
    assert list(now.verdict) == list(table.verdict)
    pd.testing.assert_frame_equal(now[kept][table.columns], table[kept], rtol=1e-7, atol=0)


def test_a_condition_whose_numbers_were_corrected_is_not_extended(old):
    """Its `anticipate` took too long a step. Resuming converts the run, and must not forget that."""
    resume("own-rule")
    before = files("own-rule")
    edit("own-rule.toml", "replicates = 6", "replicates = 7")
    with pytest.raises(optistudy.InputError, match=r"corrected for the condition \(.*anticipate.*--out"):
        resume("own-rule")
    assert files("own-rule") == before
    edit("own-rule.toml", "threshold = 1e8", "threshold = 1e6")
    assert resume("own-rule").optima.replicates[1] == 7


def test_the_page_says_what_the_intervals_of_format_1_leave_out(old):
    assert "leave out the optimum's uncertainty" in repr(optistudy.load("filament").dashboard())
    new = optistudy.run("filament.toml", out="new", backend="inline", quiet=True)
    assert "leave out" not in repr(new.dashboard())


def with_new_metric(replicates):
    return replicates.assign(leaked_per_cell=float("nan"))


def test_an_interrupted_search_is_finished_with_the_replicates_that_it_had(old):
    before = optistudy.load("interrupted")
    had, (fixed,) = before.replicates, before.optima.itertuples()
    assert (had.condition != fixed.condition).sum() > 10
    after = resume("interrupted")
    local, random = after.optima.itertuples()
    assert (local.condition, local.mu) == (fixed.condition, fixed.mu)
    assert random.verdict != "failed"
    assert 0.1 < random.f < 0.22
    assert random.f_low <= random.f <= random.f_high
    assert 0.027 < random.mu < 0.03
    assert len(had) < len(after.replicates) <= 103
    keys = ["condition", "trial", "seed"]
    pd.testing.assert_frame_equal(had[keys].merge(after.replicates, on=keys), with_new_metric(had))
    assert "leaked_per_cell" not in after.optima
    keys = ["condition", "trial", "f"]
    assert len(before.trials[keys].merge(after.trials, on=keys)) == len(before.trials)


FIT = ["fit", "counts.csv", "cells=30", "tau=4h..12h", "leakage=0.3%..3%", "--max-replicates", "200"]
FIT += ["--out", "fit", "--backend", "inline", "--json"]


@pytest.mark.slow
def test_a_fit_resumes_on_its_simulations_and_keeps_its_earlier_results(old, command):
    then, region = json.loads((old / "fit/fit.json").read_text("utf-8")), pd.read_csv("fit/region.csv")
    kept = {name: (old / "fit" / name).read_bytes() for name in ("fit.json", "region.csv")}
    searched, grown = (optistudy.load(part).replicates for part in ("fit/search", "fit/growth"))
    ran = command(*FIT)
    assert ran.status == 0, ran.err
    assert {name: (old / "fit/format-1" / name).read_bytes() for name in kept} == kept
    pd.testing.assert_frame_equal(optistudy.load("fit/format-1/growth").replicates, grown)
    after = optistudy.load("fit/search").replicates
    pd.testing.assert_frame_equal(after[: len(searched)][list(searched)], searched)
    assert len(after) == len(searched) + FRESH_REPLICATES

    now = json.loads(ran.out)
    assert set(then) <= set(now)
    assert set(then["growth"]) <= set(now["growth"])
    for key in ("series", "n", "n_used", "held", "ranges", "measured", "seed", "replicates", "quality"):
        assert now[key] == then[key], key
    for fit, slices in [
        (now, region),
        (then, pd.read_csv("fit/region.csv")),
    ]:  # Each is in the other's region.
        nearest = slices.loc[(slices.tau - fit["tau"]).abs().idxmin()]
        assert nearest.leakage_low <= fit["leakage"] <= nearest.leakage_high
    assert "format-1" in now["notes"][-1]
    assert json.loads(command(*FIT).out) == now
    assert (old / "fit/format-1/fit.json").read_bytes() == kept["fit.json"]


def test_a_stored_fit_refuses_another_seed(old, command):
    before = files("fit")
    ran = command(*FIT, "--seed", 1)
    assert (ran.status, "seed" in ran.err) == (2, True), ran.err
    assert files("fit") == before


SETTING = "max_replicates"
CHANGES = [
    *(
        (run, f"{run}.toml", SETTING, f'sampler = "tpe"\n{SETTING}', "sampler")
        for run in ("filament", "own-model", "own-rule", "notes", "interrupted")
    ),
    ("filament", "filament.toml", SETTING, f"seed = 1\n{SETTING}", "seed"),
    ("filament", "filament.toml", SETTING, f'minimize = "mu"\n{SETTING}', "objective"),
    ("filament", "filament.toml", '"1%"', '"1%"\n[search]\nf = { high = 0.3 }', "range of f"),
    ("own-model", "own-model.toml", SETTING, f"seed = 1\n{SETTING}", "seed"),
    ("own-model", "own-model.toml", SETTING, f'minimize = "value"\n{SETTING}', "objective"),
    ("own-model", "own-model.toml", "high = 1", "high = 2", "range of x"),
    ("own-model", "own-model.toml", "high = 1", "high = 1, step = 1", "range of x"),
    ("own-model", "peak.py", "0.01", "0.02", "peak.py"),
    ("own-rule", "own-rule.toml", "seed = 3", "seed = 4", "seed"),
    ("own-rule", "own-rule.toml", SETTING, f'maximize = "spacing_mean"\n{SETTING}', "objective"),
    *(
        ("own-rule", "own-rule.toml", '"100 uM"\ncells = 30', f'"100 uM"\ncells = 30\n[search]\n{new}', named)
        for new, named in [
            ("maturation = { high = 13 }", "range of maturation"),
            ("maturation = { log = true }", "range of maturation"),
            ("maturation = { step = 2 }", "range of maturation"),
        ]
    ),
    ("own-rule", "rules.py", "int(window) + 1", "int(window) + 2", "rules.py"),
    ("notes", "notes.toml", "seed = 2", "seed = 3", "seed"),
    ("notes", "notes.toml", "minimize", "maximize", "objective"),
    ("notes", "notes.toml", '"cost"', '"rare"', "objective"),
    ("notes", "notes.toml", "low = 0.01", "low = 0.02", "range of dose"),
    ("notes", "notes.toml", ", log = true", "", "range of dose"),
    ("notes", "notes.toml", "high = 9", "high = 11", "range of count"),
    ("notes", "notes.toml", "step = 2", "step = 4", "range of count"),
    ("notes", "notes.toml", ", step = 2", "", "range of count"),
    ("notes", "shapes.py", "0.002", "0.003", "shapes.py"),
    ("interrupted", "interrupted.toml", "seed = 4", "seed = 5", "seed"),
    ("interrupted", "interrupted.toml", SETTING, f'minimize = "mu"\n{SETTING}', "objective"),
    ("interrupted", "interrupted.toml", "high = 0.4", "high = 0.3", "range of f"),
    ("interrupted", "interrupted.toml", "high = 0.4", "high = 0.4, log = true", "range of f"),
]


@pytest.mark.parametrize(("run", "file", "was", "now", "named"), CHANGES)
def test_a_stored_run_refuses_a_change_by_name_and_stays_as_it_was(old, run, file, was, now, named):
    before = files(run)
    edit(file, was, now)
    with pytest.raises(optistudy.InputError, match=named) as refusal:
        resume(run)
    assert "--out" in str(refusal.value)
    assert files(run) == before
