"""The small interface through which the search and the actors see a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

Values = Mapping[str, Any]
"""Parameter values by name: a condition's own, and the searched ones."""


@dataclass(frozen=True)
class Batch:
    """The replicates of one point, in the order of their seeds."""

    metrics: dict[str, list[float]]
    """One value a seed for each metric; NaN where a metric is undefined for that replicate."""
    histogram: dict[int, int] = field(default_factory=dict)
    """Counts by spacing, summed over the seeds; empty for a model without one."""


class ReplicateError(Exception):
    """One replicate could not be computed. The same values and seed fail the same way again."""

    def __init__(self, seed: int, cause: str) -> None:
        super().__init__(seed, cause)
        self.seed = seed
        self.cause = cause

    def __str__(self) -> str:
        return f"seed {self.seed}: {self.cause}"


class Model(Protocol):
    """A replicate is a pure function of the values and its seed, whatever else shares its batch."""

    def prepare(self, points: Iterable[Values]) -> None:
        """Import or compile what points like these need, or raise `InputError`."""
        ...

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        """Run a replicate for each seed (below 2**32); raise `ReplicateError` for the first that fails."""
        ...
