"""One condition's way to its outcome. Each step depends only on its own finished rounds."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from optistudy.errors import InputError
from optistudy.model import Batch, TimeCourse, Values
from optistudy.notes import Note
from optistudy.search.problem import Optimum, Proposal, Trial
from optistudy.statistics import Estimate, estimate, estimate_among
from optistudy.storage.recording import Recording
from optistudy.storage.records import Detail, Outcome, Replicate, Round, StoredTrial, as_shown
from optistudy.study.definition import Condition, Study
from optistudy.study.seeds import Seeds

if TYPE_CHECKING:
    from optistudy.search.loop import Search

LARGEST_FIXED_ROUND = 256
"""So that an interruption loses little of a condition with many replicates."""


class Point(NamedTuple):
    """A point to simulate, with the seeds of its replicates."""

    values: Values
    seeds: list[int]
    moments: tuple[float, ...] | None = None
    """`Study.moments`, if it is to be recorded."""


Points = list[Point]


@dataclass(frozen=True)
class Failure:
    """A replicate that gave no result, and would give none again."""

    values: Values
    seed: int
    cause: Note


class Course:
    def __init__(self, study: Study, condition: Condition, rounds: Iterable[Round]) -> None:
        self.study, self.condition, self.rounds = study, condition, list(rounds)
        self._seeds = Seeds(study.seed, condition.id)
        self._asked: list[tuple[Proposal, list[int]]] = []
        self._search: Search | None = None
        if condition.dimensions:
            from optistudy.search import loop

            self._search = loop.Search(
                study.problem(condition), [self._told(round_) for round_ in self.rounds]
            )

    def __getstate__(self) -> dict[str, Any]:
        """Every worker has the study already."""
        return vars(self) | {"study": None}

    @property
    def replicates(self) -> int:
        return sum(len(trial.seeds) for round_ in self.rounds for trial in round_.trials)

    def ask(self) -> Points:
        """The next round; empty when the condition is finished."""
        if self._search is not None:
            proposals = self._search.ask()
        else:
            wanted = min(self.study.replicates - self.replicates, LARGEST_FIXED_ROUND)
            proposals = [Proposal({}, wanted, "fixed", "fixed", self.replicates)] if wanted > 0 else []
        self._asked = [(p, self._seeds.take(p.stream, p.first, p.replicates)) for p in proposals]
        return [self._point(proposal, seeds) for proposal, seeds in self._asked]

    def _point(self, proposal: Proposal, seeds: list[int]) -> Point:
        """Only what is reported is recorded: not a search's trials, nor a draw."""
        values = self.study.point_values(self.condition, proposal.point)
        is_reported = proposal.stream != "search" and self.condition.draw is None
        # A course must be of all the replicates, and those of format 1 have none.
        lacks_start = self._earlier(proposal) == b""
        return Point(values, seeds, self.study.moments(values) if is_reported and not lacks_start else None)

    def _earlier(self, proposal: Proposal) -> bytes | None:
        """The recording that this trial goes on with, if it is not the first at its point."""
        return self.rounds[-1].trials[-1].recording if proposal.stream == "fixed" and self.rounds else None

    def _recording(self, proposal: Proposal, course: TimeCourse | None) -> bytes:
        if earlier := self._earlier(proposal):
            return Recording.unpack(earlier).added(course).pack()
        return b"" if course is None else Recording.empty(course.times).added(course).pack()

    def tell(self, batches: list[Batch]) -> Round:
        trials = [
            StoredTrial(p, seeds, replace(batch, time_course=None), {}, self._recording(p, batch.time_course))
            for (p, seeds), batch in zip(self._asked, batches, strict=True)
        ]
        round_ = Round(trials, time.time())
        if self._search is not None:
            self._search.tell(self._told(round_))
        self.rounds.append(round_)
        return round_

    def undefined(self, batches: list[Batch]) -> Failure | None:
        """The first replicate without a value for the objective, as when a filament has no spacings."""
        for (proposal, seeds), batch in zip(self._asked, batches, strict=True):
            if (name := self._objective(batch)) is not None:
                for seed, value in zip(seeds, batch.metrics[name], strict=True):
                    if value != value:
                        values = self.study.point_values(self.condition, proposal.point)
                        return Failure(values, seed, Note("objective-undefined", {"metric": name}))
        return None

    def failed(self, failure: Failure) -> Outcome:
        point = {d.name: failure.values[d.name] for d in self.condition.dimensions}
        return Outcome(
            goal=self.study.goal(self.condition),
            verdict="failed",
            trials=len(as_shown(self.rounds)),
            replicates=self.replicates,
            notes=(failure.cause,),
            replay=Replicate(point=point, seed=failure.seed),
        )

    def outcome(self) -> tuple[Outcome, Detail]:
        model, trials = self.study.model, as_shown(self.rounds)
        answer = self._search.answer() if self._search is not None else Optimum({}, {}, "fixed")
        fresh, seeds = trials[-1].batch, trials[-1].seeds
        values = self.study.point_values(self.condition, answer.point)
        metrics = {name: estimate(column) for name, column in fresh.metrics.items()}
        if answer.point and (objective := self._objective(fresh)):
            searched = [trial.batch.metrics[objective] for trial in trials[:-1]]
            metrics[objective] = estimate_among(fresh.metrics[objective], searched)
        notes = model.notes(values, metrics, self.study.threshold(self.condition, answer.point))
        if defined := {name: found.n for name, found in metrics.items() if 0 < found.n < len(seeds)}:
            notes.append(Note("partly-defined", {"defined": defined, "size": len(seeds)}))
        if trials[-1].recording and not Recording.unpack(trials[-1].recording).times:
            notes.append(Note("uneven-course"))
        at_point_only = self._search is not None and self._search.problem.by_cmaes
        if at_point_only and len(metrics) > 1:
            notes.append(Note("at-point-only"))
        outcome = Outcome(
            goal=self.study.goal(self.condition),
            verdict=answer.verdict,
            trials=len(trials),
            replicates=self.replicates,
            objective=self._objective(fresh),
            point=answer.point,
            intervals=answer.intervals,
            metrics=metrics,
            forecast=self._forecast(),
            metric_intervals={} if at_point_only else self._metric_intervals(answer, trials, metrics),
            histogram=sorted(fresh.histogram.items()),
            step_error=model.step_error(values),
            search_notes=answer.notes,
            notes=tuple(notes),
            replay=Replicate(point=answer.point, seed=seeds[0]),
        )
        response = self._search.response() if self._search is not None else None
        return outcome, Detail(response=response, outputs=model.outputs(values, seeds[0]))

    def _forecast(self) -> tuple[float, float] | None:
        """Rounded to the error's first digits, since a fit's last ones depend on the CPU."""
        found = self._search.forecast() if self._search is not None else None
        if found is None or not 0 < found.error < math.inf:
            return None
        digits = 1 - math.floor(math.log10(found.error))
        return round(found.mean, digits) + 0.0, round(found.error, digits)

    def _metric_intervals(
        self, answer: Optimum, trials: list[StoredTrial], metrics: dict[str, Estimate]
    ) -> dict[str, tuple[float, float]]:
        if not answer.point:
            return {}
        from optistudy.search.metrics_at_optimum.intervals import intervals_at_optimum

        others = {name: found for name, found in metrics.items() if name != self._objective(trials[-1].batch)}
        return intervals_at_optimum(self.condition.dimensions, answer, trials, others)

    def _objective(self, batch: Batch) -> str | None:
        if self.study.objective is None and len(batch.metrics) == 1:
            return next(iter(batch.metrics))
        return self.study.objective

    def _told(self, round_: Round) -> list[Trial]:
        trials = []
        for trial in round_.trials:
            if (name := self._objective(trial.batch)) is None:
                names = list(trial.batch.metrics)
                raise InputError(
                    f"the model returns {', '.join(names)}: say which to optimise, with a line such as "
                    f'maximize = "{names[0]}" at the top of the study'
                )
            trials.append(Trial(trial.proposal, tuple(trial.batch.metrics[name])))
        return trials
