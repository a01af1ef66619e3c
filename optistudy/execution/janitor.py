"""Clears up after a driver that was killed outright.

Ray's agents outlive their node by a minute, and its temporary folder stays for good. So a small process waits
on a pipe from the driver, which closes however the driver ends.
"""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath

import psutil


def children_using(folder: PurePath) -> Iterator[psutil.Process]:
    """The processes that Ray has started from this one. Their arguments name its session in `folder`."""
    session = f"{folder.as_posix()}/session"
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(session in word.replace("\\", "/") for word in child.cmdline()):
                yield child


def with_descendants(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    family = set(processes)
    for process in list(family):
        with suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family


def kill(processes: Iterable[psutil.Process]) -> None:
    """psutil checks each process's start time, so an id that has been reused is left alone."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


@contextmanager
def janitor(folder: Path) -> Iterator[Callable[[Iterable[psutil.Process]], None]]:
    """Yields a function that hands processes over. An orderly end of the block touches nothing."""
    command = [sys.executable, "-P", __file__, str(folder)]
    # Out of Ctrl-C's reach: Windows has a flag where the others have sessions.
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True, creationflags=flags
    ) as watcher:

        def hand_over(processes: Iterable[psutil.Process]) -> None:
            assert watcher.stdin is not None
            with suppress(OSError):
                watcher.stdin.write("".join(f"{process.pid}\n" for process in processes).encode())

        try:
            yield hand_over
        finally:
            watcher.kill()


def _watch(folder: str) -> None:
    processes = []
    for line in sys.stdin:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(line)))
    kill(with_descendants(processes))
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1])
