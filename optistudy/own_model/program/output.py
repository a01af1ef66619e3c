"""Reads a program's result: one number, a JSON object, lines of `name = value`, or a CSV of one row.

The result is the end of the text, and its last line decides which of these forms it has.
"""

import csv
import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from optistudy.arrays import with_lists
from optistudy.checks import shown
from optistudy.model import Values
from optistudy.own_model.program.process import ProgramError

# Fortran writes a D for the exponent, and C may write -nan or nan(ind).
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d{1,4})?|inf(?:inity)?|nan(?:\(\w*\))?)", re.I)
_MISSING = ("", "na", "null", "none")
_TRUTH = {"true": Decimal(1), "false": Decimal(0)}
_R_INDEX = "[1] "
"""R prints this before a number."""
_MOST_JSON_STARTS = 200
_SINGLE_PRECISION = 1e-6
FORMS = "one number, a JSON object, lines of name = value, or a CSV with a header and one row"


class _Result(NamedTuple):
    first_line: int
    pairs: list[tuple[str | None, Any]]
    """A number is a `Decimal`, which knows how many digits were printed. A bare one has no name."""


def read_output(text: str, is_file: bool, objective: str | None, values: Values) -> float | dict[str, Any]:
    """What a function would have returned. Only standard output may have other text before the result."""
    lines = [line for raw in text.splitlines() if (line := raw.strip(" \x00")).strip()]
    if is_file:
        lines = [line for line in lines if not line.startswith("#")]
    if not lines:
        raise ProgramError("gave an empty output")
    result = (
        _json_object(lines)
        or _assignments(lines, objective)
        or _number(lines, is_file, objective)
        or _table(lines)
    )
    if result is None:
        raise ProgramError(f"ended its output with {shown(lines[-1])}, where a result must be {FORMS}")
    if is_file and result.first_line:
        raise ProgramError(
            f"wrote {shown(lines[0])} before its result, and an output file must hold only {FORMS}"
        )
    is_bare = [name for name, _ in result.pairs] == [None]
    return float(result.pairs[0][1]) if is_bare else _metrics(result.pairs, objective, values)


def _cell(text: str) -> Decimal | str | None:
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return Decimal("nan" if "nan" in text.lower() else text.lower().replace("d", "e"))
    return None if text.lower() in _MISSING else _TRUTH.get(text.lower(), text)


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.removeprefix(_R_INDEX).strip()))


class _Pairs(dict[str, Any]):
    """A JSON object that remembers a repeated key."""

    def __init__(self, pairs: list[tuple[Any, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def _json_object(lines: list[str]) -> _Result | None:
    if not lines[-1].rstrip().endswith("}"):
        return None
    starts = [index for index, line in enumerate(lines) if line.lstrip().startswith("{")]
    for start in reversed(starts[-_MOST_JSON_STARTS:]):
        with suppress(ValueError, ArithmeticError, RecursionError):
            text = "\n".join(lines[start:])
            parsed = json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=_Pairs)
            return _Result(start, parsed.pairs)
    return None


def _assignments(lines: list[str], objective: str | None) -> _Result | None:
    """A name with a space, as in "starting at x = 3", belongs to other text, unless it is the objective."""
    pairs: list[tuple[str | None, Any]] = []
    for line in reversed(lines):
        name, equals, value = (part.strip() for part in line.partition("="))
        if not equals or not (name == objective or re.fullmatch(r"[^\s,]+", name)):
            break
        pairs.append((name, _cell(value)))
    return _Result(len(lines) - len(pairs), pairs[::-1]) if pairs else None


def _number(lines: list[str], is_file: bool, objective: str | None) -> _Result | None:
    if not _is_number(lines[-1]):
        return None
    if len(lines) > 1 and _is_number(lines[-2]):
        raise ProgramError("ended its output with several lines of numbers, where a result is only one")
    if len(lines) > 1 and (is_file or lines[-2].strip('"') == objective):
        return None  # It is a table of one column.
    return _Result(len(lines) - 1, [(None, _cell(lines[-1].removeprefix(_R_INDEX)))])


def _table(lines: list[str]) -> _Result | None:
    if len(lines) < 2:
        return None
    separator = next((mark for mark in "\t;," if mark in lines[-2] and mark in lines[-1]), ",")
    try:
        *earlier, header, row = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines[-3:]
        )
    except csv.Error:
        return None
    if len(header) != len(row) or not any(map(_is_number, row)):
        return None
    if any(map(_is_number, header)):
        if earlier:
            raise ProgramError("gave a table of several rows, where a result has a header and one row")
        return None
    # R and pandas write the rows' names in a column that has no name itself.
    return _Result(
        len(lines) - 2, [(n.strip(), _cell(c)) for n, c in zip(header, row, strict=True) if n.strip()]
    )


def _metrics(pairs: Iterable[tuple[Any, Any]], objective: str | None, values: Values) -> dict[str, Any]:
    """Leaves out the echoes of the seed and the parameters, and any text that is not the objective."""
    metrics: dict[str, Any] = {}
    for name, value in pairs:
        if name == "seed" or (name in values and _is_echo(value, with_lists(values[name]))):
            continue
        if name in values:
            raise ProgramError(
                f"gave {name} = {value}, but the parameter {name} is {values[name]}: rename that output"
            )
        if name in metrics:
            raise ProgramError(f"gave {name!r} more than once")
        if not isinstance(value, str):
            metrics[name] = value
        elif name == objective:
            raise ProgramError(f"gave {shown(value)} for {name!r}, which is not a number")
    if not metrics:
        raise ProgramError("gave no number, other than the seed and the parameters")
    return metrics


def _is_echo(printed: object, given: object) -> bool:
    """Whether it is the given value, to the digits that were printed or to single precision."""
    if not isinstance(given, int | float):
        return True  # Text and lists are printed in too many ways to compare.
    if not isinstance(printed, Decimal) or not printed.is_finite():
        return isinstance(given, bool) or printed == given
    last_digit = float(Decimal(1).scaleb(int(printed.as_tuple().exponent)))
    difference = abs(float(printed) - given)
    return difference < last_digit or math.isclose(printed, given, rel_tol=_SINGLE_PRECISION)
