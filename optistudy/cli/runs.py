"""The commands that run a study: `run` here, and `slurm` on a cluster."""

import argparse
import shlex
import sys
from pathlib import Path

from optistudy.api import run
from optistudy.checks import out_folder
from optistudy.cli.options import run_options
from optistudy.cli.printing import print_report
from optistudy.errors import InputError
from optistudy.results.summary import best_choices, caveats, failed_conditions, front_summary, optima_summary
from optistudy.results.uncertainty.summary import draws_summary
from optistudy.running.progress import Reporter
from optistudy.slurm.limits import read_minutes
from optistudy.slurm.script import Request, batch_script
from optistudy.slurm.submit import submit
from optistudy.storage import directory
from optistudy.storage.compatibility import checked_bases
from optistudy.study.definition import Study
from optistudy.study.reading import read_study


def run_command(arguments: argparse.Namespace) -> int:
    results = run(arguments.study, dashboard=not arguments.no_dashboard, **run_options(arguments))
    of_parts = best_choices(results) + front_summary(results)
    print_report(optima_summary(results) + of_parts + draws_summary(results.at_draws))
    print(f"\nTable:     {results.path / 'optima.csv'}")
    if results.study.open_sweeps:
        print(f"Crossings: optistudy export {shlex.quote(str(results.path))} --table crossings")
    if results.study.front:
        print(f"Front:     optistudy export {shlex.quote(str(results.path))} --table front")
    if results.study.choice_sets:
        print(f"Choices:   optistudy export {shlex.quote(str(results.path))} --table choices")
    if not arguments.no_dashboard:
        print(f"Dashboard: {results.path / 'dashboard.html'}")
    if arguments.timings:
        spent = "; ".join(f"{activity} {seconds:.1f} s" for activity, seconds in results.seconds.items())
        print(f"Time: {spent}", file=sys.stderr)
    print_report([*caveats(results), *failed_conditions(results)])
    return 1 if results.failed or results.at_draws.failed or results.failed_front_points else 0


def slurm_command(arguments: argparse.Namespace) -> int:
    if arguments.print and arguments.wait_for_job:
        raise InputError("--print submits nothing, so there is no job for --wait-for-job")
    minutes = read_minutes(arguments.time)
    study = read_study(arguments.study, Reporter().caution)
    folder = Path("runs", study.name) if arguments.out is None else out_folder(arguments.out)
    options = tuple(arguments.passed_on)
    size = arguments.nodes, arguments.cpus, minutes
    request = Request(arguments.study, folder, *size, options, arguments.interface)
    _refuse_what_run_would(study, folder)
    request = request.with_memory()
    if arguments.print:
        print(batch_script(request), end="")
        return 0
    return submit(request, arguments.wait_for_job)


def _refuse_what_run_would(study: Study, folder: Path) -> None:
    """Finds bad input before the job waits in a queue. It takes no lock, since another job may be running."""
    if study.model.sources:
        study.model.prepare(study.samples(study.conditions))
    directory.refuse_without_locks(folder)
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file: choose a folder for --out")
    directory.refuse_foreign(folder)
    if any((folder / name).exists() for name in (directory.STORE, directory.RUN)):
        checked_bases(study, directory.open_stored(folder), folder)
