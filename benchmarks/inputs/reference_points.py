"""The 18 points of an independent forward-Euler integration, and the rule for agreeing with one."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optistudy.model import Batch

TABLE = Path(__file__).parents[2] / "tests" / "filament" / "reference-points.csv"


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
    points = []
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        strategy = row.pop("strategy")
        figures = {name: float(text or "nan") for name, text in row.items()}
        values = {
            "strategy": strategy,
            "tau" if strategy == "local" else "f": figures["value"],
            "leakage": figures["leakage"],
            "efn": figures["efn_1e22_m3"] * 1e22,
        }
        points.append(Reference(values, figures))
    return points


def mean_and_error(batch: Batch, metric: str) -> tuple[float, float]:
    sample = np.array(batch.metrics[metric])
    return float(sample.mean()), float(sample.std(ddof=1) / math.sqrt(len(sample)))


def shares_of_allowance(reference: Reference, batch: Batch) -> dict[str, float]:
    """By metric, the gap over the gap allowed. An engine agrees with a point when none exceeds 1."""
    figures = reference.figures
    # For each metric: the table's figure, the margin, and its standard error if three of those are added.
    rules = {
        "mu": (figures["mu"], 1e-4, figures["mu_se"]),
        "f_measured": (figures["f"], 0.02 * figures["f"], figures["f_se"]),
        "spacing_mean": (figures["spacing_mean"], 0.02 * figures["spacing_mean"], figures["spacing_se"]),
        "spacing_sd": (figures["spacing_sd"], 0.1 * figures["spacing_sd"], None),
        "adjacent_share": (figures["adjacent_share"], 0.03, None),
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
