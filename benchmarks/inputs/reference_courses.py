"""The time courses of an independent forward-Euler integration, and the rule for agreeing with one."""

import csv
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optistudy.filament.media.medium import Medium
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import TimeCourse
from optistudy.units import quantity

TABLE = Path(__file__).parents[2] / "tests" / "filament" / "reference-courses.csv"
ENDS_TABLE = TABLE.with_name("reference-ends.csv")
Figures = dict[tuple[str, float], tuple[float, float]]
"""By metric and hour: a mean, and its standard error."""


@dataclass(frozen=True)
class Case:
    label: str
    values: dict[str, Any]
    medium: Medium | None
    figures: Figures

    def __str__(self) -> str:
        return self.label

    def simulate(self, seeds: Sequence[int], **settings: Any) -> Figures:
        moments = sorted({hour for _, hour in self.figures})
        course = Simulator().simulate(self.values | settings, seeds, moments, self.medium).time_course
        assert course is not None
        return figures_of(course)


def _medium(table: Mapping[str, Any]) -> Medium:
    if table.keys() == {"efn"} and not isinstance(table["efn"], list):
        return Medium((0.0,), (table["efn"],))
    if "cells_per_ml" in table:
        return Medium((0.0,), (table["efn"],), cells_per_ml=table["cells_per_ml"])
    times, efn = zip(*((quantity(time, "hours"), efn) for time, efn in table["efn"]), strict=True)
    return Medium(times, efn, repeat=quantity(table["repeat"], "hours") if "repeat" in table else None)


def cases(table: Path = TABLE) -> list[Case]:
    study = tomllib.loads(table.with_suffix(".toml").read_text())
    rows, courses = list(csv.DictReader(table.read_text().splitlines())), []
    for values in study["conditions"]:
        label = values.pop("label")
        medium = _medium(study["media"][values.pop("medium")]) if "medium" in values else None
        figures = {
            (row["metric"], float(row["time"])): (float(row["value"]), float(row["se"]))
            for row in rows
            if row["series"] == label
        }
        courses.append(Case(label, values, medium, figures))
    return courses


def figures_of(course: TimeCourse) -> Figures:
    """Over the replicates that have a value; NaN with fewer than two."""
    figures = {}
    for metric, table in course.metrics.items():
        for hour, column in zip(course.times, np.array(table).T, strict=True):
            sample = column[~np.isnan(column)]
            figures[metric, hour] = (
                (float(sample.mean()), float(sample.std(ddof=1) / math.sqrt(len(sample))))
                if len(sample) > 1
                else (math.nan, math.nan)
            )
    return figures


def margin(metric: str, hour: float, expected: float) -> float | None:
    """What is allowed besides three combined standard errors; None for a metric that is not judged."""
    return {
        "log_growth": 0.003 + 1e-4 * hour,
        "f_measured": 0.03 * expected,
        "spacing_mean": 0.03 * expected,
        "spacing_sd": 0.1 * expected,
        "adjacent_share": 0.02,
        "efn_measured": 0.03 * expected,
        "filament_length": 0.03 * expected,
        "terminal_share": 0.02,
        "barren_share": 0.02,
    }.get(metric)


def shares_of_allowance(expected: Figures, simulated: Figures) -> dict[tuple[str, float], float]:
    """The gap over the gap allowed, with its sign. A value agrees when that is within ±1."""
    shares = {}
    for key, (value, error) in expected.items():
        if (allowed := margin(*key, value)) is not None:
            mean, our_error = simulated[key]
            allowed += 3 * math.hypot(error, our_error)
            share = 0.0 if mean == value else (mean - value) / allowed if allowed else math.inf
            shares[key] = math.inf if math.isnan(share) else share
    return shares
