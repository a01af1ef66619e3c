"""Hands conditions to the workers, and stores the bytes that come back.

With many cheap conditions a worker takes whole searches, several at a time. With few or slow ones, each round
is spread over the workers. Timing decides which, and changes no result.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from optistudy.errors import RunError
from optistudy.execution.jobs import Lost, Sealed
from optistudy.model import Batch
from optistudy.running.dispatch import TRIES, Dispatcher, SimulatedRound
from optistudy.running.evaluation import Evaluation, Failure
from optistudy.running.tasks import Advance, Advanced, AdvanceEach, fits_allowance
from optistudy.running.workload import Workload
from optistudy.storage import failed_folders
from optistudy.storage.compatibility import with_late_sources
from optistudy.storage.journal import Journal
from optistudy.storage.reading import Contents
from optistudy.storage.records import Checkpoint, Finished
from optistudy.storage.store import Store
from optistudy.study.columns import check_columns
from optistudy.study.definition import Condition, Study

WORKER_SECONDS = 2.0
"""How long a worker may keep a condition before it reports. An interruption loses up to this much."""
LONGEST_SECONDS = 4.0
"""It may keep conditions this long while much work remains, which spares the driver messages."""
JOBS_LEFT = 8
"""Batches shrink so that every worker still has this many jobs to come. They then end together."""
LARGEST_BATCH = 200
INLINE_SECONDS = 0.25
"""The same limit for the inline backend. It is shorter, because no progress is shown meanwhile."""
COMMIT_SECONDS = 1.0
"""A transaction waits for the disk, so results that arrive within this time, or within that of a batch,
are committed together.
"""


@dataclass
class RunTally:
    """How far a run has come, and where the time has gone."""

    conditions: int
    finished: int = 0
    failed: int = 0
    replicates: int = 0
    workers: int = 0
    share: float = 0.0
    """A guess at the part of the work that is done."""
    is_interrupted: bool = False
    seconds: dict[str, float] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    """What the replicates have brought to light about the model."""
    page_shares: dict[str, bytes] = field(default_factory=dict)
    """The workers' parts of the dashboard, by the id of each condition that this run finished."""

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] = self.seconds.get(activity, 0.0) + time.perf_counter() - started


@dataclass
class _OpenCondition:
    """A condition that has begun."""

    condition: Condition
    evaluation: Sealed[Evaluation] | list[bytes]
    rounds: int
    checkpoints: list[Checkpoint]
    """Replicates that are already known, of the round that comes next."""
    is_resumed: bool
    replicate_seconds: float | None = None
    result: list[Batch] | Failure | None = None
    """The result of a spread round, kept until a worker has added it to the evaluation."""
    crashes: int = 0
    """After a crash, its rounds are always spread over the workers, which finds the replicate at fault."""


