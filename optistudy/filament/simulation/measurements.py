"""A replicate's metrics, from what either engine tallied at the end of each stage."""

import math

from optistudy.filament import portable
from optistudy.filament.kernel.state import INSTANT, Counted
from optistudy.filament.simulation.runner import ReplicateRunner
from optistudy.filament.stepping import HOUR

# This runs for every replicate, and a short one takes under a millisecond. So it uses plain numbers, and
# makes few calls.
_LENGTH, _LOG_CUT, _CELLS, _MATURE, _COMMITTED, _STARVING = map(
    int, (Counted.LENGTH, Counted.LOG_CUT, Counted.CELLS, Counted.MATURE, Counted.COMMITTED, Counted.STARVING)
)
_SPACINGS, _NITROGEN = (
    slice(int(Counted.SPACINGS), Counted.EVEN + 1),
    slice(int(Counted.FIXED), Counted.LEAKED + 1),
)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _growth(first: list[float], last: list[float]) -> float:
    """ln of the factor by which the length grew between two counts, including what cuts removed."""
    return portable.log(last[_LENGTH] / first[_LENGTH]) + (last[_LOG_CUT] - first[_LOG_CUT])


def metrics(runner: ReplicateRunner) -> dict[str, float]:
    """Named as in `parameters.METRICS`; NaN where there is nothing to measure."""
    state, hours = runner.state, 24 * runner.point.window
    earlier, opening, *counts = runner.tallies.tolist()
    fractions, starving, vegetative = [], 0.0, 0.0
    count = total = squares = adjacent = even = 0.0
    for row in counts:
        fractions.append(row[_MATURE] / row[_CELLS])
        starving += row[_STARVING]
        vegetative += row[_CELLS] - row[_MATURE] - row[_COMMITTED]
        sums = row[_SPACINGS]
        count, total, squares = count + sums[0], total + sums[1], squares + sums[2]
        adjacent, even = adjacent + sums[3], even + sums[4]
    fixed_before, imported_before, leaked_before = opening[_NITROGEN]
    fixed = state.fixed - fixed_before
    taken_in = fixed + (state.imported - imported_before)
    mu = _growth(opening, counts[-1]) / hours
    has_window_before = state.time > 2 * hours * HOUR - INSTANT
    fraction = math.fsum(fractions) / len(counts)
    return {
        "mu": mu,
        "f_measured": fraction,
        "fixed_share": _ratio(fixed, taken_in),
        "spacing_mean": _ratio(total, count),
        "spacing_sd": _ratio(math.sqrt(int(count) * int(squares) - int(total) ** 2), count),
        "adjacent_share": _ratio(adjacent, count),
        "even_share": _ratio(even, count),
        "mu_drift": mu - _growth(earlier, opening) / hours if has_window_before else math.nan,
        "fixation_per_cell": fraction * state.fixation_rate,
        "leaked_share": _ratio(state.leaked - leaked_before, taken_in),
        "starving_share": _ratio(starving, vegetative),
        "final_cells": float(state.cells),
    }
