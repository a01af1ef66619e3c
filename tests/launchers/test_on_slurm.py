"""`optistudy slurm` on a real Slurm of three nodes. These need root, and `.ci/slurm` runs them."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import optistudy
from optistudy.execution.local_ray import LOOPBACK_ONLY, NO_REPORTS
from optistudy.user_code.watcher import is_watcher

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not os.environ.get("OPTISTUDY_TEST_SLURM"), reason="run by .ci/slurm"),
]

HERE = Path(__file__).parent
NODES = {"alder", "birch", "cedar"}
AWKWARD = 'it\'s "$HOME" 100%j `x`\n#SBATCH --é'
# Notes its node. While the file `slow` is there, it is slow at every centre but the first.
MODEL = """\
import contextlib, os, random, time

def simulate(params, seed):
    if node := os.environ.get("SLURMD_NODENAME"):
        assert os.environ["RAY_AUTH_MODE"] == "token" and len(os.environ["RAY_AUTH_TOKEN"]) == 64
        assert os.environ["HOME"] == os.environ["EXPECTED_HOME"]
        open(FOLDER + "/on-" + node, "w").close()
        if params["centre"] != 0.2:
            with contextlib.suppress(FileNotFoundError), open(FOLDER + "/slow") as seconds:
                time.sleep(float(seconds.read() or 0.5))
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""


class Slurm:
    def __init__(self, first_process, folder):
        self.first_process, self.folder = first_process, folder
        self.variables = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PYTHONPATH": str(HERE / "hook"),
            "RAY_START_HOOK": "loopback_nodes.prepare",
            "TMPDIR": str(folder / "t"),
            "EXPECTED_HOME": os.environ["HOME"],
            # A user's own settings must not turn authentication off, or lead to another cluster.
            "RAY_AUTH_MODE": "disabled",
            "RAY_ADDRESS": "127.0.0.1:9",
        }

    def run(self, *command, **variables):
        enter = ["nsenter", f"--target={self.first_process.pid}", "--net", "--uts", "--pid", "--mount"]
        return subprocess.run(
            [*enter, f"--wd={os.getcwd()}", "--", *map(str, command)],
            env=os.environ | NO_REPORTS | LOOPBACK_ONLY | self.variables | variables,
            capture_output=True,
            text=True,
            timeout=600,
        )

    def optistudy(self, *words, **variables):
        return self.run(sys.executable, "-m", "optistudy", "slurm", *words, **variables)

    def submit(self, *words, **variables):
        ran = self.optistudy(*words, **variables)
        assert ran.returncode == 0, ran.stderr
        return re.search(r"Submitted job (\d+)", ran.stdout)[1]

    def until(self, condition):
        while not condition():
            assert self.run("squeue", "--noheader").stdout, [p.read_text() for p in Path().rglob("*.log")]
            time.sleep(1)

    def finish(self, failed_nodes=0):
        """Waits for every job, and checks that nothing is left of them but the folder of a failed node."""
        deadline = time.monotonic() + 300
        while self.run("squeue", "--noheader").stdout:
            assert time.monotonic() < deadline, "a job never ended"
            time.sleep(1)
        names = set()
        for process in self.first_process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if is_watcher(process.cmdline()):
                    process.wait(5)  # It ends a moment after the process that it watches.
                else:
                    names.add(process.name())
        assert names <= {"munged", "slurmctld", "slurmscriptd", "slurmd", "slurmstepd"}
        assert len(list((self.folder / "t").iterdir())) <= failed_nodes


@pytest.fixture
def slurm():
    # The name is short enough for Ray to put its folders there.
    with tempfile.TemporaryDirectory(prefix="s", dir="/tmp") as name:
        folder = Path(name)
        (folder / "t").mkdir()
        private = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
        with subprocess.Popen(
            [*private, sys.executable, HERE / "private_slurm.py", folder],
            env=os.environ | {"SLURM_CONF": str(folder / "slurm.conf")},
            stdout=subprocess.PIPE,
        ) as machine:
            try:
                assert machine.stdout.readline() == b"ready\n", (folder / "daemons.log").read_text()
                [first_process] = psutil.Process(machine.pid).children()
                yield Slurm(first_process, folder)
            finally:
                machine.kill()


