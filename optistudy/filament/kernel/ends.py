"""Ends and breakage. A culture of filaments is one ring of cells in which some links are broken.

`broken[i]` is 1 if the link from cell i to cell i + 1 is broken, and `breaks` counts such links. Once any
link is broken, the last link is among them. So each filament is one unwrapped range of cells, and there are
`breaks` filaments.
"""

from typing import Any

from numba.cpython.unsafe import numbers

from optistudy.filament.kernel.cells import ln, rotate_cells, touches_heterocyst, trailing_zeros, uniform
from optistudy.filament.kernel.jit import Pointer, inlined, kernel, never_inline, separate
from optistudy.filament.kernel.lanes import Lanes, add_up, bits, doubles, lanes_of, load, store, where
from optistudy.filament.kernel.state import EMPTY, WIDTH, State

leading_zeros: Any = numbers.leading_zeros


@inlined
def first_lanes(count: int) -> Lanes:
    """A mask that is true in the first `count` lanes."""
    return lanes_of((0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0)) < count


@inlined
def _exponential(state: State) -> float:
    return -ln(1 - uniform(state))


@separate
def lay_out(state: State) -> None:
    """Divide the starting cells into filaments of `filament_cells`, if that is set, and prepare breakage."""
    for first in range(0, state.cells if state.filament_cells else 0, max(state.filament_cells, 1)):
        state.broken[min(first + state.filament_cells, state.cells) - 1] = 1.0
        state.breaks += 1
    if state.breakage:
        state.hazard_left = _exponential(state)


@separate
def break_links(state: State, until: float) -> None:
    """Break each whole link with the probability 1 − exp(−hazard), for the time since the last call.

    A link's hazard is its rate of breakage times that time. The links use up an exponential random number in
    turn, and the link that exhausts it breaks. This is exact, and needs one random number for each break.
    """
    if until <= state.broken_until:
        return
    usual, state.broken_until = (until - state.broken_until) * state.breakage, until
    cells, kind, broken, left = state.cells, state.kind, state.broken, state.hazard_left
    at_junction, newest = doubles(usual * state.junction_breakage), -1
    kind[cells] = kind[0]
    for first in range(0, cells, WIDTH):
        is_whole = (load(broken, first) == 0.0) & first_lanes(cells - first)
        hazards = where(is_whole, where(touches_heterocyst(kind, first), at_junction, usual), 0.0)
        together = add_up(hazards)
        if together <= left:
            left -= together
            continue
        store(state.kept, 0, hazards)
        for lane in range(WIDTH):
            left -= state.kept[lane]
            if left < 0:
                newest, left = first + lane, _exponential(state)
                broken[newest] = 1.0
                state.breaks += 1
    kind[cells], state.hazard_left = EMPTY, left
    if newest >= 0 and not broken[cells - 1]:  # The ring has just opened.
        rotate_cells(state, newest + 1, cells)


@inlined
def close_broken_links(state: State, links: Pointer) -> None:
    """Set the conductance, or the flux, of every broken link to 0."""
    broken = state.broken
    for first in range(0, state.cells, WIDTH):
        store(links, first, where(load(broken, first) == 0.0, load(links, first), 0.0))


@inlined
def _broken_lanes(state: State, first: int) -> int:
    return bits(load(state.broken, first) > 0.0)


@inlined
def filament_stop(state: State, cell: int) -> int:
    """The place after the last cell of this cell's filament. A whole ring counts as one filament."""
    if not state.breaks:
        return state.cells
    first = cell
    while not _broken_lanes(state, first):
        first += WIDTH
    return first + trailing_zeros(_broken_lanes(state, first)) + 1


@inlined
def _filament_start(state: State, cell: int) -> int:
    state.broken[-1], first = 1.0, cell - WIDTH
    while not _broken_lanes(state, first):
        first -= WIDTH
    return first + 64 - leading_zeros(_broken_lanes(state, first))


@kernel
def cells_to_end(state: State, cell: int, direction: int) -> int:
    """How many cells lie between this one and the end of its filament, ahead (1) or behind (−1).

    The ring must be broken. The last filament that was looked up is remembered for the rest of the rule's
    call, so that a rule can ask about every cell of a long filament cheaply.
    """
    never_inline()
    if not state.known_start <= cell < state.known_stop:
        state.known_start, state.known_stop = _filament_start(state, cell), filament_stop(state, cell)
    return state.known_stop - 1 - cell if direction > 0 else cell - state.known_start
