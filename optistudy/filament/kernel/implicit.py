"""The fast engine: backward-Euler steps of many minutes.

Transport between cells settles within seconds, while cells grow over hours. The equations are therefore
stiff, and an implicit method can take steps far longer than forward Euler's.

Nitrogen is counted in µm of growth (atoms / `atoms_per_micron`), which keeps the numbers near 1 for any
strain. For one cell, over a step of length dt:

    l   its length at the start of the step
    Δl  its full growth, dt × rate, which is 0 in a heterocyst and less if carbon is short (`carbon.py`)
    m   its length at mid-step, l + Δl / 2
    N   its free nitrogen at the start of the step
    c   its density of free nitrogen at the end of the step, per µm of length: the unknown
    s   its shortfall, the part of Δl for which there is no nitrogen: also unknown

Backward Euler evaluates leakage and transport at the unknown densities. The cell's nitrogen balance is

    storage·c + Σ link·(c − c of the neighbour) = surplus + s

    storage = l + Δl + dt·leak_rate·m                what the cell holds or leaks, per unit of density
    link    = dt·transport                           the conductance to each neighbour; 0 if broken
    surplus = N + dt·uptake·m + dt·fixation − Δl     what full growth would leave over; may be negative

A fed cell has c ≥ 0 and s = 0. A starving cell has c = 0 and s ≥ 0. A cell is *low* when its free
nitrogen is at or below a level that the placement rule sets. At a level of 0, low means starving.

`step` does the following:

1. `_assemble_equations` computes storage, surplus and link.
2. `solver.solve` finds which cells starve, and each c or s. In a closed flask the uptake depends on that
   solution, so steps 1 and 2 repeat until the flask balances (see `flask.py`).
3. If many cells turn low at once, the step is rejected, and the caller tries a shorter one.
4. `_run_clocks` records when each cell fell to the rule's level. At ends, `onsets.py` refines that.
5. `_grow` lengthens each cell by about Δl − s, and sets its free nitrogen from c.

Every array here has one entry for each cell, in ring order, followed by padding. The loops take `WIDTH` cells
at a time (see `lanes.py`). The cells' own arrays are float64, and the solver's `ring_` arrays are float32.
"""

import math

from optistudy.filament.kernel import flask
from optistudy.filament.kernel.carbon import fixing_cells, full_rates
from optistudy.filament.kernel.cells import total, touches_heterocyst
from optistudy.filament.kernel.ends import close_broken_links
from optistudy.filament.kernel.extrapolation import extrapolate
from optistudy.filament.kernel.jit import Pointer, inlined, separate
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
from optistudy.filament.kernel.onsets import order_onsets
from optistudy.filament.kernel.solver import solve
from optistudy.filament.kernel.state import EMPTY, HETEROCYST, LANES, VEGETATIVE, WIDTH, State

WEAKEST_LINK = 1e-9
"""The conductance that is used when there is no transport, where the solver would divide 0 by 0."""
MEAN_LENGTH = 1.44
"""The mean length of a cell in birth lengths, 1 / ln 2."""
LARGEST_REPAIR = 1e-5
"""The largest relative correction of the free nitrogen in one step. It covers rounding, but is too small to
hide a bug.
"""
FEWEST_SUDDEN = 5
"""This many cells may turn low together after any division, so they never cause a step to be rejected."""
TINY = 1e-30
ROUNDING = 2.0**-22
"""Growth below this share of the full growth is the solver's rounding, in a cell that got nothing."""


@inlined
def _conductance(state: State, transport: float) -> float:
    """The conductance of a link over the step, dt × transport, in µm.

    It is capped at the value that mixes the whole ring in a thousandth of a step. A larger one would not
    change the solution, but the cells' storage terms would be lost in the solver's rounding.
    """
    size = float(state.cells + LANES)
    well_mixed = 30 * size * size * state.min_length * (1 + state.step * state.leak_rate)
    return min(max(state.step * transport, WEAKEST_LINK), well_mixed)


