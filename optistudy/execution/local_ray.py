"""Starts a private Ray that listens on loopback only and contacts nothing.

Ray's defaults bind every interface and probe cloud metadata addresses. Several of the switches below are
internals of the supported Ray versions; `tests/execution/test_quiet.py` traces the system calls to hold them.
"""

import importlib
import json
import logging
import os
import re
import secrets
import shutil
import site
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from optistudy.errors import RunError
from optistudy.execution.janitor import children_using, janitor, kill, with_descendants

NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Some entry points post a report even when statistics are off.
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Otherwise `uv run` uploads the working folder and rebuilds an environment for each worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
NO_PRESTART = {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}
"""Otherwise `ray.init` waits for a node's first workers, for ever if they die as they start."""
FEW_THREADS = {"RAY_worker_num_grpc_internal_threads": "1"}
"""A worker only talks to the driver, but Ray would give it up to 16 threads for that."""
AMPLE_LIMIT = 65536
UNUSED_SERVICES = ("start_monitor", "start_api_server", "start_log_monitor")
"""The autoscaler, the server that would report usage, and the forwarder of workers' output."""
OBJECT_STORE_BYTES = 100 * 2**20
HOME_VARIABLES = ("HOME", "USERPROFILE")
"""Windows reads only the second."""
REAL_HOME = "OPTISTUDY_REAL_HOME"
LONGEST_TEMPORARY_PATH = 20
"""Ray's sockets lie up to 83 bytes below it, and a socket's path may have 103."""


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        _restore(before)


def _restore(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def loopback_ray() -> Iterator[None]:
    """Import Ray with reports off and bound to loopback. Afterwards it is as the user had it."""
    changes = NO_REPORTS | LOOPBACK_ONLY
    with environment(changes):
        from ray._private import ray_constants as constants
        from ray._private import worker

    def read_environment() -> None:
        # Ray reads both only at import, which the user's program may have done before, or rely on later.
        on_linux = not constants.IS_WINDOWS_OR_OSX
        constants.ENABLE_RAY_CLUSTER = constants.env_bool(constants.ENABLE_RAY_CLUSTERS_ENV_VAR, on_linux)
        constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)

    # Ray prints pages about each dead worker or node on standard output, where the results go.
    printer, worker.print_to_stdstream = worker.print_to_stdstream, lambda *_, **__: None
    try:
        with environment(changes):
            read_environment()
            yield
    finally:
        worker.print_to_stdstream = printer
        read_environment()


def fresh_token() -> dict[str, str]:
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}


