"""A batch system stops a job by sending SIGTERM to each of its processes, in no fixed order.

That is no failure of the user's model, and it leaves no temporary folder behind.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import optistudy
from optistudy.study.reading import read_study

STUDY = {"replicates": 2, "conditions": {"x": 1.5}}
PROGRAM = STUDY | {"command": ["sh", "sim.sh", "{{x}}", "{{seed}}"]}
ON_RAY = {"workers": 1, "dashboard": False, "quiet": True}


@pytest.mark.slow
@pytest.mark.parametrize("handling", ["raise", "return -1.0"])
def test_a_function_whose_worker_is_stopped_runs_again(here, handling):
    Path("model.py").write_text(
        "import os, signal, time\n"
        "def simulate(params, seed):\n"
        f"    if not os.path.exists({str(here / 'stopped')!r}):\n"
        f"        open({str(here / 'stopped')!r}, 'w').close()\n"
        "        try:\n"
        "            os.kill(os.getpid(), signal.SIGTERM)\n"
        "            time.sleep(60)\n"
        "        except:\n"
        f"            {handling}\n"
        "    return 1.0\n"
    )
    results = optistudy.run(STUDY | {"model": "model.py:simulate"}, "out", **ON_RAY)
    assert Path("stopped").exists()
    assert not results.failed
    assert list(results.replicates.value) == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["kill $$", "exit 143"])
def test_a_program_that_is_stopped_just_before_its_worker_runs_again(here, ending):
    # The second shell stands for Slurm, which reaches the worker a moment after the program.
    Path("sim.sh").write_text(
        f'[ -e "{here}/worker" ] && echo 1 && exit\necho $PPID > "{here}/worker"\n{ending}\n'
    )
    stop_worker = "until [ -s worker ]; do sleep 0.02; done; sleep 0.2; kill $(cat worker)"
    with subprocess.Popen(["sh", "-c", stop_worker]) as slurm:
        try:
            results = optistudy.run(PROGRAM, "out", **ON_RAY)
        finally:
            slurm.kill()
    assert not results.failed
    assert list(results.replicates.value) == [1, 1]


def test_a_program_that_is_stopped_alone_has_failed(here):
    Path("sim.sh").write_text("kill $$\n")
    results = optistudy.run(PROGRAM, "out", backend="inline", dashboard=False, quiet=True)
    assert "was killed by signal 15 (SIGTERM)" in results.optima.note[0]


@pytest.mark.parametrize(
    ("file", "text", "key"),
    [
        ("sim.sh", "exit 3", 'command = ["sh", "sim.sh", "{{x}}", "{{seed}}"]'),
        ("model.py", "def simulate(params, seed):\n    raise ValueError", 'model = "model.py:simulate"'),
    ],
    ids=["program", "function"],
)
def test_a_worker_that_is_killed_after_a_failure_leaves_no_folder(here, until, file, text, key):
    """The worker lacks the study's folder, so it has unpacked the model too."""
    Path("temporary").mkdir()
    Path("study").mkdir()
    Path("study", file).write_text(text)
    Path("study/study.toml").write_text(f"{key}\n[conditions]\nx = 1\n")
    packed = pickle.dumps(read_study("study/study.toml", print).model)
    shutil.rmtree("study")
    worker = (
        "import os, pathlib, pickle, sys, optistudy\n"
        "try:\n"
        "    pickle.load(sys.stdin.buffer).simulate_until({'x': 1}, [1], None, lambda: False)\n"
        "except optistudy.ReplicateError:\n"
        f"    assert list(pathlib.Path('temporary').rglob({file!r}))\n"
        "    os.kill(os.getpid(), 9)"
    )
    variables = os.environ | {"TMPDIR": str(here / "temporary")}
    ended = subprocess.run([sys.executable, "-c", worker], input=packed, env=variables, check=False)
    assert ended.returncode == -signal.SIGKILL
    until(lambda: not os.listdir("temporary"))
