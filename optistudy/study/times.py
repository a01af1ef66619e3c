"""A study's settings of time: when a time course is sampled, and how long one replicate may take."""

import math

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.model import MOST_MOMENTS
from optistudy.scales import significant
from optistudy.units import quantity


def read_record_every(written: object) -> float:
    """The hours between samples of a time course. 0 means that none is recorded."""
    with within(f"record_every = {shown(written)}"):
        if (hours := quantity(written, "hours")) < 0:
            raise InputError("the value cannot be negative")
    return hours


def moments(duration: float, every: float) -> tuple[float, ...]:
    """The times of the samples, in hours: the start, each multiple of `every`, and the end."""
    if duration / every > MOST_MOMENTS:
        raise InputError(
            f"record_every = {every:g} h makes over {MOST_MOMENTS:,} moments in {duration:g} h: "
            f'use "{math.ceil(60 * duration / MOST_MOMENTS)} min" or more'
        )
    steps = math.ceil(duration / every - 1e-6)
    return (*(significant(step * every) for step in range(max(steps, 1))), duration)


def read_time_limit(written: object) -> float | None:
    """The limit for one replicate in seconds, or None for no limit."""
    with within(f"time_limit = {shown(written)}"):
        seconds = None if written is None else quantity(written, "seconds")
        if seconds is not None and not 0 < seconds < 1e8:
            raise InputError("the limit for one replicate must be above 0, and under three years")
    return seconds
