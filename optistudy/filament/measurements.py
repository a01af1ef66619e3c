"""A replicate's metrics, from what either engine tallied at the end of each stage."""

import math

from optistudy.filament import portable
from optistudy.filament.runner import Runner
from optistudy.filament.state import FIRST_SAMPLE, INSTANT, Tally
from optistudy.filament.stepping import HOUR


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _growth(first: list[float], last: list[float]) -> float:
    """Across any cuts."""
    return portable.log(last[Tally.LENGTH] / first[Tally.LENGTH]) + (
        last[Tally.LOG_CUT] - first[Tally.LOG_CUT]
    )


def metrics(runner: Runner) -> dict[str, float]:
    """Named as in `parameters.METRICS`; NaN where there is nothing to measure."""
    state, hours, rows = runner.state, 24 * runner.scenario.window, runner.tallies.tolist()
    (earlier, opening), counts = rows[:FIRST_SAMPLE], rows[FIRST_SAMPLE:]
    pooled = list(map(sum, zip(*counts, strict=True)))
    fixed = state.fixed - opening[Tally.FIXED]
    taken_in = fixed + (state.imported - opening[Tally.IMPORTED])
    mu = _growth(opening, counts[-1]) / hours
    has_window_before = runner.stage_ends[1] > hours * HOUR - INSTANT
    fraction = math.fsum(row[Tally.MATURE] / row[Tally.CELLS] for row in counts) / len(counts)
    count, total, squares = map(int, pooled[Tally.SPACINGS : Tally.SPACING_SQUARES + 1])
    vegetative = pooled[Tally.CELLS] - pooled[Tally.MATURE] - pooled[Tally.COMMITTED]
    return {
        "mu": mu,
        "f_measured": fraction,
        "fixed_share": _ratio(fixed, taken_in),
        "spacing_mean": _ratio(total, count),
        "spacing_sd": _ratio(math.sqrt(count * squares - total * total), count),
        "adjacent_share": _ratio(pooled[Tally.ADJACENT], count),
        "even_share": _ratio(pooled[Tally.EVEN], count),
        "mu_drift": mu - _growth(earlier, opening) / hours if has_window_before else math.nan,
        "fixation_per_cell": fraction * state.fixation_rate,
        "leaked_share": _ratio(state.leaked - opening[Tally.LEAKED], taken_in),
        "starving_share": _ratio(pooled[Tally.STARVING], vegetative),
        "final_cells": float(state.cells),
    }
