"""A user's `simulate(params, seed)` behind the model interface."""

import copy
import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from optistudy.model import Batch, ReplicateError, Values
from optistudy.own_model.code import UserCode, describe

BARE_METRIC = "value"


class UserModel:
    def __init__(self, code: UserCode, objective: str | None) -> None:
        """The `objective` must come back finite. Another metric may be NaN or None where it is undefined."""
        self._code, self._objective = code, objective
        self._loaded: tuple[Callable[..., Any], Path | None] | None = None

    def __reduce__(self) -> tuple[type, tuple[UserCode, str | None]]:
        return UserModel, (self._code, self._objective)

    def prepare(self, points: Iterable[Values]) -> None:
        self._load()

    def _load(self) -> tuple[Callable[..., Any], Path | None]:
        if self._loaded is None:
            self._loaded = self._code.load()
        return self._loaded

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        function, folder = self._load()
        # Each replicate gets its own copy, so that one which changes its parameters cannot affect the next.
        nested = any(isinstance(value, list | dict) for value in values.values())
        rows = []
        with redirect_stdout(sys.stderr):
            for seed in seeds:
                try:
                    returned = function(copy.deepcopy(values) if nested else dict(values), seed)
                except (Exception, SystemExit) as error:
                    raise ReplicateError(seed, f"the model raised {describe(error, folder)}") from error
                rows.append(self._metrics(returned, seed))
        names = dict.fromkeys(name for row in rows for name in row)
        return Batch({name: [row.get(name, math.nan) for row in rows] for name in names})

    def _metrics(self, returned: object, seed: int) -> dict[str, float]:
        if not isinstance(returned, Mapping):
            name = self._objective or BARE_METRIC
            return {name: _number(returned, seed, "", required=True)}
        if not returned or not all(isinstance(name, str) and name for name in returned):
            raise ReplicateError(seed, "the model returned a dict that is empty, or whose keys are not names")
        if self._objective is not None and self._objective not in returned:
            raise ReplicateError(
                seed, f"the model returned no {self._objective!r}, only {', '.join(returned)}"
            )
        return {
            name: _number(
                value, seed, f" for {name!r}", required=name == self._objective or len(returned) == 1
            )
            for name, value in returned.items()
        }


def _number(value: Any, seed: int, where: str, required: bool) -> float:
    if type(value) is not float:
        if value is None and not required:
            return math.nan
        if getattr(value, "shape", None) == ():
            value = value.item()
        if not isinstance(value, numbers.Real):
            kind = "None" if value is None else f"a {type(value).__name__}"
            raise ReplicateError(seed, f"the model returned {kind}{where}, not a number")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if math.isinf(value) or (required and math.isnan(value)):
        raise ReplicateError(
            seed, f"the model returned {'NaN' if math.isnan(value) else value}{where}, not a finite number"
        )
    return float(value)
