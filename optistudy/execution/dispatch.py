"""Cuts rounds into jobs, runs lost ones again, and puts each round back together.

How a round is cut depends on timing. What comes back does not: replicates return in their order, and a
round that fails reports its first failing replicate.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from optistudy.execution.jobs import Backend, Done, End, Failed, Job, Points
from optistudy.model import Batch, Values, join
from optistudy.notes import Note

JOB_SECONDS = 0.2
"""Long enough to hide a message's cost, short enough to share the last rounds among the workers."""
SHORTEST_JOB_SECONDS = 0.02
TRIES = 3


@dataclass(frozen=True)
class Failure:
    values: Values
    seed: int
    cause: Note


@dataclass(eq=False)
class _Round:
    key: str
    points: Points
    size: int
    seconds: float | None
    """The cost of one replicate, as far as it is known."""
    queued: int = 0
    """Replicates from here on have never been submitted."""
    out: set[int] = field(default_factory=set)
    """Starts of the jobs that are running or waiting to run again."""
    done: dict[int, list[tuple[int, Batch]]] = field(default_factory=dict)
    strikes: Counter[int] = field(default_factory=Counter)
    failure: tuple[int, Note] | None = None

    def cut(self, start: int, stop: int) -> list[tuple[int, Values, list[int]]]:
        """The points, by index, that hold replicates `start` to `stop`, each with those seeds."""
        pieces, offset = [], 0
        for index, (values, seeds) in enumerate(self.points):
            if part := seeds[max(start - offset, 0) : max(stop - offset, 0)]:
                pieces.append((index, values, part))
            offset += len(seeds)
        return pieces

    @property
    def needed(self) -> int:
        """Replicates after a failure no longer matter; those before it may fail first."""
        return self.size if self.failure is None else self.failure[0]

    @property
    def settled(self) -> bool:
        return self.queued >= self.needed and all(start >= self.needed for start in self.out)

    def result(self) -> list[Batch] | Failure:
        if self.failure is not None:
            index, cause = self.failure
            _, values, seeds = self.cut(index, index + 1)[0]
            return Failure(values, seeds[0], cause)
        parts: list[list[Batch]] = [[] for _ in self.points]
        for start in sorted(self.done):
            for index, batch in self.done[start]:
                parts[index].append(batch)
        return [join(batches) for batches in parts]


class Dispatcher:
    def __init__(self, backend: Backend, one_at_a_time: bool = False) -> None:
        """`one_at_a_time` makes every replicate a job of its own, as a time limit needs."""
        self._backend = backend
        self._one_at_a_time = one_at_a_time
        self._queue: deque[_Round] = deque()
        self._again: deque[tuple[_Round, int, int]] = deque()
        self._running: dict[Job, _Round] = {}
        self._backlog = 0
        self._seconds: float | None = None
        self.simulated_seconds = 0.0

    def add(self, key: str, points: Points, seconds: float | None = None) -> None:
        """Queue a round. `seconds` is the expected cost of one replicate."""
        size = sum(len(seeds) for _, seeds in points)
        self._queue.append(_Round(key, points, size, seconds))
        self._backlog += size

    def workers(self) -> int:
        return self._backend.workers()

    def may_block(self) -> bool:
        """Whether the next step could take long: the inline backend returns only when its job is done."""
        return self._seconds is None or self._seconds > SHORTEST_JOB_SECONDS

    def hungry(self) -> bool:
        """Whether the workers could soon run out of queued rounds."""
        return len(self._queue) < 2 * max(self._backend.workers(), 1)

    def step(self, more: int = 0) -> list[tuple[str, list[Batch] | Failure]]:
        """Keep the workers busy for a moment, and return the rounds that have ended.

        `more` counts rounds that are still to be added, so that a cluster can grow in time for them.
        """
        self._submit()
        ended: list[tuple[str, list[Batch] | Failure]] = []
        for job, end in self._backend.wait(self._backlog + len(self._again) + more):
            round_ = self._running.pop(job)
            if round_.settled:
                continue
            self._record(round_, job, end)
            if round_.settled:
                ended.append((round_.key, round_.result()))
        self._submit()
        return ended

    def _submit(self) -> None:
        while self._again:
            round_, start, stop = self._again[0]
            if start < round_.needed:
                if not self._backend.accepts(brief=False):
                    return
                self._send(round_, start, stop, brief=False)
            self._again.popleft()
        while self._queue:
            round_ = self._queue[0]
            if round_.queued >= round_.needed:
                self._backlog -= round_.size - round_.queued
                self._queue.popleft()
                continue
            seconds = round_.seconds or self._seconds
            brief = seconds is not None and seconds <= JOB_SECONDS and not self._one_at_a_time
            if not self._backend.accepts(brief):
                return
            start = round_.queued
            round_.queued = min(start + self._job_size(seconds), round_.size)
            self._backlog -= round_.queued - start
            self._send(round_, start, round_.queued, brief)

    def _job_size(self, seconds: float | None) -> int:
        if seconds is None or self._one_at_a_time:
            return 1
        share = math.ceil(self._backlog / max(self._backend.workers(), 1))
        return max(1, int(min(JOB_SECONDS / seconds, max(share, SHORTEST_JOB_SECONDS / seconds))))

    def _send(self, round_: _Round, start: int, stop: int, brief: bool) -> None:
        points = [(values, seeds) for _, values, seeds in round_.cut(start, stop)]
        job = Job(start, stop, points, brief)
        round_.out.add(start)
        self._running[job] = round_
        self._backend.submit(job)

    def _record(self, round_: _Round, job: Job, end: End) -> None:
        round_.out.discard(job.start)
        if isinstance(end, Done):
            indices = [index for index, _, _ in round_.cut(job.start, job.stop)]
            round_.done[job.start] = list(zip(indices, end.batches, strict=True))
            self.simulated_seconds += end.seconds
            round_.seconds = self._seconds = max(end.seconds / (job.stop - job.start), 1e-7)
        elif isinstance(end, Failed):
            self._fail(round_, job.start + end.offset, end.cause)
        elif end.cause is None:
            self._retry(round_, [(job.start, job.stop)])
        elif job.stop - job.start > 1:
            # Any of them may be the one that kills its worker.
            self._retry(round_, [(index, index + 1) for index in range(job.start, job.stop)])
        else:
            round_.strikes[job.start] += 1
            if round_.strikes[job.start] < TRIES:
                self._retry(round_, [(job.start, job.stop)])
            else:
                self._fail(round_, job.start, end.cause)

    def _retry(self, round_: _Round, spans: list[tuple[int, int]]) -> None:
        # Earliest first: once the first bad replicate is known, the later ones need not kill more workers.
        round_.out.update(start for start, _ in spans)
        self._again.extend((round_, start, stop) for start, stop in spans)
        self._again = deque(sorted(self._again, key=lambda retry: retry[1]))

    @staticmethod
    def _fail(round_: _Round, index: int, cause: Note) -> None:
        if index < round_.needed:
            round_.failure = (index, cause)
