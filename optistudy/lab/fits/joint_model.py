"""The filament as a fit's searches see it: a replicate simulates every group, and has a misfit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import Array
from optistudy.lab.fits.plan import Group, Plan
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.model import FILAMENT_LENGTHS, Batch, ReplicateError, Values, join
from optistudy.notes import Note
from optistudy.statistics import Estimate, estimate
from optistudy.study.seeds import seeds_from

METRIC = "misfit"
SLOPE_HOURS = 6.0
"""μ at a moment is the slope of the growth over this long before it."""


def measured_in(batch: Batch, index: int, target: Target) -> Array:
    """What a batch holds for the series of this index: a histogram's counts, or each replicate's metric."""
    if isinstance(target, Histogram):
        return target.counts(histogram_in(batch, index).items())
    return np.array(batch.metrics[_column(index)])


def histogram_in(batch: Batch, index: int) -> dict[int, int]:
    return batch.other_histograms[_column(index)] if index else batch.histogram


def _column(index: int) -> str:
    return f"data_{index + 1}"


class JointModel(FilamentModel):
    """The model that a fit's study runs. Its values are a point of the fit, by the names of the ranges.

    It is stored as the filament model itself, so that the run opens without the plan.

    A replicate's misfit comes from its own few filaments. That is biased upwards, and more so where there are
    fewer spacings. So the misfit only guides the searches, and the fit rests on the pooled histograms.
    """

    def __init__(self, plan: Plan, filaments: dict[str, int]) -> None:
        vars(self).update(vars(plan.model))
        self.objective, self._plan, self._filaments = METRIC, plan, filaments
        self.units = self.units | {axis.name: self.units[axis.parameter] for axis in plan.axes}
        self._moments = {name: self._moments_of(name) for name in filaments}
        fitted = [target for target in plan.targets if not target.hold_out]
        is_deviance = plan.misfit == "deviance"
        self._scale = sum(2 * t.n if isinstance(t, Histogram) and is_deviance else 1 for t in fitted)

    def _moments_of(self, group: str) -> list[float]:
        """The times at which a group is recorded: those of its series, and the start of each slope of μ."""
        moments = set()
        for target in self._plan.targets:
            if target.group == group and target.at is not None:
                is_slope = isinstance(target, Metric) and target.metric == "mu"
                moments |= {target.at, max(target.at - SLOPE_HOURS, 0.0) if is_slope else target.at}
        return sorted(moments)

    def _values(self, group: Group, point: Values) -> Values:
        """A group with no steady state among its series is simulated only to its last moment."""
        values = group.values(point)
        if all(target.at is not None for target in self._plan.targets if target.group == group.name):
            whole_run = values.get("days", self.defaults["days"])
            values["days"] = min(max(math.ceil(self._moments[group.name][-1]) / 24 + 1e-9, 1.0), whole_run)
            if "window" not in group.own:
                values.pop("window", None)
        return values

    def _of_groups(self, point: Values) -> Mapping[str, Values]:
        return {name: self._values(self._plan.groups[name], point) for name in self._filaments}

    def code_files(self, values: Values) -> list[str]:
        groups = self._plan.groups.values()
        return list(dict.fromkeys(file for g in groups for file in self._plan.model.code_files(g.held)))

    def culprit(self, values: Values) -> str | None:
        names = (self._plan.model.culprit(group.held) for group in self._plan.groups.values())
        return next(filter(None, names), None)

    def revision(self, values: Values) -> int:
        return max(map(self._plan.model.revision, self._of_groups(values).values()))

    def seconds(self, values: Values) -> float:
        return sum(
            self._plan.model.seconds(v) * self._filaments[g] for g, v in self._of_groups(values).items()
        )

    def notes(self, values: Values, metrics: Mapping[str, Estimate], relevant: float | None) -> list[Note]:
        return []

    def outputs(self, values: Values, seed: int) -> dict[str, Any]:
        return self._plan.model.outputs(values, seed) if self._plan.is_plain else {}

    def prepare(self, points: Iterable[Values]) -> None:
        self._plan.model.prepare([values for point in points for values in self._of_groups(point).values()])

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        of_groups = self._of_groups(values)
        return join([self._replicate(of_groups, seed) for seed in seeds])

    def _replicate(self, of_groups: Mapping[str, Values], seed: int) -> Batch:
        batches, late = self._simulated(of_groups, seed), dict[str, str]()
        metrics: dict[str, list[float]] = {}
        for batch in batches.values():
            late |= batch.late_sources
            if self._plan.is_plain:
                metrics |= {metric: [_mean(column)] for metric, column in batch.metrics.items()}
        histograms, misfit = {}, 0.0
        for index, target in enumerate(self._plan.targets):
            if isinstance(target, Histogram):
                histograms[_column(index)] = histogram = _histogram(batches[target.group], target)
                predicted = target.possible(target.counts(histogram.items()))
            else:
                assert isinstance(target, Metric)
                metrics[_column(index)] = [_mean(_metric(batches[target.group], target))]
                predicted = np.array(metrics[_column(index)])
            if not target.hold_out:
                misfit += float(target.misfit(target.observed[None], predicted[None])[0, 0])
        # The misfit is rounded because a logarithm's last digits differ between CPUs.
        metrics[METRIC] = [round(misfit / self._scale, 8)]
        return Batch(metrics, histograms.pop(_column(0), {}), late, other_histograms=histograms)

    def _simulated(self, of_groups: Mapping[str, Values], seed: int) -> dict[str, Batch]:
        """One batch for each group. The seeds of its filaments derive from the replicate's."""
        model, seeds, batches = self._plan.model, seeds_from(seed, sum(self._filaments.values())), {}
        for name, values in of_groups.items():
            own, seeds = seeds[: self._filaments[name]], seeds[self._filaments[name] :]
            try:
                moments = self._moments[name]
                batches[name] = model.record(values, own, moments) if moments else model.simulate(values, own)
            except ReplicateError as error:
                where = "" if self._plan.is_plain else f"in the group {name}, with the seed {error.seed}: "
                raise ReplicateError(seed, where + error.cause) from error
        return batches


def _mean(values: Iterable[float]) -> float:
    mean = estimate(values).mean
    return math.nan if mean is None else mean


def _histogram(batch: Batch, target: Histogram) -> dict[int, int]:
    if target.at is None:
        return batch.other_histograms[FILAMENT_LENGTHS] if target.of_lengths else batch.histogram
    course = batch.time_course
    assert course is not None
    histograms = course.other_histograms[FILAMENT_LENGTHS] if target.of_lengths else course.histograms
    return histograms[course.times.index(target.at)]


def _metric(batch: Batch, target: Metric) -> list[float]:
    if target.at is None:
        return batch.metrics[target.metric]
    course = batch.time_course
    assert course is not None
    now = course.times.index(target.at)
    if target.metric != "mu":
        return [row[now] for row in course.metrics[target.metric]]
    # The time course's own μ is measured since the previous moment, which depends on the other series.
    before = course.times.index(earlier := max(target.at - SLOPE_HOURS, 0.0))
    return [(row[now] - row[before]) / (target.at - earlier) for row in course.metrics["log_growth"]]
