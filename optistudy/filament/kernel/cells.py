"""What both engines do to cells between steps: create, divide, mature and cut them, with random numbers.

Each cell array (`state.CELL_ARRAYS`) has shape (cells,), in ring order, and is followed by empty cells so
that loops can run in whole vectors.
"""

import math
from typing import Any

from numba import int64, uint64
from numba.cpython.unsafe import numbers

from optistudy.filament.kernel.jit import Pointer, inlined, kernel, never_inline
from optistudy.filament.kernel.lanes import Lanes, add_up, bits, doubles, load, load_row, store
from optistudy.filament.kernel.state import (
    CELL_ARRAYS,
    COMMITTED,
    HETEROCYST,
    INSTANT,
    LANES,
    VEGETATIVE,
    WIDTH,
    State,
)
from optistudy.filament.portable import LN_2, log

ln = kernel(log)
trailing_zeros: Any = numbers.trailing_zeros

_EMPTY_CELL, _COUNT = tuple(CELL_ARRAYS.values()), len(CELL_ARRAYS)
_BITS = {name: 1 << index for index, name in enumerate(CELL_ARRAYS)}
_LOW_SINCE, _HELD_UNTIL, _MEMORY = _BITS["low_since"], _BITS["held_until"], _BITS["memory"]
_COMMITTED_SINCE, _BROKEN = _BITS["committed_since"], _BITS["broken"]


@inlined
def _scramble(z: Any) -> Any:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def uniform(state: State) -> float:
    """A uniform number in [0, 1), by SplitMix64. Each replicate has its own generator, in its state."""
    state.random_state += uint64(0x9E3779B97F4A7C15)
    return int64(_scramble(state.random_state) >> uint64(11)) * (1 / 9007199254740992)


@inlined
def _fresh_rate(state: State) -> float:
    """Draw a newborn cell's full growth rate, in µm/s, from a uniform doubling time."""
    return state.min_length / (state.shortest_cycle + state.cycle_range * uniform(state))


@kernel
def populate(state: State) -> None:
    """Vegetative cells with no free nitrogen, at the ages of a steadily growing population."""
    state.random_state = _scramble(state.seed)
    state.cells = state.starting_cells
    _clear(state, 0, state.cells)
    for cell in range(state.cells):
        state.kind[cell] = VEGETATIVE
        state.length[cell] = state.min_length * (1 - ln(1 - uniform(state) / 2) / LN_2)
        state.rate[cell] = _fresh_rate(state)
        state.low_since[cell] = 0.0 if state.uses_clocks else math.inf
    for index in range(state.extra_count):
        for cell in range(state.cells):
            state.extras[index][cell] = 0.0
    if state.is_traced:
        for cell in range(state.cells):
            _assign_id(state, cell, -1.0)


@inlined
def _assign_id(state: State, cell: int, parent: float) -> None:
    """Give a cell of a traced filament a new id, and record its mother's."""
    state.extras[state.memory_count][cell], state.extras[state.memory_count + 1][cell] = state.next_id, parent
    state.next_id += 1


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
    """For each of `WIDTH` cells from `first` on, whether it or the next cell is a mature heterocyst."""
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
    """A bit mask of the cell arrays that a division must copy. The others hold nothing that matters."""
    no_clocks, no_holds = not state.uses_clocks, state.last_hold_ends <= state.time
    no_memory, no_dates = not state.uses_memory, not state.dates_commitments
    unused = no_clocks * _LOW_SINCE | no_holds * _HELD_UNTIL | no_memory * _MEMORY
    return ~(unused | no_dates * _COMMITTED_SINCE | (not state.breaks) * _BROKEN)


@inlined
def _make_room(state: State, count: int) -> None:
    """Insert a copy of each of the `count` mothers in `chosen` beside her.

    The cells between two mothers are copied, shifted, into the spare arrays, which then swap with the real
    ones. The last vector of each such run overshoots, and the next run overwrites the excess.
    """
    arrays, mothers, in_use, start = state.arrays, state.chosen, _arrays_in_use(state), 0
    mothers[count] = state.cells - 1
    _clear(state, state.cells, state.cells + count)
    # All arrays are copied in one pass, because the end of each run costs a mispredicted branch.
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
def _pass_on_extras(state: State, count: int) -> None:
    """After `_make_room`, shift the rule's named memories and a trace's lineage likewise, but in place."""
    never_inline()
    for index in range(state.extra_count):
        values, last = state.extras[index], state.cells - 1
        for shift in range(count, 0, -1):
            first = state.chosen[shift - 1] + shift
            for cell in range(last, first - 1, -1):
                values[cell] = values[cell - shift]
            last = first - 1
    for earlier in range(count if state.is_traced else 0):
        first = state.chosen[earlier] + earlier
        mother = state.extras[state.memory_count][first]
        for daughter in range(first, first + 2):
            _assign_id(state, daughter, mother)