@inlined
def _rounding_repair(state: State) -> float:
    """The factor on every cell's free nitrogen that restores what single precision has lost so far.

    The loss is the imbalance in the replicate's nitrogen ledger. The rounding error repeats from step to
    step, so it would accumulate in a store that lasts for thousands of steps. Fast leakage leaves no such
    store.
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
def _assemble_equations(state: State) -> None:
    """Set each cell's storage, surplus and link, and put its present density in `ring_value` as a guess.

    Import and leakage act on the length at mid-step. The length at the start would slow growth by μ² dt / 2.
    """
    cells, dt, kind = state.cells, state.step, state.kind
    length, nitrogen, rate = state.length, state.nitrogen, full_rates(state)
    has_carbon, shares = state.has_carbon, state.fixing_share
    storage, surplus, link, guess = state.ring_storage, state.ring_surplus, state.ring_link, state.ring_value
    per_atom = 1 / state.atoms_per_micron
    uptake, fixation = dt * state.uptake * per_atom, dt * state.fixation_rate * per_atom
    leak, per_free_atom = dt * state.leak_rate, per_atom * _rounding_repair(state)
    open_link = singles(_conductance(state, state.vegetative_transport))
    narrow_link = singles(_conductance(state, state.heterocyst_transport))
    kind[cells] = kind[0]
    for at in range(0, cells, WIDTH):
        full_growth, start, free = load(rate, at) * dt, load(length, at), load(nitrogen, at) * per_free_atom
        fixed = fixation * load(shares, at) if has_carbon else doubles(fixation)
        source = where(load(kind, at) == HETEROCYST, fixed, 0.0 - full_growth)
        middle = start + 0.5 * full_growth
        store(storage, at, singles(start + full_growth + leak * middle))
        store(surplus, at, singles(free + uptake * middle + source))
        store(link, at, where(touches_heterocyst(kind, at), narrow_link, open_link))
        store(guess, at, singles(free) / singles(start))
    kind[cells] = EMPTY
    if state.breaks:
        close_broken_links(state, link)


@inlined
def _fill_last_arc(state: State, rows: int) -> None:
    """Pad the ring with empty cells to `rows` × `LANES` entries, which the solver needs.

    The padding has no storage or surplus, and lies within the link from the last cell to the first. That link
    becomes k links in series, each k times as conductive, so the solution is unchanged. If that link is
    broken, the empty cells are cut off from each other, and need some storage for their equations to have a
    solution.
    """
    cells = state.cells
    store(state.ring_storage, cells, row_of(1.0 if state.breaks else 0.0))
    store(state.ring_surplus, cells, row_of(0.0))
    store(state.ring_value, cells, row_of(state.ring_value[0]))
    store(state.ring_link, cells - 1, row_of(state.ring_link[cells - 1] * (rows * LANES - cells + 1)))


@inlined
def _reach(state: State) -> float:
    """The diffusion length of one step, in cells: a disturbance in density falls by a factor e over it."""
    conduction = state.vegetative_transport * state.step / (MEAN_LENGTH * state.min_length)
    return math.sqrt(conduction / (1 + state.leak_rate * state.step))


@inlined
def _at_end_of_step(state: State, rows: int) -> Pointer:
    """Return the solution, corrected to the cells' lengths at the end of the step (see `extrapolation.py`).

    Without import, growth cannot end a cell's starvation, so a rule whose level is 0 needs no correction.
    """
    if state.uptake == 0 and state.level == 0:
        return state.ring_value
    full_growth, rate, dt = state.ring_final, full_rates(state), state.step
    for at in range(0, state.cells, WIDTH):
        store(full_growth, at, singles(load(rate, at)) * dt)
    store(full_growth, state.cells, row_of(0.0))
    extrapolate(state, rows)
    return state.ring_final


@inlined
def _run_clocks(state: State, final: Pointer) -> None:
    """Update `low_since`, the time at which each cell's free nitrogen fell to the rule's level.

    For a cell that turns low in this step, that time is interpolated: it is when the cell's store above the
    level would run out, at the rate of loss that the step shows. This puts such cells in order, which decides
    where the next heterocyst goes.

    `final` is the result of `_at_end_of_step`. Call this before `_grow`, which overwrites the nitrogen.
    """
    dt, start_time, atoms_per_micron = state.step, state.time, state.atoms_per_micron
    length, nitrogen, rate, low_since = state.length, state.nitrogen, full_rates(state), state.low_since
    solution, level, kind = state.ring_value, state.level, state.kind
    # A cell shares a pool of stores with the cells within its diffusion length, or up to the nearest
    # heterocysts or ends. This is the number of cells in that pool.
    pool = 1 + min(2 * state.reach, state.cells / (state.heterocysts - state.committed + state.breaks + 1))
    # Leakage and the links to heterocysts bring the pool to equilibrium early in the step. The nitrogen then
    # fell faster than its mean rate over the step suggests, by the factor `speedup`.
    settling_rate = state.leak_rate + state.heterocyst_transport / (pool * MEAN_LENGTH * state.min_length)
    speedup = 1 + dt * settling_rate
    for at in range(0, state.cells, WIDTH):
        value, start, full_growth = (
            load(solution, at),
            singles(load(length, at)),
            singles(load(rate, at)) * dt,
        )
        after = larger(value, 0.0) * (start + 0.5 * full_growth) * atoms_per_micron
        at_most = larger(after, load(final, at) * (start + full_growth) * atoms_per_micron)
        is_low, since = (at_most <= level) & (load(kind, at) == VEGETATIVE), load(low_since, at)
        if bits(is_low & (since > start_time)):  # few cells turn low in any one step
            store_before = larger(singles(load(nitrogen, at)) - level, 0.0)
            deficit = (level - after) * speedup - smaller(value, 0.0) * (atoms_per_micron / pool)
            share = store_before / larger(store_before + deficit, TINY)
            since = smaller(since, start_time + dt * doubles(share))
        store(low_since, at, where(is_low, since, math.inf))


@inlined
def _loss_per_shortfall(state: State) -> float:
    """The growth that is lost per unit of shortfall. It exceeds 1, since a shorter cell also imports less."""
    return 1 / max(1 - 0.5 * state.step * state.uptake / state.atoms_per_micron, 0.5)


@inlined
def _grown(value: Lanes, full_growth: Lanes, loss_per_shortfall: float) -> Lanes:
    """The cells' actual growth in µm: their full growth, less any shortfall (a negative `value`)."""
    grown = full_growth + smaller(value, 0.0) * loss_per_shortfall
    return doubles(where(grown > ROUNDING * full_growth, grown, 0.0))


