"""The fast engine: backward-Euler steps of many minutes, since transport settles long before cells change.

The solver counts nitrogen in µm of growth, which keeps its numbers near 1 for any strain.
"""

import math

from optistudy.filament.kernel.jit import inlined, kernel
from optistudy.filament.kernel.lanes import add_up, bits, doubles, load, singles, smaller, store, where
from optistudy.filament.kernel.solver import solve
from optistudy.filament.state import LANES, State

WEAKEST_LINK = 1e-9
"""Stands in for no transport at all, at which the solver would divide 0 by 0."""
ROUNDING = 2.0**-22
"""Growth below this share of the full growth is the solver's rounding, in a cell that got nothing."""


@inlined
def _pose(state: State) -> None:
    """Write each cell's balance over the step, supposing that it grows at its full rate.

    Import and leakage act on the length at mid-step. The length at the start would slow growth by μ² dt / 2.
    """
    cells, dt = state.cells, state.step
    length, nitrogen, rate = state.length, state.nitrogen, state.rate
    storage, surplus, link, guess = state.ring_storage, state.ring_surplus, state.ring_link, state.ring_value
    per_atom = 1 / state.atoms_per_micron
    uptake, fixation = dt * state.uptake * per_atom, dt * state.fixation_rate * per_atom
    leak = dt * state.leak_rate
    open_link = singles(max(dt * state.vegetative_transport, WEAKEST_LINK))
    narrow_link = singles(max(dt * state.heterocyst_transport, WEAKEST_LINK))
    rate[cells] = rate[0]
    for at in range(0, cells, LANES):
        own_rate, start, free = load(rate, at), load(length, at), load(nitrogen, at) * per_atom
        full = own_rate * dt
        middle = start + 0.5 * full
        store(storage, at, singles(start + full + leak * middle))
        store(surplus, at, singles(free + uptake * middle + where(own_rate > 0.0, 0.0 - full, fixation)))
        store(link, at, where(singles(smaller(own_rate, load(rate, at + 1))) > 0.0, open_link, narrow_link))
        store(guess, at, singles(free) * GUESS)
    rate[cells] = 0.0


GUESS = 1e9


@inlined
def _fill_last_arc(state: State, rows: int) -> None:
    """Bridge the ring's last link with empty cells: k links in a row, each k times as open, equal one."""
    cells = state.cells
    store(state.ring_storage, cells, singles(0.0))
    store(state.ring_surplus, cells, singles(0.0))
    store(state.ring_link, cells - 1, singles(state.ring_link[cells - 1] * (rows * LANES - cells + 1)))


@inlined
def _apply(state: State) -> None:
    """Grow the cells, and set their nitrogen and their clocks, from the solution."""
    cells, dt, start_time, level = state.cells, state.step, state.time, state.level
    length, nitrogen, rate, low_since = state.length, state.nitrogen, state.rate, state.low_since
    solution, growth, atoms_per_micron = state.ring_value, state.growth, state.atoms_per_micron
    # A cell that grows less also imports less, so it loses a little more than its shortfall.
    loss_per_shortfall = 1 / max(1 - 0.5 * dt * state.uptake / atoms_per_micron, 0.5)
    store(solution, cells, singles(0.0))
    importing, leaking = doubles(0.0), doubles(0.0)
    for at in range(0, cells, LANES):
        value, start, full = doubles(load(solution, at)), load(length, at), load(rate, at) * dt
        shortfall = smaller(value, 0.0)
        density = (value - shortfall) * atoms_per_micron
        grown = full + shortfall * loss_per_shortfall
        grown = where(grown > ROUNDING * full, grown, 0.0)
        middle, free = start + 0.5 * grown, density * (start + grown)
        importing += middle
        leaking += middle * density

        is_low, since = (free <= level) & (full > 0.0), load(low_since, at)
        if bits(is_low & (since > start_time + dt)):
            before = load(nitrogen, at)
            share = (before - level) / (before - free - shortfall * atoms_per_micron)
            since = smaller(since, start_time + dt * where(before > level, share, 0.0))
        store(low_since, at, where(is_low, since, math.inf))
        store(nitrogen, at, free)
        store(length, at, start + grown)
        store(growth, at, grown)
    state.fixed += dt * state.fixation_rate * state.heterocysts
    state.imported += dt * state.uptake * add_up(importing)
    state.leaked += dt * state.leak_rate * add_up(leaking)


@kernel
def step(state: State) -> None:
    """Advance every cell by one long step."""
    rows = (state.cells + LANES - 1) // LANES
    _pose(state)
    _fill_last_arc(state, rows)
    solve(state, rows)
    _apply(state)
