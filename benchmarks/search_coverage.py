"""How often the search's intervals hold the truth, and how often its verdicts are right.

`intervals` searches each shape 1,000 times, or 200 in several parameters. A shape fails if an interval covers
less than 93% of the time (90% in several parameters), if over 8% of its settled verdicts miss, if the bias of
the value reaches a quarter of its standard error, or, for a smooth peak, if the median half-width is over 2.3
times the RMS error. `further` has more shapes, noises and budgets, and allows twice the sampling error.
"""

import itertools
import math
import time
import zlib
from collections import Counter
from collections.abc import Callable

import numpy as np

from benchmarks.harness import Bench
from benchmarks.inputs.shapes import FURTHER, REQUIRED, Outcome, Shape, bump, filaments, solve
from optistudy.statistics import estimate_among

MISSES, PADDING, BIAS = 0.08, 2.3, 0.25
DEARER = 5
"""A case in several parameters gets one repeat for so many of the others."""


def repeat(shape: Shape, seed: int) -> dict:
    """What one search got right and wrong. The truth is the nearest of any optima that are equally good."""
    start = time.process_time()
    outcome = solve(shape, seed)
    answer, (*searched, confirmation) = outcome.answer, outcome.trials
    point = np.array(list(answer.point.values()))
    optima = outcome.optimum + np.vstack([0 * outcome.optimum, *outcome.twins])
    truth = optima[((optima - point) ** 2).sum(axis=1).argmin()]
    low, high = np.array(list(answer.intervals.values())).T
    value = estimate_among(confirmation.values, [trial.values for trial in searched])
    least, most = value.interval()
    return {
        "error": (point - truth).tolist(),
        "half": ((high - low) / 2).tolist(),
        "held": ((low <= truth) & (truth <= high)).tolist(),
        "settled": answer.verdict != "unresolved",
        "tied": bool(answer.ties),
        "value_held": bool(least <= outcome.true_value <= most),
        "value_error": float(value.mean - outcome.true_value),
        "value_se": value.se,
        "replicates": outcome.replicates,
        "ms": 1e3 * (time.process_time() - start),
    }


def measure(repeats: list[dict]) -> dict[str, float]:
    """`location` and `width/rms` are the worst parameter's. A verdict misses if any of its intervals does."""
    of = {key: np.array([one[key] for one in repeats]) for key in repeats[0]}
    rms, all_held = np.sqrt(np.mean(of["error"] ** 2, axis=0)), of["held"].all(axis=1)
    return {
        "location": of["held"].mean(axis=0).min(),
        "all": all_held.mean(),
        "settled": of["settled"].mean(),
        "miss": (of["settled"] & ~all_held).sum() / max(of["settled"].sum(), 1),
        "ties": of["tied"].mean(),
        "value": of["value_held"].mean(),
        "rms": rms.max(),
        "width/rms": (np.median(of["half"], axis=0) / rms).max() if rms.all() else np.inf,
        "bias/se": of["value_error"].mean() / of["value_se"].mean() if of["value_se"].any() else 0.0,
        "replicates": of["replicates"].mean(),
        "ms": of["ms"].mean(),
    }


def judge(bench: Bench, cases: dict[str, list[Shape]], usual_repeats: int, sampling_errors: int) -> None:
    """The shapes of a case take turns. The floors are eased by `sampling_errors` standard errors."""
    for name, shapes in bench.cases(cases).items():
        in_one = len(shapes[0].optimum) == 1
        seeds = bench.seeds(usual_repeats, 6_000_000)
        seeds = seeds[: len(seeds) if in_one else math.ceil(len(seeds) / DEARER)]
        # On the same seeds, all cases that spend their budget would share one confirmation's luck.
        offset = zlib.crc32(name.encode()) << 32
        figures = measure(
            [repeat(shape, offset + seed) for shape, seed in zip(itertools.cycle(shapes), seeds)]
        )
        coverage = 0.93 if in_one else 0.9
        allowance = sampling_errors * np.sqrt(coverage * (1 - coverage) / len(seeds))
        missed = (
            min(figures["location"], figures["value"]) < coverage - allowance
            or figures["miss"] > MISSES + allowance
            or abs(figures["bias/se"]) >= BIAS + sampling_errors / np.sqrt(len(seeds))
            or (shapes[0].smooth and figures["width/rms"] > PADDING)
        )
        row = "  ".join(f"{key} {value:<5.3g}" for key, value in figures.items())
        bench.show(f"{name:23}{len(seeds):5} repeats  {row}", not missed)


def intervals(bench: Bench) -> None:
    judge(bench, {"filaments": filaments()} | {name: [shape] for name, shape in REQUIRED.items()}, 1000, 0)


def further(bench: Bench) -> None:
    judge(bench, {name: [shape] for name, shape in FURTHER.items()}, 100, 2)


def says(verdict: str) -> Callable[[Outcome], bool]:
    return lambda outcome: outcome.answer.verdict == verdict


def on_the_peak(outcome: Outcome) -> bool:
    return bool(abs(outcome.answer.point["x"] - outcome.optimum[0]) < 0.05)


VERDICT_CASES = {
    "flat": (Shape(lambda x: 0.0, 0.1), says("flat"), 0.9),
    "plateau": (Shape(lambda x: min(2 * x, 0), 0.1), says("plateau"), 0.9),
    "monotonic": (Shape(lambda x: x, 0.1, [(1, 1)]), says("at-bound"), 0.95),
    "two peaks": (
        Shape(lambda x: bump(x, 0.04) + 0.7 * bump(x + 0.5, 0.12), 0.1, [(0.65, 0.85)]),
        on_the_peak,
        0.95,
    ),
}


def verdicts(bench: Bench) -> None:
    for name, (shape, is_right, floor) in bench.cases(VERDICT_CASES).items():
        outcomes = [solve(shape, seed) for seed in bench.seeds(1000, 1_000_000)]
        share = sum(map(is_right, outcomes)) / len(outcomes)
        counts = dict(Counter(outcome.answer.verdict for outcome in outcomes))
        bench.show(f"{name:12}{share:7.1%} (floor {floor:.0%})  {counts}", share >= floor)


PARTS = [intervals, further, verdicts]
