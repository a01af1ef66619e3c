"""The two kinds of range in a study file: a sweep over conditions, and a range to search."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from optistudy.checks import each, shown, table, whole, within
from optistudy.errors import InputError
from optistudy.scales import Scale, without_residue
from optistudy.search.problem import Dimension, check_dimension
from optistudy.study.file import MOST_CONDITIONS, Range, Sweep
from optistudy.study.open_sweeps import FIRST_WAVE, MOST_POINTS, Lattice

Reader = Callable[[Any], Any]
"""Checks one value as written and converts it to its base unit."""


def sweep(name: str, given: object, read: Reader, size: Reader) -> list[Any]:
    """The distinct values of a block's key. `size` reads a step, which need not be a legal value."""
    if isinstance(given, dict) and given.keys() & {"from", "to", "points", "low", "high"}:
        with within(name):
            given = _spread(given, read, size)
    return each(name, given, read)


def lattice(given: object, read: Reader, size: Reader, integer: bool) -> Lattice | None:
    """Of a block's key, if that is a sweep without a grid."""
    if not isinstance(given, dict) or not (given.keys() & {"from", "to"} and "tolerance" in given):
        return None
    if given.keys() & {"points", "step"}:
        raise InputError("tolerance has the values chosen for you: give it in place of points or step")
    found = Sweep.read({"from": None, "to": None} | given)
    if None in (found.first, found.last):
        raise InputError("a sweep needs from and to, as in { from = 0, to = 1, tolerance = 0.01 }")
    first, last = _number("from", found.first, read), _number("to", found.last, read)
    tolerance = _number("tolerance", found.tolerance, size)
    if first >= last:
        raise InputError(f"the sweep is {'empty' if first == last else 'reversed'}: from must be below to")
    if found.log and first <= 0:
        raise InputError("a log sweep must start above 0")
    if not 0 < tolerance < last - first:
        raise InputError("tolerance must be above 0, and below the length of the sweep")
    most = whole("max_points", given.get("max_points", MOST_POINTS), FIRST_WAVE, MOST_CONDITIONS)
    integer = integer or all(isinstance(number, int) for number in (first, last, tolerance))
    return Lattice(first, last, tolerance, most, found.log, integer)


def _spread(given: dict[str, Any], read: Reader, size: Reader) -> list[float]:
    if given.keys() & {"low", "high"}:
        raise InputError("a sweep is { from, to, points }; a range with low and high belongs under [search]")
    if "max_points" in given:
        raise InputError("max_points is the cap of a sweep that has a tolerance in place of points or step")
    found = Sweep.read({"from": None, "to": None} | given)
    if None in (found.first, found.last) or ("points" in given) == ("step" in given):
        raise InputError(
            "a sweep needs from, to and either points or step, as in { from = 0, to = 1, points = 5 }; "
            "or a tolerance, to have the values chosen"
        )
    first, last, log = _number("from", found.first, read), _number("to", found.last, read), found.log
    if first >= last and not (first == last and found.points == 1):
        raise InputError(f"the sweep is {'empty' if first == last else 'reversed'}: from must be below to")
    if log and (first <= 0 or "step" in given):
        raise InputError("a log sweep takes points, and must start above 0")
    if "step" in given:
        step = _number("step", found.step, size)
        if step <= 0 or (last - first) / step >= MOST_CONDITIONS:
            raise InputError(f"step must be above 0, and give at most {MOST_CONDITIONS:,} points")
        steps = range(Scale(first, last, step=step).steps + 1)
        if isinstance(first, int) and isinstance(step, int):
            return [first + step * index for index in steps]
        return [without_residue(first + step * index, step) for index in steps]
    points = whole("points", found.points, 1 if first == last else 2, MOST_CONDITIONS)
    shares = [index / max(points - 1, 1) for index in range(points)]
    values = [Scale(first, last, log).swept_at(share) for share in shares]
    whole_numbers = isinstance(first, int) and isinstance(last, int) and all(v.is_integer() for v in values)
    return [int(value) for value in values] if whole_numbers else values


def _number(key: str, given: object, read: Reader) -> float:
    with within(f"{key} = {shown(given)}"):
        value = read(given)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError("expected a number")
    return value


def combinations(sweeps: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination; the last key varies fastest."""
    if (count := math.prod(map(len, sweeps.values()))) > MOST_CONDITIONS:
        raise InputError(f"this makes {count:,} conditions; the limit is {MOST_CONDITIONS:,}")
    for values in itertools.product(*sweeps.values()):
        yield dict(zip(sweeps, values, strict=True))


def dimension(
    name: str, given: object, read: Reader, size: Reader, default: Dimension | None = None
) -> Dimension:
    """An entry of [search]. What it leaves out comes from `default`."""
    with within(name):
        given = table(given, "{ low = 0, high = 1 }")
        if given.keys() & {"from", "to", "points"}:
            raise InputError("a range to search is { low, high }; a sweep belongs under [[conditions]]")
        entry = Range.read(dict(given))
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
        found = replace(default, **changes)
        found.scale.check()
    check_dimension(found)
    return found
