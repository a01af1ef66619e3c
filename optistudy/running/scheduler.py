"""Advances many conditions at once, each in its own rounds, and stores each round as it ends."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from optistudy.execution.dispatch import Dispatcher, Failure
from optistudy.model import Batch
from optistudy.running.course import Course
from optistudy.storage.journal import Journal
from optistudy.storage.records import Outcome, Round
from optistudy.storage.store import Store
from optistudy.study.columns import check_columns
from optistudy.study.definition import Condition, Study

COMMIT_SHARE = 0.04
LONGEST_UNSAVED_SECONDS = 0.5
"""A transaction waits for the disk, so quick rounds share one: storing takes about that share of the time."""


@dataclass
class Tally:
    """How far a run has come, and where the driver's time has gone."""

    conditions: int
    finished: int = 0
    failed: int = 0
    replicates: int = 0
    workers: int = 0
    share: float = 0.0
    """A guess at the part of the work that is done."""
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] = self.seconds.get(activity, 0.0) + time.perf_counter() - started


class Scheduler:
    def __init__(self, study: Study, store: Store, journal: Journal, tally: Tally) -> None:
        self._study, self._store, self._journal, self._tally = study, store, journal, tally
        self._active: dict[str, Course] = {}
        self._rounds: list[tuple[str, int, Round]] = []
        self._outcomes: list[tuple[Course, Outcome]] = []
        self._names = (study.parameters(), study.searched())
        self._metrics: dict[str, None] = {}
        self._searches_left = 0
        self._searches_done = 0
        self._spent_on_searches = 0

    def run(
        self,
        conditions: list[Condition],
        history: Mapping[str, list[bytes]],
        dispatcher: Dispatcher,
        report: Callable[[], None],
    ) -> None:
        # Searches take several rounds, so they start first and the single rounds fill the gaps at the end.
        waiting = deque(sorted(conditions, key=lambda condition: not condition.dimensions))
        self._searches_left = sum(bool(condition.dimensions) for condition in conditions)
        next_commit = 0.0
        try:
            while waiting or self._active:
                while waiting and dispatcher.hungry():
                    condition = waiting.popleft()
                    with self._tally.timing("search"):
                        course = Course(
                            self._study, condition, map(Round.unpack, history.get(condition.id, ()))
                        )
                        self._advance(course, dispatcher)
                if self._active:
                    with self._tally.timing("dispatch and waiting"):
                        ended = dispatcher.step(more=len(waiting))
                    for key, result in ended:
                        with self._tally.timing("search"):
                            self._receive(self._active.pop(key), result, dispatcher)
                if dispatcher.may_block() or time.monotonic() >= next_commit:
                    began = time.monotonic()
                    self._commit()
                    now = time.monotonic()
                    next_commit = now + min((now - began) / COMMIT_SHARE, LONGEST_UNSAVED_SECONDS)
                    self._count(dispatcher)
                    report()
        finally:
            self._tally.seconds["simulation (all workers)"] = dispatcher.simulated_seconds
            self._commit()

    def _receive(self, course: Course, result: list[Batch] | Failure, dispatcher: Dispatcher) -> None:
        if not isinstance(result, Failure):
            result = course.undefined(result) or result
        if isinstance(result, Failure):
            self._finish(course, course.failed(result))
            return
        if new := [name for batch in result for name in batch.metrics if name not in self._metrics]:
            self._metrics |= dict.fromkeys(new)
            check_columns(*self._names, self._metrics)
        self._rounds.append((course.condition.id, len(course.rounds), course.tell(result)))
        self._tally.replicates += sum(len(trial.seeds) for trial in course.rounds[-1].trials)
        self._advance(course, dispatcher)

    def _advance(self, course: Course, dispatcher: Dispatcher) -> None:
        if points := course.ask():
            self._active[course.condition.id] = course
            dispatcher.add(course.condition.id, points, self._study.model.seconds(points[0][0]))
        else:
            self._finish(course, course.outcome())

    def _finish(self, course: Course, outcome: Outcome) -> None:
        self._outcomes.append((course, outcome))
        self._tally.finished += 1
        self._tally.failed += outcome.verdict == "failed"
        if course.condition.dimensions:
            self._searches_left -= 1
            self._searches_done += 1
            self._spent_on_searches += course.replicates

    def _commit(self) -> None:
        rounds, outcomes = self._rounds, self._outcomes
        if not rounds and not outcomes:
            return
        self._rounds, self._outcomes = [], []
        with self._tally.timing("storage"):
            self._store.commit(rounds, [(course.condition.id, outcome) for course, outcome in outcomes])
            for course, outcome in outcomes:
                self._journal.add(course.condition, course.rounds, outcome)

    def _count(self, dispatcher: Dispatcher) -> None:
        """Expect each open search to cost what the finished ones did, or half its budget before any has."""
        tally, study = self._tally, self._study
        usual = (self._spent_on_searches + study.max_replicates / 2) / (self._searches_done + 1)
        under_way = sum(
            min(c.replicates, 0.9 * usual) for c in self._active.values() if c.condition.dimensions
        )
        fixed_left = tally.conditions - tally.finished - self._searches_left
        left = self._searches_left * usual - under_way + fixed_left * study.replicates
        tally.share = tally.replicates / max(tally.replicates + left, 1)
        tally.workers = dispatcher.workers()
