"""Gaussian processes in several parameters: a random quadratic, plus a departure from it.

    K(z, z') = s (1 + s) + departure² × k(z, z') + K_peak(z, z')        s = z · z' / √parameters

The coordinates z run from −1 to 1 across the window. The kernel k is stationary, and `SkewedPeak` describes
the optional last term. A process becomes a linear model by the Nyström method: if L is the Cholesky factor of
K at some *nodes*, the basis is L⁻¹ K(nodes, z). That is exact at the nodes.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsm

from optistudy.search.space import Array, spread_evenly
from optistudy.search.surrogates.linear import LinearModels
from optistudy.search.surrogates.weights import WeightedPoints
from optistudy.search.tuning import TUNING, Departure

_MOST_NODES = 80
"""The most tried points that become nodes. The cost of a fit is cubic in the nodes."""
_JITTER = 1e-7
"""This share of each node's variance is added to it, so that nodes may lie close together."""
_PEAK_RADII = 1.5
"""A peak levels off at this multiple of the radius of the higher sites."""
_PILOT_DRAWS, _PILOT_SITES = 30, 100
"""The surfaces that show roughly where the peak is, and the sites for each parameter at which they do."""


@dataclass(frozen=True)
class SkewedPeak:
    """A peak whose steepness and power differ from one direction to another.

    A stationary kernel rounds such a peak off, and so puts it confidently too far down its gentle side. With
    r the distance from the apex, and θ the angle between two sites as seen from it,

        K_peak = size² × (ρ² + ρ³ + ρ⁴) × exp(cos θ − 1)        ρ = tanh r × tanh r'
    """

    apex: Array
    frame: Array
    """(parameters, parameters): multiplying by this makes the peak round, with a width of about 1."""
    size: float

    def __call__(self, a: Array, b: Array) -> Array:
        a, b = (a - self.apex) @ self.frame, (b - self.apex) @ self.frame
        from_a, from_b = (np.sqrt((u * u).sum(axis=1, keepdims=True)) + 1e-12 for u in (a, b))
        rho, cosine = np.tanh(from_a) * np.tanh(from_b).T, (a / from_a) @ (b / from_b).T
        return self.size**2 * rho * rho * (1 + rho * (1 + rho)) * np.exp(cosine - 1)


@dataclass(frozen=True)
class Kernel:
    departure: Departure
    frame: Array
    """(parameters, parameters): distances are measured after multiplying by this."""
    active: Array
    """(parameters,) whether the surface depends on each."""
    peak: SkewedPeak | None = None

    def __call__(self, a: Array, b: Array) -> Array:
        """(len(a), len(b)) the prior covariance between two sets of sites, in the window's coordinates t."""
        a, b = (2 * a - 1) * self.active, (2 * b - 1) * self.active
        dot = a @ b.T / math.sqrt(a.shape[1])
        stationary = self._stationary(*(z @ self.frame / self.departure.length for z in (a, b)))
        covariance = dot * (1 + dot) + self.departure.size**2 * stationary
        return covariance + self.peak(a, b) if self.peak else covariance

    def _stationary(self, a: Array, b: Array) -> Array:
        if self.departure.kind == "additive":
            return np.mean([_matern32(np.abs(u[:, None] - v)) for u, v in zip(a.T, b.T, strict=True)], axis=0)
        squared = np.abs((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T)
        return np.exp(-squared / 2) if self.departure.kind == "smooth" else _matern32(np.sqrt(squared))


def _matern32(distance: Array) -> Array:
    scaled = math.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)


