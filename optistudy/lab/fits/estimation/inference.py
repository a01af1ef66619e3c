"""What the landscape says: the best fit, how good it is, and how far each parameter can go.

Everything here is in positions, and knows nothing of filaments.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtri

from optistudy.lab.distance import Array
from optistudy.lab.fits.estimation.landscape import Landscape, descend, push, wander
from optistudy.lab.fits.result import LEVEL, Goodness
from optistudy.lab.fits.targets import Histogram, Target

RESAMPLES = 1000
APART = 0.2
"""The share of a range by which distinct answers differ."""
ONE_PARAMETER = float(chdtri(1, 1 - LEVEL))
_STRIDES = np.r_[0, np.geomspace(0.3, 100, 24), -np.geomspace(0.3, 100, 24)]
"""In standard errors."""


def repeated(target: Target, truth: Array, error: float, rng: np.random.Generator, seed: int) -> Array:
    """Measurements that the model would give if it were right: with new intervals, and other cultures."""
    drawn = target.repeated(truth, 1 + error, RESAMPLES, rng)
    cultures = target.culture_errors(RESAMPLES, seed, widened=False)
    return drawn if cultures is None else target.possible(drawn + cultures)


def share_as_bad(misfits: Array, found: float) -> float:
    return (int(np.sum(misfits >= found - 1e-9)) + 1) / (len(misfits) + 1)


class Inference:
    def __init__(self, landscape: Landscape, starts: Array, known: Array, seed: int) -> None:
        """It descends from each of `starts`. `known` are more positions worth a look: those simulated."""
        self.landscape, self._known, self._seed = landscape, known, seed
        starts = np.vstack([starts, known[landscape.expected_misfit(known).argmin()]])
        self.descents = np.array([descend(landscape.expected_misfit, landscape.unit, at) for at in starts])
        """Where each start leads, in their order."""
        self.minima = self.descents[np.argsort(landscape.expected_misfit(self.descents), kind="stable")]
        self.best = self.minima[0]
        (self._misfit,), (self._errors,) = landscape.look(self.best[None])
        self._predicted = [vectors[0] for vectors in landscape.predictions(self.best[None])]
        self._by_distance = any(isinstance(t, Histogram) and t.by_distance for t in landscape.targets)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, purpose])

    def _misfits(self, samples: Sequence[Array], predictions: Sequence[Array]) -> Array:
        parts = zip(self.landscape.targets, samples, predictions, strict=True)
        return np.sum([target.misfit(sample, predicted) for target, sample, predicted in parts], 0)

    @cached_property
    def goodness(self) -> Goodness:
        """Draws whole experiments from the best fit, and fits each in turn."""
        return self._goodness(np.vstack([self.best, self.cloud]))

    def _goodness(self, rivals: Array) -> Goodness:
        rng, unit = self._rng(0), self.landscape.unit
        parts = zip(self.landscape.targets, self._predicted, self._errors, strict=True)
        samples = [repeated(target, truth, error, rng, self._seed) for target, truth, error in parts]
        refitted = self._misfits(samples, self.landscape.predictions(rivals)).min(1)
        # With as many parameters as measurements both misfits are about 0, and their ratio means nothing.
        ratio = max((self._misfit + unit) / (refitted.mean() + unit), 1.0)
        p_value = share_as_bad(refitted, self._misfit - unit / 10)
        return Goodness(p_value, round(float(ratio ** (2 if self._by_distance else 1)), 4))

    def _limits_towards(self, positions: Array, dispersion: float) -> Array:
        """How far the truth's misfit can exceed the least, at 95%, on the line to each position.

        For the deviance of independent intervals, a right model and exact surfaces, that is χ²'s 3.84.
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
            limits.append(max(np.quantile(found[:, 0] - found.min(1), LEVEL) for found in misfits))
        least = self.landscape.unit / 10 if self._by_distance else ONE_PARAMETER * dispersion
        return np.maximum(limits, least)

    def _line(self, there: Sequence[Array]) -> list[Array]:
        """Each series' predictions along a straight line, from those of the best fit through `there`."""
        changes = [np.nan_to_num(far - here) for far, here in zip(there, self._predicted, strict=True)]
        parts = list(zip(self.landscape.targets, self._predicted, changes, strict=True))
        length = sum(target.precision(here) @ change**2 for target, here, change in parts) ** 0.5
        strides = _STRIDES[:, None] / max(length, 1e-9)
        return [target.possible(here + strides * change) for target, here, change in parts]

    @cached_property
    def _rough_limit(self) -> float:
        """Before it is known in which directions the parameters move together."""
        nearby = self.best + np.diag(np.where(self.best > 0.5, -0.03, 0.03))
        return float(np.median(self._limits_towards(nearby, self._goodness(self.best[None]).dispersion)))

    def wandered(self, heat: float) -> Array:
        """Positions that fit, each about as often as it is likely. More `heat` goes further afield."""
        is_near = (
            self.landscape.misfit(self.minima) <= self._misfit + 8 * heat * self._rough_limit / ONE_PARAMETER
        )
        return self._wandered_from(self.minima[is_near], heat)

    def _wandered_from(self, starts: Array, heat: float) -> Array:
        scale = 2 * heat * self._rough_limit / ONE_PARAMETER
        return wander(lambda positions: self.landscape.misfit(positions) / scale, starts, self._rng(2))

    @cached_property
    def cloud(self) -> Array:
        return self.wandered(1.0)

    @cached_property
    def limits(self) -> Array:
        """For each parameter, with the others following it as they do in the cloud."""
        covariance = np.atleast_2d(np.cov(self.cloud.T))
        moves = covariance / np.sqrt(np.maximum(np.diag(covariance), 1e-12))[:, None]
        moves *= np.where(self.best > 0.5, -1, 1)[:, None]
        return self._limits_towards(np.clip(self.best + moves, 0, 1), self.goodness.dispersion)

    @property
    def joint_limit(self) -> float:
        """Of the region that holds all the parameters at once."""
        return float(self.limits.max() * chdtri(len(self.best), 1 - LEVEL) / ONE_PARAMETER)

    def excess(self, positions: Array, limit: float) -> Array:
        """The misfit beyond the best, as a share of the limit. That grows where a surface is less sure."""
        misfits, errors = self.landscape.look(positions)
        doubt = (errors - self._errors) / (self.goodness.dispersion * (1 + self._errors))
        return np.round((misfits - self._misfit) / (limit * (1 + np.maximum(doubt.max(1), 0))), 10)

    @cached_property
    def ends(self) -> Array:
        """(parameters, 2, parameters): the positions at which each parameter is lowest and highest."""
        size = len(self.best)
        to_bounds = [
            np.where(np.arange(size) == index, end, self.best) for index in range(size) for end in (0, 1)
        ]
        candidates = np.vstack([self.minima, self.cloud, self._known, to_bounds])
        excesses = self.excess(candidates, 1.0)
        for index, limit in enumerate(self.limits):
            for sign in (-1, 1):
                start = _furthest(candidates[excesses <= limit], index, sign)
                end = push(partial(self.excess, limit=limit), start, index, sign)[None]
                candidates, excesses = np.vstack([candidates, end]), np.r_[excesses, self.excess(end, 1.0)]
        # Another answer is less well explored than the best, so it counts even if it is just beyond a limit.
        inside = (
            np.vstack([candidates[excesses <= limit * (1 + 1e-6)], self.answers]) for limit in self.limits
        )
        return np.array([[_furthest(found, i, sign) for sign in (-1, 1)] for i, found in enumerate(inside)])

    def region_points(self) -> Array:
        """Positions spread over the joint region."""
        found = np.vstack([self.best, self.wandered(2.0), self.ends.reshape(-1, len(self.best))])
        return found[self.excess(found, self.joint_limit) <= 1]

    def correlations(self) -> Array:
        """Near the best fit. Between distinct answers, every parameter would seem to go with every other."""
        near = self.cloud if len(self.answers) == 1 else self._wandered_from(self.best[None], 1.0)
        return np.atleast_2d(np.corrcoef(near.T))

    @cached_property
    def answers(self) -> list[Array]:
        """The minima that fit about as well as the best, and are distinct from each other."""
        found: list[Array] = []
        misfits = self.landscape.misfit(self.minima)
        for minimum in self.minima[misfits <= self._misfit + self.joint_limit]:
            if all(self._differ(minimum, other) for other in found):
                found.append(minimum)
        return found

    def _differ(self, a: Array, b: Array) -> bool:
        """In a parameter that has an effect: moved alone, it would spoil the fit."""
        moves = np.diag(b - a)[np.abs(b - a) > APART]
        worse = self.landscape.misfit(a + np.vstack([moves, moves / 2])) - self.landscape.misfit(a[None])
        return bool(np.any(worse > self.limits.max()))


def _furthest(positions: Array, index: int, sign: int) -> Array:
    return positions[(sign * positions[:, index]).argmax()]
