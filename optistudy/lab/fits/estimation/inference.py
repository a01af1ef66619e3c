"""The best fit, its goodness of fit, and a 95% profile interval for each parameter.

Everything here works on positions in the unit cube, and knows nothing of filaments. The method:

- The best fit minimises the misfit of the `Landscape`, by local descents from several starts.
- A parametric bootstrap gives the goodness of fit: data sets are drawn from the best fit and refitted. The
  ratio of the observed misfit to their mean misfit is the overdispersion.
- A parameter's interval holds every value at which some position's misfit exceeds the least by no more than a
  limit, as in a profile likelihood. The limit is calibrated by another bootstrap, which allows for
  overdispersion, for differences between cultures and for the error of the surfaces.
- Markov chains sample the positions that fit. The sample shows how the parameters are correlated, and gives
  the starts from which the ends of each interval are sought.

In shapes, `entries` are the bins of a histogram, or the one value of a metric.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtri

from optistudy.lab.distance import Array
from optistudy.lab.fits.estimation.landscape import Landscape, descend, profile_end, sample_density
from optistudy.lab.fits.result import LEVEL, Goodness
from optistudy.lab.fits.targets import Histogram, Target

RESAMPLES = 1000
APART = 0.2
"""The share of a range by which distinct answers differ."""
ONE_PARAMETER = float(chdtri(1, 1 - LEVEL))
"""The critical value of χ² with one degree of freedom."""
_STRIDES = np.r_[0, np.geomspace(0.3, 100, 24), -np.geomspace(0.3, 100, 24)]
"""The steps along a line of predictions, in standard errors of the measurements."""


def repeated(target: Target, truth: Array, error: float, rng: np.random.Generator, seed: int) -> Array:
    """(RESAMPLES, entries) measurements that would be made if `truth` were right, with new cultures too.

    `error` is the variance of the prediction `truth`, in units of the measurement's variance.
    """
    drawn = target.repeated(truth, 1 + error, RESAMPLES, rng)
    cultures = target.culture_errors(RESAMPLES, seed, widened=False)
    return drawn if cultures is None else target.possible(drawn + cultures)


def bootstrap_p_value(misfits: Array, observed: float) -> float:
    """The bootstrap p value: the share of resampled `misfits` that are at least the observed one."""
    return (int(np.sum(misfits >= observed - 1e-9)) + 1) / (len(misfits) + 1)


class Inference:
    def __init__(self, landscape: Landscape, starts: Array, known: Array, seed: int) -> None:
        """Descends from each of the (starts, parameters) `starts`, and from the best of the `known`.

        `known` are the (points, parameters) positions that were simulated.
        """
        self.landscape, self._known, self._seed = landscape, known, seed
        starts = np.vstack([starts, known[landscape.expected_misfit(known).argmin()]])
        self.descents = np.array([descend(landscape.expected_misfit, landscape.unit, at) for at in starts])
        """The local minimum to which each start leads, in the order of the starts."""
        self.minima = self.descents[np.argsort(landscape.expected_misfit(self.descents), kind="stable")]
        self.best = self.minima[0]
        (self._misfit,), (self._errors,) = landscape.evaluate(self.best[None])
        self._predicted = [vectors[0] for vectors in landscape.predictions(self.best[None])]
        self._by_distance = any(isinstance(t, Histogram) and t.by_distance for t in landscape.targets)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, purpose])

    def _misfits(self, samples: Sequence[Array], predictions: Sequence[Array]) -> Array:
        """(samples, points) total misfits, from each series' samples and its predictions at some points."""
        parts = zip(self.landscape.targets, samples, predictions, strict=True)
        return np.sum([target.misfit(sample, predicted) for target, sample, predicted in parts], 0)

    @cached_property
    def goodness(self) -> Goodness:
        """Draws whole experiments from the best fit, and refits each over the posterior sample."""
        return self._goodness(np.vstack([self.best, self.posterior_sample]))

    def _goodness(self, rivals: Array) -> Goodness:
        """Refitting a resample means taking its least misfit among the positions `rivals`."""
        rng, unit = self._rng(0), self.landscape.unit
        parts = zip(self.landscape.targets, self._predicted, self._errors, strict=True)
        samples = [repeated(target, truth, error, rng, self._seed) for target, truth, error in parts]
        refitted = self._misfits(samples, self.landscape.predictions(rivals)).min(1)
        # With as many parameters as measurements both misfits are about 0, and their ratio means nothing.
        ratio = max((self._misfit + unit) / (refitted.mean() + unit), 1.0)
        p_value = bootstrap_p_value(refitted, self._misfit - unit / 10)
        return Goodness(p_value, round(float(ratio ** (2 if self._by_distance else 1)), 4))

    def _limits_towards(self, positions: Array, dispersion: float) -> Array:
        """(points,) critical values of the misfit, one for the direction from the best fit to each position.

        Data are drawn from the best fit and refitted along that direction alone. The critical value is the
        95% quantile of how much refitting lowers the misfit. For the deviance of independent intervals, a
        right model and exact surfaces, that is 3.84, the quantile of χ² with one degree of freedom.
        """
        targets, rng = self.landscape.targets, self._rng(1)
        independent, by_culture = [], []
        for target, truth, error in zip(targets, self._predicted, self._errors, strict=True):
            independent.append(target.repeated(truth, dispersion * (1 + error), RESAMPLES, rng))
            changes = target.culture_errors(RESAMPLES, self._seed, widened=True)
            by_culture.append(
                independent[-1]
                if changes is None
                else target.possible(truth + changes * (dispersion * (1 + error)) ** 0.5)
            )
        has_cultures = any(a is not b for a, b in zip(independent, by_culture, strict=True))
        limits = []
        for there in zip(*self.landscape.predictions(positions), strict=True):
            line = self._line(there)
            misfits = (self._misfits(s, line) for s in [independent, by_culture][: 1 + has_cultures])
            limits.append(
                max(np.quantile(along_line[:, 0] - along_line.min(1), LEVEL) for along_line in misfits)
            )
        least = self.landscape.unit / 10 if self._by_distance else ONE_PARAMETER * dispersion
        return np.maximum(limits, least)

    def _line(self, there: Sequence[Array]) -> list[Array]:
        """Each series' (strides, entries) predictions on the line from the best fit's through `there`."""
        changes = [np.nan_to_num(far - here) for far, here in zip(there, self._predicted, strict=True)]
        parts = list(zip(self.landscape.targets, self._predicted, changes, strict=True))
        length = sum(target.precision(here) @ change**2 for target, here, change in parts) ** 0.5
        strides = _STRIDES[:, None] / max(length, 1e-9)
        return [target.possible(here + strides * change) for target, here, change in parts]

    @cached_property
    def _rough_limit(self) -> float:
        """A first critical value, from moving each parameter alone. It sets the scale of the sampling."""
        nearby = self.best + np.diag(np.where(self.best > 0.5, -0.03, 0.03))
        return float(np.median(self._limits_towards(nearby, self._goodness(self.best[None]).dispersion)))

    def sample(self, temperature: float) -> Array:
        """(points, parameters) positions from the posterior. A higher `temperature` spreads them wider."""
        is_near = (
            self.landscape.misfit(self.minima)
            <= self._misfit + 8 * temperature * self._rough_limit / ONE_PARAMETER
        )
        return self._sample_from(self.minima[is_near], temperature)

    def _sample_from(self, starts: Array, temperature: float) -> Array:
        scale = 2 * temperature * self._rough_limit / ONE_PARAMETER
        return sample_density(
            lambda positions: self.landscape.misfit(positions) / scale, starts, self._rng(2)
        )

    @cached_property
    def posterior_sample(self) -> Array:
        """(points, parameters): a sample of the posterior under a flat prior on the positions."""
        return self.sample(1.0)

    @cached_property
    def limits(self) -> Array:
        """(parameters,) critical values. Each parameter is moved, and the others follow by regression."""
        covariance = np.atleast_2d(np.cov(self.posterior_sample.T))
        moves = covariance / np.sqrt(np.maximum(np.diag(covariance), 1e-12))[:, None]
        moves *= np.where(self.best > 0.5, -1, 1)[:, None]
        return self._limits_towards(np.clip(self.best + moves, 0, 1), self.goodness.dispersion)

    @property
    def joint_limit(self) -> float:
        """The critical value of the joint region, scaled up as χ²'s is for that many degrees of freedom."""
        return float(self.limits.max() * chdtri(len(self.best), 1 - LEVEL) / ONE_PARAMETER)

    def excess(self, positions: Array, limit: float) -> Array:
        """(points,) misfits above the least, divided by `limit`. A position fits if this is at most 1.

        The limit is raised where a surface is less certain than it is at the best fit.
        """
        misfits, errors = self.landscape.evaluate(positions)
        extra_variance = (errors - self._errors) / (self.goodness.dispersion * (1 + self._errors))
        return np.round((misfits - self._misfit) / (limit * (1 + np.maximum(extra_variance.max(1), 0))), 10)

    @cached_property
    def ends(self) -> Array:
        """(parameters, 2, parameters): the positions at which each parameter is lowest and highest."""
        size = len(self.best)
        to_bounds = [
            np.where(np.arange(size) == index, end, self.best) for index in range(size) for end in (0, 1)
        ]
        candidates = np.vstack([self.minima, self.posterior_sample, self._known, to_bounds])
        excesses = self.excess(candidates, 1.0)
        for index, limit in enumerate(self.limits):
            for sign in (-1, 1):
                start = _furthest(candidates[excesses <= limit], index, sign)
                end = profile_end(partial(self.excess, limit=limit), start, index, sign)[None]
                candidates, excesses = np.vstack([candidates, end]), np.r_[excesses, self.excess(end, 1.0)]
        # Another answer is less well explored than the best, so it counts even if it is just beyond a limit.
        inside = (
            np.vstack([candidates[excesses <= limit * (1 + 1e-6)], self.answers]) for limit in self.limits
        )
        return np.array(
            [[_furthest(within_limit, i, sign) for sign in (-1, 1)] for i, within_limit in enumerate(inside)]
        )

    def region_points(self) -> Array:
        """(points, parameters) positions that are spread over the joint region."""
        candidates = np.vstack([self.best, self.sample(2.0), self.ends.reshape(-1, len(self.best))])
        return candidates[self.excess(candidates, self.joint_limit) <= 1]

    def correlations(self) -> Array:
        """(parameters, parameters) posterior correlations near the best fit.

        Other answers are left out: between two modes, every parameter would seem correlated with every other.
        """
        near = self.posterior_sample if len(self.answers) == 1 else self._sample_from(self.best[None], 1.0)
        return np.atleast_2d(np.corrcoef(near.T))

    @cached_property
    def answers(self) -> list[Array]:
        """The minima that fit about as well as the best, and are distinct from each other."""
        distinct: list[Array] = []
        misfits = self.landscape.misfit(self.minima)
        for minimum in self.minima[misfits <= self._misfit + self.joint_limit]:
            if all(self._differ(minimum, other) for other in distinct):
                distinct.append(minimum)
        return distinct

    def _differ(self, a: Array, b: Array) -> bool:
        """Whether two minima are far apart in a parameter that, moved alone, would spoil the fit."""
        moves = np.diag(b - a)[np.abs(b - a) > APART]
        worse = self.landscape.misfit(a + np.vstack([moves, moves / 2])) - self.landscape.misfit(a[None])
        return bool(np.any(worse > self.limits.max()))


def _furthest(positions: Array, index: int, sign: int) -> Array:
    return positions[(sign * positions[:, index]).argmax()]
