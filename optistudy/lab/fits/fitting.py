"""A fit from its plan to its result, in two runs: the search, and then the growth of the best fit."""

import itertools
import os
import re
from pathlib import Path
from typing import Protocol

import numpy as np

from optistudy.checks import out_folder
from optistudy.errors import InputError, RunError
from optistudy.lab.fits.effort import Effort
from optistudy.lab.fits.estimation.inference import Inference
from optistudy.lab.fits.growth import GrowthWaves
from optistudy.lab.fits.judging import judge, surprises
from optistudy.lab.fits.plan import Plan
from optistudy.lab.fits.report import remarks
from optistudy.lab.fits.result import EARLIER, FittedParameter, JointFit, TradeOff, quality_of
from optistudy.lab.fits.waves import FitWaves
from optistudy.results.run import Run
from optistudy.running.runner import Extend
from optistudy.statistics import one_blas_thread
from optistudy.storage.directory import FIT_GROWTH, FIT_SEARCH, stored_format
from optistudy.study.definition import Study, digest
from optistudy.wording.options import option

TRADE_OFF = 0.7
"""The least correlation between two parameters that is reported as a trade-off."""


class RunStudy(Protocol):
    """Runs or resumes a study in a folder. `extend` may add conditions whenever all are finished."""

    def __call__(self, study: Study, folder: Path, *, dashboard: bool, extend: Extend) -> Run: ...


def fit_folder(out: str | os.PathLike[str] | None, plan: Plan) -> Path:
    """By default the folder is named after the plan, so that the same fit resumes."""
    if out is None:
        name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40]
        fingerprint = digest([plan.key, plan.seed, plan.model.results_version])[:6]
        return Path("runs", "-".join(filter(None, ["fit", name, fingerprint])))
    folder = out_folder(out)
    if folder.is_file():
        raise InputError(f"{folder} is a file: choose a folder for {option('out')}", option="out")
    return folder


def run_fit(plan: Plan, effort: Effort, folder: Path, run: RunStudy) -> tuple[JointFit, Inference]:
    waves = FitWaves(plan, effort, folder / FIT_SEARCH)
    # A dashboard shows each trial as one filament, which is only true of a plain fit.
    _without_failures(run(waves.study, folder / FIT_SEARCH, dashboard=plan.is_plain, extend=waves))
    inference = waves.inference
    with one_blas_thread():
        data = [judge(waves, index) for index in range(len(plan.targets))]
        parameters, surprising = fitted_parameters(plan, inference), surprises(waves)
        trade_offs, answers = _trade_offs(plan, inference), [plan.point(at) for at in inference.answers]
        growth_waves = GrowthWaves(plan, inference.best, inference.region_points())
    _keep_earlier_results(folder)
    growth_run = _without_failures(
        run(growth_waves.study, folder / FIT_GROWTH, dashboard=plan.is_plain, extend=growth_waves)
    )
    growths = {name: growth_waves.growth(name, growth_run) for name in plan.groups}
    fit = JointFit(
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
        remarks=list(remarks(plan, parameters, growths)),
        surprises=surprising,
        replicates=waves.replicates,
        words=plan.model.words,
        path=folder,
    )
    return fit, inference


def _keep_earlier_results(folder: Path) -> None:
    if stored_format(folder / FIT_GROWTH) == 1:
        (folder / EARLIER).mkdir(exist_ok=True)
        # The run is moved last: it marks the old format, so an interrupted move is taken up again.
        for name in ("fit.json", "fit.html", "region.csv", FIT_GROWTH):
            if (folder / name).exists():
                (folder / name).rename(folder / EARLIER / name)


def _without_failures(results: Run) -> Run:
    if results.failed:
        raise RunError(f"a simulation failed, so there is no fit. {results.note(results.failed[0])}")
    return results


def fitted_parameters(plan: Plan, inference: Inference) -> dict[str, FittedParameter]:
    parameters, is_poor = {}, quality_of(inference.goodness.p_value) == "poor"
    for index, axis in enumerate(plan.axes):
        low, high = np.round(inference.ends[index, :, index], 4).tolist()
        best, low, high = map(axis.value, (float(inference.best[index]), low, high))
        parameters[axis.name] = FittedParameter(axis, best, low, high, is_poor)
    return parameters


def _trade_offs(plan: Plan, inference: Inference) -> list[TradeOff]:
    correlations = np.round(inference.correlations(), 2)
    pairs = [
        TradeOff(a.name, b.name, float(correlations[i, j]))
        for (i, a), (j, b) in itertools.combinations(enumerate(plan.axes), 2)
        if abs(correlations[i, j]) >= TRADE_OFF
    ]
    return sorted(pairs, key=lambda pair: -abs(pair.correlation))
