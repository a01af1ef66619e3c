"""`optistudy slurm`."""

import argparse
from pathlib import Path

from optistudy.checks import out_folder
from optistudy.errors import InputError
from optistudy.running.progress import Reporter
from optistudy.slurm.limits import read_minutes
from optistudy.slurm.script import Request, batch_script
from optistudy.slurm.submit import submit
from optistudy.storage import directory
from optistudy.storage.compatibility import checked_bases
from optistudy.study.definition import Study
from optistudy.study.reading import read_study


def handle(arguments: argparse.Namespace) -> int:
    if arguments.print and arguments.wait_for_job:
        raise InputError("--print submits nothing, so there is no job for --wait-for-job")
    minutes = read_minutes(arguments.time)
    study = read_study(arguments.study, Reporter().caution)
    folder = Path("runs", study.name) if arguments.out is None else out_folder(arguments.out)
    options = tuple(arguments.passed_on)
    request = Request(arguments.study, folder, arguments.nodes, arguments.cpus, minutes, options)
    _refuse_what_run_would(study, folder)
    if arguments.print:
        print(batch_script(request), end="")
        return 0
    return submit(request, arguments.wait_for_job)


def _refuse_what_run_would(study: Study, folder: Path) -> None:
    """Now, and not after hours in the queue. It takes no lock, since an earlier job may still be running."""
    if study.model.sources:
        study.model.prepare(study.samples(study.conditions))
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file: choose a folder for --out")
    directory.refuse_foreign(folder)
    if any((folder / name).exists() for name in (directory.STORE, directory.RUN)):
        checked_bases(study, directory.open_stored(folder), folder)
