"""A cluster in virtual time. The driver is the real one, and the workers replay searches that were timed.

The clock advances by the CPU time that the driver really uses, and by Ray's measured cost for each message.
It leaves out the start of the actors, the network, and waiting for the disk.
"""

import heapq
import pickle
import time
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

from optistudy.dashboard.shares import share_maker
from optistudy.execution.jobs import Done, End, Job, Sealed
from optistudy.execution.local_ray import local_ray
from optistudy.model import Batch, Values
from optistudy.running.tasks import (
    Advance,
    Advanced,
    AdvanceEach,
    Simulate,
    Simulated,
    StudyWorkplace,
    fits_allowance,
    simulate,
    size_of,
)
from optistudy.study.definition import Study


class RayCosts(NamedTuple):
    """The driver's seconds of CPU."""

    message: float
    """To send a job, and to receive its reply."""
    watching: float
    """For each job under way, whenever the driver looks for replies."""
    idle: float
    """In each second, whatever it does."""


def ray_costs(messages: int, idle_seconds: float) -> RayCosts:
    def cpu_seconds(repeats: int, action: Any) -> float:
        began = time.process_time()
        for _ in range(repeats):
            action()
        return (time.process_time() - began) / repeats

    class Echo:
        def reply(self, seconds: float) -> bytes:
            time.sleep(seconds)
            return bytes(40_000)

    with local_ray(1):
        import ray

        def exchange() -> None:
            references = [actor.reply.remote(0.002)]
            ray.wait(references)
            ray.get(ray.wait(references, timeout=0)[0][0])

        actor = ray.remote(Echo).remote()
        exchange()
        message = cpu_seconds(messages, exchange)
        idle = cpu_seconds(1, lambda: time.sleep(idle_seconds)) / idle_seconds
        pending = [actor.reply.remote(1000) for _ in range(messages)]
        look = cpu_seconds(20, lambda: ray.wait(pending, num_returns=messages, timeout=0))
    return RayCosts(message, 2 * look / messages, idle)


@dataclass
class TimedSearch:
    steps: list[Advanced]
    """What the search gave before its first round and after each, with the seconds that it took."""
    replicate_seconds: float


def kind_of(values: Values) -> tuple[Any, Any]:
    return values["strategy"], values["leakage"]


def timed_searches(study: Study) -> dict[Any, list[TimedSearch]]:
    """Runs each condition of `study`, round by round."""
    workplace = StudyWorkplace(study, study.samples(study.conditions), True, share_maker(study))
    workplace.prepare()
    searches: dict[Any, list[TimedSearch]] = {}
    for condition in (study.conditions[0], *study.conditions):  # The first only warms up.
        task, steps, simulating = Advance(condition, []), [], 0.0
        while not steps or steps[-1].evaluation:
            began = time.process_time()
            if steps:
                batches = simulate(study.model, steps[-1].points).batches
                task = Advance(condition, steps[-1].evaluation, batches)
            middle = time.process_time()
            steps.append(workplace.run(task))
            steps[-1].seconds, simulating = time.process_time() - middle, simulating + middle - began
        search = TimedSearch(steps, simulating / sum(step.replicates for step in steps))
        alike = searches.setdefault(kind_of(condition.values), [])
        alike[:] = [search] if condition is study.conditions[0] else [*alike, search]
    return searches


class VirtualCluster:
    """A backend whose replicates are `slower` times as slow as the timed ones."""

    blocks = False

    def __init__(
        self, size: int, searches: dict[Any, list[TimedSearch]], ray: RayCosts, slower: float
    ) -> None:
        self._size, self._searches, self._ray, self._slower = size, searches, ray, slower
        self._free_at = [0.0] * size
        self._jobs = [0] * size
        self._idle, self._half_full = dict.fromkeys(range(size)), {}
        self._ends: list[tuple[float, int, int, Job, bytes]] = []
        self._numbers, self._cpu = count(), time.process_time()
        self.now = self.driver_seconds = self.work_seconds = self.output_seconds = 0.0
        self.messages = 0

    def workers(self) -> int:
        return self._size

    def expect(self, workers: int) -> None:
        pass

    def accepts(self, queues: bool) -> bool:
        return bool(self._idle or (queues and self._half_full))

    def submit(self, job: Job) -> None:
        pickle.dumps(job.task)
        self.charge_driver(self._ray.message)
        worker = next(iter(self._idle or self._half_full))
        self._idle.pop(worker, None)
        self._half_full.pop(worker, None)
        if job.queues and not self._jobs[worker]:
            self._half_full[worker] = None
        self._jobs[worker] += 1
        done = self._perform(job.task)
        self._free_at[worker] = max(self._free_at[worker], self.now) + done.seconds
        heapq.heappush(
            self._ends, (self._free_at[worker], next(self._numbers), worker, job, pickle.dumps(done))
        )
        self.messages += 1
        self._cpu = time.process_time()  # All that was the worker's.

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        self.charge_driver(self._ray.watching * len(self._ends))
        self.now, ended = max(self.now, self._ends[0][0]), []
        while self._ends and self._ends[0][0] <= self.now:
            *_, worker, job, reply = heapq.heappop(self._ends)
            self._jobs[worker] -= 1
            self._half_full.pop(worker, None)
            (self._half_full if self._jobs[worker] else self._idle)[worker] = None
            ended.append((job, pickle.loads(reply)))
        return ended

    def charge_driver(self, more: float = 0.0) -> None:
        cpu = time.process_time()
        seconds, self._cpu = cpu - self._cpu + more, cpu
        self.now += seconds
        self.driver_seconds += seconds

    def _perform(self, task: Any) -> Done:
        if isinstance(task, AdvanceEach):
            result = [self._advance(each) for each in task.tasks]
            seconds = sum(advanced.seconds for advanced in result)
        elif isinstance(task, Simulate):
            search = self._search(task.points[0].values)
            names = search.steps[-1].metrics
            batches = [Batch({name: [0.0] * len(point.seeds) for name in names}) for point in task.points]
            result = Simulated(batches, met_slow=False)
            seconds = result.size * search.replicate_seconds * self._slower
        else:
            result = task.run(None)
            self.output_seconds = time.process_time() - self._cpu
            return Done(result, self.output_seconds)
        self.work_seconds += seconds
        return Done(result, seconds)

    def _search(self, values: Values) -> TimedSearch:
        """The timed search of the same kind whose efN is nearest."""
        alike = self._searches[kind_of(values)]
        return min(alike, key=lambda search: abs(search.steps[0].points[0].values["efn"] - values["efn"]))

    def _advance(self, task: Advance) -> Advanced:
        """As `Advance.run`. The state of a search is the number of its steps so far."""
        search = self._search(task.condition.values)
        cost = search.replicate_seconds * self._slower
        taken = task.evaluation.open() if isinstance(task.evaluation, Sealed) else 0
        advanced, is_due = Advanced(replicate_seconds=cost), task.result is not None or not taken
        while True:
            if is_due:
                step, taken = search.steps[taken], taken + 1
                advanced.rounds += step.rounds
                advanced.replicates += step.replicates
                advanced.seconds += step.seconds
                if step.finished:
                    return replace(advanced, finished=step.finished, share=step.share)
            points, is_due = search.steps[taken - 1].points, True
            if not fits_allowance(points, cost, task.allowance - advanced.seconds):
                return replace(advanced, evaluation=Sealed(taken), points=points)
            advanced.simulated += size_of(points)
            advanced.simulated_seconds += size_of(points) * cost
            advanced.seconds += size_of(points) * cost
