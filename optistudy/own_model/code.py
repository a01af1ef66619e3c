"""Finds a user's function, with the modules beside it that it imports, and loads it on any machine."""

import ast
import atexit
import importlib
import importlib.util
import shutil
import sys
import tempfile
import traceback
import types
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.files import read_code

_loaded_helpers: dict[str, tuple[Path, str]] = {}


@dataclass(frozen=True)
class UserCode:
    reference: str
    """As the user wrote it: "peak.py:simulate" or "package.module:function"."""
    sources: dict[str, str]
    """Text by path below `folder`. The function's own file comes first."""
    folder: Path | None
    """Where the driver found them; None for an installed module, which every node must have."""

    def load(self) -> tuple[Callable[..., Any], Path | None]:
        """The function, and the folder that it was loaded from."""
        where, _, name = self.reference.rpartition(":")
        folder = None if self.folder is None else self._unpack(self.folder)
        try:
            with redirect_stdout(sys.stderr):
                module = self._import(where, folder)
        except SyntaxError as error:
            raise InputError(
                f"{Path(error.filename or where).name}, line {error.lineno}: {error.msg}"
            ) from error
        except (Exception, SystemExit) as error:
            raise InputError(f"importing {where} raised {describe(error, folder)}") from error
        if folder is None and self.sources != find_code(self.reference, Path.cwd()).sources:
            raise InputError(f"{where} differs from the driver's")
        function = getattr(module, name, None)
        if not callable(function):
            known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
            near = get_close_matches(name, known, 1) or known[:5]
            raise InputError(
                f"{where} has no function {name!r}" + (f"; it has {', '.join(near)}" if near else "")
            )
        return function, folder

    def _unpack(self, original: Path) -> Path:
        """The original folder if this machine has it unchanged, so that its data files are found."""
        try:
            if all(read_code(original / path) == text for path, text in self.sources.items()):
                return original
        except InputError:
            pass
        folder = Path(tempfile.mkdtemp(prefix="optistudy-model-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for path, text in self.sources.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
        return folder

    def _import(self, where: str, folder: Path | None) -> types.ModuleType:
        if folder is None:
            return importlib.import_module(where)
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        for path, text in self.sources.items():
            # In a notebook, an earlier run may have imported an older version.
            name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if _loaded_helpers.get(name, (folder, text)) != (folder, text):
                sys.modules.pop(name, None)
            _loaded_helpers[name] = (folder, text)
        if not where.endswith(".py"):
            return importlib.import_module(where)
        path, text = next(iter(self.sources.items()))
        module = types.ModuleType(f"optistudy_model_{Path(path).stem}")
        module.__file__ = str(folder / path)
        sys.modules[module.__name__] = module
        exec(compile(text, module.__file__, "exec"), vars(module))
        return module


def find_code(reference: str, folder: Path) -> UserCode:
    """Read the code that `reference` names, relative to `folder`."""
    where, _, name = reference.rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(
            f'{reference!r} names no function: write "file.py:function" or "package.module:function"'
        )
    if where.endswith(".py"):
        path = (folder / where).absolute()
        return UserCode(reference, _with_helpers(path.parent, [path.name]), path.parent)
    if not all(part.isidentifier() for part in where.split(".")):
        raise InputError(f"{where!r} is neither a .py file nor a module's name")
    if paths := _module_files(folder, where):
        return UserCode(reference, _with_helpers(folder, paths[::-1]), folder.absolute())
    try:
        spec = importlib.util.find_spec(where)
    except Exception as error:
        raise InputError(f"importing {where} raised {describe(error, None)}") from error
    if spec is None:
        raise InputError(
            f'there is no module {where!r}: install it, or name a file such as "{where}.py:{name}"'
        )
    source = read_code(Path(spec.origin)) if spec.origin and spec.origin.endswith(".py") else ""
    return UserCode(reference, {where: source}, None)


def _module_files(folder: Path, module: str) -> list[str]:
    parts = module.split(".")
    stems = ("/".join(parts[: count + 1]) for count in range(len(parts)))
    paths = (path for stem in stems for path in (f"{stem}/__init__.py", f"{stem}.py"))
    return [path for path in paths if (folder / path).is_file()]


def _with_helpers(folder: Path, paths: list[str]) -> dict[str, str]:
    sources: dict[str, str] = {}
    while paths:
        path = paths.pop(0)
        if path in sources:
            continue
        sources[path] = read_code(folder / path)
        try:
            tree = ast.parse(sources[path])
        except (SyntaxError, ValueError):
            continue  # Loading reports it, with its line.
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                modules = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                package = path.split("/")[: -node.level] if node.level else []
                stem = package + ([node.module] if node.module else [])
                modules = [".".join([*stem, alias.name]) for alias in node.names]
            else:
                continue
            # A model kept beside a checkout must not take the package itself along.
            modules = [module for module in modules if module.split(".")[0] != "optistudy"]
            paths += [found for module in modules for found in _module_files(folder, module)]
    return sources


def describe(error: BaseException, folder: Path | None) -> str:
    """An exception in a line, with its place in the user's code and nothing that depends on the machine."""
    text = " ".join(f"{type(error).__name__}: {error}".removesuffix(": ").split())
    text = text.encode(errors="backslashreplace").decode()
    if folder is None:
        return text[:500]
    text = text.replace(f"{folder}/", "")[:500]
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(frame.filename, folder)
    ]
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else text


def _is_users(filename: str, folder: Path) -> bool:
    path = Path(filename)
    ours = path.is_relative_to(Path(__file__).parent.parent)
    return path.is_relative_to(folder) and not ours and "site-packages" not in path.relative_to(folder).parts
