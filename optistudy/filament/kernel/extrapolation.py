"""Correct a step's solution from the cells' lengths at mid-step to those at its end, to first order.

A longer cell imports more. So in a rich medium a cell can grow out of starvation, and starve again after the
next division nearby. Such a break resets the cell's clock, however short it is. Divisions happen at the ends
of steps, so that is where a break must be looked for. Judged at mid-step, breaks go unseen, and up to a sixth
too many cells convert.

The second half of a cell's growth changes its import and leakage, and so its surplus. The equations are
solved again for that change alone, with the pins and drains held fixed. `solver.py` defines the terms and the
layout.
"""

from optistudy.filament.kernel.jit import Pointer, inlined, kernel, never_inline
from optistudy.filament.kernel.lanes import Lanes, larger, load_row, rotate, row_of, smaller, store, where
from optistudy.filament.kernel.solver import to_lane_order, to_ring_order
from optistudy.filament.kernel.state import LANES, State

RUN_UP = 16
"""An arc's entry is estimated by sweeping this many rows of the arc before it. Cells further away would add
little to a correction that is already small.
"""


@inlined
def _sweep_supply(
    state: State, drains: Pointer, supplies: Pointer, first: int, rows: int, direction: int, supply: Lanes
) -> Lanes:
    """Repeat the solver's sweep for the supply alone, with the pins and drains of its solution."""
    storage, gain, link, value = state.storage, state.surplus, state.link, state.value
    link_offset = 0 if direction > 0 else -LANES
    for row in range(rows):
        at = (first + row * direction) * LANES
        store(supplies, at, supply)
        onward = load_row(link, at + link_offset)
        passed = onward / (load_row(storage, at) + load_row(drains, at) + onward)
        supply = where(load_row(value, at) > 0.0, passed, 0.0) * (supply + load_row(gain, at))
    return supply


@kernel
def extrapolate(state: State, rows: int) -> None:
    """Call this after `solve`, with each cell's full growth in `ring_final`.

    It overwrites `ring_final` with the corrected solution, in the same form as `ring_value`.
    """
    never_inline()
    storage, gain, value, final = state.storage, state.surplus, state.value, state.surplus
    left, right = state.left_supply, state.right_supply
    left_drain, right_drain = state.left_drain, state.right_drain
    uptake, leak = state.step * state.uptake / state.atoms_per_micron, state.step * state.leak_rate
    to_lane_order(state.ring_final, gain, rows)
    for at in range(0, rows * LANES, LANES):
        solved = load_row(value, at)
        half_growth = 0.5 * (load_row(gain, at) + smaller(solved, 0.0))
        store(gain, at, half_growth * (uptake - leak * larger(solved, 0.0)))

    run_up = min(rows, RUN_UP)
    entry = rotate(_sweep_supply(state, left_drain, left, rows - run_up, run_up, 1, row_of(0.0)), 1)
    _sweep_supply(state, left_drain, left, 0, rows, 1, entry)
    entry = rotate(_sweep_supply(state, right_drain, right, run_up - 1, run_up, -1, row_of(0.0)), -1)
    _sweep_supply(state, right_drain, right, rows - 1, rows, -1, entry)

    for at in range(0, rows * LANES, LANES):
        solved, more = load_row(value, at), load_row(gain, at) + load_row(left, at) + load_row(right, at)
        capacity = load_row(storage, at) + load_row(left_drain, at) + load_row(right_drain, at)
        balance = where(solved > 0.0, solved * capacity, solved) + more
        store(final, at, where(balance > 0.0, balance / capacity, balance))
    to_ring_order(state.ring_final, final, rows)
