"""One point of the filament: its parameters, its placement rule and its medium, as one record."""

from dataclasses import dataclass, fields
from typing import Self

from optistudy.filament.declarations import Rule
from optistudy.filament.media.medium import Medium
from optistudy.model import Values

OVERRIDABLE = {
    "maturation": 0.0,
    "window": None,
    "max_cells": None,
    "filament_cells": None,
    "breakage": 0.0,
    "junction_breakage": 1.0,
    "carbon_cost": 0.0,
    "enclosed_fixation": 1.0,
}
"""The common parameters whose names a user's rule may take for parameters of its own, since they are newer
than some rules. The model then runs with the default that is given here.
"""


def possible_kernel_parts(values: Values) -> tuple[str, ...]:
    """The `kernel_parts` of any point with these keys and this engine, such as a search may reach."""
    keys = {"ends": ("filament_cells", "breakage"), "carbon": ("carbon_cost", "enclosed_fixation")}
    named = (part for part, names in keys.items() if any(name in values for name in names))
    return (values.get("engine", "implicit"), *named)


@dataclass(frozen=True)
class FilamentPoint:
    """Everything that determines a replicate, apart from its seed. `parameters.resolve_point` builds one.

    There is a field for each of `parameters.PARAMETERS`, in that parameter's base unit. To add a parameter,
    declare it there and add a field of the same name here.
    """

    rule: Rule
    medium: Medium | None
    """The medium that was given in place of `efn`, if any."""
    changing_medium: Medium | None
    """The same medium, or None if the external nitrogen is constant."""
    values: Values
    """Every value by name, including the rule's own parameters, whose names only the rule knows."""

    efn: float  # m⁻³
    leakage: float
    leak_rate: float  # s⁻¹, derived from `leakage` unless it was given
    doubling_time: float  # h
    doubling_spread: float  # h
    fixation_rate: float  # atoms/s
    vegetative_transport: float  # µm/s, before `transport_scale` is applied
    heterocyst_transport: float  # µm/s, likewise
    transport_scale: float
    import_rate: float  # µm²/s
    nitrogen_per_cell: float  # atoms
    min_length: float  # µm
    radius: float  # µm
    cells: int
    days: float
    hold: float  # h
    engine: str
    time_step: float | None  # s; None for the engine's default
    maturation: float  # h
    window: float  # days; the default depends on the medium
    max_cells: int | None
    filament_cells: int | None
    breakage: float  # h⁻¹
    junction_breakage: float
    carbon_cost: float
    enclosed_fixation: float

    @classmethod
    def of(cls, resolved: Values, rule: Rule, medium: Medium | None) -> Self:
        """`resolved` must have every common parameter."""
        changing_medium = medium if medium is not None and medium.changes else None
        common = {name: resolved[name] for name in _COMMON_FIELDS}
        common |= {name: default for name, default in OVERRIDABLE.items() if name in rule.parameters}
        if not common["window"]:
            common["window"] = common["days"] if changing_medium else 1.0
        common["max_cells"] = int(common["max_cells"]) if common["max_cells"] else None
        return cls(rule, medium, changing_medium, resolved, **common)

    @property
    def is_flask(self) -> bool:
        return self.medium is not None and self.medium.cells_per_ml is not None

    @property
    def has_ends(self) -> bool:
        """Whether the ring is broken from the start, or can break."""
        return bool(self.filament_cells or self.breakage)

    @property
    def has_carbon(self) -> bool:
        """Whether a heterocyst can slow its filament's growth, or fix less than `fixation_rate`."""
        return self.carbon_cost > 0 or self.enclosed_fixation < 1

    @property
    def is_euler(self) -> bool:
        return self.engine == "euler"

    @property
    def kernel_parts(self) -> list[str]:
        """Those of the kernel's `PARTS` that its replicates call."""
        return [self.engine, *["ends"] * self.has_ends, *["carbon"] * self.has_carbon]

    @property
    def level(self) -> float:
        """The free nitrogen, in atoms, at or below which the rule counts a cell as low."""
        return self.values.get(self.rule.level or "", 0.0)


_COMMON_FIELDS = [
    field.name
    for field in fields(FilamentPoint)
    if field.name not in ("rule", "medium", "changing_medium", "values")
]
