"""Reads a user's file, of a limited size, and tests whether a folder's files can be locked."""

import errno
import importlib.util
import sys
import tempfile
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


def why_no_locks(folder: Path) -> str | None:
    """Why files in this folder, which need not exist yet, cannot be locked. None if nothing says so.

    Lustre without its `flock` option gives ENOSYS, and NFS without its lock service gives ENOLCK.
    """
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(prefix=".optistudy", dir=nearest) as file:
            for lock in (fcntl.lockf, fcntl.flock):  # SQLite uses the first, and filelock the second.
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            return error.strerror
    return None
