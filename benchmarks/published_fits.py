"""Joint fits to published measurements, which are not ours to pass on.

--data names a folder with exphisto.dat and ExpData.dat (github.com/PauCasanova/AnabaenaPLOS), and the
workbook 2018_Silverman_et_al-heterocyst_data.xlsx (github.com/KopfLab/2018_Silverman_et_al). Each fit takes a
few minutes with --backend ray on two idle cores. The fit by distance may miss the nine Corrales histograms by
at most 1.3 cells on fresh seeds, and take at most 20 paper filaments. --repeats sets the replicates for each
fitted parameter in the part `ends`.

At the tiny size, made-up files of the same layout stand in, and each fit keeps only its first fitted
parameter.
"""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

import optistudy
from benchmarks.harness import Bench
from benchmarks.kernel_speed import paper_filament
from optistudy.cli.fit import print_fit
from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import as_counted, earth_movers
from optistudy.model import TimeCourse

WORKBOOK = "2018_Silverman_et_al-heterocyst_data.xlsx"
STRAINS = {"WT": "WT", "patS": "patSdel", "hetN": "hetNdel"}
MOMENTS = (24, 48, 72)
GROWTH = {0.1: (0.553, 0.054), 0.3: (0.831, 0.040), 0.5: (0.908, 0.085), 0.8: (0.888, 0.117)}
"""Growth a day and its standard error, by bar of N₂: measured by Silverman, Kopf, Bebout, Gordon and Som,
doi:10.1111/gbi.12312.
"""
YOON_STRAINS, YOON_MOMENTS, YOON_LAST_BIN = ("WT", "patS"), (24, 48, 72, 96), 20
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


ENDS = {"breakage": log(1e-4, 0.02), "junction_breakage": log(1, 100)}
ADDED_RANGES = {"ring": {}, "ends and carbon": ENDS | {"carbon_cost": {"low": 0, "high": 4}}}


def read_table(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, sep="\t", index_col=0)


def with_shares(folder: Path, added: dict[str, Any]) -> dict[str, Any]:
    """The Corrales histograms and their shares of heterocysts, whose deviations count as standard errors."""
    file, table = corrales(folder, "distance"), read_table(folder / "ExpData.dat")
    for group, prefix in STRAINS.items():
        for at in MOMENTS:
            share, error = (f"{table.loc[at, prefix + column]}%" for column in ("HetPer", "HetPerDev"))
            file["data"].append(
                {"group": group, "at": at, "metric": "f_measured", "value": share, "se": error}
            )
    file["fixed"] |= {"filament_cells": 100} if added else {}
    return file | {"fit": file["fit"] | added}


def pressures(folder: Path) -> dict[str, Any]:
    workbook, data = folder / WORKBOOK, []
    for bar, (growth, error) in GROWTH.items():
        where = {"organism": "A. cylindrica", "growth_phase": "exponential", "pN2": bar}
        data.append({"group": f"{bar} bar", "label": "spacing", "file": workbook, "where": where})
        data.append({"group": f"{bar} bar", "metric": "mu", "value": f"{growth} /d", "se": f"{error} /d"})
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


def fresh_courses(fit: Any, filaments: int, moments: tuple[int, ...]) -> dict[str, TimeCourse]:
    """Each group's time course, from the reported values alone, on seeds of another generator."""
    model, rng, courses = FilamentModel.new(None, None, Path()), np.random.default_rng(fit.seed), {}
    for group, held in fit.held.items():
        axes = [p.range for p in fit.parameters.values() if p.range.group in (None, group)]
        values = {axis.parameter: fit.point[axis.name] for axis in axes} | held | {"days": moments[-1] / 24}
        seeds = rng.integers(2**32, size=filaments).tolist()
        courses[group] = model.record(values, seeds, moments).time_course
    return courses


def corrales_distances(fit: Any, courses: dict[str, TimeCourse]) -> list[float]:
    distances = []
    for series in fit.data[: len(STRAINS) * len(MOMENTS)]:
        data, course = series.measured, courses[series.group]
        histograms = (data.weights, course.histograms[course.times.index(series.at)])
        distances.append(earth_movers(*(as_counted(h.items(), data, 26) for h in histograms)))
    return distances


def yoon_distances(folder: Path, courses: dict[str, TimeCourse]) -> list[float]:
    """These histograms are never fitted. They leave out adjacent heterocysts, and their last bin is open."""

    def counted(histogram: dict[int, float]) -> np.ndarray:
        bins = np.minimum(list(histogram), YOON_LAST_BIN).astype(int)
        return np.bincount(bins, list(histogram.values()), YOON_LAST_BIN + 1)[1:]

    table = read_table(folder / "exphisto.dat")
    return [
        earth_movers(counted(table[f"{STRAINS[group]}{at}hYoon"].to_dict()), counted(histogram))
        for group in YOON_STRAINS
        for at, histogram in zip(YOON_MOMENTS, courses[group].histograms, strict=True)
    ]


