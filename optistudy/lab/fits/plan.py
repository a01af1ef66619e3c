"""What a fit varies, what it holds fixed, and what it is compared with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import Array
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.model import Values
from optistudy.parameter import Parameter
from optistudy.scales import Scale
from optistudy.search.problem import Dimension
from optistudy.study.definition import Condition, digest

DEFAULT_GROUP = "default"
MOST_PARAMETERS = 12


@dataclass(frozen=True)
class FittedRange:
    """The range of a fitted parameter. A position runs from 0 at its low end to 1 at its high end."""

    parameter: str
    low: float
    high: float
    knee: float | None
    """The offset of a logarithmic scale, which is even in log(value + knee). None for a linear scale."""
    group: str | None = None
    """The group that has this parameter to itself, or None if the groups share it."""

    @property
    def name(self) -> str:
        return self.parameter if self.group is None else f"{self.group}.{self.parameter}"

    @property
    def scale(self) -> Scale:
        return Scale(self.low, self.high, log=self.knee is not None, offset=self.knee or 0.0)

    def position(self, values: ArrayLike) -> Array:
        return self.scale.positions(values)

    def value(self, position: float) -> float:
        """The value at a position, rounded to five digits because it goes into the ids of conditions."""
        return self.scale.rounded_at(position, 5)


@dataclass(frozen=True)
class Group:
    """One strain or medium. One simulation serves all its series."""

    name: str
    condition: Condition
    """Its held values, and its ranges as they were given."""
    axes: tuple[FittedRange, ...]
    """The shared ranges that it uses, and its own."""
    own: Mapping[str, Parameter]
    """Its strategy's own parameters."""

    @property
    def held(self) -> dict[str, Any]:
        return self.condition.values

    def values(self, point: Values) -> dict[str, Any]:
        """What its filaments are given at a point of the fit."""
        return self.held | {axis.parameter: point[axis.name] for axis in self.axes}


@dataclass(frozen=True)
class Plan:
    name: str
    model: FilamentModel
    groups: dict[str, Group]
    targets: tuple[Target, ...]
    misfit: str
    seed: int

    @cached_property
    def dimensions(self) -> dict[FittedRange, Dimension]:
        """Each fitted range, with the dimension that was read for it. The shared ranges come first."""
        pairs = (zip(g.axes, g.condition.dimensions, strict=True) for g in self.groups.values())
        return dict(sorted((pair for some in pairs for pair in some), key=lambda p: p[0].group is not None))

    @cached_property
    def axes(self) -> tuple[FittedRange, ...]:
        return tuple(self.dimensions)

    def columns(self, group: str) -> list[int]:
        """The entries of a position on which a group depends."""
        return [self.axes.index(axis) for axis in self.groups[group].axes]

    def point(self, position: Array) -> dict[str, float]:
        """The values at a (parameters,) position, by the names of the ranges."""
        return {axis.name: axis.value(float(at)) for axis, at in zip(self.axes, position, strict=True)}

    @property
    def unit(self) -> float:
        """The misfit of missing a metric by one standard error."""
        return _unit(self.targets)

    @property
    def is_plain(self) -> bool:
        """Whether this is one steady state's spacings, with one or two parameters, by deviance."""
        first, *others = self.targets
        is_alone = not others and len(self.groups) == 1 and len(self.axes) <= 2
        return (
            is_alone
            and isinstance(first, Histogram)
            and first.at is None
            and not (first.by_distance or first.of_lengths)
        )

    @cached_property
    def key(self) -> str:
        """A digest that fits with the same simulations share. It goes into folder names and condition ids."""
        axes = [{"name": a.name, "low": a.low, "high": a.high, "knee": a.knee} for a in self.axes]
        first = self.targets[0]
        parts = [first.described(), self.groups[first.group].condition.id, axes, self.model.sources]
        if not self.is_plain:
            parts.append(self.misfit)
            for target in self.targets:
                size = target.n if isinstance(target, Histogram) else None
                group = [target.group, self.groups[target.group].condition.id]
                parts.append([*target.described(), size, target.at, target.hold_out, *group])
        return digest(parts)


def _unit(targets: Sequence[Target]) -> float:
    """The misfit of missing a metric by one standard error: 1 in a fit by deviance.

    In a fit by distance it is half the mean distance that sampling alone gives a histogram, so that neither
    kind of series swamps the other.
    """
    by_distance = [t for t in targets if isinstance(t, Histogram) and t.by_distance and not t.hold_out]
    return sum(t.sampling_distance for t in by_distance) / len(by_distance) / 2 if by_distance else 1.0


def weighed(targets: Sequence[Target]) -> tuple[Target, ...]:
    """The targets, with each metric's misfit on the scale of the histograms'."""
    return tuple(replace(t, weight=_unit(targets)) if isinstance(t, Metric) else t for t in targets)
