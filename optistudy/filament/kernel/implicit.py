"""The fast engine: backward-Euler steps of many minutes, since transport settles long before cells change.

The solver counts nitrogen in µm of growth, which keeps its numbers near 1 for any strain.
"""

import math

from optistudy.filament.kernel import flask
from optistudy.filament.kernel.cells import total, touches_heterocyst
from optistudy.filament.kernel.drift import extrapolate
from optistudy.filament.kernel.jit import Pointer, inlined, keep_apart, kernel
from optistudy.filament.kernel.lanes import (
    Lanes,
    add_up,
    bits,
    doubles,
    larger,
    load,
    row_of,
    singles,
    smaller,
    store,
    where,
)
from optistudy.filament.kernel.solver import solve
from optistudy.filament.simulation.state import EMPTY, HETEROCYST, LANES, VEGETATIVE, WIDTH, State

WEAKEST_LINK = 1e-9
"""Stands in for no transport at all, at which the solver would divide 0 by 0."""
MEAN_LENGTH = 1.44
"""In birth lengths."""
LARGEST_REPAIR = 1e-5
"""Of the free nitrogen, in a step: enough for rounding, and too little to hide a fault."""
FEWEST_SUDDEN = 5
"""Cells. So many may turn low at once after any division."""
TINY = 1e-30
ROUNDING = 2.0**-22
"""Growth below this share of the full growth is the solver's rounding, in a cell that got nothing."""


@inlined
def _link(state: State, transport: float) -> float:
    """A link's conductance over the step, µm.

    It stops where the whole ring mixes in a thousandth of a step. More would change nothing, except that the
    cells' own storage would vanish in the solver's rounding.
    """
    size = float(state.cells + LANES)
    well_mixed = 30 * size * size * state.min_length * (1 + state.step * state.leak_rate)
    return min(max(state.step * transport, WEAKEST_LINK), well_mixed)


@inlined
def _rounding_repair(state: State) -> float:
    """The factor on all free nitrogen that gives back what the solver's rounding has lost so far.

    The rounding repeats from step to step, so in a store that lasts for thousands of steps it would add up.
    """
    if state.leak_rate * state.step >= 1:
        return 1.0
    free = total(state.nitrogen, state.cells)
    grown = total(state.length, state.cells) + state.cut_length - state.starting_length
    lost = (
        state.fixed + state.imported - state.leaked - grown * state.atoms_per_micron - free - state.cut_free
    )
    return 1 + min(max(lost / free, -LARGEST_REPAIR), LARGEST_REPAIR) if free > 0 else 1.0


@inlined
def _pose(state: State) -> None:
    """Write each cell's balance over the step, supposing that it grows at its full rate.

    Import and leakage act on the length at mid-step. The length at the start would slow growth by μ² dt / 2.
    """
    cells, dt, kind = state.cells, state.step, state.kind
    length, nitrogen, rate = state.length, state.nitrogen, state.rate
    storage, surplus, link, guess = state.ring_storage, state.ring_surplus, state.ring_link, state.ring_value
    per_atom = 1 / state.atoms_per_micron
    uptake, fixation = dt * state.uptake * per_atom, dt * state.fixation_rate * per_atom
    leak, per_free_atom = dt * state.leak_rate, per_atom * _rounding_repair(state)
    open_link = singles(_link(state, state.vegetative_transport))
    narrow_link = singles(_link(state, state.heterocyst_transport))
    kind[cells] = kind[0]
    for at in range(0, cells, WIDTH):
        full, start, free = load(rate, at) * dt, load(length, at), load(nitrogen, at) * per_free_atom
        middle, source = start + 0.5 * full, where(load(kind, at) == HETEROCYST, fixation, 0.0 - full)
        store(storage, at, singles(start + full + leak * middle))
        store(surplus, at, singles(free + uptake * middle + source))
        store(link, at, where(touches_heterocyst(kind, at), narrow_link, open_link))
        store(guess, at, singles(free) / singles(start))
    kind[cells] = EMPTY


@inlined
def _fill_last_arc(state: State, rows: int) -> None:
    """Bridge the ring's last link with empty cells: k links in a row, each k times as open, equal one."""
    cells = state.cells
    store(state.ring_storage, cells, row_of(0.0))
    store(state.ring_surplus, cells, row_of(0.0))
    store(state.ring_value, cells, row_of(state.ring_value[0]))
    store(state.ring_link, cells - 1, row_of(state.ring_link[cells - 1] * (rows * LANES - cells + 1)))


@inlined
def _reach(state: State) -> float:
    """How many cells away a change in density is felt within a step: it falls by e over this distance."""
    conduction = state.vegetative_transport * state.step / (MEAN_LENGTH * state.min_length)
    return math.sqrt(conduction / (1 + state.leak_rate * state.step))


@inlined
def _at_end_of_step(state: State, rows: int) -> Pointer:
    """The solution for the lengths at the end of the step. With no import, growth never ends starvation."""
    if state.uptake == 0 and state.level == 0:
        return state.ring_value
    full, rate, dt = state.ring_final, state.rate, state.step
    for at in range(0, state.cells, WIDTH):
        store(full, at, singles(load(rate, at)) * dt)
    store(full, state.cells, row_of(0.0))
    extrapolate(state, rows)
    return state.ring_final


