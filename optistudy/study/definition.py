"""A study once it is resolved: strict, immutable and in base units."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from optistudy.search.problem import Dimension, Problem

SELECTION_THRESHOLD = 0.006
"""Divided by the doubling time in hours: the gain in μ that the paper says a selective sweep needs."""


@dataclass(frozen=True)
class Series:
    """A line on the dashboard."""

    name: str
    swept: tuple[str, ...] = ()
    """The strategy's own parameters that the block sweeps. Such a curve stays out of comparisons."""


@dataclass(frozen=True)
class Condition:
    id: str
    values: dict[str, Any]
    """What the study gives; the model's defaults are in `Study.defaults`."""
    dimensions: tuple[Dimension, ...]
    """What is searched; empty for a fixed condition."""
    own: tuple[str, ...]
    """The parameters that tell series apart: the strategy, its own, and any that is searched."""
    series: tuple[Series, ...]
    """More than one where several blocks hold this condition. The first is shown in the tables."""


@dataclass(frozen=True)
class Study:
    name: str
    conditions: tuple[Condition, ...]
    seed: int = 0
    max_replicates: int = 1000
    replicates: int = 20
    sampler: str = "default"
    relevant_difference: float | None = None
    time_limit: float | None = None
    """Seconds for one replicate."""
    model: str | None = None
    """A user's function; None for the filament."""
    objective: str | None = None
    """None for a user's function that returns one number."""
    maximize: bool = True
    sources: dict[str, str] = field(default_factory=dict)
    """The text of the user's model or rules, by file name."""
    defaults: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Base units, as text, by parameter."""
    results_version: int | None = None
    """Identifies the built-in model's numbers."""
    folder: str | None = field(default=None, compare=False)
    """Where the user's model was found. It is not stored."""

    def filled(self, condition: Condition) -> dict[str, Any]:
        """The condition's values with the defaults that it inherits, and nothing that is searched."""
        values = self.defaults | condition.values
        unset = {dimension.name for dimension in condition.dimensions}
        if self.model is None and (values.get("leak_rate") is not None or "leak_rate" in unset):
            unset.add("leakage")
        return {name: value for name, value in values.items() if name not in unset and value is not None}

    def setting(self, condition: Condition) -> dict[str, Any]:
        """What must agree for two series to be compared."""
        return {name: value for name, value in self.filled(condition).items() if name not in condition.own}

    def parameters(self) -> list[str]:
        """Every parameter named in the conditions, in order of appearance."""
        return list(dict.fromkeys(name for condition in self.conditions for name in condition.values))

    def searched(self) -> list[str]:
        return list(dict.fromkeys(d.name for condition in self.conditions for d in condition.dimensions))

    def threshold(self, condition: Condition) -> float | None:
        """The smallest difference in the objective that matters for this condition."""
        if self.relevant_difference is not None or self.model is not None or self.objective != "mu":
            return self.relevant_difference
        hours = condition.values.get("doubling_time", self.defaults["doubling_time"])
        return float(f"{SELECTION_THRESHOLD / hours:.12g}")

    def problem(self, condition: Condition) -> Problem:
        seed = int(digest([self.seed, condition.id, "sampler"])[:16], 16)
        return Problem(
            condition.dimensions,
            self.maximize,
            self.max_replicates,
            self.sampler,
            seed,
            self.threshold(condition),
        )

    def goal(self, condition: Condition) -> str:
        """Changes when a finished condition must be taken up again."""
        if not condition.dimensions:
            return digest([self.replicates, self.threshold(condition)])[:16]
        tolerances = [[d.name, d.tolerance, d.relative_tolerance] for d in condition.dimensions]
        return digest([self.max_replicates, self.threshold(condition), tolerances])[:16]

    def to_json(self) -> dict[str, Any]:
        stored = {
            f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("folder", "conditions")
        }
        return stored | {"conditions": [_condition_to_json(condition) for condition in self.conditions]}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Study":
        conditions = tuple(_condition_from_json(condition) for condition in stored["conditions"])
        return Study(**{**stored, "conditions": conditions})


def _condition_to_json(condition: Condition) -> dict[str, Any]:
    return {
        "id": condition.id,
        "values": condition.values,
        # JSON has no infinity.
        "dimensions": [
            vars(d) | {"limits": [end if math.isfinite(end) else None for end in d.limits]}
            for d in condition.dimensions
        ],
        "own": condition.own,
        "series": [asdict(series) for series in condition.series],
    }


def _condition_from_json(stored: Mapping[str, Any]) -> Condition:
    def dimension(given: dict[str, Any]) -> Dimension:
        low, high = given["limits"]
        limits = (-math.inf if low is None else low, math.inf if high is None else high)
        return Dimension(**{**given, "limits": limits})

    return Condition(
        stored["id"],
        stored["values"],
        tuple(map(dimension, stored["dimensions"])),
        tuple(stored["own"]),
        tuple(Series(series["name"], tuple(series["swept"])) for series in stored["series"]),
    )


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def canonical(value: Any) -> Any:
    """The same for equal values: numbers count to 12 digits, and 1 is 1.0."""
    if isinstance(value, list):
        return [canonical(item) for item in value]
    if isinstance(value, dict):
        return {name: canonical(item) for name, item in value.items()}
    if isinstance(value, float):
        value = float(f"{value:.12g}")
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value


def condition_id(values: Mapping[str, Any], defaults: Mapping[str, Any], searched: Iterable[str]) -> str:
    """From the values that differ from their defaults, so that a parameter added later changes no id.

    It starts with a letter, or a spreadsheet would read some ids as numbers.
    """
    key = {name: canonical(value) for name, value in values.items() if value != defaults.get(name)}
    return "c" + digest([key, sorted(searched)])[:12]
