"""The kinds of range in a study file: a sweep over conditions, and a range or choices to search."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from optistudy.checks import each, likely_meant, shown, table, whole, within
from optistudy.errors import InputError
from optistudy.scales import Scale, without_residue
from optistudy.search.problem import Dimension, check_dimension
from optistudy.study.file import MOST_CONDITIONS, Choices, Range, Sweep
from optistudy.study.open_sweeps import FIRST_WAVE, MOST_POINTS, Lattice

Reader = Callable[[Any], Any]
"""Checks one value as written and converts it to its base unit."""


def sweep(name: str, written: object, read: Reader, size: Reader) -> list[Any]:
    """The distinct values of a block's key. `size` reads a step, which need not be a legal value."""
    if isinstance(written, dict) and written.keys() & {"from", "to", "points", "low", "high"}:
        with within(name):
            written = _grid(written, read, size)
    return each(name, written, read)


def lattice(written: object, read: Reader, size: Reader, integer: bool) -> Lattice | None:
    """Where the values of a block's key may lie, if it is a sweep without a grid. Otherwise None."""
    if not isinstance(written, dict) or not (written.keys() & {"from", "to"} and "tolerance" in written):
        return None
    if written.keys() & {"points", "step"}:
        raise InputError("tolerance has the values chosen for you: give it in place of points or step")
    entry = Sweep.read({"from": None, "to": None} | written)
    if None in (entry.first, entry.last):
        raise InputError("a sweep needs from and to, as in { from = 0, to = 1, tolerance = 0.01 }")
    scale, tolerance = _sweep_scale(entry, read), _number("tolerance", entry.tolerance, size)
    _check_sweep(scale)
    if not 0 < tolerance < scale.high - scale.low:
        raise InputError("tolerance must be above 0, and below the length of the sweep")
    most = whole("max_points", written.get("max_points", MOST_POINTS), FIRST_WAVE, MOST_CONDITIONS)
    integer = integer or _are_ints(scale.low, scale.high, tolerance)
    return Lattice(scale.low, scale.high, tolerance, most, scale.log, integer)


def _grid(written: dict[str, Any], read: Reader, size: Reader) -> list[float]:
    """The values of a sweep that has `points` or a `step`."""
    if written.keys() & {"low", "high"}:
        raise InputError("a sweep is { from, to, points }; a range with low and high belongs under [search]")
    if "max_points" in written:
        raise InputError("max_points is the cap of a sweep that has a tolerance in place of points or step")
    entry = Sweep.read({"from": None, "to": None} | written)
    if None in (entry.first, entry.last) or ("points" in written) == ("step" in written):
        raise InputError(
            "a sweep needs from, to and either points or step, as in { from = 0, to = 1, points = 5 }; "
            "or a tolerance, to have the values chosen"
        )
    scale = _sweep_scale(entry, read)
    if scale.low == scale.high and entry.points == 1 and (scale.low > 0 or not scale.log):
        return _by_points(scale, 1)
    _check_sweep(scale)
    if "points" in written:
        return _by_points(scale, whole("points", entry.points, 2, MOST_CONDITIONS))
    if scale.log:
        raise InputError("a log sweep takes points, and no step")
    return _by_step(scale, _number("step", entry.step, size))


def _sweep_scale(entry: Sweep, read: Reader) -> Scale:
    return Scale(_number("from", entry.first, read), _number("to", entry.last, read), entry.log)


def _check_sweep(scale: Scale) -> None:
    scale.check(noun="sweep", ends=("from", "to"))


def _by_points(scale: Scale, points: int) -> list[float]:
    """Evenly spaced values. They are ints if both ends are ints and every value is whole."""
    values = [scale.swept_at(index / max(points - 1, 1)) for index in range(points)]
    if _are_ints(scale.low, scale.high) and all(value.is_integer() for value in values):
        return [int(value) for value in values]
    return values


def _by_step(scale: Scale, step: float) -> list[float]:
    if step <= 0 or (scale.high - scale.low) / step >= MOST_CONDITIONS:
        raise InputError(f"step must be above 0, and give at most {MOST_CONDITIONS:,} points")
    values = [scale.low + step * index for index in range(replace(scale, step=step).steps + 1)]
    return values if _are_ints(scale.low, step) else [without_residue(value, step) for value in values]


def _are_ints(*numbers: float) -> bool:
    return all(isinstance(number, int) for number in numbers)


def _number(key: str, written: object, read: Reader) -> float:
    with within(f"{key} = {shown(written)}"):
        value = read(written)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError("expected a number")
    return value


def combinations(sweeps: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination; the last key varies fastest."""
    if (count := math.prod(map(len, sweeps.values()))) > MOST_CONDITIONS:
        raise InputError(f"this makes {count:,} conditions; the limit is {MOST_CONDITIONS:,}")
    for values in itertools.product(*sweeps.values()):
        yield dict(zip(sweeps, values, strict=True))


def choices(written: object) -> list[Any] | None:
    """The choices of an entry of [search], as they are written. None if the entry is a range."""
    if isinstance(written, list):
        raise InputError(
            f"write a range as {{ low = 0, high = 1 }}, or choices as {{ choices = {shown(written)} }}"
        )
    if not isinstance(written, dict) or not any(likely_meant(key, ["choices"]) for key in written):
        return None
    if of_a_range := [key for key in written if key in Range.model_fields]:
        raise InputError(f"{of_a_range[0]} belongs to a range, and cannot go with choices")
    listed = Choices.read(written).choices
    if not isinstance(listed, list) or not listed:
        raise InputError(f'choices must be a list of values, such as ["a", "b"], not {shown(listed)}')
    for choice in listed:
        if isinstance(choice, list | dict) or choice is None:
            raise InputError(f"a choice must be text, a number, true or false, not {shown(choice)}")
    return listed


def dimension(
    name: str, written: object, read: Reader, size: Reader, default: Dimension | None = None
) -> Dimension:
    """Reads an entry of [search]. The keys that it leaves out come from `default`."""
    with within(name):
        written = table(written, "{ low = 0, high = 1 }")
        if written.keys() & {"from", "to", "points"}:
            raise InputError("a range to search is { low, high }; a sweep belongs under [[conditions]]")
        entry = Range.read(dict(written))
        changes: dict[str, Any] = entry.given("log") | {
            key: _number(key, value, read if key in ("low", "high") else size)
            for key, value in entry.given("low", "high", "tolerance", "step").items()
        }
        if default is None:
            if not {"low", "high"} <= changes.keys():
                raise InputError("a range to search needs both low and high")
            default = Dimension(name, **changes)
        if "tolerance" in changes:
            changes["relative_tolerance"] = 0.0
        searched = replace(default, **changes)
        searched.scale.check()
    check_dimension(searched)
    return searched