@inlined
def _taken_from_medium(state: State) -> float:
    """The net atoms that the present solution takes from the medium: import less leakage."""
    dt, length, rate, solution = state.step, state.length, full_rates(state), state.ring_value
    loss_per_shortfall, leak = _loss_per_shortfall(state), state.leak_rate * state.atoms_per_micron
    taking, uptake = doubles(0.0), doubles(state.uptake)
    for at in range(0, state.cells, WIDTH):
        value, full_growth = load(solution, at), singles(load(rate, at) * dt)
        middle = load(length, at) + 0.5 * _grown(value, full_growth, loss_per_shortfall)
        taking += middle * (uptake - leak * doubles(larger(value, 0.0)))
    return dt * add_up(taking)


@inlined
def _grow(state: State) -> None:
    """Set each cell's length and free nitrogen from the solution, and add the step to the nitrogen ledger."""
    dt, atoms_per_micron = state.step, state.atoms_per_micron
    length, nitrogen, rate = state.length, state.nitrogen, full_rates(state)
    solution, growth, loss_per_shortfall = state.ring_value, state.growth, _loss_per_shortfall(state)
    importing, leaking = doubles(0.0), doubles(0.0)
    for at in range(0, state.cells, WIDTH):
        value, start, full_growth = load(solution, at), load(length, at), singles(load(rate, at) * dt)
        grown = _grown(value, full_growth, loss_per_shortfall)
        density = doubles(larger(value, 0.0)) * atoms_per_micron
        middle, end = start + 0.5 * grown, start + grown
        importing += middle
        leaking += middle * density
        store(nitrogen, at, density * end)
        store(length, at, end)
        store(growth, at, grown)
    state.fixed += dt * state.fixation_rate * fixing_cells(state)
    state.imported += dt * state.uptake * add_up(importing)
    state.leaked += dt * state.leak_rate * add_up(leaking)


@inlined
def _many_turn_low(state: State) -> bool:
    """Whether much of the ring turns low in this step, as when the medium is removed.

    The order of their clocks decides where the next heterocysts go, and only short steps resolve it.
    """
    length, nitrogen, kind, solution = state.length, state.nitrogen, state.kind, state.ring_value
    level, newly_low = state.level, doubles(0.0)
    for at in range(0, state.cells, WIDTH):
        after = doubles(load(solution, at)) * load(length, at) * state.atoms_per_micron
        change = where(after <= level, doubles(1.0), 0.0) - where(
            load(nitrogen, at) <= level, doubles(1.0), 0.0
        )
        newly_low += where(load(kind, at) == VEGETATIVE, change, 0.0)
    return add_up(newly_low) > max(state.largest_onset * state.cells, FEWEST_SUDDEN)


@separate
def step(state: State) -> bool:
    """Advance every cell by `state.step` seconds. If the step is rejected, change no cell and
    return False.
    """
    rows = (state.cells + LANES - 1) // LANES
    if state.starting_volume:
        flask.begin_long_step(state)
    while True:
        _assemble_equations(state)
        _fill_last_arc(state, rows)
        solve(state, rows)
        store(state.ring_value, state.cells, singles(0.0))
        if not state.starting_volume or flask.is_balanced(state, _taken_from_medium(state)):
            break
    if state.largest_onset and state.step > 1.001 * state.shortest_tick and _many_turn_low(state):
        return False
    if state.starting_volume:
        flask.end_long_step(state)
    if state.uses_clocks:
        state.reach = _reach(state)
        _run_clocks(state, _at_end_of_step(state, rows))
        if state.breaks:
            order_onsets(state)
    _grow(state)
    return True
