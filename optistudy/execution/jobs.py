"""A job, its possible ends, and the interface that the inline and Ray backends share."""

import pickle
import time
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from optistudy.notes import Note

T = TypeVar("T")


class Workplace(Protocol):
    """What every worker is given once. It holds nothing that a result depends on but its own fields."""

    def prepare(self) -> None:
        """Import or compile what its tasks need."""

    def run(self, task: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Job:
    """One message to a worker."""

    task: Any
    queues: bool = False
    """It may share a worker's queue with another such job, so that the worker never waits for the driver."""
    time_limit: float | None = None


@dataclass(frozen=True)
class Done:
    result: Any
    seconds: float


@dataclass(frozen=True)
class Lost:
    """The job did not come back. `cause` is None when the job is not to blame, as when its node was lost."""

    cause: Note | None = None


End = Done | Lost

CRASHED = Note("worker-died")


def too_slow(time_limit: float) -> Note:
    return Note("too-slow", {"seconds": time_limit})


def perform(workplace: Workplace, task: Any) -> Done:
    started = time.perf_counter()
    return Done(workplace.run(task), time.perf_counter() - started)


class Sealed(Generic[T]):
    """An object that passes between workers. The driver holds it as bytes, and never unpickles it."""

    def __init__(self, content: T | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Sealed, (self._content if isinstance(self._content, bytes) else pickle.dumps(self._content),)

    def open(self) -> T:
        return pickle.loads(self._content) if isinstance(self._content, bytes) else self._content


class Backend(Protocol):
    blocks: bool
    """Whether `wait` returns only when a job has ended, however long that takes."""

    def workers(self) -> int:
        """How many workers are ready."""
        ...

    def expect(self, workers: int) -> None:
        """Starts up to so many workers ahead of their jobs."""

    def accepts(self, queues: bool) -> bool:
        """Whether a job of this kind can be submitted now."""
        ...

    def submit(self, job: Job) -> None: ...

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        """The jobs that have ended, after a short wait for the first.

        `backlog` is how many more workers could be used.
        """
        ...
