"""Keeps one Ray node of a job, until its standard input closes or Slurm ends it.

It tells the job how the node fares in lines of `NodeReport` on standard output, which srun carries there.
"""

import argparse
import ctypes
import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from optistudy.errors import InputError
from optistudy.execution.janitor import kill
from optistudy.execution.local_ray import OBJECT_STORE_BYTES, many_workers, no_metadata_probes, private_folder
from optistudy.user_code.watcher import is_watcher

PR_SET_CHILD_SUBREAPER = 36
LAST_LINES = 5


@dataclass(frozen=True)
class NodeReport:
    node: str
    address: str = ""
    """The head's, once this node has joined it."""
    problem: str = ""

    def send(self) -> None:
        with suppress(BrokenPipeError):
            print(json.dumps(asdict(self)), flush=True)


def node_command(cpus: int, address: str | None, interface: str | None) -> list[str]:
    """Without an address, the node is the head."""
    joining = [f"--address={address}"] if address else []
    network = [f"--interface={interface}"] if interface else []
    return [sys.executable, "-P", "-m", "optistudy.slurm.node", f"--cpus={cpus}", *joining, *network]


def ray_command() -> str:
    """This Python's own, whether or not its environment is activated."""
    command = shutil.which("ray", path=sysconfig.get_path("scripts")) or shutil.which("ray")
    if command is None:
        raise InputError("cannot find the `ray` command that came with optistudy: add its folder to PATH")
    return command


def _address_of(interface: str) -> str:
    addresses = {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)  # An interface's first address is its main one.
        if entry.family == socket.AF_INET
    }
    if interface not in addresses:
        raise InputError(
            f"--interface {interface} has no IPv4 address here. These have one: {', '.join(addresses)}"
        )
    return addresses[interface]


def _ray_start(cpus: int, address: str | None, interface: str | None, folder: Path) -> list[str]:
    head = ["--head", "--port=0", "--include-dashboard=false"]
    if importlib.util.find_spec("grpc"):  # Ray would then serve remote clients, on a fixed port.
        head.append("--ray-client-server-port=0")
    return [
        *(ray_command(), "start"),
        "--block",  # Otherwise Ray detaches, and may outlive the job.
        *([f"--address={address}"] if address else head),
        # Otherwise the head takes the interface of the default route, which a site may firewall.
        *([f"--node-ip-address={_address_of(interface)}"] if interface else []),
        *(f"--num-cpus={cpus}", "--num-gpus=0", '--resources={"TPU": 0}'),
        f"--object-store-memory={OBJECT_STORE_BYTES}",
        f"--temp-dir={folder}",
        # Any free ports, since other jobs may have a Ray on this machine.
        *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
    ]


def _keep(name: str, command: list[str], folder: Path, stop: threading.Event) -> None:
    output = folder / "output"
    with output.open("wb") as file, no_metadata_probes(folder) if "--head" in command else nullcontext():
        ray = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    joined = ""
    while not stop.wait(1 if joined else 0.1):
        if ray.poll() is not None:
            lines = [line.strip() for line in output.read_text(errors="replace").splitlines() if line.strip()]
            problem = "\n    ".join([f"`ray start` ended with status {ray.returncode}", *lines[-LAST_LINES:]])
            NodeReport(name, problem=problem).send()
            return
        if not joined and (joined := _head_address(folder)):
            NodeReport(name, address=joined).send()


def _head_address(folder: Path) -> str:
    """`ray start` writes it once the node is up."""
    try:
        return (folder / "ray_current_cluster").read_text()
    except FileNotFoundError:
        return ""


def _adopt_orphans() -> None:
    """Ray's agents and workers outlive their parents. Adopted, they can still be found, by Slurm too."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _is_clearing_up(process: psutil.Process) -> bool:
    try:
        return is_watcher(process.cmdline())
    except psutil.Error:
        return False


def _end_descendants() -> None:
    """The workers' watchers are given time to remove their folders."""
    deadline = time.monotonic() + 10
    while (left := psutil.Process().children(recursive=True)) and time.monotonic() < deadline:
        kill(process for process in left if not _is_clearing_up(process))
        psutil.wait_procs(left, timeout=0.2)
    kill(left)


def _stop_requests() -> threading.Event:
    stop = threading.Event()

    def await_end_of_input() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        stop.set()

    threading.Thread(target=await_end_of_input, daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Set in the handler itself, the event could wait for a lock that the interrupted code holds.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--cpus", type=int, required=True)
    parser.add_argument("--address")
    parser.add_argument("--interface")
    arguments = parser.parse_args()
    name, stop = os.environ["SLURMD_NODENAME"], _stop_requests()
    _adopt_orphans()
    try:
        with private_folder() as folder, many_workers():
            try:
                _keep(name, _ray_start(**vars(arguments), folder=folder), folder, stop)
            finally:
                _end_descendants()
    except (OSError, InputError) as error:
        NodeReport(name, problem=str(error)).send()


if __name__ == "__main__":
    main()
