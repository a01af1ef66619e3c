"""How often the other metrics' intervals hold their value at the true optimum, and how wide they are.

One search serves all the metrics, 1,000 times a case, or 200 in several parameters. The *implied* width is
the metric's true range over the location's intervals, plus the width of its own interval at the reported
point. A metric must be held at least 92% of the time, and the median of its width over the implied one be at
most 1.1.
"""

import itertools
import math
import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Bench
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import Batch
from optistudy.search.loop import Search
from optistudy.search.metrics_at_optimum.intervals import intervals_at_optimum
from optistudy.search.problem import Dimension, Optimum, Problem, Trial
from optistudy.statistics import estimate
from optistudy.storage.records import StoredTrial

LEAST_COVERAGE, MOST_WIDTH = 0.92, 1.1
FIRST_SEED = 900_000
"""The method was developed on seeds below 1,000."""
UNIT = tuple(Dimension(name, 0, 1) for name in "xyzw")


@dataclass(frozen=True)
class Case:
    objective: Callable[..., float]
    """Of each parameter's offset from the optimum, on a scale on which its range is 0 to 1."""
    dimensions: tuple[Dimension, ...] = UNIT[:1]
    optimum: tuple[float, float] = (0.3, 0.7)
    """Each coordinate is drawn between these."""
    sd: float = 0.1
    budget: int = 1000
    also_best: float = 0.0
    """The values up to this far above the optimum are as good, and one of them is drawn as the true one."""


def ridge(x: float, y: float) -> float:
    return -8 * (x - y) ** 2 - (x + y) ** 2


CASES = {
    "smooth": Case(lambda x: -4 * x**2),
    "kinked": Case(lambda x: min(5 * x, -x), optimum=(0.15, 0.5)),
    "at a bound": Case(lambda x: -x - x**2, optimum=(0, 0)),
    "plateau": Case(lambda x: min(4 * x, 0), sd=0.05, also_best=1),
    "flat": Case(lambda x: 0, optimum=(0, 0), also_best=1),
    "log": Case(lambda x: -4 * x**2, (Dimension("x", 1e-3, 10, log=True),)),
    "stepped": Case(lambda x: -4 * x**2, (Dimension("x", 0, 30, step=1),), sd=0.2, budget=200),
    "budget of 40": Case(lambda x: -4 * x**2, budget=40),
    "2: tilted ridge": Case(ridge, UNIT[:2]),
    "2: one is idle": Case(lambda x, y: -4 * x**2, UNIT[:2]),
    "2: log, stepped": Case(ridge, (Dimension("x", 1, 100, log=True), Dimension("y", 0, 20, step=1))),
    "4: bowl": Case(lambda x, y, z, w: ridge(x, y) - 3 * z**2 - 2 * w**2, UNIT),
}


@dataclass(frozen=True)
class Metric:
    mean: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Of the positions, a row a parameter, and of their offsets from the optimum."""
    draw: Callable[[np.random.Generator, float, int], np.ndarray]
    """So many replicates with this mean."""


def normal(sd: float) -> Callable[[np.random.Generator, float, int], np.ndarray]:
    return lambda rng, mean, count: mean + sd * rng.standard_normal(count)


def sometimes(rng: np.random.Generator, mean: float, count: int) -> np.ndarray:
    return np.where(rng.random(count) < 0.1 + mean, rng.normal(mean, 0.02, count), np.nan)


METRICS = {
    "exact": Metric(lambda u, d: u[0], normal(0)),
    "sum": Metric(lambda u, d: u.sum(axis=0), normal(0.01)),
    "noisy": Metric(lambda u, d: u.sum(axis=0), normal(0.1)),
    "level": Metric(lambda u, d: 0 * u[0], normal(1)),
    "1/x": Metric(
        lambda u, d: 1 / (u[0] + 0.05), lambda rng, mean, count: mean * rng.gamma(400, 1 / 400, count)
    ),
    "peak": Metric(lambda u, d: -(d * d).sum(axis=0), normal(0.002)),
    "bell": Metric(lambda u, d: np.exp(-10 * (d * d).sum(axis=0)), normal(0)),
    "tent": Metric(lambda u, d: np.minimum(3 * d[0], -d[0]), normal(0.005)),
    "kink": Metric(lambda u, d: np.maximum(-d[0], 0), normal(0.005)),
    "waves": Metric(lambda u, d: np.sin(12 * u[0] + 3 * u[-1]), normal(0.05)),
    "gaps": Metric(lambda u, d: u[0], sometimes),
    "0/1": Metric(lambda u, d: 0.05 + 0.2 * u[0], lambda rng, mean, count: 1.0 * (rng.random(count) < mean)),
}


def position(dimension: Dimension, value: float) -> float:
    scale = math.log if dimension.log else float
    return (scale(value) - scale(dimension.low)) / (scale(dimension.high) - scale(dimension.low))


def on_steps(dimension: Dimension, positions: np.ndarray) -> np.ndarray:
    if not dimension.step:
        return positions
    steps = (dimension.high - dimension.low) / dimension.step
    return np.round(positions * steps) / steps


def search(problem: Problem, simulate: Callable[[dict, int], Batch]) -> tuple[Optimum, list[StoredTrial]]:
    """The objective is each batch's first metric."""
    searching, trials = Search(problem), []
    while proposals := searching.ask():
        new = [StoredTrial(p, [0] * p.replicates, simulate(p.point, p.replicates)) for p in proposals]
        searching.tell([Trial(t.proposal, tuple(next(iter(t.batch.metrics.values())))) for t in new])
        trials += new
    return searching.answer(), trials


