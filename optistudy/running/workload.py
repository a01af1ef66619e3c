"""How much of the workers' time each condition is likely to take. It shapes jobs and the time left.

Conditions differ a hundredfold in cost. The model's stated cost of a replicate tells them apart, and the run
measures the rest for each *kind* of condition: how far off that cost is, how many replicates a search takes,
and the time that goes into searching and drawing.
"""

from dataclasses import dataclass
from typing import NamedTuple

from optistudy.study.definition import Condition, Study

MOST_DONE = 0.9
"""A condition that has not ended is taken to be at most this far along."""


@dataclass
class _CostSums:
    """Sums over conditions. A *unit* is a stated second, or a replicate of a model that states no cost."""

    units: float = 0.0
    simulating: float = 0.0
    """The seconds that those units took."""
    ended: int = 0
    replicates: int = 0
    overhead: float = 0.0
    """The replicates of the conditions that have ended, and their seconds besides simulating."""


@dataclass
class _Kind(_CostSums):
    """The conditions with one variant of the model and the same searched parameters."""

    is_searched: bool = False
    waiting: int = 0
    waiting_units: float = 0.0
    """The number that have not begun, and the units of one replicate of each."""


@dataclass
class _ConditionCost:
    kind: _Kind
    stated: float | None
    draws: int
    """The simulations in one replicate."""
    replicates: int = 0
    simulating: float = 0.0
    overhead: float = 0.0

    @property
    def units(self) -> float:
        return (self.stated or 1.0) * self.draws


class _Rates(NamedTuple):
    replicates: float
    seconds_per_unit: float
    overhead: float

    def seconds(self, units: float, conditions: int = 1) -> float:
        return units * self.replicates * self.seconds_per_unit + conditions * self.overhead


class Workload:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._kinds: dict[tuple[object, ...], _Kind] = {}
        self._accounts: dict[str, _ConditionCost] = {}
        self._begun: dict[str, _ConditionCost] = {}
        self._pooled = {True: _CostSums(), False: _CostSums()}
        """Of all the searched conditions, and of all the others."""
        self.done = 0.0
        """The workers' seconds so far."""

    def add(self, condition: Condition) -> None:
        model, dimensions = self._study.model, condition.dimensions
        variant = str(condition.values.get(model.selector or "")), *(d.name for d in dimensions)
        kind = self._kinds.setdefault(variant, _Kind(is_searched=bool(dimensions)))
        drawn = self._study.drawn_values(condition) if condition.averaged else [{}]
        middle = {d.name: (d.low + d.high) / 2 for d in dimensions}
        account = _ConditionCost(kind, model.seconds(condition.values | drawn[0] | middle), len(drawn))
        self._accounts[condition.id] = account
        kind.waiting += 1
        kind.waiting_units += account.units

    def stated(self, key: str) -> float | None:
        """The model's own cost of one simulation."""
        return self._accounts[key].stated

    def begin(self, key: str) -> None:
        account = self._begun[key] = self._accounts[key]
        account.kind.waiting -= 1
        account.kind.waiting_units -= account.units

    def record(self, key: str, simulations: int, simulating: float, overhead: float = 0.0) -> None:
        account = self._begun[key]
        account.replicates += simulations // account.draws
        account.simulating += simulating
        account.overhead += overhead
        self.done += simulating + overhead
        for measured in (account.kind, self._pooled[account.kind.is_searched]):
            measured.units += simulations * (account.stated or 1.0)
            measured.simulating += simulating

    def end(self, key: str, is_typical: bool) -> None:
        """One that failed or was resumed is not typical: its cost says nothing of the others'."""
        account = self._begun.pop(key)
        del self._accounts[key]
        for measured in (account.kind, self._pooled[account.kind.is_searched]) if is_typical else ():
            measured.ended += 1
            measured.replicates += account.replicates
            measured.overhead += account.overhead

    def expected(self, key: str) -> float | None:
        """The seconds of the whole condition. None until one like it has ended."""
        account = self._accounts[key]
        is_known = self._pooled[account.kind.is_searched].ended
        return self._rates(account.kind).seconds(account.units) if is_known else None

    def left(self) -> float:
        """The workers' seconds that remain."""
        rates = {id(kind): self._rates(kind) for kind in self._kinds.values()}
        left = sum(rates[id(kind)].seconds(kind.waiting_units, kind.waiting) for kind in self._kinds.values())
        for account in self._begun.values():
            usual = rates[id(account.kind)]
            whole = usual.seconds(account.units)
            if account.replicates:
                whole = account.simulating / account.replicates * usual.replicates + usual.overhead
            left += whole * (1 - min(account.replicates / usual.replicates, MOST_DONE))
        return max(left, 0.0)

    def _rates(self, kind: _Kind) -> _Rates:
        """A kind's own figures. Those of all kinds count as one more condition, and stand in at first."""
        pooled = self._pooled[kind.is_searched]
        timed = next((each for each in (kind, pooled, *self._pooled.values()) if each.units), None)
        replicates: float = self._study.replicates
        if kind.is_searched:
            usual = (pooled.replicates + self._study.max_replicates / 2) / (pooled.ended + 1)
            replicates = (kind.replicates + usual) / (kind.ended + 1)
        overhead = (kind.overhead + pooled.overhead / max(pooled.ended, 1)) / (kind.ended + 1)
        return _Rates(replicates, timed.simulating / timed.units if timed else 1.0, overhead)
