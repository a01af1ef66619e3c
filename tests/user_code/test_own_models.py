"""What a user's model may do, return and import."""

import json
import os
import pickle
import shutil
import signal
import sys
import threading
from collections import namedtuple
from dataclasses import make_dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import optistudy
from optistudy import interruptions
from optistudy.own_model.returned import metrics_of
from optistudy.running import signals
from optistudy.study.reading import read_study

POOLS = """
import multiprocessing, signal, time
from collections import namedtuple

Job = namedtuple("Job", "x")

def one(job):
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return Job(2 * job.x)

def simulate(params, seed):
    with multiprocessing.get_context(params["start"]).Pool(1) as pool:
        answer = pool.apply_async(one, [Job(params["x"])]).get(100)
        assert isinstance(answer, Job)
        pool.apply_async(time.sleep, [600])  # Only SIGTERM ends the worker now.
        return answer.x
"""


def run(study, out="out", backend="inline", **keys):
    study = {"model": study, "replicates": 2, "conditions": {"x": 1}} | keys
    return optistudy.run(study, out, backend=backend, workers=1, dashboard=False)


@pytest.mark.parametrize(
    "returned",
    [
        pd.Series({"a": 1, "b": np.nan}),
        pd.Series({"a": 1, "b": pd.NA}, dtype="Float64"),
        pd.DataFrame({"a": [1], "b": pd.array([None], "Int64")}),
        namedtuple("Pair", "a b")(np.array([[1]]), pd.NA),
        make_dataclass("Pair", ["a", "b"])(Decimal(1), None),
        np.array((1, np.nan), [("a", int), ("b", float)]),
        {"a": np.True_, "b": np.ma.masked},
        {"a": np.ma.array([1]), "b": np.ma.array([5.0], mask=True)},
        {"a": pd.Series([1.0]), "b": pd.NaT},
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_metrics_may_come_in_any_container(returned):
    assert json.dumps(metrics_of(returned, "a", 0)) == '{"a": 1.0, "b": NaN}'


@pytest.mark.parametrize("returned", [np.array([2.0]), np.float32(2), pd.Series([2]), np.ma.array(2)])
def test_one_element_is_a_number(returned):
    assert json.dumps(metrics_of(returned, None, 0)) == '{"value": 2.0}'


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (np.ma.masked, "a masked value"),
        (np.ma.array([0.0], mask=True), "a masked value"),
        ({"a": pd.NA, "b": 1}, "<NA> for 'a'"),
        (np.zeros(2), r"shape \(2,\)"),
        (pd.Series([1, 2]), "keys are not names"),
        (pd.Series([1, 2], ["a", "a"]), "more than once"),
        (np.timedelta64(1, "ns"), "timedelta64"),
        (np.array([1j]), "complex"),
    ],
)
def test_what_is_no_number_is_never_counted(returned, cause):
    with pytest.raises(optistudy.ReplicateError, match=cause):
        metrics_of(returned, "a", 0)


def test_a_model_has_a_directory_a_path_and_handlers_of_its_own(here):
    (here / "a" / "b").mkdir(parents=True)
    (here / "m.py").write_text(
        "import os, signal, sys\nos.chdir('a')\nsys.path.append('mine')\n"
        "def f(params, seed):\n    os.chdir('b')\n    signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        "    return float('mine' in sys.path)\n"
    )
    path, handler = list(sys.path), signal.getsignal(signal.SIGINT)
    assert run("m.py:f", replicates=20).optima.value[0] == 1
    assert (here / "out" / "optima.csv").exists()
    assert optistudy.simulate(model="m.py:f", replicates=3).value == 1
    assert (os.getcwd(), sys.path, signal.getsignal(signal.SIGINT)) == (str(here), path, handler)


@pytest.mark.parametrize(
    ("file", "start", "backend"),
    [
        ("pools.py", ["fork", "spawn"], "inline"),
        ("my pools.py", ["fork", "spawn"], "inline"),
        pytest.param("pools.py", ["fork", "spawn", "forkserver"], "ray", marks=pytest.mark.slow),
    ],
)
def test_a_model_may_use_a_pool(here, file, start, backend):
    (here / file).write_text(POOLS)
    optima = run(
        f"{file}:simulate", backend=backend, replicates=1, conditions={"x": 2, "start": start}
    ).optima
    assert list(optima.value) == [4] * len(start), list(optima.note)


