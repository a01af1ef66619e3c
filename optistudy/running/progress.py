"""Messages and progress, on standard error: a live line on a terminal, an occasional one in a log."""

import shutil
import sys
import time

from optistudy.running.scheduler import Tally

TERMINAL_SECONDS = 0.2
LOG_SECONDS = 10.0


def duration(seconds: float) -> str:
    for unit, size, most in [("s", 1, 90), ("min", 60, 90), ("h", 3600, 48)]:
        if seconds < most * size:
            return f"{max(seconds / size, 1):.0f} {unit}" if unit != "h" else f"{seconds / size:.1f} h"
    return f"{seconds / 86400:,.1f} days"


class Reporter:
    def __init__(self, quiet: bool = False) -> None:
        """`quiet` leaves out progress, but never a warning."""
        self._quiet = quiet
        self._live = sys.stderr.isatty()
        self._showing = False
        self._started: float | None = None
        self._next = 0.0

    def warn(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr, flush=True)

    def say(self, message: str) -> None:
        if not self._quiet:
            self.warn(message)

    def clear(self) -> None:
        if self._showing:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._showing = False

    def progress(self, tally: Tally) -> None:
        now = time.monotonic()
        if self._started is None or not tally.workers:
            self._started = self._started if tally.replicates and self._started else now
            self._next = now + (0 if self._live else LOG_SECONDS / 2)
        if self._quiet or now < self._next:
            return
        parts = [
            f"{tally.finished:,} of {tally.conditions:,} conditions",
            f"{tally.replicates:,} simulations",
        ]
        parts += [f"{tally.failed} failed"] if tally.failed else []
        parts += [f"{tally.workers} worker{'s' if tally.workers != 1 else ''}"]
        if tally.share > 0 and now - self._started > 1:
            parts.append(f"about {duration((now - self._started) * (1 / tally.share - 1))} left")
        line = ", ".join(parts)
        if not self._live:
            self._next = now + max(LOG_SECONDS, min((now - self._started) / 10, 300))
            self.say(line)
            return
        self._next, self._showing = now + TERMINAL_SECONDS, True
        filled = round(20 * tally.share)
        line = f"{'━' * filled}{'─' * (20 - filled)} {line}"[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
