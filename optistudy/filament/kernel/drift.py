"""Carry a step's solution from the cells' lengths at mid-step to those at its end, to first order.

A longer cell imports more, so in a rich medium growth ends starvation, and the next division nearby brings it
back. Such a break resets a clock, however short it is. Divisions happen at the ends of steps, so that is
where to look for it: judged at mid-step, breaks go unseen and up to a sixth too many cells convert.
"""

from optistudy.filament.kernel.jit import Pointer, inlined, keep_apart, kernel
from optistudy.filament.kernel.lanes import Lanes, larger, load_row, rotate, row_of, smaller, store, where
from optistudy.filament.kernel.solver import collect, deal
from optistudy.filament.simulation.state import LANES, State

RUN_UP = 16
"""Rows of the arc before that are swept to find an arc's entry. Further cells add little to a small term."""


@inlined
def _carry(
    state: State, drains: Pointer, supplies: Pointer, first: int, rows: int, direction: int, supply: Lanes
) -> Lanes:
    """The solver's sweep for the supply alone, with the pins and drains that it ended on."""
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
    """After `solve`: turn `ring_final` from the full growth into what `ring_value` is at the step's end."""
    keep_apart()
    storage, gain, value, final = state.storage, state.surplus, state.value, state.surplus
    left, right = state.left_supply, state.right_supply
    left_drain, right_drain = state.left_drain, state.right_drain
    uptake, leak = state.step * state.uptake / state.atoms_per_micron, state.step * state.leak_rate
    deal(state.ring_final, gain, rows)
    for at in range(0, rows * LANES, LANES):
        solved = load_row(value, at)
        half_growth = 0.5 * (load_row(gain, at) + smaller(solved, 0.0))
        store(gain, at, half_growth * (uptake - leak * larger(solved, 0.0)))

    run_up = min(rows, RUN_UP)
    entry = rotate(_carry(state, left_drain, left, rows - run_up, run_up, 1, row_of(0.0)), 1)
    _carry(state, left_drain, left, 0, rows, 1, entry)
    entry = rotate(_carry(state, right_drain, right, run_up - 1, run_up, -1, row_of(0.0)), -1)
    _carry(state, right_drain, right, rows - 1, rows, -1, entry)

    for at in range(0, rows * LANES, LANES):
        solved, more = load_row(value, at), load_row(gain, at) + load_row(left, at) + load_row(right, at)
        capacity = load_row(storage, at) + load_row(left_drain, at) + load_row(right_drain, at)
        balance = where(solved > 0.0, solved * capacity, solved) + more
        store(final, at, where(balance > 0.0, balance / capacity, balance))
    collect(state.ring_final, final, rows)