@kernel
def divide(state: State) -> None:
    """Split each full-grown cell in two. The daughters share its nitrogen and inherit its clock."""
    count = _find_mothers(state)
    if count:
        _split(state, count)


@kernel
def _split(state: State, count: int) -> None:
    never_inline()
    _make_room(state, count)
    if state.extra_count:
        _pass_on_extras(state, count)
    for earlier in range(count):
        first = state.chosen[earlier] + earlier
        for daughter in range(first, first + 2):
            state.length[daughter] *= 0.5
            state.nitrogen[daughter] *= 0.5
            state.rate[daughter] = _fresh_rate(state)
    for earlier in range(count if state.breaks else 0):  # The link between two sisters is whole.
        state.broken[state.chosen[earlier] + earlier] = 0.0


@kernel
def mature(state: State) -> None:
    """Turn the committed cells that are due into heterocysts.

    It compares with the rule's dithered time (see `run._place`), so that cells mature on time on average.
    """
    never_inline()
    kind, since, state.next_maturing = state.kind, state.committed_since, math.inf
    for first in range(0, state.cells, WIDTH):
        lanes = bits(load(kind, first) == COMMITTED)
        while lanes:
            cell = first + trailing_zeros(lanes)
            lanes &= lanes - 1
            due = since[cell] + state.maturation - INSTANT
            if due <= state.rule_time:
                kind[cell] = HETEROCYST
                state.committed -= 1
            else:
                state.next_maturing = min(state.next_maturing, due)


@inlined
def _rotate(state: State, values: Pointer, first: int, count: int) -> None:
    cells, kept = state.cells, state.kept
    for cell in range(count):
        kept[cell] = values[first + cell - cells * (first + cell >= cells)]
    for cell in range(count):
        values[cell] = kept[cell]


@kernel
def rotate_cells(state: State, first: int, count: int) -> None:
    """Renumber `count` cells round the ring, from the cell `first` on, so that it becomes cell 0."""
    never_inline()
    for index in range(_COUNT + state.extra_count):
        _rotate(state, state.arrays[index] if index < _COUNT else state.extras[index - _COUNT], first, count)
    if count == state.cells:  # Links break before the divisions, which read this.
        _rotate(state, state.growth, first, count)


@inlined
def _between_filaments(state: State, first: int, count: int) -> tuple[int, int]:
    """Change a stretch into the whole filaments that begin within it, so that a cut makes no false end.

    The stretch stays as it is if those filaments hold under a quarter, or over three quarters, of the cells.
    """
    cells, start, stop = state.cells, first, first + count
    while not state.broken[(start - 1) % cells]:
        start += 1
    while not state.broken[(stop - 1) % cells]:
        stop += 1
    return (start % cells, stop - start) if cells <= 4 * (stop - start) <= 3 * cells else (first, count)


@kernel
def cut(state: State) -> None:
    """Keep a stretch of half the cells, from a random place, and close it into a ring.

    In a ring that is already broken, the joint is a broken link.
    """
    never_inline()
    cells = state.cells
    length, free = total(state.length, cells), total(state.nitrogen, cells)
    first, count = int(uniform(state) * cells), cells // 2
    if state.breaks:
        first, count = _between_filaments(state, first, count)
    rotate_cells(state, first, count)
    state.cells, state.heterocysts, state.committed, state.census = count, 0, 0, 0
    _clear(state, count, count)
    if state.breaks:
        state.broken[count - 1] = 1.0
        state.breaks = int(total(state.broken, count))
    for cell in range(count):
        state.heterocysts += state.kind[cell] != VEGETATIVE
        state.committed += state.kind[cell] == COMMITTED

    kept_length = total(state.length, count)
    share = kept_length / length
    state.log_cut -= ln(share)
    state.cut_length += length - kept_length
    state.cut_free += free - total(state.nitrogen, count)
    state.cut_dissolved += state.dissolved * (1 - share)
    state.dissolved *= share
    state.volume *= share
