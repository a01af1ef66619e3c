"""How a parameter and a placement rule are declared, for built-in rules and users' rules alike."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

from optistudy.errors import InputError
from optistudy.filament.ring import Ring

UNITS = {
    "concentration": "m⁻³",
    "fraction": "",
    "hours": "h",
    "days": "days",
    "seconds": "s",
    "rate": "s⁻¹",
    "speed": "µm/s",
    "diffusivity": "µm²/s",
    "length": "µm",
    "number": "",
    "integer": "",
    "choice": "",
}
"""The base unit of each kind of parameter."""

MAX_RULE_PARAMETERS = 16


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
        if not (math.isfinite(self.low) and math.isfinite(self.high) and self.low < self.high):
            raise InputError(f"a search range needs finite low < high, not {self.low} and {self.high}")
        if self.log and self.low <= 0:
            raise InputError(f"a logarithmic search range must start above 0, not at {self.low}")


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


@dataclass(frozen=True)
class Rule:
    """A placement strategy: `place(ring, *parameters)` turns cells into heterocysts."""

    name: str
    parameters: dict[str, Parameter]
    """The rule's own, in the order of the function's arguments."""
    place: Callable[..., None]
    level: str | None = None
    """The parameter at or below which a cell's free nitrogen counts as low; None for 0, which is starving."""
    clocks: bool = True
    """False for a rule that never asks which cells are low, which spares the engine their clocks."""

    def __call__(self, ring: Ring, *parameters: float) -> None:
        """One rule may build on another."""
        self.place(ring, *parameters)

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.place) or "").partition("\n")[0]


def rule(
    *parameters: Parameter, level: str | None = None, clocks: bool = True
) -> Callable[[Callable[..., None]], Rule]:
    """Declare a function of a ring and these parameters to be a placement rule. See docs/rules.md."""
    if not all(isinstance(parameter, Parameter) for parameter in parameters):
        raise InputError("write @rule(Parameter(...), ...), or @rule() for a rule without parameters")
    if len(parameters) > MAX_RULE_PARAMETERS:
        raise InputError(f"a rule may have at most {MAX_RULE_PARAMETERS} parameters")
    declared = {parameter.name: parameter for parameter in parameters}
    if level is not None and level not in declared:
        raise InputError(f"level={level!r} must name one of the rule's parameters")

    def declare(place: Callable[..., None]) -> Rule:
        place = getattr(place, "py_func", place)  # already under @njit
        arguments = list(inspect.signature(place).parameters)
        if not arguments or sorted(arguments[1:]) != sorted(parameter.name for parameter in parameters):
            raise InputError(
                f"the arguments must be the ring and the declared parameters: "
                f"def {place.__name__}({', '.join(['ring', *declared])})"
            )
        own = {name: declared[name] for name in arguments[1:]}
        return Rule(place.__name__.replace("_", "-"), own, place, level, clocks)

    return declare
