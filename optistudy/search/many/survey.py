"""Intervals on the optimum's place, from a local regression on trials round the top of a climb.

A design puts trials at the positions x = centre + root @ z. With d parameters, the regression is

    y = b + gᵀz − ½ zᵀHz + (cᵀz) |z|² / d

where g holds the slopes and H the curvatures. The cubic terms c absorb the skew of a lopsided peak, which
would otherwise bias the slopes and shift the top. The top is the maximum of the quadratic part.

The coefficients come from weighted least squares, with a sandwich estimate of their covariance. An interval
is the central 95% of the top over normal draws of the coefficients. It is then widened by a share of the
shift that the cubic terms made. docs/methods/search.md says more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optistudy.search.many.samples import Samples
from optistudy.search.space import Array, Space
from optistudy.search.tuning import TUNING

DRAWS = 400
"""Draws of the coefficients."""
SWEEPS = 40
"""Passes of coordinate ascent that find each quadratic's top within the ranges."""
RADII = (0.55, 1.3)
"""The two shells on which trials lie, in standard deviations. One could not tell a slope from a cubic."""
WIDEST = 0.25
"""The largest standard deviation of a survey in any direction, as a share of the ranges."""
DROP = 8.0
"""A survey aims to put its trials this many standard deviations of a replicate below the top, on average."""
MOST_MISFIT = 0.01
"""The share of the surface's variance that the fit may fail to explain, noise aside."""
REACH = 1.5
"""An interval is given only if it ends within so many of the survey's standard deviations."""
UNCORRECTED = 0.7
"""The share of the cubic terms' shift that is added to each end of an interval.

At a kink, the bias that they leave is about half as large as the shift that they make.
"""
_ROUNDING = 1e-6
"""A fall below this share of the objective's range may be an error of the arithmetic."""


@dataclass(frozen=True)
class SurveyDesign:
    """Trials lie at the positions centre + root @ z, where each component of z has about unit variance."""

    centre: Array
    """(parameters,)"""
    root: Array
    """(parameters, parameters) the Cholesky factor of the trials' covariance."""

    @classmethod
    def of(cls, centre: Array, covariance: Array, space: Space) -> "SurveyDesign":
        """The design with this covariance, narrowed to `WIDEST` and widened to span a parameter's steps."""
        variances, directions = np.linalg.eigh(covariance)
        covariance = (directions * variances.clip(1e-18, WIDEST**2)) @ directions.T
        # A parameter with steps must be tried at several of them.
        missing = (0.8 * space.step_sizes(centre)) ** 2 - covariance.diagonal()
        covariance += np.diag(missing.clip(0) + 1e-6 * covariance.diagonal())
        return cls(centre, np.linalg.cholesky(covariance))

    @property
    def spread(self) -> Array:
        """(parameters,) the standard deviation of the trials' positions."""
        return np.sqrt((self.root * self.root).sum(axis=1))

    def positions(self, count: int, rng: np.random.Generator) -> Array:
        """(count, parameters) in random directions. A position beyond a range is reflected in its end."""
        z = rng.standard_normal((count, len(self.centre)))
        z *= (np.resize(RADII, count) / np.sqrt((z * z).mean(axis=1)))[:, None]
        return (1 - np.abs(1 - np.abs(self.centre + z @ self.root.T))).clip(0, 1)


def term_count(parameters: int) -> int:
    """The terms of the regression: those of a full quadratic, and one cubic term for each parameter."""
    return (parameters + 1) * (parameters + 2) // 2 + parameters


class _Regression(NamedTuple):
    coefficients: Array
    """(terms,) the slopes, the products of pairs of parameters, the constant, and any cubic terms."""
    error_root: Array
    """(terms, terms) the Cholesky factor of their covariance."""
    adequate: bool
    """Whether the regression shows no important lack of fit."""


