"""Whether sweeps without a grid find the filament's three thresholds, and at what cost.

    python benchmarks/open_sweeps.py --repeats 3    # about 25 s of CPU a repeat
    python benchmarks/open_sweeps.py --grid         # also runs the even grid, a minute more for each repeat

It fails if a threshold is missed, or if efN takes over a third of the simulations of an even grid whose step
is the tolerance. Without --grid, that grid's cost is interpolated between the sweep's own conditions.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import optistudy
from optistudy.units import MICROMOLAR

EFN = {"from": 0, "to": "50 uM"}
TOLERANCE = 0.5
"""µM, and h."""
NO_HETEROCYSTS, WITHIN_UM = 35.5, 0.7
LONGEST_DELAY, WITHIN_H = {0.01: 13.0, 0.1: 17.3}, 0.5
SHARE = 1 / 3


def run(conditions: object, seed: int, folder: Path) -> "optistudy.Results":
    study = {"seed": seed, "conditions": conditions}
    return optistudy.run(study, folder, backend="inline", quiet=True, dashboard=False)


def along_efn(seed: int, folder: Path, grid: bool) -> bool:
    block = {"strategy": "random", "leakage": "1%"}
    results = run(block | {"efn": EFN | {"tolerance": f"{TOLERANCE} uM"}}, seed, folder / f"efn-{seed}")
    optima, places = results.optima, results.crossings[["at", "at_low", "at_high"]].to_numpy() / MICROMOLAR
    if grid:
        even = run(
            block | {"efn": EFN | {"step": f"{TOLERANCE} uM"}}, seed, folder / f"grid-{seed}"
        ).optima.replicates
    else:
        even = np.interp(np.arange(0, 50.1, TOLERANCE) * MICROMOLAR, optima.efn, optima.replicates)
    share = optima.replicates.sum() / even.sum()
    found = ", ".join(f"{at:.2f} µM ({low:.2f} to {high:.2f})" for at, low, high in places)
    print(
        f"seed {seed}: f* is 0 from {found}; {len(optima)} conditions, {share:.0%} of the grid's simulations"
    )
    return len(places) == 1 and abs(places[0, 0] - NO_HETEROCYSTS) <= WITHIN_UM and share <= SHARE


def along_tau(seed: int, folder: Path) -> bool:
    sweep = {"from": "1 h", "to": "20 h", "tolerance": f"{TOLERANCE} h"}
    blocks = [{"strategy": "local", "tau": sweep}, {"strategy": "no-mch"}]
    results = run(
        [block | {"leakage": list(LONGEST_DELAY)} for block in blocks], seed, folder / f"tau-{seed}"
    )
    passed = True
    for leakage, expected in LONGEST_DELAY.items():
        places = results.crossings.query("leakage == @leakage and along == 'tau'")[
            ["at", "at_low", "at_high"]
        ].to_numpy()
        found = ", ".join(f"{at:.2f} h ({low:.2f} to {high:.2f})" for at, low, high in places)
        count = len(results.optima.query("leakage == @leakage and strategy == 'local'"))
        print(
            f"seed {seed}: at {leakage:.0%} local loses its lead at {found}; {count} conditions", flush=True
        )
        passed &= len(places) == 1 and abs(places[0, 0] - expected) <= WITHIN_H
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a folder for the runs, which a second call then reuses")
    parser.add_argument("--grid", action="store_true")
    given = parser.parse_args()
    passed = True
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(given.first_seed, given.first_seed + given.repeats):
            passed &= along_efn(seed, given.keep or Path(scratch), given.grid)
            passed &= along_tau(seed, given.keep or Path(scratch))
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
