"""A user's `simulate(params, seed)` behind the model interface."""

import copy
import math
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any, Self

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.model import Batch, Model, ReplicateError, TimeCourse, Values, Variant, join_courses
from optistudy.own_model.code import find_code, load_named, load_passed
from optistudy.own_model.course import course_of
from optistudy.own_model.returned import metrics_of
from optistudy.parameter import Parameter
from optistudy.user_code.functions import PREFIX, PassedFunction, name_of
from optistudy.user_code.ownership import describe
from optistudy.user_code.workspace import DIGEST, Workspace


class OwnModel(Model):
    """A user's function, which receives the values as they were written.

    A model that was loaded from a stored run can describe itself, but cannot simulate.
    """

    _workspace: Workspace
    _passed: PassedFunction | None = None
    _function: Callable[..., Any] | None = None

    @classmethod
    def new(cls, reference: str | None, objective: str | None, folder: Path) -> Self:
        with within(f"model = {shown(reference)}"):
            workspace, sources = find_code(str(reference), folder)
        model = cls(reference, objective, sources, folder=workspace.folder)
        model._workspace = workspace
        return model

    @classmethod
    def of_function(cls, function: Callable[..., Any], objective: str | None, folder: Path) -> Self:
        reference, passed = PREFIX + name_of(function), PassedFunction.of(function)
        model = cls(reference, objective, {reference: DIGEST + passed.digest}, folder=folder.resolve())
        model._workspace, model._passed = Workspace(folder.resolve()), passed
        return model

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    def add_data(self, contents: dict[Path, bytes], folder: Path) -> None:
        self._workspace.add_data(contents, folder)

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

    def read(self, parameter: Parameter, written: object) -> Any:
        if isinstance(written, list | dict):
            for item in written.values() if isinstance(written, dict) else written:
                self.read(parameter, item)
        elif not isinstance(written, str | int | float):
            raise InputError(
                "a value must be a number, true or false, text in quotes, or a list or table of these"
            )
        elif not isinstance(written, str) and not (abs(written) < 1e308 and math.isfinite(written)):
            raise InputError("the value must be a finite number")
        return written

    @property
    def name(self) -> str:
        return str(self.reference)

    def command_keys(self, maximize: bool) -> dict[str, str]:
        aim = {"maximize" if maximize else "minimize": self.objective} if self.objective else {}
        return {"model": self.name} | aim

    def source_now(self, file: str) -> str | None:
        return self._workspace.source_now(file)

    def prepare(self, points: Iterable[Values]) -> None:
        self._load()

    def _load(self) -> Callable[..., Any]:
        """Load the function once, and add the user's files that it imports to `sources`."""
        if self._function is None:
            if self._passed is None:
                self._function = load_named(self.name, self._workspace, self.sources)
            else:
                self._function = load_passed(self._passed, self._workspace)
            self.sources |= self._workspace.sources
        return self._function

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        return self.simulate_until(values, seeds, None, lambda: False)

    def record(self, values: Values, seeds: Sequence[int], moments: Sequence[float]) -> Batch:
        return self.simulate_until(values, seeds, moments, lambda: False)

    def simulate_until(
        self, values: Values, seeds: Sequence[int], moments: Sequence[float] | None, stop: Callable[[], bool]
    ) -> Batch:
        function, here = self._load(), self._workspace.here
        # Each replicate gets its own copy, so that one which changes its parameters cannot affect the next.
        nested = any(isinstance(value, list | dict) for value in values.values())
        rows: list[dict[str, float]] = []
        courses: list[TimeCourse | None] = []
        with self._workspace.running():
            for seed in seeds:
                if rows:
                    os.chdir(here.directory)  # The last replicate may have left it.
                try:
                    returned = function(copy.deepcopy(values) if nested else dict(values), seed)
                except (Exception, SystemExit) as error:
                    raise ReplicateError(seed, f"the model raised {describe(error, here.folder)}") from error
                rows.append(metrics_of(returned, self.objective, seed))
                courses.append(None if type(returned) is float else course_of(returned, seed))
                if stop():
                    break
        names = dict.fromkeys(name for row in rows for name in row)
        metrics = {name: [row.get(name, math.nan) for row in rows] for name in names}
        return Batch(
            metrics, {}, dict(self._workspace.late), None if moments is None else join_courses(courses)
        )
