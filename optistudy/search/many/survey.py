"""Where the optimum is, from trials scattered round the top of a climb.

A quadratic is fitted to them, with one cubic term a direction: those through which a lopsided peak would
shift the quadratic's top. The intervals are the spread of the top over draws of the coefficients.
docs/methods/search.md has the method.
"""

import math
from dataclasses import dataclass

import numpy as np

from optistudy.search.many.samples import Samples
from optistudy.search.space import Array, Space

DRAWS = 400
SWEEPS = 40
RADII = (0.55, 1.3)
"""Trials lie on two shells, in standard deviations. On one, a slope could not be told from a cubic term."""
WIDEST = 0.25
"""The largest standard deviation of a survey in any direction, as a share of the ranges."""
DROP = 8.0
"""A survey is shaped so that its trials lie this many sds of a replicate below the top, on average."""
MOST_MISFIT = 0.01
"""The share of the surface's variance that the fit may fail to explain, noise aside."""
REACH = 1.5
"""An interval is given only if it ends within so many of the survey's standard deviations."""
UNCORRECTED = 0.7
"""At a kink, the cubic terms leave about half as much of the top's shift as they correct."""


@dataclass(frozen=True)
class Design:
    """Trials lie at centre + root @ z, for z of unit variance. All is in positions from 0 to 1."""

    centre: Array
    root: Array

    @classmethod
    def of(cls, centre: Array, covariance: Array, space: Space) -> "Design":
        variances, directions = np.linalg.eigh(covariance)
        covariance = (directions * variances.clip(1e-18, WIDEST**2)) @ directions.T
        # A parameter with steps must be tried at several of them.
        missing = (0.8 * step_sizes(space, centre)) ** 2 - covariance.diagonal()
        covariance += np.diag(missing.clip(0) + 1e-6 * covariance.diagonal())
        return cls(centre, np.linalg.cholesky(covariance))

    @property
    def spread(self) -> Array:
        return np.sqrt((self.root * self.root).sum(axis=1))

    def positions(self, count: int, rng: np.random.Generator) -> Array:
        """What would pass an end of a range is mirrored in it."""
        z = rng.standard_normal((count, len(self.centre)))
        z *= (np.resize(RADII, count) / np.sqrt((z * z).mean(axis=1)))[:, None]
        return (1 - np.abs(1 - np.abs(self.centre + z @ self.root.T))).clip(0, 1)


def step_sizes(space: Space, at: Array) -> Array:
    """In positions; 0 for a parameter without steps."""
    return np.array(
        [
            axis.position(axis.unrounded(x) + (axis.step or 0)) - axis.position(axis.unrounded(x))
            for axis, x in zip(space.axes, at, strict=True)
        ]
    )


def term_count(parameters: int) -> int:
    return (parameters + 1) * (parameters + 2) // 2 + parameters


