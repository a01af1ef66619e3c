"""How often the search's intervals hold the truth, and how often its verdicts are right.

The first three parts search random problems of each kind in benchmarks/inputs/families.py, built from the
forms that are kept for reporting. `tuning` uses the other forms, and is the part to run while changing the
search. A search has *settled* if its verdict is not `unresolved`, and has *missed* if it has settled and any
of its intervals excludes the truth.
"""

import itertools
import math
import time
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Bench
from benchmarks.inputs.families import KINDS, REPORTING, TUNING, Forms, draw_problem
from benchmarks.inputs.shapes import PUBLISHED, Shape, filaments, solve, with_normal_noise
from optistudy.search.problem import smallest_budget
from optistudy.statistics import estimate_among

MOST_MISSED = 0.06
FIRST_SEED = 7_000_000


class Score(NamedTuple):
    """What one search got right, or the means over many."""

    location: float
    """The share of the intervals that hold the optimum."""
    settled: float
    missed: float
    value: float
    """Whether the objective's interval holds the true mean at the reported point."""
    replicates: float
    ms: float


def score(shape: Shape, seed: int, budget: int = 1000) -> Score:
    """The truth is the nearest of any optima that are equally good."""
    start = time.process_time()
    answer, trials = solve(shape, seed, budget)
    point = np.array(list(answer.point.values()))
    truth = min([shape.problem.optimum, *shape.twins], key=lambda optimum: math.dist(optimum, point))
    low, high = np.array(list(answer.intervals.values())).T
    held, settled = (low <= truth) & (truth <= high), answer.verdict != "unresolved"
    least, most = estimate_among(trials[-1].values, [trial.values for trial in trials[:-1]]).interval()
    return Score(
        location=held.mean(),
        settled=settled,
        missed=settled and not held.all(),
        value=least <= shape.problem.mean(point) <= most,
        replicates=sum(len(trial.values) for trial in trials),
        ms=1e3 * (time.process_time() - start),
    )


def show(bench: Bench, name: str, scores: Sequence[Score], floor: float) -> Score:
    mean = Score(*np.mean(scores, axis=0))
    bench.show(
        f"{name:22}{len(scores):5} searches  location {mean.location:6.1%}  settled {mean.settled:6.1%}  "
        f"of those missed {mean.missed / (mean.settled or 1):5.1%}  value {mean.value:6.1%}  "
        f"replicates {mean.replicates:4.0f}  ms {mean.ms:4.0f}",
        mean.location >= floor,
    )
    return mean


def own_seed(name: str, seed: int) -> int:
    """On the same seeds, all cases that spend their budget would share one confirmation's luck."""
    return (zlib.crc32(name.encode()) << 32) + seed


def families(
    bench: Bench,
    sizes: Sequence[int],
    repeats: int,
    floors: tuple[float, float],
    forms: Forms = REPORTING,
    is_small: bool = False,
) -> dict[str, Score]:
    """The numbers of parameters in `sizes` take turns. The `floors` are for each kind, and for all."""
    means, everything = {}, []
    for kind in bench.cases(KINDS):
        scores = [
            score(
                Shape(draw_problem(kind, size, seed, forms)),
                own_seed(kind, seed),
                smallest_budget(size) if is_small else 1000,
            )
            for size, seed in zip(itertools.cycle(sizes), bench.seeds(repeats, FIRST_SEED))
        ]
        means[kind] = show(bench, kind, scores, floors[0])
        everything += scores
    overall = show(bench, "all", everything, floors[1])
    bench.at_most("Settled searches that miss", overall.missed / (overall.settled or 1), MOST_MISSED)
    return means


def one_parameter(bench: Bench) -> None:
    means = families(bench, [1], 200, (0.9, 0.94))
    if "rounded" in means:
        bench.at_least("Rounded peaks that settle", means["rounded"].settled, 0.8)


def several_parameters(bench: Bench) -> None:
    families(bench, [2, 3, 4], 30, (0, 0.9))


def smallest_budgets(bench: Bench) -> None:
    """Ten replicates for each parameter."""
    families(bench, [1], 40, (0, 0.9), is_small=True)
    families(bench, [2, 3, 4], 12, (0, 0.9), is_small=True)


def tuning(bench: Bench) -> None:
    families(bench, [1], 100, (0, 0.94), TUNING)
    families(bench, [2, 3, 4], 9, (0, 0.9), TUNING)


def filament(bench: Bench) -> None:
    """The simulator's tabulated curves take turns."""
    turns = zip(itertools.cycle(filaments()), bench.seeds(400, FIRST_SEED))
    show(bench, "filament", [score(shape, seed) for shape, seed in turns], 0.93)


def published(bench: Bench) -> None:
    for name, shape in bench.cases(PUBLISHED).items():
        show(bench, name, [score(shape, own_seed(name, seed)) for seed in bench.seeds(40, FIRST_SEED)], 0.9)


VERDICT_CASES = {
    "flat": lambda x: 0.0,
    "plateau": lambda x: min(2 * x[0], 1),
    "at-bound": lambda x: x[0],
}


def verdicts(bench: Bench) -> None:
    for verdict, mean in bench.cases(VERDICT_CASES).items():
        shape = Shape(with_normal_noise(mean, 0.1, [1]))
        counts = Counter(solve(shape, seed)[0].verdict for seed in bench.seeds(200, FIRST_SEED))
        share = counts[verdict] / counts.total()
        bench.show(f"{verdict:12}{share:7.1%}  {dict(counts)}", share >= 0.9)


PARTS = [one_parameter, several_parameters, smallest_budgets, tuning, filament, published, verdicts]
