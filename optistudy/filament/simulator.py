"""The filament as a model that the search and the actors can run."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.filament import compiled, measurements
from optistudy.filament.declarations import Rule
from optistudy.filament.parameters import METRICS, PARAMETERS, check_point, check_value, resolve
from optistudy.filament.rules import load_rule
from optistudy.filament.runner import Runner
from optistudy.model import Batch, Values


@dataclass(frozen=True)
class Ledger:
    """Atoms of nitrogen over a whole run. fixed + imported − leaked = built_in + free."""

    fixed: float
    imported: float
    leaked: float
    built_in: float
    free: float


@dataclass(frozen=True)
class Snapshot:
    """A filament at the end of its run: one entry a cell, in order round the ring."""

    length: NDArray[np.float64]
    """µm."""
    nitrogen: NDArray[np.float64]
    """Free atoms."""
    heterocyst: NDArray[np.bool_]
    starving: NDArray[np.bool_]
    ledger: Ledger


class Simulator:
    """`sources` maps the name of each file of users' rules to its text."""

    def __init__(self, sources: Mapping[str, str] | None = None) -> None:
        self.sources = dict(sources or {})

    def prepare(self, points: Iterable[Values]) -> None:
        """Compile or load what these points need. Raises `InputError` for a rule that does not compile."""
        for strategy in dict.fromkeys(_strategy(point) for point in points):
            self._address(load_rule(strategy, self.sources))
            compiled.engine()

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        """One replicate a seed. `values` has the strategy, its own parameters, and any common ones."""
        runner = self.runner(values)
        rows = []
        for seed in seeds:
            runner.run(seed)
            rows.append(measurements.metrics(runner.state))
        return Batch({name: [row[name] for row in rows] for name in METRICS}, runner.histogram())

    def snapshot(self, values: Values, seed: int) -> Snapshot:
        """The cells of the replicate that `simulate` measures for this seed."""
        runner = self.runner(values)
        runner.run(seed)
        state = runner.state
        length, nitrogen, rate = (
            runner.array(name, state.cells).copy() for name in ("length", "nitrogen", "rate")
        )
        built_in = (state.stage_length[-1] - state.starting_length) * state.atoms_per_micron
        ledger = Ledger(state.fixed, state.imported, state.leaked, built_in, float(nitrogen.sum()))
        return Snapshot(length, nitrogen, rate == 0, (rate > 0) & (nitrogen <= 0), ledger)

    def _address(self, rule: Rule) -> int:
        return compiled.rule_address(rule, self.sources.get(rule.name.rpartition(":")[0], ""))

    def runner(self, values: Values) -> Runner:
        """Checked and ready to run seeds, for those who want the raw state."""
        rule = load_rule(_strategy(values), self.sources)
        own = _own_values(rule, values)
        check_point(values)
        return Runner(resolve({**values, **own}), rule, self._address(rule))


def _strategy(values: Values) -> str:
    if not isinstance(values.get("strategy"), str):
        raise InputError("Name a strategy, such as strategy = local.")
    return values["strategy"]


def _own_values(rule: Rule, values: Values) -> dict[str, float]:
    """The rule's parameters, checked. A key that nothing uses is a slip that must not pass silently."""
    known = ["strategy", *rule.parameters, *PARAMETERS]
    for name in values:
        if name not in known and values[name] is not None:
            nearest = difflib.get_close_matches(name, known, n=1)
            advice = f" Did you mean {nearest[0]}?" if nearest else ""
            raise InputError(f"{name} is no parameter of the model or of {rule.name}.{advice}")
    own = {}
    for name, parameter in rule.parameters.items():
        value = values.get(name, parameter.default)
        if value is None:
            raise InputError(f"The strategy {rule.name} needs a value for {name}.")
        check_value(parameter, value)
        own[name] = float(value)
    return own
