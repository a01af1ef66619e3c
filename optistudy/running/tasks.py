"""What a worker is asked to do. The search, the journal's lines and the page's shares are all made there."""

import importlib
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from optistudy.execution.jobs import Sealed
from optistudy.model import Batch, Model, ReplicateError, Values
from optistudy.notes import Note
from optistudy.running.averaging import AveragedCourse
from optistudy.running.course import Course, Failure, Points
from optistudy.storage.journal import journal_lines
from optistudy.storage.records import Detail, Finished, Outcome, Round, StoredTrial, as_shown
from optistudy.study.definition import Condition, Study

Share = Callable[[Condition, Outcome, Detail, list[StoredTrial]], bytes]
"""Makes a finished condition's share of the page. It must be picklable."""


@dataclass
class StudyWorkplace:
    study: Study
    """Without its conditions."""
    samples: list[Values]
    searches: bool
    share: Share | None = None
    _blas: Any = field(default=None, init=False)

    def prepare(self) -> None:
        from threadpoolctl import ThreadpoolController

        self.study.model.prepare(self.samples)
        if self.searches:
            importlib.import_module("optistudy.search.loop")
            importlib.import_module("scipy.linalg")
        self._blas = ThreadpoolController()  # It finds only the libraries that are loaded by now.

    def run(self, task: "Simulate | Advance") -> Any:
        with self._blas.limit(limits=1):  # Threads would change the last digits of the search's fits.
            return task.run(self)


@dataclass(frozen=True)
class Simulate:
    """A piece of a round."""

    points: Points

    def run(self, workplace: StudyWorkplace) -> list[Batch] | Failure:
        return simulate(workplace.study.model, self.points)


def simulate(model: Model, points: Points) -> list[Batch] | Failure:
    batches = []
    for values, seeds, moments in points:
        try:
            batches.append(
                model.simulate(values, seeds) if moments is None else model.record(values, seeds, moments)
            )
        except ReplicateError as error:
            return Failure(values, error.seed, Note("replicate-failed", {"cause": error.cause}))
    return batches


@dataclass
class Advanced:
    """What became of a condition in one job."""

    rounds: list[bytes] = field(default_factory=list)
    """Those that ended, packed."""
    replicates: int = 0
    """In those rounds."""
    metrics: dict[str, None] = field(default_factory=dict)
    late_sources: dict[str, str] = field(default_factory=dict)
    simulated_seconds: float = 0.0
    replicate_seconds: float | None = None
    """The cost of one replicate, as far as it is known."""
    # If it is not finished:
    course: Sealed[Course] | None = None
    points: Points = field(default_factory=list)
    """The next round."""
    # If it is:
    finished: Finished | None = None
    failed: bool = False
    share: bytes | None = None


@dataclass(frozen=True)
class Advance:
    """Take a condition as far as `allowance` seconds of simulating allow: to its outcome, if it is cheap."""

    condition: Condition
    course: Sealed[Course] | list[bytes]
    """From its last job, or else its stored rounds."""
    result: list[Batch] | Failure | None = None
    """Of its next round, if other workers have simulated that."""
    replicate_seconds: float | None = None
    allowance: float = 0.0
    is_followed: bool = False
    """Whether it is among `Study.followed`, which a worker cannot tell."""

    def run(self, workplace: StudyWorkplace) -> Advanced:
        study, began = workplace.study, time.perf_counter()
        if isinstance(self.course, Sealed):
            course = self.course.open()
            course.study = study
        else:
            kind = AveragedCourse if self.condition.averaged else Course
            course = kind(study, self.condition, map(Round.unpack, self.course))
        advanced = Advanced(replicate_seconds=self.replicate_seconds)
        result, spent = self.result, 0.0
        while True:
            if isinstance(result, list):
                result = course.undefined(result) or result
            if isinstance(result, Failure):
                return _finish(advanced, course, course.failed(result), Detail(), workplace.share)
            if result is not None:
                _add_round(advanced, course.tell(result))
            if not (points := course.ask()):
                outcome, detail = course.outcome()
                if self.is_followed and (first := outcome.replay):
                    history = study.model.history(study.point_values(self.condition, first.point), first.seed)
                    detail = detail.model_copy(update={"outputs": detail.outputs | history})
                return _finish(advanced, course, outcome, detail, workplace.share)
            advanced.replicate_seconds = advanced.replicate_seconds or study.model.seconds(points[0].values)
            if not fits(points, advanced.replicate_seconds, self.allowance - spent):
                advanced.course, advanced.points = Sealed(course), points
                return advanced
            started = time.perf_counter()
            result = simulate(study.model, points)
            seconds, spent = time.perf_counter() - started, time.perf_counter() - began
            advanced.simulated_seconds += seconds
            advanced.replicate_seconds = max(seconds / size_of(points), 1e-7)


def size_of(points: Points) -> int:
    return sum(len(point.seeds) for point in points)


def fits(points: Points, replicate_seconds: float | None, allowance: float) -> bool:
    return replicate_seconds is not None and size_of(points) * replicate_seconds <= allowance


def _add_round(advanced: Advanced, round_: Round) -> None:
    advanced.rounds.append(round_.pack())
    for trial in round_.trials:
        advanced.replicates += trial.simulations
        advanced.metrics |= dict.fromkeys(trial.batch.metrics)
        advanced.late_sources |= trial.batch.late_sources


def _finish(
    advanced: Advanced, course: Course, outcome: Outcome, detail: Detail, share: Share | None
) -> Advanced:
    lines = journal_lines(course.study, course.condition, course.rounds, outcome)
    advanced.finished, advanced.failed = Finished.of(outcome, detail, lines), outcome.verdict == "failed"
    if share is not None and course.condition.draw is None:
        # A fault in drawing must not cost a result. The driver meets it again, once all is stored.
        with suppress(Exception):
            advanced.share = share(course.condition, outcome, detail, as_shown(course.rounds))
    return advanced