def test_what_a_child_prints_stays_out_of_the_json(here, launch):
    (here / "m.py").write_text("import os\ndef f(params, seed):\n    return os.system('echo chatter')\n")
    out, err = launch("simulate", "model=m.py:f", "--json").communicate()
    assert (json.loads(out)["value"], err) == (0, "chatter\n")


WAYS = {
    "path": "sys.path.insert(0, LIB)\nfrom gain import GAIN",
    "computed name": "sys.path.insert(0, LIB)\nGAIN = importlib.import_module('ga' + 'in').GAIN",
    "spec": "spec = importlib.util.spec_from_file_location('g', FILE)\n"
    "g = importlib.util.module_from_spec(spec)\nspec.loader.exec_module(g)\nGAIN = g.GAIN",
    "runpy": "GAIN = runpy.run_path(FILE)['GAIN']",
    "exec": "exec(pathlib.Path(FILE).read_text(), globals())",
}
PRELUDE = """import importlib.util, pathlib, runpy, sys
LIB = str(pathlib.Path(__file__).parent.parent / "lib")
FILE = LIB + "/gain.py"
"""


def project(here, way, is_late=False):
    for folder in ("lib", "study"):
        (here / folder).mkdir()
    (here / "lib" / "gain.py").write_text("GAIN = 1\n")
    top, inside = ("", WAYS[way].replace("\n", "; ")) if is_late else (WAYS[way], "")
    (here / "study" / "m.py").write_text(
        f"{PRELUDE}{top}\ndef f(params, seed):\n    {inside}\n    return GAIN\n"
    )


@pytest.mark.parametrize("is_late", [False, True], ids=["at import", "in a replicate"])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.slow
def test_changed_code_is_noticed_however_it_was_imported(here, way, is_late):
    project(here, way, is_late)
    assert run("study/m.py:f").optima.value[0] == 1
    assert run("study/m.py:f", replicates=3).optima.value[0] == 1
    (here / "lib" / "gain.py").write_text("GAIN = 7\n")
    with pytest.raises(optistudy.InputError, match=r"the code in \.\./lib/gain\.py has changed"):
        run("study/m.py:f", replicates=4)
    assert run("study/m.py:f", "new").optima.value[0] == 7


def test_another_module_of_the_same_name_is_a_change(here, monkeypatch):
    (here / "m.py").write_text("from versioned import GAIN\ndef f(params, seed):\n    return GAIN\n")
    for version in (1, 2):
        (here / f"v{version}").mkdir()
        (here / f"v{version}" / "versioned.py").write_text(f"GAIN = {version}\n")
    monkeypatch.syspath_prepend(here / "v1")
    run("m.py:f")
    monkeypatch.syspath_prepend(here / "v2")
    with pytest.raises(optistudy.InputError, match=r"v1/versioned\.py has changed"):
        run("m.py:f")


def test_what_the_program_imported_before_an_edit_is_not_run(here, monkeypatch):
    (here / "edited.py").write_text("GAIN = 1\n")
    (here / "m.py").write_text("from edited import GAIN\ndef f(params, seed):\n    return GAIN\n")
    monkeypatch.syspath_prepend(here)
    assert __import__("edited").GAIN == 1
    (here / "edited.py").write_text("GAIN = 22\n")
    os.utime(here / "edited.py", (2e9, 2e9))
    assert run("m.py:f").optima.value[0] == 22


@pytest.mark.slow
def test_a_computed_import_of_what_the_program_has_loaded_is_watched(here, monkeypatch):
    (here / "preloaded.py").write_text("GAIN = 1\n")
    os.utime(here / "preloaded.py", (1e9, 1e9))
    (here / "m.py").write_text("def f(params, seed):\n    return __import__(params['x']).GAIN\n")
    monkeypatch.syspath_prepend(here)
    __import__("preloaded")
    assert run("m.py:f", conditions={"x": "preloaded"}).optima.value[0] == 1
    (here / "preloaded.py").write_text("GAIN = 22\n")
    with pytest.raises(optistudy.InputError, match=r"preloaded\.py has changed"):
        run("m.py:f", conditions={"x": "preloaded"})


