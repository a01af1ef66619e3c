"""Which code is the user's own, as opposed to Python's, an installed package's or ours."""

import importlib.machinery
import os
import sys
import sysconfig
import traceback
from functools import lru_cache
from pathlib import Path
from types import ModuleType

_NOT_THEIRS = tuple(
    Path(folder).resolve()
    for folder in (Path(__file__).parents[1], sysconfig.get_path("stdlib"), Path(sys.base_prefix, "DLLs"))
)
EXTENSIONS = tuple(importlib.machinery.EXTENSION_SUFFIXES)


@lru_cache(maxsize=20_000)
def is_users(filename: str) -> bool:
    if filename.startswith("<"):
        return False
    path = Path(filename)
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    if any(map(path.is_relative_to, _NOT_THEIRS)):
        return False
    return not any(map(Path(os.path.realpath(path)).is_relative_to, _NOT_THEIRS))


def file_of(module: object) -> str | None:
    # Not `getattr`, which would wake a lazy module.
    file = object.__getattribute__(module, "__dict__").get("__file__") if _is_module(module) else None
    return file if isinstance(file, str) else None


def _is_module(candidate: object) -> bool:
    return issubclass(type(candidate), ModuleType)


def is_compiled(name: str) -> bool:
    """Whether a module's package has loaded an extension. Then it cannot be copied or imported anew."""
    package = name.partition(".")[0]
    members = (module for key, module in list(sys.modules.items()) if key.partition(".")[0] == package)
    return any((file_of(module) or "").endswith(EXTENSIONS) for module in members)


def describe(error: BaseException, folder: Path | None) -> str:
    """An exception in a line, with its place in the user's code and nothing that depends on the machine."""
    text = " ".join(f"{type(error).__name__}: {error}".removesuffix(": ").split())
    text = text.encode(errors="backslashreplace").decode()
    if folder is None:
        return text[:500]
    text = text.replace(f"{folder}{os.sep}", "")[:500]
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    if not frames:
        return text
    # A notebook's cell has a made-up file, named by a number.
    file = Path(frames[-1].filename)
    return f"{text} ({frames[-1].name if file.stem.isdecimal() else file.name}, line {frames[-1].lineno})"
