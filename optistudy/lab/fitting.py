"""`optistudy.fit`: the parameters that best explain one measured series, and the region that does."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from optistudy.errors import InputError, RunError
from optistudy.execution.backends import Placement
from optistudy.lab import growth
from optistudy.lab.distance import Array, as_counted, earth_movers
from optistudy.lab.fit_result import Fit
from optistudy.lab.measured import Measured
from optistudy.lab.misfit import MisfitModel, shares_of
from optistudy.lab.plan import FEWEST_REPLICATES, Plan, make_plan
from optistudy.lab.reading import OPTIONS, Data, Reading, read, warn
from optistudy.lab.region import find_region
from optistudy.lab.surface import Surface
from optistudy.running.progress import Reporter
from optistudy.running.runner import run_study
from optistudy.study.definition import digest
from optistudy.study.keys import whole
from optistudy.study.models import build_model
from optistudy.study.reading import MOST_REPLICATES
from optistudy.study.source import plain

if TYPE_CHECKING:
    from optistudy.results.run import Results

ASSUMED_N = 100
FEWEST_INTERVALS = 10
SEARCH, GROWTH = "search", "growth"
"""The two run directories in a fit's folder."""


def fit(
    data: Data,
    *,
    seed: int = 0,
    max_replicates: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    backend: str = "ray",
    wait: float = 30.0,
    quiet: bool = False,
    **keys: Any,
) -> Fit:
    """Fit τ and leakage to one series: a file, a list of intervals, or counts by spacing.

    `keys` are the options of `optistudy.spacing`, and the model's parameters. A value holds a parameter
    fixed, and a pair is its range: `efn="5 uM", tau=("2 h", "12 h")`. The rest is as for `optistudy.run`.
    """
    how = Reading(**{name: keys.pop(name) for name in OPTIONS if name in keys})
    placement = Placement(backend, workers, address, wait)
    return fit_series(only_series(read(data, how, warn)), keys, seed, max_replicates, out, placement, quiet)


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
    placement: Placement,
    quiet: bool,
) -> Fit:
    reporter = Reporter(quiet)
    seed = whole("--seed", plain(seed), 0, 2**63 - 1)
    plan = make_plan(keys, seed, lambda message: reporter.warn(f"Warning: {message}"))
    n = data.n or data.implied_n or ASSUMED_N
    if n < FEWEST_INTERVALS:
        raise InputError(f"{data.name} has {n} intervals, and a fit needs at least {FEWEST_INTERVALS}")
    if data.open_from is not None and min(data.weights) == data.open_from:
        raise InputError(f"all of {data.name} is in its open bin, which leaves nothing to fit")
    if budget is None:
        # More data narrow the region until the simulations' own error would show in it.
        budget = 1500 if n <= 2000 else 3000
    budget = whole("--max-replicates", plain(budget), FEWEST_REPLICATES, MOST_REPLICATES)
    folder = _folder(out, data, plan)
    study = plan.study(data, budget)
    model = MisfitModel(build_model(study), data)
    simulated = _pooled(_whole(run_study(study, folder / SEARCH, placement, reporter, model)), plan, data)
    measured, _ = shares_of(data.weights.items(), data)
    with threadpool_limits(1):
        surface = Surface(simulated.positions, simulated.shares, simulated.counts)
        best, goodness, region = find_region(surface, plan.axes, measured, n, seed)
        grid = simulated.on_grid
        ends = growth.extremes(plan, region.points(), simulated.positions[grid], simulated.mu[grid])
    points = [
        {axis.name: axis.value(float(at)) for axis, at in zip(plan.axes, position, strict=True)}
        for position in (best, *ends)
    ]
    study, pairs = growth.growth_study(plan, points)
    grown = _whole(run_study(study, folder / GROWTH, placement, reporter))
    histogram = grown.outcomes[pairs[0][0]].histogram
    top = max([*data.weights, *(spacing for spacing, _ in histogram)])
    counted, fitted = (as_counted(h, data, top) for h in (data.weights.items(), histogram))
    if not fitted.any():
        raise _no_spacings()
    found = Fit(
        data=data,
        n=n,
        point=points[0],
        held=plan.held,
        units=plan.blank.units,
        seed=seed,
        region=region,
        goodness=goodness,
        simulated=replace(
            Measured.of(dict(enumerate(fitted)), "best fit"),
            open_from=data.open_from,
            no_adjacent=data.no_adjacent,
        ),
        distance=round(earth_movers(counted, fitted), 10),
        growth=growth.growth_lost(grown, pairs),
        replicates=simulated.replicates,
        path=folder,
    )
    found.save()
    return found


def _folder(out: str | os.PathLike[str] | None, data: Measured, plan: Plan) -> Path:
    if out is None:
        name = re.sub(r"[^A-Za-z0-9]+", "-", data.name).strip("-")[:40]
        mark = digest([plan.key(data), plan.blank.seed, plan.blank.results_version])[:6]
        return Path("runs", "-".join(filter(None, ["fit", name, mark])))
    if not os.fspath(out):
        raise InputError("out is empty: give a folder for the results")
    folder = Path(out).expanduser()
    if folder.is_file():
        raise InputError(f"{folder} is a file: choose a folder for --out")
    return folder


def _whole(results: "Results") -> "Results":
    if results.failed:
        raise RunError(
            f"a simulation failed, so there is no fit. {results.outcomes[results.failed[0].id].note}"
        )
    return results


def _no_spacings() -> InputError:
    return InputError("the model makes no heterocysts here, so it has no spacings to fit: lower efn or tau")


@dataclass(frozen=True)
class _Simulated:
    """One entry for each distinct point."""

    positions: Array
    shares: Array
    counts: Array
    mu: Array
    on_grid: Array
    replicates: int


def _pooled(results: "Results", plan: Plan, data: Measured) -> _Simulated:
    histograms: dict[tuple[float, ...], list[tuple[int, int]]] = {}
    mu: dict[tuple[float, ...], list[float]] = {}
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
        raise _no_spacings()
    return _Simulated(
        np.array(list(histograms)),
        np.array(shares),
        np.array(counts),
        np.array([np.mean(values) for values in mu.values()]),
        np.array([position in grid for position in histograms]),
        sum(map(len, mu.values())),
    )
