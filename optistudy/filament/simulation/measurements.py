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
_FIXING, _LEAKED, _CELL_SECONDS = map(int, (Counted.FIXING, Counted.LEAKED, Counted.CELL_SECONDS))
_SPACINGS, _NITROGEN = (
    slice(int(Counted.SPACINGS), Counted.EVEN + 1),
    slice(int(Counted.FIXED), Counted.LEAKED + 1),
)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _growth(first: list[float], last: list[float]) -> float:
    """ln of the factor by which the length grew between two counts, including what cuts removed."""
    return portable.log(last[_LENGTH] / first[_LENGTH]) + (last[_LOG_CUT] - first[_LOG_CUT])


def _mean(values: list[float]) -> float:
    return _ratio(math.fsum(values), len(values))


def _leaked_per_cell(runner: ReplicateRunner, opening: list[float], counts: list[list[float]]) -> float:
    """The window's mean over time of the atoms that a cell leaks each second.

    Each stage has its own ratio, or else the last hours would outweigh the first, when there were few cells.
    """
    if not runner.point.leak_rate:
        return 0.0
    mean, before = 0.0, opening
    for row, share in zip(counts, runner.window_shares, strict=True):
        mean += share * (row[_LEAKED] - before[_LEAKED]) / (row[_CELL_SECONDS] - before[_CELL_SECONDS])
        before = row
    return mean


def _end_metrics(counts: list[list[float]]) -> dict[str, float]:
    """Means over the window's counts. The first two leave out the counts at which the ring was whole."""
    broken = [row for row in counts if row[Counted.FILAMENTS]]
    return {
        "filament_length": _mean([row[_CELLS] / row[Counted.FILAMENTS] for row in broken]),
        "terminal_share": _mean([row[Counted.TERMINAL] / (2 * row[Counted.FILAMENTS]) for row in broken]),
        "barren_share": _mean([row[Counted.BARREN] / row[_CELLS] for row in counts]),
    }


def metrics(runner: ReplicateRunner) -> dict[str, float]:
    """Named as in `parameters.METRICS` and `END_LABELS`; NaN where there is nothing to measure."""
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
    fixing = _mean([row[_FIXING] / row[_CELLS] for row in counts]) if state.has_carbon else fraction
    measured = {
        "mu": mu,
        "f_measured": fraction,
        "fixed_share": _ratio(fixed, taken_in),
        "spacing_mean": _ratio(total, count),
        "spacing_sd": _ratio(math.sqrt(int(count) * int(squares) - int(total) ** 2), count),
        "adjacent_share": _ratio(adjacent, count),
        "even_share": _ratio(even, count),
        "mu_drift": mu - _growth(earlier, opening) / hours if has_window_before else math.nan,
        "fixation_per_cell": fixing * state.fixation_rate,
        "leaked_share": _ratio(state.leaked - leaked_before, taken_in),
        "starving_share": _ratio(starving, vegetative),
        "final_cells": float(state.cells),
        "leaked_per_cell": _leaked_per_cell(runner, opening, counts),
    }
    return measured | _end_metrics(counts) if state.has_ends else measured
