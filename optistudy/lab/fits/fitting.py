"""A fit from its plan to its result, in two runs: the search, and then the growth of what it found."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from optistudy.checks import out_folder
from optistudy.errors import InputError, RunError
from optistudy.lab.fits.effort import Effort
from optistudy.lab.fits.estimation.inference import Inference
from optistudy.lab.fits.growth import GrowthWaves
from optistudy.lab.fits.judging import judge, surprises
from optistudy.lab.fits.plan import Plan
from optistudy.lab.fits.result import FittedParameter, Growth, JointFit, TradeOff
from optistudy.lab.fits.targets import Histogram
from optistudy.lab.fits.waves import FitWaves
from optistudy.results.run import Run
from optistudy.running.runner import Extend
from optistudy.storage.directory import stored_format
from optistudy.study.definition import Study, digest

SEARCH, GROWTH = "search", "growth"
"""The two run directories in a fit's folder."""
EARLIER = "format-1"
"""Where the results of a fit in that format are kept, since another method made them."""
TRADE_OFF = 0.7
"""The least correlation that is reported."""


class RunStudy(Protocol):
    def __call__(self, study: Study, folder: Path, *, dashboard: bool, extend: Extend) -> Run: ...


def fit_folder(out: str | os.PathLike[str] | None, plan: Plan) -> Path:
    if out is None:
        name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40]
        mark = digest([plan.key, plan.seed, plan.model.results_version])[:6]
        return Path("runs", "-".join(filter(None, ["fit", name, mark])))
    folder = out_folder(out)
    if folder.is_file():
        raise InputError(f"{folder} is a file: choose a folder for --out")
    return folder


def run_fit(plan: Plan, effort: Effort, folder: Path, run: RunStudy) -> tuple[JointFit, Inference]:
    waves = FitWaves(plan, effort, folder / SEARCH)
    # Only the trials of a plain fit are single filaments, as the dashboard would take them to be.
    _without_failures(run(waves.study, folder / SEARCH, dashboard=plan.is_plain, extend=waves))
    inference = waves.inference
    with threadpool_limits(1):
        data = [judge(waves, index) for index in range(len(plan.targets))]
        parameters, surprising = fitted_parameters(plan, inference), surprises(waves)
        trade_offs, answers = _trade_offs(plan, inference), [plan.point(at) for at in inference.answers]
        growing = GrowthWaves(plan, inference.best, inference.region_points())
    _keep_earlier_results(folder)
    grown = _without_failures(run(growing.study, folder / GROWTH, dashboard=plan.is_plain, extend=growing))
    growths = {name: growing.growth(name, grown) for name in plan.groups}
    found = JointFit(
        name=plan.name,
        misfit=plan.misfit,
        seed=plan.seed,
        parameters=parameters,
        data=data,
        goodness=inference.goodness,
        trade_offs=trade_offs,
        answers=answers,
        held={name: group.held for name, group in plan.groups.items()},
        growth=growths,
        remarks=list(_remarks(plan, parameters, growths)),
        surprises=surprising,
        replicates=waves.replicates,
        words=plan.model.words,
        path=folder,
    )
    return found, inference


def _keep_earlier_results(folder: Path) -> None:
    if stored_format(folder / GROWTH) == 1:
        (folder / EARLIER).mkdir(exist_ok=True)
        # The run goes last, so that after an interruption the rest still follows.
        for name in ("fit.json", "fit.html", "region.csv", GROWTH):
            if (folder / name).exists():
                (folder / name).rename(folder / EARLIER / name)


def _without_failures(results: Run) -> Run:
    if results.failed:
        raise RunError(f"a simulation failed, so there is no fit. {results.note(results.failed[0])}")
    return results


def fitted_parameters(plan: Plan, inference: Inference) -> dict[str, FittedParameter]:
    found = {}
    for index, axis in enumerate(plan.axes):
        low, high = np.round(inference.ends[index, :, index], 4).tolist()
        found[axis.name] = FittedParameter(axis, *map(axis.value, (float(inference.best[index]), low, high)))
    return found


def _trade_offs(plan: Plan, inference: Inference) -> list[TradeOff]:
    correlations = np.round(inference.correlations(), 2)
    pairs = [
        TradeOff(a.name, b.name, float(correlations[i, j]))
        for (i, a), (j, b) in itertools.combinations(enumerate(plan.axes), 2)
        if abs(correlations[i, j]) >= TRADE_OFF
    ]
    return sorted(pairs, key=lambda pair: -abs(pair.correlation))


def _remarks(
    plan: Plan, parameters: Mapping[str, FittedParameter], growths: Mapping[str, Growth]
) -> Iterator[str]:
    for target in plan.targets:
        if isinstance(target, Histogram) and target.data.n is None:
            why = "the fewest that give these fractions" if target.data.implied_n else "which is only a guess"
            yield f"n is unknown for {target.name}, so it counts as {target.n} intervals, {why}. Give n."
    cut = [
        f"{name} ({plan.model.words.value(found.range.parameter, found.cut_at[0], 3)})"
        for name, found in parameters.items()
        if found.determined and found.cut_at
    ]
    if cut:
        yield f"These intervals reach an end of their range, and may go on beyond it: {', '.join(cut)}."
    if passing := [name for name, found in growths.items() if found.transient]:
        yield f"The optimum for {', '.join(passing)} is in no steady state on its last day. Raise days."
