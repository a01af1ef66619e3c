"""How often the search's intervals hold the truth, how wide they are, and whether μ* is biased.

    python benchmarks/intervals.py                                # the seven main shapes, 1,000 repeats each
    python benchmarks/intervals.py --further --repeats 200        # harder shapes, noises and budgets

A main shape fails if an interval covers less than 92% of the time, if the bias of the value reaches a
quarter of its standard error, or, for a smooth one, if the median half-width is over 3 times the RMS error.
A further shape has fewer repeats, and fails if its coverage is under 92% by more than twice the sampling
error.
"""

import argparse
import re
import sys
import time

import numpy as np
from scipy.special import stdtrit
from shapes import FURTHER, REQUIRED, Shape, solve
from threadpoolctl import threadpool_limits

from optistudy.search.problem import SAMPLERS

COVERAGE, PADDING, BIAS = 0.92, 3.0, 0.25


def measure(shape: Shape, seeds: range, sampler: str) -> dict[str, float]:
    """Each figure is that of the worst parameter."""
    start = time.process_time()
    outcomes = [solve(shape, seed, sampler) for seed in seeds]
    seconds = time.process_time() - start
    truth = np.array([outcome.optimum for outcome in outcomes])
    points = np.array([list(outcome.answer.point.values()) for outcome in outcomes])
    low, high = np.array([list(outcome.answer.intervals.values()) for outcome in outcomes]).transpose(2, 0, 1)
    rms, half = np.sqrt(np.mean((points - truth) ** 2, axis=0)), np.median(high - low, axis=0) / 2
    counts = np.array([len(outcome.confirmation) for outcome in outcomes])
    misses = np.array([np.mean(outcome.confirmation - outcome.true_value) for outcome in outcomes])
    errors = np.array([np.std(outcome.confirmation, ddof=1) for outcome in outcomes]) / np.sqrt(counts)
    return {
        "location": ((low <= truth) & (truth <= high)).mean(axis=0).min(),
        "value": np.mean(np.abs(misses) <= stdtrit(counts - 1, 0.975) * errors),
        "rms": rms.max(),
        "width/rms": (half / rms).max() if rms.all() else np.inf,
        "bias/se": misses.mean() / errors.mean() if misses.any() else 0.0,
        "replicates": np.mean([outcome.replicates for outcome in outcomes]),
        "ms": 1e3 * seconds / len(seeds),
        "ms/trial": 1e3 * seconds / sum(outcome.trials for outcome in outcomes),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--further", action="store_true")
    parser.add_argument("--only", default="", help="a regular expression for the shapes' names")
    parser.add_argument("--sampler", choices=SAMPLERS, default="default")
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1_000_000)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    floor = COVERAGE - arguments.further * 2 * np.sqrt(COVERAGE * (1 - COVERAGE) / len(seeds))
    failed = False
    for name, shape in (FURTHER if arguments.further else REQUIRED).items():
        if not re.search(arguments.only, name):
            continue
        figures = measure(shape, seeds, arguments.sampler)
        missed = (
            min(figures["location"], figures["value"]) < floor
            or abs(figures["bias/se"]) >= BIAS
            or (shape.smooth and figures["width/rms"] > PADDING)
        )
        failed |= missed
        row = "  ".join(f"{key} {value:<7.3g}" for key, value in figures.items())
        print(f"{name:22}{row}{'MISSED' if missed else ''}", flush=True)
    return int(failed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
