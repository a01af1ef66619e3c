"""The conditions of a study of a user's own model. Its values reach the function as written."""

import math
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from optistudy.errors import InputError
from optistudy.study.definition import Condition, Series, condition_id
from optistudy.study.keys import refuse_misplaced, within
from optistudy.study.naming import values_text
from optistudy.study.ranges import combinations, dimension, sweep


def user_value(given: Any) -> Any:
    if isinstance(given, list | dict):
        for item in given.values() if isinstance(given, dict) else given:
            user_value(item)
    elif not isinstance(given, str | int | float):
        raise InputError(
            "a value must be a number, true or false, text in quotes, or a list or table of these"
        )
    elif not isinstance(given, str) and not (abs(given) < 1e308 and math.isfinite(given)):
        raise InputError("the value must be a finite number")
    return given


class UserConditions:
    def __init__(self, model: str, search: Mapping[str, Any]) -> None:
        where, _, function = model.rpartition(":")
        module = PurePath(where).stem if where.endswith(".py") else where.rpartition(".")[2]
        self._name = module if function == "simulate" else function
        with within("[search]"):
            _check_names(search)
            self.ranges = {
                name: dimension(name, given, user_value, user_value) for name, given in search.items()
            }

    def block(self, block: Mapping[str, Any], label: str | None) -> Iterator[Condition]:
        _check_names(block)
        sweeps = {name: sweep(name, given, user_value, user_value) for name, given in block.items()}
        searched = [name for name in self.ranges if name not in sweeps]
        dimensions = tuple(self.ranges[name] for name in searched)
        swept = tuple(name for name in self.ranges if len(sweeps.get(name, ())) > 1)
        for values in combinations(sweeps):
            fixed = values_text({name: values[name] for name in self.ranges if name in values}, {}, 12)
            series = Series(label or ", ".join(filter(None, [self._name, fixed])), swept)
            yield Condition(
                condition_id(values, {}, searched), values, dimensions, tuple(self.ranges), (series,)
            )


def _check_names(names: Mapping[str, Any]) -> None:
    refuse_misplaced(names)
    for name in names:
        if not name or "=" in name or name.startswith("-"):
            raise InputError(
                f"{name!r} cannot name a parameter, since `simulate KEY=VALUE` could not replay it"
            )
