"""Time steps: each engine's own, their limits, their cost and their error. Points are resolved ones."""

import math

from optistudy.model import Values

HOUR = 3600.0
PAPER_STEP = 0.01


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


def own_step(point: Values, delay: float = math.inf) -> float:
    """The engine's default step in seconds, for a rule whose shortest delay is `delay` hours."""
    if point["engine"] == "euler":
        return PAPER_STEP
    delay = min(delay, point.get("tau", math.inf))
    longest = point["doubling_time"] / 40
    return HOUR * min(longest, max(delay, longest / 30))


def time_step(point: Values, delay: float = math.inf) -> float:
    """The longest step that a run of this point takes, in seconds."""
    return point["time_step"] or own_step(point, delay)


def fed_growth_rate(point: Values) -> float:
    """h⁻¹, of a filament with no heterocysts and no hunger: the root of 2 E[exp(−μT)] = 1."""
    mean, spread = point["doubling_time"], point["doubling_spread"]
    rate = math.log(2) / mean
    for _ in range(8 if spread else 0):
        rate = math.log(2 * math.sinh(rate * spread) / (rate * spread)) / mean
    return rate


def cell_steps(point: Values) -> float:
    """Cells summed over the steps of one run, if they never starve."""
    rate = fed_growth_rate(point)
    cell_hours = point["cells"] * math.expm1(min(rate * 24 * point["days"], 100)) / rate
    return cell_hours * HOUR / time_step(point)


def step_error(point: Values) -> float:
    """h⁻¹."""
    return 5e-5 * time_step(point) / 1800
