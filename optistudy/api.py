"""The functions that `import optistudy` offers. They alone put the steps together."""

import os
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.checks import out_folder
from optistudy.dashboard.shares import share_maker
from optistudy.errors import InputError
from optistudy.execution.backends import Placement, one_ray
from optistudy.outputs import write_outputs
from optistudy.results.fronts import with_levels
from optistudy.results.racing import Race
from optistudy.results.run import Run
from optistudy.results.sweeps.waves import Waves
from optistudy.running.point import Simulation, simulate_point
from optistudy.running.progress import Reporter
from optistudy.running.runner import Delegate, Extend, run_study
from optistudy.running.scheduler import RunTally
from optistudy.running.signals import stop_signals
from optistudy.storage import directory
from optistudy.storage.records import Outcome
from optistudy.study.definition import Study
from optistudy.study.reading import read_study
from optistudy.study.source import StudyLike
from optistudy.wording.options import spelled_as

if TYPE_CHECKING:
    import pandas as pd

    from optistudy.dashboard import Dashboard
    from optistudy.lab.fits.fitting import RunStudy
    from optistudy.lab.fits.one_series import Fit
    from optistudy.lab.fits.result import JointFit
    from optistudy.lab.fits.stored import StoredFit
    from optistudy.lab.measured import Measured
    from optistudy.tracing import Trace

MOST_DRAWN_IN_HASTE = 2000
"""The page of more conditions takes several seconds, which a run that is told to stop does not spend."""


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
        from optistudy.results.export.methods import methods

        return methods(self)

    def long(self, table: str = "optima") -> "pd.DataFrame":
        """A table with one value a row: `variable`, `value`, its interval or error, and `unit`."""
        return self.table(table, long=True)

    def table(
        self,
        name: str = "optima",
        *,
        columns: str | Sequence[str] | None = None,
        display_units: bool = False,
        long: bool = False,
    ) -> "pd.DataFrame":
        """A table as `optistudy export` writes it. `display_units` gives µM and per cent, with headers."""
        from optistudy.results.export.selection import exported_table

        return exported_table(self, name, columns, display_units, long)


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
    checked_study = read_study(study, reporter.caution)
    return _run(checked_study, folder or Path("runs", checked_study.name), placement, reporter, dashboard)


def _run(
    study: Study,
    folder: Path,
    placement: Placement,
    reporter: Reporter,
    dashboard: bool,
    extend: Extend | None = None,
) -> Results:
    def finish(tally: RunTally, delegate: Delegate | None) -> Results:
        with tally.timing("tables"):
            results = Results(folder)
        is_put_off = dashboard and tally.is_interrupted and len(results.outcomes) > MOST_DRAWN_IN_HASTE
        write_outputs(results, tally, delegate, dashboard and not is_put_off)
        if is_put_off:
            reporter.warn(f"For a page of the results so far: optistudy dashboard {shlex.quote(str(folder))}")
        results.seconds = tally.seconds
        return results

    imports = ["scipy.special", *(["optistudy.dashboard.page"] if dashboard else [])]
    share = share_maker(study) if dashboard else None
    if study.open_sweeps:
        extend = _waves(study, folder, reporter)
    elif study.choice_sets:
        extend = _race(study, folder)
    elif study.front:
        extend = partial(with_levels, study)
    return run_study(study, folder, placement, reporter, finish, share, imports, extend)


def _race(study: Study, folder: Path) -> Extend:
    @cache
    def race() -> Race:
        """It is first called once the folder is locked and has a store."""
        return Race(study, directory.open_stored(folder).study.conditions)

    return lambda outcomes: race()(outcomes)


def _waves(study: Study, folder: Path, reporter: Reporter) -> Extend:
    """Adds the later waves of the sweeps without a grid. Their warnings join the study's own."""
    cautions = dict.fromkeys(study.warnings)

    def warn_and_keep(message: str) -> None:
        cautions[message] = None
        reporter.caution(message)

    @cache
    def waves() -> Waves:
        """It is first called once the folder is locked and has a store."""
        return Waves(study, directory.open_stored(folder).study.open_sweeps, warn_and_keep)

    def extend(outcomes: Mapping[str, Outcome]) -> Study:
        extended = waves()(outcomes)
        return replace(extended, warnings=tuple(cautions))

    return extend


def load(path: str | os.PathLike[str]) -> Results:
    """Open a run directory. It may still be running."""
    return Results(path)


def load_fit(path: str | os.PathLike[str]) -> "StoredFit":
    """Open a finished fit: its folder, or a fit file that was run into its default folder."""
    from optistudy.lab.fits.stored import StoredFit, folder_of

    return StoredFit(folder_of(Path(path).expanduser()))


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


@spelled_as("argument")
def fit(
    data: Any,
    *,
    seed: int | None = None,
    max_replicates: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    backend: str = "ray",
    wait: float = 30.0,
    quiet: bool = False,
    **keys: Any,
) -> Any:
    """Fit a whole experiment, or τ and leakage to one series. The options are as for `optistudy.run`.

    A fit file (.toml), or a dict with its keys, gives a `JointFit`. One series gives a `Fit`: it is a file, a
    list of intervals, or counts by spacing. Its `keys` are the options of `optistudy.spacing`, the moment
    `at`, and the model's parameters. A value holds a parameter fixed, and a pair is its range:
    `efn="5 uM", tau=("2 h", "12 h")`.
    """
    from optistudy.lab.fits.reading.checks import only_series
    from optistudy.lab.fits.reading.file import is_fit_file
    from optistudy.lab.reading import OPTIONS, read_spacings

    placement = {"backend": backend, "workers": workers, "address": address, "wait": wait}
    if is_fit_file(data):
        if keys:
            raise InputError(f"{', '.join(keys)} cannot go with a fit file: write it in the file")
        return fit_file(data, seed, max_replicates, out, quiet, **placement)
    series = only_series(read_spacings(data, **{name: keys.pop(name) for name in OPTIONS if name in keys}))
    return fit_measured(series, keys, None, seed, max_replicates, out, quiet, **placement)


def fit_file(
    file: StudyLike, seed: int | None, budget: int | None, out: Any, quiet: bool, **where: Any
) -> "JointFit":
    from optistudy.lab.fits.fitting import fit_folder, run_fit
    from optistudy.lab.fits.reading.file import read_fit

    reporter = Reporter(quiet)
    with _runs(Placement(**where), reporter) as run:
        plan, effort = read_fit(file, seed, budget, reporter.caution)
        result, _ = run_fit(plan, effort, fit_folder(out, plan), run)
    result.save()
    return result


def fit_measured(
    data: "Measured",
    keys: dict[str, Any],
    at: str | None,
    seed: int | None,
    budget: int | None,
    out: Any,
    quiet: bool,
    **where: Any,
) -> "Fit":
    from optistudy.lab.fits.reading.keys import fit_series, series_plan

    reporter = Reporter(quiet)
    with _runs(Placement(**where), reporter) as run:
        plan = series_plan(data, keys, at, 0 if seed is None else seed, reporter.caution)
        result = fit_series(plan, budget, out, run)
    result.save()
    return result


@contextmanager
def _runs(placement: Placement, reporter: Reporter) -> Iterator["RunStudy"]:
    """Several runs on one Ray, which a signal stops between them too."""
    with stop_signals(), one_ray(placement) as kept:
        yield partial(_run, placement=kept, reporter=reporter)
