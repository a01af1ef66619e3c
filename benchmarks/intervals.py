"""How often the search's intervals hold the truth, how wide they are, and how often its verdicts settle.

    python benchmarks/intervals.py                  # 1,000 repeats in one parameter, 200 in several
    python benchmarks/intervals.py --keep so-far.jsonl        # the same command resumes; --repeats 0 reports
    python benchmarks/intervals.py --further --repeats 100    # more shapes, noises and budgets
    python benchmarks/intervals.py --set kink=0.1             # another value in optistudy/search/tuning.py

A case fails if an interval covers less than 93% of the time (90% in several parameters), if over 8% of its
settled verdicts miss, if the bias of the value reaches a quarter of its standard error, or, for a smooth
peak, if the median half-width is over 2.3 times the RMS error. Further cases get twice the sampling error.
"""

import argparse
import ast
import itertools
import json
import os
import re
import sys
import time
import zlib

import numpy as np
from shapes import FURTHER, REQUIRED, Shape, filaments, solve
from threadpoolctl import threadpool_limits

from optistudy.search.problem import SAMPLERS
from optistudy.search.tuning import TUNING
from optistudy.statistics import estimate_among

MISSES, PADDING, BIAS = 0.08, 2.3, 0.25
DEARER = 5
"""A case in several parameters gets one repeat for so many of the others."""


def repeat(shape: Shape, seed: int, sampler: str) -> dict:
    """What one search got right and wrong. The truth is the nearest of any optima that are equally good."""
    start = time.process_time()
    outcome = solve(shape, seed, sampler)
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
    of = {key: np.array([found[key] for found in repeats]) for key in repeats[0]}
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


def report(name: str, shape: Shape, repeats: list[dict], further: bool) -> bool:
    """Prints a case's row, and says whether it passes."""
    figures, coverage = measure(repeats), 0.93 if len(shape.optimum) == 1 else 0.9
    allowance = further * 2 * np.sqrt(coverage * (1 - coverage) / len(repeats))
    missed = (
        min(figures["location"], figures["value"]) < coverage - allowance
        or figures["miss"] > MISSES + allowance
        or abs(figures["bias/se"]) >= BIAS + further * 2 / np.sqrt(len(repeats))
        or (shape.smooth and figures["width/rms"] > PADDING)
    )
    row = "  ".join(f"{key} {value:<5.3g}" for key, value in figures.items())
    print(f"{name:23}{len(repeats):5} repeats  {row}{'  MISSED' if missed else ''}")
    return not missed


def cases(further: bool) -> dict[str, list[Shape]]:
    """The shapes that take turns in each case."""
    single = {name: [shape] for name, shape in (FURTHER if further else REQUIRED).items()}
    return single if further else {"filaments": filaments()} | single


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--further", action="store_true")
    parser.add_argument("--only", default="", help="a regular expression for the shapes' names")
    parser.add_argument("--sampler", choices=SAMPLERS, default="default")
    parser.add_argument(
        "--repeats", type=int, default=1000, help="in one parameter; a fifth of it in several"
    )
    parser.add_argument(
        "--keep", default=os.devnull, metavar="FILE", help="add each repeat to it, and count those there"
    )
    parser.add_argument("--seed", type=int, default=6_000_000)
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    for name, value in (setting.split("=") for setting in arguments.set):
        if not hasattr(TUNING, name):
            parser.error(f"the tuning has no {name}")
        object.__setattr__(TUNING, name, ast.literal_eval(value))
    chosen = {
        name: shapes for name, shapes in cases(arguments.further).items() if re.search(arguments.only, name)
    }
    done: dict[str, list[dict]] = {name: [] for name in chosen}
    with open(arguments.keep, "a+", buffering=1, encoding="utf-8") as kept:
        kept.seek(0)
        for name, found in map(json.loads, kept):
            done.get(name, []).append(found)
        # The cases take turns, so that a run that is cut short has done the same share of each.
        for turn, (name, shapes) in itertools.product(range(arguments.repeats), chosen.items()):
            number = len(done[name])
            if number * (1 if len(shapes[0].optimum) == 1 else DEARER) <= turn:
                # On the same seeds, all cases that spend their budget would share one confirmation's luck.
                seed = (zlib.crc32(name.encode()) << 32) + arguments.seed + number
                done[name].append(repeat(shapes[number % len(shapes)], seed, arguments.sampler))
                print(json.dumps([name, done[name][-1]]), file=kept)
    passed = [report(name, chosen[name][0], done[name], arguments.further) for name in chosen if done[name]]
    return int(not all(passed))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
