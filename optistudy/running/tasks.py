"""The tasks of a worker. Besides simulating, it runs the search and prepares what the driver stores."""

import importlib
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from optistudy.execution.jobs import Sealed
from optistudy.model import Batch, Model, ReplicateError, Values
from optistudy.notes import Note
from optistudy.running.averaging import AveragedEvaluation
from optistudy.running.evaluation import Evaluation, Failure, SeededPoints
from optistudy.storage.failed_folders import pack_and_remove
from optistudy.storage.journal import journal_lines
from optistudy.storage.records import Detail, Finished, Outcome, Round, StoredTrial, as_shown
from optistudy.study.definition import Condition, Study

ShareMaker = Callable[[Condition, Outcome, Detail, list[StoredTrial]], bytes]
"""Makes a finished condition's share of the page. It must be picklable."""
SLOW_SECONDS = 1.0
"""A replicate that takes longer ends its job, and is stored at once, without waiting for its round."""


class Task(Protocol):
    def run(self, workplace: "StudyWorkplace") -> Any: ...


@dataclass
class StudyWorkplace:
    study: Study
    """The study without its conditions, which travel with the tasks."""
    samples: list[Values]
    searches: bool
    share: ShareMaker | None = None
    _blas: Any = field(default=None, init=False)

    def prepare(self) -> None:
        from threadpoolctl import ThreadpoolController

        self.study.model.prepare(self.samples)
        if self.searches:
            importlib.import_module("optistudy.search.loop")
            importlib.import_module("scipy.linalg")
        self._blas = ThreadpoolController()  # It finds only the libraries that are loaded by now.

    def run(self, task: Task) -> Any:
        with self._blas.limit(limits=1):  # Threads would change the last digits of the search's fits.
            return task.run(self)


@dataclass(frozen=True)
class Simulate:
    """Simulate some of a round's replicates."""

    points: SeededPoints

    def run(self, workplace: StudyWorkplace) -> "Simulated | Failure":
        return simulate(workplace.study.model, self.points)


class Simulated(NamedTuple):
    """A batch for each point, as far as the job got."""

    batches: list[Batch]
    met_slow: bool
    """Whether the last replicate was slow. Any that were to follow it have not been run."""

    @property
    def size(self) -> int:
        return sum(batch.size for batch in self.batches)


class _Stopwatch:
    """Notices a slow replicate, from the time between its calls."""

    def __init__(self) -> None:
        self._last, self._met_slow = time.perf_counter(), False

    def met_slow(self, replicates: int = 1) -> bool:
        now = time.perf_counter()
        self._met_slow |= now - self._last > SLOW_SECONDS * replicates
        self._last = now
        return self._met_slow


def simulate(model: Model, points: SeededPoints) -> Simulated | Failure:
    batches, stopwatch = [], _Stopwatch()
    for values, seeds, moments in points:
        try:
            batches.append(model.simulate_until(values, seeds, moments, stopwatch.met_slow))
        except ReplicateError as error:
            folder = None if error.folder is None else pack_and_remove(error.folder)
            return Failure(values, error.seed, Note("replicate-failed", {"cause": error.cause}), folder)
        if stopwatch.met_slow(len(seeds)):  # This times a model that runs a whole batch at once.
            return Simulated(batches, met_slow=True)
    return Simulated(batches, met_slow=False)


@dataclass
class Advanced:
    """What became of a condition in one job."""

    rounds: list[bytes] = field(default_factory=list)
    """The rounds that ended, packed."""
    replicates: int = 0
    """The number of simulations in those rounds."""
    metrics: dict[str, None] = field(default_factory=dict)
    late_sources: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    seconds: float = 0.0
    simulated_seconds: float = 0.0
    simulated: int = 0
    """The simulations that this job ran, which took those seconds."""
    replicate_seconds: float | None = None
    """The cost of one replicate, as far as it is known."""
    # These are set if the condition is not finished:
    evaluation: Sealed[Evaluation] | None = None
    points: SeededPoints = field(default_factory=list)
    """The next round."""
    started: list[Batch] = field(default_factory=list)
    """The first replicates of that round, if it was begun and then met a slow one."""
    # These are set if it is finished:
    finished: Finished | None = None
    failed: bool = False
    is_paused: bool = False
    failed_folder: bytes | None = None
    share: bytes | None = None


