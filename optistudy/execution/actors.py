"""Runs jobs on Ray actors, following the cluster as it grows and shrinks."""

import pickle
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from optistudy.errors import InputError, RunError
from optistudy.execution.jobs import CRASHED, End, Job, Lost, Workplace, too_slow
from optistudy.execution.last_words import (
    LASTING,
    OUT_OF_MEMORY,
    is_memory_kill,
    last_words,
    some_worker_lives,
)
from optistudy.execution.worker import installation, worker_class
from optistudy.wording.text import plural

POLL_SECONDS = 0.1
PATIENT_POLL_SECONDS = 1.0
"""The wait for jobs that have no time limit. Waking costs the driver as much as a message does."""
IDLE_SECONDS = 30.0
"""A live actor keeps its node from scaling down, so an idle one is released after this."""
FIRST_NOTICE_SECONDS = 5.0
RECOVERY_SECONDS = 600.0
"""The least wait for a new node after all have been lost."""
FAILED_STARTS = 5
NODE_CHECK_SECONDS = 2.0


@dataclass(eq=False)
class _Actor:
    handle: Any
    placed: Any
    """Resolves once the actor has a CPU. It may then take long to be ready, if it must compile."""
    node: str = ""
    """Empty until the actor is ready."""
    jobs: deque[tuple[Any, Job]] = field(default_factory=deque)
    since: float = 0.0
    """When it began its first job, or became idle."""


