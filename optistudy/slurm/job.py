"""What the batch script runs: Ray on each of the job's nodes, and then `optistudy run` on them."""

import argparse
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from optistudy.errors import RunError
from optistudy.execution.local_ray import NO_PRESTART, NO_REPORTS, fresh_token
from optistudy.slurm.limits import seconds_for_tables, slurm_seconds
from optistudy.slurm.node import NodeReport, node_command
from optistudy.slurm.site import ask_about

POLL_SECONDS = 0.2
JOIN_SECONDS = 120.0
"""The longest wait for the other nodes. One that joins later still gets work."""
CLEAR_UP_SECONDS = 15.0
INTERRUPTED = 130
INHERITED = (
    *("SLURM_CPU_BIND", "SLURM_MEM_BIND", "SLURM_MEM_PER_", "SLURM_DISTRIBUTION", "SLURM_NTASKS_PER_"),
    *("SLURM_STEP", "SLURM_TRES_", "SLURM_GPU", "SLURM_CPUS_PER_GPU", "SLURM_GRES", "SRUN_"),
)
"""A job that was submitted from inside another inherits variables with these prefixes, and srun would obey
them. Without them, a step gets what its own job has."""
NO_MEMORY_MONITOR = {"RAY_memory_monitor_refresh_ms": "0"}
"""Ray watches the whole node, and would kill our workers for other jobs' memory. Slurm limits ours."""


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Clock:
    """Says when to stop: at a signal, or shortly before the time limit.

    Slurm's own `--signal` may come a minute early, which would be all of a short job.
    """

    def __init__(self, job: str, minutes: int) -> None:
        self._job, self._margin = job, seconds_for_tables(60 * minutes)
        self._end = time.monotonic() + 60 * minutes
        self._stopped = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)
        self._ask_slurm()

    def _stop(self, *_: object) -> None:
        self._stopped = True

    def _ask_slurm(self) -> None:
        """The limit may have been changed since the script was written."""
        if (left := slurm_seconds(ask_about(self._job, "%L"))) is not None:
            self._end = time.monotonic() + left

    def seconds_left(self) -> float:
        return self._end - self._margin - time.monotonic()

    def stopped(self) -> bool:
        if not self._stopped and self.seconds_left() <= 0:
            self._ask_slurm()
            if self.seconds_left() <= 2:
                _say("The time limit is near, so the run stops. Submit it again to resume.")
                self._stopped = True
        return self._stopped

    def wait_until(self, condition: Callable[[], bool]) -> bool:
        """Waits until the condition holds. Returns False if the job must stop before then."""
        while not self.stopped():
            if condition():
                return True
            time.sleep(POLL_SECONDS)
        return False


