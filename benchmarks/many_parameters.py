"""Searches of many parameters: how near they come, how often they give intervals, and how those cover."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Bench
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Optimum, Problem, Trial, usual_budget

COVERAGE = 0.9


@dataclass(frozen=True)
class Case:
    size: int
    loss: Callable[[np.ndarray, np.ndarray], float]
    """Of the offsets from the optimum, and of the same offsets turned at random."""
    noise: float
    whole: int = 0
    """So many of the parameters are whole numbers."""
    at_bound: int = 0
    idle: int = 0
    """So many of the last parameters have no effect."""


def bowl(_, turned):
    return float(np.geomspace(1, 10, len(turned)) @ turned**2)


def lopsided(_, turned):
    return float(np.sum(np.expm1(4 * turned) - 4 * turned) / 4)


def kinked(offsets, _):
    return float(np.sum(np.maximum(offsets, -offsets / 2)))


def valley(offsets, _):
    x = 1 + 3 * offsets
    return float(np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2) / 10)


CASES = {
    "bowl-5": Case(5, bowl, 0.02),
    "bowl-12": Case(12, bowl, 0.02),
    "noisy-8": Case(8, bowl, 0.3),
    "exact-8": Case(8, lopsided, 0),
    "lopsided-6": Case(6, lopsided, 0.05),
    "bell-6": Case(6, lambda x, turned: -np.exp(-4 * bowl(x, turned)), 0.05),
    "kinked-6": Case(6, kinked, 0.03),
    "noisy-kinked-6": Case(6, kinked, 0.15),
    "noisy-valley-6": Case(6, valley, 0.2),
    "valley-6": Case(6, valley, 0.02),
    "whole-6": Case(6, bowl, 0.02, whole=2),
    "bound-6": Case(6, lambda x, turned: bowl(x, turned) + 0.5 * x[0] + 0.1 * x[1], 0.02, at_bound=2),
    "idle-7": Case(7, bowl, 0.02, idle=2),
}


def solve(case: Case, seed: int) -> tuple[np.ndarray, Optimum, float]:
    """The true optimum, the answer, and the loss at it. Every range is from 0 to 20."""
    rng, active = np.random.default_rng(seed), case.size - case.idle
    best = rng.uniform(4, 16, active)
    best[: case.whole], best[: case.at_bound] = best[: case.whole].round(), 0
    turn = np.linalg.qr(rng.standard_normal((active, active)))[0]

    def loss(point):
        offsets = (np.array(list(point.values()))[:active] - best) / 20
        return case.loss(offsets, turn @ offsets) - case.loss(0 * offsets, 0 * offsets)

    ranges = tuple(Dimension(f"p{j}", 0, 20, step=1 if j < case.whole else None) for j in range(case.size))
    search = Search(Problem(ranges, False, usual_budget(case.size, "default"), seed=seed))
    while asked := search.ask():
        values = (loss(p.point) + case.noise * rng.standard_normal(p.replicates) for p in asked)
        search.tell([Trial(p, tuple(drawn.tolist())) for p, drawn in zip(asked, values, strict=True)])
    answer = search.answer()
    return best, answer, loss(answer.point)


def shapes(bench: Bench) -> None:
    for name, case in bench.cases(CASES).items():
        began = time.process_time()
        solved = [solve(case, seed) for seed in bench.seeds(20, 1_000_000)]
        rows = [
            (true, answer.point[name], *answer.intervals.get(name, (np.nan, np.nan)))
            for best, answer, _ in solved
            for true, name in zip(best, answer.point, strict=False)
        ]
        true, value, low, high = np.array(rows).T
        has_interval = np.isfinite(low)
        covered = int(((low <= true) & (true <= high))[has_interval].sum())
        idle = sum(name in a.intervals for best, a, _ in solved for name in list(a.point)[len(best) :])
        half = np.median((high - low)[has_interval]) / 40 if has_interval.any() else np.nan
        bench.show(
            f"{name:15} error {np.median(abs(value - true)) / 20:5.2%}, "
            f"loss {np.median([loss for *_, loss in solved]) / (case.noise or 1):.2g} sd, "
            f"intervals {has_interval.mean():4.0%}, covering {covered} of {has_interval.sum()}, ±{half:.1%}, "
            f"idle {idle}, {(time.process_time() - began) / len(solved):.1f} s, "
            f"{dict(Counter(answer.verdict for _, answer, _ in solved))}",
            covered >= COVERAGE * has_interval.sum() and idle <= 0.05 * case.idle * len(solved),
        )


PARTS = [shapes]
