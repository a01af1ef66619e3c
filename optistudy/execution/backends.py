"""Chooses and opens the backend that the user asked for."""

import importlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

from optistudy.errors import InputError
from optistudy.execution.cluster import already_initialised, cluster_address, joined_cluster
from optistudy.execution.inline import InlineBackend
from optistudy.execution.jobs import Backend, Workplace
from optistudy.execution.local_ray import local_ray, usable_cores

BACKENDS = ("ray", "inline")
MOST_ACTORS_PER_CORE = 16


class _KeptRay(ExitStack):
    """Holds a Ray from the first run that needs it until after the last."""

    started = False


@dataclass(frozen=True)
class Placement:
    """Where to run. It never changes a result."""

    backend: str = "ray"
    workers: int | None = None
    address: str | None = None
    wait: float = 30.0
    """Seconds to wait for a cluster's answer, and then for its first free CPU."""
    kept: _KeptRay | None = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"unknown backend {self.backend!r}: use ray or inline")
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"workers must be a whole number from 1, not {self.workers!r}")
        if self.backend == "inline" and self.address:
            raise InputError("the inline backend runs in this process, so it takes no address")
        local = self.backend == "ray" and not already_initialised() and cluster_address(self.address) is None
        if local and (self.workers or 0) > MOST_ACTORS_PER_CORE * usable_cores():
            raise InputError(
                f"{self.workers} workers would swamp the {usable_cores()} usable cores here: "
                "ask for fewer, or give a cluster's address"
            )


@contextmanager
def one_ray(placement: Placement) -> Iterator[Placement]:
    """The same placement, for several runs in a row. Ray starts once, and only if a run has work to do."""
    with _KeptRay() as kept:
        yield replace(placement, kept=kept)


@contextmanager
def open_backend(
    workplace: Workplace, placement: Placement, say: Callable[[str], None], imports: Iterable[str] = ()
) -> Iterator[Backend]:
    """`imports` are modules that the caller will need. They load while a private Ray starts."""
    if placement.backend == "inline":
        yield InlineBackend(workplace)
        return
    address, kept = cluster_address(placement.address), placement.kept
    programs_own = already_initialised() and not (kept and kept.started)
    shared = programs_own or address is not None
    limit = placement.workers if shared else placement.workers or usable_cores()
    with ExitStack() as stack:
        if programs_own and placement.address:
            say(f"Using the Ray that this program has initialised, not {placement.address}.")
        if not already_initialised():
            with _keeping_sigterm_handler():
                if address is not None:
                    (kept or stack).enter_context(joined_cluster(address, placement.wait))
                else:
                    with _importing(imports):
                        (kept or stack).enter_context(local_ray(placement.workers or usable_cores()))
            if kept:
                kept.started = True
        from optistudy.execution.actors import ActorBackend

        backend = ActorBackend(workplace, limit, shared, placement.wait, say)
        if shared or kept:
            stack.callback(backend.close)
        yield backend


@contextmanager
def _importing(modules: Iterable[str]) -> Iterator[None]:
    """Only imports are safe meanwhile: while Ray starts, the environment and the home folder are not ours."""

    def import_all() -> None:
        with suppress(Exception):  # The caller's own import will raise it again.
            for module in modules:
                importlib.import_module(module)

    importlib.import_module("numpy")  # Two threads must not both be the first to import it.
    thread = threading.Thread(target=import_all, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join()


@contextmanager
def _keeping_sigterm_handler() -> Iterator[None]:
    """`ray.init` installs a handler of its own, which exits."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit as error:
        raise KeyboardInterrupt from error
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
