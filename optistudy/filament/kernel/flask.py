"""A closed flask, which loses what the cells import and gains what they leak.

A dense flask settles far within a step, so both engines couple it implicitly. `dissolved` is its exact
account in atoms. `efn` is its concentration in µm⁻³, which follows that to the tolerance of a step's search.
"""

import math

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.jit import inlined, keep_apart, kernel
from optistudy.filament.simulation.portable import decay
from optistudy.filament.simulation.state import State

TOLERANCE = 1e-4
"""Of the concentration. What a step leaves unbalanced stays in the account, and enters the next."""
MAX_TRIALS = 40
SMALLEST_VOLUME = 1e-30
"""µm³. Cuts halve the volume, and long before this it has ceased to matter."""
DRAINED = 1e-15
"""µm⁻³, an atom in a litre. Less counts as none, before it sinks to denormal numbers, which are very slow."""

_decay = kernel(decay)


@inlined
def fill(state: State) -> None:
    state.volume, state.efn = state.starting_volume, state.starting_efn
    state.dissolved = state.volume * state.efn


@kernel
def begin_short_step(state: State) -> None:
    """Set the uptake from the concentration at the step's end."""
    keep_apart()
    clearance = state.step * state.import_rate * total(state.length, state.cells)
    leaking = state.step * state.leak_rate * total(state.nitrogen, state.cells)
    efn = (state.dissolved + leaking) / (max(state.volume, SMALLEST_VOLUME) + clearance)
    state.efn = efn if efn > DRAINED else 0.0
    state.uptake = state.import_rate * state.efn


@inlined
def _try(state: State, mean_efn: float) -> None:
    state.trial = mean_efn if mean_efn > DRAINED else 0.0
    state.uptake = state.import_rate * state.trial


@kernel
def begin_long_step(state: State) -> None:
    """Start the search for the mean concentration over the step, from the last step's trend.

    That mean lies between the values at the step's two ends. Their weights are those of an exponential decay:
    equal in a thin flask, which is accurate, and all on the end in a dense one, which is stable.
    """
    keep_apart()
    state.volume = max(state.volume, SMALLEST_VOLUME)
    state.clearance = state.step * state.import_rate * total(state.length, state.cells)
    stiffness = state.clearance / state.volume
    state.end_weight = 1 / (1 - _decay(stiffness)) - 1 / stiffness if stiffness > 1e-3 else 0.5
    state.too_low, state.too_high, state.trials = 0.0, math.inf, 0
    _try(state, state.efn + state.end_weight * max(state.efn_trend * state.step, -state.efn))


@kernel
def is_balanced(state: State, taken: float) -> bool:
    """Whether the flask balances if the cells take so many atoms. If not, it sets a new uptake.

    The excess of nitrogen rises with the trial, so the secant method finds its root, kept within a bracket.
    """
    keep_apart()
    trial, weight, emptied = state.trial, state.end_weight, (1 - state.end_weight) * state.efn
    excess = state.volume * max(trial - emptied, 0.0) / weight + taken - state.dissolved
    slope = state.excess_slope
    if state.trials and trial != state.last_trial:
        slope = (excess - state.last_excess) / (trial - state.last_trial)
    # Starving cells keep all that they import, and fed ones leak most of it back.
    least = state.clearance / (1 + state.step * state.leak_rate)
    least += state.volume / weight if trial >= emptied else SMALLEST_VOLUME
    slope = min(max(slope, least), state.volume / weight + 1.1 * state.clearance)
    state.last_trial, state.last_excess, state.excess_slope = trial, excess, slope
    state.trials += 1
    if excess > 0:
        state.too_high = trial
    else:
        state.too_low = trial

    root = max(trial - excess / slope, 0.0)
    if abs(root - trial) <= TOLERANCE * trial + DRAINED or state.trials == MAX_TRIALS:
        state.next_efn, state.taken = (root - emptied) / weight if root > emptied + DRAINED else 0.0, taken
        return True
    is_bracketed = state.too_low <= root < state.too_high
    _try(state, root if is_bracketed else 0.5 * (state.too_low + state.too_high))
    return False


@inlined
def end_long_step(state: State) -> None:
    state.efn, state.efn_trend = state.next_efn, (state.next_efn - state.efn) / state.step
    state.dissolved -= state.taken
