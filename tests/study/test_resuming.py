import json
import os
import random
import resource
import signal
import sqlite3
from pathlib import Path

import pytest

import optistudy

# Counts its calls in a file, and stalls once it has made as many as the environment allows.
COUNTING = """\
import os, random, time
calls = 0

def simulate(params, seed):
    global calls
    with open("calls", "a") as file:
        file.write(".")
    if (calls := calls + 1) > int(os.environ.get("STALL_AFTER", 10**9)):
        time.sleep(600)
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""
CENTRES = [round(0.2 + 0.04 * step, 2) for step in range(15)]
OUT = Path("runs/study")


def run(study, **options):
    return optistudy.run(study, backend="inline", **options)


def calls():
    return os.path.getsize("calls") if os.path.exists("calls") else 0


def files(folder=OUT):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def journal_trials(folder):
    records = map(json.loads, (folder / "studies.journal").read_text().splitlines())
    return sorted((record["params"]["x"], record["value"]) for record in records if "params" in record)


def assert_same_as_undisturbed(study):
    resumed, whole = run(study), run(study, out="whole")
    assert files()["optima.csv"] == files(whole.path)["optima.csv"]
    assert resumed.replicates.equals(whole.replicates)
    assert journal_trials(OUT) == journal_trials(whole.path)


@pytest.mark.slow
def test_sigkill_at_many_moments_changes_nothing(peak_study, launch, until):
    study = peak_study(COUNTING, CENTRES, x="{ low = 0, high = 1, tolerance = 0 }", budget=200)
    generator = random.Random(1)
    stored = []
    for _ in range(12):
        target = calls() + generator.randrange(1, 240)
        process = launch("run", study, "--backend", "inline")
        until(lambda target=target: calls() >= target, process)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        journal = OUT / "studies.journal"
        os.truncate(journal, max(journal.stat().st_size - generator.randrange(1, 300), 0))
        stored.append(len(optistudy.load(OUT).replicates))
    assert stored == sorted(stored)
    assert stored[-1] > 0
    before = calls()
    run(study)
    assert calls() - before == 200 * len(CENTRES) - stored[-1]
    assert_same_as_undisturbed(study)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_writes_what_it_has(peak_study, launch, command, until, number):
    study = peak_study(COUNTING, CENTRES[:8])
    process = launch("run", study, "--backend", "inline", env=os.environ | {"STALL_AFTER": "400"})
    until(lambda: calls() > 400, process)
    second = command("run", study, "--backend", "inline")
    assert (second.status, "in use" in second.err) == (2, True)
    assert optistudy.load(OUT).pending
    process.send_signal(number)
    _, err = process.communicate()
    assert process.returncode == 130
    assert "The same command resumes" in err
    assert "Traceback" not in err
    assert 1 < files()["optima.csv"].count(b"\n") < 9
    assert files()["dashboard.html"]
    assert_same_as_undisturbed(study)


@pytest.mark.slow
def test_a_full_disk_stops_the_run_cleanly(peak_study, launch):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    study = peak_study(centres=CENTRES)
    process = launch("run", study, "--backend", "inline", preexec_fn=small_disk)
    _, err = process.communicate()
    assert process.returncode == 1
    assert "If the disk is full" in err
    assert "Traceback" not in err
    assert optistudy.load(OUT).pending
    assert_same_as_undisturbed(study)


def test_torn_or_missing_files_are_rebuilt_without_simulating(peak_study):
    study = peak_study(COUNTING)
    run(study)
    before, spent, trials = files(), calls(), journal_trials(OUT)
    for name in ("run.json", "studies.journal", "optima.csv"):
        (OUT / name).write_bytes(before[name][:50])
    (OUT / "dashboard.html").unlink()
    (OUT / "studies.journal.lock").touch()
    run(study)
    assert calls() == spent
    assert all(files()[name] == before[name] for name in ("run.json", "optima.csv", "dashboard.html"))
    assert journal_trials(OUT) == trials


def flip_a_stored_number(store):
    with sqlite3.connect(store) as connection:
        (body,) = connection.execute("SELECT body FROM rounds").fetchone()
    connection.close()
    content = bytearray(store.read_bytes())
    content[content.index(body[-8:]) + 3] ^= 1
    store.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        lambda store: store.write_bytes(b""),
        lambda store: store.write_bytes(b"not a database" * 999),
        lambda store: os.truncate(store, store.stat().st_size // 2),
        lambda store: store.unlink(),
        flip_a_stored_number,
    ],
)
def test_a_damaged_store_is_reported_and_nothing_is_overwritten(peak_study, command, damage):
    study = peak_study()
    run(study)
    damage(OUT / "results.sqlite")
    before = files()
    for ran in (command("run", study), command("export", OUT)):
        assert ran.status == 2
        assert "results.sqlite" in ran.err
        assert "Nothing was changed" in ran.err
    assert files() == before


def test_new_conditions_cost_only_themselves(peak_study):
    run(peak_study(COUNTING, [0.3]))
    spent = calls()
    study = peak_study(COUNTING, [0.6, 0.3])
    assert run(study).optima.replicates[0] == calls() - spent
    assert_same_as_undisturbed(study)
    spent = calls()
    assert list(run(peak_study(COUNTING, [0.6])).optima.centre) == [0.6]
    assert list(run(peak_study(COUNTING, [0.3])).optima.centre) == [0.3]
    assert calls() == spent


def test_a_tighter_tolerance_continues_from_what_is_there(peak_study):
    first = run(peak_study(COUNTING, [0.3], x="{ low = 0, high = 1, tolerance = 0.1 }"))
    second = run(peak_study(COUNTING, [0.3], x="{ low = 0, high = 1, tolerance = 0.01 }", budget=2000))
    assert second.replicates[: len(first.replicates)].equals(first.replicates)
    assert calls() == len(second.replicates) > len(first.replicates)
    assert second.replicates.seed.is_unique
    assert second.optima.x_high[0] - second.optima.x_low[0] <= 0.02 + 1e-9


def test_more_replicates_of_a_fixed_condition_equal_a_fresh_run(peak_study):
    peak_study()
    study = {"model": "model.py:simulate", "conditions": {"x": 0.5, "centre": 0.3}}
    run(study)
    assert_same_as_undisturbed(study | {"replicates": 600})


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"settings": "seed = 5"}, "the seed was 0 and is now 5"),
        ({"settings": 'sampler = "tpe"'}, "the sampler"),
        ({"settings": 'minimize = "value"'}, "the objective"),
        ({"x": "{ low = 0, high = 2 }"}, "the range of x was 0 to 1 and is now 0 to 2"),
        ({"model": COUNTING}, "the code in model.py has changed"),
    ],
)
def test_a_change_that_would_mix_results_is_refused(peak_study, command, change, named):
    run(peak_study())
    before = files()
    ran = command("run", peak_study(**change))
    assert ran.status == 2
    assert named in ran.err
    assert "new --out" in ran.err
    assert files() == before


def test_a_folder_of_other_files_is_left_alone(peak_study, command, here):
    (here / "thesis").mkdir()
    (here / "thesis" / "optima.csv").write_text("mine")
    for out in ("thesis", "thesis/optima.csv"):
        assert command("run", peak_study(), "--out", out).status == 2
    assert [(path.name, path.read_text()) for path in (here / "thesis").iterdir()] == [("optima.csv", "mine")]


def test_a_newer_format_is_refused(peak_study, command):
    study = peak_study()
    run(study)
    described = json.loads((OUT / "run.json").read_text())
    (OUT / "run.json").write_text(json.dumps(described | {"format_version": described["format_version"] + 1}))
    for ran in (command("run", study), command("export", OUT)):
        assert ran.status == 2
        assert "newer optistudy" in ran.err
