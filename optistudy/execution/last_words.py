"""Whether workers on this machine live, and what they wrote before they died."""

import time
from contextlib import suppress
from pathlib import Path

import psutil
import ray

LASTING = 5.0
"""A worker that has lived this many seconds is not dying as it starts."""
MOST_LINES = 12
_TAIL_BYTES = 4000
_MEMORY_KILL = "running low on memory"
"""Ray's own words when its memory monitor has killed a worker."""
OUT_OF_MEMORY = (
    "Ray keeps killing its workers because their node is short of memory. Other programs' memory counts too. "
    "Free some memory or use fewer --workers, and the same command resumes. Where a batch system limits each "
    "job's memory, start Ray with RAY_memory_monitor_refresh_ms=0."
)


def some_worker_lives() -> bool:
    """Whether a worker of this process's own Ray has lasted. Ray silently replaces dead ones."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            words = process.cmdline()[:3]
            is_worker = any(word.startswith("ray::") or word.endswith("_worker.py") for word in words)
            if is_worker and "Agent" not in words[0] and time.time() - process.create_time() > LASTING:
                return True
    return False


def is_memory_kill(error: BaseException) -> bool:
    """Ray reports one either as such, or as the cause of an actor's death."""
    return isinstance(error, ray.exceptions.OutOfMemoryError) or _MEMORY_KILL in str(error)


def last_words() -> str:
    """The end of the latest worker's log, for an error message, since a private Ray's logs are deleted."""
    folders = {Path(node["RayletSocketName"]).parent.parent / "logs" for node in ray.nodes()}
    logs = []
    for folder in folders:
        with suppress(OSError):
            if any(_MEMORY_KILL in log.read_text(errors="replace") for log in folder.glob("raylet*.out")):
                return OUT_OF_MEMORY
            # Until a worker has registered, it writes to its raylet's log.
            files = [*folder.glob("worker-*.err"), *folder.glob("raylet*.err")]
            logs += [(log.stat().st_mtime, lines) for log in files if (lines := _tail(log))]
    if not logs:
        return "They wrote nothing that can be read from this machine."
    return "Their last words were:\n" + "\n".join(f"    {line}" for line in max(logs)[1])


def _tail(log: Path) -> list[str]:
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - _TAIL_BYTES, 0))
        lines = file.read().decode(errors="replace").splitlines()
    # Ray marks its own bookkeeping with a colon or a time in brackets. Dying workers repeat themselves.
    own = dict.fromkeys(line.rstrip() for line in lines if line.strip() and not line.startswith((":", "[20")))
    return list(own)[-MOST_LINES:]