@pytest.fixture
def study(peak_study, here):
    centres = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
    return peak_study(f"FOLDER = {str(here)!r}\n{MODEL}", centres, budget=400)


def nodes_used(here):
    return {path.name.removeprefix("on-") for path in here.glob("on-*")}


def is_inline_result(study, out):
    inline = optistudy.run(study, out="inline", backend="inline", dashboard=False)
    return Path(out, "optima.csv").read_bytes() == (inline.path / "optima.csv").read_bytes()


def log_of(out):
    return Path(out, "optistudy-slurm.log").read_text()


def test_it_works_on_every_node_and_gives_the_inline_bytes(slurm, study, here):
    (here / "slow").touch()
    slurm.submit(study, "--nodes", 3, "--cpus", 2, "--time", "10min", "--out", AWKWARD)
    slurm.until(lambda: nodes_used(here) == NODES)
    (here / "slow").unlink()
    slurm.finish()
    assert "Ray is up on 3 of 3 nodes" in log_of(AWKWARD)
    assert "Warning" not in log_of(AWKWARD)
    assert is_inline_result(study, AWKWARD)


def test_cancelled_and_resubmitted_it_gives_the_inline_bytes(slurm, study, here):
    (here / "slow").touch()
    words = (study, "--nodes", 3, "--cpus", 1, "--time", "0:10:00")
    job = slurm.submit(*words)
    slurm.until(lambda: nodes_used(here) == NODES and re.search("[1-6] of 7 cond", log_of("runs/study")))
    slurm.run("scancel", job)
    slurm.finish()
    finished = len(Path("runs/study/optima.csv").read_text().splitlines()) - 1
    assert 0 < finished < 7
    assert "Traceback" not in log_of("runs/study")

    (here / "slow").unlink()
    again = slurm.optistudy(*words, "--wait-for-job")
    assert again.returncode == 0, again.stdout + again.stderr
    assert f"{7 - finished} of 7 conditions are left" in again.stdout
    assert f"Job {job} started" not in again.stdout
    slurm.finish()
    assert is_inline_result(study, "runs/study")


def test_partial_tables_are_written_before_the_time_limit(slurm, study, here):
    (here / "slow").write_text("5")
    job = slurm.submit(study, "--nodes", 2, "--cpus", 1, "--time", 2)
    slurm.finish()
    described = slurm.run("scontrol", "show", "job", job).stdout
    assert "ExitCode=130:0" in described
    assert "RunTime=00:01:" in described
    assert "The time limit is near" in log_of("runs/study")
    assert "The same command resumes" in log_of("runs/study")
    assert Path("runs/study/optima.csv").exists()
    assert Path("runs/study/dashboard.html").exists()


def test_nodes_that_fail_to_join_are_named(slurm, study, here):
    words = (study, "--nodes", 3, "--cpus", 1, "--time", "5min", "--wait-for-job")
    ran = slurm.optistudy(*words, BROKEN_NODE="birch", STUCK_NODE="cedar")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    warning = "Warning: 2 of 3 nodes failed to join: birch, cedar."
    assert ran.stdout.count(warning) == 2
    assert ran.stdout.endswith(f"{warning}\n")
    assert "this node's disk is full" in ran.stdout
    slurm.finish()
    assert nodes_used(here) == {"alder"}
    assert is_inline_result(study, "runs/study")


def test_a_head_that_fails_ends_the_job_with_its_last_words(slurm, study):
    words = (study, "--nodes", 2, "--cpus", 1, "--time", "5min", "--wait-for-job")
    ran = slurm.optistudy(*words, BROKEN_NODE="alder")
    assert ran.returncode == 1
    assert "Ray did not start on alder" in ran.stdout
    assert "this node's disk is full" in ran.stdout
    slurm.finish()


def test_two_jobs_for_one_directory_take_turns(slurm, study):
    out = "back\\slash %j"
    for _ in range(2):
        slurm.submit(study, "--nodes", 1, "--cpus", 1, "--time", "5min", "--out", out)
    slurm.finish()
    assert "Every condition is already finished" in log_of(out)
    assert is_inline_result(study, out)


