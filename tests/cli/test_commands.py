import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

import optistudy


def test_help_imports_nothing_heavy():
    program = "import sys; from optistudy import cli; cli.build_parser().format_help(); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"numpy", "numba", "pandas", "optuna", "ray", "plotly", "pint", "pydantic", "rich"} & set(
        modules.split()
    )


def test_new_writes_a_study_that_check_accepts_and_never_overwrites(command, here):
    assert command("new", "my study").status == 0
    checked = command("check", "my study.toml")
    assert (checked.status, checked.err) == (0, "")
    for expected in (
        "32 conditions: 24 searched, 8 fixed",
        "doubling_time = 20 h",
        "at most 24,160 simulations",
    ):
        assert expected in checked.out
    assert not (here / "runs").exists()
    (here / "my study.toml").write_text("mine")
    assert command("new", "my study").status == 2
    assert (here / "my study.toml").read_text() == "mine"


def test_simulate_prints_what_python_returns(command):
    ran = command(
        "simulate", "strategy=local", "--replicates", 4, "tau=8h", "leakage=1%", "--seed", 1, "--json"
    )
    printed = json.loads(ran.out)
    assert printed == optistudy.simulate(strategy="local", tau="480 min", leakage=0.01, replicates=4, seed=1)
    assert (printed["replicates"], printed["mu"]) == (4, pytest.approx(0.0304, abs=1e-3))
    assert 0 < printed["mu_se"] < 1e-3


def test_what_is_undefined_is_null(command):
    printed = json.loads(command("simulate", "strategy=random", "f=0", "--json").out)
    assert [printed[name] for name in ("mu", "mu_se", "spacing_mean")] == [0, None, None]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "strategy=local"], "needs a value for tau"),
        (["simulate", "strategy=local", "tau=8", "h"], "KEY=VALUE"),
        (["simulate", "strategy=local", "tau=8", "tau=9"], "twice"),
        (["simulate", "strategy=local", "tau=[1,2]"], "one value"),
        (["simulate", "strategy=local", "tau=8", "--replicates", "0"], "replicates"),
        (["simulate", "strategy=local", "tau=8", "--seed", "-1"], "seed"),
        (["run", "quik"], "Did you mean quick"),
        (["run", "quick", "--workers", "0"], "workers"),
        (["run", "quick", "--workers", "100000"], "usable cores"),
        (["run", "quick", "--address", "ray://head:10001"], "HOST:PORT"),
        (["export", "."], "not a run directory"),
        (["export", "absent"], "not there"),
        ([], "usage"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(command, words, message):
    ran = command(*words)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_results_go_to_standard_output_and_messages_to_standard_error(command, peak_study):
    ran = command("run", peak_study(), "--backend", "inline")
    assert ran.status == 0
    assert "Running 2 conditions" in ran.err
    assert ran.out.splitlines()[0].split() == ["series", "centre", "x", "[95%]", "value", "[95%]", "verdict"]
    again = command("run", "study.toml")
    assert "already finished" in again.err
    assert again.out == ran.out


def test_no_dashboard_writes_no_page_and_leaves_no_outdated_one(command, peak_study, here):
    page = here / "runs/study/dashboard.html"
    ran = command("run", peak_study(), "--backend", "inline", "--no-dashboard")
    assert (ran.status, page.exists(), "dashboard" in ran.out.lower()) == (0, False, False)
    assert command("run", "study.toml").status == 0
    assert page.exists()
    optistudy.run(peak_study(centres=[0.5]), backend="inline", dashboard=False)
    assert not page.exists()
    assert list(optistudy.load(page.parent).optima.centre) == [0.5]


def test_a_terminal_gets_a_bar_that_is_gone_at_the_end(peak_study):
    model = "import time\ndef simulate(params, seed):\n    time.sleep(0.005)\n    return params['x']\n"
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "optistudy", "run", peak_study(model), "--backend", "inline"]
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=theirs, env=terminal):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert "━" in shown.decode()
    assert b"of 2 conditions" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # The cursor is back.
    assert shown.endswith(b"\x1b[2K")


def test_a_large_run_is_summarised_by_series(command, here):
    (here / "m.py").write_text("def f(params, seed):\n    return params['a']\n")
    (here / "s.toml").write_text('model = "m.py:f"\n[conditions]\na = { from = 1, to = 200, step = 1 }')
    lines = command("run", "s.toml", "--backend", "inline", "--no-dashboard").out.splitlines()
    assert lines[1].split() == ["f", "200", "1", "to", "200", "200", "fixed"]
    assert len(lines) < 10
