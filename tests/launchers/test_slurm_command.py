"""What `optistudy slurm` does before it reaches Slurm."""

import errno
import fcntl
import json
import os
import subprocess
import sys

import pytest

import optistudy
from optistudy.filament.simulation import compiled
from optistudy.interruptions import Hold, time_limit
from optistudy.slurm.limits import read_minutes

SIZE = ("--nodes", 3, "--cpus", 4, "--time", "2h")


@pytest.fixture(autouse=True)
def _no_sbatch(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


@pytest.fixture
def sbatch(tmp_path):
    """A stand-in that accepts any job. Returns the file in which it notes its arguments."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sbatch").write_text(
        f'#!/bin/sh\nprintf "%s\\n" "$@" > "{tmp_path}/sent"\necho "7;site"\n'
    )
    (tmp_path / "bin/sbatch").chmod(0o755)
    return tmp_path / "sent"


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("30", 30),
        ("1.5", 2),
        ("2:30", 3),
        ("2:00:00", 120),
        ("1-12", 2160),
        ("1-0:30", 1470),
        ("1-00:00:01", 1441),
        ("2h", 120),
        ("90 min", 90),
        ("45s", 1),
        ("1.5 d", 2160),
    ],
)
def test_times_are_read_as_slurm_reads_them_or_by_their_unit(text, minutes):
    assert read_minutes(text) == minutes


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--nodes", 0], "--nodes must be"),
        (["--cpus", -1], "--cpus must be"),
        (["--time", "0"], "above 0"),
        (["--time", "soon"], "such as 2h"),
        (["--time", "1:2:3:4"], "such as 2h"),
        (["--time", "9999 d"], "at most a year"),
        (["--out", ""], "out is empty"),
        (["--out", "model.py"], "is a file"),
        (["--out", "model.py/below"], "cannot use"),
        (["--out", "."], "no run of optistudy"),
        (["--print", "--wait-for-job"], "no job"),
        (["--partition=short"], "unrecognized"),
        (["--", "-N2"], "give --nodes"),
        (["--", "--time", "5"], "give --time"),
        (["--", "--array=1-3"], "one job at a time"),
        (["--", "other.sh"], "no option of sbatch"),
        (["--", "--qos=long", "other.sh"], "no option of sbatch"),
        (["--", "--comment=a\nb"], "line break"),
    ],
)
def test_bad_input_is_refused_before_anything_is_submitted(command, peak_study, sbatch, here, words, message):
    ran = command("slurm", peak_study(), *SIZE, *words)
    assert (ran.status, sbatch.exists(), (here / "runs").exists()) == (2, False, False)
    assert message in ran.err


def test_what_run_would_refuse_is_not_queued(command, peak_study, sbatch):
    assert command("slurm", "missing.toml", *SIZE).status == 2
    assert command("slurm", peak_study("def simulate(:"), *SIZE).status == 2
    optistudy.run(peak_study(), backend="inline", dashboard=False)
    changed = command("slurm", peak_study(settings="seed = 5"), *SIZE)
    assert (changed.status, sbatch.exists()) == (2, False)
    assert "seed" in changed.err


def test_a_missing_sbatch_is_named(command, peak_study, here):
    ran = command("slurm", peak_study(), *SIZE)
    assert (ran.status, (here / "runs").exists()) == (2, False)
    assert "there is no sbatch" in ran.err


def test_the_jobs_files_do_not_make_the_directory_foreign(command, peak_study, sbatch, here):
    ran = command("slurm", peak_study(), *SIZE, "--", "-p", "short")
    assert (ran.status, ran.out.split(".")[0]) == (0, "Submitted job 7")
    sent = sbatch.read_text().splitlines()
    assert {"--nodes=3", "--cpus-per-task=4", "--time=2:00:00", "-p", "short"} <= set(sent)
    [log] = [word.removeprefix("--output=") for word in sent if word.startswith("--output=")]
    open(log, "w").close()
    assert len(list((here / "runs/study").iterdir())) == 2
    assert command("run", "study.toml", "--backend", "inline", "--no-dashboard").status == 0


@pytest.mark.parametrize("text", ["a b'c\"d $HOME `id` %j \\ * μ", "-a\n#SBATCH --x\r\n'\\x41 $(id)\udcff"])
def test_users_text_stays_text_in_the_script(command, here, monkeypatch, text):
    (here / text).mkdir()
    monkeypatch.chdir(here / text)
    # In Python's place, a program that shows what it was given.
    show = here / "show $me"
    show.write_text(f"#!{sys.executable}\nimport json, os, sys\nprint(json.dumps([os.getcwd(), *sys.argv]))")
    show.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(show))

    script = command("slurm", "quick", *SIZE, f"--out={text}", "--print").out
    assert os.listdir() == []
    assert "\n#SBATCH --x" not in script
    folder, *given = json.loads(subprocess.check_output(["/bin/bash", "-c", script], cwd="/"))
    assert folder == str(here / text)
    assert given[-3:] == [f"--out={text}", "--", "quick"]


def stand_in(sbatch, name, script):
    (sbatch.parent / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
    (sbatch.parent / "bin" / name).chmod(0o755)


@pytest.mark.parametrize(
    ("node_size", "words", "expected"),
    [
        (64000, [], ["--mem=4096M"]),
        (64000, ["--mem-per-cpu=3G"], ["--mem-per-cpu=3G"]),
        (64000, ["-p", "fat"], []),
        (64000, ["--partition=fat"], []),
        (1, [], []),
    ],
)
def test_memory_is_asked_for_unless_the_user_or_the_site_knows_better(
    command, peak_study, sbatch, node_size, words, expected
):
    stand_in(sbatch, "sinfo", f"echo {node_size}")
    stand_in(
        sbatch,
        "scontrol",
        'case "$*" in *config) echo "DefMemPerCPU    = 100";;\n'
        '*) echo "PartitionName=main Default=YES DefMemPerNode=UNLIMITED"\n'
        'echo "PartitionName=fat Default=NO DefMemPerCPU=8000";; esac',
    )
    assert command("slurm", peak_study(), *SIZE, "--", *words).status == 0
    assert [word for word in sbatch.read_text().split() if word.startswith("--mem")] == expected


def test_a_site_that_forbids_asking_for_memory_gets_the_job_without(command, peak_study, sbatch):
    stand_in(sbatch, "sbatch", 'case "$*" in *--mem=*) echo "do not use --mem" >&2; exit 1;; esac; echo 7')
    ran = command("slurm", peak_study(), *SIZE)
    assert (ran.status, "Submitted job 7" in ran.out) == (0, True)
    assert "Slurm refused --mem=4096M" in ran.err


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=["lustre", "nfs"])
def _no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)


@pytest.mark.usefixtures("_no_locks")
def test_a_file_system_without_locks_is_named_before_anything_is_queued(command, peak_study, sbatch, here):
    for ran in (command("slurm", peak_study(), *SIZE), command("run", "study.toml", "--backend", "inline")):
        assert (ran.status, sbatch.exists(), (here / "runs").exists()) == (2, False, False)
        assert "cannot lock files" in ran.err


@pytest.mark.usefixtures("_no_locks")
def test_without_locks_the_kernel_cache_does_not_wait_for_a_dead_process(here):
    (here / "core.lock").write_text("4711\nanother-node\n")
    with time_limit(30), compiled._exclusive(here, "core", Hold()):
        assert os.listdir() == ["core.lock"]
