"""Hands conditions to the workers, and stores the bytes that come back.

With many cheap conditions a worker takes whole searches. With few or slow ones, each round is spread over
the workers. Timing decides which, and changes no result.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from optistudy.errors import RunError
from optistudy.execution.jobs import Lost, Sealed
from optistudy.model import Batch
from optistudy.running.dispatch import SHORTEST_JOB_SECONDS, TRIES, Dispatcher, SimulatedRound
from optistudy.running.evaluation import Evaluation, Failure
from optistudy.running.tasks import Advance, Advanced, fits_allowance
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
INLINE_SECONDS = 0.25
"""The same limit for the inline backend. It is shorter, because no progress is shown meanwhile."""
COMMIT_SECONDS = 1.0
"""A transaction waits for the disk, so results that arrive within this time are committed together."""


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
    replicates: int = 0
    replicate_seconds: float | None = None
    result: list[Batch] | Failure | None = None
    """The result of a spread round, kept until a worker has added it to the evaluation."""
    crashes: int = 0
    """After a crash, its rounds are always spread over the workers, which finds the replicate at fault."""


class Scheduler:
    def __init__(
        self, study: Study, store: Store, journal: Journal, dispatcher: Dispatcher, tally: RunTally
    ) -> None:
        self._study, self._store, self._journal = study, store, journal
        self._dispatcher, self._tally = dispatcher, tally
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
        self._searches_left = self._searches_done = self._spent_on_searches = 0

    def run(self, conditions: list[Condition], stored: Contents | None, report: Callable[[], None]) -> None:
        """Each condition goes on from the rounds and checkpoints that are `stored` for it."""
        self._waiting.extend(starting_order(self._study, conditions))
        self._searches_left = sum(bool(condition.dimensions) for condition in conditions)
        dispatcher, next_report = self._dispatcher, 0.0
        try:
            while self._waiting or self._open:
                while self._waiting and dispatcher.needs_work():
                    condition = self._waiting.popleft()
                    rounds = stored.rounds(condition.id) if stored else []
                    known = stored.checkpoints(condition.id) if stored else []
                    self._open[condition.id] = _OpenCondition(condition, rounds, len(rounds), known)
                    self._advance(self._open[condition.id])
                with self._tally.timing("dispatch and waiting"):
                    ended = dispatcher.step(more=len(self._waiting))
                for key, checkpoint in dispatcher.take_checkpoints():
                    self._keep(self._open[key], checkpoint)
                for key, result in ended:
                    self._receive(self._open[key], result)
                if time.monotonic() >= self._next_commit:
                    self._commit()
                if time.monotonic() >= next_report:
                    next_report = time.monotonic() + 0.1
                    self._estimate_progress()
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

    def _allowance(self, open_: _OpenCondition) -> float:
        """How long a worker may simulate this condition alone."""
        if open_.crashes or open_.checkpoints or self._study.time_limit is not None:
            return 0.0
        if self._dispatcher.backend.blocks:
            return INLINE_SECONDS
        workers_have_other_work = len(self._waiting) + len(self._open) > self._dispatcher.workers()
        return WORKER_SECONDS if workers_have_other_work else SHORTEST_JOB_SECONDS

    def _advance(self, open_: _OpenCondition) -> None:
        condition = open_.condition
        # A model that states no cost is taken to cost what it did elsewhere.
        stated = open_.replicate_seconds or self._study.model.seconds(self._study.samples([condition])[0])
        seconds = stated or self._dispatcher.replicate_seconds
        is_followed = condition.id in self._study.followed
        task = Advance(
            condition, open_.evaluation, open_.result, seconds, self._allowance(open_), is_followed
        )
        self._dispatcher.call(condition.id, task, queues=len(self._waiting) > self._dispatcher.workers())

    def _receive(self, open_: _OpenCondition, result: Advanced | SimulatedRound | Lost) -> None:
        if isinstance(result, Advanced):
            self._take_advanced(open_, result)
            return
        if isinstance(result, SimulatedRound):
            open_.result, open_.replicate_seconds = result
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
        open_.replicates += advanced.replicates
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
        if open_.condition.dimensions:
            self._searches_left -= 1
            self._searches_done += 1
            self._spent_on_searches += open_.replicates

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
        self._next_commit = time.monotonic() + COMMIT_SECONDS

    def _estimate_progress(self) -> None:
        """Expect each open search to cost what the finished ones did, or half its budget before any has."""
        tally, study = self._tally, self._study
        usual = (self._spent_on_searches + study.max_replicates / 2) / (self._searches_done + 1)
        under_way = sum(min(o.replicates, 0.9 * usual) for o in self._open.values() if o.condition.dimensions)
        fixed_left = tally.conditions - tally.finished - self._searches_left
        left = self._searches_left * usual - under_way + fixed_left * study.replicates
        tally.share = tally.replicates / max(tally.replicates + left, 1)
        tally.workers = self._dispatcher.workers()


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
