"""The evaluation of a condition under `optimize = "mean"`.

Wherever the search asks for a replicate, every draw is simulated once and the search is told their mean. So
all trials share the same draws, whose spread is then no noise. Each simulation is an ordinary one, with a
seed of its own, and is stored and replayed as such.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optistudy.model import Batch, join
from optistudy.notes import Note
from optistudy.running.evaluation import Evaluation, Failure, SeededPoint, SeededPoints
from optistudy.statistics import estimate
from optistudy.storage.records import Detail, Outcome, Replicate, Round, StoredTrial, as_shown
from optistudy.study.definition import Condition, Study
from optistudy.study.seeds import seeds_from


class AveragedEvaluation(Evaluation):
    def __init__(self, study: Study, condition: Condition, rounds: Iterable[Round]) -> None:
        super().__init__(study, condition, rounds)
        self._draws = study.drawn_values(condition)
        self._points: SeededPoints = []

    def ask(self) -> SeededPoints:
        """Each trial's point at every draw, in the order of the draws."""
        self._points = []
        for values, seeds, moments in super().ask():
            by_draw = zip(*(seeds_from(seed, len(self._draws)) for seed in seeds), strict=True)
            drawn = [{**values, **draw} for draw in self._draws]
            if any(self.study.model.duration(one) != self.study.model.duration(values) for one in drawn):
                moments = None
            self._points += [
                SeededPoint(one, list(some), moments) for one, some in zip(drawn, by_draw, strict=True)
            ]
        return self._points

    def tell(self, batches: list[Batch]) -> Round:
        size = len(self._draws)
        by_trial = [join(batches[start : start + size]) for start in range(0, len(batches), size)]
        round_ = super().tell([_means(batch, size) for batch in by_trial])
        trials = [
            replace(trial, at_draws=_by_replicate(batch, size))
            for trial, batch in zip(round_.trials, by_trial, strict=True)
        ]
        self.rounds[-1] = replace(round_, trials=trials)
        return self.rounds[-1]

    def undefined(self, batches: list[Batch]) -> Failure | None:
        for (values, seeds, _), batch in zip(self._points, batches, strict=True):
            if (name := self._objective(batch)) is not None:
                for seed, value in zip(seeds, batch.metrics[name], strict=True):
                    if math.isnan(value):
                        return Failure(values, seed, Note("objective-undefined", {"metric": name}))
        return None

    def failed(self, failure: Failure) -> Outcome:
        drawn = {name: failure.values[name] for name in self._draws[0]}
        return self._as_simulated(super().failed(failure), drawn)

    def outcome(self) -> tuple[Outcome, Detail]:
        """The model's notes and step error are those at the draws, not at the condition's own values."""
        outcome, detail = super().outcome()
        model, point = self.study.model, self.study.point_values(self.condition, outcome.point)
        notes = [Note("averaged", {"draws": len(self._draws), "names": ", ".join(self._draws[0])})]
        if noted := self._noted_draws(as_shown(self.rounds)[-1], outcome):
            notes.append(Note("noted-draws", {"count": noted}))
        notes += [note for note in outcome.notes if not note.is_from_model]
        errors = [model.step_error(point | draw) or 0.0 for draw in self._draws]
        step_error = None if outcome.step_error is None else math.fsum(errors) / len(errors)
        outcome = outcome.model_copy(update={"notes": tuple(notes), "step_error": step_error})
        return self._as_simulated(outcome, self._draws[0]), detail.model_copy(update={"outputs": {}})

    def _noted_draws(self, fresh: StoredTrial, outcome: Outcome) -> int:
        """The number of draws at which the model doubts its result."""
        point, size = self.study.point_values(self.condition, outcome.point), len(self._draws)
        noted = 0
        for number, draw in enumerate(self._draws):
            metrics = {name: estimate(column[number::size]) for name, column in fresh.at_draws.items()}
            relevant = self.study.threshold(self.condition, outcome.point | draw)
            noted += bool(self.study.model.notes(point | draw, metrics, relevant))
        return noted

    def _as_simulated(self, outcome: Outcome, drawn: dict[str, int | float]) -> Outcome:
        """The outcome with every simulation counted as a replicate, and with the one at `drawn` to replay."""
        assert outcome.replay is not None
        replay = Replicate(point=outcome.replay.point | drawn, seed=outcome.replay.seed)
        simulations = outcome.replicates * len(self._draws)
        return outcome.model_copy(update={"replay": replay, "replicates": simulations})


def _means(batch: Batch, draws: int) -> Batch:
    """`batch` has all the replicates of one draw, then of the next. A mean is NaN if any of its terms is."""
    replicates = len(next(iter(batch.metrics.values()))) // draws
    metrics = {
        name: [math.fsum(value / draws for value in column[start::replicates]) for start in range(replicates)]
        for name, column in batch.metrics.items()
    }
    if course := batch.time_course:
        shape = (draws, replicates, len(course.times))
        means = {
            name: sum(np.reshape(rows, shape) / draws, np.zeros(shape[1:])).tolist()
            for name, rows in course.metrics.items()
        }
        course = replace(course, metrics=means)
    return replace(batch, metrics=metrics, time_course=course)


def _by_replicate(batch: Batch, draws: int) -> dict[str, list[float]]:
    """Reorders each metric to hold every draw of the first replicate, then every draw of the next."""
    replicates = len(next(iter(batch.metrics.values()))) // draws
    return {
        name: [value for start in range(replicates) for value in column[start::replicates]]
        for name, column in batch.metrics.items()
    }
