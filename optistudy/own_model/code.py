"""Finds the function that a study names as "file.py:function" or "package.module:function", and loads it."""

import importlib
import importlib.util
import sys
import types
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.files import read_code
from optistudy.user_code.children import PRIVATE_PREFIX
from optistudy.user_code.functions import PassedFunction
from optistudy.user_code.ownership import describe, is_users
from optistudy.user_code.workspace import Workspace


def find_code(reference: str, folder: Path) -> tuple[Workspace, dict[str, str]]:
    """Where the code is, as seen from `folder`, and the text of the function's own file. Nothing is run."""
    where, _, name = reference.rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(
            f'{reference!r} names no function: write "file.py:function" or "package.module:function"'
        )
    folder = folder.resolve()
    if where.endswith(".py"):
        path = folder / where
        sources = {path.name: read_code(path)}
        return Workspace(path.parent.resolve(), ["."], dict(sources)), sources
    if not all(part.isidentifier() for part in where.split(".")):
        raise InputError(f"{where!r} is neither a .py file nor a module's name")
    if paths := _module_files(folder, where):
        sources = {path: read_code(folder / path) for path in paths[::-1]}
        return Workspace(folder, ["."], dict(sources)), sources
    package = where.partition(".")[0]
    workspace = Workspace(folder, package=None if package == "optistudy" else package)
    return workspace, {where: _installed_source(where, name)}


def _module_files(folder: Path, module: str) -> list[str]:
    parts = module.split(".")
    stems = ("/".join(parts[: count + 1]) for count in range(len(parts)))
    paths = (path for stem in stems for path in (f"{stem}/__init__.py", f"{stem}.py"))
    return [path for path in paths if (folder / path).is_file()]


def _installed_source(where: str, name: str) -> str:
    try:
        spec = importlib.util.find_spec(where)
    except Exception as error:
        raise InputError(f"importing {where} raised {describe(error, None)}") from error
    if spec is None:
        raise InputError(
            f'there is no module {where!r}: install it, or name a file such as "{where}.py:{name}"'
        )
    return read_code(Path(spec.origin)) if spec.origin and spec.origin.endswith(".py") else ""


def load_named(reference: str, workspace: Workspace, sources: dict[str, str]) -> Callable[..., Any]:
    where, _, name = reference.rpartition(":")
    is_file = where.endswith(".py")
    with workspace.loading(later=() if is_file else [where]) as folder:
        try:
            file = Path(where).name
            module = _run_file(folder / file, sources[file]) if is_file else importlib.import_module(where)
        except SyntaxError as error:
            raise InputError(
                f"{Path(error.filename or where).name}, line {error.lineno}: {error.msg}"
            ) from error
        except (Exception, SystemExit) as error:
            raise InputError(f"importing {where} raised {describe(error, folder)}") from error
        if not is_file and where in sources and sources[where] != _installed_source(where, name):
            raise InputError(f"{where} differs from the driver's")
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        near = get_close_matches(name, known, 1) or known[:5]
        raise InputError(
            f"{where} has no function {name!r}" + (f"; it has {', '.join(near)}" if near else "")
        )
    return function


def _run_file(path: Path, text: str) -> types.ModuleType:
    module = types.ModuleType(path.stem if _is_free(path.stem) else f"{PRIVATE_PREFIX}{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(text, module.__file__, "exec"), vars(module))
    return module


def _is_free(name: str) -> bool:
    """Whether the user's file can be a module of this name without displacing another module.

    Its own name is preferred, because a child process can then import it.
    """
    if not name.isidentifier() or name in sys.modules or name in sys.stdlib_module_names:
        return False
    spec = importlib.machinery.PathFinder.find_spec(name, sys.path[1:])
    return spec is None or spec.origin is None or is_users(spec.origin)


def load_passed(function: PassedFunction, workspace: Workspace) -> Callable[..., Any]:
    with workspace.loading(later=function.imports):
        return function.copy()
