"""The life of the cells, shared by both engines: the start, chance, and division."""

import math

from numba import int64, uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from optistudy.filament import portable
from optistudy.filament.kernel.jit import Pointer, inlined, kernel
from optistudy.filament.kernel.lanes import add_up, bits, doubles, load, store
from optistudy.filament.portable import LN_2
from optistudy.filament.state import LANES, State

_log = kernel(portable.log)


@inlined
def _scramble(z: int) -> int:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def uniform(state: State) -> float:
    """In [0, 1), by SplitMix64. The generator lives in the replicate, so nothing else can disturb it."""
    state.random_state += uint64(0x9E3779B97F4A7C15)
    return int64(_scramble(state.random_state) >> uint64(11)) * (1 / 9007199254740992)


@inlined
def _fresh_rate(state: State) -> float:
    return state.min_length / (state.shortest_cycle + state.cycle_range * uniform(state))


@kernel
def populate(state: State) -> None:
    """Vegetative cells with no free nitrogen, at the ages of a steadily growing population."""
    state.random_state = _scramble(state.seed)
    state.cells = state.starting_cells
    for cell in range(state.cells):
        state.length[cell] = state.min_length * (1 - _log(1 - uniform(state) / 2) / LN_2)
        state.rate[cell] = _fresh_rate(state)
        state.nitrogen[cell] = state.low_since[cell] = state.growth[cell] = 0.0
        state.held_until[cell] = state.memory[cell] = 0.0
    seal(state)


@inlined
def seal(state: State) -> None:
    """Follow the last cell with empty ones, so that loops may run in whole vectors."""
    end, nothing = state.cells, doubles(0.0)
    store(state.length, end, nothing)
    store(state.nitrogen, end, nothing)
    store(state.rate, end, nothing)
    store(state.growth, end, nothing)
    store(state.low_since, end, doubles(math.inf))


@inlined
def total(values: Pointer, cells: int) -> float:
    """The sum over a sealed array."""
    running = doubles(0.0)
    for first in range(0, cells, LANES):
        running += load(values, first)
    return add_up(running)


@inlined
def append_lanes(chosen: Pointer, count: int, first: int, lanes: int) -> int:
    """Add the cells whose bits are set to a list, and return its new size."""
    while lanes:
        chosen[count] = first + trailing_zeros(lanes)
        count += 1
        lanes &= lanes - 1
    return count


@kernel
def _find_mothers(state: State) -> int:
    """List the cells that reach twice the birth length nearer to now than to the next step's end.

    Waiting for the full length would make every division half a step late, and growth too slow.
    """
    length, growth, mothers = state.length, state.growth, state.chosen
    full, count = 2 * state.min_length, 0
    for first in range(0, state.cells, LANES):
        ready = load(length, first) + 0.5 * load(growth, first) >= full
        count = append_lanes(mothers, count, first, bits(ready))
    return count


@inlined
def _duplicate(values: Pointer, mothers: Pointer, count: int, cells: int) -> None:
    """Repeat each mother's value, moving the runs between mothers up, the last run first."""
    end = cells
    for shift in range(count, 0, -1):
        start = mothers[shift - 1]
        _move_up(values, start, end, shift)
        end = start + 1


@inlined
def _move_up(values: Pointer, start: int, end: int, shift: int) -> None:
    while end - start >= LANES:
        end -= LANES
        store(values, end + shift, load(values, end))
    for cell in range(end - 1, start - 1, -1):
        values[cell + shift] = values[cell]


@kernel
def divide(state: State) -> None:
    """Split each full-grown cell in two. The daughters share its nitrogen and inherit its clock."""
    count, mothers, cells = _find_mothers(state), state.chosen, state.cells
    if count == 0:
        return
    for values in (state.length, state.nitrogen, state.rate, state.low_since):
        _duplicate(values, mothers, count, cells)
    # Holds that are over and memory that is unused are alike for every cell, so they need not move.
    for values, differ in (
        (state.held_until, state.last_hold_ends > state.time),
        (state.memory, state.uses_memory != 0),
    ):
        if differ:
            _duplicate(values, mothers, count, cells)
        else:
            for cell in range(cells, cells + count):
                values[cell] = 0.0
    for earlier in range(count):
        first = mothers[earlier] + earlier
        for daughter in (first, first + 1):
            state.length[daughter] *= 0.5
            state.nitrogen[daughter] *= 0.5
            state.rate[daughter] = _fresh_rate(state)
    state.cells = cells + count
    seal(state)
