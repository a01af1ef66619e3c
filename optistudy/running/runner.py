"""One run, from a study to its stored results."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from optistudy.errors import RunError
from optistudy.execution.backends import Placement, open_backend
from optistudy.execution.dispatch import Dispatcher
from optistudy.running.progress import Reporter
from optistudy.running.scheduler import Scheduler, Tally
from optistudy.running.signals import stop_signals
from optistudy.storage import directory, store
from optistudy.storage.compatibility import checked_bases
from optistudy.storage.journal import Journal
from optistudy.storage.records import Round
from optistudy.study.definition import Condition, Study

T = TypeVar("T")


def run_study(
    study: Study, folder: Path, placement: Placement, reporter: Reporter, finish: Callable[[Tally], T]
) -> T:
    """`finish` writes what is derived from the store. It runs under the lock, even after Ctrl-C."""
    model = study.model
    with stop_signals() as check_signals, ExitStack() as stack:
        tally = Tally(0)
        if model.sources:
            model.prepare(study.samples(study.conditions))  # A user's code may be bad input.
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
                samples = study.samples(todo)
                with tally.timing("loading the model"):
                    model.prepare(samples)  # Compiles once, here, so that no actor has to.
                with tally.timing("starting Ray"):
                    backend = stack.enter_context(
                        open_backend(model, samples, placement, study.time_limit, reporter.warn)
                    )
                dispatcher = Dispatcher(backend, one_at_a_time=study.time_limit is not None)
                with _one_blas_thread():
                    Scheduler(study, writer, journal, tally).run(
                        todo, stored.rounds if stored else {}, dispatcher, report
                    )
            results = finish(tally)
        except KeyboardInterrupt:
            reporter.warn("Interrupted; writing the partial tables.")
            finish(tally)
            done = len(study.conditions) - len(todo) + tally.finished
            raise KeyboardInterrupt(
                f"{done:,} of {len(study.conditions):,} conditions are finished in "
                f"{folder}. The same command resumes."
            ) from None
        except RunError:
            with suppress(RunError):
                finish(tally)
            raise
        finally:
            reporter.clear()
        with tally.timing("stopping Ray"):
            stack.close()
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
    writer.begin(study, bases, [condition.id for condition in todo], stored)
    directory.write_run_file(folder, study)
    return todo, writer, Journal(folder / directory.JOURNAL, study, kept)


def _opening(study: Study, left: int, folder: Path) -> str:
    total = len(study.conditions)
    if left == total:
        return f"Running {total:,} condition{'s' if total > 1 else ''} into {folder}."
    if left == 0:
        return f"Every condition is already finished in {folder}."
    return f"Resuming in {folder}: {left:,} of {total:,} conditions are left."


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Threads would change the last digits of the search's fits. Only libraries loaded by now are limited."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
