"""What a fit varies, what it holds fixed, and the study that simulates it."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from optistudy.checks import SETTINGS, Warn, plain
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import Array
from optistudy.lab.fits import misfit
from optistudy.lab.fits.ranges import FittedRange
from optistudy.lab.measured import Measured
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.conditions import Conditions
from optistudy.study.definition import Condition, Series, Study, canonical, digest
from optistudy.units import significant

LEAKAGE_RANGE = {"low": 0.0, "high": 0.3}
FEWEST_REPLICATES = 200
_OPTIONS = {"seed": "--seed", "max_replicates": "--max-replicates", "replicates": "--max-replicates"}
_KNEES = {"leakage": 3e-4, "leak_rate": 3e-4}
"""Spacing changes with the logarithm of the loss above this, and in proportion to it below."""
_GRID_POINTS = (7, 13)
"""Along an even axis, and along one that spans decades."""
Position = tuple[float, ...]
"""From 0 to 1 along each fitted range."""


@dataclass(frozen=True)
class Plan:
    axes: tuple[FittedRange, ...]
    """One or two."""
    searched: Condition
    """The held values, and the ranges as they were given."""
    blank: Study
    """A filament study without conditions."""

    @property
    def held(self) -> dict[str, Any]:
        return self.searched.values

    @property
    def own(self) -> Mapping[str, Parameter]:
        """The strategy's own parameters."""
        (variant,) = self.blank.model.variants({"strategy": self.held["strategy"]}, ())
        return {name: variant.parameters[name] for name in variant.own}

    def point(self, position: Array) -> dict[str, float]:
        return {axis.name: axis.value(float(at)) for axis, at in zip(self.axes, position, strict=True)}

    def key(self, data: Measured) -> str:
        """The same for fits whose simulations are the same."""
        counted = [canonical([*map(list, data.shares.items())]), data.open_from, data.no_adjacent]
        axes = [{"name": a.name, "low": a.low, "high": a.high, "knee": a.knee} for a in self.axes]
        return digest([counted, self.searched.id, axes, self.blank.model.sources])

    def study(self, data: Measured, budget: int) -> Study:
        """Half the budget goes to a grid, which shows what does not fit, and half to the search."""
        key = self.key(data)
        sizes = [_GRID_POINTS[axis.knee is not None or len(self.axes) == 1] for axis in self.axes]
        lines = [[a.value(i / (n - 1)) for i in range(n)] for a, n in zip(self.axes, sizes, strict=True)]
        grid = [
            replace(
                self.searched,
                id="c" + digest([key, point])[:12],
                values=self.held | {axis.name: value for axis, value in zip(self.axes, point, strict=True)},
                dimensions=(),
                series=(Series("grid", tuple(axis.name for axis in self.axes)),),
            )
            for point in dict.fromkeys(itertools.product(*lines))
        ]
        search = replace(
            self.searched,
            id="c" + key[:12],
            dimensions=tuple(map(_dimension, self.axes, self.searched.dimensions)),
            series=(Series("search"),),
        )
        each = max(budget // 2 // len(grid), 1)
        names = ("sources", "defaults", "units", "results_version")
        same = {name: getattr(self.blank.model, name) for name in names}
        return replace(
            self.blank,
            model=misfit.MisfitModel(objective=misfit.METRIC, data=data, **same),
            conditions=(search, *grid),
            maximize=False,
            replicates=each,
            max_replicates=max(budget - each * len(grid), 40),
        )


def _dimension(axis: FittedRange, given: Dimension) -> Dimension:
    """The search spends its whole budget. Its log range cannot start at 0, which the grid covers."""
    low = axis.low if not axis.knee else max(axis.low, significant(min(axis.knee / 10, axis.high / 100)))
    return replace(given, low=low, log=axis.knee is not None, tolerance=0.0, relative_tolerance=0.0)


def make_plan(given: Mapping[str, Any], seed: int, warn: Warn) -> Plan:
    """`given` has a value for what is held, and a range for what is fitted."""
    held: dict[str, Any] = {"strategy": "local"}
    ranges = {}
    for name, value in plain(given).items():
        if name in SETTINGS:
            advice = f": use {_OPTIONS[name]}" if name in _OPTIONS else ""
            raise InputError(f"{name} is no parameter of a fit{advice}")
        if name != "strategy" and (ends := _ends(name, value)) is not None:
            ranges[name] = ends
        elif isinstance(value, list | dict):
            raise InputError("a fit takes one strategy")
        else:
            held[name] = value
    if not given.keys() & _KNEES.keys():
        ranges["leakage"] = LEAKAGE_RANGE
    model = FilamentModel.new(None, None, Path.cwd())
    reader = Conditions(model, ranges)
    try:
        (searched,) = reader.block(held)
        reader.check_search()
    except InputError as error:
        raise InputError(str(error).removeprefix("[search]: ")) from None
    names = [dimension.name for dimension in searched.dimensions]
    if unused := ranges.keys() - set(names):
        raise InputError(f"{held['strategy']} has no {min(unused)}: leave it out, or change the strategy")
    if not names:
        raise InputError("nothing is left to fit: leave out a value, or give a range such as tau=2h..12h")
    if len(names) > 2:
        raise InputError(f"a fit varies one or two parameters, not {', '.join(names)}: give one a value")
    for dimension in searched.dimensions:
        if dimension.step is not None:
            raise InputError(f"{dimension.name} moves in steps, so it cannot be fitted: give it one value")
    for message in reader.warnings:
        warn(message)
    axes = tuple(
        FittedRange(d.name, d.low, d.high, 0.0 if d.log else _KNEES.get(d.name)) for d in searched.dimensions
    )
    return Plan(axes, searched, Study("fit", model, (), seed=seed))


def _ends(name: str, value: Any) -> dict[str, Any] | None:
    """A range is "2h..12h", a pair, or a table as under [search]."""
    if isinstance(value, str) and ".." in value:
        low, high = (end.strip() for end in value.split("..", 1))
        unit = re.sub(r"^[-+\d.]+([eE][-+]?\d+)?", "", high)
        # In 0.1..10% the unit belongs to both ends.
        value = [low + unit if re.fullmatch(r"[-+\d.eE]+", low) else low, high]
    if isinstance(value, list):
        if len(value) != 2:
            raise InputError(f"{name} takes one value, or a range with two ends: {name}=LOW..HIGH")
        return {"low": value[0], "high": value[1]}
    if isinstance(value, dict):
        return LEAKAGE_RANGE | value if name == "leakage" else value
    return None
