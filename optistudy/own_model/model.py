"""A user's `simulate(params, seed)` behind the model interface."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, Self

from optistudy.arrays import with_arrays
from optistudy.checks import shown, within
from optistudy.model import Batch, ReplicateError, Values
from optistudy.own_model.base import Returns, UsersModel
from optistudy.own_model.code import find_code, load_named, load_passed
from optistudy.user_code.functions import PREFIX, PassedFunction, name_of
from optistudy.user_code.ownership import describe
from optistudy.user_code.workspace import DIGEST, Workspace

_UNWATCHED = (
    "the model starts {file}, which is not watched: if it changes, a resumed run will mix the results of "
    'both versions. Add data_files = ["{file}"] to the study, or give the program as its command'
)


class OwnModel(UsersModel):
    """Each replicate is one call of the function."""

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

    @property
    def series_name(self) -> str:
        where, _, function = self.name.rpartition(":")
        module = PurePath(where).stem if where.endswith(".py") else where.rpartition(".")[2]
        return module if function == "simulate" else function

    @property
    def name(self) -> str:
        return str(self.reference)

    def command_keys(self, maximize: bool) -> dict[str, str]:
        return {"model": self.name} | self._aim(maximize)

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

    def simulate_until(
        self, values: Values, seeds: Sequence[int], moments: Sequence[float] | None, stop: Callable[[], bool]
    ) -> Batch:
        function, here = self._load(), self._workspace.here
        # Each replicate gets its own copy, so that one which changes its parameters cannot affect the next.
        nested = any(isinstance(value, list | dict) for value in values.values())
        returns = Returns(self.objective)
        with self._workspace.running():
            for number, seed in enumerate(seeds):
                if number:
                    os.chdir(here.directory)  # The last replicate may have left it.
                try:
                    returned = function(with_arrays(dict(values)) if nested else dict(values), seed)
                except (Exception, SystemExit) as error:
                    raise ReplicateError(seed, f"the model raised {describe(error, here.folder)}") from error
                returns.add(returned, seed)
                if stop():
                    break
        warnings = tuple(_UNWATCHED.format(file=file) for file in self._workspace.unwatched)
        batch = returns.batch(with_course=moments is not None)
        return replace(batch, late_sources=dict(self._workspace.late), warnings=warnings)
