"""The parameters of a fit: which are held, which are fitted, and which belong to one group only."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial

from optistudy.checks import Warn, refuse_misplaced, refuse_unknown, shown, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.plan import FittedRange, Group
from optistudy.model import Values, Variant
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.conditions import Conditions
from optistudy.study.ranges import dimension

KNEES = {"leakage": 3e-4, "leak_rate": 3e-4}
"""Offsets of the scales of leakage. The spacing is linear in leakage below this, and logarithmic above."""


@dataclass(frozen=True)
class WrittenParameters:
    """Values and ranges as the user wrote them, either for all groups or for one."""

    held: Values = field(default_factory=dict)
    ranges: Mapping[str, Values] = field(default_factory=dict)
    places: tuple[str, str] = ("", "")
    """Where the values, and the ranges, were written."""

    def __contains__(self, name: str) -> bool:
        return name in self.held or name in self.ranges


def _at(place: str) -> AbstractContextManager[None]:
    return within(place) if place else nullcontext()


def read_groups(
    model: FilamentModel, shared: WrittenParameters, own: Mapping[str, WrittenParameters], warn: Warn
) -> dict[str, Group]:
    """Builds each group from its own values and ranges, and from the shared ones for the rest."""
    variants = {}
    for name, written in own.items():
        source = written if "strategy" in written.held else shared
        with _at(source.places[0]):
            if isinstance(strategy := source.held["strategy"], list | dict):
                raise InputError("a fit accepted one strategy")
            (variants[name],) = model.variants({"strategy": strategy}, ())
    _check_keys(model, shared, list(variants.values()))
    groups, warnings = {}, dict[str, None]()
    for name, written in own.items():
        variant = variants[name]
        _check_keys(model, written, [variant])
        inherits = {key for key in ("strategy", *variant.parameters) if key not in written}
        held, ranges = (
            {key: value for key, value in common.items() if key in inherits} | dict(its)
            for common, its in [(shared.held, written.held), (shared.ranges, written.ranges)]
        )
        reader = Conditions(model, ranges)
        with _at(written.places[0]):
            (condition,) = reader.block(held)
        warnings |= reader.warnings
        axes = tuple(_axis(d, name if d.name in written.ranges else None) for d in condition.dimensions)
        groups[name] = Group(name, condition, axes, {key: variant.parameters[key] for key in variant.own})
    for message in warnings:
        warn(message)
    return groups


def _check_keys(model: FilamentModel, written: WrittenParameters, variants: Sequence[Variant]) -> None:
    """Checks each key on its own, so that a mistake is reported in the table where it was written."""
    accepted = {"strategy": model.parameter("strategy")}
    accepted |= {name: parameter for variant in variants for name, parameter in variant.parameters.items()}
    for place, keys in zip(written.places, (written.held, written.ranges), strict=True):
        with _at(place):
            for name in (name for name in keys if name not in accepted):
                refuse_misplaced([name])
                refuse_unknown([name], model.known())
                strategy = " or ".join(dict.fromkeys(variant.name for variant in variants))
                raise InputError(f"{strategy} has no {name}: leave it out, or change the strategy")
    with _at(written.places[0]):
        for name, value in written.held.items():
            if isinstance(value, list | dict):
                raise InputError(f"{name} must be one value here, not {shown(value)}")
            if name != "strategy":
                with within(f"{name} = {shown(value)}"):
                    model.read(accepted[name], value)
    with _at(written.places[1]):
        for name, ends in written.ranges.items():
            _check_range(model, accepted[name], ends)


def _check_range(model: FilamentModel, parameter: Parameter, ends: Mapping[str, object]) -> None:
    """A range is written as under a study's [search]. An end that is left out keeps its usual value."""
    if parameter.kind == "choice":
        raise InputError(f"{parameter.name} is no number, so it cannot be fitted: give it one value")
    usual = parameter.search
    with within(parameter.name):
        if ends.keys() & {"from", "to", "points"}:
            raise InputError("a range to fit is { low, high }, without from, to or points")
        if usual is None and not ends.keys() >= {"low", "high"}:
            raise InputError("a range to fit needs both low and high")
    default = None if usual is None else Dimension(parameter.name, usual.low, usual.high, usual.log)
    dimension(
        parameter.name, ends, partial(model.read, parameter), partial(model.read_size, parameter), default
    )
    if parameter.kind == "integer" or "step" in ends:
        raise InputError(f"{parameter.name} moves in steps, so it cannot be fitted: give it one value")


def _axis(searched: Dimension, group: str | None) -> FittedRange:
    knee = 0.0 if searched.log else KNEES.get(searched.name)
    return FittedRange(searched.name, searched.low, searched.high, knee, group)
