"""Which combinations of parameters cannot be simulated, and which deserve a warning."""

import math

from optistudy.errors import InputError
from optistudy.filament import stepping
from optistudy.filament.point import FilamentPoint

MAX_CELLS = 5_000_000
MAX_CELL_STEPS = {"implicit": 1e11, "euler": 1e13}
"""The most work for one replicate: some minutes with the implicit engine, and some hours with Euler's."""
FEW_HETEROCYSTS, USUAL_SHARE = 10, 0.08
"""A cut ring with fewer heterocysts gives biased results. Before a run, their share is assumed to be
`USUAL_SHARE`, unless the rule sets it.
"""
FEW_FILAMENTS = 10
"""A cut culture with fewer filaments gives biased results."""


def check_limits(point: FilamentPoint) -> None:
    """Raise `InputError` unless the values, each of which is valid by itself, make sense together."""
    if point.doubling_spread >= point.doubling_time:
        raise InputError(
            f"doubling_spread = {point.doubling_spread:g} h must be less than doubling_time = "
            f"{point.doubling_time:g} h, or some cells would double in no time. "
            f'The paper\'s proportion is doubling_spread = "{0.225 * point.doubling_time:.3g} h".'
        )
    if stepping.fastest_transport(point) > 2e6:
        raise InputError(
            f"transport_scale = {point.transport_scale:g} makes transport faster than 2e6 µm/s. "
            "Lower it: a filament is well mixed long before that."
        )
    if point.medium is not None:
        point.medium.check()
        if point.efn:
            raise InputError("efn and medium both set the external nitrogen; give only one of them.")
    if point.window > point.days:
        raise InputError(
            f"window = {point.window:g} days is longer than the run, days = {point.days:g}. "
            "Shorten it, or raise days."
        )
    _check_engine(point)
    _check_size(point)


def _check_engine(point: FilamentPoint) -> None:
    step = stepping.time_step(point)
    if point.is_euler:
        limit = stepping.largest_euler_step(point)
        if step > limit:
            raise InputError(
                f"euler is unstable at time_step = {step:g} s with this transport and leakage. "
                f'Use time_step = "{_rounded_down(limit):g} s" or less, or engine = "implicit".'
            )
        return
    if point.hold == 0:
        raise InputError(
            "hold = 0 is the paper's literal rule, in which every cell that is due converts. Its outcome "
            "turns on differences of a second between neighbours, which the implicit engine's steps of "
            'minutes cannot resolve. Use engine = "euler" (time_step = "0.5 s" is quick), or a hold above 0.'
        )
    limit = stepping.largest_implicit_step(point)
    if step > limit:
        raise InputError(
            f"time_step = {step:g} s is too long to follow the cells' divisions. "
            f'Use "{_rounded_down(limit):g} s" or less, or leave it out.'
        )


def _check_size(point: FilamentPoint) -> None:
    rate = stepping.fed_growth_rate(point)
    most_days = math.log(MAX_CELLS / point.cells) / (24 * rate)
    if point.days > most_days and point.max_cells is None:
        remedy = f"Use days = {_rounded_down(most_days):g} or less, or" if most_days >= 1 else "Use"
        raise InputError(
            f"A filament grows exponentially: {point.cells:g} cells that double every "
            f"{point.doubling_time:g} h can pass the limit of {MAX_CELLS:,} cells within days = "
            f"{point.days:g}. {remedy} fewer cells; or bound the ring, as with max_cells = 1000."
        )
    work, limit = stepping.cell_steps(point), MAX_CELL_STEPS[point.engine]
    if work > limit:
        raise InputError(
            f"One filament would take {work:.1e} cell-steps at time_step = "
            f"{stepping.time_step(point):g} s; the limit for {point.engine} is "
            f"{limit:.0e}. Use a longer time_step, fewer days or fewer cells."
        )


def _rounded_down(number: float) -> float:
    """Round down to two significant digits, so that a suggested limit is itself accepted."""
    scale = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.floor(number / scale) * scale


def accuracy_warnings(point: FilamentPoint) -> list[str]:
    """Why the results of this valid point may be biased, as far as can be told before it runs.

    No message holds a value of the point, so that a study of many such points gives it only once.
    """
    messages = []
    if point.changing_medium is None and (point.days - point.window + 1) * 24 < 4 * point.doubling_time:
        messages.append(
            "The run is shorter than four doubling times, so its last day may not be a steady state. "
            "Look at mu_drift, or raise days."
            if point.window == 1
            else "The window begins soon after the start, so it may not be a steady state. "
            "Raise days, or shorten the window."
        )
    too_few_cells = 2 * FEW_FILAMENTS * stepping.fed_filament_length(point)
    if point.has_ends and _may_be_cut(point) and (point.max_cells or 0) < too_few_cells:
        messages.append(
            f"A cut can leave the culture fewer than {FEW_FILAMENTS} filaments. So small a culture biases μ, "
            "and a cut through a filament makes false ends. Raise max_cells."
        )
    elif 0 < _heterocysts_after_a_cut(point) < FEW_HETEROCYSTS:
        messages.append(
            f"A cut can leave the ring fewer than {FEW_HETEROCYSTS} heterocysts. Its joint makes one false "
            "spacing, and so small a ring biases μ and f. Raise max_cells."
        )
    if not point.is_euler and stepping.time_step(point) > stepping.own_step(point):
        messages.append("time_step is longer than the engine's own, which raises the step error in μ.")
    return messages


def _may_be_cut(point: FilamentPoint) -> bool:
    return stepping.fed_cells(point) > (point.max_cells or math.inf)


def _heterocysts_after_a_cut(point: FilamentPoint) -> float:
    """Estimate how many heterocysts a cut leaves in the ring. It is 0 for a ring that is never cut."""
    if not point.max_cells or not _may_be_cut(point):
        return 0.0
    share = point.values.get("f", USUAL_SHARE) if point.rule.name in ("random", "no-mch") else USUAL_SHARE
    return float(share * point.max_cells / 2)
