"""Removes a worker's temporary folders, and ends the program that it runs, when the worker is killed.

A killed worker cannot clear up, and a program has a process group of its own, which nothing that kills the
worker reaches. So a small process waits on a pipe, which closes however the worker ends. That process runs
this file, which imports only the standard library. The driver has a watcher of its own, as any worker does.
"""

import atexit
import functools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

MARK = "OPTISTUDY_PROGRAM_OF"
"""In a program's environment, this variable holds its watcher's folder."""
STARTING_SECONDS = 0.2


def kill_group(leader: int) -> None:
    """Kills a process that was started in a group of its own, and all that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
        else:
            os.killpg(leader, signal.SIGKILL)


class Watcher:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="optistudy-work-")).resolve()
        """The place for this process's temporary folders."""
        atexit.register(shutil.rmtree, self.folder, ignore_errors=True)
        reading, self._pipe = os.pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(self.folder)],
            stdin=reading,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        os.close(reading)
        if hasattr(os, "fork"):
            self._process.wait()

    def tell(self, leader: int, is_running: bool) -> None:
        with suppress(OSError):
            os.write(self._pipe, f"{leader} {is_running:d}\n".encode())


def watcher() -> Watcher:
    return _watcher_of(os.getpid())


@functools.cache
def _watcher_of(process_id: int) -> Watcher:
    """A forked child must not share its parent's."""
    return Watcher()


def is_watcher(arguments: Sequence[str]) -> bool:
    """Whether a process with this command line is a watcher, which ends by itself soon after its worker."""
    return __file__ in arguments


def _watch(folder: str) -> None:
    # Slurm sends this signal to every process of a job that is cancelled, before any has cleared up.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Ray kills the children of a worker that it ends, so the watching is left to a grandchild.
    if hasattr(os, "fork") and os.fork():
        return
    running = set()
    for line in sys.stdin:
        leader, is_running = map(int, line.split())
        if is_running:
            running.add(leader)
        else:
            running.discard(leader)
    for leader in running:
        kill_group(leader)
    # The worker may have been killed after it started a program, and before it could say so.
    time.sleep(STARTING_SECONDS)
    for leader in _marked(folder):
        kill_group(leader)
    shutil.rmtree(folder, ignore_errors=True)


def _marked(folder: str) -> set[int]:
    """The groups of the processes that have this watcher's mark. Only Linux shows that."""
    mark, leaders = os.fsencode(f"{MARK}={folder}"), set()
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark in (entry / "environ").read_bytes().split(b"\0"):
                leaders.add(os.getpgid(int(entry.name)))
    return leaders


if __name__ == "__main__":
    _watch(sys.argv[1])
