"""Turns Ctrl-C and SIGTERM into one `KeyboardInterrupt`, after which the tables can still be written."""

import inspect
import math
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

LONGEST_DELAY_SECONDS = 10.0


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """Yields a check that raises again if the exception was swallowed, as by a model's bare `except`."""
    raised, deadline = 0, math.inf
    outer_imports = _imports_under_way(inspect.currentframe())

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal raised, deadline
        deadline = min(deadline, time.monotonic() + LONGEST_DELAY_SECONDS)
        if not raised and _imports_under_way(frame) > outer_imports and time.monotonic() < deadline:
            # A half-imported numpy or pandas cannot be imported again, so come back in a moment.
            threading.Timer(0.05, _send_again, (threading.get_ident(), number)).start()
            return
        raised += 1
        # Batch systems and wrappers often deliver a signal twice; that must not cut the writing short.
        if raised != 2:
            raise KeyboardInterrupt

    def check() -> None:
        if raised:
            raise KeyboardInterrupt

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
        yield check


def _send_again(thread: int, number: int) -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(thread, number)
    else:
        signal.raise_signal(number)  # On Windows this wakes the main thread, whichever raises it.


def _imports_under_way(frame: FrameType | None) -> int:
    return sum(outer.f_code.co_name == "_find_and_load" for outer, _ in traceback.walk_stack(frame))
