"""A run directory: its files, its lock, and writing into it without ever leaving half a file."""

import errno
import filecmp
import importlib.metadata
import json
import os
import platform
import shutil
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from optistudy.errors import InputError, RunError
from optistudy.files import why_no_locks
from optistudy.storage import store
from optistudy.storage.reading import Contents
from optistudy.storage.records import StoredStudy
from optistudy.study.definition import Study
from optistudy.version import VERSION

STORE, RUN, JOURNAL = "results.sqlite", "run.json", "studies.journal"
OPTIMA, DASHBOARD = "optima.csv", "dashboard.html"
FIT, FIT_SERIES = "fit.json", "series.json"
FIT_SEARCH, FIT_GROWTH = "search", "growth"
"""A fit's folder holds its numbers, its measured and simulated series, and two run directories."""
SLURM_SCRIPT, SLURM_LOG = "optistudy-slurm.sh", "optistudy-slurm.log"
_OURS = ".optistudy"
"""Starts the name of the lock, and of files that are still being written."""
_LOCK = f"{_OURS}.lock"
_CLUTTER = (".DS_Store", "Thumbs.db", "lost+found", ".nfs")
_PACKAGES = ("numba", "numpy", "optuna", "pandas", "plotly", "ray", "scipy")


def is_fit_folder(folder: Path) -> bool:
    return not (folder / STORE).exists() and (folder / FIT_SEARCH / STORE).exists()


def open_stored(folder: Path) -> Contents:
    if is_fit_folder(folder):
        raise InputError(
            f"{folder} holds a fit, and not a run. The commands check, export, figure and methods read it, "
            "and so does optistudy.load_fit."
        )
    if not folder.is_dir():
        raise InputError(
            f"{folder} is {'not a folder' if folder.exists() else 'not there'}: give a run's directory"
        )
    refuse_without_locks(folder)
    contents = _stored(folder, thorough=False)
    if contents is None:
        raise InputError(f"{folder} is not a run directory: it has no {STORE}")
    return contents


def _stored(folder: Path, thorough: bool) -> Contents | None:
    format_version = stored_format(folder)
    store.refuse_newer(format_version or 0, folder)
    if (folder / STORE).exists():
        return Contents(folder / STORE, thorough)
    if format_version is not None:
        raise InputError(
            f"{folder} has lost its {STORE}, which holds the results. Nothing was changed. "
            "Restore it from a copy, or run into a new --out."
        )
    return None


def _run_file(folder: Path) -> dict[str, Any]:
    """The content of run.json, which may be damaged or of another format."""
    try:
        return dict(json.loads((folder / RUN).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}  # A torn run.json is rebuilt; the store has the format too.


def stored_format(folder: Path) -> int | None:
    try:
        return int(_run_file(folder)["format_version"])
    except (ValueError, KeyError, TypeError):
        return None


def versions_used(folder: Path) -> list[dict[str, str]]:
    """Each set of package versions that has run here, with the latest last; none if run.json is lost."""
    described = _run_file(folder)
    earlier = described.get("earlier_versions")
    every_set = [*(earlier if isinstance(earlier, list) else []), described.get("versions")]
    return [versions for versions in every_set if isinstance(versions, dict)]


def stored_warnings(folder: Path) -> list[str]:
    """`Study.warnings` of the latest run here. There are none if run.json is lost, or predates them."""
    warnings = _run_file(folder).get("warnings")
    return list(map(str, warnings)) if isinstance(warnings, list) else []


def refuse_foreign(folder: Path) -> None:
    harmless = (_OURS, SLURM_SCRIPT, SLURM_LOG, *_CLUTTER)
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith(harmless))
    if names and STORE not in names and stored_format(folder) is None:
        raise InputError(
            f"{folder} holds files that are no run of optistudy ({', '.join(names[:3])}"
            f"{', ...' if len(names) > 3 else ''}): choose a new or empty folder for --out"
        )


def refuse_without_locks(folder: Path) -> None:
    if reason := why_no_locks(folder):
        raise InputError(
            f"{folder} is on a file system that cannot lock files ({reason}), and the results need locks. "
            "Keep the run on another one, such as that of your home folder. Or ask the administrators to "
            "mount Lustre with its flock option, or to run NFS with its lock service."
        )


@contextmanager
def claimed(folder: Path) -> Iterator[Contents | None]:
    """Hold the directory for one run, and yield what it has stored. The lock dies with its process."""
    from filelock import FileLock, Timeout

    refuse_without_locks(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        refuse_foreign(folder)
        lock = FileLock(folder / _LOCK, timeout=0.25)  # `is_claimed` may hold it for an instant.
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run: wait for it to end, or choose another --out"
        ) from None
    except FileExistsError:
        raise InputError(f"{folder} is a file: choose a folder for --out") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} for the results: {error.strerror}") from error
    try:
        yield _stored(folder, thorough=True)
    finally:
        lock.release()


def is_claimed(folder: Path) -> bool:
    """Whether a run holds the directory now. Asking changes no file, and needs no right to write."""
    try:
        with (folder / _LOCK).open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:  # It is locked, or cannot be asked. No run is called stopped on a guess.
        return True
    return False


def draft_of(path: Path) -> Path:
    return path.with_name(f"{_OURS}-{path.name}")


def write_whole(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Writes atomically: a reader sees the old file or the new one, and never a part."""
    draft = draft_of(path)
    content = content.encode() if isinstance(content, str) else content
    try:
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
        _replace(draft, path)
    except OSError as error:
        raise RunError(store.cannot_write(path, error.strerror or str(error))) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    """On Windows, a file that another program has open cannot be replaced."""
    for pause in (0.05, 0.2, 0.5, None):  # A virus scanner or an indexer lets go in a moment.
        try:
            return os.replace(draft, path)
        except PermissionError as error:
            if pause is not None:
                time.sleep(pause)
            elif not filecmp.cmp(draft, path, shallow=False):
                raise RunError(
                    f"{path} is out of date, and cannot be replaced while another program, such as Excel, "
                    "has it open. The results are safe: close it, and the same command writes it again."
                ) from error


def write_run_file(folder: Path, study: Study) -> None:
    versions = {"optistudy": VERSION, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    described = {
        "format_version": store.FORMAT,
        "versions": versions,
        "earlier_versions": [earlier for earlier in versions_used(folder) if earlier != versions],
        "warnings": study.warnings,
        "study": json.loads(StoredStudy.of(study).model_dump_json()),
    }
    write_whole(folder / RUN, json.dumps(described, indent=1, ensure_ascii=False) + "\n")


def write_export(path: Path, content: str | bytes) -> None:
    """Write to a path that the user chose. An earlier file stays whole until the new one is."""
    target = Path(os.path.realpath(path))  # A link stays a link, and the file behind it is replaced.
    is_of_a_run = target.name in (STORE, RUN, JOURNAL) and (target.parent / STORE).exists()
    if is_of_a_run or (target.name in (FIT, FIT_SERIES) and is_fit_folder(target.parent)):
        raise InputError(f"{path} is part of a run, and would be lost: choose another name")
    content = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not target.is_file():  # A pipe or a device, such as /dev/stdout.
            path.write_bytes(content)
        else:
            _replace_export(target, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _replace_export(target: Path, content: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f"{_OURS}-{uuid.uuid4().hex[:12]}")  # Nothing locks the user's folder.
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Some file systems report a full disk only now.
        with suppress(OSError):
            shutil.copymode(target, draft)
        _replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
