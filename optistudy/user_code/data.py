"""The data files that a study lists."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from optistudy.errors import InputError
from optistudy.files import read_limited

MOST_DATA_BYTES = 200_000_000
SCRIPT_ENDINGS = (".bash", ".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh")


def is_executable(path: Path) -> bool:
    return os.access(path, os.X_OK)


def read_data(patterns: Iterable[str], folder: Path) -> dict[Path, bytes]:
    """Each pattern names a file, several files, or a whole folder."""
    contents: dict[Path, bytes] = {}
    size = 0
    for pattern in patterns:
        named = folder / os.path.expanduser(pattern)
        matches = [named] if named.exists() else [folder / m for m in glob.glob(pattern, root_dir=folder)]
        paths = [path for match in matches for path in _files_below(match)]
        if not paths:
            raise InputError(f"there is no file {pattern} in {folder}")
        for path in sorted({Path(os.path.abspath(path)) for path in paths} - contents.keys()):
            contents[path] = read_limited(path, MOST_DATA_BYTES, "data files")
            if (size := size + len(contents[path])) > MOST_DATA_BYTES:
                raise InputError(f"together they are over the limit of {MOST_DATA_BYTES // 10**6} MB")
    return contents


def _files_below(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    kept = (child for child in path.iterdir() if not child.name.startswith((".", "__pycache__")))
    return [file for child in kept for file in _files_below(child)]