@contextmanager
def private_folder() -> Iterator[Path]:
    """For a node's sockets and logs, so its path is short."""
    folder = Path(tempfile.mkdtemp(prefix="optistudy", dir=_short_temporary_folder()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def private_ray() -> Iterator[Path]:
    """The settings under which nodes may be started and joined. Yields a short private folder for them."""
    with private_folder() as folder, loopback_ray():
        try:
            with environment(fresh_token()):
                _read_authentication_again()
                yield folder
        finally:
            _read_authentication_again()


def _read_authentication_again() -> None:
    """Ray caches the mode and the token at their first use."""
    native = importlib.import_module("ray._raylet")
    native.Config.initialize("")
    native.AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def no_metadata_probes(folder: Path) -> Iterator[None]:
    """Start nodes inside this. A launcher's file in the home folder is Ray's only switch for its probes."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {
        REAL_HOME: json.dumps({name: os.environ.get(name) for name in HOME_VARIABLES}),
        # Packages installed with `pip install --user` are found through the home folder.
        "PYTHONUSERBASE": site.getuserbase(),
    }
    with environment(kept | dict.fromkeys(HOME_VARIABLES, str(folder))):
        yield


def give_home_back() -> None:
    """For a worker, which inherits the home folder of `no_metadata_probes` from its node."""
    _restore(json.loads(os.environ.pop(REAL_HOME, "{}")))


@contextmanager
def many_workers() -> Iterator[None]:
    """Start nodes inside this. A large node's workers would exceed the usual limits on files and threads."""
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC):
            soft, hard = resource.getrlimit(kind)
            wanted = AMPLE_LIMIT if hard == resource.RLIM_INFINITY else min(hard, AMPLE_LIMIT)
            if soft != resource.RLIM_INFINITY and soft < wanted:
                with suppress(OSError, ValueError):  # macOS allows less than its hard limit says.
                    resource.setrlimit(kind, (wanted, hard))
    with environment({name: os.environ.get(name, value) for name, value in FEW_THREADS.items()}):
        yield


@contextmanager
def local_ray(cpus: int) -> Iterator[Path]:
    """A one-node Ray, of which no process is left afterwards. Yields the folder that holds its logs."""
    with private_ray() as folder, janitor(folder) as hand_over, ExitStack() as stack:
        import ray

        started: set[psutil.Process] = set()
        stack.callback(_stop, started)

        def note_processes() -> None:
            running = with_descendants(children_using(folder))
            hand_over(running - started)
            started.update(running)

        try:
            with (
                no_metadata_probes(folder),
                environment(NO_PRESTART),
                many_workers(),
                _without_reaper(note_processes),
                _without_unused_services(),
            ):
                context: Any = ray.init(
                    address="local",
                    include_dashboard=False,
                    num_cpus=cpus,
                    num_gpus=0,
                    resources={"TPU": 0},
                    object_store_memory=OBJECT_STORE_BYTES,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=str(folder),
                )
        except Exception as error:
            raise RunError(f"Ray did not start: {error}\n--backend inline gives the same numbers.") from error
        finally:
            note_processes()
        yield Path(context.address_info["session_dir"], "logs")


@contextmanager
def _without_unused_services() -> Iterator[None]:
    """Each is a Python process that imports Ray, and `ray.init` has no switch for any of them."""
    from ray._private.node import Node

    starters = {name: getattr(Node, name) for name in UNUSED_SERVICES}
    try:
        for name in starters:
            setattr(Node, name, lambda *_, **__: None)
        yield
    finally:
        for name, starter in starters.items():
            setattr(Node, name, starter)


@contextmanager
def _without_reaper(note_processes: Callable[[], None]) -> Iterator[None]:
    """On macOS, Ray moves the driver to a process group of its own, for a reaper to kill when it dies.

    Under `make` or a script, Ctrl-C would then miss the driver. The janitor does the reaper's job instead,
    and so must hear of each process while Ray is still starting.
    """
    from ray._private import services

    started = threading.Event()

    def keep_noting() -> None:
        while not started.wait(0.1):
            note_processes()

    noting = threading.Thread(target=keep_noting, daemon=True)
    start_reaper, services.start_reaper = services.start_reaper, lambda *_, **__: noting.start()
    try:
        yield
    finally:
        services.start_reaper = start_reaper
        started.set()
        if noting.is_alive():
            noting.join()


def _stop(started: set[psutil.Process]) -> None:
    """Ray's own shutdown waits for a node that holds nothing worth saving, and not for its workers."""
    import ray
    from ray._private import worker

    everything = with_descendants(started)
    # Without a node to stop, shutting down only disconnects the driver.
    node, worker._global_node = worker._global_node, None
    try:
        ray.shutdown()
    finally:
        everything |= with_descendants(started)
        kill(everything)
        if node is not None:
            node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
        psutil.wait_procs(list(everything), timeout=0.1)


def _short_temporary_folder() -> str:
    if sys.platform == "win32":  # There Ray's sockets are not files.
        return tempfile.gettempdir()
    for folder in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/dev/shm"):
        plain = re.fullmatch(rf"[\w/.-]{{1,{LONGEST_TEMPORARY_PATH}}}", folder, re.ASCII)
        if plain and os.access(folder, os.W_OK | os.X_OK):
            return folder
    return tempfile.gettempdir()


def usable_cores() -> int:
    """Ray counts the machine's cores, whatever a batch system or a container allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(1, round(int(quota) / int(period))))
    return cores
