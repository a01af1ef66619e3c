"""Time steps: each engine's own, their limits, their cost and their error. Points are resolved ones."""

import math
from dataclasses import dataclass

from optistudy.filament.declarations import HOURS_IN, Rule
from optistudy.filament.scenario import PLAIN, Scenario
from optistudy.model import Values

HOUR = 3600.0
PAPER_STEP = 0.01
IMPLICIT_STEP = 1800.0


def fastest_transport(point: Values) -> float:
    """µm/s."""
    return point["transport_scale"] * max(point["vegetative_transport"], point["heterocyst_transport"])


def largest_euler_step(point: Values) -> float:
    """Seconds. In a longer step the shortest cell would give away more nitrogen than it has."""
    outflow = 2 * fastest_transport(point) / point["min_length"] + point["leak_rate"]
    return min(1 / outflow if outflow else math.inf, largest_implicit_step(point))


def largest_implicit_step(point: Values) -> float:
    """Seconds."""
    return point["doubling_time"] * HOUR / 8


def _delays(point: Values, rule: Rule) -> tuple[float, float]:
    """Hours: the delay that limits the step, and the one that sets its error."""
    times = {
        name: point[name] * HOURS_IN[parameter.kind]
        for name, parameter in rule.parameters.items()
        if parameter.kind in HOURS_IN and name in point and (rule.delays is None or name in rule.delays)
    }
    if rule.delays is not None:
        return min(times.values(), default=math.inf), max(times.values(), default=0.0)
    # Any time may then be a delay, as may a `tau` of any kind. Which of them limit the step is fixed: a
    # change would alter the rule's numbers for a seed.
    limits = [point[name] for name in times if rule.parameters[name].kind == "hours"]
    longest = max(({"tau": point.get("tau", 0.0)} | times).values())
    return min([point.get("tau", math.inf), *limits]), longest


def _is_timed(rule: Rule) -> bool:
    """Whether it may matter to the rule when, within a step, something happens."""
    return rule.clocks or rule.delays != ()


def own_step(point: Values, rule: Rule, scenario: Scenario = PLAIN) -> float:
    """The engine's default step, in seconds."""
    if point["engine"] == "euler":
        return PAPER_STEP
    step = _usual_step(point, rule)
    if _fills_slowly(point, rule):
        step = min(step, max(point["hold"] * HOUR / 3, 0.1))
    if rule.step is not None:
        return min(step, max(rule.step(point) * HOUR, step / 30))
    if scenario.maturation and rule.clocks:
        # A committed cell feeds nobody, so its neighbours follow it a hold apart. If it matures within a few
        # holds, it matters within which.
        hold = point["hold"] * HOUR
        step = min(step, max(hold / 4 if scenario.maturation * HOUR < 15 * hold else hold, step / 30))
    return step


@dataclass
class Pace:
    """Where ticks are shorter than the step; `kernel/timetable.py` applies it. Times are in seconds."""

    delay: float
    """The rule's shortest; infinity if it has none."""
    burst_tick: float = math.inf
    """While over a quarter of the ring is held."""
    drop_tick: float = math.inf
    """The first tick after the medium steps down. Ticks double from there."""
    largest_onset: float = 0.0
    """A step in which more of the ring turns low is taken again, shorter; 0 for never."""
    shortest_tick: float = 1.0
    fine_tick: float = math.inf
    fine_time: float = 0.0
    """For so long after the start, ticks are fine."""
    flask_share: float = 0.0
    flask_tick: float = 60.0
    """While a cell is due, ticks are that share of the time in which the cells clear the flask, or this."""


def pace(point: Values, rule: Rule, scenario: Scenario) -> Pace:
    found = Pace(delay=_delays(point, rule)[0] * HOUR)
    if point["engine"] == "euler":
        return found
    if rule.step is not None:
        found.fine_tick, found.fine_time = (
            time_step(point, rule, scenario) / 3,
            (scenario.maturation + 8) * HOUR,
        )
    found.burst_tick, found.drop_tick = point["hold"] * HOUR, 15.0
    if scenario.medium and rule.clocks:
        found.largest_onset, found.burst_tick = 0.08, found.burst_tick / 4
        if scenario.is_flask and point["leak_rate"] and point["import_rate"] and rule.step is None:
            found.flask_share = 0.03
    return found


def revision(point: Values, rule: Rule) -> int:
    """1 where runs of format 1 took the usual step, and it was too long."""
    is_own = point["engine"] == "implicit" and point["time_step"] is None
    return int(is_own and own_step(point, rule) < _usual_step(point, rule))


