"""The whole model in plain NumPy, as docs/methods/model.md states it: slow, and short enough to check by eye.

It shares no code with the engines, and the tests hold them to it. The names are those of that page.
Inside, the units are atoms, µm and seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

HOUR, DAY = 3600.0, 86400.0
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class PlainPoint:
    """The parameters in their base units, with the paper's values."""

    strategy: str
    f: float = 0.0
    tau: float = 0.0
    threshold: float = 0.0
    wait: float = 2.0
    basal: float = 0.035
    pats: float = 10.0
    pats_range: float = 3.5
    hetn: float = 50.0
    hetn_range: float = 2.3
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
    filament_cells: int | None = None
    breakage: float = 0.0
    junction_breakage: float = 1.0
    carbon_cost: float = 0.0
    enclosed_fixation: float = 1.0
    # A changing medium: rows of hours and m⁻³ in place of efn, or a flask that begins at efn.
    rows: Sequence[tuple[float, float]] = ()
    linear: bool = False
    repeat: float = np.inf
    cells_per_ml: float | None = None


@dataclass
class Cells:
    """One entry a cell, in order round the ring. Daughters inherit all of it."""

    length: Floats
    nitrogen: Floats
    cycle: Floats  # T, the time in which the cell doubles if it is fed
    committed_since: Floats  # infinity in a vegetative cell
    low_since: Floats  # when its clock started; infinity if it is not running
    held_until: Floats
    broken: Flags  # whether the link to the next cell is broken

    @property
    def heterocyst(self) -> Flags:
        """Mature or not."""
        return self.committed_since < np.inf

    def take(self, places: NDArray[np.intp]) -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[places])


@dataclass
class Culture:
    """All that is not in a cell."""

    time: float = 0.0
    log_cut: float = 0.0  # ln of the length that the cuts took away, as a factor
    volume: float = 0.0  # of a flask
    dissolved: float = 0.0  # atoms in a flask
    cell_seconds: float = 0.0  # the time integral of the number of cells


def culture(p: PlainPoint) -> Culture:
    volume = p.cells / p.cells_per_ml * 1e12 if p.cells_per_ml else 0.0
    return Culture(volume=volume, dissolved=volume * p.efn * 1e-18)


def efn_at(p: PlainPoint, time: float) -> float:
    """m⁻³, of a medium that is no flask."""
    if not p.rows:
        return p.efn
    hour, (hours, values) = time / HOUR % p.repeat, zip(*p.rows, strict=True)
    return float(
        np.interp(hour, hours, values) if p.linear else values[np.searchsorted(hours, hour, "right") - 1]
    )


def mature(p: PlainPoint, c: Cells, time: float) -> Flags:
    return c.committed_since + p.maturation * HOUR <= time + 1e-3


def draw_cycles(p: PlainPoint, count: int, rng: np.random.Generator) -> Floats:
    return (p.doubling_time + p.doubling_spread * rng.uniform(-1, 1, count)) * HOUR


def start(p: PlainPoint, rng: np.random.Generator) -> Cells:
    """Starving vegetative cells, with the ages of a steadily growing population."""
    n = p.cells
    length = p.min_length * (1 - np.log2(1 - rng.random(n) / 2))
    cycle, broken = draw_cycles(p, n, rng), np.zeros(n, bool)
    if p.filament_cells:
        broken[p.filament_cells - 1 :: p.filament_cells] = broken[-1] = True
    return Cells(length, np.zeros(n), cycle, np.full(n, np.inf), np.zeros(n), np.zeros(n), broken)


def filaments(c: Cells) -> NDArray[np.intp]:
    """The number of each cell's filament. A whole ring is one filament."""
    return np.cumsum(np.roll(c.broken, 1)) % max(int(c.broken.sum()), 1)


def beside(c: Cells, others: Flags) -> Flags:
    """Whether a whole link joins each cell to one of the `others`."""
    return np.roll(others & ~c.broken, 1) | (np.roll(others, -1) & ~c.broken)


def carbon(p: PlainPoint, c: Cells, time: float) -> tuple[Floats, Floats]:
    """The factors on each cell's full growth rate, and on the fixation rate.

    A filament has V vegetative cells, and heterocysts whose shares add up to H. If κH ≤ V it grows at
    1 − κH/V of the full rate. Otherwise it does not grow, and fixes V/κH as much.
    """
    if not p.carbon_cost and p.enclosed_fixation == 1:
        return np.ones(len(c.length)), mature(p, c, time).astype(np.float64)
    share = np.where(beside(c, ~c.heterocyst), 1.0, p.enclosed_fixation) * mature(p, c, time)
    filament = filaments(c)
    v, kappa_h = (np.bincount(filament, each)[filament] for each in (~c.heterocyst, p.carbon_cost * share))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(kappa_h < v, 1 - kappa_h / v, 0.0), share * np.where(kappa_h > v, v / kappa_h, 1.0)


