"""The whole model in plain NumPy, as the paper states it: slow, and short enough to check by eye.

It shares no code with the engines, and the tests hold them to it. The names are those of docs/model.md.
Inside, the units are atoms, µm and seconds.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

HOUR, DAY = 3600.0, 86400.0
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Point:
    """The parameters in their base units, with the paper's values."""

    strategy: str
    f: float = 0.0
    tau: float = 0.0
    threshold: float = 0.0
    efn: float = 0.0
    leakage: float = 0.0
    leak_rate: float | None = None
    doubling_time: float = 20.0
    doubling_spread: float = 4.5
    fixation_rate: float = 3.15e6
    vegetative_transport: float = 1.54
    heterocyst_transport: float = 0.19
    transport_scale: float = 1.0
    import_rate: float = 2.9
    nitrogen_per_cell: float = 1.4e10
    min_length: float = 2.25
    radius: float = 1.0
    cells: int = 100
    days: float = 5.0
    hold: float = 0.1
    time_step: float = 0.01
    maturation: float = 0.0
    window: float | None = None
    max_cells: int | None = None


@dataclass
class Cells:
    """One entry a cell, in order round the ring. Daughters inherit all of it."""

    length: Floats
    nitrogen: Floats
    cycle: Floats  # T, the time in which the cell doubles if it is fed
    heterocyst: Flags
    low_since: Floats  # when its clock started; infinity if it is not running
    held_until: Floats


def draw_cycles(p: Point, count: int, rng: np.random.Generator) -> Floats:
    return (p.doubling_time + p.doubling_spread * rng.uniform(-1, 1, count)) * HOUR


def start(p: Point, rng: np.random.Generator) -> Cells:
    """Starving vegetative cells, with the ages of a steadily growing population."""
    n = p.cells
    length = p.min_length * (1 - np.log2(1 - rng.random(n) / 2))
    return Cells(length, np.zeros(n), draw_cycles(p, n, rng), np.zeros(n, bool), np.zeros(n), np.zeros(n))


def step(p: Point, c: Cells, dt: float) -> Floats:
    """One forward-Euler step. Returns the atoms that were fixed, imported and leaked.

    dN/dt = Σ D_C (N'/l' − N/l) + D_I ρ l − D_L N + G
    """
    before, after = np.arange(-1, len(c.length) - 1), np.arange(1 - len(c.length), 1)  # the neighbours
    d_c = np.where(c.heterocyst | c.heterocyst[after], p.heterocyst_transport, p.vegetative_transport)
    d_l = p.leakage * p.import_rate / (np.pi * p.radius**2) if p.leak_rate is None else p.leak_rate
    rho, g = p.efn * 1e-18, p.nitrogen_per_cell / p.min_length

    density = c.nitrogen / c.length
    flux = p.transport_scale * d_c * (density[after] - density)  # into each cell from the next
    fixed, imported, leaked = p.fixation_rate * c.heterocyst, p.import_rate * rho * c.length, d_l * c.nitrogen
    available = c.nitrogen + dt * (flux - flux[before] + imported - leaked + fixed)
    full_rate = np.where(c.heterocyst, 0.0, p.min_length / c.cycle)
    built_in = np.minimum(g * full_rate * dt, available)  # a starving cell uses only what arrives
    c.nitrogen, c.length = available - built_in, c.length + built_in / g
    return dt * np.array([fixed.sum(), imported.sum(), leaked.sum()])


def divide(p: Point, c: Cells, rng: np.random.Generator) -> None:
    """At twice the birth length a cell splits in half, and each daughter draws a fresh cycle."""
    mothers = c.length >= 2 * p.min_length
    if not mothers.any():
        return
    for field in fields(c):
        setattr(c, field.name, np.repeat(getattr(c, field.name), 1 + mothers))
    daughters = np.repeat(mothers, 1 + mothers)
    c.length[daughters] /= 2
    c.nitrogen[daughters] /= 2
    c.cycle[daughters] = draw_cycles(p, daughters.sum(), rng)


def beside_heterocyst(c: Cells) -> Flags:
    return np.roll(c.heterocyst, 1) | np.roll(c.heterocyst, -1)


