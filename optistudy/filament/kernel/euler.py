"""The paper's method: forward Euler steps, written as its equations. The reference for the fast engine."""

import math

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.jit import kernel
from optistudy.filament.state import State


@kernel
def step(state: State) -> None:
    """Advance every cell by one short step. LLVM vectorises both loops."""
    cells, dt = state.cells, state.step
    length, nitrogen, rate, low_since = state.length, state.nitrogen, state.rate, state.low_since
    uptake, leak_rate, fixation_rate = state.uptake, state.leak_rate, state.fixation_rate
    vegetative_transport, heterocyst_transport = state.vegetative_transport, state.heterocyst_transport
    atoms_per_micron, level, end = state.atoms_per_micron, state.level, state.time + dt
    microns_per_atom = 1 / atoms_per_micron

    state.fixed += dt * fixation_rate * state.heterocysts
    state.imported += dt * uptake * total(length, cells)
    state.leaked += dt * leak_rate * total(nitrogen, cells)

    density = state.scratch
    for i in range(cells):
        density[i] = nitrogen[i] / length[i]
    # Copies beyond both ends close the ring.
    density[-1], density[cells] = density[cells - 1], density[0]
    rate[-1], rate[cells] = rate[cells - 1], rate[0]

    for i in range(cells):
        is_vegetative = rate[i] > 0
        left = vegetative_transport if is_vegetative & (rate[i - 1] > 0) else heterocyst_transport
        right = vegetative_transport if is_vegetative & (rate[i + 1] > 0) else heterocyst_transport
        transport = left * (density[i - 1] - density[i]) + right * (density[i + 1] - density[i])
        fixation = 0.0 if is_vegetative else fixation_rate
        available = nitrogen[i] + dt * (transport + uptake * length[i] - leak_rate * nitrogen[i] + fixation)
        # A starving cell builds in only what has arrived.
        built_in = min(available, dt * atoms_per_micron * rate[i])
        free = available - built_in
        nitrogen[i] = free
        length[i] += built_in * microns_per_atom
        since = min(low_since[i], end)
        low_since[i] = since if is_vegetative & (free <= level) else math.inf
    rate[cells] = 0.0
