"""Choose the time step of a point, and estimate what the step costs and how much error it leaves.

The Euler engine takes the paper's step of 0.01 s. The implicit engine starts from 30 min, and `own_step`
shortens that wherever the point has a faster process that affects the result:

- a doubling time under 20 h, a short delay of the rule, or fast breakage (`_usual_step`);
- stores of free nitrogen that outlast a step, or slow transport from a new heterocyst (`_usual_step`);
- a level of nitrogen that takes longer than a hold to refill (`_fills_slowly`);
- maturation, or a step that the rule declares for itself.

The step is fixed before the run, and is not adapted to an error estimate. The factors here are empirical:
benchmarks/step_error.py measures the error that they leave. Around particular events the kernel takes still
shorter steps, within the `TickLimits`.

A *hold* is the time for which a conversion keeps the rest of its starving stretch from converting.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from optistudy.filament.declarations import HOURS_IN, Rule
from optistudy.filament.point import FilamentPoint

HOUR = 3600.0
PAPER_STEP = 0.01
IMPLICIT_STEP = 1800.0
FAST_BREAKAGE = 0.05
"""h⁻¹. Links that break this fast leave lone heterocysts, and the step is halved."""
SHORT_FILAMENTS = 0.01
"""The mean rate of breakage, in h⁻¹, at which filaments have four cells and the step error peaks."""


def fastest_transport(point: FilamentPoint) -> float:
    """µm/s."""
    return point.transport_scale * max(point.vegetative_transport, point.heterocyst_transport)


def largest_euler_step(point: FilamentPoint) -> float:
    """The stability limit in seconds. In a longer step the shortest cell would lose more nitrogen than it
    has.
    """
    outflow = 2 * fastest_transport(point) / point.min_length + point.leak_rate
    return min(1 / outflow if outflow else math.inf, largest_implicit_step(point))


def largest_implicit_step(point: FilamentPoint) -> float:
    """The longest step that can follow the cells' divisions, in seconds."""
    return point.doubling_time * HOUR / 8


class _Delays(NamedTuple):
    """The rule's delays, which are the times that a cell waits before it converts, in hours."""

    shortest: float
    """It limits the step. It is infinite if the rule has no delay."""
    longest: float
    """It sets the step error."""


def _delays(point: FilamentPoint) -> _Delays:
    rule, values = point.rule, point.values
    hours = {
        name: values[name] * HOURS_IN[parameter.kind]
        for name, parameter in rule.parameters.items()
        if parameter.kind in HOURS_IN and name in values and (rule.delays is None or name in rule.delays)
    }
    if rule.delays is not None:
        return _Delays(min(hours.values(), default=math.inf), max(hours.values(), default=0.0))
    # The rule does not declare its delays, so any of its times may be one, and so may a `tau` of any kind.
    # Only `tau` and the times in hours limit the step. To change that would change each seed's numbers.
    limiting = [values[name] for name in hours if rule.parameters[name].kind == "hours"]
    longest = max(({"tau": values.get("tau", 0.0)} | hours).values())
    return _Delays(min([values.get("tau", math.inf), *limiting]), longest)


def _is_timed(rule: Rule) -> bool:
    """Whether the rule uses clocks or delays, so that the timing of events within a step may matter."""
    return rule.clocks or rule.delays != ()


def own_step(point: FilamentPoint) -> float:
    """The engine's default step, in seconds."""
    if point.is_euler:
        return PAPER_STEP
    step = _usual_step(point)
    if _fills_slowly(point):
        step = min(step, max(point.hold * HOUR / 3, 0.1))
    if point.rule.step is not None:
        return min(step, max(point.rule.step(point.values) * HOUR, step / 30))
    if point.maturation and point.rule.clocks:
        # A committed cell feeds nobody until it matures, so its neighbours convert too, one hold apart. When
        # maturation lasts only a few holds, the number that convert depends on its exact end, so use a
        # shorter step.
        hold = point.hold * HOUR
        step = min(step, max(hold / 4 if point.maturation * HOUR < 15 * hold else hold, step / 30))
    return step


