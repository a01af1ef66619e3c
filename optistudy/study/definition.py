"""A study once it is read: strict, immutable and in base units."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from optistudy.model import Model, Values
from optistudy.search.problem import Dimension, Problem
from optistudy.study.draws import Uncertain
from optistudy.study.moments import moments
from optistudy.study.open_sweeps import Lattice

MOST_FOLLOWED, MOST_FOLLOWED_OF_MANY = 32, 8


@dataclass(frozen=True)
class Series:
    """A line on the dashboard."""

    name: str
    swept: tuple[str, ...] = ()
    """The strategy's own parameters that the block sweeps. Such a curve stays out of comparisons."""


@dataclass(frozen=True)
class Condition:
    id: str
    values: dict[str, Any]
    """What the study gives; the model's defaults are not among them."""
    dimensions: tuple[Dimension, ...]
    """What is searched; empty for a fixed condition."""
    own: tuple[str, ...]
    """The parameters that tell series apart: the strategy, its own, and any that is searched."""
    series: tuple[Series, ...]
    """More than one where several blocks hold this condition. The first is shown in the tables."""
    draw: int | None = None
    """Its number, if this is one of the study's own conditions at a draw of the uncertain constants."""
    averaged: bool = False
    """Whether its metrics are means over all the draws."""

    def corners(self) -> list[Values]:
        """Its values at the corners of the ranges."""
        return [self.values | corner for corner in corners_of(self.dimensions)]


def corners_of(dimensions: Sequence[Dimension]) -> list[dict[str, int | float]]:
    """Every combination of the ranges' ends; or beyond six ranges, 64 that hold every one of any three."""
    size = min(len(dimensions), 6)
    # A further range is at its high end where an odd number of some three of the first six are.
    groups = [*itertools.combinations(range(size), 1), *itertools.combinations(range(size), 3)]
    return [
        {
            d.name: d.high if sum(highs[j] for j in group) % 2 else d.low
            for d, group in zip(dimensions, groups, strict=False)
        }
        for highs in itertools.product((0, 1), repeat=size)
    ]


@dataclass(frozen=True)
class OpenSweep:
    """One series' sweep without a grid, at one value of each other parameter."""

    along: str
    lattice: Lattice
    start: str
    """The id of its first condition."""
    series: Series
    """Of that condition."""
    added: tuple[int | float, ...] = ()
    """The values of the waves after the first."""

    @property
    def room(self) -> int:
        """The most conditions that later waves may add."""
        lattice = self.lattice
        return min(lattice.most, lattice.steps + 1) - len(lattice.first_wave()) - len(self.added)


