"""Set up the state for one point, own its arrays, and drive the compiled code through replicates."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optistudy.filament import compiled, stepping
from optistudy.filament.declarations import Rule
from optistudy.filament.state import ARRAYS, CELL_ARRAYS, MARGIN, MAX_SWEEPS, STAGE_ENDS, State, Status
from optistudy.filament.stepping import HOUR
from optistudy.filament.strategies import BUILT_IN
from optistudy.filament.theory import CUBIC_MICRONS
from optistudy.filament.watch import watched
from optistudy.model import ReplicateError, Values

EULER_TICK = 0.1
"""Seconds. Euler looks for divisions and conversions this often, or after each step if steps are longer."""
_CACHE_LINE = 64
_PAGE = 4096


class Runner:
    """Runs replicates of one resolved point, one after another, in the same memory."""

    def __init__(self, point: Values, rule: Rule, rule_address: int) -> None:
        self.state = state = State()
        self._rule_name, self._is_users = rule.name, rule.name not in BUILT_IN
        self._advance = compiled.engine()
        _set_model(state, point)
        _set_timetable(state, point, rule)
        state.rule = rule_address
        state.rule_parameters[: len(rule.parameters)] = [point[name] for name in rule.parameters]
        state.level = point[rule.level] if rule.level else 0.0
        # Room that is never touched costs no memory, so be generous. Every cell may divide in one tick.
        fed_cells = point["cells"] * math.exp(stepping.fed_growth_rate(point) * 24 * point["days"])
        self.allocate(int(2.2 * fed_cells))

    def run(self, seed: int) -> None:
        """Leave the finished replicate in `state`."""
        state = self.state
        ctypes.memset(ctypes.byref(state, State.cells.offset), 0, ctypes.sizeof(State) - State.cells.offset)
        state.seed = seed
        while (status := self._proceed()) != Status.DONE:
            if status == Status.OUT_OF_ROOM:
                self.allocate(2 * state.capacity)
            elif status == Status.RULE_FAILED:
                raise ReplicateError(
                    seed,
                    f"the rule {self._rule_name} raised an exception at {state.time / HOUR:.1f} h. "
                    "Compiled code cannot say which: look for a division by zero or an index out of range.",
                )
            elif status == Status.NOT_CONVERGED:
                raise ReplicateError(
                    seed,
                    f"the implicit solver did not converge at {state.time / HOUR:.1f} h (residual "
                    f"{state.residual:.0e}). Use slower transport, fewer cells or a shorter time_step.",
                )

    def _proceed(self) -> int:
        if not self._is_users:
            return self._advance(self.state)
        with watched(self._rule_name):
            try:
                return self._advance(self.state)
            except SystemError:  # The rule raised in object mode.
                return Status.RULE_FAILED

    def array(self, name: str, count: int) -> NDArray[Any]:
        """A view of the first entries of one of the state's arrays."""
        offset = ctypes.addressof(getattr(self.state, name).contents) - self._block.ctypes.data
        return np.frombuffer(self._block, np.dtype(ARRAYS[name]), count, offset)

    def histogram(self) -> dict[int, int]:
        """Counts by spacing, over every replicate so far."""
        counts = self.array("spacings", self.state.widest_spacing + 1)
        seen = np.flatnonzero(counts)
        return dict(zip(seen.tolist(), counts[seen].tolist(), strict=True))

    def allocate(self, capacity: int) -> None:
        """Make room for so many cells, keeping those that there are."""
        state = self.state
        kept = {}
        if state.capacity:
            kept = {name: self.array(name, state.capacity + MARGIN) for name in (*CELL_ARRAYS, "spacings")}
        size, places = 0, {}
        for index, (name, kind) in enumerate(ARRAYS.items()):
            # Arrays that start at the same place in a page would evict each other from the CPU's cache.
            places[name] = size + _PAGE + 3 * _CACHE_LINE * index
            size += (ctypes.sizeof(kind) * (capacity + MARGIN) // _PAGE + 4) * _PAGE
        block = np.empty(size + _CACHE_LINE, np.uint8)  # clearing it all would cost a tenth of a replicate
        self._block: NDArray[np.uint8] = block[-block.ctypes.data % _CACHE_LINE :]
        base = self._block.ctypes.data
        first = getattr(State, next(iter(ARRAYS))).offset
        pointers = (ctypes.c_void_p * len(ARRAYS)).from_buffer(state, first)
        pointers[:] = [base + place for place in places.values()]
        state.arrays = ctypes.cast(ctypes.addressof(pointers), type(state.arrays))
        for name in ("growth", "spacings"):  # the only ones that are read before they are written
            self.array(name, capacity + MARGIN)[:] = 0
        for name, values in kept.items():
            self.array(name, len(values))[:] = values
        state.capacity = capacity


def _set_model(state: State, point: Values) -> None:
    state.uptake = point["import_rate"] * point["efn"] / CUBIC_MICRONS
    state.leak_rate = point["leak_rate"]
    state.fixation_rate = point["fixation_rate"]
    state.atoms_per_micron = point["nitrogen_per_cell"] / point["min_length"]
    state.min_length = point["min_length"]
    state.vegetative_transport = point["vegetative_transport"] * point["transport_scale"]
    state.heterocyst_transport = point["heterocyst_transport"] * point["transport_scale"]
    state.shortest_cycle = (point["doubling_time"] - point["doubling_spread"]) * HOUR
    state.cycle_range = 2 * point["doubling_spread"] * HOUR
    state.hold = point["hold"] * HOUR
    state.starting_cells = int(point["cells"])


def _set_timetable(state: State, point: Values, rule: Rule) -> None:
    step = stepping.time_step(point, rule)
    state.uses_clocks, state.max_sweeps = rule.clocks, MAX_SWEEPS
    state.is_euler = point["engine"] == "euler"
    state.steps_per_tick = max(1, int(EULER_TICK / step + 1e-9)) if state.is_euler else 1
    state.longest_tick = step * state.steps_per_tick
    state.stage_end[:] = [max(0.0, 24 * point["days"] - before_end) * HOUR for before_end in STAGE_ENDS]
