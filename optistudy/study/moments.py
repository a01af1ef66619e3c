"""When a time course is sampled."""

import math

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.model import MOST_MOMENTS
from optistudy.scales import significant
from optistudy.units import quantity


def read_record_every(given: object) -> float:
    """In hours. 0 is for no recording."""
    with within(f"record_every = {shown(given)}"):
        if (hours := quantity(given, "hours")) < 0:
            raise InputError("the value cannot be negative")
    return hours


def moments(duration: float, every: float) -> tuple[float, ...]:
    """In hours: the start, each multiple of `every`, and the end."""
    if duration / every > MOST_MOMENTS:
        raise InputError(
            f"record_every = {every:g} h makes over {MOST_MOMENTS:,} moments in {duration:g} h: "
            f'use "{math.ceil(60 * duration / MOST_MOMENTS)} min" or more'
        )
    steps = math.ceil(duration / every - 1e-6)
    return (*(significant(step * every) for step in range(max(steps, 1))), duration)
