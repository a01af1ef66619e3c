"""The folder of a failed replicate, on its way from a worker's disk to the run directory."""

import contextlib
import io
import shutil
import zipfile
from pathlib import Path

from optistudy.errors import RunError
from optistudy.storage.store import cannot_write

FAILED = "failed"
"""In a run directory, this holds a folder for each condition whose program failed."""
MOST_BYTES = 50_000_000
LEFT_OUT = "optistudy-left-out.txt"


def pack_and_remove(folder: Path) -> bytes:
    """A zip archive of the files, smallest first, up to `MOST_BYTES`. It lists those that it leaves out."""
    sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}
    packed, left_out, total = io.BytesIO(), [], 0
    with zipfile.ZipFile(
        packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in sorted(sizes, key=sizes.__getitem__):
            name, total = path.relative_to(folder).as_posix(), total + sizes[path]
            try:
                if total <= MOST_BYTES:
                    archive.write(path, name)
                    continue
            except (OSError, UnicodeError):
                pass
            left_out.append(name)
        if left_out:
            lines = [
                "These files were too large to keep, or unreadable. A replay makes them again.",
                *left_out,
            ]
            archive.writestr(LEFT_OUT, "\n".join(lines).encode(errors="replace") + b"\n")
    shutil.rmtree(folder, ignore_errors=True)
    return packed.getvalue()


def kept(run_folder: Path) -> set[str]:
    """The ids of the conditions that have a folder."""
    return {path.name for path in run_folder.glob(f"{FAILED}/*")}


def keep(run_folder: Path, condition: str, packed: bytes | None) -> None:
    """Replaces what an earlier run kept of this condition. With None, it is only removed."""
    folder = run_folder / FAILED / condition
    shutil.rmtree(folder, ignore_errors=True)
    if packed is None:
        with contextlib.suppress(OSError):  # The folder of failures stays as long as it holds another.
            folder.parent.rmdir()
    else:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
        except OSError as error:
            raise RunError(cannot_write(folder, error.strerror or str(error))) from error
