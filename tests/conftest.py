import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import optistudy
from optistudy.cli import main
from optistudy.statistics import Estimate
from optistudy.storage import store
from optistudy.storage.records import Detail, Finished, Outcome
from optistudy.study.reading import read_study

# Ray lowers its workers' priority, so beside other tests they would hardly run.
os.environ.setdefault("RAY_worker_niceness", "0")

PEAK = """\
import random

def simulate(params, seed):
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""


@pytest.fixture(autouse=True)
def _no_outside_cluster(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here, capfd):
    """Runs the command line in this process, in an empty folder."""

    def run(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def launch(here):
    """Starts the command line as a process of its own, and ends it if the test does not."""
    started = []

    def start(*words, prefix=(), **options):
        process = subprocess.Popen(
            [*prefix, sys.executable, "-m", "optistudy", *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
        process.stderr.close()


@pytest.fixture
def peak_study(here):
    """Writes study.toml and model.py, a noisy parabola unless told otherwise; returns the study's name."""

    def write(
        model=PEAK, centres=(0.3, 0.6), settings="", x="{ low = 0, high = 1, tolerance = 0.02 }", budget=120
    ):
        (here / "model.py").write_text(model)
        (here / "study.toml").write_text(
            f'model = "model.py:simulate"\nmax_replicates = {budget}\n{settings}\n'
            f"[conditions]\ncentre = {list(centres)}\n[search]\nx = {x}\n"
        )
        return "study.toml"

    return write


@pytest.fixture
def compiler():
    if shutil.which("cc") is None:
        pytest.skip("this needs a C compiler (on Debian: apt-get install gcc libc6-dev)")


@pytest.fixture
def c_study(here, compiler):
    """Saves and compiles the files of the tutorial on programs, and returns the study's name."""
    page = (Path(__file__).parents[1] / "docs/tutorials/own-program.md").read_text(encoding="utf-8")
    for name, body in re.findall(r"Save this as `(.+?)`(?s:.*?)```\w+\n((?s:.*?))```", page):
        (here / name).write_text(body, encoding="utf-8")
    subprocess.run(["cc", "-o", "sim", "sim.c", "-lm"], check=True)
    return "dose.toml"


@pytest.fixture
def until():
    """Waits for a condition while a process runs. The limit only keeps a broken test from hanging."""

    def wait(condition, process=None):
        deadline = time.monotonic() + 180
        while not condition():
            assert process is None or process.poll() is None, process.communicate()
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait


@pytest.fixture(scope="session")
def store_made_up():
    """Stores a study with the outcomes that a function gives, plus noise, and opens the run.

    The function returns the searched values and the metrics. A searched value may be (point, low, high,
    verdict) or (point, verdict), and None stands for a failed condition. "forecast" is no metric, but the
    outcome's own.
    """

    def write(folder, keys, truth, error=0.002):
        study, rng = read_study(keys, lambda warning: None), np.random.default_rng(1)
        finished = []
        for condition in study.all_conditions:
            found = truth(study.filled(condition))
            outcome = {"verdict": "failed"} if found is None else _outcome(condition, found, error, rng)
            whole = Outcome(goal=study.goal(condition), trials=1, replicates=20, takes_limits=True, **outcome)
            finished.append((condition.id, Finished.of(whole, Detail())))
        folder.mkdir(exist_ok=True)
        store.create(folder / "results.sqlite", folder / "draft", study)
        with closing(store.Store(folder / "results.sqlite")) as writer:
            writer.commit([], finished)
        return optistudy.load(folder)

    return write


def _outcome(condition, found, error, rng):
    point, intervals, verdict = {}, {}, "located" if condition.dimensions else "fixed"
    for d in condition.dimensions:
        if isinstance(given := found.pop(d.name), tuple):
            point[d.name], *intervals[d.name], verdict = given
        else:
            seen = np.clip(given + rng.normal(0, error), d.low, d.high)
            point[d.name], *intervals[d.name] = np.clip(
                seen + np.array([0, -2, 2]) * error, d.low, d.high
            ).tolist()
    forecast = found.pop("forecast", None)
    metrics = {
        name: Estimate(None, None, 0) if value is None else Estimate(value + rng.normal(0, error), error, 20)
        for name, value in found.items()
    }
    objective = next(iter(metrics))
    return {
        "verdict": verdict,
        "objective": objective,
        "point": point,
        "intervals": {name: ends for name, ends in intervals.items() if ends},
        "metrics": metrics,
        "forecast": forecast,
    }