def test_code_that_a_model_writes_for_itself_is_not_watched(here):
    (here / "m.py").write_text(
        "import pathlib, runpy\ndef f(params, seed):\n    pathlib.Path('made.py').write_text(f'N = {seed}')\n"
        "    return runpy.run_path('made.py')['N']\n"
    )
    run("m.py:f")
    replicates = run("m.py:f", replicates=4).replicates
    assert list(replicates.value) == list(replicates.seed)


def test_code_and_data_travel_to_a_machine_without_them(here, monkeypatch):
    project(here, "path")
    (here / "study" / "data").mkdir()
    (here / "study" / "data" / "offset.bin").write_bytes(b"\xff\r\n")
    with (here / "study" / "m.py").open("a") as file:
        file.write("def g(params, seed):\n    return GAIN + sum(open('data/offset.bin', 'rb').read())\n")
    (here / "study" / "s.toml").write_text('model = "m.py:g"\ndata_files = "data"\n[conditions]\nx = 1\n')
    model = read_study("study/s.toml", print).model
    assert model.simulate({}, [0]).metrics == {"value": [279]}
    sent = pickle.dumps(model)
    for folder in ("lib", "study"):
        shutil.rmtree(here / folder)
    assert pickle.loads(sent).simulate({}, [0]).metrics == {"value": [279]}


def test_listed_data_are_watched_between_runs_and_within_one(here):
    (here / "a.csv").write_text("1")
    (here / "m.py").write_text(
        "def f(params, seed):\n    return float(open('a.csv').read()) * params['data_files']\n"
        "def spoil(params, seed):\n    return open('a.csv', 'a').write('0')\n"
    )
    keys = {"data_files": ["*.csv"], "conditions": {"data_files": 3}}  # The user's parameter keeps its name.
    assert run("m.py:f", **keys).optima.value[0] == 3
    with pytest.raises(optistudy.InputError, match=r"a\.csv has changed since the run began"):
        run("m.py:spoil", "spoilt", **keys)
    with pytest.raises(optistudy.InputError, match=r"cannot be mixed .* a\.csv has changed"):
        run("m.py:f", **keys)
    with pytest.raises(optistudy.InputError, match=r"data_files: there is no file b\.csv"):
        run("m.py:f", data_files="b.csv")


@pytest.fixture
def windows(monkeypatch):
    for name in ("pthread_kill", "setitimer", "SIGALRM"):
        monkeypatch.delattr(signal, name)
    monkeypatch.setattr(interruptions, "_TIME_IS_UP", None)


@pytest.mark.usefixtures("windows")
def test_the_time_limit_works_without_signals(here):
    (here / "m.py").write_text("def f(params, seed):\n    while params['x']:\n        pass\n    return 0\n")
    optima = run("m.py:f", time_limit="0.2 s", conditions={"x": [1, 0]}).optima
    assert list(optima.verdict) == ["failed", "fixed"]


def test_the_time_limit_outlasts_a_bare_except_in_another_thread(monkeypatch):
    monkeypatch.setattr(interruptions, "REPEAT_SECONDS", 0.05)
    caught = []

    def spin():
        with interruptions.time_limit(0.01):
            while len(caught) < 2:
                try:
                    while True:
                        sum(())
                except BaseException as error:
                    caught.append(type(error))

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    thread.join(100)
    assert caught == [interruptions.Expired] * 2


@pytest.mark.usefixtures("windows")
def test_ctrl_c_waits_for_an_import_without_pthread_kill(here, monkeypatch):
    (here / "slow_import.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nWHOLE = True\n")
    monkeypatch.syspath_prepend(here)

    def work():
        with signals.stop_signals():
            __import__("slow_import")
            for _ in range(10_000):
                threading.Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        work()
    assert sys.modules.pop("slow_import").WHOLE
