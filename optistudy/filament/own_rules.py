"""A user's rule as a study holds it: from a file, or passed directly, with all the code that it needs."""

import inspect
import math
import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

from optistudy.errors import InputError
from optistudy.filament import rules
from optistudy.filament.declarations import Rule, rule
from optistudy.parameter import Parameter
from optistudy.user_code.functions import PassedFunction
from optistudy.user_code.workspace import Workspace


@dataclass
class OwnRule:
    name: str
    workspace: Workspace
    code: str | PassedFunction
    """The text of its file, or the function."""
    _rule: Rule | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rule": None}

    @classmethod
    def in_file(cls, name: str, text: str, folder: Path) -> "OwnRule":
        workspace = Workspace(folder)
        path = folder / name.rpartition(":")[0]
        workspace.roots, workspace.sources = [workspace.name(path.parent)], {workspace.name(path): text}
        return cls(name, workspace, text)

    @property
    def rule(self) -> Rule:
        if self._rule is None:
            self._rule = self._load()
        return self._rule

    @property
    def other_sources(self) -> dict[str, str]:
        """The user's files that the rule has imported, and the study's data files."""
        own = self._path_from_folder() if isinstance(self.code, str) else None
        return {name: text for name, text in self.workspace.sources.items() if name != own}

    def _path_from_folder(self) -> str:
        return self.workspace.name(self.workspace.folder / self.name.rpartition(":")[0])

    def _load(self) -> Rule:
        if isinstance(self.code, PassedFunction):
            with self.workspace.loading():
                return rules.adopted(self.code.copy(), self.name)
        with self.workspace.loading() as folder:
            return rules.run_file(self.name, self.code, os.path.normpath(folder / self._path_from_folder()))


def as_rule(passed: Any) -> Rule:
    """Without `@rule`, the parameters are plain numbers. A partial's keywords become defaults."""
    if isinstance(passed, Rule):
        return passed
    if isinstance(passed, partial):
        wrapped = as_rule(passed.func)
        if passed.args or not passed.keywords.keys() <= wrapped.parameters.keys():
            raise InputError(
                f"a partial may give only the rule's parameters, by name: {[*wrapped.parameters]}"
            )
        fixed = {
            name: replace(wrapped.parameters[name], default=value, search=None)
            for name, value in passed.keywords.items()
        }
        return replace(wrapped, parameters=wrapped.parameters | fixed)
    function = getattr(passed, "py_func", passed)  # already under @njit
    if not isinstance(function, FunctionType):
        raise InputError(f"a rule is compiled, so it must be a function, not a {type(passed).__name__}")
    _, *arguments = inspect.signature(function).parameters.values() or [None]
    parameters = (
        Parameter(a.name, None if a.default is a.empty else a.default, low=-math.inf) for a in arguments if a
    )
    return rule(*parameters)(function)
