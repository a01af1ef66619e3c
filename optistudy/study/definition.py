"""A study once it is read: strict, immutable and in base units."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from optistudy.model import Model, Values
from optistudy.scales import significant
from optistudy.search.problem import Dimension, Limit, Problem
from optistudy.study.draws import Uncertain
from optistudy.study.open_sweeps import Lattice
from optistudy.study.times import moments

MOST_FOLLOWED = 32
"""In a study of up to this many conditions, each keeps the history of one replicate."""
MOST_FOLLOWED_OF_MANY = 8
"""In a larger study, at most this many do."""


@dataclass(frozen=True)
class Series:
    """A line on the dashboard."""

    name: str
    swept: tuple[str, ...] = ()
    """The strategy's own parameters that the block sweeps. `results.ranking` says when they compete."""
    is_choice: bool = False
    """Whether it is one choice of a `ChoiceSet`."""


@dataclass(frozen=True)
class Stage:
    """How far a choice may run, as long as it may prove to be clearly behind. See `results.racing`."""

    pause_at: int = 1
    """It pauses after the round that brings it to this many replicates."""
    confirmation: int | None = None
    """If this is set, the choice is behind and runs no further. A search ends with this many replicates."""


@dataclass(frozen=True)
class ChoiceSet:
    """Conditions that differ only in their choices. The best of them is one row of `optima`."""

    series: str
    """The name of that row's series."""
    parameters: tuple[str, ...]
    """The parameters that are chosen."""
    conditions: tuple[str, ...]
    """The ids of its conditions."""


class Objective(NamedTuple):
    metric: str
    maximize: bool

    def at_least_as_good(self, level: float) -> Limit:
        return Limit(self.metric, low=level) if self.maximize else Limit(self.metric, high=level)

    def text(self) -> str:
        return f"{'maximize' if self.maximize else 'minimize'} {self.metric}"


@dataclass(frozen=True)
class Front:
    """What a study with two objectives adds. `results.fronts` chooses the levels, in waves."""

    second: Objective
    points: int
    """The most points on one condition's front, with both of its ends."""
    levels: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The limits on the second objective, from the loosest to the tightest, by the condition's id."""


@dataclass(frozen=True)
class Condition:
    id: str
    values: dict[str, Any]
    """The parameter values that the study gives. The model's defaults are not among them."""
    dimensions: tuple[Dimension, ...]
    """The searched parameters with their ranges. A fixed condition has none."""
    own: tuple[str, ...]
    """The parameters that tell series apart: the strategy, its own, and any that is searched."""
    series: tuple[Series, ...]
    """More than one where several blocks hold this condition. The first is shown in the tables."""
    draw: int | None = None
    """Its number, if this is one of the study's own conditions at a draw of the uncertain constants."""
    averaged: bool = False
    """Whether its metrics are means over all the draws."""
    limits: tuple[Limit, ...] = ()
    """The limits on its metrics' means. Like its ranges, the study's `constraints` are no part of its id."""
    stage: Stage | None = None
    """None for a condition that runs to its end."""
    objective: Objective | None = None
    """It is set only at the far end of a front, which optimises the study's second objective."""

    @property
    def is_choice(self) -> bool:
        return any(series.is_choice for series in self.series)

    def corners(self) -> list[Values]:
        """Its values at the corners of the ranges."""
        return [self.values | corner for corner in corners_of(self.dimensions)]