@dataclass(frozen=True)
class Advance:
    """Take a condition as far as `allowance` seconds of simulating allow: to its outcome, if it is cheap."""

    condition: Condition
    evaluation: Sealed[Evaluation] | list[bytes]
    """Its state after its last job, or its stored rounds if this is its first job."""
    result: list[Batch] | Failure | None = None
    """The result of its next round, if other workers have simulated that."""
    replicate_seconds: float | None = None
    allowance: float = 0.0
    is_followed: bool = False
    """Whether it is among `Study.followed`, which a worker cannot tell."""

    def run(self, workplace: StudyWorkplace) -> Advanced:
        study, began = workplace.study, time.perf_counter()
        if isinstance(self.evaluation, Sealed):
            evaluation = self.evaluation.open()
            evaluation.study = study
        else:
            kind = AveragedEvaluation if self.condition.averaged else Evaluation
            evaluation = kind(study, self.condition, map(Round.unpack, self.evaluation))
        advanced = Advanced(replicate_seconds=self.replicate_seconds)
        result, spent = self.result, 0.0
        while True:
            if isinstance(result, list):
                result = evaluation.undefined(result) or result
            if isinstance(result, Failure):
                advanced.failed_folder = result.folder
                return _finish(advanced, evaluation, evaluation.failed(result), Detail(), workplace.share)
            if result is not None:
                _add_round(advanced, evaluation.tell(result))
            if not (points := evaluation.ask()):
                outcome, detail = evaluation.outcome()
                if self.is_followed and (first := outcome.replay):
                    history = study.model.history(study.point_values(self.condition, first.point), first.seed)
                    detail = detail.model_copy(update={"outputs": detail.outputs | history})
                return _finish(advanced, evaluation, outcome, detail, workplace.share)
            advanced.replicate_seconds = advanced.replicate_seconds or study.model.seconds(points[0].values)
            if not fits_allowance(points, advanced.replicate_seconds, self.allowance - spent):
                advanced.evaluation, advanced.points = Sealed(evaluation), points
                return advanced
            started = time.perf_counter()
            simulated = simulate(study.model, points)
            seconds, spent = time.perf_counter() - started, time.perf_counter() - began
            advanced.simulated_seconds += seconds
            if isinstance(simulated, Failure):
                result = simulated
                continue
            advanced.simulated += simulated.size
            advanced.replicate_seconds = max(seconds / simulated.size, 1e-7)
            if simulated.met_slow:
                advanced.evaluation, advanced.points = Sealed(evaluation), points
                advanced.started = simulated.batches
                return advanced
            result = simulated.batches


@dataclass(frozen=True)
class AdvanceEach:
    """Several conditions in one message. The result lacks those that the job did not reach."""

    tasks: list[Advance]
    seconds: float = 0.0
    """No further condition is begun after this long."""

    def run(self, workplace: StudyWorkplace) -> list[Advanced]:
        results, deadline = [], time.perf_counter() + self.seconds
        for task in self.tasks:
            began = time.perf_counter()
            results.append(advanced := task.run(workplace))
            advanced.seconds = time.perf_counter() - began
            if advanced.started or began + advanced.seconds > deadline:
                break
        return results


def size_of(points: SeededPoints) -> int:
    return sum(len(point.seeds) for point in points)


def fits_allowance(points: SeededPoints, replicate_seconds: float | None, allowance: float) -> bool:
    """Whether a round is known to take no more than `allowance` seconds."""
    return replicate_seconds is not None and size_of(points) * replicate_seconds <= allowance


def _add_round(advanced: Advanced, round_: Round) -> None:
    advanced.rounds.append(round_.pack())
    for trial in round_.trials:
        advanced.replicates += trial.simulations
        advanced.metrics |= dict.fromkeys(trial.batch.metrics)
        advanced.late_sources |= trial.batch.late_sources
        advanced.warnings |= dict.fromkeys(trial.batch.warnings)


def _finish(
    advanced: Advanced, evaluation: Evaluation, outcome: Outcome, detail: Detail, share: ShareMaker | None
) -> Advanced:
    if outcome.is_paused:
        advanced.finished, advanced.is_paused = Finished.of(outcome, detail), True
        return advanced
    lines = journal_lines(evaluation.study, evaluation.condition, evaluation.rounds, outcome)
    advanced.finished, advanced.failed = Finished.of(outcome, detail, lines), outcome.verdict == "failed"
    if share is not None and evaluation.condition.draw is None:
        # A fault in drawing must not cost a result. The driver draws again once all is stored.
        with suppress(Exception):
            advanced.share = share(evaluation.condition, outcome, detail, as_shown(evaluation.rounds))
    return advanced
