"""Joint fits to published measurements, which are not ours to pass on.

--data names a folder with exphisto.dat (github.com/PauCasanova/AnabaenaPLOS) and the workbook
2018_Silverman_et_al-heterocyst_data.xlsx (github.com/KopfLab/2018_Silverman_et_al). Each fit takes a few
minutes with --backend ray on two idle cores. The fit by distance may miss the nine Corrales histograms by at
most 1.3 cells on fresh seeds, and take at most 20 paper filaments.

At the tiny size, made-up files of the same layout stand in, and each fit keeps only its first fitted
parameter.
"""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter

import optistudy
from benchmarks.harness import Bench
from benchmarks.kernel_speed import paper_filament
from optistudy.cli.fit import print_fit
from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import as_counted, earth_movers

WORKBOOK = "2018_Silverman_et_al-heterocyst_data.xlsx"
STRAINS = {"WT": "WT", "patS": "patSdel", "hetN": "hetNdel"}
MOMENTS = (24, 48, 72)
GROWTH = {0.1: 0.55, 0.3: 0.83, 0.5: 0.91, 0.8: 0.89}
"""A day, by bar of N₂: measured by Silverman, Kopf, Bebout, Gordon and Som, doi:10.1111/gbi.12312."""
GROWTH_SE = 0.03
"""Our assumption."""
MOST_DISTANCE, MOST_FILAMENTS, FRESH = 1.3, 20, 500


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
    workbook, data = folder / WORKBOOK, []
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


def fresh_distances(fit: Any, filaments: int) -> list[float]:
    """From the reported values alone, on seeds of another generator."""
    model, rng, distances = FilamentModel.new(None, None, Path()), np.random.default_rng(fit.seed), []
    for group, held in fit.held.items():
        axes = [p.range for p in fit.parameters.values() if p.range.group in (None, group)]
        values = {axis.parameter: fit.point[axis.name] for axis in axes} | held | {"days": 3}
        course = model.record(values, rng.integers(2**32, size=filaments).tolist(), MOMENTS).time_course
        for series, histogram in zip(
            (s for s in fit.data if s.group == group), course.histograms, strict=True
        ):
            data = series.measured
            distances.append(
                earth_movers(*(as_counted(h.items(), data, 26) for h in (data.weights, histogram)))
            )
    return distances


def made_up_data(folder: Path) -> Path:
    """Files with the published ones' layout, and numbers that nobody measured."""
    rng = np.random.default_rng(0)
    names = [f"{prefix}{at}hCorrales" for prefix in STRAINS.values() for at in MOMENTS]
    counts = np.array([np.bincount(rng.poisson(9, 300), minlength=27) for _ in names]).T
    rows = [["spacing", *names], *([spacing, *(row / 300).round(5)] for spacing, row in enumerate(counts))]
    (folder / "exphisto.dat").write_text("\n".join("\t".join(map(str, row)) for row in rows))
    with xlsxwriter.Workbook(folder / WORKBOOK) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["organism", "growth_phase", "pN2", "spacing"])
        for row, bar in enumerate(list(GROWTH) * 100, 1):
            sheet.write_row(row, 0, ["A. cylindrica", "exponential", bar, int(rng.poisson(9))])
    return folder


def shrunk(file: dict[str, Any]) -> dict[str, Any]:
    first = dict([next(iter(file["fit"].items()))])
    fixed = file["fixed"] | {"cells": 30, "days": 3}
    return file | {
        "fit": first,
        "fixed": fixed,
        "groups": {name: {} for name in file["groups"]},
        "max_replicates": 200,
    }


def fits(bench: Bench) -> None:
    folder = bench.data or (made_up_data(bench.folder) if bench.tiny else None)
    if folder is None:
        raise SystemExit(
            "Give --data FOLDER. The top of benchmarks/published_fits.py says what it must hold."
        )
    files = {
        "distance": corrales(folder, "distance"),
        "deviance": corrales(folder, "deviance"),
        "held-out": corrales(folder, "distance", held_out=48),
        "pressures": pressures(folder),
    }
    # Inline, the time is that of one core, whatever else the machine does.
    clock = time.process_time if bench.backend == "inline" else time.perf_counter
    where = {"backend": bench.backend, "workers": min(2, os.cpu_count() or 1), "quiet": True}
    for name, file in bench.cases(files).items():
        started = clock()
        fit = optistudy.fit(
            shrunk(file) if bench.tiny else file,
            seed=bench.seeds(1, 1).start,
            out=bench.folder / name,
            **where,
        )
        seconds = clock() - started
        print(f"\n{name}: {seconds:.0f} s, {fit.replicates:,} replicates\n")
        print_fit(fit)
        if name != "pressures":
            distances = fresh_distances(fit, bench.size(FRESH, 5))
            line = f"On fresh filaments: {np.mean(distances):.3f} cells; {np.round(distances, 2)}"
            bench.show(line, name != "distance" or np.mean(distances) <= MOST_DISTANCE)
        if name == "distance":
            bench.at_most("Its time, in paper filaments", seconds / paper_filament(bench)[0], MOST_FILAMENTS)


PARTS = [fits]
