"""The life of the cells, shared by both engines: the start, chance, and division."""

import math
from typing import Any

from numba import int64, uint64
from numba.cpython.unsafe import numbers

from optistudy.filament.kernel.jit import Pointer, inlined, kernel
from optistudy.filament.kernel.lanes import Lanes, add_up, bits, doubles, load, load_row, store
from optistudy.filament.portable import LN_2, log
from optistudy.filament.state import CELL_ARRAYS, HETEROCYST, LANES, VEGETATIVE, WIDTH, State

_log = kernel(log)
trailing_zeros: Any = numbers.trailing_zeros

_EMPTY_CELL, _COUNT = tuple(CELL_ARRAYS.values()), len(CELL_ARRAYS)
_BITS = {name: 1 << index for index, name in enumerate(CELL_ARRAYS)}
_LOW_SINCE, _HELD_UNTIL, _MEMORY = _BITS["low_since"], _BITS["held_until"], _BITS["memory"]


@inlined
def _scramble(z: Any) -> Any:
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
    _clear(state, 0, state.cells)
    for cell in range(state.cells):
        state.kind[cell] = VEGETATIVE
        state.length[cell] = state.min_length * (1 - _log(1 - uniform(state) / 2) / LN_2)
        state.rate[cell] = _fresh_rate(state)
        state.low_since[cell] = 0.0 if state.uses_clocks else math.inf


@inlined
def _clear(state: State, first: int, last: int) -> None:
    """Make these places empty cells, and a whole vector of places after them."""
    for at in range(first, last + WIDTH, WIDTH):
        store(state.growth, at, doubles(0.0))
        for index in range(_COUNT):
            store(state.arrays[index], at, doubles(_EMPTY_CELL[index]))


@inlined
def total(values: Pointer, cells: int) -> float:
    """The sum over the cells, and the empty ones that fill their last vector."""
    running = doubles(0.0)
    for first in range(0, cells, WIDTH):
        running += load(values, first)
    return add_up(running)


@inlined
def touches_heterocyst(kind: Pointer, first: int) -> Lanes:
    """Of the links from these cells to the next, the narrow ones."""
    return (load(kind, first) == HETEROCYST) | (load(kind, first + 1) == HETEROCYST)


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
    for first in range(0, state.cells, WIDTH):
        ready = load(length, first) + 0.5 * load(growth, first) >= full
        count = append_lanes(mothers, count, first, bits(ready))
    return count


@inlined
def _arrays_in_use(state: State) -> int:
    """A bit for each cell array, but for those in which all cells are as good as empty ones."""
    no_clocks, no_holds = not state.uses_clocks, state.last_hold_ends <= state.time
    return ~(no_clocks * _LOW_SINCE | no_holds * _HELD_UNTIL | (not state.uses_memory) * _MEMORY)


@inlined
def _make_room(state: State, count: int) -> None:
    """Put a copy of each mother beside her. A run's last vector overshoots; the next overwrites that."""
    arrays, mothers, in_use, start = state.arrays, state.chosen, _arrays_in_use(state), 0
    mothers[count] = state.cells - 1
    _clear(state, state.cells, state.cells + count)
    # One pass for all arrays: the end of each run is a branch that the CPU cannot foresee.
    for shift in range(count + 1):
        for at in range(start, mothers[shift] + 1, LANES):
            for index in range(_COUNT):
                if in_use >> index & 1:
                    store(arrays[_COUNT + index], at + shift, load_row(arrays[index], at))
        start = mothers[shift]
    for index in range(_COUNT):
        if in_use >> index & 1:
            arrays[index], arrays[_COUNT + index] = arrays[_COUNT + index], arrays[index]
    state.cells += count
    _clear(state, state.cells, state.cells)


@kernel
def divide(state: State) -> None:
    """Split each full-grown cell in two. The daughters share its nitrogen and inherit its clock."""
    count = _find_mothers(state)
    if count == 0:
        return
    _make_room(state, count)
    for earlier in range(count):
        first = state.chosen[earlier] + earlier
        for daughter in range(first, first + 2):
            state.length[daughter] *= 0.5
            state.nitrogen[daughter] *= 0.5
            state.rate[daughter] = _fresh_rate(state)
