"""A closed flask, which loses the nitrogen that the cells import and gains what they leak.

A dense culture reaches equilibrium with its flask in much less than a step, so both engines treat the flask
implicitly. `dissolved` is the exact number of atoms in the flask. `efn` is their concentration in µm⁻³, which
agrees with `dissolved` to within `TOLERANCE`.

The Euler engine calls `begin_short_step`. The implicit engine finds the step's mean concentration by root
finding: it calls `begin_long_step`, solves the cells' equations until `is_balanced`, and then calls
`end_long_step`.
"""

import math

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.jit import inlined, kernel, never_inline
from optistudy.filament.kernel.state import State
from optistudy.filament.portable import decay

TOLERANCE = 1e-4
"""The relative tolerance on the concentration. Any imbalance stays in `dissolved`, for the next step."""
MAX_TRIALS = 40
SMALLEST_VOLUME = 1e-30
"""A floor on the volume, in µm³. Each cut halves the volume, which stops mattering long before this."""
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
    never_inline()
    clearance = state.step * state.import_rate * total(state.length, state.cells)
    leaking = state.step * state.leak_rate * total(state.nitrogen, state.cells)
    efn = (state.dissolved + leaking) / (max(state.volume, SMALLEST_VOLUME) + clearance)
    state.efn = efn if efn > DRAINED else 0.0
    state.uptake = state.import_rate * state.efn


@inlined
def _set_trial(state: State, mean_efn: float) -> None:
    state.trial = mean_efn if mean_efn > DRAINED else 0.0
    state.uptake = state.import_rate * state.trial


@kernel
def begin_long_step(state: State) -> None:
    """Choose the first trial of the step's mean concentration, by extrapolating the last step's trend.

    That mean is a weighted mean of the concentrations at the step's two ends, with the weights of an
    exponential decay. In a dilute culture they are equal, which is accurate. In a dense one all the weight is
    on the end, which is stable.
    """
    never_inline()
    state.volume = max(state.volume, SMALLEST_VOLUME)
    state.clearance = state.step * state.import_rate * total(state.length, state.cells)
    stiffness = state.clearance / state.volume
    state.end_weight = 1 / (1 - _decay(stiffness)) - 1 / stiffness if stiffness > 1e-3 else 0.5
    state.too_low, state.too_high, state.trials = 0.0, math.inf, 0
    _set_trial(state, state.efn + state.end_weight * max(state.efn_trend * state.step, -state.efn))


@kernel
def is_balanced(state: State, taken: float) -> bool:
    """Whether the flask's nitrogen balances if the cells take `taken` atoms. If not, set the next trial.

    `excess` is the nitrogen that the trial concentration implies, less the nitrogen that there is. It rises
    with the trial, so the secant method finds its root, with bisection if that leaves the bracket.
    """
    never_inline()
    trial, weight, emptied = state.trial, state.end_weight, (1 - state.end_weight) * state.efn
    excess = state.volume * max(trial - emptied, 0.0) / weight + taken - state.dissolved
    slope = state.excess_slope
    if state.trials and trial != state.last_trial:
        slope = (excess - state.last_excess) / (trial - state.last_trial)
    # Bound the slope by its physical limits: starving cells keep all that they import, and fed ones leak most
    # of it back.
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
    _set_trial(state, root if is_bracketed else 0.5 * (state.too_low + state.too_high))
    return False


@inlined
def end_long_step(state: State) -> None:
    state.efn, state.efn_trend = state.next_efn, (state.next_efn - state.efn) / state.step
    state.dissolved -= state.taken
