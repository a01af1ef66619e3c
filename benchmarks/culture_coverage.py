"""How often `spacing`'s intervals hold the truth when a few cultures differ, beside two simpler methods.

python benchmarks/culture_coverage.py
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from optistudy.lab.differences import QUANTITIES, compare
from optistudy.lab.measured import Measured

FLOOR = 0.92
STRAINS = [(11.0, 0.04), (8.0, 0.2)]
"""The mean of the spacings that are not 0, and the share that are."""
DESIGNS = {
    "3 of 100": ([100] * 3, 0.12),
    "4 of 100": ([100] * 4, 0.12),
    "3 of 30, 100, 300": ([30, 100, 300], 0.12),
    "8 of 40": ([40] * 8, 0.12),
    "3 of 100, alike": ([100] * 3, 0.0),
}
"""The cultures' sizes, and how much their means differ, as an sd of the logarithm."""


def cultures(strain: tuple[float, float], sizes: list[int], spread: float, rng) -> np.ndarray:
    """(cultures, spacings) counts. A culture's share of adjacent heterocysts varies three times as much."""
    found = np.zeros((len(sizes), 100))
    for counts, size in zip(found, sizes, strict=True):
        mean, adjacent = np.array(strain) * np.exp(spread * rng.standard_normal(2) * [1, 3])
        spacings = 1 + rng.negative_binomial(12, 12 / (11 + mean), size).clip(max=98)
        counts += np.bincount(spacings * (rng.random(size) > adjacent), minlength=100)
    return found


def quantities(counts: np.ndarray) -> np.ndarray:
    shares, spacing = counts / counts.sum(-1, keepdims=True), np.arange(100)
    mean = shares @ spacing
    return np.stack([mean, np.sqrt(shares @ spacing**2 - mean**2), shares[..., 0]], -1)


def holds(found: dict, truth: np.ndarray) -> list[bool]:
    return [
        found[f"{name}_low"] <= true <= found[f"{name}_high"]
        for name, true in zip(QUANTITIES, truth, strict=True)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1_000_000)
    arguments, failed = parser.parse_args(), False
    print(
        "Mean, SD and adjacent share: of one series | their differences | ignoring cultures | by percentiles"
    )
    for name, (sizes, spread) in DESIGNS.items():
        rng, covered = np.random.default_rng(arguments.seed), []
        truths = [quantities(cultures(strain, [200] * 10_000, spread, rng).sum(0)) for strain in STRAINS]
        truth = truths[1] - truths[0]
        for _ in range(arguments.repeats):
            counts = [cultures(strain, sizes, spread, rng) for strain in STRAINS]
            a, b = (Measured.pooled([Measured.of(dict(enumerate(c))) for c in one], "") for one in counts)
            drawn = [quantities(rng.multinomial(len(c), [1 / len(c)] * len(c), 400) @ c) for c in counts]
            low, high = np.quantile(drawn[1] - drawn[0], [0.025, 0.975], axis=0)
            pooled = compare(replace(b, cultures=()), replace(a, cultures=()))
            found = [holds(a.summary(), truths[0]), holds(compare(b, a), truth), holds(pooled, truth)]
            covered.append([*found, (low <= truth) & (truth <= high)])
        shares = np.mean(covered, axis=0)
        failed |= (missed := bool(shares[:2].min() < FLOOR))
        columns = " | ".join(" ".join(f"{share:6.1%}" for share in row) for row in shares)
        print(f"{name:18}{columns}{'  MISSED' * missed}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
