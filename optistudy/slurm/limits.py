"""Time limits, as users and Slurm write them, and what squeue says about a job."""

import math
import os
import re
import subprocess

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


def ask_about(job: str, field: str) -> str:
    """Asks squeue for one `field` of a job, such as %T. The answer is empty if Slurm gives none."""
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={field}"]
    # A user's SQUEUE_* variables could hide the job.
    variables = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=5, env=variables
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""
