"""One run, from a resolved study to a complete run directory."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from optistudy.errors import RunError
from optistudy.execution.backends import Placement, open_backend
from optistudy.execution.dispatch import Dispatcher
from optistudy.model import Model
from optistudy.running.progress import Reporter
from optistudy.running.scheduler import Scheduler, Tally
from optistudy.running.signals import stop_signals
from optistudy.storage import directory, store
from optistudy.storage.compatibility import checked_bases
from optistudy.storage.journal import Journal
from optistudy.storage.records import Round
from optistudy.study import models
from optistudy.study.definition import Condition, Study

if TYPE_CHECKING:
    from optistudy.results.run import Results


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped the run, and the partial tables have been written."""


def run_study(
    study: Study, folder: Path, placement: Placement, reporter: Reporter, model: Model | None = None
) -> "Results":
    """`model` stands in for the study's own, as when a fit adds its misfit to the filament's metrics."""
    model = model or models.build_model(study)
    with stop_signals() as check_signals, ExitStack() as stack:
        tally = Tally(0)
        if study.model is not None or study.sources:
            model.prepare(models.samples(study, list(study.conditions)))  # A user's code may be bad input.
        stored = stack.enter_context(directory.claimed(folder))
        with tally.timing("storage"):
            todo, writer, journal = _begin(study, folder, stored)
        stack.enter_context(closing(writer))
        tally.conditions = len(todo)
        reporter.say(_opening(study, len(todo), folder))

        def report() -> None:
            check_signals()
            reporter.progress(tally)

        try:
            if todo:
                samples = models.samples(study, todo)
                with tally.timing("loading the model"):
                    model.prepare(samples)  # Compiles once, here, so that no actor has to.
                with tally.timing("starting Ray"):
                    backend = stack.enter_context(
                        open_backend(model, samples, placement, study.time_limit, reporter.warn)
                    )
                dispatcher = Dispatcher(backend, one_at_a_time=study.time_limit is not None)
                with _one_blas_thread():
                    Scheduler(study, model, writer, journal, tally).run(
                        todo, stored.rounds if stored else {}, dispatcher, report
                    )
            results = _write_outputs(folder, tally)
        except KeyboardInterrupt:
            reporter.warn("Interrupted; writing the partial tables.")
            results = _write_outputs(folder, tally)
            raise Interrupted(
                f"{len(results.outcomes):,} of {len(study.conditions):,} conditions are finished in "
                f"{folder}. The same command resumes."
            ) from None
        except RunError:
            with suppress(RunError):
                _write_outputs(folder, tally)
            raise
        finally:
            reporter.clear()
        with tally.timing("stopping Ray"):
            stack.close()
        results.seconds = dict(tally.seconds)
        return results


def _begin(
    study: Study, folder: Path, stored: store.Contents | None
) -> tuple[list[Condition], store.Store, Journal]:
    """Make the directory this study's. Returns the conditions that are left to do."""
    bases = checked_bases(study, stored, folder)
    path = folder / directory.STORE
    if stored is None:
        store.create(path, directory.draft_of(path), study)
    outcomes, rounds = (stored.outcomes, stored.rounds) if stored else ({}, {})
    todo, kept = [], []
    for condition in study.conditions:
        outcome = outcomes.get(condition.id)
        if outcome is None or outcome.verdict == "failed" or outcome.goal != study.goal(condition):
            todo.append(condition)
        else:
            kept.append((condition, map(Round.unpack, rounds[condition.id]), outcome))
    writer = store.Store(path)
    writer.begin(study, bases, [condition.id for condition in todo])
    directory.write_run_file(folder, study)
    return todo, writer, Journal(folder / directory.JOURNAL, study, kept)


def _opening(study: Study, left: int, folder: Path) -> str:
    total = len(study.conditions)
    if left == total:
        return f"Running {total:,} condition{'s' if total > 1 else ''} into {folder}."
    if left == 0:
        return f"Every condition is already finished in {folder}."
    return f"Resuming in {folder}: {left:,} of {total:,} conditions are left."


def _write_outputs(folder: Path, tally: Tally) -> "Results":
    with tally.timing("tables"):
        from optistudy.results.export import to_csv
        from optistudy.results.run import Results

        results = Results(folder)
        directory.write_whole(folder / directory.OPTIMA, to_csv(results.optima))
    with tally.timing("page"):
        directory.write_whole(folder / directory.DASHBOARD, results.dashboard().html)
    return results


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Threads would change the last digits of the search's fits. Only libraries loaded by now are limited."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