def step(p: PlainPoint, c: Cells, u: Culture, dt: float) -> Floats:
    """One forward-Euler step. Returns the atoms that were fixed, imported and leaked.

    dN/dt = Σ D_C (N'/l' − N/l) + D_I ρ l − D_L N + G
    """
    before, after = np.arange(-1, len(c.length) - 1), np.arange(1 - len(c.length), 1)  # the neighbours
    fixing = mature(p, c, u.time)
    d_c = np.where(fixing | fixing[after], p.heterocyst_transport, p.vegetative_transport) * ~c.broken
    d_l = p.leakage * p.import_rate / (np.pi * p.radius**2) if p.leak_rate is None else p.leak_rate
    rho, g = efn_at(p, u.time + dt / 2) * 1e-18, p.nitrogen_per_cell / p.min_length
    if p.cells_per_ml:  # the concentration at the step's end, which is stable in any flask
        rho = (u.dissolved + dt * d_l * c.nitrogen.sum()) / (u.volume + dt * p.import_rate * c.length.sum())

    density = c.nitrogen / c.length
    flux = p.transport_scale * d_c * (density[after] - density)  # into each cell from the next
    growing, fixes = carbon(p, c, u.time)
    fixed, imported, leaked = p.fixation_rate * fixes, p.import_rate * rho * c.length, d_l * c.nitrogen
    available = c.nitrogen + dt * (flux - flux[before] + imported - leaked + fixed)
    full_rate = np.where(c.heterocyst, 0.0, growing * p.min_length / c.cycle)
    built_in = np.minimum(g * full_rate * dt, available)  # a starving cell uses only what arrives
    c.nitrogen, c.length = available - built_in, c.length + built_in / g
    u.dissolved += dt * (leaked.sum() - imported.sum())
    u.cell_seconds += dt * len(c.length)
    return dt * np.array([fixed.sum(), imported.sum(), leaked.sum()])


def break_links(p: PlainPoint, c: Cells, time: float, dt: float, rng: np.random.Generator) -> None:
    """Each link breaks at the rate `breakage`, times `junction_breakage` if it touches a mature cell."""
    fixing = mature(p, c, time)
    rate = p.breakage / HOUR * np.where(fixing | np.roll(fixing, -1), p.junction_breakage, 1.0)
    c.broken = c.broken | (rng.random(len(rate)) < -np.expm1(-rate * dt))


def divide(p: PlainPoint, c: Cells, rng: np.random.Generator) -> None:
    """At twice the birth length a cell splits in half, and each daughter draws a fresh cycle."""
    mothers = c.length >= 2 * p.min_length
    if not mothers.any():
        return
    c.take(np.repeat(np.arange(len(mothers)), 1 + mothers))
    daughters = np.repeat(mothers, 1 + mothers)
    c.length[daughters] /= 2
    c.nitrogen[daughters] /= 2
    c.cycle[daughters] = draw_cycles(p, daughters.sum(), rng)
    c.broken[np.flatnonzero(daughters)[::2]] = False  # the link between two sisters


