"""The parameters that best explain one measured series, and the region that does."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from optistudy.checks import MOST_REPLICATES, Warn, out_folder, whole
from optistudy.errors import InputError, RunError
from optistudy.filament.transients import CODES
from optistudy.lab.distance import as_counted, earth_movers
from optistudy.lab.fits import growth
from optistudy.lab.fits.misfit import shares_of
from optistudy.lab.fits.one_series import Fit
from optistudy.lab.fits.plan import FEWEST_REPLICATES, Plan, Position, make_plan
from optistudy.lab.fits.region import find_region
from optistudy.lab.fits.surface import Surface
from optistudy.lab.measured import Measured
from optistudy.results.run import Run
from optistudy.study.definition import Study, digest

ASSUMED_N = 100
FEWEST_INTERVALS = 10
SEARCH, GROWTH = "search", "growth"
"""The two run directories in a fit's folder."""
_NO_SPACINGS = "the model makes no heterocysts here, so it has no spacings to fit: lower efn or tau"


def only_series(found: list[Measured]) -> Measured:
    if len(found) > 1:
        names = "; ".join(series.name for series in found[:20]) + ("; ..." if len(found) > 20 else "")
        raise InputError(
            f"a fit takes one series, and there are {len(found)} ({names}): choose with --column NAME or "
            "--where NAME=VALUE"
        )
    return found[0]


def fit_series(
    data: Measured,
    keys: Mapping[str, Any],
    seed: int,
    budget: int | None,
    out: str | os.PathLike[str] | None,
    run: Callable[[Study, Path], Run],
    warn: Warn,
) -> Fit:
    """`run` runs a study into a folder."""
    seed = whole("--seed", seed, 0, 2**63 - 1)
    plan = make_plan(keys, seed, warn)
    n = data.n or data.implied_n or ASSUMED_N
    if n < FEWEST_INTERVALS:
        raise InputError(f"{data.name} has {n} intervals, and a fit needs at least {FEWEST_INTERVALS}")
    if data.open_from is not None and min(data.weights) == data.open_from:
        raise InputError(f"all of {data.name} is in its open bin, which leaves nothing to fit")
    if budget is None:
        # More data narrow the region until the simulations' own error would show in it.
        budget = 1500 if n <= 2000 else 3000
    budget = whole("--max-replicates", budget, FEWEST_REPLICATES, MOST_REPLICATES)
    folder = _folder(out, data, plan)
    searched = _without_failures(run(plan.study(data, budget), folder / SEARCH))
    measured, _ = shares_of(data.weights.items(), data)
    with threadpool_limits(1):
        surface, grid_mu, replicates = _pooled(searched, plan, data)
        best, goodness, region = find_region(surface, plan.axes, measured, n, seed)
        ends = growth.extremes(plan, region.points(), grid_mu)
    points = [plan.point(position) for position in (best, *ends)]
    study, pairs = growth.growth_study(plan, points)
    grown = _without_failures(run(study, folder / GROWTH))
    histogram = grown.outcomes[pairs[0][0]].histogram
    top = max([*data.weights, *(spacing for spacing, _ in histogram)])
    counted, fitted = (as_counted(h, data, top) for h in (data.weights.items(), histogram))
    if not fitted.any():
        raise InputError(_NO_SPACINGS)
    best_fit = Measured.of(dict(enumerate(fitted)), "best fit")
    found = Fit(
        data=data,
        n=n,
        point=points[0],
        held=plan.held,
        words=plan.blank.model.words,
        seed=seed,
        region=region,
        goodness=goodness,
        simulated=replace(best_fit, open_from=data.open_from, no_adjacent=data.no_adjacent),
        distance=round(earth_movers(counted, fitted), 10),
        growth=growth.growth_lost(grown, pairs),
        transient=any(note.code in CODES for note in grown.outcomes[pairs[0][1]].notes),
        replicates=replicates,
        path=folder,
    )
    found.save()
    return found


def _folder(out: str | os.PathLike[str] | None, data: Measured, plan: Plan) -> Path:
    if out is None:
        name = re.sub(r"[^A-Za-z0-9]+", "-", data.name).strip("-")[:40]
        mark = digest([plan.key(data), plan.blank.seed, plan.blank.model.results_version])[:6]
        return Path("runs", "-".join(filter(None, ["fit", name, mark])))
    folder = out_folder(out)
    if folder.is_file():
        raise InputError(f"{folder} is a file: choose a folder for --out")
    return folder


def _without_failures(results: Run) -> Run:
    if results.failed:
        raise RunError(f"a simulation failed, so there is no fit. {results.note(results.failed[0])}")
    return results


def _pooled(results: Run, plan: Plan, data: Measured) -> tuple[Surface, dict[Position, float], int]:
    """The surface through all that was simulated, μ on the grid, and the number of replicates."""
    histograms: dict[Position, list[tuple[int, int]]] = {}
    mu: dict[Position, list[float]] = {}
    grid = set()
    for condition in results.study.conditions:
        for trial in results.history(condition.id):
            values = condition.values | trial.proposal.point
            position = tuple(round(float(axis.position(values[axis.name])), 9) for axis in plan.axes)
            histograms.setdefault(position, []).extend(trial.batch.histogram.items())
            mu.setdefault(position, []).extend(trial.batch.metrics["mu"])
            if not condition.dimensions:
                grid.add(position)
    shares, counts = zip(*(shares_of(histogram, data) for histogram in histograms.values()), strict=True)
    if not any(counts):
        raise InputError(_NO_SPACINGS)
    surface = Surface(np.array(list(histograms)), np.array(shares), np.array(counts))
    grid_mu = {position: float(np.mean(values)) for position, values in mu.items() if position in grid}
    return surface, grid_mu, sum(map(len, mu.values()))
