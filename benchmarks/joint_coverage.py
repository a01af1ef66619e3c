"""Do a joint fit's 95% intervals hold the parameters at which its experiment was simulated?

    python benchmarks/joint_coverage.py [--cases 40] [--seed 0]    # about 20 s a case, on one core

Each case is a fit, but for its growth, to a file of counts: a wild type and a mutant at 24 and 36 h, with
three to five parameters. Exits with 1 unless 88% of the intervals hold the truth, most of them span under a
third of their range, and every parameter without an effect is flagged.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from optistudy.execution.backends import Placement
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.fitting import fitted_parameters
from optistudy.lab.fits.judging import surprises
from optistudy.lab.fits.reading.file import read_fit
from optistudy.lab.fits.result import quality_of
from optistudy.lab.fits.waves import FitWaves
from optistudy.running.progress import Reporter
from optistudy.running.runner import run_study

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
        run_study(
            waves.study, out, Placement("inline"), Reporter(quiet=True), lambda tally: None, extend=waves
        )
    return form, truth, waves


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    held, widths, flagged, qualities, warned = defaultdict(list), [], [], Counter(), 0
    threadpool_limits(1)
    print("For each parameter: its interval's share of the range, and ! where it misses the truth.")
    for case in range(arguments.cases):
        started = time.process_time()
        form, truth, waves = fit_case(case, arguments.seed)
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
        seconds = time.process_time() - started
        print(
            f"{case:2} {form:13} p = {p:.2f} {seconds:3.0f} s  {', '.join(cells)}",
            flush=True,
        )
    every = [holds for some in held.values() for holds in some]
    narrow = np.mean(np.array(widths) < NARROW)
    print(f"\n{sum(every)} of {len(every)} intervals hold the truth: {np.mean(every):.1%} (floor: 88%).")
    print("; ".join(f"{form}: {sum(some)} of {len(some)}" for form, some in held.items()))
    print(
        f"They span {np.median(widths):.0%} of the range at the median, and {narrow:.0%} span under a third."
    )
    print(f"The parameter without an effect is flagged in {sum(flagged)} of {len(flagged)} fits.")
    print(f"Judged: {dict(qualities)}. Fits with a warning: {warned}.")
    return 0 if np.mean(every) >= LEAST_COVERED and narrow > 0.5 and all(flagged) else 1


if __name__ == "__main__":
    sys.exit(main())
