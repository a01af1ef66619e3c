"""A run's results, as they stood when they were read."""

import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from optistudy.results import choices, comparison, courses, fronts, tables
from optistudy.results.export import formats
from optistudy.results.fronts import FrontPoint
from optistudy.results.sweeps import crossings, curves, prediction
from optistudy.results.uncertainty import tables as draw_tables
from optistudy.results.uncertainty.draws import Draws
from optistudy.storage.directory import open_stored
from optistudy.storage.recording import Recording
from optistudy.storage.records import Detail, Round, StoredTrial, as_shown
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition


class Run:
    """The tables of one run directory. `optistudy.Results` adds its dashboard."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder).expanduser()
        contents = open_stored(self.path)
        self.study = contents.study
        stored = fronts.with_notes(self.study, contents.outcomes) if self.study.front else contents.outcomes
        self.outcomes = {
            condition.id: outcome
            for condition, outcome in tables.finished(self.study, stored)
            if outcome.goal == self.study.goal(condition) and not outcome.is_paused
        }
        self.fronts = fronts.fronts(self.study, stored)
        """Each condition's front, if the study has two objectives. `front` is their table."""
        self._stored = contents

    @property
    def pending(self) -> list[Condition]:
        """The conditions that a resumed run has yet to finish."""
        return [condition for condition in self.study.conditions if condition.id not in self.outcomes]

    @property
    def unfinished(self) -> list[Condition]:
        """The `pending` conditions, and those on their fronts or at the draws of uncertain constants."""
        on_fronts = [p.condition for front in self.fronts for p in front.points[1:] if p.outcome is None]
        return self.pending + on_fronts + (self.at_draws.pending if self.study.uncertain else [])

    def unfinished_replicates(self) -> int:
        """How many replicates the `unfinished` conditions have stored so far."""
        begun = {condition.id for condition in self.unfinished} & self._stored.begun
        in_rounds = sum(len(trial.seeds) for key in begun for trial in self.history(key))
        return in_rounds + sum(len(part.seeds) for key in begun for part in self._stored.checkpoints(key))

    @property
    def failed(self) -> list[Condition]:
        return [c for c, outcome in tables.finished(self.study, self.outcomes) if outcome.verdict == "failed"]

    @property
    def failed_front_points(self) -> list[FrontPoint]:
        further = (point for front in self.fronts for point in front.points[1:])
        return [point for point in further if point.outcome and point.outcome.verdict == "failed"]

    def note(self, condition: Condition) -> str:
        return note_text(self.study, condition, self.outcomes[condition.id])

    def detail(self, condition: str) -> Detail:
        is_finished = condition in self.outcomes or condition in self._finished_front_points
        return self._stored.detail(condition) if is_finished else Detail()

    @cached_property
    def _finished_front_points(self) -> set[str]:
        return {point.condition.id for front in self.fronts for point in front.points if point.outcome}

    def history(self, condition: str) -> list[StoredTrial]:
        """One condition's trials with their replicates, without building the whole tables."""
        return as_shown(map(Round.unpack, self._stored.rounds(condition)))

    def recording(self, condition: str) -> Recording | None:
        """The time course of a finished condition's reported point, if it has one."""
        if condition not in self.outcomes or self.outcomes[condition].verdict == "failed":
            return None
        rounds = self._stored.rounds(condition)
        packed = Round.unpack(rounds[-1]).trials[-1].recording if rounds else None
        recording = Recording.unpack(packed) if packed else None
        return recording if recording and recording.times else None

    @cached_property
    def optima(self) -> pd.DataFrame:
        return (choices.optima if self.study.choice_sets else tables.optima)(self.study, self.outcomes)

    @cached_property
    def choices(self) -> pd.DataFrame:
        return choices.choices(self.study, self.outcomes)

    @cached_property
    def front(self) -> pd.DataFrame:
        return fronts.table(self.study, self.fronts)

    @cached_property
    def optima_csv(self) -> bytes:
        """`optima.csv`, which the page holds too."""
        return formats.to_csv(self.optima)

    @cached_property
    def trials(self) -> pd.DataFrame:
        return tables.trials(self.study, self._stored.rounds)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return tables.replicates(self.study, self._stored.rounds)

    @cached_property
    def responses(self) -> pd.DataFrame:
        return tables.responses(self.study, self.outcomes, self.detail)

    @cached_property
    def spacings(self) -> pd.DataFrame:
        return tables.spacings(self.study, self.outcomes)

    @cached_property
    def filament_lengths(self) -> pd.DataFrame:
        return tables.filament_lengths(self.study, self.outcomes)

    @cached_property
    def time_courses(self) -> pd.DataFrame:
        return courses.time_courses(self.study, self.outcomes, self.recording)

    @cached_property
    def spacing_courses(self) -> pd.DataFrame:
        return courses.spacing_courses(self.study, self.outcomes, self.recording)

    @cached_property
    def length_courses(self) -> pd.DataFrame:
        return courses.length_courses(self.study, self.outcomes, self.recording)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return comparison.comparison(self.study, self.outcomes)

    @cached_property
    def curves(self) -> pd.DataFrame:
        return curves.curves(self.study, self.outcomes)

    @cached_property
    def crossings(self) -> pd.DataFrame:
        return crossings.crossings(self.study, self.outcomes)

    def predict(self, /, **keys: Any) -> pd.DataFrame:
        """The optimum and its metrics between the simulated values: a row a series, with `optima`'s columns.

        `keys` are parameters, with or without units, and `series` for only one. Nothing is extrapolated.
        """
        return prediction.predict(
            self.study, self.outcomes, keys, lambda text: warnings.warn(text, stacklevel=4)
        )

    @cached_property
    def at_draws(self) -> Draws:
        """The outcomes at the draws of the uncertain constants, from which the next four tables come."""
        return Draws(self.study, self._stored.outcomes)

    @cached_property
    def draws(self) -> pd.DataFrame:
        return draw_tables.draws(self.at_draws)

    @cached_property
    def uncertainty(self) -> pd.DataFrame:
        return draw_tables.uncertainty(self.at_draws)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return draw_tables.sensitivity(self.at_draws)

    @cached_property
    def losses(self) -> pd.DataFrame:
        return draw_tables.losses(self.at_draws)

    def __repr__(self) -> str:
        count = f"{len(self.outcomes)} of {len(self.study.conditions)} conditions"
        if self.study.uncertain:
            draws = self.at_draws
            count += f"; of their draws, {len(draws.failed)} failed and {len(draws.pending)} are to come"
        return f"<Results of {self.study.name!r} in {self.path}: {count}>"