class ActorBackend:
    blocks = False

    def __init__(
        self,
        workplace: Workplace,
        limit: int | None,
        shared: bool,
        patience: float,
        say: Callable[[str], None],
    ) -> None:
        """Starts at most `limit` actors, and waits `patience` seconds for the first.

        A `shared` cluster is not ours: it may be full, or have other versions of the packages.
        """
        self._class: Any = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(worker_class())
        self._start = (ray.put(pickle.dumps(workplace)), installation() if shared else None)
        self._limit, self._shared = limit, shared
        self._patience, self._say = patience, say
        self._starting: dict[Any, _Actor] = {}
        self._ready: set[_Actor] = set()
        self._idle: dict[_Actor, None] = {}
        self._half_full: dict[_Actor, None] = {}
        self._running: dict[Any, _Actor] = {}
        self._probes: dict[Any, Job] = {}
        self._ended: list[tuple[Job, End]] = []
        self._timed = False
        self._failed_starts = 0
        self._most_workers = 0
        self._memory_kills = 0
        """How many workers Ray has killed for memory since a job last came back."""
        self._next_review = 0.0
        self._next_node_check = 0.0
        self._nodes: set[str] = set()
        self._last_had_actor: float | None = None
        self._next_notice = FIRST_NOTICE_SECONDS

    def workers(self) -> int:
        return len(self._ready)

    def expect(self, workers: int) -> None:
        self._grow(workers)

    def accepts(self, queues: bool) -> bool:
        return bool(self._idle or (queues and self._half_full))

    def submit(self, job: Job) -> None:
        actor = next(iter(self._idle or self._half_full))
        if not actor.jobs:
            actor.since = time.monotonic()
        self._timed |= job.time_limit is not None
        reference = actor.handle.run.remote(job.task)
        actor.jobs.append((reference, job))
        self._running[reference] = actor
        self._update_availability(actor)

    def wait(self, backlog: int) -> list[tuple[Job, End]]:
        if time.monotonic() >= self._next_review:
            self._review(backlog)
        poll = PATIENT_POLL_SECONDS if self._running and not self._timed else POLL_SECONDS
        if references := [*self._running, *self._starting, *self._probes]:
            if ray.wait(references, timeout=0 if self._ended else poll)[0]:
                for reference in ray.wait(references, num_returns=len(references), timeout=0)[0]:
                    self._receive(reference)
        elif not self._ended:
            time.sleep(POLL_SECONDS)
        ended, self._ended = self._ended, []
        return ended

    def close(self) -> None:
        for actor in [*self._ready, *self._starting.values()]:
            ray.kill(actor.handle)

    def _update_availability(self, actor: _Actor) -> None:
        """Lists the actor as idle, as able to queue one more job, or as neither."""
        self._idle.pop(actor, None)
        self._half_full.pop(actor, None)
        if actor not in self._ready:
            return
        if not actor.jobs:
            self._idle[actor] = None
        elif len(actor.jobs) == 1 and actor.jobs[0][1].queues:
            self._half_full[actor] = None

    def _receive(self, reference: Any) -> None:
        try:
            reply = ray.get(reference)
        except ray.exceptions.RayError as error:
            reply = error
        if reference in self._starting:
            self._started(self._starting.pop(reference), reply)
        elif reference in self._probes:
            node_lost = isinstance(reply, ray.exceptions.RayError)
            self._ended.append((self._probes.pop(reference), Lost(None if node_lost else CRASHED)))
        elif reference in self._running:
            self._returned(self._running[reference], reference, reply)

    def _started(self, actor: _Actor, reply: Any) -> None:
        if isinstance(reply, ray.exceptions.RayError) and is_memory_kill(reply):
            ray.kill(actor.handle)
            self._count_memory_kill()
        elif isinstance(reply, ray.exceptions.RayError):
            ray.kill(actor.handle)
            self._failed_starts += 1
            if self._failed_starts >= FAILED_STARTS + len(self._starting) and not self._ready:
                raise RunError(f"Ray's workers keep dying as they load the model. {last_words()}")
        elif "problem" in reply:
            ray.kill(actor.handle)
            raise InputError(
                f"a worker on {reply['host']} {reply['problem']}. Install the same optistudy, and the "
                "packages that the model imports, on every node."
            )
        else:
            actor.node, actor.since = reply["node"], time.monotonic()
            self._failed_starts = 0
            self._patience = max(self._patience, RECOVERY_SECONDS)
            self._ready.add(actor)
            self._most_workers = max(self._most_workers, len(self._ready))
            self._update_availability(actor)
        self._next_review = 0.0

    def _returned(self, actor: _Actor, reference: Any, reply: Any) -> None:
        if isinstance(reply, ray.exceptions.RayTaskError):
            raise RunError(f"a worker met an error outside the model: {reply}")
        if isinstance(reply, InputError):
            raise reply
        if isinstance(reply, ray.exceptions.RayError) and is_memory_kill(reply):
            self._ended.append((self._drop(actor), Lost()))
            self._count_memory_kill()
            return
        if isinstance(reply, ray.exceptions.RayError):
            # Ray may report the actor's death before the node's, so only the node itself can say who is at
            # fault.
            here: Any = NodeAffinitySchedulingStrategy(actor.node, soft=False)
            probe = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=here)(lambda: None)
            self._probes[probe.remote()] = self._drop(actor)
            return
        entry = next(entry for entry in actor.jobs if entry[0] == reference)
        actor.jobs.remove(entry)
        del self._running[reference]
        actor.since = time.monotonic()
        self._update_availability(actor)
        self._ended.append((entry[1], reply))
        self._memory_kills = 0

    def _count_memory_kill(self) -> None:
        """Ray watches the whole node, whose memory may be another program's, so no job is blamed."""
        self._memory_kills += 1
        if self._memory_kills >= FAILED_STARTS + max(self._most_workers, len(self._starting)):
            raise RunError(OUT_OF_MEMORY)
        if self._memory_kills == 1:
            self._say("Ray killed a worker because its node is short of memory; any work of its runs again.")
        if not self._shared:
            self._limit = max(len(self._ready) + len(self._starting), 1)

    def _drop(self, actor: _Actor) -> Job:
        """Kill a busy actor and return the job that it was running. Its queued jobs are simply retried."""
        self._release(actor)
        for reference, _ in actor.jobs:
            del self._running[reference]
        first, *rest = (job for _, job in actor.jobs)
        self._ended.extend((job, Lost()) for job in rest)
        self._next_review = 0.0
        return first

    def _release(self, actor: _Actor) -> None:
        ray.kill(actor.handle)  # `ray.cancel` cannot stop compiled code.
        self._ready.remove(actor)
        self._update_availability(actor)

    def _review(self, backlog: int) -> None:
        """Releases idle actors, kills overdue ones, looks for lost nodes, and starts actors as needed."""
        now = time.monotonic()
        self._next_review = now + POLL_SECONDS
        for actor in list(self._ready):
            if not actor.jobs:
                if self._shared and now - actor.since > IDLE_SECONDS:
                    self._release(actor)
            elif (limit := actor.jobs[0][1].time_limit) is not None and now - actor.since > limit:
                # The driver may have been busy while the reply waited.
                _, overdue = ray.wait([actor.jobs[0][0]], timeout=0)
                if overdue:
                    self._ended.append((self._drop(actor), Lost(too_slow(limit))))
        if now >= self._next_node_check:
            self._next_node_check = now + NODE_CHECK_SECONDS
            self._check_nodes()
        self._grow(backlog)
        if self._ready or self._last_had_actor is None:
            self._last_had_actor, self._next_notice = now, FIRST_NOTICE_SECONDS
        else:
            self._handle_long_wait(now - self._last_had_actor)

    def _check_nodes(self) -> None:
        alive = {node["NodeID"] for node in ray.nodes() if node["Alive"]}
        if ray.get_runtime_context().get_node_id() not in alive:
            # Ray would leave the driver waiting for ever.
            raise RunError(
                "Ray's node on this machine has died, perhaps for lack of memory. The same command resumes."
            )
        if lost := len(self._nodes - alive):
            self._say(f"{lost} of the cluster's nodes left; any work that they held runs again.")
        self._nodes = alive

    def _grow(self, backlog: int) -> None:
        wanted = min(len(self._ready) + backlog, self._limit or 2**31)
        if self._shared and wanted > len(self._ready) + len(self._starting):
            # Actors that do not fit stay pending: they take the next free CPU, and make an autoscaler add
            # nodes.
            cpus = int(ray.cluster_resources().get("CPU", 0))
            wanted = min(wanted, cpus + max(4, cpus // 2))
        for _ in range(wanted - len(self._ready) - len(self._starting)):
            handle = self._class.remote()
            actor = _Actor(handle, placed=handle.__ray_ready__.remote())
            self._starting[handle.start.remote(*self._start)] = actor

    def _handle_long_wait(self, waited: float) -> None:
        """No actor has been ready for `waited` seconds. Tells the user why, and in the end gives up."""
        if waited < min(self._next_notice, self._patience):
            return
        self._next_notice = waited + 30
        if self._starting and ray.wait([actor.placed for actor in self._starting.values()], timeout=0)[0]:
            if self._shared:
                self._say("Waiting for a worker to load the model; a new node must first compile it.")
            self._patience = max(self._patience, waited + RECOVERY_SECONDS)
            return
        total, free = (
            int(resources.get("CPU", 0)) for resources in (ray.cluster_resources(), ray.available_resources())
        )
        state = f"the Ray cluster has {free or 'no'} free {plural(free or 1, 'CPU')} of {total}"
        if waited < self._patience:
            if self._shared:
                self._say(f"Waiting for a worker, for up to {self._patience - waited:.0f} s more: {state}.")
        elif not self._shared and (waited < 2 * LASTING or some_worker_lives()):
            self._patience = waited + FIRST_NOTICE_SECONDS  # This machine may only be slow.
        elif not self._shared:
            raise RunError(
                f"Ray's workers die as they start: none has lived in {waited:.0f} s. {last_words()}\n"
                "--backend inline gives the same numbers without Ray."
            )
        else:
            raise InputError(
                f"no worker started in {waited:.0f} s: {state}. Free or add a CPU and run the same command "
                "again. A cluster that must first start nodes needs longer, such as --wait 20min."
                + (f" Its workers may also be dying as they start. {last_words()}" if total else "")
            )
