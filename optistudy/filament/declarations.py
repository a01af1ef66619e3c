"""How a placement rule is declared, for built-in rules and users' rules alike."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from optistudy.errors import InputError
from optistudy.filament.ring import Ring
from optistudy.parameter import Parameter

MAX_RULE_PARAMETERS = 16
HOURS_IN = {"seconds": 1 / 3600, "hours": 1.0, "days": 24.0}
"""The kinds of parameter that are times."""


@dataclass(frozen=True)
class Rule:
    """A placement strategy: `place(ring, *parameters)` turns cells into heterocysts."""

    name: str
    parameters: dict[str, Parameter]
    """The rule's own parameters, in the order of the function's arguments."""
    place: Callable[..., None]
    level: str | None = None
    """The parameter at or below which a cell's free nitrogen counts as low; None for 0, which is starving."""
    clocks: bool = True
    """False for a rule that never asks which cells are low, which spares the engine their clocks."""
    delays: tuple[str, ...] | None = None
    """The parameters that say how long a cell waits to convert; None if the rule does not declare them."""
    digest: str = ""
    """A hash of everything that shapes the machine code of a user's rule. It is set when the rule
    is loaded.
    """
    memories: tuple[str, ...] = ()
    """The names under which it keeps numbers with each cell."""
    step: Callable[[Mapping[str, Any]], float] | None = None
    """From a point's values, the longest step in hours at which the rule is accurate."""

    def __call__(self, ring: Ring, *parameters: float) -> None:
        """One rule may build on another."""
        self.place(ring, *parameters)

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.place) or "").partition("\n")[0]


def rule(
    *parameters: Parameter,
    level: str | None = None,
    clocks: bool = True,
    delay: str | tuple[str, ...] | None = None,
    memories: str | tuple[str, ...] = (),
    step: Callable[[Mapping[str, Any]], float] | None = None,
) -> Callable[[Callable[..., None]], Rule]:
    """Declare a function to be a placement rule with these parameters. See docs/reference/rules.md."""
    if not all(isinstance(parameter, Parameter) for parameter in parameters):
        raise InputError("write @rule(Parameter(...), ...), or @rule() for a rule without parameters")
    if len(parameters) > MAX_RULE_PARAMETERS:
        raise InputError(f"a rule may have at most {MAX_RULE_PARAMETERS} parameters")
    declared = {parameter.name: parameter for parameter in parameters}
    if level is not None and level not in declared:
        raise InputError(f"level={level!r} must name one of the rule's parameters")
    delays = _delay_names(delay, parameters)
    memory_names = _memory_names(memories)
    if step is not None and not callable(step):
        raise InputError(f"step={step!r} must be a function of the values, as in step=lambda values: 0.1")

    def declare(place: Callable[..., None]) -> Rule:
        place = getattr(place, "py_func", place)  # already under @njit
        if not inspect.isfunction(place):
            raise InputError(f"a rule is compiled, so it must be a function, not a {type(place).__name__}")
        arguments = list(inspect.signature(place).parameters)
        if not arguments or sorted(arguments[1:]) != sorted(parameter.name for parameter in parameters):
            raise InputError(
                f"the arguments must be the ring and the declared parameters: "
                f"def {place.__name__}({', '.join(['ring', *declared])})"
            )
        own = {name: declared[name] for name in arguments[1:]}
        return Rule(
            place.__name__.replace("_", "-"),
            own,
            place,
            level,
            clocks,
            delays,
            memories=memory_names,
            step=step,
        )

    return declare


def _delay_names(
    delay: str | tuple[str, ...] | None, parameters: tuple[Parameter, ...]
) -> tuple[str, ...] | None:
    """Check that `delay` names parameters that are times. None means that the rule does not say."""
    if delay is None:
        return None
    delays = tuple(delay) if isinstance(delay, tuple | list) else (delay,)
    times = [parameter.name for parameter in parameters if parameter.kind in HOURS_IN]
    if not all(name in times for name in delays):
        raise InputError(f"delay={delay!r} must name a parameter of the kind seconds, hours or days")
    return delays


def _memory_names(memories: str | tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(memories) if isinstance(memories, tuple | list) else (memories,)
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f'memories={memories!r} must be names, as in memories=("age", "signal")')
    return names
