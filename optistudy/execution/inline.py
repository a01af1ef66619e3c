"""Runs jobs in this process, one at a time."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from optistudy.execution.jobs import Done, End, Job, Lost, run_points, too_slow
from optistudy.model import Model


class _Expired(BaseException):
    """Not an `Exception`, so that a model's own `except Exception` lets it through."""


class InlineBackend:
    def __init__(self, model: Model, time_limit: float | None = None) -> None:
        self._model = model
        self._time_limit = time_limit
        self._job: Job | None = None

    def workers(self) -> int:
        return 1

    def accepts(self, brief: bool) -> bool:
        return self._job is None

    def submit(self, job: Job) -> None:
        self._job = job

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        job, self._job = self._job, None
        return [] if job is None else [(job, self._run(job))]

    def _run(self, job: Job) -> End:
        if self._time_limit is None:
            return run_points(self._model, job.points)
        try:
            with _alarm(self._time_limit):
                end = run_points(self._model, job.points)
        except _Expired:
            return Lost(too_slow(self._time_limit))
        # An alarm cannot stop compiled code or reach another thread, so the clock has the last word.
        if isinstance(end, Done) and end.seconds > self._time_limit:
            return Lost(too_slow(self._time_limit))
        return end


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise _Expired

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
