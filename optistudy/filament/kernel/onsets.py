"""Put in order the cells that turn low together at the end of a filament.

When a break parts some cells from their heterocyst, they all run out of nitrogen within a minute or two. The
first to do so is the one that `local` converts, and it is usually at an end. `implicit._run_clocks` orders
the cells by their stores before the step, which is the profile from before the break. By that order, up to a
tenth too few ends carry a heterocyst.

So the step's own equations are followed through short substeps, for that *stretch* alone: the cells from an
end to the next end or mature heterocyst. Until its first cell turns low, nothing in the stretch is pinned, so
a substep is one pass of elimination. Only the clocks are changed, and not the step's solution.

Times here are shares of the step. `implicit.py` defines the storage, the surplus and the link.
"""

import math

from optistudy.filament.kernel.cells import trailing_zeros
from optistudy.filament.kernel.jit import Pointer, inlined, separate
from optistudy.filament.kernel.lanes import bits, load
from optistudy.filament.kernel.state import HETEROCYST, WIDTH, State

FIRST_SUBSTEP = 4.0
"""In units of the time in which a newborn cell would lose its store to one neighbour and to leakage."""
SHORTEST_SUBSTEP, LONGEST_FIRST_SUBSTEP = 1 / 500, 1 / 8
SUBSTEP_GROWTH = 0.5
"""A later substep lasts this share of the time that has passed, as the profile changes ever more slowly."""
LATEST = 0.999
"""Every onset stays within the step."""


@inlined
def _stretch_around(state: State, cell: int) -> tuple[int, int]:
    kind, broken, start, stop = state.kind, state.broken, cell, cell + 1
    while not broken[start - 1] and kind[start - 1] != HETEROCYST:
        start -= 1
    while not broken[stop - 1] and kind[stop] != HETEROCYST:
        stop += 1
    return start, stop


@inlined
def _needs_order(state: State, start: int, stop: int) -> bool:
    """Whether several cells of the stretch turned low in this step, and none was low before."""
    newly_low = 0
    for cell in range(start, stop):
        if state.low_since[cell] <= state.time:
            return False
        newly_low += state.low_since[cell] < math.inf
    return newly_low > 1


@inlined
def _inflow(state: State, link: int, outer: int, inner: int) -> float:
    """What a heterocyst gives the stretch over the step. Its narrow link keeps that flow nearly constant."""
    if state.broken[link]:
        return 0.0
    return state.ring_link[link] * (max(state.ring_value[outer], 0.0) - max(state.ring_value[inner], 0.0))


@inlined
def _substep(state: State, start: int, stop: int, share: float, before: Pointer, after: Pointer) -> bool:
    """Advance the stretch's densities by a share of the step. Returns whether any of its cells is now low."""
    length, weights, per_atom = state.length, state.kept, 1 / state.atoms_per_micron
    supply, drain = share * _inflow(state, start - 1, start - 1, start), 0.0
    for cell in range(start, stop):
        gain, onward = (
            state.ring_surplus[cell] - state.nitrogen[cell] * per_atom,
            share * state.ring_link[cell],
        )
        if cell == stop - 1:
            gain, onward = gain + _inflow(state, cell, stop, cell), 0.0
        drain += length[cell] + share * (state.ring_storage[cell] - length[cell])
        inverse = 1 / (drain + onward)
        after[cell] = (length[cell] * before[cell] + share * gain + supply) * inverse
        weights[cell] = onward * inverse
        supply, drain = onward * after[cell], drain * weights[cell]
    density, level, is_low = 0.0, state.level * per_atom, False
    for cell in range(stop - 1, start - 1, -1):
        density = after[cell] + weights[cell] * density
        after[cell] = density
        is_low |= (density * length[cell] <= level) & (state.low_since[cell] < math.inf)
    return is_low


@inlined
def _order_stretch(state: State, start: int, stop: int) -> None:
    """Take substeps until a cell turns low. Then each cell's last slope gives the time of its own onset."""
    before, after, per_atom = state.density, state.flux, 1 / state.atoms_per_micron
    for cell in range(start, stop):
        before[cell] = state.nitrogen[cell] * per_atom / state.length[cell]
    emptying = state.step * (state.vegetative_transport / state.min_length + state.leak_rate)
    first_share = min(max(FIRST_SUBSTEP / emptying, SHORTEST_SUBSTEP), LONGEST_FIRST_SUBSTEP)
    passed, share = 0.0, first_share
    while not _substep(state, start, stop, share, before, after) and passed + share < 1:
        before, after, passed = after, before, passed + share
        share = max(SUBSTEP_GROWTH * passed, first_share)
    for cell in range(start, stop):
        if state.low_since[cell] < math.inf:
            above, fall = (
                before[cell] - state.level * per_atom / state.length[cell],
                before[cell] - after[cell],
            )
            onset = passed + (0.0 if above <= 0 else share * above / fall if fall > 0 else math.inf)
            # Late onsets are squeezed into the step's end, and so keep their order.
            squeezed = LATEST + (1 - LATEST) * 0.5 * (1 - LATEST / onset) if onset > LATEST else onset
            state.low_since[cell] = state.time + state.step * squeezed


@separate
def order_onsets(state: State) -> None:
    """Call this after the clocks of a broken ring have been run, and before its cells grow."""
    broken, low_since, done = state.broken, state.low_since, 0
    broken[-1] = 1.0
    for first in range(0, state.cells, WIDTH):
        since = load(low_since, first)
        is_end = (load(broken, first) > 0.0) | (load(broken, first - 1) > 0.0)
        lanes = bits(is_end & (since > state.time) & (since < math.inf))
        while lanes:
            cell = first + trailing_zeros(lanes)
            lanes &= lanes - 1
            if cell >= done:
                start, done = _stretch_around(state, cell)
                if _needs_order(state, start, done):
                    _order_stretch(state, start, done)
