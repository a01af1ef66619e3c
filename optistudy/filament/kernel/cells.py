"""The life of the cells, shared by both engines: the start, chance, and division."""

import math
from typing import Any

from numba import int64, uint64
from numba.cpython.unsafe import numbers

from optistudy.filament import portable
from optistudy.filament.kernel.jit import Pointer, inlined, kernel
from optistudy.filament.kernel.lanes import add_up, bits, doubles, load, load_row, store
from optistudy.filament.portable import LN_2
from optistudy.filament.state import LANES, WIDTH, State

_log = kernel(portable.log)
trailing_zeros: Any = numbers.trailing_zeros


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
    for cell in range(state.cells):
        state.length[cell] = state.min_length * (1 - _log(1 - uniform(state) / 2) / LN_2)
        state.rate[cell] = _fresh_rate(state)
        state.low_since[cell] = 0.0 if state.uses_clocks else math.inf
        state.nitrogen[cell] = state.growth[cell] = 0.0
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
    for first in range(0, cells, WIDTH):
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
    for first in range(0, state.cells, WIDTH):
        ready = load(length, first) + 0.5 * load(growth, first) >= full
        count = append_lanes(mothers, count, first, bits(ready))
    return count


@inlined
def _copy_with_gaps(state: State, count: int, sources: Pointer, targets: Pointer) -> None:
    """Copy some arrays, each mother twice. A run's last vector overshoots; the next overwrites that."""
    mothers, start = state.chosen, 0
    mothers[count] = state.cells - 1
    for shift in range(count + 1):
        for at in range(start, mothers[shift] + 1, LANES):
            for k in range(len(sources)):
                store(targets[k], at + shift, load_row(sources[k], at))
        start = mothers[shift]


@kernel
def _with_gaps(state: State, count: int, values: Pointer) -> Pointer:
    """The copy of one array. The original becomes the spare."""
    copy, state.spare = state.spare, values
    _copy_with_gaps(state, count, (values,), (copy,))
    return copy


@inlined
def _make_room(state: State, count: int) -> None:
    """Put a copy of each mother beside her."""
    originals = state.length, state.nitrogen, state.rate
    copies = state.spare, state.second_spare, state.third_spare
    _copy_with_gaps(state, count, originals, copies)
    state.length, state.nitrogen, state.rate = copies
    state.spare, state.second_spare, state.third_spare = originals
    if state.uses_clocks:
        state.low_since = _with_gaps(state, count, state.low_since)
    if state.last_hold_ends > state.time:
        state.held_until = _with_gaps(state, count, state.held_until)
    if state.uses_memory:
        state.memory = _with_gaps(state, count, state.memory)
    # In an array that was not copied all cells are alike, so only the new places at its end need filling.
    for cell in range(state.cells, state.cells + count):
        if not state.uses_clocks:
            state.low_since[cell] = math.inf
        if state.last_hold_ends <= state.time:
            state.held_until[cell] = 0.0
        if not state.uses_memory:
            state.memory[cell] = 0.0
    state.cells += count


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
    seal(state)
