"""Joint fits to published measurements, which are not ours to pass on.

    python benchmarks/published_fits.py FOLDER [distance] [deviance] [held-out] [pressures] [--seed 1]

FOLDER holds exphisto.dat (github.com/PauCasanova/AnabaenaPLOS) and the workbook
2018_Silverman_et_al-heterocyst_data.xlsx (github.com/KopfLab/2018_Silverman_et_al). Each fit takes a few
minutes on two idle cores. Exits with 1 if the fit by distance misses the nine Corrales histograms by over 1.3
cells on fresh seeds, or takes over 20 paper filaments.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from kernel_speed import C_LOOP, YARDSTICK, euler

import optistudy
from optistudy.cli.fit import print_joint_fit
from optistudy.filament.model import FilamentModel
from optistudy.filament.simulation.simulator import Simulator
from optistudy.filament.stepping import PAPER_STEP
from optistudy.lab.distance import as_counted, earth_movers

STRAINS = {"WT": "WT", "patS": "patSdel", "hetN": "hetNdel"}
MOMENTS = (24, 48, 72)
GROWTH = {0.1: 0.55, 0.3: 0.83, 0.5: 0.91, 0.8: 0.89}
"""A day, by bar of N₂: measured by Silverman, Kopf, Bebout, Gordon and Som, doi:10.1111/gbi.12312."""
GROWTH_SE = 0.03
"""Our assumption."""
MOST_DISTANCE, MOST_FILAMENTS, FRESH = 1.3, 20, 500
FITS = ("distance", "deviance", "held-out", "pressures")


def log(low: Any, high: Any) -> dict[str, Any]:
    return {"low": low, "high": high, "log": True}


def corrales(folder: Path, misfit: str, held_out: int | None = None) -> dict[str, Any]:
    counting = {"file": folder / "exphisto.dat", "n": 300, "open_from": 26}
    return {
        "misfit": misfit,
        "fixed": {"strategy": "inhibited"},
        "fit": {
            "wait": log("0.5 h", "40 h"),
            "basal": log(0.001, 1),
            "pats": log(0.5, 300),
            "pats_range": log(0.5, 10),
            "hetn": log(0.5, 300),
            "hetn_range": log(0.5, 10),
            "maturation": {"low": "3 h", "high": "20 h"},
            "leakage": log("0.1%", "30%"),
        },
        "groups": {"WT": {}, "patS": {"pats": log(0.05, 30)}, "hetN": {"hetn": 0}},
        "data": [
            counting
            | {"column": f"{prefix}{at}hCorrales", "group": group, "at": at, "hold_out": at == held_out}
            for group, prefix in STRAINS.items()
            for at in MOMENTS
        ],
    }


def pressures(folder: Path) -> dict[str, Any]:
    workbook, data = folder / "2018_Silverman_et_al-heterocyst_data.xlsx", []
    for bar, growth in GROWTH.items():
        where = {"organism": "A. cylindrica", "growth_phase": "exponential", "pN2": bar}
        data.append({"group": f"{bar} bar", "label": "spacing", "file": workbook, "where": where})
        data.append({"group": f"{bar} bar", "metric": "mu", "value": f"{growth} /d", "se": f"{GROWTH_SE} /d"})
    return {
        "fixed": {"strategy": "inhibited", "maturation": "8 h", "max_cells": 1000},
        "fit": {
            "doubling_time": log("10 h", "24 h"),
            "leakage": log("0.1%", "30%"),
            "wait": log("0.5 h", "40 h"),
            "basal": log(0.001, 1),
            "pats": log(0.5, 300),
            "hetn": log(0.5, 300),
        },
        "groups": {f"{bar} bar": {"fixation_rate": log(5e5, 3e7)} for bar in GROWTH},
        "data": data,
    }


def fresh_distances(found: Any) -> list[float]:
    """From the reported values alone, on seeds of another generator."""
    model, rng, distances = FilamentModel.new(None, None, Path()), np.random.default_rng(found.seed), []
    for group, held in found.held.items():
        axes = [p.range for p in found.parameters.values() if p.range.group in (None, group)]
        values = {axis.parameter: found.point[axis.name] for axis in axes} | held | {"days": 3}
        course = model.record(values, rng.integers(2**32, size=FRESH).tolist(), MOMENTS).time_course
        for series, histogram in zip(
            (s for s in found.data if s.group == group), course.histograms, strict=True
        ):
            data = series.measured
            distances.append(
                earth_movers(*(as_counted(h.items(), data, 26) for h in (data.weights, histogram)))
            )
    return distances


def paper_filament() -> float:
    model = Simulator()
    model.prepare([YARDSTICK])
    seconds, cell_steps = euler(model, YARDSTICK, PAPER_STEP)
    return min(seconds, C_LOOP * cell_steps)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("fits", nargs="*", metavar="FIT", help=f"of {', '.join(FITS)} (default: all)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--max-replicates", type=int)
    parser.add_argument("--backend", choices=["inline", "ray"], default="ray")
    parser.add_argument("--out", type=Path, help="keeps the fits here; one that resumes is not timed fairly")
    parser.add_argument("--paper-filament", type=float, metavar="SECONDS", help="default: it is measured")
    arguments, status = parser.parse_args(), 0
    files = {
        "distance": corrales(arguments.folder, "distance"),
        "deviance": corrales(arguments.folder, "deviance"),
        "held-out": corrales(arguments.folder, "distance", held_out=48),
        "pressures": pressures(arguments.folder),
    }
    for name in arguments.fits or FITS:
        with tempfile.TemporaryDirectory() as scratch:
            # Inline, the time is that of one core, whatever else the machine does.
            clock = time.process_time if arguments.backend == "inline" else time.perf_counter
            where = {"backend": arguments.backend, "workers": min(2, os.cpu_count() or 1), "quiet": True}
            started, out = clock(), (arguments.out or Path(scratch)) / name
            found = optistudy.fit(
                files[name], seed=arguments.seed, max_replicates=arguments.max_replicates, out=out, **where
            )
            seconds = clock() - started
        print(f"\n== {name}: {seconds:.0f} s, {found.replicates:,} replicates\n")
        print_joint_fit(found)
        if name != "pressures":
            distances = fresh_distances(found)
            print(
                f"On {FRESH} fresh filaments a strain: {np.mean(distances):.3f} cells;",
                np.round(distances, 2),
            )
        if name == "distance":
            filaments = seconds / (yardstick := arguments.paper_filament or paper_filament())
            print(f"It took {filaments:.1f} paper filaments of {yardstick:.1f} s (at most {MOST_FILAMENTS}).")
            status |= np.mean(distances) > MOST_DISTANCE or filaments > MOST_FILAMENTS
        sys.stdout.flush()
    return int(status)


if __name__ == "__main__":
    sys.exit(main())