def solve(case: Case, seed: int) -> tuple[Optimum, list[StoredTrial], np.ndarray, np.ndarray]:
    """A finished search; the offsets' origin; and the true optimum."""
    rng = np.random.default_rng(seed)
    origin = np.array([on_steps(d, np.array(rng.uniform(*case.optimum))) for d in case.dimensions])
    best = origin + rng.random() * np.minimum(case.also_best, 1 - origin)

    def simulate(point: dict, count: int) -> Batch:
        at = np.array([position(d, point[d.name]) for d in case.dimensions])
        columns = {"objective": normal(case.sd)(rng, case.objective(*(at - origin)), count)}
        columns |= {name: m.draw(rng, float(m.mean(at, at - origin)), count) for name, m in METRICS.items()}
        return Batch({name: column.tolist() for name, column in columns.items()})

    return *search(Problem(case.dimensions, True, case.budget, seed=seed), simulate), origin, best


def judge(case: Case, solved: Iterable[tuple]) -> dict[str, tuple[float, float]]:
    """By metric: the share of its intervals that hold, and their median width over the implied one."""
    held, widths, seconds, located = defaultdict(list), defaultdict(list), [], []
    verdicts = Counter()
    for answer, trials, origin, best in solved:
        verdicts[answer.verdict] += 1
        measured = {name: estimate(trials[-1].batch.metrics[name]) for name in METRICS}
        start = time.process_time()
        intervals = intervals_at_optimum(case.dimensions, answer, trials, measured)
        seconds.append(time.process_time() - start)
        box = np.array([[position(d, end) for end in answer.intervals[d.name]] for d in case.dimensions])
        located.append(np.mean((box[:, 0] - 1e-9 <= best) & (best <= box[:, 1] + 1e-9)))
        count = round(20_000 ** (1 / len(box)))
        lines = [on_steps(d, np.linspace(*ends, count)) for d, ends in zip(case.dimensions, box, strict=True)]
        grid = np.array(np.meshgrid(*lines)).reshape(len(box), -1)
        for name, (low, high) in intervals.items():
            mean, (own_low, own_high) = METRICS[name].mean, measured[name].interval()
            held[name].append(low - 1e-9 <= mean(best, best - origin) <= high + 1e-9)
            if implied := np.ptp(mean(grid, grid - origin[:, None])) + own_high - own_low:
                widths[name].append((high - low) / implied)
    verdict, times = verdicts.most_common(1)[0]
    print(
        f"{times / verdicts.total():.0%} {verdict}; the location's intervals hold {np.mean(located):.1%}; "
        f"{np.median(seconds) * 1e3:.1f} ms for {len(METRICS)} metrics"
    )
    return {name: (np.mean(held[name]), np.median(widths[name] or [0])) for name in METRICS}


def filament(bench: Bench) -> None:
    """`no-mch` at 1% leakage, whose f* of 0.145 was intervals independently, from 3,000 filaments."""
    model, seeds = Simulator(), itertools.count(FIRST_SEED)
    searches, budget = bench.seeds(15, FIRST_SEED), bench.size(1000, 60)
    repeats = len(searches)
    dimensions = (Dimension("f", 0, 0.4, tolerance=0.003, relative_tolerance=0.05),)

    def simulate(point: dict, count: int) -> Batch:
        values = {"strategy": "no-mch", "leakage": 0.01, **point}
        return model.simulate(values, list(itertools.islice(seeds, count)))

    truth = {
        name: statistics.fmean(column) for name, column in simulate({"f": 0.145}, budget).metrics.items()
    }
    del truth["mu"]
    held, held_at_point = Counter(), Counter()
    for seed in searches:
        answer, trials = search(
            Problem(dimensions, True, budget, seed=seed, relevant_difference=3e-4), simulate
        )
        measured = {name: estimate(trials[-1].batch.metrics[name]) for name in truth}
        for name, (low, high) in intervals_at_optimum(dimensions, answer, trials, measured).items():
            own_low, own_high = measured[name].interval()
            held[name] += low <= truth[name] <= high
            held_at_point[name] += own_low <= truth[name] <= own_high
    for name in truth:
        print(
            f"{name:20}held {held[name]} of {repeats} times; by sampling error alone, {held_at_point[name]}"
        )
    bench.at_least("The share held", held.total() / (repeats * len(truth)), LEAST_COVERAGE)


def shapes(bench: Bench) -> None:
    for name, case in bench.cases(CASES).items():
        seeds, offset = bench.seeds(1000, FIRST_SEED), 10_000 * list(CASES).index(name)
        seeds = seeds if len(case.dimensions) == 1 else seeds[: math.ceil(len(seeds) / 5)]
        print(f"{name}, {len(seeds)} repeats: ", end="")
        figures = judge(case, (solve(case, offset + seed) for seed in seeds))
        held, widths = zip(*figures.values(), strict=True)
        print(f"{'':8}" + "".join(f"{metric:>8}" for metric in figures))
        bench.show(f"{'  held':8}" + "".join(f"{share:8.1%}" for share in held), min(held) >= LEAST_COVERAGE)
        bench.show(f"{'  width':8}" + "".join(f"{width:8.2f}" for width in widths), max(widths) <= MOST_WIDTH)


PARTS = [shapes, filament]