class Scheduler:
    def __init__(
        self,
        study: Study,
        store: Store,
        journal: Journal,
        dispatcher: Dispatcher,
        workload: Workload,
        tally: RunTally,
    ) -> None:
        self._study, self._store, self._journal = study, store, journal
        self._dispatcher, self._workload, self._tally = dispatcher, workload, tally
        self._waiting: deque[Condition] = deque()
        self._open: dict[str, _OpenCondition] = {}
        self._rounds: list[tuple[str, int, bytes]] = []
        self._finished: list[tuple[str, Finished]] = []
        self._checkpoints: list[tuple[str, int, bytes]] = []
        self._cleared: list[str] = []
        """The conditions that have ended, and whose checkpoints are of no more use."""
        self._next_commit = 0.0
        self._failed_before = failed_folders.kept(store.folder)
        self._names = (study.parameters(), study.searched())
        self._metrics: dict[str, None] = {}
        self._batch_seconds = self._next_stock = 0.0

    def run(self, conditions: list[Condition], stored: Contents | None, report: Callable[[], None]) -> None:
        """Each condition goes on from the rounds and checkpoints that are `stored` for it."""
        self._waiting.extend(starting_order(self._study, conditions))
        for condition in conditions:
            self._workload.add(condition)
        dispatcher, next_report = self._dispatcher, 0.0
        try:
            while self._waiting or self._open:
                while self._waiting and dispatcher.needs_work():
                    self._advance(*(self._begin(condition, stored) for condition in self._next_batch()))
                with self._tally.timing("dispatch and waiting"):
                    ended = dispatcher.step(more=len(self._waiting))
                for key, checkpoint in dispatcher.take_checkpoints():
                    self._keep(self._open[key], checkpoint)
                for key, result in ended:
                    self._receive(self._open[key], result)
                if time.monotonic() >= self._next_commit:
                    self._commit()
                self._take_stock()
                if time.monotonic() >= next_report:
                    next_report = time.monotonic() + 0.1
                    report()
        finally:
            self._tally.seconds["simulation (all workers)"] = dispatcher.simulated_seconds
            self._tally.seconds["search (all workers)"] = (
                dispatcher.busy_seconds - dispatcher.simulated_seconds
            )
            self._commit()

    def culprits(self) -> list[str]:
        """The user's code in the conditions that are under way."""
        names = (self._study.model.culprit(open_.condition.values) for open_ in self._open.values())
        return list(dict.fromkeys(filter(None, names)))

    def _next_batch(self) -> list[Condition]:
        """The next conditions to begin: one, or as many as are known to be cheap."""
        batch = [self._waiting.popleft()]
        most = min(LARGEST_BATCH, len(self._waiting) // max(self._dispatcher.workers(), 1))
        seconds = self._workload.expected(batch[0].id) or math.inf
        while len(batch) < most:
            seconds += self._workload.expected(self._waiting[0].id) or math.inf
            if seconds > self._batch_seconds:
                break
            batch.append(self._waiting.popleft())
        return batch

    def _begin(self, condition: Condition, stored: Contents | None) -> _OpenCondition:
        key = condition.id
        rounds, known = (stored.rounds(key), stored.checkpoints(key)) if stored else ([], [])
        self._open[key] = _OpenCondition(condition, rounds, len(rounds), known, bool(rounds or known))
        self._workload.begin(key)
        return self._open[key]

    def _allowance(self, open_: _OpenCondition) -> float:
        """How long a worker may simulate this condition alone."""
        if open_.crashes or open_.checkpoints or self._study.time_limit is not None:
            return 0.0
        if self._dispatcher.backend.blocks:
            return INLINE_SECONDS
        workers_have_other_work = len(self._waiting) + len(self._open) > self._dispatcher.workers()
        if workers_have_other_work:
            return max(WORKER_SECONDS, self._batch_seconds)
        return min(self._dispatcher.shortest_job(), LONGEST_SECONDS)

    def _advance(self, *batch: _OpenCondition) -> None:
        task = AdvanceEach([self._task(open_) for open_ in batch], 2 * self._batch_seconds)
        self._dispatcher.call(task, queues=len(self._waiting) > self._dispatcher.workers())

    def _task(self, open_: _OpenCondition) -> Advance:
        condition = open_.condition
        # A model that states no cost is taken to cost what it did elsewhere.
        stated = open_.replicate_seconds or self._workload.stated(condition.id)
        seconds = stated or self._dispatcher.replicate_seconds
        is_followed = condition.id in self._study.followed
        return Advance(
            condition, open_.evaluation, open_.result, seconds, self._allowance(open_), is_followed
        )

    def _receive(self, open_: _OpenCondition, result: Advanced | SimulatedRound | Lost) -> None:
        if isinstance(result, Advanced):
            self._take_advanced(open_, result)
            return
        if isinstance(result, SimulatedRound):
            open_.result, open_.replicate_seconds = result
            if isinstance(result.result, list) and result.replicate_seconds:
                size = sum(batch.size for batch in result.result)
                self._workload.record(open_.condition.id, size, size * result.replicate_seconds)
        elif result.cause is not None:
            open_.crashes += 1
            if open_.crashes > TRIES:
                raise RunError(
                    f"workers keep dying in the search of {open_.condition.id}, perhaps for lack of memory. "
                    "The same command resumes."
                )
        self._advance(open_)

    def _take_advanced(self, open_: _OpenCondition, advanced: Advanced) -> None:
        key = open_.condition.id
        if advanced.metrics.keys() - self._metrics.keys():
            self._metrics |= advanced.metrics
            check_columns(*self._names, self._metrics)
        if advanced.late_sources:
            self._store.replace_bases(with_late_sources(self._store.bases, advanced.late_sources))
        self._rounds += [(key, number, packed) for number, packed in enumerate(advanced.rounds, open_.rounds)]
        self._tally.warnings |= advanced.warnings
        open_.rounds += len(advanced.rounds)
        overhead = max(advanced.seconds - advanced.simulated_seconds, 0.0)
        self._workload.record(key, advanced.simulated, advanced.simulated_seconds, overhead)
        self._tally.replicates += advanced.replicates
        if open_.result is not None and self._dispatcher.backend.blocks:
            self._next_commit = 0.0  # A spread round may have taken long, and so may the next job.
        if advanced.evaluation is None:
            self._finish(open_, advanced)
            return
        open_.evaluation, open_.result, open_.crashes = advanced.evaluation, None, min(open_.crashes, 1)
        open_.replicate_seconds = advanced.replicate_seconds
        for point, batch in zip(advanced.points, advanced.started, strict=False):
            open_.checkpoints.append(point.checkpoint(batch))
            self._keep(open_, open_.checkpoints[-1])
        if fits_allowance(advanced.points, open_.replicate_seconds, self._allowance(open_)):
            self._advance(open_)
        else:
            self._dispatcher.spread(key, advanced.points, open_.replicate_seconds, open_.checkpoints)
            open_.checkpoints = []

    def _keep(self, open_: _OpenCondition, checkpoint: Checkpoint) -> None:
        """Has slow replicates committed before their worker is given its next job."""
        if late_sources := checkpoint.batch.late_sources:
            self._store.replace_bases(with_late_sources(self._store.bases, late_sources))
        self._tally.warnings |= dict.fromkeys(checkpoint.batch.warnings)
        self._checkpoints.append((open_.condition.id, open_.rounds, checkpoint.pack()))
        self._next_commit = 0.0

    def _finish(self, open_: _OpenCondition, advanced: Advanced) -> None:
        key = open_.condition.id
        assert advanced.finished is not None
        del self._open[key]
        if advanced.failed_folder is not None or key in self._failed_before:
            failed_folders.keep(self._store.folder, key, advanced.failed_folder)
        self._finished.append((key, advanced.finished))
        # A failed condition is tried again by the next run. If it failed in its first round, nothing is kept
        # of it, so that the model can be mended and run into the same folder.
        if not advanced.failed or not open_.rounds:
            self._cleared.append(key)
        if advanced.share is not None:
            self._tally.page_shares[key] = advanced.share
        self._tally.finished += not advanced.is_paused
        self._tally.failed += advanced.failed
        self._workload.end(key, is_typical=not (advanced.failed or open_.is_resumed))

    def _commit(self) -> None:
        rounds, finished, checkpoints, cleared = (
            self._rounds,
            self._finished,
            self._checkpoints,
            self._cleared,
        )
        if not (rounds or finished or checkpoints):
            return
        self._rounds, self._finished, self._checkpoints, self._cleared = [], [], [], []
        with self._tally.timing("storage"):
            self._store.commit(rounds, finished, checkpoints, cleared)
            self._journal.add(result.journal for _, result in finished)
        self._next_commit = time.monotonic() + max(COMMIT_SECONDS, self._batch_seconds)

    def _take_stock(self) -> None:
        """Updates the share that is done, and the length of a batch."""
        done, workers = self._workload.done, self._dispatcher.workers()
        self._tally.workers = workers
        if done <= self._next_stock:
            return
        left = self._workload.left()  # This visits every open condition, so it waits for some progress.
        self._next_stock = done + min(done / 4, (done + left) / 1000)
        self._tally.share = done / (done + left)
        if not self._dispatcher.backend.blocks and self._study.time_limit is None:
            seconds = max(left / (JOBS_LEFT * max(workers, 1)), self._dispatcher.shortest_job())
            self._batch_seconds = min(seconds, LONGEST_SECONDS)


def starting_order(study: Study, conditions: list[Condition]) -> list[Condition]:
    """The order in which conditions start. It changes no result.

    They go setting by setting, since a setting has no winner until every series in it has a result.
    Searches take several rounds, so they start first and the single rounds fill the gaps at the end: the
    settings without a search, and the points of curves, which are no rivals.
    """
    settings: dict[str, list[Condition]] = {}
    points = []
    for condition in sorted(conditions, key=lambda condition: not condition.dimensions):
        if condition.dimensions or not all(series.swept for series in condition.series):
            settings.setdefault(repr(sorted(study.setting(condition).items())), []).append(condition)
        else:
            points.append(condition)
    return [condition for rivals in settings.values() for condition in rivals] + points
