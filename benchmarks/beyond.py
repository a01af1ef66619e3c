"""Does `beyond` find the gain of `anticipate` over `local`, and flag the optima that do not last?

    python benchmarks/beyond.py [--out runs/beyond] [--backend inline]

Each optimum of `anticipate` is simulated again for 7 and 9 days. Exits with 1 unless the gain at 1% leakage
and no efN agrees with the 0.0006 h⁻¹ of an independent Euler integration, and every optimum whose μ differs
from that of days 6 to 9 by more than the selection threshold has a note that says "transient".
"""

import argparse
import sys

import optistudy
from optistudy.units import MICROMOLAR

EULER_GAIN, EULER_ROUNDING = 0.0006, 0.0001
THRESHOLD = 0.0003
ANTICIPATE, LOCAL = "anticipate, τ = 8 h", "local, τ = 8 h"


def later_mu(**point: float) -> float:
    """The mean of days 6 to 9. A run of d days measures days d and d - 1."""
    runs = [
        optistudy.simulate(strategy="anticipate", tau=8, days=days, replicates=count, **point)
        for days, count in [(7, 12), (9, 4)]
    ]
    return sum(run["mu"] - run["mu_drift"] / 2 for run in runs) / len(runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", default="runs/beyond")
    parser.add_argument("--backend", choices=["inline", "ray"], default="ray")
    arguments = parser.parse_args()
    results = optistudy.run("beyond", arguments.out, backend=arguments.backend, quiet=True)
    pairs = results.comparison.query("series_a == @ANTICIPATE and series_b == @LOCAL")
    rows = pairs.merge(
        results.optima[["condition", "threshold", "mu", "note"]], left_on="condition_a", right_on="condition"
    )
    found, missed = False, 0
    print("leakage  efN    threshold  gain over local [95%]           μ, day 5  days 6-9  flagged")
    for row in rows.itertuples():
        later = later_mu(leakage=row.leakage, efn=row.efn, threshold=row.threshold)
        flagged = "transient" in row.note
        missed += abs(row.mu - later) > THRESHOLD and not flagged
        if (row.leakage, row.efn) == (0.01, 0):
            overlaps = (
                row.difference_low - EULER_ROUNDING <= EULER_GAIN <= row.difference_high + EULER_ROUNDING
            )
            found = overlaps and row.difference_low > THRESHOLD
        print(
            f"{row.leakage:6.0%} {row.efn / MICROMOLAR:3.0f} µM  {row.threshold:9.1e}   "
            f"{row.difference:+.5f} [{row.difference_low:+.5f}, {row.difference_high:+.5f}]   "
            f"{row.mu:.5f}   {later:.5f}   {'yes' if flagged else 'no'}",
            flush=True,
        )
    print(f"\nThe gain at 1% leakage is {'found' if found else 'NOT FOUND'}. Unflagged transients: {missed}.")
    return 0 if found and not missed else 1


if __name__ == "__main__":
    sys.exit(main())
