"""Keeps the workers busy: splits a round into jobs, repeats the jobs that are lost, and joins the results.

How a round is cut depends on timing. What comes back does not: replicates return in their order, and a
round that fails reports its first failing replicate.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any, NamedTuple

from optistudy.errors import RunError
from optistudy.execution.jobs import Backend, Done, End, Job, Lost
from optistudy.model import Batch, join
from optistudy.running.evaluation import Failure, SeededPoint, SeededPoints
from optistudy.running.tasks import Advanced, AdvanceEach, Simulate, Simulated, Task, size_of
from optistudy.storage.records import Checkpoint

JOB_SECONDS = 1.0
"""The usual length of a job, which dwarfs a message's cost. The last jobs are shorter, to end together."""
SHORTEST_JOB_SECONDS = 0.02
DRIVER_SECONDS = 0.004
"""Twice what a job costs the driver. Jobs last this long for each one under way, so that it keeps up."""
TRIES = 3
USUAL_ROUND = 32
"""Until the first worker is ready, each condition is assumed to have work for this many workers."""


class SimulatedRound(NamedTuple):
    """The result of a round that was spread over several workers."""

    result: list[Batch] | Failure
    replicate_seconds: float | None


@dataclass(eq=False)
class _SpreadRound:
    """A round under way. Its replicates are numbered from 0, in the order of its points."""

    key: str
    """The id of its condition."""
    points: SeededPoints
    size: int
    seconds: float | None
    """The cost of one replicate, as far as it is known."""
    unsent: deque[tuple[int, int]] = field(default_factory=deque)
    """The spans of replicates that are neither known nor submitted, in order."""
    outstanding: set[int] = field(default_factory=set)
    """The first replicate of each job that is running, or waiting to run again."""
    results: dict[int, list[tuple[int, Batch]]] = field(default_factory=dict)
    """By each job's first replicate, its batches with the indices of their points."""
    is_slow: bool = False
    """Whether it has met a slow replicate. All that it has simulated is then kept in checkpoints."""
    unkept: list[tuple[SeededPoint, Batch]] = field(default_factory=list)
    """The results that are in no checkpoint."""
    losses: Counter[int] = field(default_factory=Counter)
    """How often each replicate has killed its worker, or run out of time."""
    failure: tuple[int, Failure] | None = None
    """The number of the earliest replicate that is known to fail, and its failure."""

    def cut(self, start: int, stop: int) -> list[tuple[int, SeededPoint]]:
        """The points, by index, that hold replicates `start` to `stop`, each with those seeds."""
        pieces, offset = [], 0
        for index, point in enumerate(self.points):
            if part := point.seeds[max(start - offset, 0) : max(stop - offset, 0)]:
                pieces.append((index, point._replace(seeds=part)))
            offset += len(point.seeds)
        return pieces

    def restore(self, checkpoints: Iterable[Checkpoint]) -> None:
        """Takes the results of the checkpoints that belong to this round, and lists the rest as unsent."""
        by_start = {(checkpoint.point, checkpoint.seeds[0]): checkpoint for checkpoint in checkpoints}
        offset = unsent_from = 0
        for index, point in enumerate(self.points if by_start else ()):
            key = point.key
            for position, seed in enumerate(point.seeds):
                known, start = by_start.get((key, seed)), offset + position
                if known is None or start < unsent_from:
                    continue
                if known.seeds == point.seeds[position : position + len(known.seeds)]:
                    self.results[start] = [(index, known.batch)]
                    self._add_unsent(unsent_from, start)
                    unsent_from = start + len(known.seeds)
            offset += len(point.seeds)
        self._add_unsent(unsent_from, self.size)
        self.is_slow = bool(self.results)

    def _add_unsent(self, start: int, stop: int) -> None:
        if start < stop:
            self.unsent.append((start, stop))

    def take(self, most: int) -> tuple[int, int]:
        """Removes the next span of at most this many replicates from the unsent ones."""
        start, stop = self.unsent.popleft()
        if start + most < stop:
            self.unsent.appendleft((start + most, stop))
        return start, min(start + most, stop)

    @property
    def unsent_count(self) -> int:
        return sum(stop - start for start, stop in self.unsent)

    @property
    def is_sent(self) -> bool:
        return not self.unsent or self.unsent[0][0] >= self.needed

    @property
    def needed(self) -> int:
        """How many replicates must still be known: those before a failure, as one of them may fail too."""
        return self.size if self.failure is None else self.failure[0]

    @property
    def settled(self) -> bool:
        return self.is_sent and all(start >= self.needed for start in self.outstanding)

    def result(self) -> list[Batch] | Failure:
        if self.failure is not None:
            return self.failure[1]
        parts: list[list[Batch]] = [[] for _ in self.points]
        for start in sorted(self.results):
            for index, batch in self.results[start]:
                parts[index].append(batch)
        return [join(batches) for batches in parts]


