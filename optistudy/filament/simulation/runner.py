"""Set up the state for one point, own its arrays, and drive the compiled code through replicates."""

import ctypes
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optistudy.filament import stepping
from optistudy.filament.kernel.state import (
    ARRAYS,
    CELL_ARRAYS,
    COLUMNS,
    INSTANT,
    MARGIN,
    MAX_SWEEPS,
    State,
    Status,
    memory_key,
)
from optistudy.filament.kernel.watch import watched
from optistudy.filament.media.medium import Medium
from optistudy.filament.point import FilamentPoint
from optistudy.filament.simulation import compiled
from optistudy.filament.stepping import HOUR
from optistudy.filament.strategies import BUILT_IN
from optistudy.filament.theory import CUBIC_MICRONS
from optistudy.model import ReplicateError

EULER_TICK = 0.1
"""Seconds. Euler looks for divisions and conversions this often, or after each step if steps are longer."""
COUNT_EVERY = 6.0
"""Hours."""
MILLILITRE = 1e12
"""µm³."""
_LINEAGE = ("id", "parent")
_CACHE_LINE = 64
_PAGE = 4096


class ReplicateRunner:
    """Runs replicates of one resolved point, one after another, in the same memory."""

    def __init__(self, point: FilamentPoint, traced: bool = False) -> None:
        """A `traced` runner also keeps each cell's lineage, and stops at each moment of a time course."""
        rule, rule_address = point.rule, compiled.rule_address(point.rule)
        self.point = point
        self.state = state = State()
        self.medium = point.medium or Medium((0.0,), (point.efn,))
        self._rule, self._is_users = rule, rule.name not in BUILT_IN
        self._advance = compiled.engine()
        self._attached: dict[str, NDArray[Any]] = {}
        for part in point.kernel_parts:
            for field, address in compiled.part_addresses(part).items():
                setattr(state, field, address)
        _set_model(state, point)
        self._set_medium()
        self._set_timetable(point)
        self._set_rule(point, rule_address)
        self._extras = [*(f"memory {name}" for name in rule.memories), *(_LINEAGE if traced else ())]
        state.extra_count, state.is_traced = len(self._extras), traced
        # Room that is never touched costs no memory, so be generous. Every cell may divide in one tick.
        self.allocate(int(2.2 * min(stepping.fed_cells(point), max(state.max_cells, point.cells))))

    def attach(self, name: str, values: NDArray[Any]) -> None:
        """Point the state's field `name` at this array, and keep the array alive."""
        self._attached[name] = values
        ctypes.c_void_p.from_buffer(self.state, getattr(State, name).offset).value = values.ctypes.data

    def _set_rule(self, point: FilamentPoint, address: int) -> None:
        state, rule = self.state, self._rule
        state.rule, state.uses_clocks = address, rule.clocks
        state.rule_parameters[: len(rule.parameters)] = [point.values[name] for name in rule.parameters]
        state.level = point.level
        state.dates_commitments = self._is_users or state.maturation > 0
        if rule.memories:
            state.memory_count = len(rule.memories)
            self.attach("memory_keys", np.array([memory_key(name) for name in rule.memories], np.int64))

    def _set_medium(self) -> None:
        state, medium = self.state, self.medium
        state.uptake = state.import_rate * medium.efn[0] / CUBIC_MICRONS
        if medium.cells_per_ml:
            state.starting_volume = state.starting_cells / medium.cells_per_ml * MILLILITRE
            state.starting_efn = medium.efn[0] / CUBIC_MICRONS
        elif self.point.changing_medium:
            times, uptake = (
                np.array(medium.times) * HOUR,
                state.import_rate * np.array(medium.efn) / CUBIC_MICRONS,
            )
            slopes = np.append(np.diff(uptake) / np.diff(times), 0.0) * medium.linear
            state.knots = len(times)
            self.attach("knot_time", np.append(times, (medium.repeat or math.inf) * HOUR))
            self.attach("knot_uptake", uptake)
            self.attach("knot_slope", slopes)

    def _set_timetable(self, point: FilamentPoint) -> None:
        state = self.state
        step = stepping.time_step(point)
        state.is_euler, state.max_sweeps = point.is_euler, MAX_SWEEPS
        state.steps_per_tick = max(1, int(EULER_TICK / step + 1e-9)) if state.is_euler else 1
        state.longest_tick = step * state.steps_per_tick
        for name, value in vars(stepping.tick_limits(point)).items():
            setattr(state, name, value)
        state.has_events = bool(point.changing_medium or point.maturation or state.fine_time)

        window = 24 * point.window
        counts = math.ceil((window - INSTANT) / COUNT_EVERY)
        # An extra stage past the end of the run tells the last placement how long its next tick would be.
        before_end = [2 * window, window, *(COUNT_EVERY * k for k in range(counts - 1, -2, -1))]
        self.stage_ends = np.array([max(0.0, 24 * point.days - hours) * HOUR for hours in before_end])
        state.stages = len(before_end) - 1
        # The share of the window that passes before each of its counts, since the one before.
        self.window_shares = [1 - (counts - 1) * COUNT_EVERY / window, *[COUNT_EVERY / window] * (counts - 1)]
        self.tallies = np.zeros((state.stages, COLUMNS))
        self.attach("stage_end", self.stage_ends)
        self.attach("stage_tallies", self.tallies)

    def run(self, seed: int) -> None:
        """Leave the finished replicate in `state`, and its counts in `tallies`."""
        for _ in self.stops(seed):
            pass

    def stops(self, seed: int) -> Iterator[int]:
        """Run a replicate, and stop when its log is full, or at each moment if it is traced."""
        state = self.state
        ctypes.memset(ctypes.byref(state, State.cells.offset), 0, ctypes.sizeof(State) - State.cells.offset)
        state.seed = seed
        while (status := self._proceed()) != Status.DONE:
            if status == Status.OUT_OF_ROOM:
                self.allocate(2 * state.capacity)
            elif status in (Status.LOG_FULL, Status.AT_MOMENT):
                yield status
            elif status == Status.RULE_FAILED and state.unknown_memory:
                raise ReplicateError(
                    seed,
                    f"the rule {self._rule.name} used a memory that is not among those it declares, "
                    f"@rule(..., memories={self._rule.memories!r}). Check the spelling, or add the name.",
                )
            elif status == Status.RULE_FAILED:
                raise ReplicateError(
                    seed,
                    f"the rule {self._rule.name} raised an exception at {state.time / HOUR:.1f} h. "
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
        with watched(self._rule.name):
            try:
                return self._advance(self.state)
            except SystemError:  # The rule raised in object mode.
                return Status.RULE_FAILED

    def array(self, name: str, count: int) -> NDArray[Any]:
        """A view of the first entries of one of the state's arrays."""
        pointer = getattr(self.state, name) if name in ARRAYS else self.state.extras[self._extras.index(name)]
        offset = ctypes.addressof(pointer.contents) - self._block.ctypes.data
        return np.frombuffer(self._block, np.dtype(ARRAYS.get(name, ctypes.c_double)), count, offset)

    def histogram(self) -> dict[int, int]:
        """Counts by spacing, over every replicate so far."""
        return self._counts("spacings", self.state.widest_spacing)

    def filament_lengths(self) -> dict[int, int]:
        """Counts by a filament's number of cells, likewise. The point must have ends."""
        return self._counts("filament_lengths", self.state.longest_filament)

    def _counts(self, name: str, largest: int) -> dict[int, int]:
        counts = self.array(name, largest + 1)
        seen = np.flatnonzero(counts)
        return dict(zip(seen.tolist(), counts[seen].tolist(), strict=True))

    def allocate(self, capacity: int) -> None:
        """Make room for so many cells, keeping those that there are."""
        state = self.state
        kept, histograms = {}, ("spacings", "filament_lengths") if state.has_ends else ("spacings",)
        if state.capacity:
            names = (*CELL_ARRAYS, *self._extras, *histograms, "limited_rate", "fixing_share")
            kept = {name: self.array(name, min(state.capacity, capacity) + MARGIN) for name in names}
        size, places = 0, []
        for index, kind in enumerate((*ARRAYS.values(), *[ctypes.c_double] * len(self._extras))):
            # Arrays that start at the same place in a page would evict each other from the CPU's cache.
            places.append(size + _PAGE + 3 * _CACHE_LINE * index % _PAGE)
            size += (ctypes.sizeof(kind) * (capacity + MARGIN) // _PAGE + 4) * _PAGE
        block = np.empty(size + _CACHE_LINE, np.uint8)  # clearing it all would cost a tenth of a replicate
        self._block: NDArray[np.uint8] = block[-block.ctypes.data % _CACHE_LINE :]
        base = self._block.ctypes.data
        first = getattr(State, next(iter(ARRAYS))).offset
        pointers = (ctypes.c_void_p * len(ARRAYS)).from_buffer(state, first)
        pointers[:] = [base + place for place in places[: len(ARRAYS)]]
        state.arrays = ctypes.cast(ctypes.addressof(pointers), type(state.arrays))
        if self._extras:
            self.attach("extras", np.array([base + place for place in places[len(ARRAYS) :]], np.uintp))
        for name in ("growth", *histograms):  # the only ones that are read before they are written
            self.array(name, capacity + MARGIN)[:] = 0
        for name, values in kept.items():
            self.array(name, len(values))[:] = values
        state.capacity = capacity


def _set_model(state: State, point: FilamentPoint) -> None:
    state.import_rate = point.import_rate
    state.leak_rate = point.leak_rate
    state.fixation_rate = point.fixation_rate
    state.atoms_per_micron = point.nitrogen_per_cell / point.min_length
    state.min_length = point.min_length
    state.vegetative_transport = point.vegetative_transport * point.transport_scale
    state.heterocyst_transport = point.heterocyst_transport * point.transport_scale
    state.shortest_cycle = (point.doubling_time - point.doubling_spread) * HOUR
    state.cycle_range = 2 * point.doubling_spread * HOUR
    state.hold = point.hold * HOUR
    state.maturation = point.maturation * HOUR
    state.starting_cells = int(point.cells)
    state.max_cells = point.max_cells or 2**62
    state.has_ends, state.filament_cells = point.has_ends, int(point.filament_cells or 0)
    state.breakage, state.junction_breakage = point.breakage / HOUR, point.junction_breakage
    state.has_carbon, state.carbon_cost = point.has_carbon, point.carbon_cost
    state.enclosed_fixation = point.enclosed_fixation
