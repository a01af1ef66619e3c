"""Time limits, as users and Slurm write them."""

import math
import re

from optistudy.checks import within
from optistudy.errors import InputError
from optistudy.units import quantity

LONGEST_MINUTES = 365 * 24 * 60


def slurm_seconds(text: str) -> int | None:
    """Reads MINUTES[:SECONDS], HOURS:MINUTES:SECONDS and DAYS-HOURS[:MINUTES[:SECONDS]]."""
    if not re.fullmatch(r"(\d{1,9}-)?\d{1,9}(:\d{1,9}){0,2}", text, re.ASCII):
        return None
    days, _, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    sizes = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    return int(days or 0) * 86400 + sum(part * size for part, size in zip(parts, sizes, strict=False))


def read_minutes(text: str) -> int:
    """Slurm counts whole minutes, and rounds up. As for sbatch, a bare number is minutes."""
    with within(f"--time {text}"):
        seconds: float | None = slurm_seconds(text.strip())
        if seconds is None:
            try:
                seconds = quantity(text if text.strip()[-1:].isalpha() else f"{text} min", "seconds")
            except InputError:
                raise InputError("write a time such as 2h, 90min, 2:00:00 or 1-12:00:00") from None
        if not 0 < seconds <= 60 * LONGEST_MINUTES:
            raise InputError("the time limit must be above 0, and at most a year")
        return math.ceil(seconds / 60)


def seconds_for_tables(limit_seconds: float) -> float:
    """How long before the limit a run is stopped."""
    return min(max(limit_seconds / 10, 15), 300)
