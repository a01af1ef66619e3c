"""How much nearer the truth `predict` is than single searches, on sweeps of 21 filament conditions.

    python benchmarks/curve_error.py --repeats 4    # about 30 s of CPU a repeat
    python benchmarks/curve_error.py --tabulate     # makes the reference again, in a few minutes

It fails if the RMS error of f* or of μ* is above 1/1.7 of that of the searches. The reference uses neither
the search nor the curves: it is polynomials through a table of μ against f and efN, on seeds of its own.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

import optistudy
from optistudy.units import MICROMOLAR

GAIN = 1.7
TABLE = Path(__file__).with_suffix(".csv")
LEAKAGE = 0.01
SWEEPS = {"no-mch": 30, "random": 50}
"""The richest medium, in µM. The first sweep is smooth; the second holds the corner of f* and those of μ*."""
SMOOTH_UP_TO = 32.5


def tabulate() -> None:
    from optistudy.filament.simulator import Simulator

    model, seeds, rows = Simulator(), itertools.count(), []
    for strategy, richest in SWEEPS.items():
        for efn in np.arange(0, max(richest, SMOOTH_UP_TO) + 1, 2.5).tolist():
            rough = np.interp(efn, [0, 12.5, 25, 31, 35.6], [0.146, 0.111, 0.068, 0.036, 0])
            reach = max(0.25 * rough, 0.012)
            tried = (
                np.linspace(max(rough - reach, 0), rough + reach, 11).round(5).tolist() if rough else [0.0]
            )
            for f in tried:
                values = {"strategy": strategy, "leakage": LEAKAGE, "efn": efn * MICROMOLAR, "f": f}
                mu = model.simulate(values, list(itertools.islice(seeds, 100 if rough else 400))).metrics[
                    "mu"
                ]
                rows.append((strategy, efn, f, round(float(np.mean(mu)), 8)))
    pd.DataFrame(rows, columns=["strategy", "efn", "f", "mu"]).to_csv(TABLE, index=False, lineterminator="\n")


def reference(strategy: str, efn: np.ndarray) -> dict[str, np.ndarray]:
    """f* and μ* at `efn`, in µM. Beyond the smooth part, those must be values of the table."""
    peaks = []
    for medium, rows in pd.read_csv(TABLE).query("strategy == @strategy").groupby("efn"):
        f = np.linspace(rows.f.min(), rows.f.max(), 2001)
        mu = Polynomial.fit(rows.f, rows.mu, 3)(f) if len(rows) > 1 else np.full(len(f), rows.mu.iloc[0])
        peaks.append((medium, f[mu.argmax()], mu.max()))
    media, *columns = np.array(peaks).T
    smooth = media <= SMOOTH_UP_TO
    return {
        name: np.where(
            efn <= SMOOTH_UP_TO,
            Polynomial.fit(media[smooth], column[smooth], degree)(efn),
            np.interp(efn, media, column),
        )
        for name, column, degree in zip(("f", "mu"), columns, (4, 5), strict=True)
    }


def errors(strategy: str, seed: int, folder: Path) -> dict[str, tuple[float, float, float]]:
    """By quantity: the mean squared error of the searches and of `predict`, and how often its band covers."""
    sweep = {"from": 0, "to": f"{SWEEPS[strategy]} uM", "points": 21}
    study = {"seed": seed, "conditions": {"strategy": strategy, "leakage": LEAKAGE, "efn": sweep}}
    results = optistudy.run(
        study, folder / f"{strategy}-{seed}", backend="inline", quiet=True, dashboard=False
    )
    single = results.optima
    pooled = pd.concat([results.predict(efn=efn) for efn in single.efn], ignore_index=True)
    return {
        name: (
            np.mean((single[name] - truth) ** 2),
            np.mean((pooled[name] - truth) ** 2),
            np.mean((pooled[f"{name}_low"] <= truth) & (truth <= pooled[f"{name}_high"])),
        )
        for name, truth in reference(strategy, (single.efn / MICROMOLAR).round(6).to_numpy()).items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a folder for the runs, which a second call then reuses")
    parser.add_argument("--tabulate", action="store_true")
    given = parser.parse_args()
    if given.tabulate:
        tabulate()
        return 0
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for strategy, richest in SWEEPS.items():
            seeds = range(given.first_seed, given.first_seed + given.repeats)
            found = [errors(strategy, seed, given.keep or Path(scratch)) for seed in seeds]
            for name in ("f", "mu"):
                single, pooled, covered = np.mean([one[name] for one in found], axis=0)
                gain = np.sqrt(single / pooled)
                failed |= gain < GAIN
                print(
                    f"{strategy}, 0 to {richest} µM, {name}*: RMS error {np.sqrt(single):.2g} alone and "
                    f"{np.sqrt(pooled):.2g} pooled, {gain:.2f} times less; the band covers {covered:.0%}",
                    flush=True,
                )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
