"""A user's `simulate(params, seed)` behind the model interface."""

import copy
import math
import numbers
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path, PurePath
from typing import Any, Self

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.model import Batch, Model, ReplicateError, Values, Variant
from optistudy.own_model.code import UserCode, describe, find_code
from optistudy.parameter import Parameter

BARE_METRIC = "value"


class OwnModel(Model):
    """Values reach the function as written. The objective must be finite; another metric may be undefined."""

    _loaded: tuple[Callable[..., Any], Path | None] | None = None

    @classmethod
    def new(cls, reference: str | None, objective: str | None, folder: Path) -> Self:
        with within(f"model = {shown(reference)}"):
            code = find_code(str(reference), folder)
        return cls(reference, objective, code.sources, folder=code.folder)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}

    def variants(self, block: Values, searched: Collection[str]) -> list[Variant]:
        where, _, function = self.name.rpartition(":")
        module = PurePath(where).stem if where.endswith(".py") else where.rpartition(".")[2]
        parameters = {name: self.parameter(name) for name in (*searched, *block)}
        return [Variant(module if function == "simulate" else function, parameters)]

    def parameter(self, name: str) -> Parameter:
        if not name or "=" in name or name.startswith("-"):
            raise InputError(
                f"{name!r} cannot name a parameter, since `simulate KEY=VALUE` could not replay it"
            )
        return Parameter(name, low=-math.inf)

    def read(self, parameter: Parameter, given: object) -> Any:
        if isinstance(given, list | dict):
            for item in given.values() if isinstance(given, dict) else given:
                self.read(parameter, item)
        elif not isinstance(given, str | int | float):
            raise InputError(
                "a value must be a number, true or false, text in quotes, or a list or table of these"
            )
        elif not isinstance(given, str) and not (abs(given) < 1e308 and math.isfinite(given)):
            raise InputError("the value must be a finite number")
        return given

    @property
    def name(self) -> str:
        return str(self.reference)

    def command_keys(self, maximize: bool) -> dict[str, str]:
        aim = {"maximize" if maximize else "minimize": self.objective} if self.objective else {}
        return {"model": self.name} | aim

    def prepare(self, points: Iterable[Values]) -> None:
        self._load()

    def _load(self) -> tuple[Callable[..., Any], Path | None]:
        if self._loaded is None:
            self._loaded = UserCode(self.name, self.sources, self.folder).load()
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
            name = self.objective or BARE_METRIC
            return {name: _number(returned, seed, "", required=True)}
        if not returned or not all(isinstance(name, str) and name for name in returned):
            raise ReplicateError(seed, "the model returned a dict that is empty, or whose keys are not names")
        if self.objective is not None and self.objective not in returned:
            raise ReplicateError(
                seed, f"the model returned no {self.objective!r}, only {', '.join(returned)}"
            )
        return {
            name: _number(
                value, seed, f" for {name!r}", required=name == self.objective or len(returned) == 1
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
