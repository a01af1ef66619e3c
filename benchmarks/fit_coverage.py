"""Whether the intervals of `fit` and `spacing` hold the values at which their data were simulated."""

import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import optistudy
from benchmarks.harness import Bench
from optistudy.execution.backends import Placement
from optistudy.filament.model import FilamentModel
from optistudy.lab.differences import compare
from optistudy.lab.fits.fitting import fitted_parameters
from optistudy.lab.fits.judging import surprises
from optistudy.lab.fits.reading.file import read_fit
from optistudy.lab.fits.result import quality_of
from optistudy.lab.fits.waves import FitWaves
from optistudy.lab.measured import Measured
from optistudy.lab.uncertainty import QUANTITIES
from optistudy.running.progress import Reporter
from optistudy.running.runner import run_study

SERIES_SIZES = (100, 300, 1000, 5000)
SERIES_FORMS = ("intervals", "percentages", "open bin", "no adjacent", "5 µM efN")
LEAST_REGIONS_COVERED, LARGEST_SHARE = 0.85, 0.5


def counted_series(truth: dict[str, float], size: int, rng: np.random.Generator) -> list[int]:
    """From as few filaments as will do, so that the intervals hang together as a laboratory's would."""
    pool: list[int] = []
    while len(pool) < size:
        filament = optistudy.simulate(strategy="local", seed=int(rng.integers(2**32)), **truth)
        pool += Counter(filament.spacings).elements()
    return rng.permutation(pool)[:size].tolist()


def written(intervals: list[int], form: str, path: Path) -> dict[str, object]:
    """Saves them in this form, and returns the options that it needs."""
    size, counts = len(intervals), Counter(intervals)
    if form == "percentages":
        rows = ["spacing,percent", *(f"{k},{100 * counts[k] / size:.2f}" for k in range(max(counts) + 1))]
    elif form == "open bin":
        start = int(np.quantile(intervals, 0.8)) + 1
        rows = ["spacing,count", *(f"{k},{counts[k]}" for k in range(start))]
        rows.append(f"≥{start},{sum(k >= start for k in intervals)}")
    else:
        rows = [str(k) for k in intervals]
    path.write_text("\n".join(rows), encoding="utf-8")
    return {"percentages": {"n": size}, "no adjacent": {"no_adjacent": True}}.get(form, {})


def one_series(bench: Bench) -> None:
    """Each case is a whole fit of τ and leakage with default settings, from a file.

    The 95% regions must hold the truth in 17 cases of 20, and each must leave out more than half of the
    range.
    """
    seeds = bench.seeds(20, 0)
    rng, covered, shares, poor, seconds = np.random.default_rng(seeds.start), [], [], 0, []
    print("form            n   true τ, leakage   best fit          holds  of range  p")
    for case in range(len(seeds)):
        size, form = SERIES_SIZES[case % len(SERIES_SIZES)], SERIES_FORMS[case % len(SERIES_FORMS)]
        truth = {"tau": rng.uniform(1, 20), "leakage": 10 ** rng.uniform(-3.5, -0.8)}
        options = {"efn": "5 uM"} if "efN" in form else {}
        path = bench.folder / f"simulated-{case}.csv"
        options |= written(counted_series(truth | options, size, rng), form, path)
        options |= bench.size({}, {"days": 2, "cells": 40})
        started = time.process_time()
        fit = optistudy.fit(
            path, out=path.with_suffix(""), seed=case, backend=bench.backend, quiet=True, **options
        )
        seconds.append(time.process_time() - started)
        covered.append(fit.contains(**truth))
        poor += fit.quality == "poor"
        shares.append(fit.region.share_of_range)
        points = "  ".join(f"{p['tau']:5.1f} h {p['leakage']:8.3%}" for p in (truth, fit.point))
        bench.show(
            f"{form:12} {size:4}  {points}   {'yes' if covered[-1] else 'NO':5} {shares[-1]:8.2%}   "
            f"{fit.goodness.p_value:.2f}",
            shares[-1] < LARGEST_SHARE,
        )
    bench.at_least("The share of regions that hold the truth", np.mean(covered), LEAST_REGIONS_COVERED)
    print(
        f"A region covers {np.median(shares):.1%} of the range at the median, and {max(shares):.1%} at most."
    )
    print(f"Fits called poor: {poor}. Median CPU time of the driver: {np.median(seconds):.1f} s a fit.")