@inlined
def _run_clocks(state: State, final: Pointer) -> None:
    """Start and stop the clocks. It must precede `_grow`, as it needs the nitrogen from before the step.

    A clock starts when the cell's store above the level would run out, at the pace that the step shows.
    That orders the cells that turn low in one step, which decides where the next heterocyst goes.
    """
    dt, start_time, atoms_per_micron = state.step, state.time, state.atoms_per_micron
    length, nitrogen, rate, low_since = state.length, state.nitrogen, state.rate, state.low_since
    solution, level, kind = state.ring_value, state.level, state.kind
    # A cell draws on the stores of those round it, as far as it reaches or up to the next heterocysts.
    pool = 1 + min(2 * state.reach, state.cells / (state.heterocysts - state.committed + 1))
    # Leakage and the heterocysts' links settle the pool early in the step, and then the fall was the faster.
    settling_rate = state.leak_rate + state.heterocyst_transport / (pool * MEAN_LENGTH * state.min_length)
    speedup = 1 + dt * settling_rate
    for at in range(0, state.cells, WIDTH):
        value, start, full = load(solution, at), singles(load(length, at)), singles(load(rate, at)) * dt
        after = larger(value, 0.0) * (start + 0.5 * full) * atoms_per_micron
        at_most = larger(after, load(final, at) * (start + full) * atoms_per_micron)
        is_low, since = (at_most <= level) & (load(kind, at) == VEGETATIVE), load(low_since, at)
        if bits(is_low & (since > start_time)):  # few cells turn low in any one step
            store_before = larger(singles(load(nitrogen, at)) - level, 0.0)
            deficit = (level - after) * speedup - smaller(value, 0.0) * (atoms_per_micron / pool)
            share = store_before / larger(store_before + deficit, TINY)
            since = smaller(since, start_time + dt * doubles(share))
        store(low_since, at, where(is_low, since, math.inf))


@inlined
def _loss_per_shortfall(state: State) -> float:
    """A cell that grows less also imports less, so it loses a little more than its shortfall."""
    return 1 / max(1 - 0.5 * state.step * state.uptake / state.atoms_per_micron, 0.5)


@inlined
def _grown(value: Lanes, full: Lanes, loss_per_shortfall: float) -> Lanes:
    """µm, from the solution and the full growth."""
    grown = full + smaller(value, 0.0) * loss_per_shortfall
    return doubles(where(grown > ROUNDING * full, grown, 0.0))


@inlined
def _taken_from_medium(state: State) -> float:
    """The atoms that `_grow` would book as imported, less those leaked."""
    dt, length, rate, solution = state.step, state.length, state.rate, state.ring_value
    loss_per_shortfall, leak = _loss_per_shortfall(state), state.leak_rate * state.atoms_per_micron
    taking, uptake = doubles(0.0), doubles(state.uptake)
    for at in range(0, state.cells, WIDTH):
        value, full = load(solution, at), singles(load(rate, at) * dt)
        middle = load(length, at) + 0.5 * _grown(value, full, loss_per_shortfall)
        taking += middle * (uptake - leak * doubles(larger(value, 0.0)))
    return dt * add_up(taking)


@inlined
def _grow(state: State) -> None:
    """Set each cell's length and free nitrogen from the solution, and keep the ledger."""
    dt, atoms_per_micron = state.step, state.atoms_per_micron
    length, nitrogen, rate = state.length, state.nitrogen, state.rate
    solution, growth, loss_per_shortfall = state.ring_value, state.growth, _loss_per_shortfall(state)
    importing, leaking = doubles(0.0), doubles(0.0)
    for at in range(0, state.cells, WIDTH):
        value, start, full = load(solution, at), load(length, at), singles(load(rate, at) * dt)
        grown = _grown(value, full, loss_per_shortfall)
        density = doubles(larger(value, 0.0)) * atoms_per_micron
        middle, end = start + 0.5 * grown, start + grown
        importing += middle
        leaking += middle * density
        store(nitrogen, at, density * end)
        store(length, at, end)
        store(growth, at, grown)
    state.fixed += dt * state.fixation_rate * (state.heterocysts - state.committed)
    state.imported += dt * state.uptake * add_up(importing)
    state.leaked += dt * state.leak_rate * add_up(leaking)


@inlined
def _is_sudden(state: State) -> bool:
    """Whether much of the ring turns low in this step, as when the medium is removed.

    The order of their clocks decides where the next heterocysts go, and only short steps resolve it.
    """
    length, nitrogen, kind, solution = state.length, state.nitrogen, state.kind, state.ring_value
    level, more = state.level, doubles(0.0)
    for at in range(0, state.cells, WIDTH):
        after = doubles(load(solution, at)) * load(length, at) * state.atoms_per_micron
        change = where(after <= level, doubles(1.0), 0.0) - where(
            load(nitrogen, at) <= level, doubles(1.0), 0.0
        )
        more += where(load(kind, at) == VEGETATIVE, change, 0.0)
    return add_up(more) > max(state.largest_onset * state.cells, FEWEST_SUDDEN)


@kernel
def step(state: State) -> bool:
    """Advance every cell by one long step; or return False, and leave them, if it must be shorter."""
    keep_apart()
    rows = (state.cells + LANES - 1) // LANES
    if state.starting_volume:
        flask.begin_long_step(state)
    while True:
        _pose(state)
        _fill_last_arc(state, rows)
        solve(state, rows)
        store(state.ring_value, state.cells, singles(0.0))
        if not state.starting_volume or flask.is_balanced(state, _taken_from_medium(state)):
            break
    if state.largest_onset and state.step > 1.001 * state.shortest_tick and _is_sudden(state):
        return False
    if state.starting_volume:
        flask.end_long_step(state)
    if state.uses_clocks:
        state.reach = _reach(state)
        _run_clocks(state, _at_end_of_step(state, rows))
    _grow(state)
    return True