class Processes:
    """The kernels that `Tuning` lists, fitted to points at `t`, and then variants of the best so far.

    The `anchors` are further nodes, spread over the window so that untried regions stay uncertain.
    """

    def __init__(self, t: Array, anchors: Array, data: WeightedPoints) -> None:
        self._t, self._data = t, data
        self._size: int = t.shape[1]
        ranks = np.linspace(0, len(t) - 1, min(len(t), _MOST_NODES)).astype(int)
        self._nodes = np.vstack([t[np.argsort(-data.y, kind="stable")[ranks]], anchors])
        self.kernels: list[Kernel] = []
        self.families: list[LinearModels] = []
        self._priors: list[float] = []
        tilted = _whitening_frame(2 * t - 1, data.y)
        tilted /= np.linalg.det(tilted) ** (1 / self._size)
        for departure in TUNING.departures:
            frame = tilted if departure.is_tilted else np.eye(self._size)
            self._fit(Kernel(departure, frame, np.ones(self._size, dtype=bool)), departure.prior)

    def vary_lengths(self) -> None:
        """Double or halve the length scale along each parameter in turn."""
        for j in range(self._size):
            leader = self._leader()
            for factor in (0.5, 2.0):
                frame = (
                    np.where(np.arange(self._size) == j, factor, 1.0)[:, None] * self.kernels[leader].frame
                )
                if self._vary(leader, 1 / 2, frame=frame) > 1e-6:
                    break

    def drop_parameters(self, which: Array) -> Array:
        """Try leaving out each parameter in the mask. Returns each one's log Bayes factor for keeping it."""
        log_bayes_factors = np.full(self._size, math.inf)
        for j in np.flatnonzero(which):
            leader = self._leader()
            active = self.kernels[leader].active & (np.arange(self._size) != j)
            log_bayes_factors[j] = -self._vary(leader, TUNING.rare_shape, active=active)
        return log_bayes_factors

    def add_peaks(self, rng: np.random.Generator) -> None:
        """Add a `SkewedPeak` of each size, whose apex is where the best model so far is highest."""
        base = self._leader()
        active = self.kernels[base].active
        sites = np.vstack(
            [self._t, spread_evenly(_PILOT_SITES * self._size, self._size, rng.random(self._size))]
        )
        z = (2 * sites - 1) * active
        for size, prior_odds in TUNING.peaks:
            heights = np.round(self.families[self._leader()].draw(_PILOT_DRAWS, rng)(sites), 9)
            frame = _whitening_frame(z, heights.mean(axis=0)) / _PEAK_RADII
            # The apex is the mean of the draws' tops, leaving out those on another hill.
            tops = z[np.append(heights.mean(axis=0).argmax(), heights.argmax(axis=1))]
            apex = tops[(((tops - tops[0]) @ frame) ** 2).sum(axis=1) < 1].mean(axis=0)
            self._vary(base, prior_odds, peak=SkewedPeak(apex, frame, size))

    def _leader(self) -> int:
        return int(np.argmax(np.round([family.log_weight for family in self.families], 6)))

    def _vary(self, base: int, prior_odds: float, **changes: Any) -> float:
        """Fit a variant that has these prior odds against the base, and return its log Bayes factor."""
        self._fit(replace(self.kernels[base], **changes), self._priors[base] * prior_odds)
        return self.families[-1].log_weight - self.families[base].log_weight - math.log(prior_odds)

    def _fit(self, kernel: Kernel, prior: float) -> None:
        nodes = self._nodes
        covariance = kernel(nodes, nodes)
        root = np.linalg.cholesky(covariance + np.diag(_JITTER * covariance.diagonal()))

        def basis(sites: Array, _: Array) -> Array:
            # The transposes give BLAS the column order that it works in, without a copy.
            return dtrsm(1.0, root.T, kernel(nodes, sites).T, side=1).T[None]

        self.kernels.append(kernel)
        self._priors.append(prior)
        self.families.append(LinearModels(basis, self._t, self._data, np.log([prior])))


def _whitening_frame(z: Array, heights: Array) -> Array:
    """(parameters, parameters) a map to coordinates in which the higher sites form a round cloud of radius 1.

    In those coordinates a tilted ridge looks like a hill.
    """
    low, high = np.quantile(heights, [0.35, 0.9])
    weights = np.clip((heights - low) / (high - low + 1e-300), 1e-3, 1) ** 2
    values, vectors = np.linalg.eigh(np.cov(z.T, aweights=weights, ddof=0))
    return (vectors / np.sqrt(len(values) * (np.maximum(values, 0) + 0.01 * values.max() + 1e-6))) @ vectors.T
