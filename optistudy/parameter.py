"""How a model declares a parameter, and which values that allows."""

import math
from dataclasses import dataclass
from numbers import Real

from optistudy.errors import InputError
from optistudy.scales import Scale

UNITS = {
    "concentration": "m⁻³",
    "fraction": "",
    "hours": "h",
    "days": "days",
    "seconds": "s",
    "rate": "s⁻¹",
    "per_hour": "h⁻¹",
    "speed": "µm/s",
    "diffusivity": "µm²/s",
    "length": "µm",
    "number": "",
    "integer": "",
    "choice": "",
}
"""The base unit of each kind of parameter."""


@dataclass(frozen=True)
class SearchRange:
    """Where a parameter is searched unless a study says otherwise, in its base unit."""

    low: float
    high: float
    log: bool = False
    tolerance: float | None = None
    """The wanted half-width of the 95% interval; None for 2% of the range."""
    relative_tolerance: float = 0.0
    """The wanted half-width as a share of the optimum, where that is wider than `tolerance`."""

    def __post_init__(self) -> None:
        self.scale.check()

    @property
    def scale(self) -> Scale:
        return Scale(self.low, self.high, self.log)


@dataclass(frozen=True)
class Parameter:
    """One setting of the model or of a rule. Numbers are in the base unit of its `kind`."""

    name: str
    default: float | str | None = None
    kind: str = "number"
    description: str = ""
    unit: str = ""
    """Display text; the base unit of `kind` unless given."""
    low: float = 0.0
    high: float = math.inf
    """Inclusive bounds. A fraction is never above 1."""
    least_nonzero: float = 0.0
    """A value between 0 and this is surely in the wrong unit."""
    choices: tuple[str, ...] = ()
    hint: str = ""
    """Added to the message when a value is refused."""
    search: SearchRange | None = None

    def __post_init__(self) -> None:
        if self.kind not in UNITS:
            raise InputError(f"{self.name}: unknown kind {self.kind!r}; use one of {', '.join(UNITS)}")
        if not self.unit:
            object.__setattr__(self, "unit", UNITS[self.kind])
        if self.kind == "fraction":
            object.__setattr__(self, "high", min(self.high, 1.0))


def check_value(parameter: Parameter, value: object, *, with_name: bool = True) -> None:
    """Raise `InputError` unless `value`, in the base unit, is one that the parameter can take.

    Pass `with_name=False` if the caller names the key itself. The message then omits the leading "name = ".
    """
    name = parameter.name
    prefix = f"{name} = " if with_name else ""
    if parameter.kind == "choice":
        if value not in parameter.choices:
            raise InputError(f"{prefix}{value!r} is unknown; use {' or '.join(parameter.choices)}.")
        return
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}.")

    def show(amount: float) -> str:
        return f"{amount:g} {parameter.unit}".strip()

    if number < parameter.low:
        fault = "cannot be negative" if parameter.low == 0 else f"must be at least {show(parameter.low)}"
    elif number > parameter.high:
        fault = f"must be at most {show(parameter.high)}"
    elif 0 < number < parameter.least_nonzero:
        fault = f"is surely in the wrong unit: it must be 0 or at least {show(parameter.least_nonzero)}"
    elif parameter.kind == "integer" and not number.is_integer():
        fault = "must be a whole number"
    else:
        return
    hint = parameter.hint if number >= 0 else ""
    raise InputError(f"{prefix}{show(number)} {fault}. {hint}".strip())
