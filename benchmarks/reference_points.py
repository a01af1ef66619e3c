"""Hold an engine to the 18 points of an independent forward-Euler integration.

    python benchmarks/reference_points.py                   # implicit, about 20 s
    python benchmarks/reference_points.py --engine euler    # at 0.5 s, about 20 min

Exits with status 1 if any point disagrees.
"""

import argparse
import csv
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import Batch

TABLE = Path(__file__).parents[1] / "tests" / "filament" / "reference-points.csv"


@dataclass(frozen=True)
class Reference:
    values: dict[str, Any]
    figures: dict[str, float]
    """NaN where the table is empty."""

    def __str__(self) -> str:
        return describe(self.values)


def describe(values: dict[str, Any]) -> str:
    return " ".join(value if isinstance(value, str) else f"{key}={value:g}" for key, value in values.items())


def references() -> list[Reference]:
    found = []
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        strategy = row.pop("strategy")
        figures = {name: float(text or "nan") for name, text in row.items()}
        values = {
            "strategy": strategy,
            "tau" if strategy == "local" else "f": figures["value"],
            "leakage": figures["leakage"],
            "efn": figures["efn_1e22_m3"] * 1e22,
        }
        found.append(Reference(values, figures))
    return found


def mean_and_error(batch: Batch, metric: str) -> tuple[float, float]:
    sample = np.array(batch.metrics[metric])
    return float(sample.mean()), float(sample.std(ddof=1) / math.sqrt(len(sample)))


def shares_of_allowance(reference: Reference, batch: Batch) -> dict[str, float]:
    """By metric, the gap over the gap allowed. An engine agrees with a point when none exceeds 1."""
    given = reference.figures
    # For each metric: the table's figure, the margin, and its standard error if three of those are added.
    rules = {
        "mu": (given["mu"], 1e-4, given["mu_se"]),
        "f_measured": (given["f"], 0.02 * given["f"], given["f_se"]),
        "spacing_mean": (given["spacing_mean"], 0.02 * given["spacing_mean"], given["spacing_se"]),
        "spacing_sd": (given["spacing_sd"], 0.1 * given["spacing_sd"], None),
        "adjacent_share": (given["adjacent_share"], 0.03, None),
    }
    shares = {}
    for metric, (expected, margin, their_error) in rules.items():
        mean, our_error = mean_and_error(batch, metric)
        if mean == expected or (math.isnan(mean) and math.isnan(expected)):
            shares[metric] = 0.0
            continue
        allowed = margin + (0 if their_error is None else 3 * math.hypot(our_error, their_error))
        share = abs(mean - expected) / allowed if allowed else math.inf
        shares[metric] = math.inf if math.isnan(share) else share
    return shares


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--engine", choices=("implicit", "euler"), default="implicit")
    parser.add_argument("--replicates", type=int, help="400 for implicit and 40 for euler by default")
    arguments = parser.parse_args()
    engine = arguments.engine
    settings, replicates = ({"engine": "euler", "time_step": 0.5}, 40) if engine == "euler" else ({}, 400)
    replicates = arguments.replicates or replicates

    model, misses = Simulator(), 0
    print(f"{engine}, {replicates} replicates a point")
    print(f"{'point':42}{'μ':>9}{'gap, 1e-5':>11}{'f':>8}{'gap':>8}  largest share of an allowance")
    for reference in references():
        batch = model.simulate({**reference.values, **settings}, range(replicates))
        shares = shares_of_allowance(reference, batch)
        worst = max(shares, key=shares.__getitem__)
        misses += shares[worst] > 1
        mu, f = (mean_and_error(batch, metric)[0] for metric in ("mu", "f_measured"))
        f_gap = f / reference.figures["f"] - 1 if reference.figures["f"] else f
        print(
            f"{reference!s:42}{mu:9.5f}{(mu - reference.figures['mu']) * 1e5:+11.1f}{f:8.4f}{f_gap:+8.1%}  "
            f"{shares[worst]:.2f} ({worst}){'  DISAGREES' if shares[worst] > 1 else ''}",
            flush=True,
        )
    print(f"{misses} of the points disagree" if misses else "All agree")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
