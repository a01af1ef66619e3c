"""Sweeps of the filament: what `predict` gains over single searches, and what a sweep without a grid finds.

`pooling` reports how many times smaller the RMS error of f* and of μ* is than that of the searches. It fails
only if pooling adds to the error, or if the bands hold the reference less than 92% of the time. That uses
neither the search nor the curves: it is one smooth surface through a table of μ against f and efN, on other
seeds. `python -m benchmarks.filament_sweeps` makes that table again, in about 7 minutes.

`thresholds` fails if one of the filament's three thresholds is missed, or if efN takes over a third of the
simulations of an even grid whose step is the tolerance.
"""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.polynomial.chebyshev import chebvander

import optistudy
from benchmarks.harness import Bench
from optistudy.units import MICROMOLAR

COVERAGE = 0.92
TABLE = Path(__file__).parent / "inputs" / "filament_sweeps.csv"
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


def errors(bench: Bench, strategy: str, seed: int) -> dict[str, list[float]]:
    """By quantity: the mean squared error of the searches, of `predict` and of a weighted cubic through the
    searches; and how often the band covers.
    """
    sweep = {"from": 0, "to": f"{SWEEPS[strategy]} uM", "points": bench.size(21, 6)}
    results = run(bench, f"{strategy}-{seed}", {"strategy": strategy, "leakage": LEAKAGE, "efn": sweep}, seed)
    single, figures = results.optima, {}
    pooled = pd.concat([results.predict(efn=efn) for efn in single.efn], ignore_index=True)
    efn = (single.efn / MICROMOLAR).round(6).to_numpy()
    for name, truth in reference(strategy, efn).items():
        low, high = f"{name}_low", f"{name}_high"
        cubic = Polynomial.fit(efn, single[name], 3, w=1 / (single[high] - single[low]))(efn)
        squares = [np.mean((estimate - truth) ** 2) for estimate in (single[name], pooled[name], cubic)]
        figures[name] = [*squares, np.mean((pooled[low] <= truth) & (truth <= pooled[high]))]
    return figures


def run(bench: Bench, name: str, conditions: object, seed: int) -> "optistudy.Results":
    study = {"seed": seed, "conditions": conditions} | bench.size({}, {"max_replicates": 40, "replicates": 4})
    return optistudy.run(study, bench.folder / name, backend=bench.backend, quiet=True, dashboard=False)


def pooling(bench: Bench) -> None:
    for strategy, richest in bench.cases(SWEEPS).items():
        repeats = [errors(bench, strategy, seed) for seed in bench.seeds(4, 100)]
        for name in ("f", "mu"):
            single, pooled, cubic, covered = np.mean([figures[name] for figures in repeats], axis=0)
            gain = np.sqrt(single / pooled)
            bench.show(
                f"{strategy}, 0 to {richest} µM, {name}*: RMS error {np.sqrt(single):.2g} alone and "
                f"{np.sqrt(pooled):.2g} pooled, {gain:.2f} times less (a cubic: "
                f"{np.sqrt(single / cubic):.2f}); the band covers {covered:.0%}",
                gain >= 1 and covered >= COVERAGE,
            )


EFN = {"from": 0, "to": "50 uM"}
TOLERANCE = 0.5
"""µM, and h."""
NO_HETEROCYSTS, WITHIN_UM = 35.5, 0.7
LONGEST_DELAY, WITHIN_H = {0.01: 13.0, 0.1: 17.3}, 0.5
SHARE = 1 / 3


def along_efn(bench: Bench, seed: int, tolerance: float) -> None:
    """The grid's cost is interpolated between the sweep's own conditions."""
    block = {"strategy": "random", "leakage": "1%", "efn": EFN | {"tolerance": f"{tolerance} uM"}}
    results = run(bench, f"efn-{seed}", block, seed)
    optima, places = results.optima, results.crossings[["at", "at_low", "at_high"]].to_numpy() / MICROMOLAR
    on_grid = np.interp(np.arange(0, 50.1, tolerance) * MICROMOLAR, optima.efn, optima.replicates)
    share = optima.replicates.sum() / on_grid.sum()
    shown = ", ".join(f"{at:.2f} µM ({low:.2f} to {high:.2f})" for at, low, high in places)
    bench.show(
        f"seed {seed}: f* is 0 from {shown}; {len(optima)} conditions, {share:.0%} of the grid's simulations",
        len(places) == 1 and abs(places[0, 0] - NO_HETEROCYSTS) <= WITHIN_UM and share <= SHARE,
    )


def along_tau(bench: Bench, seed: int, tolerance: float) -> None:
    sweep = {"from": "1 h", "to": "20 h", "tolerance": f"{tolerance} h"}
    blocks = [{"strategy": "local", "tau": sweep}, {"strategy": "no-mch"}]
    results = run(bench, f"tau-{seed}", [block | {"leakage": list(LONGEST_DELAY)} for block in blocks], seed)
    for leakage, expected in LONGEST_DELAY.items():
        crossings = results.crossings.query("leakage == @leakage and along == 'tau'")
        places = crossings[["at", "at_low", "at_high"]].to_numpy()
        shown = ", ".join(f"{at:.2f} h ({low:.2f} to {high:.2f})" for at, low, high in places)
        count = len(results.optima.query("leakage == @leakage and strategy == 'local'"))
        bench.show(
            f"seed {seed}: at {leakage:.0%} local loses its lead at {shown}; {count} conditions",
            len(places) == 1 and abs(places[0, 0] - expected) <= WITHIN_H,
        )


def thresholds(bench: Bench) -> None:
    for seed in bench.seeds(3, 100):
        along_efn(bench, seed, bench.size(TOLERANCE, 10))
        along_tau(bench, seed, bench.size(TOLERANCE, 5))


PARTS = [pooling, thresholds]

if __name__ == "__main__":
    tabulate()
