"""Named noisy functions with known optima, and the search run on them. Shared by the search benchmarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.inputs.families import RandomProblem
from benchmarks.inputs.filament_curves import HIGHEST_F, Curve, load
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Optimum, Problem, Trial


@dataclass(frozen=True)
class Shape:
    """A problem to be maximised over the unit cube."""

    problem: RandomProblem
    twins: Sequence[np.ndarray] = ()
    """Other optima that are exactly as good."""
    settings: dict = field(default_factory=dict)
    """Further fields of each `Dimension`."""


def run_search(
    problem: Problem, simulate: Callable[[dict, int], Sequence[float]]
) -> tuple[Optimum, list[Trial]]:
    search, trials = Search(problem), []
    while proposals := search.ask():
        results = [Trial(p, tuple(map(float, simulate(p.point, p.replicates)))) for p in proposals]
        search.tell(results)
        trials += results
    return search.answer(), trials


def solve(shape: Shape, seed: int, budget: int = 1000) -> tuple[Optimum, list[Trial]]:
    rng, names = np.random.default_rng(seed), "xyzw"[: len(shape.problem.optimum)]
    dimensions = tuple(replace(Dimension(name, 0, 1), **shape.settings) for name in names)
    return run_search(
        Problem(dimensions, True, budget, seed=seed),
        lambda point, count: shape.problem.simulate(list(point.values()), count, rng),
    )


def with_normal_noise(
    mean: Callable[[np.ndarray], float], sd: float, optimum: Sequence[float]
) -> RandomProblem:
    return RandomProblem(mean, lambda rng, x, at, count: rng.normal(at, sd, count), np.array(optimum))


def public(loss: Callable[..., float], sd: float, box: list, *optima: tuple[float, ...]) -> Shape:
    """A published problem, to be minimised over its usual box."""
    low, high = np.array(box, dtype=float).T
    first, *others = (np.array(optima) - low) / (high - low)
    return Shape(with_normal_noise(lambda x: -loss(*(low + x * (high - low))), sd, first), others)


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

    def shape(curve: Curve) -> Shape:
        problem = RandomProblem(
            lambda x: float(curve.mean(x[0] * HIGHEST_F)),
            lambda rng, x, at, count: curve.simulate(x[0] * HIGHEST_F, count, rng),
            np.array([curve.optimum / HIGHEST_F]),
        )
        return Shape(problem, settings=settings)

    return [shape(curve) for curve in load()]


BRANIN_WAVE = 10 * (1 - 1 / (8 * np.pi))
BRANIN_BOX = [(-5, 10), (0, 15)]

PUBLISHED = {
    "Branin": public(branin, 0.1, BRANIN_BOX, *(branin_floor(k * np.pi) for k in (-1, 1, 3))),
    "Rosenbrock": public(rosenbrock, 0.1, [(-2, 2)] * 2, (1, 1)),
    "six-hump camel": public(camel, 0.1, [(-3, 3), (-2, 2)], (0.08984, -0.71266), (-0.08984, 0.71266)),
    "Hartmann": public(hartmann, 0.05, [(0, 1)] * 3, (0.11461, 0.55565, 0.85255)),
}