class Nodes:
    """The nodes that one command keeps, and what they have reported."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.joined: dict[str, str] = {}
        """For each node that has joined, by its name, the address of the head."""
        self.problems: dict[str, str] = {}
        self._listener = threading.Thread(target=self._listen, args=(process,), daemon=True)
        self._listener.start()

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        for line in process.stdout:
            try:
                report = NodeReport(**json.loads(line[line.find(b"{") :]))  # srun may label each line.
            except (ValueError, TypeError):
                _say(line.decode(errors="replace").rstrip())  # From a site's prolog, say.
                continue
            if report.address:
                self.joined[report.node] = report.address
            else:
                self.problems[report.node] = report.problem

    def settled(self, count: int) -> bool:
        return len({*self.joined, *self.problems}) >= count or not self._listener.is_alive()


@contextmanager
def _running_nodes(command: list[str]) -> Iterator[Nodes]:
    """Runs nodes, and stops them by closing their input. A signal would make srun kill them outright."""
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin is not None
    try:
        yield Nodes(process)
    finally:
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(CLEAR_UP_SECONDS)
        process.terminate()


def _srun(names: list[str], cpus: int) -> list[str]:
    return [
        "srun",
        f"--nodelist={','.join(names)}",
        f"--nodes={len(names)}",
        f"--ntasks={len(names)}",
        f"--cpus-per-task={cpus}",  # Slurm 22.05 and 23.02 do not inherit it.
        "--export=ALL",  # The token travels in the environment.
        "--input=all",
        # One node's failure must not end the others, whatever the site's defaults.
        *("--kill-on-bad-exit=0", "--wait=0", "--no-kill"),
    ]


def _other_nodes() -> list[str]:
    command = ["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]]
    names = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()
    return [name for name in names if name != os.environ["SLURMD_NODENAME"]]


def _start_head(cpus: int, interface: str | None, clock: Clock, stack: ExitStack) -> str:
    """Starts the head node and returns its address. One CPU is left to the driver if there are several."""
    head = stack.enter_context(_running_nodes(node_command(max(cpus - 1, 1), None, interface)))
    if not clock.wait_until(lambda: head.settled(1)):
        raise KeyboardInterrupt
    name = os.environ["SLURMD_NODENAME"]
    if name not in head.joined:
        raise RunError(f"Ray did not start on {name}: {head.problems.get(name, 'see above')}")
    return head.joined[name]


def _join(names: list[str], command: list[str], clock: Clock, stack: ExitStack) -> None:
    others = stack.enter_context(_running_nodes(command))
    give_up = time.monotonic() + min(JOIN_SECONDS, clock.seconds_left() / 2)
    if not clock.wait_until(lambda: others.settled(len(names)) or time.monotonic() > give_up):
        raise KeyboardInterrupt

    def warn_of_missing() -> list[str]:
        if missing := [name for name in names if name not in others.joined]:
            _say(f"Warning: {len(missing)} of {len(names) + 1} nodes failed to join: {', '.join(missing)}.")
        return missing

    missing = warn_of_missing()
    for name in missing:
        _say(f"  {name}: {others.problems.get(name, 'no answer yet')}")
    if any(name not in others.problems for name in missing):
        _say("If a firewall is in the way, name the nodes' internal network with --interface, such as ib0.")
    _say(f"Ray is up on {len(names) + 1 - len(missing)} of {len(names) + 1} nodes.")
    stack.callback(warn_of_missing)  # Again at the end of the log, where people look.


def _run(words: list[str], clock: Clock) -> int:
    run = subprocess.Popen([sys.executable, "-P", "-m", "optistudy", "run", *words])
    if not clock.wait_until(lambda: run.poll() is not None):
        run.terminate()  # It writes its partial tables.
    status = run.wait()
    if status < 0 and not clock.stopped():
        raise RunError(
            f"the run was killed by signal {-status}, perhaps for lack of memory: try -- --mem=..."
        )
    return INTERRUPTED if status < 0 else status


def run_job(study: str, out: str, cpus: int, minutes: int, interface: str | None) -> int:
    job = os.environ["SLURM_JOB_ID"]
    clock, names = Clock(job, minutes), _other_nodes()
    _say(f"Job {job} started at {time.strftime('%Y-%m-%d %H:%M:%S')}.")
    for variable in [variable for variable in os.environ if variable.startswith(INHERITED)]:
        del os.environ[variable]
    os.environ.update(NO_MEMORY_MONITOR)
    with ExitStack() as stack:
        where = ["--address=local", f"--workers={cpus}"]
        if names:
            os.environ.update(NO_REPORTS | NO_PRESTART | fresh_token())
            address = _start_head(cpus, interface, clock, stack)
            _join(names, [*_srun(names, cpus), *node_command(cpus, address, interface)], clock, stack)
            where = [f"--address={address}", "--wait=5min"]
        return _run([*where, f"--out={out}", "--", study], clock)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("study")
    parser.add_argument("--out", required=True)
    parser.add_argument("--cpus", type=int, required=True)
    parser.add_argument("--minutes", type=int, required=True)
    parser.add_argument("--interface")
    arguments = parser.parse_args()
    try:
        if "SLURM_JOB_ID" not in os.environ or "SLURMD_NODENAME" not in os.environ:
            raise RunError("this script runs only as a Slurm job: submit it with sbatch")
        return run_job(**vars(arguments))
    except (RunError, OSError, subprocess.CalledProcessError) as error:
        _say(f"optistudy: {error}")
        return 1
    except KeyboardInterrupt:
        _say("The job was stopped while Ray was starting. Nothing was changed.")
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