class Dispatcher:
    def __init__(self, backend: Backend, time_limit: float | None = None) -> None:
        """With a `time_limit`, every replicate is a job of its own."""
        self.backend, self._time_limit = backend, time_limit
        self._calls: deque[Job] = deque()
        self._queue: deque[_SpreadRound] = deque()
        self._retries: deque[tuple[_SpreadRound, int, int]] = deque()
        self._calling: set[Job] = set()
        self._pieces: dict[Job, tuple[_SpreadRound, int, int]] = {}
        self._restored: list[_SpreadRound] = []
        """Rounds that their checkpoints complete, with nothing to simulate."""
        self._checkpoints: list[tuple[str, Checkpoint]] = []
        self._backlog = 0
        self.replicate_seconds: float | None = None
        """The cost of one replicate, as last measured."""
        self.busy_seconds = self.simulated_seconds = 0.0

    def call(self, task: AdvanceEach, queues: bool) -> None:
        """Queue a task for one worker. If a condition is lost, the caller decides what follows."""
        self._calls.append(Job(task, queues))

    def delegate(self, task: Task) -> Any:
        """The result of a task that the driver could run itself. None if no worker is idle, or it is lost."""
        if not self.backend.accepts(queues=False):
            return None
        self.backend.submit(job := Job(task))
        with suppress(RunError):
            while (end := dict(self.backend.wait(0)).get(job)) is None:
                pass
            return end.result if isinstance(end, Done) else None
        return None

    def shortest_job(self) -> float:
        return max(SHORTEST_JOB_SECONDS, DRIVER_SECONDS * (len(self._calling) + len(self._pieces)))

    def spread(
        self, key: str, points: SeededPoints, seconds: float | None = None, known: Iterable[Checkpoint] = ()
    ) -> None:
        """Queue a round for many workers. `seconds` is the expected cost of one replicate.

        The replicates that are `known` are not simulated again.
        """
        round_ = _SpreadRound(key, points, size_of(points), seconds)
        round_.restore(known)
        (self._queue if round_.unsent else self._restored).append(round_)
        self._backlog += round_.unsent_count

    def take_checkpoints(self) -> list[tuple[str, Checkpoint]]:
        """What slow rounds have simulated since the last call, with the ids of their conditions."""
        checkpoints, self._checkpoints = self._checkpoints, []
        return checkpoints

    def workers(self) -> int:
        return self.backend.workers()

    def needs_work(self) -> bool:
        """Whether the workers could soon run out of queued work."""
        return len(self._calls) + len(self._queue) < max(self.workers(), 1)

    def step(self, more: int = 0) -> list[tuple[str, Advanced | SimulatedRound | Lost]]:
        """Keep the workers busy for a moment, and return the calls and rounds that have ended.

        `more` counts conditions that are still to come, so that a cluster can grow in time for them.
        """
        if self._restored:
            round_ = self._restored.pop()
            return [(round_.key, SimulatedRound(round_.result(), round_.seconds))]
        self._submit()
        ended: list[tuple[str, Advanced | SimulatedRound | Lost]] = []
        conditions = (len(self._calls) + more) * (1 if self.workers() else USUAL_ROUND)
        for job, end in self.backend.wait(self._backlog + len(self._retries) + conditions):
            if job in self._calling:
                self._calling.remove(job)
                ended += self._advanced(job.task, end)
                continue
            round_, start, stop = self._pieces.pop(job)
            if not round_.settled:
                self._record(round_, start, stop, end)
                if round_.settled:
                    ended.append((round_.key, SimulatedRound(round_.result(), round_.seconds)))
        return ended

    def _advanced(self, task: AdvanceEach, end: End) -> list[tuple[str, Advanced | Lost]]:
        """A condition that was not reached is lost without blame. So are several that killed a worker."""
        keys = [each.condition.id for each in task.tasks]
        if isinstance(end, Lost):
            return [(key, end if len(keys) == 1 else Lost()) for key in keys]
        self.busy_seconds += end.seconds
        for advanced in end.result:
            self.simulated_seconds += advanced.simulated_seconds
            if advanced.simulated_seconds:
                self.replicate_seconds = advanced.replicate_seconds
        return list(zip(keys, chain(end.result, repeat(Lost())), strict=False))

    def _submit(self) -> None:
        """Submits jobs while the backend takes them: first retries, then calls, then pieces of rounds."""
        while self._retries:
            round_, start, stop = self._retries[0]
            if start < round_.needed:
                if not self.backend.accepts(queues=False):
                    return
                self._send(round_, start, stop, queues=False)
            self._retries.popleft()
        while self._calls:
            job = self._calls[0]
            if not self.backend.accepts(job.queues):
                return
            self._calls.popleft()
            self._calling.add(job)
            self.backend.submit(job)
        while self._queue:
            round_ = self._queue[0]
            if round_.is_sent:
                self._backlog -= round_.unsent_count
                self._queue.popleft()
                continue
            size, queues = self._next_piece(round_.seconds or self.replicate_seconds)
            if not self.backend.accepts(queues):
                return
            start, stop = round_.take(size)
            self._backlog -= stop - start
            self._send(round_, start, stop, queues)

    def _next_piece(self, seconds: float | None) -> tuple[int, bool]:
        """The next job's size, and whether it may queue behind another. The last ones await idle workers."""
        if seconds is None or self._time_limit is not None:
            return 1, False
        fair_share = math.ceil(self._backlog / max(self.workers(), 1))
        size = max(1, int(max(min(JOB_SECONDS / seconds, fair_share), self.shortest_job() / seconds)))
        return size, seconds <= JOB_SECONDS and fair_share > 2 * size

    def _send(self, round_: _SpreadRound, start: int, stop: int, queues: bool) -> None:
        points = [point for _, point in round_.cut(start, stop)]
        job = Job(Simulate(points), queues, self._time_limit)
        round_.outstanding.add(start)
        self._pieces[job] = round_, start, stop
        self.backend.submit(job)

    def _record(self, round_: _SpreadRound, start: int, stop: int, end: End) -> None:
        round_.outstanding.discard(start)
        if isinstance(end, Done) and isinstance(end.result, Failure):
            seeds = [seed for _, point in round_.cut(start, stop) for seed in point.seeds]
            self._fail(round_, start + seeds.index(end.result.seed), end.result)
        elif isinstance(end, Done):
            self._record_simulated(round_, start, stop, end)
        elif end.cause is None:
            self._retry(round_, [(start, stop)])
        elif stop - start > 1:
            # Any of these replicates may have killed the worker, so each is retried alone.
            self._retry(round_, [(index, index + 1) for index in range(start, stop)])
        else:
            round_.losses[start] += 1
            if round_.losses[start] < TRIES:
                self._retry(round_, [(start, stop)])
            else:
                ((_, point),) = round_.cut(start, stop)
                self._fail(round_, start, Failure(point.values, point.seeds[0], end.cause))

    def _record_simulated(self, round_: _SpreadRound, start: int, stop: int, end: Done) -> None:
        simulated: Simulated = end.result
        reached = start + simulated.size
        parts = list(zip(round_.cut(start, reached), simulated.batches, strict=True))
        round_.results[start] = [(index, batch) for (index, _), batch in parts]
        self.busy_seconds += end.seconds
        self.simulated_seconds += end.seconds
        round_.seconds = self.replicate_seconds = max(end.seconds / simulated.size, 1e-7)
        round_.unkept += [(point, batch) for (_, point), batch in parts]
        round_.is_slow |= simulated.met_slow
        if round_.is_slow:
            self._checkpoints += [(round_.key, point.checkpoint(batch)) for point, batch in round_.unkept]
            round_.unkept.clear()
        if reached < stop:
            # The replicates that the job did not reach may be slow too, so each gets a job of its own.
            self._retry(round_, [(index, index + 1) for index in range(reached, stop)])

    def _retry(self, round_: _SpreadRound, spans: list[tuple[int, int]]) -> None:
        # Earliest first: once the first bad replicate is known, the later ones need not kill more workers.
        round_.outstanding.update(start for start, _ in spans)
        self._retries.extend((round_, start, stop) for start, stop in spans)
        self._retries = deque(sorted(self._retries, key=lambda retry: retry[1]))

    @staticmethod
    def _fail(round_: _SpreadRound, index: int, failure: Failure) -> None:
        if index < round_.needed:
            round_.failure = (index, failure)