def place_at_random(p: Point, c: Cells, time: float, rng: np.random.Generator) -> None:
    """`random` and `no-mch`: keep the share of heterocysts at or just below f."""
    while (np.count_nonzero(c.heterocyst) + 1) / len(c.length) <= p.f:
        barred = c.heterocyst | beside_heterocyst(c) if p.strategy == "no-mch" else c.heterocyst
        if barred.all():
            return
        c.heterocyst[rng.choice(np.flatnonzero(~barred))] = True


def place_locally(p: Point, c: Cells, time: float, rng: np.random.Generator) -> None:
    """`local` and `anticipate`: a cell that has been low for τ without a break converts."""
    low = (c.nitrogen <= p.threshold) & ~c.heterocyst
    c.low_since = np.where(low, np.minimum(c.low_since, time), np.inf)
    due = np.flatnonzero((c.low_since <= time - p.tau * HOUR) & (c.held_until <= time))
    for cell in sorted(due, key=lambda cell: (c.low_since[cell], rng.random())):
        if c.held_until[cell] > time or (time < p.tau * HOUR + DAY and beside_heterocyst(c)[cell]):
            continue
        c.heterocyst[cell], low[cell] = True, False
        for side in (-1, 1):  # the tie rule: hold the rest of its unbroken low stretch
            other = cell
            while low[other := (other + side) % len(low)]:
                c.held_until[other] = time + p.hold * HOUR


RULES = {
    "random": place_at_random,
    "no-mch": place_at_random,
    "local": place_locally,
    "anticipate": place_locally,
}


def advance(p: Point, c: Cells, begins: float, ends: float, rng: np.random.Generator) -> Floats:
    """Step, divide and place until `ends`. Returns the atoms that were fixed, imported and leaked."""
    steps, atoms = int(np.ceil((ends - begins) / p.time_step)), np.zeros(3)
    for time in np.linspace(begins, ends, steps + 1)[1:]:
        atoms += step(p, c, (ends - begins) / steps)
        divide(p, c, rng)
        RULES[p.strategy](p, c, time, rng)
    return atoms


def spacings(c: Cells) -> NDArray[np.intp]:
    """The numbers of vegetative cells between consecutive heterocysts."""
    places = np.flatnonzero(c.heterocyst)
    return np.diff(places, append=places[:1] + len(c.length)) - 1 if len(places) > 1 else places[:0]


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def simulate(p: Point, seed: int, first: Cells | None = None) -> dict[str, float]:
    """The metrics of one filament, which grows from the cells `first` if they are given."""
    rng = np.random.default_rng(seed)
    c = first or start(p, rng)
    RULES[p.strategy](p, c, 0.0, rng)
    yesterday = (p.days - 1) * DAY
    day_before = max(yesterday - DAY, 0.0)
    advance(p, c, 0.0, day_before, rng)
    length_day_before = c.length.sum()
    advance(p, c, day_before, yesterday, rng)
    length_yesterday = c.length.sum()

    atoms, fractions, counted, starving, vegetative = np.zeros(3), [], [], 0, 0
    for hour in (0, 6, 12, 18):
        atoms += advance(p, c, yesterday + hour * HOUR, yesterday + (hour + 6) * HOUR, rng)
        fractions.append(c.heterocyst.mean())
        counted.append(spacings(c))
        starving += int(np.sum((c.nitrogen <= 0) & ~c.heterocyst))
        vegetative += int(np.sum(~c.heterocyst))

    (fixed, imported, leaked), gaps, f = atoms, np.concatenate(counted), float(np.mean(fractions))
    mu = np.log(c.length.sum() / length_yesterday) / 24
    return {
        "mu": mu,
        "f_measured": f,
        "fixed_share": ratio(fixed, fixed + imported),
        "spacing_mean": ratio(gaps.sum(), len(gaps)),
        "spacing_sd": float(gaps.std()) if len(gaps) else np.nan,
        "adjacent_share": ratio(np.sum(gaps == 0), len(gaps)),
        "even_share": ratio(np.sum(gaps % 2 == 0), len(gaps)),
        "mu_drift": mu - np.log(length_yesterday / length_day_before) / 24 if p.days >= 2 else np.nan,
        "fixation_per_cell": f * p.fixation_rate,
        "leaked_share": ratio(leaked, fixed + imported),
        "starving_share": ratio(starving, vegetative),
        "final_cells": float(len(c.length)),
    }