def cut(c: Cells, u: Culture, rng: np.random.Generator) -> None:
    """Keep half the cells, from a random place, and as much of a flask as of the length.

    Of a broken ring, keep the filaments that begin in that half, if they hold 25% to 75% of the cells.
    """
    n, length, has_ends = len(c.length), c.length.sum(), c.broken.any()
    kept = (rng.integers(n) + np.arange(n // 2)) % n
    whole = np.flatnonzero(np.isin(filaments(c), filaments(c)[kept[c.broken[kept - 1]]]))
    if n <= 4 * len(whole) <= 3 * n:
        c.take(whole)
    else:
        c.take(kept)
        c.broken[-1] = has_ends
    share = c.length.sum() / length
    u.log_cut, u.volume, u.dissolved = u.log_cut - np.log(share), u.volume * share, u.dissolved * share


def place_at_random(p: PlainPoint, c: Cells, time: float, dt: float, rng: np.random.Generator) -> None:
    """`random` and `no-mch`: keep the share of heterocysts at or just below f."""
    while (np.count_nonzero(c.heterocyst) + 1) / len(c.length) <= p.f:
        barred = c.heterocyst | beside(c, c.heterocyst) if p.strategy == "no-mch" else c.heterocyst
        if barred.all():
            return
        c.committed_since[rng.choice(np.flatnonzero(~barred))] = time


def place_locally(p: PlainPoint, c: Cells, time: float, dt: float, rng: np.random.Generator) -> None:
    """`local` and `anticipate`: a cell that has been low for τ without a break converts."""
    low = (c.nitrogen <= p.threshold) & ~c.heterocyst
    c.low_since = np.where(low, np.minimum(c.low_since, time), np.inf)
    due = np.flatnonzero((c.low_since <= time - p.tau * HOUR) & (c.held_until <= time))
    for cell in sorted(due, key=lambda cell: (c.low_since[cell], rng.random())):
        if c.held_until[cell] > time or (time < p.tau * HOUR + DAY and beside(c, c.heterocyst)[cell]):
            continue
        c.committed_since[cell], low[cell] = time, False
        for side in (-1, 1):  # the tie rule: hold the rest of its low stretch, up to an end
            other = cell
            while not c.broken[other + min(side, 0)] and low[other := (other + side) % len(low)]:
                c.held_until[other] = time + p.hold * HOUR


def signal(c: Cells, sources: Flags, cell: int, decay_range: float) -> float:
    """Σ exp(−(d − 1) / range), both ways to the filament's ends, or round a whole ring lap after lap."""
    n = len(sources)
    if c.broken.any():
        onward = np.roll(c.broken, -cell)
        steps = np.r_[-onward[::-1].argmax() : 0, 1 : onward.argmax() + 1]
        return float(np.exp(-(abs(steps) - 1) / decay_range) @ sources[(cell + steps) % n])
    ahead = (np.flatnonzero(sources) - cell) % n
    return float(np.exp(-(np.append(ahead, n - ahead) - 1) / decay_range).sum() / -np.expm1(-n / decay_range))


def place_inhibited(p: PlainPoint, c: Cells, time: float, dt: float, rng: np.random.Generator) -> None:
    """`inhibited`: each vegetative cell commits at the rate drive / (wait (1 + I²))."""
    drive = np.where(c.heterocyst, 0.0, np.where(c.nitrogen <= 0, 1.0, p.basal))
    for cell in rng.permutation(np.flatnonzero(rng.random(len(drive)) < drive * dt / (p.wait * HOUR))):
        fixing = mature(p, c, time)
        inhibition = p.pats * signal(c, c.heterocyst & ~fixing, cell, p.pats_range)
        inhibition += p.hetn * signal(c, fixing, cell, p.hetn_range)
        if rng.random() < 1 / (1 + inhibition**2):
            c.committed_since[cell] = time


RULES = {
    "random": place_at_random,
    "no-mch": place_at_random,
    "local": place_locally,
    "anticipate": place_locally,
    "inhibited": place_inhibited,
}


def begin(p: PlainPoint, seed: int, first: Cells | None) -> tuple[Cells, Culture, np.random.Generator]:
    """A filament after its first placement. It grows from the cells `first` if they are given."""
    rng = np.random.default_rng(seed)
    c = first or start(p, rng)
    RULES[p.strategy](p, c, 0.0, 0.0, rng)
    return c, culture(p), rng


def advance(p: PlainPoint, c: Cells, u: Culture, ends: float, rng: np.random.Generator) -> Floats:
    """Step, break, divide, cut and place until `ends`. Returns the atoms fixed, imported and leaked."""
    begins, atoms = u.time, np.zeros(3)
    steps = int(np.ceil((ends - begins) / p.time_step))
    for time in np.linspace(begins, ends, steps + 1)[1:]:
        dt = (ends - begins) / steps
        atoms += step(p, c, u, dt)
        u.time = time
        if p.breakage:
            break_links(p, c, time, dt, rng)
        divide(p, c, rng)
        while len(c.length) > (p.max_cells or np.inf):
            cut(c, u, rng)
        RULES[p.strategy](p, c, time, dt, rng)
    return atoms


def starves(c: Cells) -> Flags:
    return (c.nitrogen <= 0) & ~c.heterocyst


def log_length(c: Cells, u: Culture) -> float:
    """Of the filament, had it never been cut."""
    return float(np.log(c.length.sum()) + u.log_cut)


def spacings(c: Cells, fixing: Flags) -> NDArray[np.intp]:
    """The numbers of cells between consecutive mature heterocysts of one filament. One alone has none."""
    places = np.flatnonzero(fixing)
    if len(places) < 2:
        return places[:0]
    places = np.append(places, places[0] + len(fixing))
    breaks_before = np.cumsum(np.r_[False, c.broken, c.broken])[places]
    return (np.diff(places) - 1)[np.diff(breaks_before) == 0]


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def spacing_metrics(gaps: NDArray[np.intp]) -> dict[str, float]:
    return {
        "spacing_mean": ratio(gaps.sum(), len(gaps)),
        "spacing_sd": float(gaps.std()) if len(gaps) else np.nan,
        "adjacent_share": ratio(np.sum(gaps == 0), len(gaps)),
        "even_share": ratio(np.sum(gaps % 2 == 0), len(gaps)),
    }


def end_metrics(p: PlainPoint, c: Cells, fixing: Flags) -> dict[str, float]:
    """Only a point that has ends has these."""
    if not (p.filament_cells or p.breakage):
        return {}
    count, filament = int(c.broken.sum()), filaments(c)
    return {
        "filament_length": ratio(len(fixing), count),
        "terminal_share": ratio(fixing[c.broken].sum() + fixing[np.roll(c.broken, 1)].sum(), 2 * count),
        "barren_share": float(np.mean(np.bincount(filament, fixing)[filament] == 0)),
    }


def mean_where_defined(values: Sequence[float]) -> float:
    return ratio(np.nansum(values), int(np.count_nonzero(~np.isnan(values))))


def simulate(p: PlainPoint, seed: int, first: Cells | None = None) -> dict[str, float]:
    """The metrics of one filament, over its window."""
    c, u, rng = begin(p, seed, first)
    changes = p.cells_per_ml or len({efn for _, efn in p.rows}) > 1
    end, window = p.days * DAY, (p.window or (p.days if changes else 1)) * DAY
    advance(p, c, u, max(end - 2 * window, 0.0), rng)
    earlier = log_length(c, u)
    advance(p, c, u, end - window, rng)
    opening, leaked_by_a_cell = log_length(c, u), 0.0

    atoms, fractions, fixes, counted, ends, starving, vegetative = np.zeros(3), [], [], [], [], 0, 0
    for before_end in np.arange(0, window, 6 * HOUR)[::-1]:
        since, u.cell_seconds = u.time, 0.0
        new_atoms = advance(p, c, u, end - before_end, rng)
        atoms += new_atoms
        leaked_by_a_cell += new_atoms[2] / u.cell_seconds * (u.time - since)
        fractions.append(mature(p, c, u.time).mean())
        fixes.append(carbon(p, c, u.time)[1].mean())
        counted.append(spacings(c, mature(p, c, u.time)))
        ends.append(end_metrics(p, c, mature(p, c, u.time)))
        starving += int(np.sum(starves(c)))
        vegetative += int(np.sum(~c.heterocyst))

    (fixed, imported, leaked), f = atoms, float(np.mean(fractions))
    mu = (log_length(c, u) - opening) / window * HOUR
    return {
        "mu": mu,
        "f_measured": f,
        "fixed_share": ratio(fixed, fixed + imported),
        **spacing_metrics(np.concatenate(counted)),
        "mu_drift": mu - (opening - earlier) / window * HOUR if end >= 2 * window else np.nan,
        "fixation_per_cell": float(np.mean(fixes)) * p.fixation_rate,
        "leaked_share": ratio(leaked, fixed + imported),
        "starving_share": ratio(starving, vegetative),
        "final_cells": float(len(c.length)),
        "leaked_per_cell": leaked_by_a_cell / window,
        **{name: mean_where_defined([count[name] for count in ends]) for name in ends[0]},
    }


def course(
    p: PlainPoint, seed: int, hours: Sequence[float], first: Cells | None = None
) -> list[dict[str, float]]:
    """The state of one filament at each of these moments."""
    c, u, rng = begin(p, seed, first)
    states, at_start = [], log_length(c, u)
    for hour in hours:
        before, since = log_length(c, u), u.time
        advance(p, c, u, hour * HOUR, rng)
        fixing = mature(p, c, u.time)
        states.append(
            {
                "log_growth": log_length(c, u) - at_start,
                "mu": ratio(log_length(c, u) - before, (u.time - since) / HOUR),
                "f_measured": float(fixing.mean()),
                "maturing_share": float((c.heterocyst & ~fixing).mean()),
                **spacing_metrics(spacings(c, fixing)),
                "starving_share": ratio(int(np.sum(starves(c))), int(np.sum(~c.heterocyst))),
                "efn_measured": u.dissolved / u.volume * 1e18 if p.cells_per_ml else efn_at(p, u.time),
                **end_metrics(p, c, fixing),
            }
        )
    return states