FIXED = {"strategy": "inhibited", "maturation": 8, "leakage": 0.02, "cells": 130, "days": 1.5}
MOMENTS = (24.0, 36.0)
RANGES = {
    "pats": (2, 100),
    "mutant.pats": (0.1, 10),
    "hetn_range": (0.7, 7),
    "pats_range": (1, 10),
    "wait": (0.5, 20),
    "hetn": (3, 300),
    "leakage": (0.002, 0.2),
}
"""All on log scales. The truth is anywhere but in the last tenth at either end."""
NO_EFFECT = "hold"
"""Only `local` and `anticipate` use it."""
SIZES = (3, 4, 5)
REPLICATES = 200
"""For each parameter: the fewest allowed, for speed."""
FORMS = ("histograms", "with metrics", "by distance", "five cultures")
CULTURE_SPREAD = 0.1
"""The SD between cultures of the logarithm of `pats_range`."""
LEAST_COVERED, NARROW = 0.88, 1 / 3


def values_of(group: str, truth: dict[str, float]) -> dict[str, Any]:
    own = {name.partition(".")[2]: value for name, value in truth.items() if name.startswith(f"{group}.")}
    return FIXED | {name: value for name, value in truth.items() if "." not in name} | own


def counted(model: FilamentModel, values: dict[str, Any], at: float, size: int, rng: Any) -> list[int]:
    """From as few filaments as will do, so that the intervals hang together as a laboratory's would."""
    pool: list[int] = []
    while len(pool) < size:
        course = model.record(values, [int(rng.integers(2**32))], [at]).time_course
        pool += rng.permutation(list(Counter(course.histograms[0]).elements())).astype(int).tolist()
    return pool[:size]


