"""What `optistudy slurm` does before it reaches Slurm."""

import json
import os
import subprocess
import sys

import pytest

import optistudy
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
