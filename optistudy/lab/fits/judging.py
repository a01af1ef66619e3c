"""Tests of the best fit against fresh simulations, which no surface was fitted to.

`judge` compares them with each measured series. `surprises` compares them with the surfaces' predictions.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from optistudy.lab.distance import Array, as_counted, earth_movers
from optistudy.lab.fits.estimation.inference import RESAMPLES, bootstrap_p_value, repeated
from optistudy.lab.fits.estimation.surface import DESIGN_EFFECT
from optistudy.lab.fits.joint_model import histogram_in, measured_in
from optistudy.lab.fits.result import HistogramFit, MetricFit
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.lab.fits.waves import FitWaves
from optistudy.lab.measured import Measured
from optistudy.statistics import estimate

SURPRISING = 0.002
"""The p value below which fresh simulations contradict a surface."""


def judge(waves: FitWaves, index: int) -> HistogramFit | MetricFit:
    target = waves.evidence.plan.targets[index]
    common: dict[str, Any] = {name: getattr(target, name) for name in ("name", "group", "at", "hold_out")}
    common["p_value"] = _p_value(waves, index)
    if isinstance(target, Metric):
        mean, se, _ = estimate(measured_in(waves.fresh, index, target).tolist())
        common |= {"metric": target.metric, "measured": target.value, "se": target.se}
        distance = None if mean is None else abs(mean - target.value)
        return MetricFit(distance=distance, simulated=mean, simulated_se=se, **common)
    assert isinstance(target, Histogram)
    common |= {"of_lengths": target.of_lengths}
    data, histogram = target.data, histogram_in(waves.fresh, index)
    top = max([*data.weights, *histogram])
    counted, fitted = (as_counted(counts.items(), data, top) for counts in (data.weights, histogram))
    if not fitted.any():
        return HistogramFit(distance=None, measured=data, n=target.n, simulated=None, **common)
    simulated = Measured.of(dict(enumerate(fitted)), "best fit")
    simulated = replace(simulated, open_from=data.open_from, no_adjacent=data.no_adjacent)
    distance = round(earth_movers(counted, fitted), 10)
    return HistogramFit(distance=distance, measured=data, n=target.n, simulated=simulated, **common)


def _fresh(waves: FitWaves, index: int) -> tuple[Array, float] | None:
    """The fresh (entries,) prediction of a series, and its variance in units of the measurement's.

    It is None if the simulations had nothing to measure.
    """
    target = waves.evidence.plan.targets[index]
    simulated = measured_in(waves.fresh, index, target)
    if isinstance(target, Histogram):
        return (
            (target.possible(simulated), DESIGN_EFFECT * target.n / simulated.sum())
            if simulated.any()
            else None
        )
    assert isinstance(target, Metric)
    mean, se, _ = estimate(simulated.tolist())
    return None if mean is None else (np.array([mean]), ((se or 0.0) / target.se) ** 2)


def _p_value(waves: FitWaves, index: int) -> float:
    """The bootstrap p value of one series' misfit to the fresh simulations.

    A series that was held out may also miss because the parameters are uncertain, so its resamples vary as
    the predictions do over the posterior.
    """
    plan, inference = waves.evidence.plan, waves.inference
    target = plan.targets[index]
    if (fresh := _fresh(waves, index)) is None:
        return 0.0
    samples = repeated(target, *fresh, np.random.default_rng([plan.seed, index]), plan.seed)
    if target.hold_out and (surface := waves.evidence.surface(index)):
        predicted, _ = surface.predict(np.vstack([inference.best, inference.posterior_sample]))
        changes = np.nan_to_num(predicted[1:] - predicted[0])
        samples = target.possible(samples + changes[np.arange(RESAMPLES) % len(changes)])
    return _share_as_far(target, samples, target.observed, fresh[0])


def _share_as_far(target: Target, samples: Array, observed: Array, truth: Array) -> float:
    """The share of the (samples, entries) `samples` that miss `truth` by as much as `observed` does."""
    misfits = target.misfit(np.vstack([observed, samples]), truth[None])[:, 0]
    return bootstrap_p_value(misfits[1:], misfits[0])


def surprises(waves: FitWaves) -> list[str]:
    """The fitted series whose fresh simulations are further from the surface than the intervals allow."""
    plan, inference, names = waves.evidence.plan, waves.inference, []
    fitted = (index for index, target in enumerate(plan.targets) if not target.hold_out)
    for index, surface in zip(fitted, inference.landscape.surfaces, strict=True):
        target, rng = plan.targets[index], np.random.default_rng([plan.seed, index])
        (predicted,), (error,) = surface.predict(inference.best[None], with_error=True)
        if fresh := _fresh(waves, index):
            variance = inference.goodness.dispersion * (1 + error) + fresh[1]
            samples = target.repeated(predicted, variance, RESAMPLES, rng)
            if _share_as_far(target, samples, fresh[0], predicted) < SURPRISING:
                names.append(target.name)
    return names