def corners_of(dimensions: Sequence[Dimension]) -> list[dict[str, int | float]]:
    """Every combination of the ranges' ends.

    With more than six ranges there are only 64, in which any three ranges take all eight combinations.
    """
    size = min(len(dimensions), 6)
    # A fractional factorial design: each range after the sixth takes the parity of three of the first six.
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
    """The series of that condition."""
    added: tuple[int | float, ...] = ()
    """The values of the waves after the first."""
    inherited: tuple[int | float, ...] | None = None
    """Those of `added` that a run of format 2 chose, by other curves. In such a run it is None: all were."""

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
    choice_sets: tuple[ChoiceSet, ...] = ()
    time_limit: float | None = None
    """Seconds for one replicate."""
    maximize: bool = True
    front: Front | None = None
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
        first = Objective(self.objective or "value", self.maximize).text()
        return f"{first} and {self.front.second.text()}" if self.front else first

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
    def front_points(self) -> dict[str, list[Condition]]:
        """The further points on the front of each searched condition, by its id. The far end is the last."""
        if self.front is None:
            return {}
        second, levels = self.front.second, self.front.levels
        return {
            c.id: [*(_limited(c, second, level) for level in levels.get(c.id, ())), _far_end(c, second)]
            for c in self.conditions
            if c.dimensions
        }

    @property
    def with_front_points(self) -> list[Condition]:
        """The study's own conditions, each followed by the further points on its front."""
        return [point for c in self.conditions for point in (c, *self.front_points.get(c.id, ()))]

    @cached_property
    def all_conditions(self) -> tuple[Condition, ...]:
        """All that a run computes, each once: `with_front_points`, then every first draw, and so on."""
        distinct = {condition.id: condition for condition in self.with_front_points}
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
        """One point for each `Model.preparation`, which is all that `Model.prepare` needs."""
        points = (
            c.values | (self.drawn_values(c)[0] if c.averaged else {}) | {d.name: d.low for d in c.dimensions}
            for c in conditions
        )
        return list({self.model.preparation(point): point for point in points}.values())

    def setting(self, condition: Condition) -> dict[str, Any]:
        """The values that two conditions must share for their series to be compared."""
        return {name: value for name, value in self.filled(condition).items() if name not in condition.own}

    def renamed(self, condition: Condition, series: Series, changes: Values) -> Series:
        """The series, named for other values of its own parameters. None drops one, and a label is kept."""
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

    def chosen(self) -> list[str]:
        """The parameters that are searched among `choices`."""
        return list(dict.fromkeys(name for choices in self.choice_sets for name in choices.parameters))

    def constraints(self) -> list[Limit]:
        """The limits that the study gives all its conditions."""
        return [limit for c in self.conditions[:1] for limit in c.limits]

    def threshold(self, condition: Condition, point: Values) -> float | None:
        """The smallest difference in the objective that matters at a point of the condition's search."""
        if self.relevant_difference is not None:
            return self.relevant_difference
        return self.model.relevant_difference({**condition.values, **point})

    def problem(self, condition: Condition) -> Problem:
        seed = int(digest([self.seed, condition.id, "sampler"])[:16], 16)
        # The search must not dismiss a difference that matters anywhere in its ranges.
        thresholds = (self.threshold(condition, corner) for corner in condition.corners())
        relevant = min((threshold for threshold in thresholds if threshold is not None), default=None)
        dimensions, limits = condition.dimensions, condition.limits
        maximize = self.maximize
        if condition.objective:  # The relevant difference is one in the first objective.
            maximize, relevant = condition.objective.maximize, None
        return Problem(dimensions, maximize, self.max_replicates, self.sampler, seed, relevant, limits)

    def goal(self, condition: Condition) -> str:
        """A digest of the budget, tolerances and stage. When it changes, a condition is taken up again."""
        stage = astuple(condition.stage) if condition.stage else ()
        # Stored digests use the threshold at the searched parameters' defaults, hence the empty point.
        threshold = self.threshold(condition, {})
        if not condition.dimensions:
            return digest([self.replicates, threshold, *stage])[:16]
        tolerances = [[d.name, d.tolerance, d.relative_tolerance] for d in condition.dimensions]
        return digest([self.max_replicates, threshold, tolerances, *stage])[:16]


def _far_end(condition: Condition, second: Objective) -> Condition:
    return replace(condition, id="c" + digest([condition.id, second])[:12], objective=second)


def _limited(condition: Condition, second: Objective, level: float) -> Condition:
    """The condition with one more limit, which joins any that the study sets on the same metric."""
    added, limits = second.at_least_as_good(level), {limit.metric: limit for limit in condition.limits}
    own = limits.get(second.metric, Limit(second.metric))
    limits[second.metric] = Limit(second.metric, max(own.low, added.low), min(own.high, added.high))
    key = "c" + digest([condition.id, second, canonical(level)])[:12]
    return replace(condition, id=key, limits=tuple(limits[metric] for metric in sorted(limits)))


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def canonical(value: Any) -> Any:
    """A form in which equal values are written alike: numbers have 12 digits, and 1.0 becomes 1."""
    if isinstance(value, list):
        return [canonical(item) for item in value]
    if isinstance(value, dict):
        return {name: canonical(item) for name, item in value.items()}
    if isinstance(value, float):
        value = significant(value)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value


def condition_id(values: Values, model: Model, searched: Iterable[str]) -> str:
    """A digest of the values that differ from their defaults, so that a new parameter changes no id.

    It starts with a letter, or a spreadsheet would read some ids as numbers.
    """
    identity = model.identity(values).items()
    key = {name: canonical(value) for name, value in identity if value != model.defaults.get(name)}
    return "c" + digest([key, sorted(searched)])[:12]
