"""One time, or one concentration, of a medium."""

from optistudy.errors import InputError
from optistudy.filament.parameters import PARAMETERS
from optistudy.parameter import check_value
from optistudy.units import quantity


def hours(given: object) -> float:
    if (value := quantity(given, "hours")) < 0:
        raise InputError("a time cannot be negative")
    return value


def concentration(given: object) -> float:
    """In m⁻³, and within the limits of a constant `efn`."""
    value = quantity(given, "concentration")
    check_value(PARAMETERS["efn"], value)
    return value
