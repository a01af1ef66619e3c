"""Runs jobs in this process, one at a time."""

from optistudy.execution.jobs import End, Job, Lost, Workplace, perform, too_slow
from optistudy.interruptions import Expired, time_limit


class InlineBackend:
    blocks = True

    def __init__(self, workplace: Workplace) -> None:
        workplace.prepare()
        self._workplace = workplace
        self._job: Job | None = None

    def workers(self) -> int:
        return 1

    def expect(self, workers: int) -> None:
        pass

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
            with time_limit(job.time_limit):
                end = perform(self._workplace, job.task)
        except Expired:
            return Lost(too_slow(job.time_limit))
        # Nothing can stop a model within compiled code, so a job that ended late fails too.
        if end.seconds > job.time_limit:
            return Lost(too_slow(job.time_limit))
        return end
