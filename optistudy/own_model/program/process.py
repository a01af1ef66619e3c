"""Runs a program once: with no shell, in a process group of its own, and with a limit on what it writes."""

import errno
import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from optistudy.interruptions import held
from optistudy.user_code.watcher import MARK, kill_group, watcher
from optistudy.user_code.workspace import stamp

STANDARD_OUTPUT, STANDARD_ERROR = "optistudy-stdout.txt", "optistudy-stderr.txt"
"""The files in a replicate's folder that take what the program prints."""
LARGEST_OUTPUT = 10_000_000
LARGEST_LOG = 100_000_000
"""The limit on standard error, and on standard output where that is not the result."""
POLL_SECONDS = 0.05
TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)
"""The status of a program that SIGTERM has ended, and of a shell that reports such an end."""
STOP_SECONDS = 2.0
"""How long a batch system may take to send SIGTERM to all the processes of a job."""
LAST_LINES = 5
LAST_CHARACTERS = 600


class ProgramError(Exception):
    """The program gave no result. The text follows the program's name, as in "ended with exit status 3"."""


def run_program(arguments: list[str], folder: Path, output: str) -> str:
    """Runs the program in `folder`, and returns the text of the file `output` there."""
    limits = {STANDARD_OUTPUT: LARGEST_LOG, STANDARD_ERROR: LARGEST_LOG, output: LARGEST_OUTPUT}
    status = _run(arguments, folder, limits)
    if status in TERMINATED:
        # If the whole job is being stopped, this process ends during the wait, and reports no failure.
        time.sleep(STOP_SECONDS)
    _refuse_large(folder, limits)
    if status:
        raise ProgramError(_ending(status))
    if not (folder / output).is_file():
        raise ProgramError(f"ended with exit status 0, but wrote no {output}")
    return (folder / output).read_bytes().decode("utf-8-sig", errors="replace")


def _run(arguments: list[str], folder: Path, limits: Mapping[str, int]) -> int:
    ended, guard = threading.Event(), watcher()

    def wait() -> None:
        process.wait()
        ended.set()

    def end_group() -> None:
        # Whatever the program has left running in the background goes too. Windows can find that only
        # through a leader that still lives.
        if os.name != "nt" or process.returncode is None:
            kill_group(process.pid)
        process.wait()
        guard.tell(process.pid, is_running=False)

    with ExitStack() as stack:
        with held():
            process = _start(arguments, folder)
            guard.tell(process.pid, is_running=True)
            stack.callback(end_group)
            # `wait` with a timeout sleeps between its looks, which would add to every replicate.
            threading.Thread(target=wait, daemon=True).start()
        while not ended.wait(POLL_SECONDS):
            _refuse_large(folder, limits)
    return process.returncode


def _start(arguments: list[str], folder: Path) -> subprocess.Popen[bytes]:
    # Ray gives each of its workers one OpenMP thread. Another number could change the last digits.
    environment = {"OMP_NUM_THREADS": "1", **os.environ, "PWD": str(folder), MARK: str(watcher().folder)}
    with open(folder / STANDARD_OUTPUT, "wb") as out, open(folder / STANDARD_ERROR, "wb") as error_log:
        try:
            return subprocess.Popen(
                arguments,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=error_log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except ValueError:
            raise ProgramError("could not be started, since an argument holds a null character") from None
        except OSError as error:
            raise ProgramError(f"could not be started ({error.strerror}){_remedy(error)}") from error


def _remedy(error: OSError) -> str:
    if error.errno == errno.ENOEXEC:
        return ". A script needs a first line such as #!/bin/sh, and a binary must be built for this machine"
    if error.errno == errno.ENOENT:
        return ". The interpreter in its first line may be missing, or that line may have a Windows ending"
    return ""


def _refuse_large(folder: Path, limits: Mapping[str, int]) -> None:
    for name, limit in limits.items():
        if stamp(folder / name)[1] > limit:
            where = {STANDARD_OUTPUT: "standard output", STANDARD_ERROR: "standard error"}.get(name, name)
            raise ProgramError(f"wrote more than the limit of {limit // 10**6} MB to {where}")


def _ending(status: int) -> str:
    with suppress(ValueError):
        if status < 0:
            return f"was killed by signal {-status} ({signal.Signals(-status).name})"
    return f"ended with exit status {status}"


def last_lines(path: Path) -> str:
    """The end of a log, on one line and without control characters. It is empty if there is no such file."""
    try:
        with path.open("rb") as file:
            file.seek(max(stamp(path)[1] - 8 * LAST_CHARACTERS, 0))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError:
        return ""
    cleaned = ("".join(c for c in " ".join(line.split()) if c.isprintable()) for line in lines)
    return " | ".join([line for line in cleaned if line][-LAST_LINES:])
