"""Gaussian processes on the cube from -1 to 1: a quadratic, and various departures from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.corners import Corners
from optistudy.search.surrogates.evidence import Weighted, allot, log_sum
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class Kernel:
    kind: str
    """One of smooth (squared exponential), rough (Matérn 3/2) and additive (a Matérn 3/2 a parameter)."""
    length: float
    departure: float
    """Standard deviation of the departure from the quadratic, in units of the quadratic's."""
    frame: Array
    """(parameters, parameters): distances are measured after multiplying by this."""
    active: Array
    """(parameters,) whether the surface depends on each."""
    bends: tuple[tuple[int, float, int], ...] = ()
    """Each a parameter, a knot, and the side (-1 or 1) on which the surface changes twice as fast."""

    def __call__(self, a: Array, b: Array) -> Array:
        a, b = self._moved(a), self._moved(b)
        dot = a @ b.T / math.sqrt(a.shape[1])
        a, b = a @ self.frame / self.length, b @ self.frame / self.length
        if self.kind == "additive":
            near = sum(_matern32(np.abs(a[:, None, j] - b[:, j])) for j in range(a.shape[1])) / a.shape[1]
        else:
            squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
            near = np.exp(-squared / 2) if self.kind == "smooth" else _matern32(np.sqrt(np.abs(squared)))
        return dot * (1 + dot) + self.departure**2 * near

    def _moved(self, z: Array) -> Array:
        z = z * self.active
        for j, knot, side in self.bends:
            z[:, j] += side * np.abs(z[:, j] - knot) / 3
        return z


def _matern32(distance: Array) -> Array:
    scaled = math.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)


class Process:
    """One kernel fitted to points at `z`, at every amplitude."""

    def __init__(self, kernel: Kernel, z: Array, data: Weighted, log_prior: float) -> None:
        self.kernel, self.log_prior, self._z, self._data = kernel, log_prior, z, data
        self.active = kernel.active
        self._share = data.weight**2 / (data.weight**2).sum()
        covariance = kernel(z, z)
        # Centring both ways integrates out the unknown level.
        covariance -= self._share @ covariance
        covariance -= (covariance @ self._share)[:, None]
        values, self._vectors = np.linalg.eigh(covariance * data.weight * data.weight[:, None])
        self._growth = 1 + data.amplitudes[:, None] ** 2 * np.maximum(values, 0)
        self._squares = (1 / self._growth) @ ((data.y * data.weight) @ self._vectors) ** 2
        evidence = data.log_evidence(np.log(self._growth).sum(axis=1), self._squares)
        self.logs = evidence + log_prior - math.log(len(evidence))
        """(amplitudes,) log of prior times evidence."""
        self.plain_logs = self.logs
        """The part of it that has no corner."""
        self._corners: Corners | None = None

    def peak(self) -> Array:
        """Roughly where the fit is highest."""
        data, likeliest = self._data, np.argmax(np.round(self.logs, 6))
        miss = self._vectors @ ((data.y * data.weight) @ self._vectors / self._growth[likeliest])
        return self._z[np.argsort(np.round(miss / data.weight - data.y, 10), kind="stable")[:3]].mean(axis=0)

    def allow_corners(self) -> None:
        def whiten(columns: Array) -> Array:
            centred = (columns - self._share @ columns) * self._data.weight[:, None]
            return self._vectors.T @ centred / np.sqrt(self._growth)[:, :, None]

        if self._corners is None:
            z = self._z * self.kernel.active
            self._corners = Corners(
                z, self.peak() * self.kernel.active, self._data, whiten, np.log(self._growth).sum(axis=1)
            )
            self.plain_logs = self.logs + len(z.T) * math.log(1 - math.fsum(TUNING.corner))
            self.logs = self.logs + self._corners.log_factor

    def draw(self, count: int, anchors: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Posterior surfaces, as a function from (sites, parameters) to (count, sites).

        Prior surfaces are drawn at the points and `anchors`, interpolated, and corrected to fit the data.
        """
        data, points = self._data, len(self._z)
        picks = allot(self.logs, count)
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
        miss = target - coefficients @ covariance[:, :points]
        miss -= (miss @ self._share)[:, None]
        correction = (
            ((miss * data.weight) @ self._vectors / self._growth[picks]) @ self._vectors.T * data.weight
        )
        coefficients[:, :points] += amplitude**2 * correction
        level = data.level + (target - coefficients @ covariance[:, :points]) @ self._share
        return lambda z: coefficients @ self.kernel(nodes, z) + level[:, None] + corners(z * active)


def candidates(z: Array, data: Weighted, whole: Array, thorough: bool) -> tuple[list[Process], Array]:
    """The fitted kernels, and for each parameter the log Bayes factor for its mattering.

    After the listed kernels, the best so far is varied along each parameter in turn. Only a parameter whose
    `whole` range is in the cube can be found not to matter.
    """
    size = z.shape[1]
    plain, every = np.eye(size), np.ones(size, dtype=bool)
    menus = [(plain, TUNING.kernels), (_frame(z, data), TUNING.tilted)][: 2 if thorough else 1]
    fits = [
        Process(Kernel(kind, length, departure, frame, every), z, data, math.log(prior))
        for frame, menu in menus
        for kind, length, departure, prior in menu
    ]

    def leader() -> Process:
        return fits[int(np.argmax(np.round([log_sum(fit.logs) for fit in fits], 6)))]

    def vary(base: Process, odds: float, **changes: Any) -> float:
        """Adds the variant, and returns its log Bayes factor against the base."""
        fits.append(Process(replace(base.kernel, **changes), z, data, base.log_prior + math.log(odds)))
        return log_sum(fits[-1].logs) - log_sum(base.logs) - math.log(odds)

    for j in range(size if TUNING.rescaled else 0):
        base = leader()
        for factor in (0.5, 2.0):
            scales = np.where(np.arange(size) == j, factor, 1.0)[:, None]
            if vary(base, TUNING.rescaled, frame=scales * base.kernel.frame) > 1e-6:
                break
    variation = np.full(size, math.inf)
    if not thorough:
        return fits, variation
    for j in map(int, np.flatnonzero(whole)):
        base = leader()
        variation[j] = -vary(base, TUNING.constant, active=base.active & (np.arange(size) != j))
    fits[0].allow_corners()
    # Corners on a quadratic are exact. On a hill of another shape, a lopsided axis stands in for them.
    for j in range(size if TUNING.bent else 0):
        base = leader()
        if base is fits[0] or not base.active[j]:
            continue
        peak, bends = base.peak()[j], base.kernel.bends
        left, right = (vary(base, TUNING.bent, bends=(*bends, (j, peak + 0.05 * s, s))) for s in (-1, 1))
        side = 1 if right > left + 1e-6 else -1
        if max(left, right) > -3:
            for shift in (-0.04, 0.14, 0.25):
                vary(base, TUNING.bent, bends=(*bends, (j, peak + shift * side, side)))
    leader().allow_corners()
    return fits, variation


def _frame(z: Array, data: Weighted) -> Array:
    """Coordinates in which the better points form a round cloud, so that a tilted ridge looks like a hill."""
    top = np.quantile(data.y, 0.9)
    height = np.clip(
        (data.y - np.quantile(data.y, 0.35)) / (top - np.quantile(data.y, 0.35) + 1e-300), 1e-3, 1
    )
    values, vectors = np.linalg.eigh(np.cov(z.T, aweights=height**2, ddof=0))
    scales = 1 / np.sqrt(np.maximum(values, 0) + 0.01 * values.max() + 1e-6)
    return (vectors * scales / np.exp(np.log(scales).mean())) @ vectors.T
