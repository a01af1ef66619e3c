"""How often `optistudy.estimate` holds the truth, from designs that it did not choose, and what it costs.

`coverage` draws problems of every kind from the reporting generators. A random design has 10 to 100 points
for each parameter, and a grid 3 to 30 values of each. Each point is run once, or three times. The truth is
the optimum within the ranges of the runs. `location` is the share of the parameters' intervals that hold it,
and `all` the share of problems in which all do. `value` is how often the value's interval holds the true
mean at the reported point, and `best` the true maximum.

`many-rows` asks the same of tables of 20,000 runs.
"""

import itertools
import time
import warnings

import numpy as np
import pandas as pd

import optistudy
from benchmarks.harness import Bench
from benchmarks.inputs.families import KINDS, REPORTING, RandomProblem, draw_problem

FLOOR = 0.92
LEVELS = {1: (5, 30), 2: (4, 12), 3: (3, 7), 4: (3, 5)}
"""The fewest and the most values of each parameter in a grid, by the number of parameters."""


def design(rng: np.random.Generator, parameters: int, is_grid: bool) -> np.ndarray:
    if not is_grid:
        return rng.random((round(10 * parameters * 10 ** rng.random()), parameters))
    levels = np.linspace(0, 1, rng.integers(*LEVELS[parameters], endpoint=True))
    return np.array(list(itertools.product(levels, repeat=parameters)))


def score(problem: RandomProblem, points: np.ndarray, repeats: int, rng: np.random.Generator) -> dict:
    names = [f"x{j}" for j in range(points.shape[1])]
    runs = pd.DataFrame(np.repeat(points, repeats, axis=0), columns=names)
    runs["y"] = np.concatenate([problem.simulate(point, repeats, rng) for point in points])
    with warnings.catch_warnings(action="ignore"):
        (row,) = optistudy.estimate(runs, over=names, maximize="y").to_dict("records")
    best, low, high = (np.array([row[name + end] for name in names]) for end in ("", "_low", "_high"))
    truth = np.clip(problem.optimum, points.min(axis=0), points.max(axis=0))
    held = (low <= truth) & (truth <= high)
    return {
        "location": held.mean(),
        "all": held.all(),
        "value": row["y_low"] <= problem.mean(best) <= row["y_high"],
        "best": row["y_low"] <= problem.mean(truth) <= row["y_high"],
        "half-width": np.mean(high - low) / 2,
        "settled": row["verdict"] != "unresolved",
    }


def show(bench: Bench, name: str, scores: list[dict]) -> None:
    means = pd.DataFrame(scores).mean()
    figures = "  ".join(f"{key} {value:.3f}" for key, value in means.items())
    bench.show(f"{name:30}{len(scores):5} problems  {figures}", min(means[["location", "value"]]) >= FLOOR)


def coverage(bench: Bench) -> None:
    cases = {
        f"{parameters} {'grid' if is_grid else 'random'}, {repeats} a point": (parameters, is_grid, repeats)
        for parameters, is_grid, repeats in itertools.product(LEVELS, (False, True), (1, 3))
    }
    every_score = []
    for name, (parameters, is_grid, repeats) in bench.cases(cases).items():
        scores = []
        for kind, number in zip(itertools.cycle(KINDS), bench.seeds(150, 0)):
            rng = np.random.default_rng([number, parameters, is_grid, repeats])
            problem = draw_problem(kind, parameters, int(rng.integers(2**32)), REPORTING)
            scores.append(score(problem, design(rng, parameters, is_grid), repeats, rng))
        show(bench, name, scores)
        every_score += scores
    show(bench, "all", every_score)


def many_rows(bench: Bench) -> None:
    """So many distinct points are merged with their neighbours before the fit."""
    scores = []
    for kind, parameters, seed in zip(itertools.cycle(KINDS), itertools.cycle(LEVELS), bench.seeds(60, 0)):
        rng = np.random.default_rng(seed)
        points = rng.random((bench.size(20_000, 2000), parameters))
        scores.append(score(draw_problem(kind, parameters, seed, REPORTING), points, 1, rng))
    show(bench, "1 to 4 random, 1 a point", scores)


def cost(bench: Bench) -> None:
    """CPU seconds to read and fit a CSV file of two parameters, in which every point is distinct."""
    rng, seconds = np.random.default_rng(0), {}
    for rows in bench.size((1000, 25_000, 50_000, 100_000), (50, 100, 200, 400)):
        x, y = rng.random((2, rows))
        z = rng.normal(1 - (x - 0.3) ** 2 - (y - 0.6) ** 2, 0.1)
        pd.DataFrame({"x": x, "y": y, "z": z}).to_csv(bench.folder / "runs.csv", index=False)
        start = time.process_time()
        optistudy.estimate(bench.folder / "runs.csv", over="x,y", maximize="z")
        seconds[rows] = time.process_time() - start
        bench.show(f"{rows:9,} rows  {seconds[rows]:.2f} s")
    _, quarter, _, whole = seconds.values()  # The first also pays for the imports.
    bench.at_most("the time for four times the rows, as a multiple", whole / quarter, 5)


PARTS = [coverage, many_rows, cost]
