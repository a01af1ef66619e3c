"""Does the 95% region of `fit` hold the τ and leakage at which spacings were simulated?

    python benchmarks/fit_coverage.py [--cases 20] [--seed 0]

Each case is a whole fit with default settings, from a file. Exits with 1 unless the regions hold the truth
in 85% of the cases (17 of 20), and each leaves out more than half of the range.
"""

import argparse
import math
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import optistudy

SIZES = (100, 300, 1000, 5000)
FORMS = ("intervals", "percentages", "open bin", "no adjacent", "5 µM efN")
LEAST_COVERED, LARGEST_SHARE = 0.85, 0.5


def counted(truth: dict[str, float], size: int, rng: np.random.Generator) -> list[int]:
    """From as few filaments as will do, so that the intervals hang together as a laboratory's would."""
    pool: list[int] = []
    while len(pool) < size:
        filament = optistudy.simulate(strategy="local", seed=int(rng.integers(2**32)), **truth)
        pool += Counter(filament.spacings).elements()
    return rng.permutation(pool)[:size].tolist()


def written(intervals: list[int], form: str, path: Path) -> dict[str, object]:
    """Saves them in this form, and returns the options that it needs."""
    size, counts = len(intervals), Counter(intervals)
    if form == "percentages":
        rows = ["spacing,percent", *(f"{k},{100 * counts[k] / size:.2f}" for k in range(max(counts) + 1))]
    elif form == "open bin":
        start = int(np.quantile(intervals, 0.8)) + 1
        rows = ["spacing,count", *(f"{k},{counts[k]}" for k in range(start))]
        rows.append(f"≥{start},{sum(k >= start for k in intervals)}")
    else:
        rows = [str(k) for k in intervals]
    path.write_text("\n".join(rows), encoding="utf-8")
    return {"percentages": {"n": size}, "no adjacent": {"no_adjacent": True}}.get(form, {})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--backend", choices=["inline", "ray"], default="inline")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    covered, shares, poor, seconds = 0, [], 0, []
    print("form            n   true τ, leakage   best fit          holds  of range  p")
    for case in range(arguments.cases):
        size, form = SIZES[case % len(SIZES)], FORMS[case % len(FORMS)]
        truth = {"tau": rng.uniform(1, 20), "leakage": 10 ** rng.uniform(-3.5, -0.8)}
        held = {"efn": "5 uM"} if "efN" in form else {}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "simulated.csv")
            options = written(counted(truth | held, size, rng), form, path)
            started = time.process_time()
            found = optistudy.fit(
                path, out=folder, seed=case, backend=arguments.backend, quiet=True, **held, **options
            )
            seconds.append(time.process_time() - started)
        holds = found.contains(**truth)
        covered += holds
        poor += found.quality == "poor"
        shares.append(found.region.share_of_range)
        points = "  ".join(f"{p['tau']:5.1f} h {p['leakage']:8.3%}" for p in (truth, found.point))
        print(
            f"{form:12} {size:4}  {points}   {'yes' if holds else 'NO':5} {shares[-1]:8.2%}   "
            f"{found.goodness.p_value:.2f}",
            flush=True,
        )
    floor = math.ceil(LEAST_COVERED * arguments.cases)
    print(f"\nThe region holds the truth in {covered} of {arguments.cases} cases (floor: {floor}).")
    print(f"It covers {np.median(shares):.1%} of the range at the median, and {max(shares):.1%} at most.")
    print(f"Fits called poor: {poor}. Median CPU time of the driver: {np.median(seconds):.1f} s a fit.")
    return 0 if covered >= floor and max(shares) < LARGEST_SHARE else 1


if __name__ == "__main__":
    sys.exit(main())
