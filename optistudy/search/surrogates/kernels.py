"""Gaussian processes: a random quadratic, plus a stationary departure from it.

    K(z, z') = s (1 + s) + departure² × k(z, z')        s = z · z' / √parameters

The coordinates z run from −1 to 1 across the window, and k is a squared-exponential or Matérn 3/2 kernel. The
other notation is that of the package's docstring.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.corners import Corners
from optistudy.search.surrogates.evidence import WeightedPoints, log_sum_exp, systematic_sample
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class Kernel:
    kind: str
    """One of "smooth" (squared exponential), "rough" (Matérn 3/2) and "additive" (a Matérn 3/2 for each
    parameter).
    """
    length: float
    """The length scale, in units of z."""
    departure: float
    """Standard deviation of the departure from the quadratic, in units of the quadratic's."""
    frame: Array
    """(parameters, parameters): distances are measured after multiplying by this."""
    active: Array
    """(parameters,) whether the surface depends on each."""
    bends: tuple[tuple[int, float, int], ...] = ()
    """Each a parameter, a knot, and the side (-1 or 1) on which the surface changes twice as fast."""

    def __call__(self, a: Array, b: Array) -> Array:
        """(len(a), len(b)) the prior covariance between two sets of sites, each (sites, parameters)."""
        a, b = self._warped(a), self._warped(b)
        dot = a @ b.T / math.sqrt(a.shape[1])
        a, b = a @ self.frame / self.length, b @ self.frame / self.length
        if self.kind == "additive":
            stationary = (
                sum(_matern32(np.abs(a[:, None, j] - b[:, j])) for j in range(a.shape[1])) / a.shape[1]
            )
        else:
            squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
            stationary = (
                np.exp(-squared / 2) if self.kind == "smooth" else _matern32(np.sqrt(np.abs(squared)))
            )
        return dot * (1 + dot) + self.departure**2 * stationary

    def bent(self, parameter: int, knot: float, side: int) -> "Kernel":
        return replace(self, bends=(*self.bends, (parameter, knot, side)))

    def _warped(self, z: Array) -> Array:
        z = z * self.active
        for j, knot, side in self.bends:
            z[:, j] += side * np.abs(z[:, j] - knot) / 3
        return z


def _matern32(distance: Array) -> Array:
    scaled = math.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)


