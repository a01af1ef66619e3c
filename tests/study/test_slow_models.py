"""An interruption loses only the slow replicates that are in flight."""

import random
import signal
import time
from pathlib import Path

import pytest

import optistudy
from optistudy.running import tasks

# The file `stop-at` interrupts the run during that call. The first `fast` calls are quick.
MODEL = """\
import os, random, time

def simulate(params, seed):
    with open("calls", "a") as log:
        print(seed, file=log)
    calls = len(open("calls").readlines())
    if os.path.exists("stop-at") and calls == int(open("stop-at").read()):
        raise KeyboardInterrupt
    if not os.path.exists("hurry") and calls > params["fast"]:
        time.sleep(params["sleep"])
    y = random.Random(seed).gauss(-((params["x"] - 0.4) ** 2), 0.01)
    course = {"time": [0, 1], "size": [y, None]}
    return {"y": y, "odd": y if seed % 2 else None, "time_course": course}
"""
INLINE = {"backend": "inline", "dashboard": False, "quiet": True}


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def tables(results):
    return [results.optima_csv, results.replicates.to_csv(), results.time_courses.to_csv()]


def study_of(here, fast=0, sleep=0.03, **keys):
    (here / "model.py").write_text(MODEL)
    block = {"fast": fast, "sleep": sleep} | ({} if "search" in keys else {"x": 0.5})
    return {"model": "model.py:simulate", "maximize": "y", "conditions": block} | keys


def interrupt(study, at):
    Path("stop-at").write_text(str(at))
    with pytest.raises(KeyboardInterrupt):
        optistudy.run(study, out="out", **INLINE)
    Path("stop-at").unlink()


@pytest.fixture
def _sooner_slow(monkeypatch):
    monkeypatch.setattr(tasks, "SLOW_SECONDS", 0.02)


@pytest.mark.usefixtures("_sooner_slow")
@pytest.mark.parametrize(
    ("keys", "stop"),
    [
        ({"replicates": 12}, 9),
        ({"replicates": 12, "fast": 3}, 9),  # It turns slow within a job of many replicates.
        ({"replicates": 270, "fast": 258}, 265),  # It does so within a round that one worker has taken whole.
        ({"max_replicates": 30, "search": {"x": {"low": 0, "high": 1}}}, 9),
    ],
)
def test_only_the_interrupted_call_is_repeated(here, keys, stop):
    study = study_of(here, **keys)
    interrupt(study, stop)
    (here / "hurry").touch()
    resumed = optistudy.run(study, out="out", **INLINE)
    assert len(calls()) == len(resumed.replicates) + 1
    assert tables(resumed) == tables(optistudy.run(study, out="whole", **INLINE))


@pytest.mark.usefixtures("_sooner_slow")
def test_stored_replicates_serve_another_budget_but_not_other_code(here):
    study = study_of(here, replicates=12)
    interrupt(study, 6)
    (here / "model.py").write_text(MODEL.replace("0.4", "0.6"))
    with pytest.raises(optistudy.InputError, match=r"model\.py has changed"):
        optistudy.run(study, out="out", **INLINE)
    (here / "model.py").write_text(MODEL)
    resumed = optistudy.run(study | {"replicates": 4}, out="out", **INLINE)
    assert len(calls()) == 6
    assert tables(resumed) == tables(optistudy.run(study | {"replicates": 4}, out="whole", **INLINE))


@pytest.mark.slow
@pytest.mark.parametrize(("options", "workers"), [(["--backend", "inline"], 1), (["--workers", 2], 2)])
def test_a_kill_repeats_at_most_one_call_for_each_worker(here, launch, until, options, workers):
    (here / "model.py").write_text(MODEL)
    (here / "study.toml").write_text(
        'model = "model.py:simulate"\nmaximize = "y"\nmax_replicates = 30\n'
        "[conditions]\nfast = 0\nsleep = 1.05\n[search]\nx = { low = 0, high = 1 }\n"
    )
    generator, kills = random.Random(1), 2
    for _ in range(kills):
        enough = len(calls()) + workers * generator.randint(3, 5)
        process = launch("run", "study.toml", "--out", "out", "--no-dashboard", *options)
        until(lambda enough=enough: len(calls()) >= enough, process)
        time.sleep(generator.uniform(0, 1.1))
        process.send_signal(signal.SIGKILL)
        process.wait()
    (here / "hurry").touch()
    resumed = optistudy.run("study.toml", out="out", **INLINE)
    assert len(calls()) <= len(resumed.replicates) + workers * kills
    assert tables(resumed) == tables(optistudy.run("study.toml", out="whole", **INLINE))
