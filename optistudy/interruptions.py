"""Stopping work in this process: a time limit, and holding an interruption back until it is safe."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import Any

REPEAT_SECONDS = 1.0
"""A model's bare `except` can swallow `Expired`, so it is raised again this often."""
_TIME_IS_UP = getattr(signal, "SIGURG", None)
"""Not SIGALRM, which a model may want for itself. This one is ignored if it comes late."""


class Expired(BaseException):
    """Not an `Exception`, so that a model's own `except Exception` lets it through."""


@dataclass
class Hold:
    """What would have been raised in a thread while its interruptions are held."""

    pending: BaseException | None = None

    def release(self) -> None:
        if self.pending is not None:
            raise self.pending


_holds: dict[int, Hold] = {}


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def held(is_safe: Callable[[FrameType], bool] = lambda frame: False) -> Iterator[Hold]:
    """Signal handlers still run, but what they raise waits for `release`, or for the end of the block.

    Raised within a callback from C or a finaliser, it would be printed and lost, or leave LLVM half done.
    In a frame that `is_safe` it is raised at once as well.
    """
    hold, thread = Hold(), threading.get_ident()
    if thread in _holds:
        yield _holds[thread]
        return

    def handle(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            hold.pending = hold.pending or error
            if frame is not None and is_safe(frame):
                raise

    try:
        with ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM, _TIME_IS_UP) if in_main_thread() else ():
                if number and callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, partial(handle, handler))
            stack.callback(_holds.pop, thread, None)
            _holds[thread] = hold
            yield hold
    finally:
        hold.release()


def is_pending() -> bool:
    """Whether an interruption of this thread is being held."""
    hold = _holds.get(threading.get_ident())
    return hold is not None and hold.pending is not None


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raises `Expired` in the block. Windows and other threads must wait for a blocking call to return."""
    if seconds is None:
        yield
        return
    thread, finished = threading.get_ident(), threading.Event()
    number = _TIME_IS_UP if in_main_thread() and hasattr(signal, "pthread_kill") else None
    running = True

    def expire(*_: object) -> None:
        if running:
            raise Expired

    def watch() -> None:
        delay = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(delay) and running:
            delay = REPEAT_SECONDS
            if number:
                signal.pthread_kill(thread, number)
            elif hold := _holds.get(thread):
                hold.pending = hold.pending or Expired()
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Expired))

    with ExitStack() as stack:
        if number:
            stack.callback(signal.signal, number, signal.signal(number, expire) or signal.SIG_DFL)
        watcher = threading.Thread(target=watch, daemon=True)
        try:
            watcher.start()
            yield
        finally:
            running = False
            finished.set()
            if watcher.is_alive():
                watcher.join()