class GaussianProcess:
    """One kernel, fitted at every amplitude to points at `z`, which is (points, parameters)."""

    def __init__(self, kernel: Kernel, z: Array, data: WeightedPoints, log_prior: float) -> None:
        self.kernel, self.log_prior, self._z, self._data = kernel, log_prior, z, data
        self.active = kernel.active
        self._mean_weights = data.weight**2 / (data.weight**2).sum()
        covariance = kernel(z, z)
        # Centring the rows and the columns on their weighted means projects out the level.
        covariance -= self._mean_weights @ covariance
        covariance -= (covariance @ self._mean_weights)[:, None]
        values, self._vectors = np.linalg.eigh(covariance * data.weight * data.weight[:, None])
        self._precision_ratio = 1 + data.amplitudes[:, None] ** 2 * np.maximum(values, 0)
        self._squares = (1 / self._precision_ratio) @ ((data.y * data.weight) @ self._vectors) ** 2
        evidence = data.log_evidence(np.log(self._precision_ratio).sum(axis=1), self._squares)
        self.log_weights = evidence + log_prior - math.log(len(evidence))
        """(amplitudes,) the log of prior probability times evidence."""
        self.log_weights_without_corners = self.log_weights
        """(amplitudes,) the same for the models that have no corner."""
        self._corners: Corners | None = None

    def peak(self) -> Array:
        """(parameters,) roughly where the fit is highest: the mean of its three highest points."""
        data, likeliest = self._data, np.argmax(np.round(self.log_weights, 6))
        residuals = self._vectors @ (
            (data.y * data.weight) @ self._vectors / self._precision_ratio[likeliest]
        )
        return self._z[np.argsort(np.round(residuals / data.weight - data.y, 10), kind="stable")[:3]].mean(
            axis=0
        )

    def allow_corners(self) -> None:
        """Average also over models that add a corner to this process. See `corners`."""

        def whiten(columns: Array) -> Array:
            centred = (columns - self._mean_weights @ columns) * self._data.weight[:, None]
            return self._vectors.T @ centred / np.sqrt(self._precision_ratio)[:, :, None]

        if self._corners is None:
            z = self._z * self.kernel.active
            self._corners = Corners(
                z,
                self.peak() * self.kernel.active,
                self._data,
                whiten,
                np.log(self._precision_ratio).sum(axis=1),
            )
            self.log_weights_without_corners = self.log_weights + len(z.T) * math.log(
                1 - math.fsum(TUNING.corner)
            )
            self.log_weights = self.log_weights + self._corners.log_factor

    def draw(self, count: int, anchors: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Draw posterior surfaces, as a function from (sites, parameters) to (count, sites) heights.

        This is pathwise conditioning (Matheron's rule). Prior surfaces are drawn at the points and at the
        `anchors`, are interpolated by the kernel, and are then corrected by their residuals from the data.
        """
        data, points = self._data, len(self._z)
        picks = systematic_sample(self.log_weights, count)
        if self._corners is None:
            factor, corners = data.noise_factors(self._squares[picks], rng), lambda z: np.zeros((count, 1))
        else:
            factor, corners = self._corners.draw(picks, rng)
        factor, active = factor[:, None], self.kernel.active
        amplitude = data.amplitudes[picks, None]
        nodes = np.vstack([self._z, anchors])
        covariance = self.kernel(nodes, nodes)
        jitter = 1e-7 * self.kernel.departure**2 + 1e-9
        root = np.linalg.cholesky(covariance + jitter * np.eye(len(nodes)))
        coefficients = (
            np.linalg.solve(root.T, rng.standard_normal((len(nodes), count))).T * amplitude * factor
        )
        target = (
            data.y - corners(self._z * active) + factor * rng.standard_normal((count, points)) / data.weight
        )
        residuals = target - coefficients @ covariance[:, :points]
        residuals -= (residuals @ self._mean_weights)[:, None]
        correction = (
            ((residuals * data.weight) @ self._vectors / self._precision_ratio[picks])
            @ self._vectors.T
            * data.weight
        )
        coefficients[:, :points] += amplitude**2 * correction
        level = data.level + (target - coefficients @ covariance[:, :points]) @ self._mean_weights
        return lambda z: coefficients @ self.kernel(nodes, z) + level[:, None] + corners(z * active)


def fit_processes(
    z: Array, data: WeightedPoints, spans_range: Array, thorough: bool
) -> tuple[list[GaussianProcess], Array]:
    """The fitted processes, and (parameters,) the log Bayes factor for each parameter having an effect.

    The kernels that `Tuning` lists are fitted first. Then the best so far is varied along each parameter in
    turn: its length scale is changed, and if the fit is `thorough`, the parameter is dropped and its flanks
    are made unequal. A parameter is dropped only if the window spans its range, which the mask `spans_range`
    says.
    """
    size = z.shape[1]
    fits = _fit_listed_kernels(z, data, tilted=thorough)

    def leader() -> GaussianProcess:
        return fits[int(np.argmax(np.round([log_sum_exp(fit.log_weights) for fit in fits], 6)))]

    def vary(base: GaussianProcess, odds: float, kernel: Kernel) -> float:
        """Fit a variant that has these prior odds against the base, and return its log Bayes factor."""
        fits.append(GaussianProcess(kernel, z, data, base.log_prior + math.log(odds)))
        return log_sum_exp(fits[-1].log_weights) - log_sum_exp(base.log_weights) - math.log(odds)

    for j in range(size if TUNING.rescaled else 0):
        base = leader()
        for factor in (0.5, 2.0):
            scales = np.where(np.arange(size) == j, factor, 1.0)[:, None]
            if vary(base, TUNING.rescaled, replace(base.kernel, frame=scales * base.kernel.frame)) > 1e-6:
                break
    log_bayes_factors = np.full(size, math.inf)
    if not thorough:
        return fits, log_bayes_factors
    for j in map(int, np.flatnonzero(spans_range)):
        base = leader()
        without_parameter = replace(base.kernel, active=base.active & (np.arange(size) != j))
        log_bayes_factors[j] = -vary(base, TUNING.constant, without_parameter)
    fits[0].allow_corners()
    # The first kernel is nearly a quadratic, on which corners are exact. On a hill of another shape, unequal
    # flanks are modelled by stretching the coordinate on one side of a knot.
    for j in range(size if TUNING.bent else 0):
        base = leader()
        if base is fits[0] or not base.active[j]:
            continue
        peak = base.peak()[j]
        left = vary(base, TUNING.bent, base.kernel.bent(j, peak - 0.05, -1))
        right = vary(base, TUNING.bent, base.kernel.bent(j, peak + 0.05, 1))
        side = 1 if right > left + 1e-6 else -1
        if max(left, right) > -3:
            for shift in (-0.04, 0.14, 0.25):
                vary(base, TUNING.bent, base.kernel.bent(j, peak + shift * side, side))
    leader().allow_corners()
    return fits, log_bayes_factors


def _fit_listed_kernels(z: Array, data: WeightedPoints, tilted: bool) -> list[GaussianProcess]:
    """The kernels that `Tuning` lists along the parameters' own axes, and optionally its tilted ones."""
    size = z.shape[1]
    frames = [(np.eye(size), TUNING.kernels)]
    if tilted:
        frames.append((_whitening_frame(z, data), TUNING.tilted))
    return [
        GaussianProcess(
            Kernel(kind, length, departure, frame, np.ones(size, dtype=bool)), z, data, math.log(prior)
        )
        for frame, kernels in frames
        for kind, length, departure, prior in kernels
    ]


def _whitening_frame(z: Array, data: WeightedPoints) -> Array:
    """(parameters, parameters) a map to coordinates in which the better points form a round cloud.

    In those coordinates a tilted ridge looks like a hill.
    """
    top = np.quantile(data.y, 0.9)
    height = np.clip(
        (data.y - np.quantile(data.y, 0.35)) / (top - np.quantile(data.y, 0.35) + 1e-300), 1e-3, 1
    )
    values, vectors = np.linalg.eigh(np.cov(z.T, aweights=height**2, ddof=0))
    scales = 1 / np.sqrt(np.maximum(values, 0) + 0.01 * values.max() + 1e-6)
    return (vectors * scales / np.exp(np.log(scales).mean())) @ vectors.T