def experiment(truth: dict[str, float], form: str, folder: Path, rng: Any) -> list[dict[str, Any]]:
    """Saves the counts, and returns the fit's [[data]]."""
    model, data, size = FilamentModel.new(None, None, folder), [], int(rng.choice([150, 300]))
    spreads = CULTURE_SPREAD * rng.standard_normal((2, 5)) if form == "five cultures" else np.zeros((2, 1))
    rows = ["strain,time,culture,interval"]
    for group, cultures in zip(("wild", "mutant"), spreads, strict=True):
        values = values_of(group, truth)
        for at in MOMENTS:
            for culture, spread in enumerate(cultures):
                its = values | {"pats_range": values.get("pats_range", 3.5) * float(np.exp(spread))}
                rows += [
                    f"{group},{at:g},c{culture},{k}"
                    for k in counted(model, its, at, size // len(cultures), rng)
                ]
            entry = {"file": folder / "counts.csv", "where": {"strain": group, "time": f"{at:g}"}}
            entry |= {"column": "interval", "group": group, "at": at}
            data.append(entry | ({"culture": "culture"} if len(cultures) > 1 else {}))
        if form == "with metrics":
            course = model.record(values, rng.integers(2**32, size=200).tolist(), MOMENTS[-1:]).time_course
            for metric, se in [("f_measured", 0.004), ("log_growth", 0.02)]:
                value = float(np.mean(course.metrics[metric]) + se * rng.standard_normal())
                data.append({"metric": metric, "value": value, "se": se, "group": group, "at": MOMENTS[-1]})
    (folder / "counts.csv").write_text("\n".join(rows))
    return data


def fit_case(case: int, seed: int) -> tuple[str, dict[str, float], FitWaves]:
    rng = np.random.default_rng([seed, case])
    size, form, has_idle = SIZES[case % len(SIZES)], FORMS[case % len(FORMS)], case % 5 < 2
    names = ["mutant.pats", *rng.permutation([name for name in RANGES if "." not in name])][: size - has_idle]
    truth = {
        str(n): float(RANGES[n][0] * (RANGES[n][1] / RANGES[n][0]) ** rng.uniform(0.1, 0.9)) for n in names
    }
    ranges = {name: {"low": RANGES[name][0], "high": RANGES[name][1], "log": True} for name in truth}
    with tempfile.TemporaryDirectory() as folder:
        file = {
            "seed": case,
            "max_replicates": REPLICATES * size,
            "misfit": "distance" if form == "by distance" else "deviance",
            "groups": {"wild": {}, "mutant": {"pats": ranges.pop("mutant.pats")}},
            "fit": ranges | ({NO_EFFECT: {"low": 0.05, "high": 5}} if has_idle else {}),
            "fixed": {name: value for name, value in FIXED.items() if name not in truth},
            "data": experiment(truth, form, Path(folder), rng),
        }
        plan, effort = read_fit(file, None, None, lambda warning: None)
        waves = FitWaves(plan, effort, out := Path(folder, "search"))
        run_study(waves.study, out, Placement("inline"), Reporter(quiet=True), lambda *_: None, extend=waves)
    return form, truth, waves


def joint(bench: Bench) -> None:
    """Each case fits three to five parameters to the counts of a wild type and a mutant at 24 and 36 h.

    88% of the intervals must hold the truth, most must span under a third of their range, and every parameter
    without an effect must be flagged.
    """
    held, widths, flagged, qualities, warned = defaultdict(list), [], [], Counter(), 0
    seeds = bench.seeds(40, 0)
    print("For each parameter: its interval's share of the range, and ! where it misses the truth.")
    for case in range(len(seeds)):
        started = time.process_time()
        form, truth, waves = fit_case(case, seeds.start)
        cells = []
        for name, parameter in fitted_parameters(waves.evidence.plan, waves.inference).items():
            if name == NO_EFFECT:
                flagged.append(holds := not parameter.determined)
            else:
                held[form].append(holds := parameter.low <= truth[name] <= parameter.high)
                widths.append(parameter.share_of_range)
            cells.append(f"{name} {parameter.share_of_range:.0%}{'' if holds else '!'}")
        qualities[quality_of(p := waves.inference.goodness.p_value)] += 1
        warned += bool(surprises(waves))
        bench.show(
            f"{case:2} {form:13} p = {p:.2f} {time.process_time() - started:3.0f} s  {', '.join(cells)}"
        )
    every = [holds for some in held.values() for holds in some]
    narrow = np.mean(np.array(widths) < NARROW)
    bench.at_least(f"The share of {len(every)} intervals that hold the truth", np.mean(every), LEAST_COVERED)
    print("; ".join(f"{form}: {sum(some)} of {len(some)}" for form, some in held.items()))
    bench.show(
        f"They span {np.median(widths):.0%} of the range at the median, and {narrow:.0%} span under a third.",
        narrow > 0.5,
    )
    bench.show(
        f"The parameter without an effect is flagged in {sum(flagged)} of {len(flagged)} fits.", all(flagged)
    )
    print(f"Judged: {dict(qualities)}. Fits with a warning: {warned}.")


LEAST_COVERED_BY_SPACING = 0.92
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


def drawn_cultures(strain: tuple[float, float], sizes: list[int], spread: float, rng) -> np.ndarray:
    """(cultures, spacings) counts. A culture's share of adjacent heterocysts varies three times as much."""
    table = np.zeros((len(sizes), 100))
    for counts, size in zip(table, sizes, strict=True):
        mean, adjacent = np.array(strain) * np.exp(spread * rng.standard_normal(2) * [1, 3])
        spacings = 1 + rng.negative_binomial(12, 12 / (11 + mean), size).clip(max=98)
        counts += np.bincount(spacings * (rng.random(size) > adjacent), minlength=100)
    return table


def quantities(counts: np.ndarray) -> np.ndarray:
    shares, spacing = counts / counts.sum(-1, keepdims=True), np.arange(100)
    mean = shares @ spacing
    return np.stack([mean, np.sqrt(shares @ spacing**2 - mean**2), shares[..., 0]], -1)


def hold_truth(summary: dict, truth: np.ndarray) -> list[bool]:
    return [
        summary[f"{name}_low"] <= true <= summary[f"{name}_high"]
        for name, true in zip(QUANTITIES, truth, strict=True)
    ]


def cultures(bench: Bench) -> None:
    """The intervals of `spacing` when a few cultures differ, beside two simpler methods."""
    print(
        "Mean, SD and adjacent share: of one series | their differences | ignoring cultures | by percentiles"
    )
    seeds = bench.seeds(1000, 1_000_000)
    for name, (sizes, spread) in bench.cases(DESIGNS).items():
        rng, covered = np.random.default_rng(seeds.start), []
        truths = [
            quantities(drawn_cultures(strain, [200] * 10_000, spread, rng).sum(0)) for strain in STRAINS
        ]
        truth = truths[1] - truths[0]
        for _ in seeds:
            counts = [drawn_cultures(strain, sizes, spread, rng) for strain in STRAINS]
            a, b = (Measured.pooled([Measured.of(dict(enumerate(c))) for c in one], "") for one in counts)
            drawn = [quantities(rng.multinomial(len(c), [1 / len(c)] * len(c), 400) @ c) for c in counts]
            low, high = np.quantile(drawn[1] - drawn[0], [0.025, 0.975], axis=0)
            pooled = compare(replace(b, cultures=()), replace(a, cultures=())).to_json()
            ours = [hold_truth(a.summary(), truths[0]), hold_truth(compare(b, a).to_json(), truth)]
            covered.append([*ours, hold_truth(pooled, truth), (low <= truth) & (truth <= high)])
        shares = np.mean(covered, axis=0)
        columns = " | ".join(" ".join(f"{share:6.1%}" for share in row) for row in shares)
        bench.show(f"{name:18}{columns}", shares[:2].min() >= LEAST_COVERED_BY_SPACING)


PARTS = [one_series, joint, cultures]
