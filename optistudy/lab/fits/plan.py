"""What a fit varies, what it holds fixed, and what it is compared with."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from optistudy.checks import Warn, refuse_misplaced, refuse_unknown, shown, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import Array
from optistudy.lab.fits.ranges import FittedRange
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.model import Values, Variant
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.conditions import Conditions
from optistudy.study.definition import Condition, digest

DEFAULT_GROUP = "default"
MOST_PARAMETERS = 12
KNEES = {"leakage": 3e-4, "leak_rate": 3e-4}
"""Spacing changes with the logarithm of the loss above this, and in proportion to it below."""


@dataclass(frozen=True)
class Group:
    """One strain or medium. One simulation serves all its series."""

    name: str
    condition: Condition
    """Its held values, and its ranges as they were given."""
    axes: tuple[FittedRange, ...]
    """The shared ones that it uses, and its own."""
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
        """The shared ranges come first."""
        pairs = (zip(g.axes, g.condition.dimensions, strict=True) for g in self.groups.values())
        return dict(sorted((pair for some in pairs for pair in some), key=lambda p: p[0].group is not None))

    @cached_property
    def axes(self) -> tuple[FittedRange, ...]:
        return tuple(self.dimensions)

    def columns(self, group: str) -> list[int]:
        """The entries of a position on which a group depends."""
        return [self.axes.index(axis) for axis in self.groups[group].axes]

    def point(self, position: Array) -> dict[str, float]:
        return {axis.name: axis.value(float(at)) for axis, at in zip(self.axes, position, strict=True)}

    @property
    def unit(self) -> float:
        """The misfit of missing a metric by one standard error."""
        return _unit(self.targets)

    @property
    def is_plain(self) -> bool:
        """Whether this is one steady state's histogram, with one or two parameters, by deviance."""
        first, *others = self.targets
        is_alone = not others and len(self.groups) == 1 and len(self.axes) <= 2
        return is_alone and isinstance(first, Histogram) and first.at is None and not first.by_distance

    @cached_property
    def key(self) -> str:
        """The same for fits whose simulations are the same. It names folders and conditions."""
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
    """By distance it is half of what sampling costs a histogram, so that neither kind swamps the other."""
    by_distance = [t for t in targets if isinstance(t, Histogram) and t.by_distance and not t.hold_out]
    return sum(t.sampling_distance for t in by_distance) / len(by_distance) / 2 if by_distance else 1.0


def weighed(targets: Sequence[Target]) -> tuple[Target, ...]:
    return tuple(replace(t, weight=_unit(targets)) if isinstance(t, Metric) else t for t in targets)


@dataclass(frozen=True)
class Given:
    """Parameters as the user wrote them, in one place."""

    held: Mapping[str, Any] = field(default_factory=dict)
    ranges: Mapping[str, Any] = field(default_factory=dict)
    places: tuple[str, str] = ("", "")
    """Where the values, and the ranges, were written."""

    def __contains__(self, name: str) -> bool:
        return name in self.held or name in self.ranges


def _at(place: str) -> AbstractContextManager[None]:
    return within(place) if place else nullcontext()


def read_groups(
    model: FilamentModel, shared: Given, own: Mapping[str, Given], warn: Warn
) -> dict[str, Group]:
    """Each group has the shared values and ranges, but for those that it gives itself."""
    variants = {}
    for name, given in own.items():
        source = given if "strategy" in given.held else shared
        with _at(source.places[0]):
            if isinstance(strategy := source.held["strategy"], list | dict):
                raise InputError("a fit takes one strategy")
            (variants[name],) = model.variants({"strategy": strategy}, ())
    _check(model, shared, list(variants.values()))
    groups, warnings = {}, dict[str, None]()
    for name, given in own.items():
        variant = variants[name]
        _check(model, given, [variant])
        inherits = {key for key in ("strategy", *variant.parameters) if key not in given}
        held, ranges = (
            {key: value for key, value in common.items() if key in inherits} | dict(its)
            for common, its in [(shared.held, given.held), (shared.ranges, given.ranges)]
        )
        reader = Conditions(model, ranges)
        with _at(given.places[0]):
            (condition,) = reader.block(held)
        warnings |= reader.warnings
        axes = tuple(_axis(d, name if d.name in given.ranges else None) for d in condition.dimensions)
        groups[name] = Group(name, condition, axes, {key: variant.parameters[key] for key in variant.own})
    for message in warnings:
        warn(message)
    return groups


def _check(model: FilamentModel, given: Given, variants: Sequence[Variant]) -> None:
    """Each key alone, so that a fault is reported where it was written."""
    takes = {"strategy": model.parameter("strategy")}
    takes |= {name: parameter for variant in variants for name, parameter in variant.parameters.items()}
    for place, keys in zip(given.places, (given.held, given.ranges), strict=True):
        with _at(place):
            for name in (name for name in keys if name not in takes):
                refuse_misplaced([name])
                refuse_unknown([name], model.known())
                strategy = " or ".join(dict.fromkeys(variant.name for variant in variants))
                raise InputError(f"{strategy} has no {name}: leave it out, or change the strategy")
    with _at(given.places[0]):
        for name, value in given.held.items():
            if isinstance(value, list | dict):
                raise InputError(f"{name} must be one value here, not {shown(value)}")
            if name != "strategy":
                with within(f"{name} = {shown(value)}"):
                    model.read(takes[name], value)
    with _at(given.places[1]):
        for name, ends in given.ranges.items():
            _check_range(model, takes[name], ends)


def _check_range(model: FilamentModel, parameter: Parameter, ends: object) -> None:
    if parameter.kind == "choice":
        raise InputError(f"{parameter.name} is no number, so it cannot be fitted: give it one value")
    try:
        Conditions(model, {parameter.name: ends}).check_search()
    except InputError as error:
        raise InputError(str(error).removeprefix("[search]: ").replace("to search", "to fit")) from None
    if parameter.kind == "integer" or (isinstance(ends, dict) and "step" in ends):
        raise InputError(f"{parameter.name} moves in steps, so it cannot be fitted: give it one value")


def _axis(dimension: Dimension, group: str | None) -> FittedRange:
    knee = 0.0 if dimension.log else KNEES.get(dimension.name)
    return FittedRange(dimension.name, dimension.low, dimension.high, knee, group)
