"""Where a fit simulates: an initial design and some searches, then waves, and last the best fit.

After each wave, surfaces are fitted to all simulations so far, and the next wave is drawn from the positions
that fit the data. Each wave is a function of the waves before it, so a resumed fit chooses the same points.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optistudy.errors import InputError
from optistudy.lab.distance import Array
from optistudy.lab.fits.effort import FRESH_REPLICATES, Effort
from optistudy.lab.fits.estimation.inference import Inference
from optistudy.lab.fits.estimation.landscape import Landscape, latin_hypercube
from optistudy.lab.fits.estimation.surface import HistogramSurface, MetricSurface, Surface
from optistudy.lab.fits.joint_model import JointModel, measured_in
from optistudy.lab.fits.plan import FittedRange, Plan
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.model import Batch, Values, join
from optistudy.scales import significant
from optistudy.search.problem import Dimension
from optistudy.statistics import one_blas_thread
from optistudy.storage.directory import open_stored
from optistudy.storage.records import Outcome, Round
from optistudy.study.definition import Condition, Series, Study, digest

TEMPERATURES = (6.0, 3.0, 2.0, 2.0)
"""The temperature at which each wave samples the posterior. The first surfaces are the roughest."""


class SimulatedPoint(NamedTuple):
    position: tuple[float, ...]
    batch: Batch


def nothing_to_fit(target: Target) -> InputError:
    if isinstance(target, Metric):
        return InputError(f"the model has no {target.metric} for {target.name} anywhere in these ranges")
    if target.at is None:
        return InputError(
            "the model makes no heterocysts here, so it has no spacings to fit: lower efn or tau"
        )
    return InputError(
        f"the model has no spacings by {target.at:g} h anywhere in these ranges, so it cannot fit "
        f"{target.name}: shorten its delays, or lower efn"
    )


class TrainingSet:
    """The simulations that the surfaces are fitted to, pooled by position."""

    def __init__(
        self, plan: Plan, chosen: Sequence[SimulatedPoint], searched: Sequence[SimulatedPoint]
    ) -> None:
        """Takes all the `chosen` points, and fills up with the trials of the searches.

        Those are thinned evenly. Keeping the best would select the noise that happens to resemble the data.
        """
        room = max(max(320, 120 + 40 * len(plan.axes)) - len(chosen), 1)
        kept = np.unique(np.linspace(0, len(searched) - 1, min(room, len(searched))).astype(int))
        pooled: dict[tuple[float, ...], list[Batch]] = {}
        for position, batch in [*chosen, *(searched[index] for index in kept)]:
            pooled.setdefault(position, []).append(batch)
        self.plan, self.positions = plan, np.array(list(pooled))
        self.batches = [join(batches) for batches in pooled.values()]

    def surface(self, index: int) -> Surface | None:
        """The surface of the series with this index, or None if no simulation had anything to measure."""
        target = self.plan.targets[index]
        measurements = [measured_in(batch, index, target) for batch in self.batches]
        where = self.positions, self.plan.columns(target.group)
        if isinstance(target, Histogram):
            return HistogramSurface(target, *where, np.array(measurements)) if np.any(measurements) else None
        assert isinstance(target, Metric)
        return (
            None
            if np.isnan(np.concatenate(measurements)).all()
            else MetricSurface(target, *where, measurements)
        )

    def landscape(self) -> Landscape:
        fitted = [(index, target) for index, target in enumerate(self.plan.targets) if not target.hold_out]
        surfaces = []
        for index, target in fitted:
            if (surface := self.surface(index)) is None:
                raise nothing_to_fit(target)
            surfaces.append(surface)
        return Landscape([target for _, target in fitted], surfaces, self.plan.unit)


def are_finished(study: Study, conditions: Iterable[Condition], outcomes: Mapping[str, Outcome]) -> bool:
    return all(c.id in outcomes and outcomes[c.id].meets(study.goal(c)) for c in conditions)


class FitWaves:
    """The runner calls this for more conditions whenever all are finished. At the end it has the results."""

    evidence: TrainingSet
    inference: Inference
    fresh: Batch
    """Simulations at the best fit, which no surface was fitted to."""

    def __init__(self, plan: Plan, effort: Effort, folder: Path) -> None:
        self._plan, self._effort, self._folder = plan, effort, folder
        held = [group.held for group in plan.groups.values()]
        self._common = {
            k: v for k, v in held[0].items() if k == "strategy" or all(h.get(k) == v for h in held)
        }
        self._wave = [*map(self._search, range(effort.starts)), *self._initial_design()]
        self.study = Study(
            plan.name,
            JointModel(plan, effort.filaments),
            tuple(self._wave),
            seed=plan.seed,
            max_replicates=effort.search_replicates,
            replicates=effort.replicates,
            sampler="default" if effort.grid else "cmaes",
            maximize=False,
        )
        self._finished = 0
        self._chosen: list[SimulatedPoint] = []
        self._searched: list[SimulatedPoint] = []
        self._starts = np.empty((0, len(plan.axes)))

    @property
    def replicates(self) -> int:
        """The number of replicates that the fit rests on."""
        return sum(len(batch.metrics["misfit"]) for _, batch in [*self._chosen, *self._searched])

    def __call__(self, outcomes: Mapping[str, Outcome]) -> Study:
        while self._wave and are_finished(self.study, self._wave, outcomes):
            chosen, searched = self._read(self._wave)
            if self._finished > self._effort.waves:
                self.fresh, self._wave = join([batch for _, batch in chosen]), []
                break
            self._chosen += chosen
            self._searched += searched
            ends = [self._position(outcomes[c.id].point) for c in self._wave if c.dimensions]
            with one_blas_thread():
                self._wave = self._next_wave(np.vstack([self._starts, *ends]))
            self._finished += 1
            self.study = replace(self.study, conditions=(*self.study.conditions, *self._wave))
        return self.study

    def _next_wave(self, starts: Array) -> list[Condition]:
        plan, effort, number = self._plan, self._effort, self._finished + 1
        self.evidence = TrainingSet(plan, self._chosen, self._searched)
        seed = int(digest([plan.seed, number])[:15], 16)
        self.inference = inference = Inference(
            self.evidence.landscape(), starts, self.evidence.positions, seed
        )
        if number > effort.waves:
            count = math.ceil(FRESH_REPLICATES / effort.replicates)
            return self._fixed("best fit", [inference.best] * count)
        # The next descents start from each search's local minimum, and from the best fit.
        self._starts = np.vstack([inference.descents[: effort.starts], inference.best])
        ends = inference.ends.reshape(-1, len(plan.axes)) if number == effort.waves else self._starts[:0]
        positions = np.vstack([self._starts, ends, inference.sample(TEMPERATURES[number - 1 - effort.waves])])
        return self._fixed(f"wave {number}", positions[: effort.wave_points])

    def _initial_design(self) -> list[Condition]:
        """Points that cover the whole ranges, so that the surfaces also know what does not fit."""
        effort, axes = self._effort, self._plan.axes
        if not effort.grid:
            return self._fixed("first look", latin_hypercube(effort.wave_points, len(axes), self._plan.seed))
        lines = ([a.value(i / (n - 1)) for i in range(n)] for a, n in zip(axes, effort.grid, strict=True))
        names = [axis.name for axis in axes]
        return [
            self._condition([self._plan.key, values], dict(zip(names, values, strict=True)), "grid")
            for values in dict.fromkeys(itertools.product(*lines))
        ]

    def _fixed(self, series: str, positions: Iterable[Array]) -> list[Condition]:
        points = enumerate(map(self._plan.point, positions))
        return [self._condition([self._plan.key, series, number, p], p, series) for number, p in points]

    def _condition(self, identity: object, point: Values, series: str) -> Condition:
        names = tuple(axis.name for axis in self._plan.axes)
        own = tuple(dict.fromkeys([*next(iter(self._plan.groups.values())).condition.own, *names]))
        swept = names if point else ()
        return Condition(
            "c" + digest(identity)[:12], self._common | dict(point), (), own, (Series(series, swept),)
        )

    def _search(self, start: int) -> Condition:
        key = self._plan.key
        blank = self._condition([key, start], {}, f"search {start + 1}" if start else "search")
        dimensions = tuple(itertools.starmap(_dimension, self._plan.dimensions.items()))
        return replace(blank, id=blank.id if start else "c" + key[:12], dimensions=dimensions)

    def _position(self, values: Values) -> tuple[float, ...]:
        return tuple(round(float(axis.position(values[axis.name])), 9) for axis in self._plan.axes)

    def _read(self, conditions: Sequence[Condition]) -> tuple[list[SimulatedPoint], list[SimulatedPoint]]:
        """The trials of the fixed conditions, and those of the searches."""
        stored = open_stored(self._folder)
        chosen: list[SimulatedPoint] = []
        searched: list[SimulatedPoint] = []
        for condition in conditions:
            points = searched if condition.dimensions else chosen
            for trial in (t for packed in stored.rounds(condition.id) for t in Round.unpack(packed).trials):
                position = self._position(condition.values | trial.proposal.point)
                points.append(SimulatedPoint(position, trial.batch))
        return chosen, searched


def _dimension(axis: FittedRange, written: Dimension) -> Dimension:
    """The dimension of a search, which has no tolerance so that it spends its whole budget.

    A search's log range cannot start at 0. The initial design and the waves cover the values below its start.
    """
    low = axis.low if not axis.knee else max(axis.low, significant(min(axis.knee / 10, axis.high / 100)))
    is_log = axis.knee is not None
    return replace(written, name=axis.name, low=low, log=is_log, tolerance=0.0, relative_tolerance=0.0)
