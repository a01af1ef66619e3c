"""Stores the runs in this folder. Run it with the Python of release 0.2.0 (commit 2e8596a), and no other.

    python make.py [NAME ...]

Each study in studies/ becomes NAME.tar.xz. An archive that exists is never made again. It holds

    runs/STATE/     the run directory, or a fit's folder, where STATE is `finished` or an interruption
    tables/STATE/   every table that the release gave for it, as CSV

A run is interrupted by a real SIGINT. To send it at a repeatable moment, the script watches the release's
scheduler, so it does not follow later changes to that private module.
"""

import contextlib
import lzma
import shutil
import signal
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import optistudy

HERE = Path(__file__).resolve().parent
SCHEDULER = "optistudy.running.scheduler"
TABLES = (
    *("optima", "trials", "replicates", "spacings", "time_courses", "spacing_courses", "comparison"),
    *("curves", "crossings", "draws", "uncertainty", "sensitivity", "losses"),
)
REBUILT_FILES = ("*.html", "*.journal", "*.lock")


class Moment(NamedTuple):
    """The first time that so many conditions are finished, and an unfinished one has so many rounds."""

    finished: int
    rounds: int = 0


INTERRUPTIONS = {
    "draws": {"interrupted": Moment(10, 2)},
    "averaged": {"interrupted": Moment(1, 2)},
    "sweep": {"interrupted": Moment(5, 2), "interrupted-in-a-later-wave": Moment(20, 2)},
    "media": {"interrupted": Moment(2, 2)},
    "cmaes": {"interrupted": Moment(0, 5), "interrupted-in-the-second-search": Moment(1, 8)},
    "fit": {"interrupted": Moment(1, 3), "interrupted-in-a-later-wave": Moment(100)},
}


def run(name, folder):
    start = optistudy.fit if name == "fit" else optistudy.run
    start(f"{name}.toml", out=folder, backend="inline", quiet=True)


def run_until(moment, name, folder):
    take_result = sys.modules[SCHEDULER].Scheduler._take

    def take_and_interrupt(scheduler, condition, advanced):
        take_result(scheduler, condition, advanced)
        rounds = condition.rounds if advanced.finished is None else 0
        if scheduler._tally.finished >= moment.finished and rounds >= moment.rounds:
            signal.raise_signal(signal.SIGINT)

    with (
        mock.patch(f"{SCHEDULER}.INLINE_SECONDS", 0.0),  # The scheduler then sees every round.
        mock.patch(f"{SCHEDULER}.Scheduler._take", take_and_interrupt),
        contextlib.suppress(KeyboardInterrupt),
    ):
        run(name, folder)
        sys.exit(f"{name} finished before {moment}")


def write_tables():
    for store in Path("runs").rglob("results.sqlite"):
        results, folder = optistudy.load(store.parent), "tables" / store.parent.relative_to("runs")
        folder.mkdir(parents=True)
        for table in TABLES:
            (folder / f"{table}.csv").write_bytes(getattr(results, table).to_csv(index=False).encode())
        print(results)


def write_archive(path):
    """The archive has no owners or times, and none of the files that a run rebuilds."""
    with tarfile.open(path, "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for file in sorted([*Path("runs").rglob("*"), *Path("tables").rglob("*")]):
            if file.is_file() and not any(map(file.match, REBUILT_FILES)):
                entry = tarfile.TarInfo(file.as_posix())
                entry.size = file.stat().st_size
                with file.open("rb") as content:
                    archive.addfile(entry, content)


def make(name):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE / "studies", ".", dirs_exist_ok=True)
        run(name, "runs/finished")
        for state, moment in INTERRUPTIONS[name].items():
            run_until(moment, name, f"runs/{state}")
        write_tables()
        write_archive(HERE / f"{name}.tar.xz")


if __name__ == "__main__":
    for name in sys.argv[1:] or INTERRUPTIONS:
        if not (HERE / f"{name}.tar.xz").exists():
            make(name)
