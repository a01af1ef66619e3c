"""A job, its possible ends, and the interface that the inline and Ray backends share."""

import time
from dataclasses import dataclass
from typing import Protocol

from optistudy.model import Batch, Model, ReplicateError, Values
from optistudy.notes import Note

Points = list[tuple[Values, list[int]]]
"""Points to simulate, each with the seeds of its replicates."""


@dataclass(frozen=True, eq=False)
class Job:
    """One message to a worker: replicates `start` to `stop` of a round."""

    start: int
    stop: int
    points: Points
    brief: bool
    """Known to be quick and harmless, so it may share a worker's queue with another such job."""


@dataclass(frozen=True)
class Done:
    batches: list[Batch]
    seconds: float


@dataclass(frozen=True)
class Failed:
    """The replicate at `offset` in the job failed, and would again."""

    offset: int
    cause: Note


@dataclass(frozen=True)
class Lost:
    """The job did not come back. `cause` is None when the job is not to blame, as when its node was lost."""

    cause: Note | None = None


End = Done | Failed | Lost

CRASHED = Note("worker-died")


def too_slow(time_limit: float) -> Note:
    return Note("too-slow", {"seconds": time_limit})


def run_points(model: Model, points: Points) -> Done | Failed:
    started = time.perf_counter()
    batches = []
    offset = 0
    for values, seeds in points:
        try:
            batches.append(model.simulate(values, seeds))
        except ReplicateError as error:
            return Failed(offset + seeds.index(error.seed), Note("replicate-failed", {"cause": error.cause}))
        offset += len(seeds)
    return Done(batches, time.perf_counter() - started)


class Backend(Protocol):
    def workers(self) -> int:
        """How many workers are ready."""
        ...

    def accepts(self, brief: bool) -> bool:
        """Whether a job of this kind can be submitted now."""
        ...

    def submit(self, job: Job) -> None: ...

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        """The jobs that have ended, after a short wait for the first.

        `backlog` is the number of replicates not yet submitted: how many more workers could be used.
        """
        ...