def print_shares(folder: Path, courses: dict[str, TimeCourse]) -> None:
    """Prints each share of heterocysts, and its excess over the 1 / (mean spacing + 1) of a ring."""
    table, rows = read_table(folder / "ExpData.dat"), []
    for group, prefix in STRAINS.items():
        means = {name: pd.DataFrame(values).mean() for name, values in courses[group].metrics.items()}
        for index, at in enumerate(MOMENTS):
            histogram, share = courses[group].histograms[index], 100 * means["f_measured"][index]
            spacing = np.average(list(histogram), weights=list(histogram.values())) if histogram else np.nan
            measured = table.loc[at, f"{prefix}HetPer"]
            row = {"strain": group, "h": at, "measured %": measured, "fitted %": share}
            row["measured excess"] = measured - 100 / (table.loc[at, f"{prefix}Mean"] + 1)
            row["fitted excess"] = share - 100 / (spacing + 1)
            others = ("mu", "filament_length", "terminal_share")
            rows.append(row | {name: means[name][index] for name in others if name in means})
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))


def made_up_data(folder: Path) -> Path:
    """Files with the published ones' layout, and numbers that nobody measured."""
    rng = np.random.default_rng(0)
    names = [f"{prefix}{at}hCorrales" for prefix in STRAINS.values() for at in MOMENTS]
    names += [f"{STRAINS[group]}{at}hYoon" for group in YOON_STRAINS for at in YOON_MOMENTS]
    counts = np.array([np.bincount(rng.poisson(9, 300), minlength=27) for _ in names]).T
    rows = [["spacing", *names], *([spacing, *(row / 300).round(5)] for spacing, row in enumerate(counts))]
    (folder / "exphisto.dat").write_text("\n".join("\t".join(map(str, row)) for row in rows))
    summary = {"Mean": 9, "HetPer": 10, "HetPerDev": 1}
    columns = {prefix + name: value for prefix in STRAINS.values() for name, value in summary.items()}
    pd.DataFrame(columns, index=MOMENTS).to_csv(folder / "ExpData.dat", sep="\t")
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


def data_folder(bench: Bench) -> Path:
    folder = bench.data or (made_up_data(bench.folder) if bench.tiny else None)
    if folder is None:
        raise SystemExit(
            "Give --data FOLDER. The top of benchmarks/published_fits.py says what it must hold."
        )
    return folder


def timed_fit(bench: Bench, name: str, file: dict[str, Any]) -> tuple[Any, float]:
    """Runs and prints a fit. Inline, its time is that of one core, whatever else the machine does."""
    clock = time.process_time if bench.backend == "inline" else time.perf_counter
    where = {"backend": bench.backend, "workers": min(2, os.cpu_count() or 1), "quiet": True}
    started, seed = clock(), bench.seeds(1, 1).start
    fit = optistudy.fit(shrunk(file) if bench.tiny else file, seed=seed, out=bench.folder / name, **where)
    seconds = clock() - started
    print(f"\n{name}: {seconds:.0f} s, {fit.replicates:,} replicates\n")
    print_fit(fit)
    return fit, seconds


def fits(bench: Bench) -> None:
    folder = data_folder(bench)
    files = {
        "distance": corrales(folder, "distance"),
        "deviance": corrales(folder, "deviance"),
        "held-out": corrales(folder, "distance", held_out=48),
        "pressures": pressures(folder),
    }
    for name, file in bench.cases(files).items():
        fit, seconds = timed_fit(bench, name, file)
        if name != "pressures":
            distances = corrales_distances(fit, fresh_courses(fit, bench.size(FRESH, 5), MOMENTS))
            line = f"On fresh filaments: {np.mean(distances):.3f} cells; {np.round(distances, 2)}"
            bench.show(line, name != "distance" or np.mean(distances) <= MOST_DISTANCE)
        if name == "distance":
            bench.at_most("Its time, in paper filaments", seconds / paper_filament(bench)[0], MOST_FILAMENTS)


def ends(bench: Bench) -> None:
    """Whether ends and carbon explain the Corrales histograms together with their shares of heterocysts."""
    folder = data_folder(bench)
    for name, added in bench.cases(ADDED_RANGES).items():
        file = with_shares(folder, added)
        file["max_replicates"] = bench.repeats(300) * (len(file["fit"]) + 1)
        fit, _ = timed_fit(bench, name, file)
        courses = fresh_courses(fit, bench.size(200, 5), YOON_MOMENTS)
        print_shares(folder, courses)
        for source, distances in (
            ("Corrales", corrales_distances(fit, courses)),
            ("Yoon, held out", yoon_distances(folder, courses)),
        ):
            bench.show(f"{source}: {np.mean(distances):.2f} cells; {np.round(distances, 2)}")


PARTS = [fits, ends]
