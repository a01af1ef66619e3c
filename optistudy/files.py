"""Reads a user's file, of a limited size."""

import importlib.util
from pathlib import Path

from optistudy.errors import InputError

LARGEST_CODE = 5_000_000


def read_limited(path: Path, limit: int, what: str, shown: str | None = None) -> bytes:
    """Reads a file of at most `limit` bytes. Messages call its kind `what`, and the file `shown`.

    It stops reading at the limit, since a pipe or a device has no size to ask for.
    """
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {shown or path}: {error.strerror}") from error
    if len(content) > limit:
        raise InputError(f"{shown or path} is over the limit of {limit // 10**6} MB for {what}")
    return content


def read_code(path: Path) -> str:
    """The text of a Python file, decoded as an import would decode it."""
    try:
        return importlib.util.decode_source(read_limited(path, LARGEST_CODE, "code"))
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from error
