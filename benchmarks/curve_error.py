"""How much nearer the truth `predict` is than single searches, on sweeps of 21 filament conditions.

    python benchmarks/curve_error.py --repeats 4    # about 50 s of CPU a repeat
    python benchmarks/curve_error.py --tabulate     # makes the reference again, in about 7 minutes

It fails if the RMS error of f* or of μ* is above 1/1.7 of that of the searches. The reference uses neither
the search nor the curves: it is one smooth surface through a table of μ against f and efN, on other seeds.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.polynomial.chebyshev import chebvander

import optistudy
from optistudy.units import MICROMOLAR

GAIN = 1.7
TABLE = Path(__file__).with_suffix(".csv")
LEAKAGE = 0.01
SWEEPS = {"no-mch": 30, "random": 50}
"""The richest medium, in µM. The first sweep is smooth; the second holds the corner of f* and those of μ*."""
PASSES = ("no-mch", "random", "random", "random")
"""Over the table. `random` is the noisier."""
SMOOTH_UP_TO = 35
DEGREES = (8, 5, 3, 2, 1)
"""In efN, of the coefficient of each power of the distance from the peak."""


def tabulate() -> None:
    from optistudy.filament.simulation.simulator import Simulator

    model, seeds, rows = Simulator(), itertools.count(), []
    for strategy in PASSES:
        for efn in np.arange(0, max(SWEEPS[strategy], 32.5) + 1, 2.5).tolist():
            rough = np.interp(efn, [0, 12.5, 25, 31, 35.6], [0.146, 0.111, 0.068, 0.036, 0])
            reach = max(0.25 * rough, 0.012)
            tried = np.linspace(max(rough - reach, 0), rough + reach, 11).round(5) if rough else np.zeros(1)
            for f in tried.tolist():
                values = {"strategy": strategy, "leakage": LEAKAGE, "efn": efn * MICROMOLAR, "f": f}
                batch = model.simulate(values, list(itertools.islice(seeds, 100 if rough else 400)))
                rows.append((strategy, efn, f, round(float(np.mean(batch.metrics["mu"])), 8)))
    pd.DataFrame(rows, columns=["strategy", "efn", "f", "mu"]).to_csv(TABLE, index=False, lineterminator="\n")


def _width(efn: np.ndarray) -> np.ndarray:
    """About f* + 0.02. The peak's width and the noise both go with it."""
    return 0.15 * (1 - efn / 36) ** 0.7 + 0.02


def _terms(efn: np.ndarray, f: np.ndarray) -> np.ndarray:
    """On scales on which the peak is nearly symmetric, and f* bends about evenly."""
    along, away = np.sqrt(42 - efn) / 2 - 2.3, np.log((f + 0.02) / _width(efn))
    return np.hstack([chebvander(along, most) * away[:, None] ** power for power, most in enumerate(DEGREES)])


def reference(strategy: str, efn: np.ndarray) -> dict[str, np.ndarray]:
    """f* and μ* at `efn`, in µM. Beyond the smooth part, those must be values of the table."""
    table = pd.read_csv(TABLE).query("strategy == @strategy")
    media, tried, mu = table.query("efn <= @SMOOTH_UP_TO")[["efn", "f", "mu"]].to_numpy().T
    weight = 1 / _width(media)
    surface = np.linalg.lstsq(_terms(media, tried) * weight[:, None], mu * weight, rcond=None)[0]
    peaks = []
    for medium in efn:
        if medium > SMOOTH_UP_TO:
            peaks.append((0.0, table.mu[table.efn == medium].mean()))
        else:
            f = _width(medium) * np.linspace(0.8, 1.2, 2001) - 0.02
            heights = _terms(np.full(len(f), medium), f) @ surface
            peaks.append((f[heights.argmax()], heights.max()))
    return dict(zip(("f", "mu"), np.array(peaks).T, strict=True))


def errors(strategy: str, seed: int, folder: Path) -> dict[str, list[float]]:
    """By quantity: the mean squared error of the searches, of `predict` and of a weighted cubic through the
    searches; and how often the band covers.
    """
    sweep = {"from": 0, "to": f"{SWEEPS[strategy]} uM", "points": 21}
    study = {"seed": seed, "conditions": {"strategy": strategy, "leakage": LEAKAGE, "efn": sweep}}
    results = optistudy.run(
        study, folder / f"{strategy}-{seed}", backend="inline", quiet=True, dashboard=False
    )
    single, found = results.optima, {}
    pooled = pd.concat([results.predict(efn=efn) for efn in single.efn], ignore_index=True)
    efn = (single.efn / MICROMOLAR).round(6).to_numpy()
    for name, truth in reference(strategy, efn).items():
        low, high = f"{name}_low", f"{name}_high"
        cubic = Polynomial.fit(efn, single[name], 3, w=1 / (single[high] - single[low]))(efn)
        squares = [np.mean((estimate - truth) ** 2) for estimate in (single[name], pooled[name], cubic)]
        found[name] = [*squares, np.mean((pooled[low] <= truth) & (truth <= pooled[high]))]
    return found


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
                single, pooled, cubic, covered = np.mean([one[name] for one in found], axis=0)
                gain = np.sqrt(single / pooled)
                failed |= gain < GAIN
                print(
                    f"{strategy}, 0 to {richest} µM, {name}*: RMS error {np.sqrt(single):.2g} alone and "
                    f"{np.sqrt(pooled):.2g} pooled, {gain:.2f} times less (a cubic: "
                    f"{np.sqrt(single / cubic):.2f}); the band covers {covered:.0%}",
                    flush=True,
                )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