@dataclass
class TickLimits:
    """When the kernel shortens its ticks below the step, and by how much. Times are in seconds.

    Each field is copied to the field of `State` with the same name, and `kernel/timetable.py` applies it.
    """

    delay: float
    """The rule's shortest delay; infinity if it has none."""
    burst_tick: float = math.inf
    """The longest tick while over a quarter of the ring is held."""
    drop_tick: float = math.inf
    """The first tick after the medium steps down. Ticks double from there."""
    largest_onset: float = 0.0
    """A step in which a larger share of the ring turns low is rejected and shortened. 0 turns this off."""
    shortest_tick: float = 1.0
    """Neither a rejected step nor a ramp in the medium shortens a tick below this."""
    fine_tick: float = math.inf
    fine_time: float = 0.0
    """For this long after the start, no tick is longer than `fine_tick`."""
    flask_share: float = 0.0
    flask_tick: float = 60.0
    """While a cell in a flask is due to convert, a tick lasts `flask_share` of the time in which the cells
    would clear the flask, but at least this long.
    """


def tick_limits(point: FilamentPoint) -> TickLimits:
    limits, rule = TickLimits(delay=_delays(point).shortest * HOUR), point.rule
    if point.is_euler:
        return limits
    if rule.step is not None:
        limits.fine_tick = time_step(point) / 3
        limits.fine_time = (point.maturation + 8) * HOUR
    limits.burst_tick, limits.drop_tick = point.hold * HOUR, 15.0
    if point.changing_medium and rule.clocks:
        limits.largest_onset, limits.burst_tick = 0.08, limits.burst_tick / 4
        if point.is_flask and point.leak_rate and point.import_rate and rule.step is None:
            limits.flask_share = 0.03
    return limits


def revision(point: FilamentPoint) -> int:
    """See `Model.revision`. It is 1 where runs of format 1 took the usual step, and that was too long."""
    if point.is_euler or point.time_step is not None:
        return 0
    without_maturation = replace(point, maturation=0.0)  # Format 1 had no maturation.
    return int(own_step(without_maturation) < _usual_step(point))


def _usual_step(point: FilamentPoint) -> float:
    """The implicit step in seconds, before the limits from the rule's level, its own step and maturation."""
    # The error in μ is proportional to μ² × step, so this keeps it constant for strains faster than the
    # paper's.
    relative_doubling = min(point.doubling_time / 20, 1.0)
    step = IMPLICIT_STEP * relative_doubling * relative_doubling
    if point.breakage * max(point.junction_breakage, 1.0) >= FAST_BREAKAGE:
        step /= 2
    # A cell cannot convert in the step in which it begins to starve, nor divide twice in one step. So the
    # step must not exceed the rule's delay, or a small part of the shortest cell cycle.
    shortest_cycle = point.doubling_time - point.doubling_spread
    delay = min(_delays(point).shortest, shortest_cycle / 8)
    step = min(step, max(delay * HOUR, step / 30))
    if not _is_timed(point.rule):
        return step
    # The time at which a slowly leaking store runs out is harder to place within a step.
    if _stores_outlast_a_step(point):
        step = min(step, IMPLICIT_STEP * relative_doubling * relative_doubling / 2)
    if 0 < point.hold * HOUR < 2 * _relief_time(point):
        step = min(step, max(point.hold * HOUR / 2, 0.1))
    return step


def _fills_slowly(point: FilamentPoint) -> bool:
    """Whether the cells near a new heterocyst may still be below the rule's level when their hold ends.

    They then convert too, which a step longer than the hold would miss. A heterocyst refills the cells that
    it feeds in about the time in which one of them uses up that level. Leakage confines the nitrogen to fewer
    cells, which refill sooner. The constants 5 and 12 mark where the two engines were measured to disagree.
    """
    hold = point.hold * HOUR
    filling = point.level / point.nitrogen_per_cell * point.doubling_time * HOUR
    confinement = 1 + 5 * point.leak_rate * hold
    return 0 < hold / 12 * confinement * confinement * confinement < filling


def _stores_outlast_a_step(point: FilamentPoint) -> bool:
    return point.leak_rate * IMPLICIT_STEP < 1


