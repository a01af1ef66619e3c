"""Reads the time course that a user's function may return among its metrics."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

from optistudy.model import MOST_MOMENTS, ReplicateError, TimeCourse
from optistudy.own_model.returned import COURSE, is_course, named_values, read_number


def course_of(returned: object, seed: int) -> TimeCourse | None:
    table = next((value for name, value in named_values(returned) or () if is_course(name, value)), None)
    if table is None:
        return None
    if not isinstance(table, Mapping) and "time" not in table and table.index.name == "time":
        table = table.reset_index()
    columns = {name: _column(name, values, seed) for name, values in table.items()}
    if len(columns) < len(list(table)):
        raise _fault(seed, "has two columns of one name")
    if not (times := columns.pop("time", None)) or not columns:
        raise _fault(seed, 'needs a column "time", and at least one other')
    _check_columns(times, columns, seed)
    return TimeCourse(times, {name: [values] for name, values in columns.items()})


def _check_columns(times: list[float], columns: dict[str, list[float]], seed: int) -> None:
    if len(times) > MOST_MOMENTS + 1:
        raise _fault(seed, f"has {len(times):,} moments, and the limit is {MOST_MOMENTS:,}")
    if math.isnan(times[0]) or not all(a < b for a, b in itertools.pairwise(times)):
        raise _fault(seed, "has times that do not rise")
    for name, values in columns.items():
        if len(values) != len(times):
            raise _fault(seed, f"has {len(times)} times, but {len(values)} values of {name!r}")
        if other := next((name + end for end in ("_low", "_high") if name + end in columns), None):
            raise _fault(seed, f"has {other!r}, which would collide with the interval of {name!r}")


def _column(name: Any, values: Any, seed: int) -> list[float]:
    if not isinstance(name, str) or not name:
        raise _fault(seed, f"has the key {name!r}, which is no name")
    if (
        isinstance(values, str | Mapping | set)
        or getattr(values, "ndim", 1) != 1
        or not isinstance(values, Collection)
    ):
        raise _fault(seed, f"must have a list for {name!r}, with one number a moment")
    return [read_number(value, seed, f" in {name!r} of its {COURSE}", required=False) for value in values]


def _fault(seed: int, fault: str) -> ReplicateError:
    return ReplicateError(seed, f"the model returned a {COURSE} that {fault}")