class Survey:
    """The regression on `samples`, whose latest round was laid out by `design`. Results are positions."""

    def __init__(
        self, samples: Samples, design: SurveyDesign, space: Space, rng: np.random.Generator
    ) -> None:
        self._design, self._space = design, space
        self._whiten = np.linalg.inv(design.root)
        z = (samples.x - design.centre) @ self._whiten.T  # (trials, parameters)
        scale = float(np.abs(samples.y - samples.y[0]).max()) or 1.0
        self._noise = samples.noise / scale
        y = (samples.y - samples.y[0]) / scale
        fit = self._regress(z, y, samples.counts, cubic=True)
        self.adequate = fit.adequate
        """Whether the regression describes the trials. If it does not, there are no intervals."""

        # Row 0 of these arrays is the fit itself, and the other rows are the draws.
        draws = fit.coefficients + rng.standard_normal((DRAWS, len(fit.coefficients))) @ fit.error_root.T
        slopes, curvatures = self._derivatives(np.vstack([fit.coefficients, draws]))
        self._curvature = curvatures[0]
        tops = self._tops(slopes, curvatures)
        low, high = np.quantile(tops[1:], [0.025, 0.975], axis=0, method="nearest")

        without_cubic = self._regress(z, y, samples.counts, cubic=False).coefficients
        bias = UNCORRECTED * np.abs(tops[0] - self._tops(*self._derivatives(without_cubic[None]))[0])
        self.low, self.high = (low - bias).clip(0), (high + bias).clip(max=1)
        reach = REACH * design.spread + space.step_sizes(design.centre)
        within_reach = np.maximum(design.centre - self.low, self.high - design.centre) <= reach
        # The faintest slope puts the top at an end of a range, where the draws pile up as if it were certain.
        inward = (self.low <= 0).astype(float) - (self.high >= 1)
        falls = self._falls_clearly(tops[0], inward * design.spread, slopes, curvatures)
        self.has_interval = self.adequate & within_reach & (falls | (inward == 0))
        """(parameters,) whether the positions `low` and `high` can be trusted."""
        self.least_error = design.spread / 100
        """(parameters,) a margin for the error of the quadratic itself, which remains without noise."""
        self.point = tops[0] if self.adequate else design.centre
        if self.adequate and not self.has_interval.all():
            self.point = self._cautious_top(slopes, curvatures)

    def next_design(self) -> SurveyDesign:
        """A design round the estimate, as wide in each direction as it takes for the objective to fall by
        `DROP`.

        Its variance changes by a limited factor in a round. After a lack of fit, it shrinks in every
        direction.
        """
        eigenvalues, directions = np.linalg.eigh(self._curvature)
        wanted = 2 * DROP * self._noise / len(eigenvalues)
        stretch = (
            (wanted / eigenvalues.clip(1e-300)).clip(0.4, 4)
            if self.adequate
            else np.full(len(eigenvalues), 0.3)
        )
        root = self._design.root @ directions * np.sqrt(stretch)
        return SurveyDesign.of(self.point, root @ root.T, self._space)

    def _regress(self, z: Array, y: Array, counts: Array, cubic: bool) -> _Regression:
        """Weighted least squares, with or without the cubic terms."""
        first, second = np.triu_indices(z.shape[1])
        radius_squared = (z * z).mean(axis=1, keepdims=True)
        cubic_terms = [z * radius_squared] if cubic else []
        terms = np.hstack([z, z[:, first] * z[:, second], np.ones_like(radius_squared), *cubic_terms])
        # Trials of an earlier and wider round count less, since the fit need not hold so far out.
        weights = np.sqrt(counts) / np.maximum(radius_squared[:, 0] / RADII[1] ** 2, 1) ** 1.5
        terms *= weights[:, None]  # (trials, terms)
        # A tiny ridge penalty fixes collinear terms, such as the square of a parameter that has two values.
        gram = terms.T @ terms
        pseudoinverse = np.linalg.solve(gram + 1e-9 * np.diag(gram.diagonal() + 1e-9), terms.T)
        coefficients = pseudoinverse @ (weights * y)
        residuals = weights * y - terms @ coefficients
        freedom = (1 - (terms * pseudoinverse.T).sum(axis=1)).clip(0.02)  # 1 less each trial's leverage
        # The HC2 sandwich estimate holds whether a residual is noise or misfit, and however the noise varies.
        influence = pseudoinverse * (residuals / np.sqrt(freedom))
        covariance = influence @ influence.T
        error_root = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-30))
        return _Regression(
            coefficients, error_root, self._is_adequate(y, counts, weights, residuals, freedom)
        )

    def _is_adequate(self, y: Array, counts: Array, weights: Array, residuals: Array, freedom: Array) -> bool:
        """A lack-of-fit test, on weighted sums of squares. Every array is (trials,).

        The residuals may exceed the noise by two standard errors, and by a small share of the signal.
        """
        squared_weights = weights * weights
        noise = self._noise**2 * (squared_weights / counts).sum()
        unexplained = (residuals * residuals / freedom).sum()
        total = (squared_weights * (y - np.average(y, weights=squared_weights)) ** 2).sum()
        by_chance = 2 * noise * math.sqrt(2 / freedom.sum() + 2 / max((counts - 1).sum(), 1))
        return bool(unexplained - noise - by_chance <= MOST_MISFIT * max(total - noise, 0))

    def _derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """From (fits, terms) to the slopes g, (fits, parameters), and H, (fits, parameters, parameters)."""
        size = len(self._space)
        first, second = np.triu_indices(size)
        upper = np.zeros((len(coefficients), size, size))
        upper[:, first, second] = coefficients[:, size : size + len(first)]
        return coefficients[:, :size], -(upper + upper.transpose(0, 2, 1))

    def _falls_clearly(self, top: Array, moves: Array, slopes: Array, curvatures: Array) -> Array:
        """(parameters,) whether the objective is significantly lower after each one's own move from `top`."""
        z, steps = self._whiten @ (top - self._design.centre), self._whiten * moves  # A column for each move.
        falls = ((curvatures @ steps) * steps).sum(axis=1) / 2 - (slopes - curvatures @ z) @ steps
        return falls[0] > TUNING.clear_errors * falls[1:].std(axis=0) + _ROUNDING

    def _cautious_top(self, slopes: Array, curvatures: Array) -> Array:
        """The fit's top, with each curvature raised to at least its own uncertainty.

        The estimate then stays near the centre in any direction along which the top is nearly level.
        """
        eigenvalues, directions = np.linalg.eigh(curvatures[0])
        uncertainty = 2 * float(np.linalg.norm(curvatures[1:] - curvatures[0], axis=1).mean())
        stiffened = (directions * np.maximum(eigenvalues, uncertainty)) @ directions.T
        return self._tops(slopes[:1], stiffened[None], within=REACH * self._design.spread)[0]

    def _tops(self, slopes: Array, curvatures: Array, within: Array | float = 1.0) -> Array:
        """(fits, parameters) the position of each quadratic's top, in the ranges and `within` of the centre.

        A Newton step gives the start, and coordinate ascent then deals with the ends of the ranges. The
        second half of its sweeps also keeps to the parameters' steps.
        """
        centre = self._design.centre
        low, high = np.maximum(-centre, -within), np.minimum(1 - centre, within)
        eigenvalues, directions = np.linalg.eigh(curvatures)
        newton_steps = np.einsum("nij,ni->nj", directions, slopes) / np.maximum(np.abs(eigenvalues), 1e-12)
        moves = (np.einsum("nij,nj->ni", directions, newton_steps) @ self._design.root.T).clip(low, high)
        # From here on, derivatives are with respect to the positions, rather than to z.
        slopes, curvatures = slopes @ self._whiten, self._whiten.T @ curvatures @ self._whiten
        for sweep in range(SWEEPS):
            for j, axis in enumerate(self._space.axes):
                curvature = curvatures[:, j, j]
                slope = slopes[:, j] - (curvatures[:, j] * moves).sum(axis=1) + curvature * moves[:, j]
                uphill = np.where(slope > curvature * moves[:, j], high[j], low[j])
                best = np.where(curvature > 0, (slope / curvature.clip(1e-30)).clip(low[j], high[j]), uphill)
                moves[:, j] = axis.snap(centre[j] + best) - centre[j] if sweep >= SWEEPS // 2 else best
        return (centre + moves).round(12).clip(0, 1)
