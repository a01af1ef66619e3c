"""Let Ctrl-C, SIGTERM and a time limit interrupt a user's rule, which may never return by itself.

Python handles a signal only while it runs. So a thread sets a flag at intervals. The next iteration of any
loop in the rule then calls back into Python, and the rule exits if an interruption is pending. No result
depends on when that happens.
"""

import ctypes
import functools
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import FrameType

from optistudy import interruptions
from optistudy.user_code.ownership import is_users

FLAG, MUST_STOP = "optistudy_look_up", "optistudy_must_stop"
"""The symbols that compiled rules use."""
SECONDS_BETWEEN_LOOKS = 0.05
_flag = ctypes.c_int32(0)


@ctypes.CFUNCTYPE(ctypes.c_int32)
def _must_stop() -> int:
    _flag.value = is_stopped = interruptions.is_pending()  # Left up, it ends the outer loops too.
    return is_stopped


@functools.cache
def publish_symbols() -> None:
    from llvmlite import binding

    binding.add_symbol(FLAG, ctypes.addressof(_flag))
    binding.add_symbol(MUST_STOP, ctypes.cast(_must_stop, ctypes.c_void_p).value)


def _is_in_object_mode(frame: FrameType) -> bool:
    """Whether the rule has called back into the user's Python, where no loop looks at the flag."""
    return is_users(frame.f_code.co_filename)


class _Ticker:
    """Sets the flag at intervals while any rule runs. Its thread outlasts a call, since starting
    one is slow.
    """

    def __init__(self) -> None:
        self._lock, self._calls, self._is_ticking = threading.Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            if not self._is_ticking:
                threading.Thread(target=self._tick, daemon=True).start()
            self._calls, self._is_ticking = self._calls + 1, True

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1

    def _tick(self) -> None:
        while True:
            time.sleep(SECONDS_BETWEEN_LOOKS)
            with self._lock:
                if not self._calls:
                    self._is_ticking = False
                    return
                _flag.value = 1


@functools.cache
def _ticker(_process: int) -> _Ticker:
    """One for each process, since a fork has no threads."""
    return _Ticker()


@contextmanager
def watched(rule_name: str) -> Iterator[None]:
    """Run a user's rule in this block. What it prints goes to standard error."""
    try:
        with interruptions.held(_is_in_object_mode), redirect_stdout(sys.stderr), _ticker(os.getpid()):
            yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"Interrupted while running the rule {rule_name}.") from None
