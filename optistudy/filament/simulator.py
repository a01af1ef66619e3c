"""The filament as a model that the search and the actors can run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.filament import compiled, measurements
from optistudy.filament.parameters import METRICS, PARAMETERS, check_point, check_value, resolve
from optistudy.filament.rules import Rule, load_rule
from optistudy.filament.runner import Runner
from optistudy.filament.state import HETEROCYST, VEGETATIVE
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
    """`sources` maps each file of users' rules to its text; or else `find` gives a rule by name."""

    def __init__(
        self, sources: Mapping[str, str] | None = None, find: Callable[[str], Rule] | None = None
    ) -> None:
        self._find = find or partial(load_rule, sources=dict(sources or {}))

    def prepare(self, points: Iterable[Values]) -> None:
        """Compile or load what these points need. Raises `InputError` for a rule that does not compile."""
        for strategy in dict.fromkeys(point["strategy"] for point in points):
            compiled.rule_address(self._find(strategy))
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
        kind = runner.array("kind", state.cells)
        length, nitrogen = (runner.array(name, state.cells).copy() for name in ("length", "nitrogen"))
        built_in = (state.stage_length[-1] - state.starting_length) * state.atoms_per_micron
        ledger = Ledger(state.fixed, state.imported, state.leaked, built_in, float(nitrogen.sum()))
        return Snapshot(length, nitrogen, kind == HETEROCYST, (kind == VEGETATIVE) & (nitrogen <= 0), ledger)

    def runner(self, values: Values) -> Runner:
        """Checked and ready to run seeds, for those who want the raw state."""
        rule = self._find(values["strategy"])
        # A study's keys are checked when it is read. Here a slip in a program must not pass silently.
        for name in values.keys() - {"strategy", *rule.parameters, *PARAMETERS}:
            if values[name] is not None:
                raise InputError(f"{name} is no parameter of the model or of {rule.name}.")
        values = {name: own.default for name, own in rule.parameters.items()} | dict(values)
        for name, parameter in rule.parameters.items():
            check_value(parameter, values[name])
        check_point(values, rule)
        return Runner(resolve(values), rule, compiled.rule_address(rule))
