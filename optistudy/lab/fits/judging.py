"""Each series beside fresh simulations at the best fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from optistudy.lab.distance import Array, as_counted, earth_movers
from optistudy.lab.fits.estimation.inference import RESAMPLES, repeated, share_as_bad
from optistudy.lab.fits.estimation.surface import REPEATS
from optistudy.lab.fits.joint_model import histogram_in, measured_in
from optistudy.lab.fits.result import HistogramFit, MetricFit
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.lab.fits.waves import FitWaves
from optistudy.lab.measured import Measured
from optistudy.statistics import estimate

SURPRISING = 0.002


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
    """The prediction for a series and its error, if the model has one."""
    target = waves.evidence.plan.targets[index]
    found = measured_in(waves.fresh, index, target)
    if isinstance(target, Histogram):
        return (target.possible(found), REPEATS * target.n / found.sum()) if found.any() else None
    assert isinstance(target, Metric)
    mean, se, _ = estimate(found.tolist())
    return None if mean is None else (np.array([mean]), ((se or 0.0) / target.se) ** 2)


def _p_value(waves: FitWaves, index: int) -> float:
    """A series that was held out may also miss because the parameters are uncertain."""
    plan, inference = waves.evidence.plan, waves.inference
    target = plan.targets[index]
    if (fresh := _fresh(waves, index)) is None:
        return 0.0
    samples = repeated(target, *fresh, np.random.default_rng([plan.seed, index]), plan.seed)
    if target.hold_out and (surface := waves.evidence.surface(index)):
        predicted, _ = surface.predict(np.vstack([inference.best, inference.cloud]))
        changes = np.nan_to_num(predicted[1:] - predicted[0])
        samples = target.possible(samples + changes[np.arange(RESAMPLES) % len(changes)])
    return _share_as_far(target, samples, target.observed, fresh[0])


def _share_as_far(target: Target, samples: Array, found: Array, truth: Array) -> float:
    misfits = target.misfit(np.vstack([found, samples]), truth[None])[:, 0]
    return share_as_bad(misfits[1:], misfits[0])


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
