"""Noisy functions with known optima, and the search run on them. Shared by the search benchmarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.inputs.filament_curves import HIGHEST_F, Curve, load
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Optimum, Problem, Trial

Noise = Callable[[np.random.Generator, int], np.ndarray]


def normal(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.standard_normal(count)


def heavy(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.standard_t(3, count) / np.sqrt(3)


def lopsided(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.exponential(size=count) - 1


@dataclass(frozen=True)
class Shape:
    """`mean` and `sd` take each parameter's offset from the optimum, which is drawn anew for every repeat."""

    mean: Callable[..., float]
    sd: float | Callable[..., float]
    optimum: Sequence[tuple[float, float]] = ((0.3, 0.7),)
    """The limits between which each coordinate of the optimum is drawn; every range is 0 to 1."""
    noise: Noise = normal
    budget: int = 1000
    smooth: bool = False
    settings: dict = field(default_factory=dict)
    """Further fields of each `Dimension`."""
    draw: Callable[[np.random.Generator, float, int], np.ndarray] | None = None
    """Replicates with a given mean, in place of `sd` and `noise`."""
    twins: Sequence[Sequence[float]] = ()
    """Offsets of other optima that are exactly as good."""


@dataclass(frozen=True)
class Outcome:
    answer: Optimum
    optimum: np.ndarray
    twins: Sequence[Sequence[float]]
    true_value: float
    """The true mean at the reported point."""
    replicates: int
    trials: list[Trial]


def run_search(
    problem: Problem, simulate: Callable[[dict, int], Sequence[float]]
) -> tuple[Optimum, list[Trial]]:
    search, trials = Search(problem), []
    while proposals := search.ask():
        results = [Trial(p, tuple(map(float, simulate(p.point, p.replicates)))) for p in proposals]
        search.tell(results)
        trials += results
    return search.answer(), trials


def solve(shape: Shape, seed: int, sampler: str = "default") -> Outcome:
    rng = np.random.default_rng(seed)
    optimum = np.array([rng.uniform(low, high) for low, high in shape.optimum])
    dimensions = tuple(replace(Dimension(name, 0, 1), **shape.settings) for name in "xyzw"[: len(optimum)])

    def offsets(point: dict) -> np.ndarray:
        return np.array(list(point.values())) - optimum

    def simulate(point: dict, count: int) -> np.ndarray:
        if shape.draw:
            return shape.draw(rng, shape.mean(*offsets(point)), count)
        sd = shape.sd(*offsets(point)) if callable(shape.sd) else shape.sd
        return shape.mean(*offsets(point)) + sd * shape.noise(rng, count)

    answer, trials = run_search(Problem(dimensions, True, shape.budget, sampler, seed), simulate)
    return Outcome(
        answer,
        optimum,
        shape.twins,
        shape.mean(*offsets(answer.point)),
        sum(len(trial.values) for trial in trials),
        trials,
    )


def bump(x: float, width: float) -> float:
    return np.exp(-0.5 * (x / width) ** 2)


def ridge(x: float, y: float) -> float:
    return -8 * (x - y) ** 2 - (x + y) ** 2


def coin(rng: np.random.Generator, mean: float, count: int) -> np.ndarray:
    return rng.random(count) < mean


def poisson(rng: np.random.Generator, mean: float, count: int) -> np.ndarray:
    return rng.poisson(mean, count)


def public(loss: Callable[..., float], sd: float, box: list, *optima: tuple[float, ...]) -> Shape:
    """A published problem, to be minimised over its usual box."""
    low, high = np.array(box, dtype=float).T
    first, *others = (np.array(optima) - low) / (high - low)
    return Shape(
        lambda *offsets: -loss(*(low + (first + offsets) * (high - low))),
        sd,
        [(at, at) for at in first],
        twins=[other - first for other in others],
    )


