"""Lets a user's code start processes as it would in a script of its own."""

import os
import pickle
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from optistudy.interruptions import in_main_thread

PRIVATE_PREFIX = "optistudy_model_"
"""Starts the name of a module whose file cannot be imported under its own."""
_DEFAULT_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_our_handlers: list[dict[int, Any]] = []
_masks: list[Any] = []
"""The signal mask to restore after each fork that is under way."""


@contextmanager
def as_in_a_script() -> Iterator[None]:
    """Our signal handlers, and Ray's, reach no child; and any that the code sets end with the block."""
    handlers = {number: signal.getsignal(number) for number in _DEFAULT_HANDLERS}
    pickler = _pools_pickler()
    is_outermost = not hasattr(pickler, "reducer_override")
    _our_handlers.append(handlers)
    try:
        if is_outermost:
            pickler.reducer_override = _send_by_value
        yield
    finally:
        _our_handlers.pop()
        if is_outermost:
            del pickler.reducer_override
        for number, handler in handlers.items():
            if handler is not None and signal.getsignal(number) is not handler and in_main_thread():
                signal.signal(number, handler)


def _send_by_value(_: object, value: object) -> Any:
    """A pool sends a function by name, which is no use for a copy, or where the child cannot import it."""
    if isinstance(value, FunctionType | type):
        from optistudy.user_code import functions

        if str(value.__module__).startswith(PRIVATE_PREFIX) or functions.is_copy(value):
            return _receive, (functions.pack(value, same_classes=True),)
    return NotImplemented


def _receive(packed: bytes) -> Any:
    """A child that gets a class by value must send its instances back in the same way."""
    if not _our_handlers:
        _pools_pickler().reducer_override = _send_by_value
    return pickle.loads(packed)


def _pools_pickler() -> Any:
    from multiprocessing.reduction import ForkingPickler

    return ForkingPickler


def _before_fork() -> None:
    """A pool ends its workers with SIGTERM. One that came before the child had its handlers would be lost."""
    _masks.append(signal.pthread_sigmask(signal.SIG_BLOCK, _DEFAULT_HANDLERS) if _our_handlers else None)


def _after_fork() -> None:
    if _masks and (mask := _masks.pop()) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _in_child() -> None:
    for number, handler in (_our_handlers[-1] if _our_handlers else {}).items():
        if signal.getsignal(number) is handler and handler is not signal.SIG_IGN:
            signal.signal(number, _DEFAULT_HANDLERS[number])
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
