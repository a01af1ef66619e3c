"""The functions that `import optistudy` offers."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.errors import InputError
from optistudy.study.source import StudyLike

if TYPE_CHECKING:
    from optistudy.results.run import Results
    from optistudy.running.point import Simulation


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    backend: str = "ray",
    wait: float = 30.0,
    quiet: bool = False,
) -> "Results":
    """Run a study, or resume it, and return its results.

    `study` is a path, the name of a bundled study, or a dict with a study file's keys. `out` defaults to
    runs/<study>. `wait` is how many seconds a cluster may take to offer its first CPU. A condition that fails
    has the verdict "failed"; bad input raises `InputError`, and a run that has to stop, `RunError`.
    """
    from optistudy.execution.backends import Placement
    from optistudy.running.progress import Reporter
    from optistudy.running.runner import run_study
    from optistudy.study.reading import resolve

    if out is not None and not os.fspath(out):
        raise InputError("out is empty: give a folder for the results")
    reporter = Reporter(quiet)
    placement = Placement(backend, workers, address, wait)
    resolved = resolve(study, lambda message: reporter.warn(f"Warning: {message}"))
    return run_study(
        resolved, Path("runs", resolved.name) if out is None else Path(out).expanduser(), placement, reporter
    )


def load(path: str | os.PathLike[str]) -> "Results":
    """Open a run directory. It may still be running."""
    from optistudy.results.run import Results

    return Results(path)


def simulate(*, replicates: int = 1, seed: int = 0, **keys: Any) -> "Simulation":
    """Simulate one point in this process. The first replicate uses `seed` itself, which allows replays.

    `keys` are the model's parameters, with or without units; `model="file.py:function"` names a user's own.
    """
    import warnings

    from optistudy.running.point import simulate_point

    return simulate_point(keys, replicates, seed, lambda message: warnings.warn(message, stacklevel=4))
