"""The functions that `import optistudy` offers. They alone put the steps together."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.checks import out_folder
from optistudy.dashboard.shares import share_maker, splice
from optistudy.execution.backends import Placement
from optistudy.results.run import Run
from optistudy.results.waves import Waves
from optistudy.running.point import Simulation, simulate_point
from optistudy.running.progress import Reporter
from optistudy.running.runner import run_study
from optistudy.running.scheduler import Tally
from optistudy.storage import directory
from optistudy.study.definition import Study
from optistudy.study.reading import read_study
from optistudy.study.source import StudyLike

if TYPE_CHECKING:
    import pandas as pd

    from optistudy.dashboard import Dashboard
    from optistudy.lab.fits.one_series import Fit
    from optistudy.lab.measured import Measured
    from optistudy.lab.reading import Data
    from optistudy.tracing import Trace


class Results(Run):
    """The tables of one run directory. An unfinished condition has trials, but no row in `optima`."""

    seconds: dict[str, float] = {}  # noqa: RUF012
    """Where the driver's time went, if these results come straight from `run`."""

    def dashboard(self, out: str | os.PathLike[str] | None = None) -> "Dashboard":
        """The dashboard, which shows itself in a notebook. With `out`, it is also written to that file."""
        from optistudy.dashboard import dashboard

        return dashboard(self, out=out)

    def methods(self) -> str:
        """A paragraph for a paper, from the run itself, and the references that it cites."""
        from optistudy.results.methods import methods

        return methods(self)

    def long(self, table: str = "optima") -> "pd.DataFrame":
        """A table with one value a row: `variable`, `value`, its interval or error, and `unit`."""
        from optistudy.results.long_form import long_form

        return long_form(self, table)


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    backend: str = "ray",
    wait: float = 30.0,
    quiet: bool = False,
    dashboard: bool = True,
) -> Results:
    """Run a study, or resume it, and return its results.

    `study` is a path, the name of a bundled study, or a dict with a study file's keys. `out` defaults to
    runs/<study>. `wait` is how many seconds a cluster may take to offer its first CPU. A condition that fails
    has the verdict "failed"; bad input raises `InputError`, and a run that has to stop, `RunError`.
    """
    folder = None if out is None else out_folder(out)
    placement, reporter = Placement(backend, workers, address, wait), Reporter(quiet)
    found = read_study(study, reporter.caution)
    return _run(found, folder or Path("runs", found.name), placement, reporter, dashboard)


def _run(study: Study, folder: Path, placement: Placement, reporter: Reporter, dashboard: bool) -> Results:
    def write_outputs(tally: Tally) -> Results:
        with tally.timing("tables"):
            results = Results(folder)
            table = results.optima_csv
        try:
            directory.write_whole(folder / directory.OPTIMA, table)
        finally:  # The table may be open in a spreadsheet.
            if dashboard:
                with tally.timing("page"):
                    directory.write_whole(folder / directory.DASHBOARD, _page(results, tally.page_shares))
            elif tally.conditions:
                (folder / directory.DASHBOARD).unlink(missing_ok=True)  # It would show older results.
        results.seconds = tally.seconds
        return results

    imports = ["scipy.special", *(["optistudy.dashboard.page"] if dashboard else [])]
    share = share_maker(study) if dashboard else None
    waves = Waves(study, reporter.caution) if study.open_sweeps else None
    return run_study(study, folder, placement, reporter, write_outputs, share, imports, waves)


def _page(results: Results, shares: dict[str, bytes]) -> str:
    page = results.dashboard()
    splice(page.catalog, shares)
    return page.html


def load(path: str | os.PathLike[str]) -> Results:
    """Open a run directory. It may still be running."""
    return Results(path)


def simulate(*, replicates: int = 1, seed: int = 0, **keys: Any) -> Simulation:
    """Simulate one point in this process. The first replicate uses `seed` itself, which allows replays.

    `keys` are the model's parameters, with or without units; `model="file.py:function"` names a user's own.
    """
    return simulate_point(keys, replicates, seed, lambda message: warnings.warn(message, stacklevel=4))


def trace(*, seed: int = 0, **keys: Any) -> "Trace":
    """Follow every cell of the replicate that `simulate` gives for this seed and these `keys`.

    `record_every` sets the time between moments. `dashboard.figures.kymograph` draws the result.
    """
    from optistudy.tracing import trace_point

    return trace_point(keys, seed, lambda message: warnings.warn(message, stacklevel=4))


def fit(
    data: "Data",
    *,
    seed: int = 0,
    max_replicates: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    backend: str = "ray",
    wait: float = 30.0,
    quiet: bool = False,
    **keys: Any,
) -> "Fit":
    """Fit τ and leakage to one series: a file, a list of intervals, or counts by spacing.

    `keys` are the options of `optistudy.spacing`, and the model's parameters. A value holds a parameter
    fixed, and a pair is its range: `efn="5 uM", tau=("2 h", "12 h")`. The rest is as for `optistudy.run`.
    """
    from optistudy.lab.fits.fitting import only_series
    from optistudy.lab.reading import OPTIONS, read_spacings

    series = only_series(read_spacings(data, **{name: keys.pop(name) for name in OPTIONS if name in keys}))
    placement = {"backend": backend, "workers": workers, "address": address, "wait": wait}
    return fit_measured(series, keys, seed, max_replicates, out, quiet, **placement)


def fit_measured(
    data: "Measured", keys: dict[str, Any], seed: int, budget: int | None, out: Any, quiet: bool, **where: Any
) -> "Fit":
    from optistudy.lab.fits.fitting import fit_series

    reporter = Reporter(quiet)
    run = partial(_run, placement=Placement(**where), reporter=reporter, dashboard=True)
    return fit_series(data, keys, seed, budget, out, run, reporter.caution)
