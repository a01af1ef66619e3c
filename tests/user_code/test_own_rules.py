"""Users' rules: from the cache, when they never return, and when their compilation is cut short."""

import json
import os
import shlex
import signal
import subprocess
import sys
import threading

import pytest

import optistudy
from optistudy.filament.simulation import compiled

HEAD = "import os\nimport numpy as np\nfrom optistudy.filament.rules import Parameter, rule\n"
ENDLESS = """
def count(start):
    while True:
        if start < 0:
            yield start

@rule(Parameter("way", 0, "integer"))
def endless(ring, way):
    def key(cell):
        while not ring.is_heterocyst(cell):
            cell += 1
        return cell

    if way == 0:
        ring.convert(key(0))
    elif way == 1:
        while ring.heterocysts == 0:
            try:
                while ring.heterocysts == 0:
                    pass
            except Exception:
                pass
    elif way == 2:
        for cell in count(0):
            ring.convert(cell)
    elif way == 3:
        for turn in range(10**18):
            ring.remember(turn, ring.random())
"""


def write(here, body, name="rules.py"):
    (here / name).write_text(HEAD + body)


def twice(launch, *words, **options):
    """From two fresh processes, of which the second finds what the first has cached."""
    ends = []
    for _ in range(2):
        process = launch("simulate", *words, "days=4", "--json", **options)
        out, err = process.communicate(timeout=170)
        assert process.returncode == 0, err
        ends.append((json.loads(out), err))
    return ends


@pytest.fixture
def fresh(tmp_path):
    """Text that no earlier test run has compiled."""
    return f"# {tmp_path} {os.getpid()}\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "is_cached"),
    [
        ("print('at', ring.time, np.arange(2))", False),
        ("ring.convert(int(LARGE[ring.cells]))", False),
        ("ring.convert(len({1.5, ring.time}))", True),
    ],
    ids=["print", "large array", "hashes"],
)
def test_a_rule_does_the_same_in_the_next_process(here, launch, fresh, body, is_cached):
    write(here, f"{fresh}LARGE = np.arange(200_000)\n@rule()\ndef mine(ring):\n    {body}\n")
    (first, first_err), (second, second_err) = twice(launch, "strategy=rules.py:mine")
    assert first == second
    assert ("Compiling the rule" not in second_err) == is_cached
    if "print" in body:
        assert "at 0.0 [0 1]" in first_err
        assert first_err.partition("mine...")[2] == second_err.partition("mine...")[2]


def test_a_rule_prints_to_standard_error(here, command):
    write(here, "@rule()\ndef chatty(ring):\n    print('cells', ring.cells)\n")
    ran = command("simulate", "strategy=rules.py:chatty", "days=1", "--json")
    assert json.loads(ran.out)["replicates"] == 1
    assert "cells 100\n" in ran.err


@pytest.mark.slow
def test_a_rule_follows_its_helpers_and_its_data(here):
    (here / "lib").mkdir()
    (here / "count.txt").write_text("1")
    helper = "def mark(ring, count):\n    while ring.heterocysts < {} * count:\n"
    helper += "        ring.convert(ring.random_cell())\n"
    (here / "lib" / "marks.py").write_text(helper.format(1))
    write(
        here,
        "import sys\nsys.path.append(os.path.join(os.path.dirname(__file__), 'lib'))\nimport marks\n"
        "COUNT = int(open('count.txt').read())\n@rule()\ndef mine(ring):\n    marks.mark(ring, COUNT)\n",
    )
    block = {"strategy": "rules.py:mine", "efn": 1e24, "days": 4}
    study = {"data_files": ["count.txt"], "replicates": 2, "conditions": block}

    def share(out):
        return optistudy.run(study, out, backend="inline", dashboard=False).optima.f_measured[0]

    first = share("first")
    (here / "count.txt").write_text("3")
    with pytest.raises(optistudy.InputError, match=r"count\.txt has changed"):
        share("first")
    assert share("second") == pytest.approx(3 * first, rel=0.1)
    (here / "lib" / "marks.py").write_text(helper.format(2))
    with pytest.raises(optistudy.InputError, match=r"the code in lib/marks\.py has changed"):
        share("second")
    assert share("third") == pytest.approx(6 * first, rel=0.1)


@pytest.mark.parametrize(
    ("body", "line"),
    [
        ("def f(n):\n    n -= 1\n    return f(n) if n else 0\n", 6),
        ("def f(n):\n    return g(n)\ndef g(n):\n    return f(n - 1) if n else 0\n", 7),
    ],
    ids=["direct", "mutual"],
)
def test_recursion_is_refused_with_its_line(here, body, line):
    write(here, body + "@rule()\ndef mine(ring):\n    ring.convert(f(3))\n")
    with pytest.raises(optistudy.InputError, match=f"rules.py, line {line}: .*cannot call itself"):
        optistudy.simulate(strategy="rules.py:mine")


