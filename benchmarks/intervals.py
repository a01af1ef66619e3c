"""How often the search's intervals hold the truth, how wide they are, and how often its verdicts settle.

    python benchmarks/intervals.py                  # 1,000 repeats in one parameter, 200 in several
    python benchmarks/intervals.py --further --repeats 30     # more shapes, noises and budgets
    python benchmarks/intervals.py --set split=0.1            # another value in optistudy/search/tuning.py

A case fails if an interval covers less than 93% of the time (90% in several parameters), if over 8% of its
settled verdicts miss, if the bias of the value reaches a quarter of its standard error, or, for a smooth
peak, if the median half-width is over 2.3 times the RMS error. Further cases get twice the sampling error.
"""

import argparse
import ast
import re
import sys
import time

import numpy as np
from shapes import FURTHER, REQUIRED, Outcome, Shape, filaments, solve
from threadpoolctl import threadpool_limits

from optistudy.search.problem import SAMPLERS
from optistudy.search.tuning import TUNING
from optistudy.statistics import estimate_among

MISSES, PADDING, BIAS = 0.08, 2.3, 0.25


def nearest_optimum(outcome: Outcome) -> np.ndarray:
    optima = outcome.optimum + np.vstack([0 * outcome.optimum, *outcome.twins])
    return optima[((optima - list(outcome.answer.point.values())) ** 2).sum(axis=1).argmin()]


def measure(outcomes: list[Outcome]) -> dict[str, float]:
    """`location` and `width/rms` are the worst parameter's. A verdict misses if any of its intervals does."""
    truth = np.array([nearest_optimum(outcome) for outcome in outcomes])
    points = np.array([list(outcome.answer.point.values()) for outcome in outcomes])
    low, high = np.array([list(outcome.answer.intervals.values()) for outcome in outcomes]).transpose(2, 0, 1)
    rms, half = np.sqrt(np.mean((points - truth) ** 2, axis=0)), np.median(high - low, axis=0) / 2
    held = (low <= truth) & (truth <= high)
    settled = np.array([outcome.answer.verdict != "unresolved" for outcome in outcomes])
    values = [
        estimate_among(o.trials[-1].values, [trial.values for trial in o.trials[:-1]]) for o in outcomes
    ]
    means, errors, _ = np.array(values).T
    true_values, (least, most) = [o.true_value for o in outcomes], np.array([v.interval() for v in values]).T
    return {
        "location": held.mean(axis=0).min(),
        "all": held.all(axis=1).mean(),
        "settled": settled.mean(),
        "miss": (settled & ~held.all(axis=1)).sum() / max(settled.sum(), 1),
        "ties": np.mean([bool(outcome.answer.ties) for outcome in outcomes]),
        "value": np.mean((least <= true_values) & (true_values <= most)),
        "rms": rms.max(),
        "width/rms": (half / rms).max() if rms.all() else np.inf,
        "bias/se": (means - true_values).mean() / errors.mean() if errors.any() else 0.0,
        "replicates": np.mean([outcome.replicates for outcome in outcomes]),
    }


def cases(further: bool) -> dict[str, list[Shape]]:
    """The shapes that take turns in each case."""
    single = {name: [shape] for name, shape in (FURTHER if further else REQUIRED).items()}
    return single if further else {"filaments": filaments()} | single


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--further", action="store_true")
    parser.add_argument("--only", default="", help="a regular expression for the shapes' names")
    parser.add_argument("--sampler", choices=SAMPLERS, default="default")
    parser.add_argument("--repeats", type=int)
    parser.add_argument("--seed", type=int, default=4_000_000)
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    for name, value in (setting.split("=") for setting in arguments.set):
        if not hasattr(TUNING, name):
            parser.error(f"the tuning has no {name}")
        object.__setattr__(TUNING, name, ast.literal_eval(value))
    failed = False
    for name, shapes in cases(arguments.further).items():
        shape = shapes[0]
        if not re.search(arguments.only, name):
            continue
        repeats, coverage = (1000, 0.93) if len(shape.optimum) == 1 else (200, 0.9)
        repeats = arguments.repeats or repeats
        allowance = arguments.further * 2 * np.sqrt(coverage * (1 - coverage) / repeats)
        start, seeds = time.process_time(), range(arguments.seed, arguments.seed + repeats)
        figures = measure([solve(shapes[seed % len(shapes)], seed, arguments.sampler) for seed in seeds])
        figures["ms"] = 1e3 * (time.process_time() - start) / repeats
        missed = (
            min(figures["location"], figures["value"]) < coverage - allowance
            or figures["miss"] > MISSES + allowance
            or abs(figures["bias/se"]) >= BIAS + arguments.further * 2 / np.sqrt(repeats)
            or (shape.smooth and figures["width/rms"] > PADDING)
        )
        failed |= missed
        row = "  ".join(f"{key} {value:<5.3g}" for key, value in figures.items())
        print(f"{name:23}{row}{'  MISSED' if missed else ''}", flush=True)
    return int(failed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
