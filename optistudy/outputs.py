"""The files that a run derives from its store: `optima.csv` and the page.

Their cost grows with the study, so a worker makes those of a large one. It runs the same code on the same
records as the driver would, and the driver makes them itself whenever no worker can.
"""

import importlib.metadata
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from optistudy.dashboard.document import document
from optistudy.dashboard.packing import PageData
from optistudy.dashboard.shares import splice
from optistudy.results.run import Run
from optistudy.running.runner import Delegate
from optistudy.running.scheduler import RunTally
from optistudy.storage import directory

FEWEST_DELEGATED = 150
"""The driver draws the page of fewer conditions in less time than a worker takes to import what it needs."""
LARGEST_COPY = 50_000_000
"""The bytes of the largest store that is sent to a worker that cannot read the run's folder."""


class Derived(NamedTuple):
    optima: bytes
    page: tuple[PageData, str] | None
    """The arguments of `document`."""


def write_outputs(run: Run, tally: RunTally, delegate: Delegate | None, dashboard: bool) -> None:
    derived = None
    if delegate is not None and len(run.outcomes) >= FEWEST_DELEGATED:
        with tally.timing("page" if dashboard else "tables"):
            derived = _from_a_worker(run.path.absolute(), tally.page_shares if dashboard else None, delegate)
    with tally.timing("tables"):
        table = derived.optima if derived else run.optima_csv
    try:
        directory.write_whole(run.path / directory.OPTIMA, table)
    finally:  # The table may be open in a spreadsheet.
        if dashboard:
            with tally.timing("page"):
                page = derived.page if derived and derived.page else _page(run, tally.page_shares)
                directory.write_whole(run.path / directory.DASHBOARD, document(*page))
        elif tally.conditions:
            (run.path / directory.DASHBOARD).unlink(missing_ok=True)  # It would show older results.


def _page(run: Run, shares: dict[str, bytes]) -> tuple[PageData, str]:
    from optistudy.dashboard.page import Dashboard

    page = Dashboard([run])
    splice(page.catalog, shares)
    return page.data, page.summary


def _from_a_worker(folder: Path, shares: dict[str, bytes] | None, delegate: Delegate) -> Derived | None:
    store = folder / directory.STORE
    task = Derive(folder, _stamp(store), importlib.metadata.version("pandas"), shares)
    derived: Derived | None = delegate(task)
    if derived is None and store.stat().st_size <= LARGEST_COPY:
        copies = {name: (folder / name).read_bytes() for name in (directory.STORE, directory.RUN)}
        derived = delegate(replace(task, copies=copies))
    return derived


def _stamp(file: Path) -> tuple[int, ...]:
    """Another host may have another file at the same path."""
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Derive:
    """A worker's task. It gives None if the worker cannot promise the driver's bytes."""

    folder: Path
    stamp: tuple[int, ...]
    pandas: str
    """The driver's version."""
    shares: dict[str, bytes] | None
    """None if no page is wanted."""
    copies: dict[str, bytes] | None = None
    """The run's files by name, to read in place of `folder`."""

    def run(self, workplace: object) -> Derived | None:
        with suppress(Exception):  # The driver then meets any fault itself, and reports it.
            if importlib.metadata.version("pandas") != self.pandas:
                return None
            if self.copies is None:
                is_same = _stamp(self.folder / directory.STORE) == self.stamp
                return self._derive(self.folder) if is_same else None
            with tempfile.TemporaryDirectory(prefix="optistudy") as private:
                for name, content in self.copies.items():
                    Path(private, name).write_bytes(content)
                return self._derive(Path(private))
        return None

    def _derive(self, folder: Path) -> Derived:
        run = Run(folder)
        return Derived(run.optima_csv, None if self.shares is None else _page(run, self.shares))