def branin(x: float, y: float) -> float:
    return (y - 5.1 * x * x / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + BRANIN_WAVE * np.cos(x) + 10


def branin_floor(x: float) -> tuple[float, float]:
    return x, 5.1 * x * x / (4 * np.pi**2) - 5 * x / np.pi + 6


def rosenbrock(x: float, y: float) -> float:
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2


def camel(x: float, y: float) -> float:
    return (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y


def hartmann(*point: float) -> float:
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-(rates * (point - centres) ** 2).sum(axis=1))


def filaments() -> list[Shape]:
    """The simulator's tabulated curves, with the tolerance that f has by default."""
    settings = {"tolerance": 0.003 / HIGHEST_F, "relative_tolerance": 0.05}

    def shape(curve: Curve, best: float) -> Shape:
        return Shape(
            lambda x: float(curve.mean(best + x * HIGHEST_F)),
            lambda x: np.exp(np.interp(best + x * HIGHEST_F, curve.f, curve.log_sd)),
            [(best / HIGHEST_F,) * 2],
            settings=settings,
        )

    return [shape(curve, curve.optimum) for curve in load()]


BRANIN_WAVE = 10 * (1 - 1 / (8 * np.pi))
BRANIN_BOX = [(-5, 10), (0, 15)]
INSIDE = (0.3, 0.7)

REQUIRED = {
    "symmetric": Shape(lambda x: -4 * x**2, 0.1, smooth=True),
    "skewed": Shape(lambda x: 0.2 * (6 * x - np.expm1(6 * x)), 0.1, [(0.6, 0.8)], smooth=True),
    "kinked": Shape(lambda x: min(5 * x, -x), 0.1, [(0.15, 0.5)]),
    "near a bound": Shape(lambda x: bump(x, 0.15), 0.05, [(0.02, 0.07)], smooth=True),
    "at a bound": Shape(lambda x: -x - x**2, 0.1, [(0, 0)]),
    "noise that varies": Shape(lambda x: -4 * x**2, lambda x: 0.1 * np.exp(4 * x), smooth=True),
    "unequal parabolas": Shape(lambda x: -(16 if x < 0 else 2) * x**2, 0.05),
    "unequal bells": Shape(lambda x: bump(x, 0.1 if x < 0 else 0.25), 0.05, [(0.2, 0.5)]),
    "0 or 1, at best 10%": Shape(lambda x: 0.1 * bump(x, 0.14), 0, draw=coin),
    "0 or 1, at best 50%": Shape(lambda x: 0.5 * bump(x, 0.14), 0, draw=coin),
    "counts, at best 2": Shape(lambda x: 2 * bump(x, 0.12), 0, draw=poisson),
    "2: tilted ridge": Shape(ridge, 0.1, [INSIDE] * 2, smooth=True),
    "2: Branin": public(branin, 0.1, BRANIN_BOX, *(branin_floor(k * np.pi) for k in (-1, 1, 3))),
    "2: Branin, tilted": public(
        lambda x, y: branin(x, y) + 0.05 * x,
        0.1,
        BRANIN_BOX,
        branin_floor(-np.pi - np.arcsin(0.05 / BRANIN_WAVE)),
    ),
    "2: Rosenbrock, sd 1": public(rosenbrock, 1, [(-2, 2)] * 2, (1, 1)),
    "2: Rosenbrock, sd 0.1": public(rosenbrock, 0.1, [(-2, 2)] * 2, (1, 1)),
    "2: six-hump camel": public(camel, 0.1, [(-3, 3), (-2, 2)], (0.08984, -0.71266), (-0.08984, 0.71266)),
    "3: Hartmann": public(hartmann, 0.05, [(0, 1)] * 3, (0.11461, 0.55565, 0.85255)),
}

FURTHER = {
    "narrow bump": Shape(lambda x: bump(x, 0.04), 0.15),
    "faint bump": Shape(lambda x: bump(x, 0.2), 1.0),
    "0 or 1, at best 95%": Shape(lambda x: 0.95 * bump(x, 0.2), 0, draw=coin),
    "rare faults": Shape(lambda x: -0.02 - 2 * x**2, 0, draw=lambda rng, mean, n: -poisson(rng, -mean, n)),
    "two equal peaks": Shape(lambda x: np.cos(4 * np.pi * x), 0.2, [(0.15, 0.35)], twins=[(0.5,)]),
    "slightly skewed": Shape(lambda x: -4 * x**2 + 1.5 * x**3, 0.1),
    "gamma": Shape(lambda x: (1 + x / 0.2) * np.exp(-x / 0.2), 0.05, [(0.15, 0.2)]),
    "rounded kink": Shape(lambda x: -x - 0.12 * (np.logaddexp(0, -50 * x - np.log(5))), 0.05, [(0.15, 0.5)]),
    "flat top": Shape(lambda x: -30 * x**4, 0.05),
    "cusp": Shape(lambda x: -np.sqrt(abs(x)) * (2 if x < 0 else 1), 0.1),
    "cliff": Shape(lambda x: x if x <= 0 else -1, 0.05),
    "ripples": Shape(lambda x: -2 * x**2 + 0.1 * np.cos(30 * x), 0.1),
    "level at a bound": Shape(lambda x: -2 * x**2, 0.05, [(0, 0)]),
    "little noise": Shape(lambda x: 0.2 * (6 * x - np.expm1(6 * x)), 1e-4, settings={"tolerance": 1e-3}),
    "no noise": Shape(lambda x: min(5 * x, -x), 0.0),
    "counts": Shape(lambda x: 20 * bump(x, 0.1), lambda x: np.sqrt(20 * bump(x, 0.1))),
    "heavy tails": Shape(lambda x: bump(x, 0.2), 0.2, noise=heavy),
    "lopsided noise": Shape(lambda x: bump(x, 0.2), lambda x: 0.3 * bump(x, 0.2), noise=lopsided),
    "budget of 40": Shape(lambda x: 0.2 * (6 * x - np.expm1(6 * x)), 0.1, [(0.6, 0.8)], budget=40),
    "kinked, whole budget": Shape(lambda x: min(5 * x, -x), 0.1, budget=300, settings={"tolerance": 0}),
    "2: tilted bump": Shape(lambda x, y: np.exp(3 * ridge(x, y)), 0.05, [INSIDE] * 2),
    "2: curved ridge": Shape(lambda x, y: -2 * x**2 - 10 * (y - 2 * x**2) ** 2, 0.05, [INSIDE] * 2),
    "2: kinked": Shape(lambda x, y: min(3 * x, -x) - 3 * y**2, 0.05, [INSIDE] * 2),
    "2: unequal bells": Shape(
        lambda x, y: bump(x, 0.15 if x < 0 else 0.3) * bump(y, 0.2), 0.05, [INSIDE] * 2
    ),
    "2: cone": Shape(lambda x, y: -np.sqrt(-ridge(x, y)), 0.1, [INSIDE] * 2),
    "2: at a bound": Shape(lambda x, y: -x - 3 * (y - 0.3 * x) ** 2, 0.05, [(0, 0), INSIDE]),
    "2: no noise": Shape(lambda x, y: np.exp(ridge(x, y)) + x**3, 0.0, [INSIDE] * 2),
    "2: kinked, no noise": Shape(lambda x, y: min(3 * x, -x) + min(y, -4 * y), 0.0, [INSIDE] * 2),
    "2: 0 or 1": Shape(lambda x, y: 0.4 * bump(np.hypot(x, y), 0.2), 0, [INSIDE] * 2, draw=coin),
    "2: two wells": Shape(
        lambda x, y: max(bump(np.hypot(x, y), 0.1), 0.9 * bump(np.hypot(x - 0.45, y - 0.4), 0.18)),
        0.02,
        [(0.2, 0.35)] * 2,
    ),
    "2: Beale": public(
        lambda x, y: sum((c - x + x * y**k) ** 2 for k, c in enumerate((1.5, 2.25, 2.625), 1)),
        0.1,
        [(-4.5, 4.5)] * 2,
        (3, 0.5),
    ),
    "3: skewed": Shape(lambda x, y, z: ridge(x, y) + 0.3 * (4 * z - np.expm1(4 * z)), 0.05, [INSIDE] * 3),
    "2: skewed": Shape(lambda x, y: -3 * x**2 + 0.2 * (6 * y - np.expm1(6 * y)), 0.05, [INSIDE] * 2),
    "2: both skewed": Shape(
        lambda x, y: 0.3 * (4 * (x - y) - np.expm1(4 * x) - np.expm1(-4 * y)), 0.05, [INSIDE] * 2
    ),
    "2: skewed aslant": Shape(
        lambda x, y: -3 * (x - y) ** 2 + 0.3 * (3 * (x + y) - np.expm1(3 * (x + y))), 0.05, [INSIDE] * 2
    ),
    "3: all skewed": Shape(lambda *v: 0.3 * sum(4 * x - np.expm1(4 * x) for x in v), 0.05, [INSIDE] * 3),
    "4: bowl": Shape(lambda x, y, z, w: ridge(x, y) - 3 * z**2 - 2 * w**2, 0.1, [INSIDE] * 4),
    "4: bump": Shape(lambda *v: bump(np.linalg.norm(v), 0.3), 0.05, [INSIDE] * 4),
}
