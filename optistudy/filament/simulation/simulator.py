"""The filament as a model that the search and the actors can run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.filament.kernel.state import COMMITTED, HETEROCYST, VEGETATIVE, Counted
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import END_LABELS, METRICS, PARAMETERS, check_value, checked_point
from optistudy.filament.point import possible_kernel_parts
from optistudy.filament.rules import Rule, load_rule
from optistudy.filament.simulation import compiled, measurements
from optistudy.filament.simulation.cell_history import CellHistory, follow
from optistudy.filament.simulation.recorder import Recorder
from optistudy.filament.simulation.runner import ReplicateRunner
from optistudy.model import FILAMENT_LENGTHS, Batch, Values


@dataclass(frozen=True)
class Ledger:
    """Atoms of nitrogen over a whole run. fixed + imported − leaked = built_in + free + cut_off."""

    fixed: float
    imported: float
    leaked: float
    built_in: float
    """Into any cell, even one that was cut off since."""
    free: float
    cut_off: float
    """The free nitrogen of the cells that were cut off."""
    dissolved: float
    """In a flask at the end, and in the parts of it that went with the cuts."""


@dataclass(frozen=True)
class Snapshot:
    """A filament at the end of its run: one entry a cell, in order round the ring."""

    length: NDArray[np.float64]
    """µm."""
    nitrogen: NDArray[np.float64]
    """Free atoms."""
    heterocyst: NDArray[np.bool_]
    """Mature."""
    committed: NDArray[np.bool_]
    starving: NDArray[np.bool_]
    ledger: Ledger
    broken_after: NDArray[np.bool_]
    """Whether the link to the next cell is broken. If any link is, the last one is."""


class Simulator:
    """`sources` maps each file of users' rules to its text; or else `find` gives a rule by name."""

    def __init__(
        self, sources: Mapping[str, str] | None = None, find: Callable[[str], Rule] | None = None
    ) -> None:
        self._find = find or partial(load_rule, sources=dict(sources or {}))

    def prepare(self, points: Iterable[Values]) -> None:
        """Compile or load what these points need. Raises `InputError` for a rule that does not compile."""
        points = list(points)
        parts = dict.fromkeys(part for point in points for part in possible_kernel_parts(point))
        if rules := [self._find(name) for name in dict.fromkeys(point["strategy"] for point in points)]:
            compiled.prepare(parts, rules)

    def simulate(
        self,
        values: Values,
        seeds: Sequence[int],
        moments: Sequence[float] = (),
        medium: Medium | None = None,
    ) -> Batch:
        """One replicate a seed. `values` has the strategy, its own parameters, and any common ones.

        `moments`, in hours, add a time course and change nothing else.
        """
        runner = self.runner(values, medium)
        recorder = Recorder(runner, moments) if len(moments) else None
        rows = []
        for seed in seeds:
            (recorder or runner).run(seed)
            rows.append(measurements.metrics(runner))
        has_ends = runner.point.has_ends
        names = (*METRICS, *END_LABELS) if has_ends else METRICS
        return Batch(
            {name: [row[name] for row in rows] for name in names},
            runner.histogram(),
            time_course=recorder.time_course() if recorder else None,
            other_histograms={FILAMENT_LENGTHS: runner.filament_lengths()} if has_ends else {},
        )

    def trace(
        self, values: Values, seed: int, moments: Sequence[float], medium: Medium | None = None
    ) -> CellHistory:
        """Every cell, at each moment, of the replicate that `simulate` measures for this seed."""
        return follow(Recorder(self.runner(values, medium, traced=True), moments), seed)

    def snapshot(self, values: Values, seed: int, medium: Medium | None = None) -> Snapshot:
        """The cells at the end of the replicate that `simulate` measures for this seed."""
        runner = self.runner(values, medium)
        runner.run(seed)
        state = runner.state
        kind = runner.array("kind", state.cells)
        length, nitrogen = (runner.array(name, state.cells).copy() for name in ("length", "nitrogen"))
        grown = float(runner.tallies[-1, Counted.LENGTH]) + state.cut_length - state.starting_length
        ledger = Ledger(
            state.fixed,
            state.imported,
            state.leaked,
            built_in=grown * state.atoms_per_micron,
            free=float(nitrogen.sum()),
            cut_off=state.cut_free,
            dissolved=state.dissolved + state.cut_dissolved,
        )
        starving = (kind == VEGETATIVE) & (nitrogen <= 0)
        broken = runner.array("broken", state.cells) > 0
        return Snapshot(length, nitrogen, kind == HETEROCYST, kind == COMMITTED, starving, ledger, broken)

    def runner(self, values: Values, medium: Medium | None = None, traced: bool = False) -> ReplicateRunner:
        """Check the point, and return a runner for it. Tests and benchmarks use it to read the raw state."""
        rule = self._find(values["strategy"])
        # A study's keys are checked when it is read. Here a slip in a program must not pass silently.
        for name in values.keys() - {"strategy", *rule.parameters, *PARAMETERS}:
            if values[name] is not None:
                raise InputError(f"{name} is no parameter of the model or of {rule.name}.")
        values = {name: own.default for name, own in rule.parameters.items()} | dict(values)
        for name, parameter in rule.parameters.items():
            check_value(parameter, values[name])
        return ReplicateRunner(checked_point(values, rule, medium), traced)