def _relief_time(point: FilamentPoint) -> float:
    """The seconds that a new heterocyst needs to feed its neighbours.

    A long step assumes that this happens within a hold.
    """
    slowest = point.transport_scale * min(point.vegetative_transport, point.heterocyst_transport)
    return point.min_length / slowest if slowest else math.inf


def time_step(point: FilamentPoint) -> float:
    """The longest step that a run of this point takes, in seconds."""
    return point.time_step or own_step(point)


def fed_growth_rate(point: FilamentPoint) -> float:
    """The growth rate in h⁻¹ of a filament with no heterocysts and no starvation.

    It solves the Euler–Lotka equation 2 E[exp(−μT)] = 1, for uniform doubling times T, by fixed-point
    iteration.
    """
    mean, spread = point.doubling_time, point.doubling_spread
    rate = math.log(2) / mean
    for _ in range(8 if spread > 1e-9 * mean else 0):
        rate = math.log(2 * math.sinh(rate * spread) / (rate * spread)) / mean
    return rate


def fed_filament_length(point: FilamentPoint) -> float:
    """The steady number of cells in a filament of such a culture, 1 + μ / breakage."""
    return 1 + fed_growth_rate(point) / point.breakage if point.breakage else math.inf


def fed_cells(point: FilamentPoint) -> float:
    """The number of cells at the end of a run, if they never starve and the ring is never cut."""
    return float(point.cells * math.exp(min(fed_growth_rate(point) * 24 * point.days, 100)))


def cell_steps(point: FilamentPoint) -> float:
    """The number of cells summed over the steps of one run, if they never starve. It measures the work."""
    rate, hours, starting_cells = fed_growth_rate(point), 24 * point.days, point.cells
    max_cells = point.max_cells or math.inf
    uncut_hours = min(max(math.log(max_cells / starting_cells) / rate, 0.0), hours)
    cell_hours = starting_cells * math.expm1(min(rate * uncut_hours, 100)) / rate
    if point.max_cells:
        cell_hours += (hours - uncut_hours) * max_cells / (2 * math.log(2))
    medium = point.changing_medium
    knots = medium.knots_within(hours) if medium else 0
    return float(cell_hours * (HOUR / time_step(point) + knots / hours))


def estimated_seconds(point: FilamentPoint) -> float:
    """The rough cost of one replicate on one core."""
    seconds_per_cell_step = 1.5e-9 if point.is_euler else 2e-8 if point.is_flask else 9e-9
    return cell_steps(point) * seconds_per_cell_step * (1.4 if point.has_ends or point.has_carbon else 1.0)


def step_error(point: FilamentPoint) -> float:
    """A bound on the error in μ that comes from the step, in h⁻¹.

    It is an empirical envelope of what benchmarks/step_error.py measures, and is roughly proportional to the
    step.
    """
    relative_doubling = point.doubling_time / 20
    relative_step = time_step(point) / (IMPLICIT_STEP * relative_doubling * min(relative_doubling, 1.0))
    error = (4e-5 if point.leak_rate > 0.003 else 5e-5) * relative_step * (10 + relative_step) / 11
    # In short filaments, the timing of a division or a break decides which cells a heterocyst feeds. About a
    # fifth of the links touch a heterocyst.
    mean_breakage = point.breakage * max(point.junction_breakage / 5, 1.0)
    error *= 1 + 3 * min(mean_breakage / SHORT_FILAMENTS, 1.0)
    if point.is_euler:
        return error
    if point.rule.step is not None or (point.maturation and point.rule.clocks):
        # For these rules, the default step is chosen to keep the error at about 1.5e-4 h⁻¹.
        return max(1.5e-4 * time_step(point) / own_step(point), error, 1e-5)
    if _is_timed(point.rule):
        # After a long delay cells convert in waves, and the last day's growth depends on their timing.
        delay = _delays(point).longest / point.doubling_time
        error *= 2 * max(1.0, 2 * delay) if _stores_outlast_a_step(point) else max(1.0, delay)
    return max(error, 1e-5)  # the benchmarks cannot vouch for less
