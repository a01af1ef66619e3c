"""Random problems with limits, and their true optima: `draw_limited(kind, parameters, seed, forms)`.

The objective is a peak from `families`. A limited metric is link(s), where s rises along a random direction
with a random bend, and the link is an increasing function. As in `families`, the forms of `TUNING` may be
used to choose the search's constants, and those of `REPORTING` are kept for the figures in the manual.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from benchmarks.inputs import families
from benchmarks.inputs.families import Curve, RandomProblem
from benchmarks.inputs.shapes import with_normal_noise
from optistudy.search.problem import Limit


@dataclass(frozen=True)
class LimitedProblem:
    """To be maximised over the unit cube."""

    objective: RandomProblem
    metrics: dict[Limit, RandomProblem]
    optimum: np.ndarray | None = None
    """None if nothing is feasible."""

    def is_feasible(self, x: np.ndarray) -> bool:
        return all(limit.low <= metric.mean(x) <= limit.high for limit, metric in self.metrics.items())


@dataclass(frozen=True)
class Forms:
    peaks: families.Forms
    links: tuple[Curve, ...]
    bends: tuple[Callable[[float, float], float], ...]
    """Each a departure from a plane, given the distances along two other directions."""


TUNING = Forms(
    families.TUNING,
    links=(lambda s: s, math.exp, lambda s: 1 / (1 + math.exp(-2 * s))),
    bends=(lambda u, v: u * u, lambda u, v: u * v),
)
REPORTING = Forms(
    families.REPORTING,
    links=(
        lambda s: math.asinh(2 * s),
        lambda s: s + s**3 / 3,
        lambda s: s + math.hypot(s, 0.7),
        lambda s: math.atan(1.5 * s + 0.5),
        lambda s: s + 0.4 * abs(s - 0.1),
    ),
    bends=(
        lambda u, v: math.sin(3 * u + 1) / 2,
        lambda u, v: math.hypot(u, v, 0.3),
        lambda u, v: u * math.cos(2 * v),
    ),
)
KINDS = {
    "binding": [(-0.7, -0.2)],
    "slack": [(0.2, 0.7)],
    "barely": [(-0.05, 0.02)],
    "band": [(-0.7, -0.2)],
    "two limits": [(-0.6, -0.1), (-0.5, 0.2)],
}
"""For each limit, the range of s at which it lies. It is 0 at the peak, and spans about 2 over a range."""
NOISE_SIZES = (0.01, 0.4)
"""The sd of one replicate of a limited metric, in units of s at the limit."""
_LEAST_FEASIBLE_SHARE = 0.03


def _metric(
    rng: np.random.Generator, forms: Forms, peak: np.ndarray, at: float
) -> tuple[RandomProblem, Curve]:
    """A metric and its link. Its noise may be skewed, and may grow along the metric's direction."""
    along, u, v = (d / np.linalg.norm(d) for d in rng.normal(size=(3, len(peak))))
    link, bend = (options[rng.integers(len(options))] for options in (forms.links, forms.bends))
    bent, growth = rng.uniform(-0.6, 0.6), rng.choice([0, 1.5])
    sd = math.exp(rng.uniform(*np.log(NOISE_SIZES))) * (link(at + 0.05) - link(at - 0.05)) / 0.1
    unit_noise = forms.peaks.lopsided if rng.random() < 0.3 else lambda rng, count: rng.normal(size=count)

    def mean(x: np.ndarray) -> float:
        offset = 2 * (x - peak)
        return link(float(along @ offset) + bent * (bend(u @ offset, v @ offset) - bend(0, 0)))

    def noise(rng: np.random.Generator, x: np.ndarray, mean: float, count: int) -> np.ndarray:
        return mean + sd * math.exp(growth * along @ (x - peak)) * unit_noise(rng, count)

    return RandomProblem(mean, noise, peak), link


def draw_limited(kind: str, parameters: int, seed: int, forms: Forms = TUNING) -> LimitedProblem:
    """A problem of which too little is feasible is drawn again."""
    rng = np.random.default_rng([zlib.crc32(kind.encode()), parameters, seed])
    while True:
        shape = str(rng.choice(["rounded", "skewed", "kinked"]))
        objective = families.draw_problem(shape, parameters, int(rng.integers(2**32)), forms.peaks)
        metrics = {}
        for name, places in zip("gh", KINDS[kind], strict=False):
            at = rng.uniform(*places)
            metric, link = _metric(rng, forms, objective.optimum, at)
            low = link(at - rng.uniform(0.2, 0.5)) if kind == "band" else -math.inf
            metrics[Limit(name, low, link(at))] = metric
        problem = LimitedProblem(objective, metrics)
        sample = rng.random((400 * parameters, parameters))
        feasible = [x for x in sample if problem.is_feasible(x)]
        if len(feasible) >= _LEAST_FEASIBLE_SHARE * len(sample):
            return replace(problem, optimum=_true_optimum(problem, feasible))


def made_infeasible(problem: LimitedProblem, rng: np.random.Generator) -> LimitedProblem:
    """The first limit alone, moved below its metric's least value by 5% to 50% of that metric's range."""
    metric, size = next(iter(problem.metrics.values())), len(problem.objective.optimum)
    sample = sorted(rng.random((200, size)), key=metric.mean)
    least = min(minimize(metric.mean, start, bounds=[(0, 1)] * size).fun for start in sample[:4])
    limit = Limit("g", high=least - rng.uniform(0.05, 0.5) * (metric.mean(sample[-1]) - least))
    return LimitedProblem(problem.objective, {limit: metric})


def _true_optimum(problem: LimitedProblem, feasible: Sequence[np.ndarray]) -> np.ndarray:
    """The best of the `feasible` points and of what SLSQP makes of several of them."""
    mean = problem.objective.mean
    if problem.is_feasible(problem.objective.optimum):
        return problem.objective.optimum

    def room(x: np.ndarray) -> list[float]:
        values = [(limit, metric.mean(x)) for limit, metric in problem.metrics.items()]
        return [min(limit.high - value, value - limit.low) - 1e-8 for limit, value in values]

    starts = sorted(feasible, key=mean, reverse=True)
    settings = {
        "bounds": [(0, 1)] * len(starts[0]),
        "constraints": {"type": "ineq", "fun": room},
        "tol": 1e-12,
    }
    ends = [
        minimize(lambda x: -mean(x), x, method="SLSQP", **settings).x for x in starts[:3] + starts[5:12:3]
    ]
    return max([starts[0], *filter(problem.is_feasible, ends)], key=mean)


def gramacy(sd: float) -> LimitedProblem:
    """Gramacy and others (2016): minimise x + y. The least of its three local minima is 0.5998."""

    def wavy(p: np.ndarray) -> float:
        return 1.5 - p[0] - 2 * p[1] - math.sin(2 * math.pi * (p[0] ** 2 - 2 * p[1])) / 2

    optimum = [0.1954, 0.4044]
    means = (lambda p: -p.sum(), wavy, lambda p: p @ p - 1.5)
    objective, first, second = (with_normal_noise(mean, sd, optimum) for mean in means)
    return LimitedProblem(
        objective, {Limit("g", high=0): first, Limit("h", high=0): second}, np.array(optimum)
    )