@dataclass(frozen=True)
class Study:
    name: str
    model: Model
    conditions: tuple[Condition, ...]
    seed: int = 0
    max_replicates: int = 1000
    replicates: int = 20
    sampler: str = "default"
    relevant_difference: float | None = None
    open_sweeps: tuple[OpenSweep, ...] = ()
    time_limit: float | None = None
    """Seconds for one replicate."""
    maximize: bool = True
    uncertain: Uncertain | None = None
    record_every: float | None = None
    """Hours between the moments of a time course; 0 for no courses. None in a fit, and in format 1."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What the user was warned of as the study was read. run.json keeps them for the dashboard."""

    @property
    def objective(self) -> str | None:
        return self.model.objective

    @property
    def aim(self) -> str:
        return f"{'maximize' if self.maximize else 'minimize'} {self.objective or 'value'}"

    def filled(self, condition: Condition) -> dict[str, Any]:
        """The condition's values with the defaults that it inherits, and nothing that is searched."""
        return self.model.filled(condition.values, [dimension.name for dimension in condition.dimensions])

    def drawn_values(self, condition: Condition) -> list[dict[str, int | float]]:
        """The uncertain constants that one of the study's own conditions has, at each draw."""
        return self.uncertain.values(self.model.defaults | condition.values) if self.uncertain else []

    @cached_property
    def drawn(self) -> dict[str, list[Condition]]:
        """Each of the study's own conditions at every draw, by its id. Ids repeat where values do."""

        def at(condition: Condition, draw: int, values: dict[str, Any]) -> Condition:
            key = condition_id(values, self.model, [d.name for d in condition.dimensions])
            return replace(condition, id=key, values=values, draw=draw, averaged=False)

        return {
            c.id: [at(c, draw, c.values | values) for draw, values in enumerate(self.drawn_values(c))]
            for c in (self.conditions if self.uncertain else ())
        }

    @cached_property
    def all_conditions(self) -> tuple[Condition, ...]:
        """All that a run computes, each once: the study's own, then every series' first draw, and so on."""
        distinct = {condition.id: condition for condition in self.conditions}
        for at_one_draw in zip(*self.drawn.values(), strict=True):
            for condition in at_one_draw:
                distinct.setdefault(condition.id, condition)
        return tuple(distinct.values())

    def point_values(self, condition: Condition, point: Values) -> dict[str, Any]:
        """What the model is given at a point of the condition's search."""
        return condition.values | dict(self.model.replayable(point))

    def moments(self, values: Values) -> tuple[float, ...] | None:
        """When to record a reported point. None for not at all, and empty if the model chooses."""
        if not self.record_every:
            return None
        duration = self.model.duration(values)
        return () if duration is None else moments(duration, self.record_every)

    @cached_property
    def followed(self) -> frozenset[str]:
        """The conditions that keep `Model.history`, by id: all of a small study, or else one setting's."""
        conditions = [c for c in self.conditions[:1000] if self.record_every and not c.averaged]
        if len(conditions) > MOST_FOLLOWED:
            settings: dict[str, list[Condition]] = {}
            for condition in (c for c in conditions if not all(series.swept for series in c.series)):
                settings.setdefault(digest(canonical(self.setting(condition))), []).append(condition)
            conditions = max(settings.values(), key=len, default=conditions[:1])[:MOST_FOLLOWED_OF_MANY]
        return frozenset(condition.id for condition in conditions)

    def samples(self, conditions: Iterable[Condition]) -> list[Values]:
        """One point for each variant: all that there is to prepare."""
        variants = {condition.values.get(self.model.selector or ""): condition for condition in conditions}
        return [c.values | {d.name: d.low for d in c.dimensions} for c in variants.values()]

    def setting(self, condition: Condition) -> dict[str, Any]:
        """What must agree for two series to be compared."""
        return {name: value for name, value in self.filled(condition).items() if name not in condition.own}

    def renamed(self, condition: Condition, series: Series, changes: Values) -> Series:
        """The series at other values of its own parameters; None leaves one out. A label stays."""
        words = self.model.words

        def ending(values: Values) -> str:
            own = {name: values[name] for name in condition.own if values.get(name) is not None}
            fixed = words.telling(own, series.swept)
            return f", {words.keys(fixed, words.series_digits)}" if fixed else ""

        if not series.name.endswith(old := ending(condition.values)):
            return series
        return replace(series, name=series.name.removesuffix(old) + ending(condition.values | dict(changes)))

    def parameters(self) -> list[str]:
        """Every parameter named in the conditions, in order of appearance."""
        return list(dict.fromkeys(name for condition in self.conditions for name in condition.values))

    def searched(self) -> list[str]:
        return list(dict.fromkeys(d.name for condition in self.conditions for d in condition.dimensions))

    def threshold(self, condition: Condition, point: Values) -> float | None:
        """The smallest difference in the objective that matters at a point of the condition's search."""
        given = self.relevant_difference
        return self.model.relevant_difference({**condition.values, **point}) if given is None else given

    def problem(self, condition: Condition) -> Problem:
        seed = int(digest([self.seed, condition.id, "sampler"])[:16], 16)
        # The search must not dismiss a difference that matters anywhere in its ranges.
        thresholds = (self.threshold(condition, corner) for corner in condition.corners())
        relevant = min((found for found in thresholds if found is not None), default=None)
        return Problem(condition.dimensions, self.maximize, self.max_replicates, self.sampler, seed, relevant)

    def goal(self, condition: Condition) -> str:
        """Changes when a finished condition must be taken up again."""
        threshold = self.threshold(
            condition, {}
        )  # Stored digests have it at the searched parameters' defaults.
        if not condition.dimensions:
            return digest([self.replicates, threshold])[:16]
        tolerances = [[d.name, d.tolerance, d.relative_tolerance] for d in condition.dimensions]
        return digest([self.max_replicates, threshold, tolerances])[:16]


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def canonical(value: Any) -> Any:
    """The same for equal values: numbers count to 12 digits, and 1 is 1.0."""
    if isinstance(value, list):
        return [canonical(item) for item in value]
    if isinstance(value, dict):
        return {name: canonical(item) for name, item in value.items()}
    if isinstance(value, float):
        value = float(f"{value:.12g}")
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value


def condition_id(values: Mapping[str, Any], model: Model, searched: Iterable[str]) -> str:
    """From the values that differ from their defaults, so that a parameter added later changes no id.

    It starts with a letter, or a spreadsheet would read some ids as numbers.
    """
    given = model.identity(values).items()
    key = {name: canonical(value) for name, value in given if value != model.defaults.get(name)}
    return "c" + digest([key, sorted(searched)])[:12]
