"""Whether the study `beyond` finds the gain of `anticipate` over `local`, and flags optima that do not last.

The gain at 1% leakage and no efN must agree with the 0.0006 h⁻¹ of an independent Euler integration. Each
optimum of `anticipate` is then simulated for 7 and 9 days. If its μ differs from that of days 6 to 9 by more
than the selection threshold, its note must say "transient".
"""

import optistudy
from benchmarks.harness import Bench
from optistudy.units import MICROMOLAR

EULER_GAIN, EULER_ROUNDING = 0.0006, 0.0001
THRESHOLD = 0.0003
ANTICIPATE, LOCAL = "anticipate, τ = 8 h", "local, τ = 8 h"


def later_mu(bench: Bench, **point: float) -> float:
    """The mean of days 6 to 9. A run of d days measures days d and d - 1."""
    runs = [
        optistudy.simulate(strategy="anticipate", tau=8, days=days, replicates=count, **point)
        for days, count in [(7, bench.size(12, 1)), (9, bench.size(4, 1))]
    ]
    return sum(run["mu"] - run["mu_drift"] / 2 for run in runs) / len(runs)


TINY_STUDY = {
    "max_replicates": 40,
    "replicates": 4,
    "conditions": {"strategy": ["anticipate", "local"], "tau": 8, "leakage": 0.01, "efn": 0},
    "search": {"threshold": {"low": 1e5, "high": 1e7, "log": True}},
}


def gain(bench: Bench) -> None:
    study = bench.size("beyond", TINY_STUDY)
    results = optistudy.run(study, bench.folder / "run", backend=bench.backend, quiet=True, dashboard=False)
    pairs = results.comparison.query("series_a == @ANTICIPATE and series_b == @LOCAL")
    optima = results.optima[["condition", "threshold", "mu", "note"]]
    rows = pairs.merge(optima, left_on="condition_a", right_on="condition")
    print("leakage  efN    threshold  gain over local [95%]           μ, day 5  days 6-9  flagged")
    for row in rows.itertuples():
        later = later_mu(bench, leakage=row.leakage, efn=row.efn, threshold=row.threshold)
        flagged = "transient" in row.note
        bench.show(
            f"{row.leakage:6.0%} {row.efn / MICROMOLAR:3.0f} µM  {row.threshold:9.1e}   "
            f"{row.difference:+.5f} [{row.difference_low:+.5f}, {row.difference_high:+.5f}]   "
            f"{row.mu:.5f}   {later:.5f}   {'yes' if flagged else 'no'}",
            flagged or abs(row.mu - later) <= THRESHOLD,
        )
    ((low, high),) = rows.query("leakage == 0.01 and efn == 0")[
        ["difference_low", "difference_high"]
    ].to_numpy()
    agrees = low - EULER_ROUNDING <= EULER_GAIN <= high + EULER_ROUNDING
    bench.show(
        f"At 1% leakage the gain is {low:.5f} to {high:.5f}, and Euler's {EULER_GAIN}",
        agrees and low > THRESHOLD,
    )


PARTS = [gain]
