import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import optistudy

DANGEROUS = """\
import os, random, time

def simulate(params, seed):
    if os.environ.get("EXPECTED_HOME", os.environ["HOME"]) != os.environ["HOME"]:
        raise ValueError("the worker has another home")
    if params["centre"] == 0.5 and seed % 5 == 0:
        os._exit(1)
    if params["centre"] == 0.7 and seed % 5 == 0:
        time.sleep(600)
    if os.path.exists("stall"):
        open("stalled", "w").close()
        time.sleep(600)
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""


@pytest.fixture
def survivors(monkeypatch):
    """Lists the processes that descend from those which the test starts."""
    mark = uuid.uuid4().hex
    monkeypatch.setenv("OPTISTUDY_TEST_MARK", mark)
    # Ray's workers overwrite their environment with their title unless told not to.
    monkeypatch.setenv("SPT_NOENV", "1")

    def find():
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.pid != os.getpid() and process.environ().get("OPTISTUDY_TEST_MARK") == mark:
                    found.append(process.name())
        return found

    return find


def table(out):
    return Path(out, "optima.csv").read_bytes()


@pytest.mark.slow
def test_quick_on_ray_gives_the_known_optima_as_inline_does(here, launch, survivors):
    """On a shared machine: a cold cache, a long TMPDIR, an awkward path, and another run at the same time."""
    temporary = here / ("scratch" * 20)
    temporary.mkdir()
    machine = os.environ | {"TMPDIR": str(temporary), "OPTISTUDY_CACHE_DIR": str(here / "cache")}
    process = launch("run", "quick", "--out", "résultats #1?", "--workers", 2, env=machine)
    inline = optistudy.run("quick", backend="inline")
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert survivors() == []
    assert err.count("Compiling") == 1
    assert "résultats #1?/dashboard.html" in out
    assert table("résultats #1?") == table(inline.path)
    mu = inline.optima.query("efn == 0").set_index("strategy").mu
    assert [mu["random"], mu["no-mch"]] == pytest.approx([0.02796, 0.02905], abs=2e-4)
    assert mu["local"] > mu["no-mch"] > mu["random"]


@pytest.mark.slow
def test_an_input_that_kills_or_stalls_its_worker_fails_alone(peak_study, launch, monkeypatch):
    monkeypatch.setenv("EXPECTED_HOME", os.environ["HOME"])
    process = launch("run", peak_study(DANGEROUS, [0.3, 0.5, 0.7], 'time_limit = "1 s"'), "--workers", 2)
    out, err = process.communicate()
    assert process.returncode == 1, err
    assert out.startswith("series")
    good, killed, slow = optistudy.load("runs/study").optima.itertuples()
    assert good.x == pytest.approx(0.3, abs=0.05)
    assert "the worker died" in killed.note
    assert "time limit" in slow.note
    # The same seeds are named where the same inputs merely raise.
    raising = DANGEROUS.replace("os._exit(1)", "1 / 0").replace("time.sleep(600)", "1 / 0")
    inline = optistudy.run(peak_study(raising, [0.5, 0.7]), out="inline", backend="inline").optima
    seeds = [note.partition(" --seed ")[2].split()[0] for note in (killed.note, slow.note, *inline.note)]
    assert seeds[:2] == seeds[2:]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_process_behind(peak_study, launch, here, until, survivors, number):
    def one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    (here / "stall").touch()
    # Confined to one core, a run starts one actor unasked.
    confined = number == signal.SIGKILL
    words = ["run", peak_study(DANGEROUS), *([] if confined else ["--workers", 1])]
    process = launch(*words, start_new_session=True, preexec_fn=one_core if confined else None)
    until((here / "stalled").exists, process)
    assert sum(name.startswith("ray::Worker") for name in survivors()) == 1
    if number == signal.SIGKILL:
        process.kill()
        until(lambda: survivors() == [])
        return
    os.killpg(process.pid, number)  # A terminal or a batch system signals Ray's processes too.
    _, err = process.communicate()
    assert (process.returncode, survivors()) == (130, []), err
    assert "Traceback" not in err
    assert (here / "runs/study/dashboard.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("when", ["starting", "loading"])
def test_workers_that_die_before_any_work_leave_their_last_words(peak_study, launch, here, when):
    dies = "os.write(2, b'libfoo.so is missing\\n'); os._exit(1)"
    script = f"import os, sys\nif any(w.endswith('default_worker.py') for w in sys.orig_argv): {dies}\n"
    (here / "site").mkdir()
    (here / "site" / "sitecustomize.py").write_text(script if when == "starting" else "")
    study = peak_study(script + "simulate = lambda params, seed: 1\n")
    machine = os.environ | {"PYTHONPATH": str(here / "site")}
    process = launch("run", study, "--workers", 1, "--wait", "3s", env=machine)
    _, err = process.communicate()
    assert (process.returncode, "libfoo.so is missing" in err, "Traceback" in err) == (1, True, False), err


@pytest.mark.slow
def test_a_private_node_starts_no_service_that_it_does_not_use():
    program = (
        "import psutil\n"
        "from optistudy.execution.local_ray import local_ray\n"
        "with local_ray(1):\n"
        "    print([child.as_dict(['cmdline']) for child in psutil.Process().children()])\n"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "raylet" in ran.stdout, ran.stderr
    assert "monitor.py" not in ran.stdout
    assert "dashboard.py" not in ran.stdout


@pytest.mark.slow
def test_the_driver_neither_searches_nor_unpacks_a_search(peak_study):
    program = (
        "import sys, optistudy\n"
        "assert not optistudy.run('study.toml', workers=1).failed\n"
        "assert not {'optuna', 'optistudy.search.loop'} & set(sys.modules)\n"
    )
    peak_study(centres=[0.3, 0.4, 0.5, 0.6])
    subprocess.run([sys.executable, "-c", program], check=True)
    inline = optistudy.run("study.toml", out="inline", backend="inline")
    assert table("runs/study") == table(inline.path)


@pytest.mark.slow
def test_a_node_that_others_have_filled_is_named_and_fails_no_condition(peak_study, launch):
    crowded = {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    study = peak_study("import time\nsimulate = lambda params, seed: time.sleep(1) or 1\n")
    process = launch("run", study, "--workers", 1, "--wait", "10s", env=os.environ | crowded)
    _, err = process.communicate()
    assert (process.returncode, "short of memory" in err, "Traceback" in err) == (1, True, False), err
    assert not optistudy.load("runs/study").failed


def test_nodes_start_with_room_for_many_workers():
    program = (
        "import os, resource\n"
        "from optistudy.execution.local_ray import many_workers\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1000))\n"
        "with many_workers():\n"
        "    os.system('ulimit -n; echo $RAY_worker_num_grpc_internal_threads')\n"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"1000", b"1"]
