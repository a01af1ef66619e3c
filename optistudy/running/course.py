"""One condition's way to its outcome. Each step depends only on its own finished rounds."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from optistudy.errors import InputError
from optistudy.execution.dispatch import Failure, join
from optistudy.execution.jobs import Points
from optistudy.filament.transients import transient_note
from optistudy.model import Batch, Model, Values
from optistudy.search.problem import Answer, Proposal, Trial
from optistudy.statistics import Estimate, estimate
from optistudy.storage.records import Outcome, Round, StoredTrial
from optistudy.study import models
from optistudy.study.definition import Condition, Study
from optistudy.study.naming import replay_command
from optistudy.study.seeds import Seeds

if TYPE_CHECKING:
    from optistudy.search.loop import Search

LARGEST_FIXED_ROUND = 256
"""So that an interruption loses little of a condition with many replicates."""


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
        return [(models.point_values(self.study, self.condition, p.point), seeds) for p, seeds in self._asked]

    def tell(self, batches: list[Batch]) -> Round:
        trials = [
            StoredTrial(p, seeds, batch) for (p, seeds), batch in zip(self._asked, batches, strict=True)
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
                        values = models.point_values(self.study, self.condition, proposal.point)
                        return Failure(values, seed, f"{name} is undefined")
        return None

    def failed(self, failure: Failure) -> Outcome:
        replay = replay_command(self.study, failure.values, failure.seed)
        note = f"At seed {failure.seed} {failure.cause.rstrip('.')}. Replay it with: {replay}"
        trials = len(as_shown(self.rounds))
        return Outcome(
            self.study.goal(self.condition), "failed", note, trials, self.replicates, replay=replay
        )

    def outcome(self, model: Model) -> Outcome:
        trials = as_shown(self.rounds)
        answer = self._search.answer() if self._search is not None else Answer({}, {}, "fixed", "", (0,))
        fresh = join([trials[index].batch for index in answer.confirmation])
        seed = trials[answer.confirmation[0]].seeds[0]
        values = models.point_values(self.study, self.condition, answer.point)
        metrics = {name: estimate(column) for name, column in fresh.metrics.items()}
        notes = [answer.note, self._transient_note(metrics, values), self._undefined_note(fresh, metrics)]
        return Outcome(
            goal=self.study.goal(self.condition),
            verdict=answer.verdict,
            note=" ".join(map(_sentence, filter(None, notes))),
            trials=len(trials),
            replicates=self.replicates,
            objective=self._objective(fresh),
            point=answer.point,
            intervals={name: list(ends) for name, ends in answer.intervals.items()},
            metrics=metrics,
            histogram=[[int(spacing), int(count)] for spacing, count in sorted(fresh.histogram.items())],
            step_error=models.step_error(self.study, values),
            replay=replay_command(self.study, values, seed),
            response=self._search.response() if self._search is not None else None,
            picture=models.picture(model, values, seed),
        )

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

    def _transient_note(self, metrics: dict[str, Estimate], values: Values) -> str:
        threshold = self.study.threshold(self.condition)
        if self.study.model is not None or self.study.objective != "mu" or threshold is None:
            return ""
        return transient_note(metrics, {**self.study.defaults, **values}, threshold)

    def _undefined_note(self, fresh: Batch, metrics: dict[str, Estimate]) -> str:
        size = len(next(iter(fresh.metrics.values())))
        partial = [f"{name} ({found.n} of {size})" for name, found in metrics.items() if 0 < found.n < size]
        return f"Only some replicates define {', '.join(partial)}." if partial else ""


def _sentence(note: str) -> str:
    """Only a known first word is capitalised, since a note may start with a user's name for something."""
    if note.startswith(("the ", "a ", "an ", "no ")):
        note = note[0].upper() + note[1:]
    return note.removesuffix(".") + "."


def as_shown(rounds: Iterable[Round]) -> list[StoredTrial]:
    """A condition's trials. One with nothing to search has a single trial, however many rounds it took."""
    trials = [trial for round_ in rounds for trial in round_.trials]
    if len(trials) < 2 or trials[0].proposal.stream != "fixed":
        return trials
    seeds = [seed for trial in trials for seed in trial.seeds]
    proposal = Proposal({}, len(seeds), "fixed", "fixed", 0)
    return [StoredTrial(proposal, seeds, join([trial.batch for trial in trials]))]
