"""The paper's method: forward Euler steps, written as its equations."""

import math

from optistudy.filament.kernel import flask
from optistudy.filament.kernel.carbon import fixing_cells, full_rates
from optistudy.filament.kernel.cells import touches_heterocyst
from optistudy.filament.kernel.ends import close_broken_links
from optistudy.filament.kernel.jit import inlined, separate
from optistudy.filament.kernel.lanes import add_up, doubles, load, smaller, store, where
from optistudy.filament.kernel.state import EMPTY, HETEROCYST, VEGETATIVE, WIDTH, State


@inlined
def _find_fluxes(state: State) -> None:
    """Fick's law: flux[i] is the atoms a second that pass from cell i + 1 into cell i."""
    cells, length, nitrogen, kind = state.cells, state.length, state.nitrogen, state.kind
    vegetative, heterocyst = doubles(state.vegetative_transport), doubles(state.heterocyst_transport)
    density, flux = state.density, state.flux
    for i in range(0, cells, WIDTH):
        store(density, i, load(nitrogen, i) / load(length, i))
    density[cells], kind[cells] = density[0], kind[0]  # a copy past the end closes the ring
    for i in range(0, cells, WIDTH):
        transport = where(touches_heterocyst(kind, i), heterocyst, vegetative)
        store(flux, i, transport * (load(density, i + 1) - load(density, i)))
    if state.breaks:
        close_broken_links(state, flux)
    kind[cells], flux[-1] = EMPTY, flux[cells - 1]
    store(flux, cells, doubles(flux[-1]))  # the empty cells past the end gain nothing


@inlined
def _feed_and_grow(state: State, has_carbon: bool) -> float:
    """Returns the atoms that the medium lost."""
    dt, length, nitrogen, rate, flux = state.step, state.length, state.nitrogen, full_rates(state), state.flux
    shares = state.fixing_share
    kind, uptake, leak_rate, fixation_rate = state.kind, state.uptake, state.leak_rate, state.fixation_rate
    full_step, microns_per_atom = dt * state.atoms_per_micron, 1 / state.atoms_per_micron
    imported, leaked = doubles(0.0), doubles(0.0)
    for i in range(0, state.cells, WIDTH):
        size, free, full_rate = load(length, i), load(nitrogen, i), load(rate, i)
        imports, leaks = uptake * size, leak_rate * free
        fixes = where(load(kind, i) == HETEROCYST, doubles(fixation_rate), 0.0)
        if has_carbon:
            fixes = fixes * load(shares, i)
        available = free + dt * (load(flux, i) - load(flux, i - 1) + imports - leaks + fixes)
        built_in = smaller(available, full_step * full_rate)  # a starving cell builds in only what arrives
        store(nitrogen, i, available - built_in)
        store(length, i, size + built_in * microns_per_atom)
        imported += imports
        leaked += leaks
    state.fixed += dt * fixation_rate * fixing_cells(state)
    state.imported += dt * add_up(imported)
    state.leaked += dt * add_up(leaked)
    return dt * (add_up(imported) - add_up(leaked))


@inlined
def _run_clocks(state: State) -> None:
    nitrogen, kind, low_since = state.nitrogen, state.kind, state.low_since
    level, now = state.level, state.time + state.step
    for i in range(0, state.cells, WIDTH):
        running = where(load(kind, i) == VEGETATIVE, smaller(load(low_since, i), now), math.inf)
        store(low_since, i, where(load(nitrogen, i) <= level, running, math.inf))


@separate
def step(state: State) -> None:
    """Advance every cell by one short step."""
    if state.starting_volume:
        flask.begin_short_step(state)
    _find_fluxes(state)
    # A constant argument gives each case a loop of its own, with no test inside.
    taken = _feed_and_grow(state, True) if state.has_carbon else _feed_and_grow(state, False)
    if state.starting_volume:
        state.dissolved -= taken
    if state.uses_clocks:
        _run_clocks(state)
