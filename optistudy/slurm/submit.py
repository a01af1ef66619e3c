"""Hands a job to sbatch, and follows it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from optistudy.errors import InputError
from optistudy.slurm.script import Request, batch_script
from optistudy.slurm.site import ask_about
from optistudy.storage import directory


def submit(request: Request, wait: bool) -> int:
    """Returns the job's exit status if it waits for it, and otherwise 0."""
    if shutil.which("sbatch") is None:
        raise InputError(
            "there is no sbatch here. Run this on a login node of the Slurm cluster, perhaps after "
            "`module load slurm`. --print shows the script, and `optistudy run` needs no Slurm."
        )
    script, log = (request.out / name for name in (directory.SLURM_SCRIPT, directory.SLURM_LOG))
    try:
        request.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {request.out} for the results: {error.strerror}") from error
    directory.write_whole(script, os.fsencode(batch_script(request)))
    shown = log.stat().st_size if log.exists() else 0

    # The script has these options too, but only on the command line do they outrank SBATCH_* variables.
    options = [word for option in request.sbatch_options() for word in option]
    if not request.names_a_log():
        options += [f"--output={_as_pattern(log.absolute())}", "--open-mode=append"]
    command = ["sbatch", "--parsable", *(["--wait"] if wait else []), *options, str(script.absolute())]
    with (
        tempfile.TemporaryFile("a+", errors="replace") as remarks,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=remarks, text=True
        ) as sbatch,
    ):
        job = _job_id(sbatch)
        remarks.seek(0)
        if job is None and sbatch.wait() != 0:
            reason = remarks.read().strip()
            if request.megabytes and re.search(r"\bmem(ory)?\b", reason, re.IGNORECASE):
                print(
                    f"Slurm refused --mem={request.megabytes}M; trying the site's default.", file=sys.stderr
                )
                return submit(replace(request, megabytes=None), wait)
            raise InputError(f"Slurm refused the job. {reason}")
        print(remarks.read(), end="", file=sys.stderr)
        if job is None:  # As with --test-only.
            return 0
        print(f"Submitted job {job}. `scancel {job}` stops it, and the same command resumes.")
        print(f"Results: {request.out}" + ("" if request.names_a_log() else f"\nLog:     {log}"), flush=True)
        return _follow(sbatch, job, log, shown) if wait else sbatch.wait()


def _as_pattern(path: Path) -> str:
    """Slurm expands % in a file's name, unless the name has a backslash."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


def _job_id(sbatch: "subprocess.Popen[str]") -> str | None:
    """Some sites' sbatch prints other lines first."""
    assert sbatch.stdout is not None
    for line in sbatch.stdout:
        job = line.strip().removeprefix("Submitted batch job ").partition(";")[0]
        if job.isdecimal():
            return job
    return None


def _follow(sbatch: "subprocess.Popen[str]", job: str, log: Path, shown: int) -> int:
    status = None
    try:
        while status is None:
            with suppress(subprocess.TimeoutExpired):
                status = sbatch.wait(1)
            shown = _show_rest(log, shown)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"Job {job} goes on; `scancel {job}` stops it.") from None
    finally:
        sbatch.kill()
    # sbatch exits with 0 for a job that was cancelled before it started.
    if status == 0 and ask_about(job, "%T") == "CANCELLED":
        raise KeyboardInterrupt(f"Job {job} was cancelled. The same command resumes.")
    if status != 0:
        print(f"Job {job} ended with status {status}.", file=sys.stderr)
    return status


def _show_rest(log: Path, shown: int) -> int:
    """Print the whole lines after the first `shown` bytes, and return how many bytes are shown by now."""
    try:
        with log.open("rb") as file:
            file.seek(shown)
            lines, end, _ = file.read().rpartition(b"\n")
    except FileNotFoundError:
        return shown
    print((lines + end).decode(errors="replace"), end="", flush=True)
    return shown + len(lines + end)
