"""Runs jobs in this process, one at a time."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from optistudy.execution.jobs import End, Job, Lost, Workplace, perform, too_slow


class _Expired(BaseException):
    """Not an `Exception`, so that a model's own `except Exception` lets it through."""


class InlineBackend:
    blocks = True

    def __init__(self, workplace: Workplace) -> None:
        workplace.prepare()
        self._workplace = workplace
        self._job: Job | None = None

    def workers(self) -> int:
        return 1

    def accepts(self, queues: bool) -> bool:
        return self._job is None

    def submit(self, job: Job) -> None:
        self._job = job

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        job, self._job = self._job, None
        return [] if job is None else [(job, self._run(job))]

    def _run(self, job: Job) -> End:
        if job.time_limit is None:
            return perform(self._workplace, job.task)
        try:
            with _alarm(job.time_limit):
                end = perform(self._workplace, job.task)
        except _Expired:
            return Lost(too_slow(job.time_limit))
        # An alarm cannot stop compiled code or reach another thread, so the clock has the last word.
        if end.seconds > job.time_limit:
            return Lost(too_slow(job.time_limit))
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
