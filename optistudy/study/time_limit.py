"""The time limit for one replicate, as a study or `simulate` gives it."""

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.units import quantity


def read_time_limit(given: object) -> float | None:
    """In seconds."""
    with within(f"time_limit = {shown(given)}"):
        seconds = None if given is None else quantity(given, "seconds")
        if seconds is not None and not 0 < seconds < 1e8:
            raise InputError("the limit for one replicate must be above 0, and under three years")
    return seconds
