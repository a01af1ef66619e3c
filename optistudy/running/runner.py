"""One run, from a study to its stored results."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from optistudy.errors import RunError
from optistudy.execution.backends import Placement, open_backend
from optistudy.running.dispatch import USUAL_ROUND, Dispatcher
from optistudy.running.progress import Reporter
from optistudy.running.scheduler import RunTally, Scheduler
from optistudy.running.signals import stop_signals
from optistudy.running.tasks import ShareMaker, StudyWorkplace
from optistudy.running.workload import Workload
from optistudy.storage import directory, store
from optistudy.storage.compatibility import checked_bases
from optistudy.storage.journal import Journal, stored_lines
from optistudy.storage.reading import Contents
from optistudy.storage.records import Outcome
from optistudy.storage.restarts import conditions_to_restart, with_origins
from optistudy.study.definition import Condition, Study
from optistudy.wording.text import count

T = TypeVar("T")
Extend = Callable[[Mapping[str, Outcome]], Study]
"""From the stored outcomes, the study with the conditions that they call for."""
Delegate = Callable[[Any], Any]
"""Has a worker run a task, and returns its result; or None if no worker could."""


def run_study(
    study: Study,
    folder: Path,
    placement: Placement,
    reporter: Reporter,
    finish: Callable[[RunTally, Delegate | None], T],
    share: ShareMaker | None = None,
    imports: Iterable[str] = (),
    extend: Extend | None = None,
) -> T:
    """Computes the conditions that `folder` lacks, and returns what `finish` returns.

    `finish` writes what is derived from the store. It runs under the lock, even after Ctrl-C, and may
    delegate to the workers if they have ended their work. `imports` are modules that it will need, which load
    while Ray starts. `extend` is called whenever every condition is finished, until it adds none.
    """
    model = study.model
    with stop_signals() as check_signals, ExitStack() as stack:
        tally = RunTally(0)
        if model.sources:
            model.prepare(study.samples(study.conditions))  # A user's code may be bad input.
        stored = stack.enter_context(directory.claimed(folder))
        if extend and stored:
            checked_bases(study, stored, folder)  # Another study's outcomes must not choose conditions.
            study = extend(stored.outcomes)
        with tally.timing("storage"):
            unfinished, writer, journal = _begin(study, folder, stored)
        stack.enter_context(closing(writer))
        left = _ids(unfinished) | _paused(study, stored)
        tally.conditions = len(left)
        reporter.say(_opening(study, len(left), folder, bool(stored and stored.begun)))

        def report() -> None:
            nonlocal study
            check_signals()
            for message in [message for message in tally.warnings if message not in warned]:
                warned.add(message)
                reporter.caution(message)
                study = replace(study, warnings=(*study.warnings, message))
                directory.write_run_file(
                    folder, study
                )  # The dashboard shows the warnings that it finds there.
            reporter.progress(tally)

        scheduler, delegate = None, None
        warned: set[str] = set()
        try:
            if unfinished:
                conditions = study.conditions if extend else unfinished
                samples, searches = (
                    study.samples(conditions),
                    any(condition.dimensions for condition in conditions),
                )
                workplace = StudyWorkplace(replace(study, conditions=()), samples, searches, share)
                with tally.timing("starting Ray"):
                    opened = open_backend(workplace, placement, reporter.warn, [*model.imports, *imports])
                    backend = stack.enter_context(opened)
                with tally.timing("loading the model"):
                    backend.expect(USUAL_ROUND * len(unfinished))
                    model.prepare(samples)  # The workers share whatever must be compiled.
                dispatcher = Dispatcher(backend, study.time_limit)
                delegate = None if backend.blocks else dispatcher.delegate
                workload = Workload(study)
            while unfinished:
                scheduler = Scheduler(study, writer, journal, dispatcher, workload, tally)
                scheduler.run(unfinished, stored, report)
                report()
                if extend is None:
                    break
                with tally.timing("choosing conditions"):
                    stored = Contents(folder / directory.STORE)
                    study = extend(stored.outcomes)
                    writer.close()
                    unfinished, writer, journal = _begin(study, folder, stored, retry=False)
                stack.enter_context(closing(writer))
                tally.conditions = tally.finished + len(_ids(unfinished) | _paused(study, stored))
            results = finish(tally, delegate)
        except KeyboardInterrupt:
            culprits = " and ".join(scheduler.culprits()[:3]) if scheduler else ""
            where = f" while running {culprits}" if culprits else ""
            reporter.warn(f"Interrupted{where}; writing the partial tables.")
            tally.is_interrupted = True
            finish(tally, None)
            finished_count = len(study.all_conditions) - tally.conditions + tally.finished
            raise KeyboardInterrupt(
                f"{finished_count:,} of {len(study.all_conditions):,} conditions are finished in "
                f"{folder}. The same command resumes."
            ) from None
        except RunError:
            with suppress(RunError):
                finish(tally, None)
            raise
        finally:
            reporter.clear()
        with tally.timing("stopping Ray"):
            stack.close()
        return results


def _begin(
    study: Study, folder: Path, stored: Contents | None, retry: bool = True
) -> tuple[list[Condition], store.Store, Journal]:
    """Make the directory this study's. Returns the conditions left to do; with `retry`, failed ones too."""
    bases = checked_bases(study, stored, folder)
    path = folder / directory.STORE
    restarted = conditions_to_restart(study, stored) if stored else []
    if stored is None:
        store.create(path, directory.draft_of(path), study)
    else:
        stored.forget(restarted)
    bases = with_origins(bases, study, stored)
    outcomes = stored.outcomes if stored else {}
    unfinished, finished = [], {}
    for condition in study.all_conditions:
        outcome = outcomes.get(condition.id)
        is_kept = not retry and outcome is not None and outcome.goal == study.goal(condition)
        if outcome is None or not (is_kept or outcome.meets(study.goal(condition))):
            unfinished.append(condition)
        elif not outcome.is_paused:
            finished[condition.id] = condition
    writer = store.Store(path)
    reopened = [condition.id for condition in unfinished]
    writer.begin(study, bases, reopened, stored.migrated if stored else {}, restarted)
    directory.write_run_file(folder, study)
    # The journal keeps the order in which conditions finished, so that an open optuna-dashboard can go on.
    lines = (stored_lines(study, finished[key], stored) for key in outcomes if key in finished and stored)
    return unfinished, writer, Journal(folder / directory.JOURNAL, lines)


def _ids(conditions: Iterable[Condition]) -> set[str]:
    return {condition.id for condition in conditions}


def _paused(study: Study, stored: Contents | None) -> set[str]:
    """The ids of the choices that wait for a later wave."""
    outcomes = stored.outcomes if stored else {}
    return _ids(study.conditions) & {key for key, outcome in outcomes.items() if outcome.is_paused}


def _opening(study: Study, left: int, folder: Path, has_begun: bool) -> str:
    total = len(study.all_conditions)
    if left == total and not has_begun:
        return f"Running {count(total, 'condition')} into {folder}."
    if left == 0:
        return f"Every condition is already finished in {folder}."
    return f"Resuming in {folder}: {left:,} of {total:,} conditions are left."
