"""The evaluation of one condition, from its first round of replicates to its outcome.

`ask` gives the points and seeds of the next round, and `tell` takes their results. A searched condition gets
its rounds from a search, whose last trial confirms the optimum on fresh seeds. A fixed condition repeats its
one point. Each step depends only on the condition's own finished rounds, so a run can resume from the store.
"""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from optistudy.errors import InputError
from optistudy.model import Batch, TimeCourse, Values, join
from optistudy.notes import Note
from optistudy.running.limits import notes_on_limits, with_forgone
from optistudy.search.problem import Optimum, Outlook, Proposal, Trial, feasibility
from optistudy.statistics import Estimate, Interval, estimate, estimate_among, t_quantile
from optistudy.storage.failed_folders import FAILED
from optistudy.storage.recording import Recording
from optistudy.storage.records import Checkpoint, Detail, Outcome, Replicate, Round, StoredTrial, as_shown
from optistudy.study.constraints import check_limited_metrics
from optistudy.study.definition import Condition, Study, digest
from optistudy.study.objectives import check_second_objective
from optistudy.study.seeds import Seeds

if TYPE_CHECKING:
    from optistudy.search.loop import Search

LARGEST_FIXED_ROUND = 256
"""A fixed condition with more replicates takes several rounds, so that an interruption loses little."""
FIRST_LOOK = 5
"""A fixed choice is first judged after this many replicates, or after a quarter of them if that is more."""


class SeededPoint(NamedTuple):
    """A point to simulate, with the seeds of its replicates."""

    values: Values
    seeds: list[int]
    moments: tuple[float, ...] | None = None
    """The times at which to record its time course (`Study.moments`), or None to record none."""

    @property
    def key(self) -> str:
        """A digest of all that a replicate here depends on, besides its seed and the model."""
        return digest([dict(self.values), self.moments])[:32]

    def checkpoint(self, batch: Batch) -> Checkpoint:
        """`batch` holds the replicates of the first seeds."""
        return Checkpoint(point=self.key, seeds=self.seeds[: batch.size], batch=batch)


SeededPoints = list[SeededPoint]


@dataclass(frozen=True)
class Failure:
    """A replicate that gave no result, and would give none again."""

    values: Values
    seed: int
    cause: Note
    folder: bytes | None = field(default=None, repr=False)
    """The folder in which it ran, packed, if it had one."""