@pytest.mark.parametrize("way", range(4), ids=["inner function", "try", "generator", "long for"])
@pytest.mark.parametrize("platform", ["posix", "windows"])
def test_the_time_limit_stops_a_rule(here, monkeypatch, way, platform):
    if platform == "windows":
        monkeypatch.delattr(signal, "pthread_kill")
        monkeypatch.delattr(signal, "setitimer")
    write(here, ENDLESS)
    with pytest.raises(optistudy.ReplicateError, match=r"rules\.py:endless exceeded the time limit"):
        optistudy.simulate(strategy="rules.py:endless", way=way, time_limit="0.05 s")
    assert optistudy.simulate(strategy="rules.py:endless", way=9, days=4).final_cells == 100


@pytest.mark.slow
@pytest.mark.parametrize("way", range(3), ids=["object mode", "jitclass", "sort key"])
def test_the_time_limit_reaches_what_numba_compiles_by_itself(here, way):
    body = """
import numba, time
from numba.experimental import jitclass

def wait():
    time.sleep(600)

@jitclass([("n", numba.int64)])
class Counter:
    def __init__(self):
        self.n = 1

    def spin(self):
        while self.n % 2:
            self.n += 2

@rule(Parameter("way", 0, "integer"))
def odd(ring, way):
    def key(cell):
        while cell % 2:
            cell += 2
        return cell

    if way == 0:
        with numba.objmode():
            wait()
    elif way == 1:
        Counter().spin()
    else:
        ring.convert(sorted([1, 3], key=key)[0])
"""
    write(here, body)
    with pytest.raises(optistudy.ReplicateError, match="exceeded the time limit"):
        optistudy.simulate(strategy="rules.py:odd", way=way, time_limit=0.5)


@pytest.mark.parametrize("backend", ["inline", pytest.param("ray", marks=pytest.mark.slow)])
def test_a_study_names_the_rule_that_overran_and_so_does_its_replay(here, command, backend):
    write(here, ENDLESS)
    block = {"strategy": "rules.py:endless", "way": [0, 9]}
    study = {"time_limit": "0.5 s", "replicates": 2, "conditions": block}
    endless, fine = optistudy.run(study, backend=backend, workers=1, dashboard=False).optima.itertuples()
    assert (endless.verdict, fine.verdict) == ("failed", "fixed")
    replayed = command(*shlex.split(endless.note.partition("Replay it with: optistudy")[2]))
    assert replayed.status == 1
    for text in (endless.note, replayed.err):
        assert "the rule rules.py:endless exceeded the time limit of 0.5 s" in text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("words", [("run", "s.toml", "--backend", "inline", "--no-dashboard"), None])
def test_a_signal_stops_a_rule_even_as_it_prints(here, command, number, words):
    write(here, "@rule()\ndef stuck(ring):\n    while ring.heterocysts == 0:\n        print('x')\n")
    (here / "s.toml").write_text('[conditions]\nstrategy = "rules.py:stuck"\n')
    main, finished = threading.main_thread().ident, threading.Event()

    def interrupt():
        while not finished.wait(0.01):
            if sys._current_frames()[main].f_code.co_name == "_proceed":
                return os.kill(os.getpid(), number)

    threading.Thread(target=interrupt).start()
    try:
        ran = command(*(words or ("simulate", "strategy=rules.py:stuck")))
    finally:
        finished.set()
    assert ran.status == 130
    assert "Interrupted while running the rule rules.py:stuck" in ran.err


INTERRUPTED = """
import os, signal, sys, threading, time
from optistudy.cli import main
from optistudy.filament.simulation import compiled
from optistudy.filament.kernel import build

compile_rule = build.users_rule

def attempt(delay):
    def interrupted(rule):
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
        return compile_rule(rule)

    build.users_rule = interrupted
    if (child := os.fork()) == 0:
        sys.exit(main(["simulate", "strategy=rules.py:endless"]))
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

compiled._context().refresh()
compiled._write = lambda *_: None
print({attempt(float(delay)) for delay in sys.argv[1:]})
"""


@pytest.mark.slow
def test_ctrl_c_at_any_moment_of_a_compilation_exits_cleanly(here, fresh):
    write(here, fresh + ENDLESS)
    compiled.engine()
    delays = [str(0.02 * 1.5**step) for step in range(12)]
    ran = subprocess.run([sys.executable, "-c", INTERRUPTED, *delays], capture_output=True, text=True)
    assert ran.stdout == "{130}\n", ran.stderr
    assert all(line.startswith(("Compiling", "Interrupted")) for line in ran.stderr.splitlines()), ran.stderr
