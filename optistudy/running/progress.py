"""Messages and progress, on standard error: a live bar on a terminal, an occasional line in a log."""

import sys
import time
from typing import TYPE_CHECKING

from optistudy.running.scheduler import RunTally
from optistudy.wording.text import count

if TYPE_CHECKING:
    from rich.progress import Progress

TERMINAL_SECONDS = 0.2
LOG_SECONDS = 10.0


def duration(seconds: float) -> str:
    """A rough time in the unit that suits it, such as "40 s" or "2.5 h"."""
    for unit, size, most in [("s", 1, 90), ("min", 60, 90), ("h", 3600, 48)]:
        if seconds < most * size:
            return f"{max(seconds / size, 1):.0f} {unit}" if unit != "h" else f"{seconds / size:.1f} h"
    return f"{seconds / 86400:,.1f} days"


class Reporter:
    def __init__(self, quiet: bool = False) -> None:
        """`quiet` leaves out progress, but never a warning."""
        self._quiet = quiet
        self._live = sys.stderr.isatty()
        self._bar: Progress | None = None
        self._started: float | None = None
        self._next = 0.0

    def warn(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr, flush=True)

    def caution(self, message: str) -> None:
        """As `warn`, but marked as a warning about the study."""
        self.warn(f"Warning: {message}")

    def say(self, message: str) -> None:
        if not self._quiet:
            self.warn(message)

    def clear(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            bar.stop()

    def progress(self, tally: RunTally) -> None:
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
        parts += [count(tally.workers, "worker")]
        if tally.share > 0 and now - self._started > 1:
            parts.append(f"about {duration((now - self._started) * (1 / tally.share - 1))} left")
        if self._live:
            self._next, self._bar = now + TERMINAL_SECONDS, self._bar or _new_bar()
            self._bar.update(self._bar.task_ids[0], completed=tally.share, description=", ".join(parts))
            self._bar.refresh()
        else:
            self._next = now + max(LOG_SECONDS, min((now - self._started) / 10, 300))
            self.say(", ".join(parts))


def _new_bar() -> "Progress":
    """The bar starts no thread and redirects no stream, since a user's model may run in this process."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    bar = Progress(
        BarColumn(20),
        "{task.description}",
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=1)
    bar.start()
    return bar