def _usual_step(point: Values, rule: Rule) -> float:
    # The error in μ goes as μ² × step, so this keeps it level for strains faster than the paper's.
    pace = min(point["doubling_time"] / 20, 1.0)
    step = IMPLICIT_STEP * pace * pace
    # A conversion cannot come sooner than the step after starvation begins, nor a cell divide twice in one.
    shortest_cycle = point["doubling_time"] - point["doubling_spread"]
    delay = min(_delays(point, rule)[0], shortest_cycle / 8)
    step = min(step, max(delay * HOUR, step / 30))
    if not _is_timed(rule):
        return step
    if _stores_outlast_a_step(point):  # when they run out is then harder to place within the step
        step = min(step, IMPLICIT_STEP * pace * pace / 2)
    if 0 < point["hold"] * HOUR < 2 * _relief_time(point):
        step = min(step, max(point["hold"] * HOUR / 2, 0.1))
    return step


def _fills_slowly(point: Values, rule: Rule) -> bool:
    """Whether the cells round a new heterocyst may still be below the rule's level when their hold ends.

    They then convert too, which a step longer than the hold would miss. A heterocyst fills the cells that it
    feeds in about the time in which one of them uses up that level. Leakage keeps the nitrogen close by,
    where it fills fewer cells sooner. The two numbers mark where the engines were measured to part.
    """
    hold = point["hold"] * HOUR
    filling = point.get(rule.level or "", 0.0) / point["nitrogen_per_cell"] * point["doubling_time"] * HOUR
    confinement = 1 + 5 * point["leak_rate"] * hold
    return 0 < hold / 12 * confinement * confinement * confinement < filling


def _stores_outlast_a_step(point: Values) -> bool:
    return point["leak_rate"] * IMPLICIT_STEP < 1


def _relief_time(point: Values) -> float:
    """Seconds for a new heterocyst to feed its neighbours. A long step takes that to happen within a hold."""
    slowest = point["transport_scale"] * min(point["vegetative_transport"], point["heterocyst_transport"])
    return point["min_length"] / slowest if slowest else math.inf


def time_step(point: Values, rule: Rule, scenario: Scenario = PLAIN) -> float:
    """The longest step that a run of this point takes, in seconds."""
    return point["time_step"] or own_step(point, rule, scenario)


def fed_growth_rate(point: Values) -> float:
    """h⁻¹, of a filament with no heterocysts and no hunger: the root of 2 E[exp(−μT)] = 1."""
    mean, spread = point["doubling_time"], point["doubling_spread"]
    rate = math.log(2) / mean
    for _ in range(8 if spread > 1e-9 * mean else 0):
        rate = math.log(2 * math.sinh(rate * spread) / (rate * spread)) / mean
    return rate


def fed_cells(point: Values) -> float:
    """At the end of a run, if they never starve and the ring is never cut."""
    return float(point["cells"] * math.exp(min(fed_growth_rate(point) * 24 * point["days"], 100)))


def cell_steps(point: Values, rule: Rule, scenario: Scenario = PLAIN) -> float:
    """Cells summed over the steps of one run, if they never starve."""
    rate, hours, first = fed_growth_rate(point), 24 * point["days"], point["cells"]
    most = scenario.max_cells or math.inf
    uncut_hours = min(max(math.log(most / first) / rate, 0.0), hours)
    cell_hours = first * math.expm1(min(rate * uncut_hours, 100)) / rate
    if scenario.max_cells:
        cell_hours += (hours - uncut_hours) * most / (2 * math.log(2))
    return float(cell_hours * (HOUR / time_step(point, rule, scenario) + scenario.knots(hours) / hours))


def step_error(point: Values, rule: Rule, scenario: Scenario = PLAIN) -> float:
    """h⁻¹. An envelope of what benchmarks/step_error.py measures, which grows about as the step does."""
    pace = point["doubling_time"] / 20
    steps = time_step(point, rule, scenario) / (IMPLICIT_STEP * pace * min(pace, 1.0))
    error = (4e-5 if point["leak_rate"] > 0.003 else 5e-5) * steps * (10 + steps) / 11
    if point["engine"] == "euler":
        return error
    if rule.step is not None or (scenario.maturation and rule.clocks):
        # Their own step is shortened only as far as keeps the error at about this.
        return max(1.5e-4 * time_step(point, rule, scenario) / own_step(point, rule, scenario), error, 1e-5)
    if _is_timed(rule):
        # After a long delay cells convert in waves, and the last day's growth depends on their timing.
        delay = _delays(point, rule)[1] / point["doubling_time"]
        error *= 2 * max(1.0, 2 * delay) if _stores_outlast_a_step(point) else max(1.0, delay)
    return max(error, 1e-5)  # the benchmarks cannot vouch for less
