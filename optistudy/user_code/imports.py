"""Two ways to learn which files some code imports: watching it run, and reading what it may import later."""

import ast
import functools
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any

from optistudy.user_code.ownership import file_of, is_users

_ONLY_QUOTING = ("tokenize", "linecache")
"""These open a source file to show or keep it, not to run it."""
_watchers: list[set[str]] = []
_written: set[str] = set()
"""What the code generates as it runs is its result, not its source."""
_STARTING = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")
started: list[tuple[str, str]] = []
"""Each word of the commands that watched code has started, with their directory. Its reader empties it."""
BY_NAME = ("import_module", "__import__")
ANY = "*"
"""Stands for a computed name. Nothing shows that a module is imported again, so all loaded ones count."""


@contextmanager
def watching(files: set[str]) -> Iterator[None]:
    """Adds each file of code that is run in the block, whether by `import`, importlib, runpy or `exec`."""
    _install_hook()
    _watchers.append(files)
    try:
        yield
    finally:
        _watchers.pop()


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_notice)


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watchers:
        return
    if event == "exec":
        file = getattr(arguments[0], "co_filename", "")
        if not os.path.isabs(file):
            return  # It may be only a label. A real file was opened first.
    elif event == "import":
        file = arguments[1]  # Only an extension module has one.
    elif event in _STARTING:
        _notice_start(arguments)
        return
    elif event == "ctypes.dlopen":
        file = arguments[0]
    elif event == "open" and str(arguments[0]).endswith(".py"):
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _written.add(os.path.abspath(arguments[0]))
        file = None if sys._getframe(1).f_globals.get("__name__") in _ONLY_QUOTING else arguments[0]
    else:
        return
    if isinstance(file, str | os.PathLike) and (path := os.path.abspath(file)) not in _written:
        for files in _watchers:
            files.add(path)


def _notice_start(arguments: tuple[Any, ...]) -> None:
    """The events differ in their arguments, so every path among them counts. A shell's line is split."""
    has_directory = len(arguments) == 4 and isinstance(arguments[2], str | os.PathLike)  # It is Popen's cwd.
    directory = os.path.abspath(arguments[2] if has_directory else ".")
    for argument in arguments:
        for part in argument if isinstance(argument, list | tuple) else [argument]:
            if isinstance(part, str | bytes | os.PathLike):
                line = os.fsdecode(part)
                words = {line, *re.split(r"""[\s"';&|<>()]+""", line)}
                started.extend((word, directory) for word in sorted(words))


def named_in(source: str, package: str) -> Iterator[str]:
    """The modules that a file of `package` may import."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # Running it reports that, with its line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".") if package and node.level else []
            stem = parents[: len(parents) + 1 - node.level] + ([node.module] if node.module else [])
            yield from (".".join([*stem, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(BY_NAME):
            first = node.args[0] if node.args else None
            name = first.value if isinstance(first, ast.Constant) else None
            yield name if isinstance(name, str) and not name.startswith(".") else ANY


def files_of(module: str) -> Iterator[tuple[str, str]]:
    """The name and file of a module and of each package above it, found without running any."""
    if module == ANY:
        for name, loaded in list(sys.modules.items()):
            if not name.startswith("__") and is_users(file := file_of(loaded) or "<>"):
                yield name, os.path.abspath(file)
        return
    name, folders = "", None
    for part in module.split("."):
        name = f"{name}.{part}" if name else part
        if name in sys.modules:
            location = file_of(sys.modules[name])
            folders = getattr(sys.modules[name], "__dict__", {}).get("__path__")
        else:
            try:
                spec = find_spec(part) if folders is None else PathFinder.find_spec(part, list(folders))
            except (ImportError, ValueError):
                return
            if spec is None:
                return
            location, folders = spec.origin if spec.has_location else None, spec.submodule_search_locations
        if location and name != "__main__":
            yield name, os.path.abspath(location)
        if folders is None:
            return