def test_sbatch_reads_the_printed_script_and_its_refusals_are_shown(slurm, study, here):
    words = (study, "--nodes", 2, "--cpus", 2, "--time", "90min", "--out", AWKWARD)
    comment = 'it\'s "$HOME" #1 100% \\n'
    printed = slurm.optistudy(*words, "--print", "--", "--hold", "--comment", comment)
    (here / "job.sh").write_text(printed.stdout)
    job = slurm.run("sbatch", "--parsable", "job.sh").stdout.strip()
    assert slurm.run("squeue", "-h", "-j", job, "-o", "%D %C %l %k").stdout == f"2 4 1:30:00 {comment}\n"

    refused = slurm.optistudy(*words, "--", "--partition=none")
    assert refused.returncode == 2
    assert "Slurm refused the job" in refused.stderr
    assert "partition" in refused.stderr


def test_a_program_gives_the_same_bytes_as_inline(slurm, c_study, here):
    # A script notes its node. Until three nodes have done so, it is slow, so that each gets some work.
    (here / "note.sh").write_text(
        f'if [ -n "$SLURMD_NODENAME" ]; then\n  touch "{here}/on-$SLURMD_NODENAME"\n'
        f'  [ "$(ls "{here}" | grep -c ^on-)" = 3 ] || sleep 1\nfi\nexec ./sim input.ini\n'
    )
    study = (
        (here / c_study)
        .read_text()
        .replace('["./sim", "input.ini"]', '["sh", "note.sh"]\ndata_files = ["sim"]')
    )
    (here / "script.toml").write_text(study)
    for name in (c_study, "script.toml"):
        slurm.submit(name, "--nodes", 3, "--cpus", 1, "--time", "10min", "--out", f"on_slurm_{name}")
        slurm.finish()
        inline = optistudy.run(name, out=f"inline_{name}", backend="inline", dashboard=False)
        assert not inline.failed
        assert Path(f"on_slurm_{name}/optima.csv").read_bytes() == inline.optima_csv
        assert optistudy.load(f"on_slurm_{name}").replicates.equals(inline.replicates)
    assert nodes_used(here) == NODES


def test_a_job_from_inside_an_allocation_uses_every_node_and_outlives_one(slurm, study, here):
    (here / "slow").touch()
    words = (study, "--nodes", 3, "--cpus", 1, "--time", "20min")
    allocation = ("srun", "--cpus-per-task=2", "--mem-per-cpu=3900", "--cpu-bind=mask_cpu:0x2")
    # With this threshold, Ray's monitor would kill every worker, as if other jobs had filled the node.
    crowded = {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    ran = slurm.run(*allocation, sys.executable, "-m", "optistudy", "slurm", *words, **crowded)
    assert ran.returncode == 0, ran.stderr
    slurm.until(lambda: nodes_used(here) == NODES)
    assert slurm.run("squeue", "--noheader", "--format=%m").stdout == "2.50G\n"

    slurm.run("scontrol", "update", "NodeName=cedar", "State=DOWN", "Reason=test")
    slurm.until(lambda: "1 of the cluster's nodes left" in log_of("runs/study"))
    (here / "slow").unlink()
    slurm.finish(failed_nodes=1)
    assert log_of("runs/study").count("started at") == 1
    assert "memory" not in log_of("runs/study")
    assert is_inline_result(study, "runs/study")


def test_an_interface_that_the_nodes_lack_is_named(slurm, study):
    ran = slurm.optistudy(
        study, "--nodes", 2, "--cpus", 1, "--time", 5, "--interface", "ib0", "--wait-for-job"
    )
    assert ran.returncode == 1
    assert "--interface ib0 has no IPv4 address here. These have one: lo" in ran.stdout


@pytest.mark.parametrize("nodes", [1, 2])
def test_a_job_that_is_cancelled_while_programs_run_leaves_no_folders(slurm, c_study, here, nodes):
    (here / "wait.sh").write_text(f'touch "{here}/on-$SLURMD_NODENAME"\nsleep 600\n')
    study = (here / c_study).read_text().replace('["./sim", "input.ini"]', '["sh", "wait.sh"]')
    (here / "waiting.toml").write_text(study)
    job = slurm.submit("waiting.toml", "--nodes", nodes, "--cpus", 1, "--time", "10min")
    slurm.until(lambda: len(nodes_used(here)) == nodes)
    assert list((slurm.folder / "t").glob("optistudy-work-*/*/optistudy-stderr.txt"))
    slurm.run("scancel", job)
    slurm.finish()
    assert not optistudy.load("runs/waiting").failed