class Evaluation:
    def __init__(self, study: Study, condition: Condition, rounds: Iterable[Round]) -> None:
        self.study, self.condition, self.rounds = study, condition, list(rounds)
        self._seeds = Seeds(study.seed, condition.id)
        self._asked: list[tuple[Proposal, list[int]]] = []
        self._search: Search | None = None
        if condition.dimensions:
            from optistudy.search import loop

            finished_rounds = [self._search_trials(round_) for round_ in self.rounds]
            stop_with = condition.stage.confirmation if condition.stage else None
            self._search = loop.Search(study.problem(condition), finished_rounds, stop_with)

    def __getstate__(self) -> dict[str, Any]:
        """The study is left out of the pickle, since every worker has it already."""
        return vars(self) | {"study": None}

    @property
    def replicates(self) -> int:
        return sum(len(trial.seeds) for round_ in self.rounds for trial in round_.trials)

    def ask(self) -> SeededPoints:
        """The points of the next round. There are none when the condition is finished, or paused."""
        if self._is_paused():
            proposals = []
        elif self._search is not None:
            proposals = self._search.ask()
        else:
            wanted = min(self._fixed_replicates() - self.replicates, LARGEST_FIXED_ROUND)
            proposals = [Proposal({}, wanted, "fixed", "fixed", self.replicates)] if wanted > 0 else []
        self._asked = [(p, self._seeds.take(p.stream, p.first, p.replicates)) for p in proposals]
        return [self._point(proposal, seeds) for proposal, seeds in self._asked]

    def _fixed_replicates(self) -> int:
        """How many replicates a condition with nothing to search is to have, at its present stage."""
        stage, replicates = self.condition.stage, self.study.replicates
        return min(max(stage.pause_at, FIRST_LOOK, replicates // 4), replicates) if stage else replicates

    def _is_paused(self) -> bool:
        """Whether it is a choice that has reached the end of its stage, with rounds left to run."""
        stage = self.condition.stage
        if stage is None or stage.confirmation is not None:
            return False
        if self._search is None:
            return self._fixed_replicates() <= self.replicates < self.study.replicates
        can_pause = not self._search.problem.by_cmaes  # A climb says nothing of how high the top is.
        return can_pause and self.replicates >= stage.pause_at and bool(self._search.ask())

    def _point(self, proposal: Proposal, seeds: list[int]) -> SeededPoint:
        """A time course is recorded only at a reported point: not for a search's trials, nor at a draw."""
        values = self.study.point_values(self.condition, proposal.point)
        is_reported = proposal.stream != "search" and self.condition.draw is None
        # A time course must cover all the replicates, but rounds that were stored in format 1 have none.
        lacks_start = self._earlier(proposal) == b""
        return SeededPoint(
            values, seeds, self.study.moments(values) if is_reported and not lacks_start else None
        )

    def _earlier(self, proposal: Proposal) -> bytes | None:
        """The packed recording that this trial continues, or None if it is the first trial at its point."""
        return self.rounds[-1].trials[-1].recording if proposal.stream == "fixed" and self.rounds else None

    def _recording(self, proposal: Proposal, course: TimeCourse | None) -> bytes:
        if earlier := self._earlier(proposal):
            return Recording.unpack(earlier).added(course).pack()
        return b"" if course is None else Recording.empty(course.times).added(course).pack()

    def tell(self, batches: list[Batch]) -> Round:
        """Takes one batch for each point of the last `ask`, and returns the round to be stored."""
        trials = [
            StoredTrial(p, seeds, replace(batch, time_course=None), {}, self._recording(p, batch.time_course))
            for (p, seeds), batch in zip(self._asked, batches, strict=True)
        ]
        round_ = Round(trials, time.time())
        if self.condition.is_choice and self._objective(batches[0]) is None:
            refuse_unnamed_objective(list(batches[0].metrics))
        if not self.rounds:
            check_limited_metrics(self.condition.limits, join(batches).metrics)
        if self._search is not None:
            self._search.tell(self._search_trials(round_))
        self.rounds.append(round_)
        return round_

    def undefined(self, batches: list[Batch]) -> Failure | None:
        """The first replicate without a value for the objective, as when a filament has no spacings."""
        if not self.rounds:
            check_second_objective(self.study, [name for batch in batches for name in batch.metrics])
        for (proposal, seeds), batch in zip(self._asked, batches, strict=True):
            if (name := self._objective(batch)) is not None:
                for seed, value in zip(seeds, batch.metrics.get(name, [math.nan] * len(seeds)), strict=True):
                    if math.isnan(value):
                        values = self.study.point_values(self.condition, proposal.point)
                        return Failure(values, seed, Note("objective-undefined", {"metric": name}))
        return None

    def failed(self, failure: Failure) -> Outcome:
        kept = {"folder": f"{FAILED}/{self.condition.id}"}
        point = {d.name: failure.values[d.name] for d in self.condition.dimensions}
        return Outcome(
            goal=self.study.goal(self.condition),
            verdict="failed",
            trials=len(as_shown(self.rounds)),
            replicates=self.replicates,
            notes=(failure.cause, *([] if failure.folder is None else [Note("folder-kept", kept)])),
            replay=Replicate(point=point, seed=failure.seed),
        )

    def outcome(self) -> tuple[Outcome, Detail]:
        """The result of a finished condition. Its metrics come from the last trial alone."""
        model, trials = self.study.model, as_shown(self.rounds)
        if self._is_paused():
            return self._paused(trials), Detail()
        answer = self._search.answer() if self._search is not None else Optimum({}, {}, "fixed")
        is_behind = bool(self.condition.stage and self.condition.stage.confirmation)
        if is_behind:
            answer = replace(answer, verdict="behind" if answer.point else "fixed", notes=(Note("behind"),))
        confirmation, seeds = trials[-1].batch, trials[-1].seeds
        values = self.study.point_values(self.condition, answer.point)
        late = self._late_metrics()
        metrics = {
            name: estimate(column) for name, column in confirmation.metrics.items() if name not in late
        }
        if answer.point and (objective := self._objective(confirmation)):
            searched = [trial.batch.metrics[objective] for trial in trials[:-1]]
            metrics[objective] = estimate_among(confirmation.metrics[objective], searched)
        if self._search is not None and self.condition.limits:
            metrics |= self._confirmed_limited_means(metrics)
        notes = model.notes(values, metrics, self.study.threshold(self.condition, answer.point))
        notes += _notes_on_replicates(trials[-1], metrics) + notes_on_limits(self.condition.limits, metrics)
        at_point_only = self._search is not None and self._search.problem.by_cmaes
        if at_point_only and len(metrics) > 1:
            notes.append(Note("at-point-only"))
        intervals = {} if at_point_only else self._metric_intervals(answer, trials, metrics)
        outlook = self._outlook() if is_behind else None
        if outlook and answer.point and not self.condition.limits:
            intervals |= self._up_to_best_case(confirmation, metrics, outlook.best_case)
        outcome = Outcome(
            goal=self.study.goal(self.condition),
            verdict=answer.verdict,
            trials=len(trials),
            replicates=self.replicates,
            objective=self._objective(confirmation),
            point=answer.point,
            intervals=answer.intervals,
            metrics=metrics,
            forecast=self._forecast(),
            metric_intervals=intervals,
            histogram=sorted(confirmation.histogram.items()),
            other_histograms={
                name: sorted(counts.items())
                for name, counts in confirmation.other_histograms.items()
                if name in model.output_names
            },
            step_error=model.step_error(values),
            search_notes=answer.notes,
            notes=tuple(notes),
            replay=Replicate(point=answer.point, seed=seeds[0]),
            feasible=feasibility(self.condition.limits, metrics),
            binding=answer.binding,
            outlook=outlook,
            takes_limits=True,
        )
        response = self._search.response() if self._search is not None else None
        return outcome, Detail(response=response, outputs=model.outputs(values, seeds[0]))

    def _late_metrics(self) -> set[str]:
        """The model's metrics that the first round lacks, since an earlier release stored it.

        They are not reported, because they would rest on only some of the condition's replicates.
        """
        model = self.study.model
        return (
            set(model.metrics) - set(model.optional_metrics) - self.rounds[0].trials[0].batch.metrics.keys()
        )

    def _paused(self, trials: list[StoredTrial]) -> Outcome:
        return Outcome(
            goal=self.study.goal(self.condition),
            verdict="pending",
            trials=len(trials),
            replicates=self.replicates,
            outlook=self._outlook(),
        )

    def _outlook(self) -> Outlook:
        """It is rounded, since the last digits of a fit depend on the CPU."""
        rounds = list(map(self._search_trials, self.rounds))
        values = [value for trials in rounds for trial in trials for value in trial.values]
        mean, sign = estimate(values), 1 if self.study.maximize else -1
        assert mean.mean is not None
        if mean.se is None or 2 * max(Counter(values).values()) > len(values):
            # Mostly equal values may hide rare events, of which the replicates so far say too little.
            return Outlook(mean.mean, sign * math.inf, 0.0)
        if self._search is None:
            best_case = mean.mean + sign * t_quantile(mean.n - 1) * mean.se
            return Outlook(mean.mean, best_case, mean.se * math.sqrt(mean.n))
        from optistudy.search.outlook import outlook

        exact = outlook(self._search.problem, rounds)
        margin = max(abs(exact.best_case - exact.expected), 1e-9 * mean.se)
        return Outlook(*(round(number, 2 - math.floor(math.log10(margin))) for number in astuple(exact)))

    def _confirmed_limited_means(self, metrics: dict[str, Estimate]) -> dict[str, Estimate]:
        """Those of the `metrics` that have limits, as the search itself judged them."""
        from optistudy.search.limited.measurements import confirmed_means

        trials = [trial for round_ in self.rounds for trial in self._search_trials(round_)]
        return {name: mean for name, mean in confirmed_means(trials).items() if name in metrics}

    def _up_to_best_case(
        self, confirmation: Batch, metrics: dict[str, Estimate], best_case: float
    ) -> dict[str, tuple[float, float]]:
        """The objective's interval for a search that was stopped early, and may be well off its top."""
        objective = self._objective(confirmation) or ""
        low, high = Interval(0, *metrics[objective].interval()).ends
        return {objective: (min(low, best_case), max(high, best_case))} if math.isfinite(best_case) else {}

    def _forecast(self) -> tuple[float, float] | None:
        """The search's own estimate of the objective, and its error. The last digits depend on the CPU."""
        forecast = self._search.forecast() if self._search is not None else None
        if forecast is None or not 0 < forecast.error < math.inf:
            return None
        digits = 1 - math.floor(math.log10(forecast.error))
        return round(forecast.mean, digits) + 0.0, round(forecast.error, digits)

    def _metric_intervals(
        self, answer: Optimum, trials: list[StoredTrial], metrics: dict[str, Estimate]
    ) -> dict[str, tuple[float, float]]:
        if not answer.point:
            return {}
        from optistudy.search.metrics_at_optimum.intervals import intervals_at_optimum

        objective, limited = self._objective(trials[-1].batch), [lim.metric for lim in self.condition.limits]
        others = {name: metric for name, metric in metrics.items() if name not in (objective, *limited)}
        intervals = intervals_at_optimum(self.condition.dimensions, answer, trials, others)
        # A limited metric's interval is at the reported point, since it shows whether that point is feasible.
        for name in (name for name in limited if name in metrics and metrics[name].se is not None):
            intervals[name] = Interval(0, *metrics[name].interval()).ends
        if objective and any(answer.forgone):
            intervals[objective] = with_forgone(metrics[objective], answer.forgone, self.study.maximize)
        return intervals

    def _objective(self, batch: Batch) -> str | None:
        if self.condition.objective:
            return self.condition.objective.metric
        if self.study.objective is None and len(batch.metrics) == 1:
            return next(iter(batch.metrics))
        return self.study.objective

    def _search_trials(self, round_: Round) -> list[Trial]:
        trials = []
        for trial in round_.trials:
            if (name := self._objective(trial.batch)) is None:
                refuse_unnamed_objective(list(trial.batch.metrics))
            columns, undefined = trial.batch.metrics, [math.nan] * len(trial.seeds)
            limited = {
                limit.metric: tuple(columns.get(limit.metric, undefined)) for limit in self.condition.limits
            }
            trials.append(Trial(trial.proposal, tuple(columns[name]), limited))
        return trials


def refuse_unnamed_objective(metrics: list[str]) -> NoReturn:
    raise InputError(
        f"the model returns {', '.join(metrics)}: say which to optimise, with a line such as "
        f'maximize = "{metrics[0]}" at the top of the study'
    )


def _notes_on_replicates(trial: StoredTrial, metrics: dict[str, Estimate]) -> list[Note]:
    """Notes that some replicates lack a metric, or that their time courses cannot be averaged."""
    notes, size = [], len(trial.seeds)
    if defined := {name: metric.n for name, metric in metrics.items() if 0 < metric.n < size}:
        notes.append(Note("partly-defined", {"defined": defined, "size": size}))
    if trial.recording and not Recording.unpack(trial.recording).times:
        notes.append(Note("uneven-course"))
    return notes
