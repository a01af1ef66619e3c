"""A replicate's metrics, from what either engine tallied at the end of each stage."""

import math

from optistudy.filament import portable
from optistudy.filament.state import FIRST_SAMPLE, STAGES, State
from optistudy.filament.stepping import HOUR

_SAMPLES = range(FIRST_SAMPLE, STAGES)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def metrics(state: State) -> dict[str, float]:
    """Named as in `parameters.METRICS`; NaN where there is nothing to measure."""
    two_days_ago, yesterday, *_, today = state.stage_length
    cells, heterocysts, starving = state.stage_cells[:], state.stage_heterocysts[:], state.stage_starving[:]
    fixed = state.fixed - state.stage_fixed[1]
    taken_in = fixed + (state.imported - state.stage_imported[1])
    mu = portable.log(today / yesterday) / 24
    has_day_before = state.stage_end[1] >= 24 * HOUR
    fraction = math.fsum(heterocysts[k] / cells[k] for k in _SAMPLES) / len(_SAMPLES)
    count, total = state.spacing_count, state.spacing_sum
    return {
        "mu": mu,
        "f_measured": fraction,
        "fixed_share": _ratio(fixed, taken_in),
        "spacing_mean": _ratio(total, count),
        "spacing_sd": _ratio(math.sqrt(count * state.spacing_squares - total * total), count),
        "adjacent_share": _ratio(state.adjacent, count),
        "even_share": _ratio(state.even, count),
        "mu_drift": mu - portable.log(yesterday / two_days_ago) / 24 if has_day_before else math.nan,
        "fixation_per_cell": fraction * state.fixation_rate,
        "leaked_share": _ratio(state.leaked - state.stage_leaked[1], taken_in),
        "starving_share": _ratio(
            sum(starving[k] for k in _SAMPLES), sum(cells[k] - heterocysts[k] for k in _SAMPLES)
        ),
        "final_cells": float(state.cells),
    }