class Survey:
    """The fit to `samples`, the latest of which were laid out by `design`."""

    def __init__(self, samples: Samples, design: Design, space: Space, rng: np.random.Generator) -> None:
        self._design, self._space = design, space
        self._whiten = np.linalg.inv(design.root)
        z = (samples.x - design.centre) @ self._whiten.T
        scale = float(np.abs(samples.y - samples.y[0]).max()) or 1.0
        self._noise = samples.noise / scale
        y = (samples.y - samples.y[0]) / scale
        coefficients, errors, self.fits = self._regress(z, y, samples.counts, cubic=True)
        plain = self._regress(z, y, samples.counts, cubic=False)[0]
        draws = coefficients + rng.standard_normal((DRAWS, len(errors.T))) @ errors.T
        slopes, curvatures = self._derivatives(np.vstack([coefficients, draws]))
        self._curvature = curvatures[0]
        tops = self._tops(slopes, curvatures)
        low, high = np.quantile(tops[1:], [0.025, 0.975], axis=0, method="nearest")
        doubt = UNCORRECTED * np.abs(tops[0] - self._tops(*self._derivatives(plain[None]))[0])
        self.low, self.high = (low - doubt).clip(0), (high + doubt).clip(max=1)
        reach = REACH * design.spread + step_sizes(space, design.centre)
        self.placed = self.fits & (np.maximum(design.centre - self.low, self.high - design.centre) <= reach)
        """For each parameter, whether `low` and `high` can be trusted."""
        self.least_error = design.spread / 100
        self.point = tops[0] if self.fits else design.centre
        if self.fits and not self.placed.all():
            self.point = self._cautious(slopes, curvatures)

    def next_design(self) -> Design:
        """Round the estimate, and in each direction as wide as the noise calls for."""
        bends, directions = np.linalg.eigh(self._curvature)
        wanted = 2 * DROP * self._noise / len(bends)
        stretch = (wanted / bends.clip(1e-300)).clip(0.4, 4) if self.fits else np.full(len(bends), 0.3)
        root = self._design.root @ directions * np.sqrt(stretch)
        return Design.of(self.point, root @ root.T, self._space)

    def _regress(self, z: Array, y: Array, counts: Array, cubic: bool) -> tuple[Array, Array, bool]:
        """The coefficients, a root of their covariance, and whether the fit describes the trials."""
        first, second = np.triu_indices(z.shape[1])
        squared = (z * z).mean(axis=1, keepdims=True)
        terms = np.hstack([z, z[:, first] * z[:, second], np.ones_like(squared), *[z * squared] * cubic])
        # Trials of an earlier and wider round count less, since the fit need not hold so far out.
        weights = np.sqrt(counts) / np.maximum(squared[:, 0] / RADII[1] ** 2, 1) ** 1.5
        terms *= weights[:, None]
        # The ridge settles terms that no trials tell apart, as the square of a parameter with two values.
        gram = terms.T @ terms
        influence = np.linalg.solve(gram + 1e-9 * np.diag(gram.diagonal() + 1e-9), terms.T)
        coefficients = influence @ (weights * y)
        kept = (1 - (terms * influence.T).sum(axis=1)).clip(0.02)
        residuals = weights * y - terms @ coefficients
        # The sandwich estimate holds whether a residual is noise or misfit, and however the noise varies.
        shares = influence * (residuals / np.sqrt(kept))
        covariance = shares @ shares.T
        errors = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-30))
        squares = weights * weights
        noise = self._noise**2 * (squares / counts).sum()
        unexplained = (residuals * residuals / kept).sum()
        whole = (squares * (y - np.average(y, weights=squares)) ** 2).sum()
        by_chance = 2 * noise * math.sqrt(2 / kept.sum() + 2 / max((counts - 1).sum(), 1))
        return (
            coefficients,
            errors,
            bool(unexplained - noise - by_chance <= MOST_MISFIT * max(whole - noise, 0)),
        )

    def _derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """At the design's centre and in its units: the slopes, and the second derivatives negated."""
        size = len(self._space)
        first, second = np.triu_indices(size)
        upper = np.zeros((len(coefficients), size, size))
        upper[:, first, second] = coefficients[:, size : size + len(first)]
        return coefficients[:, :size], -(upper + upper.transpose(0, 2, 1))

    def _cautious(self, slopes: Array, curvatures: Array) -> Array:
        """The fit's top, but hardly moved from the centre in a direction whose curvature is in doubt."""
        bends, directions = np.linalg.eigh(curvatures[0])
        doubt = 2 * float(np.linalg.norm(curvatures[1:] - curvatures[0], axis=1).mean())
        firm = (directions * np.maximum(bends, doubt)) @ directions.T
        return self._tops(slopes[:1], firm[None], within=REACH * self._design.spread)[0]

    def _tops(self, slopes: Array, curvatures: Array, within: Array | float = 1.0) -> Array:
        """Each quadratic's nearest top in the ranges: Newton's step, and then one parameter at a time."""
        centre = self._design.centre
        low, high = np.maximum(-centre, -within), np.minimum(1 - centre, within)
        bends, directions = np.linalg.eigh(curvatures)
        along = np.einsum("nij,ni->nj", directions, slopes) / np.maximum(np.abs(bends), 1e-12)
        moves = (np.einsum("nij,nj->ni", directions, along) @ self._design.root.T).clip(low, high)
        slopes, curvatures = slopes @ self._whiten, self._whiten.T @ curvatures @ self._whiten
        for sweep in range(SWEEPS):
            for j, axis in enumerate(self._space.axes):
                bend = curvatures[:, j, j]
                slope = slopes[:, j] - (curvatures[:, j] * moves).sum(axis=1) + bend * moves[:, j]
                uphill = np.where(slope > bend * moves[:, j], high[j], low[j])
                best = np.where(bend > 0, (slope / bend.clip(1e-30)).clip(low[j], high[j]), uphill)
                moves[:, j] = axis.snap(centre[j] + best) - centre[j] if sweep >= SWEEPS // 2 else best
        return (centre + moves).round(12).clip(0, 1)
