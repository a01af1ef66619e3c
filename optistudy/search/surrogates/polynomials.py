"""Smooth curves: Chebyshev series whose terms fade at various rates, on straight and stretched axes."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted, allot, log_sum
from optistudy.search.tuning import TUNING

TERMS = 40


@cache
def _spectra(terms: int, *models: tuple[str, float, float]) -> tuple[Array, Array]:
    """Prior standard deviations, (models, terms), and log priors. Terms beyond the square fade at a rate."""
    k = np.maximum(np.arange(1.0, terms + 1), 2)
    sds = np.array([rate ** (k - 2) if law == "geometric" else (k / 2) ** -rate for law, rate, _ in models])
    sds = np.where(sds > 1e-5, sds, 0) / np.sqrt((sds**2).sum(axis=1, keepdims=True) / 2)
    return sds, np.log([prior for *_, prior in models])


Warp = Callable[[Array], Array]
"""A monotonic map of [0, 1] onto itself."""


def _logarithmic(stretch: float) -> Warp:
    """Makes a skewed peak nearly a parabola. A negative stretch magnifies the upper end."""
    return lambda t: np.log1p(abs(stretch) * (t if stretch > 0 else 1 - t)) / math.log1p(abs(stretch))


def _sigmoid(centre: float, width: float) -> Warp:
    """Makes a bell with long tails nearly a parabola."""
    low, high = math.tanh(-centre / width), math.tanh((1 - centre) / width)
    return lambda t: (np.tanh((t - centre) / width) - low) / (high - low)


def _axes(t: Array, data: Weighted) -> list[tuple[Warp, tuple[Array, Array]]]:
    axes: list[tuple[Warp, tuple[Array, Array]]] = [(lambda t: t, _spectra(TERMS, *TUNING.straight))]
    for stretch, rate, weight in TUNING.stretched:
        axes += [(_logarithmic(end * stretch), _spectra(10, ("geometric", rate, weight))) for end in (1, -1)]
    heights = np.interp(np.linspace(0, 1, 101), t, data.y)
    upper = np.maximum(heights - ((data.y - 1 / data.weight).max() + heights.min()) / 2, 0)
    if 0 < (share := float(np.mean(upper > 0))) < TUNING.bell_share:
        centre = round(float(upper @ np.linspace(0, 1, 101) / upper.sum()), 6)
        axes += [
            (_sigmoid(centre, factor * share), _spectra(12, *TUNING.bell)) for factor in TUNING.bell_widths
        ]
    return axes


def chebyshev(t: Array, terms: int) -> Array:
    """(len(t), terms): T_1 to T_terms, shifted to [0, 1]."""
    u = np.clip(2 * t - 1, -1, 1)
    turn = u + 1j * np.sqrt(1 - u * u)
    return np.vander(turn, terms + 1, increasing=True)[:, 1:].real


class Polynomials:
    """The whole family, fitted to points at positions `t` in [0, 1]."""

    def __init__(self, t: Array, data: Weighted) -> None:
        self._data = data
        self._means = []
        self._models = []
        logs, squares = [], []
        power = data.amplitudes[:, None] ** 2
        self._axes = _axes(t, data)
        for axis, (warp, (sds, priors)) in enumerate(self._axes):
            basis = chebyshev(warp(t), sds.shape[1])
            self._means.append(data.weight**2 @ basis / (data.weight**2).sum())
            basis = (basis - self._means[-1]) * data.weight[:, None]
            gram, pull = basis.T @ basis, basis.T @ (data.y * data.weight)
            for padded, prior in zip(sds, priors, strict=True):
                sd = padded[padded > 0]
                values, vectors = np.linalg.eigh(gram[: len(sd), : len(sd)] * sd * sd[:, None])
                along = (pull[: len(sd)] * sd) @ vectors
                growth = 1 + power * np.maximum(values, 0)
                variance = power / growth
                squares.append(data.total - variance @ along**2)
                logs.append(prior + data.log_evidence(np.log(growth).sum(axis=1), squares[-1]))
                self._models.append((axis, sd, vectors, along, variance))
        self._squares = np.array(squares)
        self.logs = np.array(logs) - math.log(len(power))
        """(models, amplitudes) log of prior times evidence."""
        self.plain_log = log_sum(self.logs[: len(TUNING.straight) + 2 * len(TUNING.stretched)])
        """The part of it that is not a bell's, whose axis the data have chosen."""

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Posterior curves, as a function from positions to (count, positions)."""
        picks = allot(self.logs, count)
        model, amplitude = np.divmod(picks, self.logs.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)
        level = factor * rng.standard_normal(count) / np.sqrt((self._data.weight**2).sum())
        coefficients = np.zeros((count, TERMS))
        edges = np.searchsorted(model, np.arange(len(self._models) + 1))
        rows: dict[int, tuple[int, int, int]] = {}
        for (axis, sd, vectors, along, variance), a, b in zip(self._models, edges, edges[1:], strict=False):
            if a < b:
                spread = variance[amplitude[a:b]]
                # Rotating the normals too makes a draw independent of the eigenvectors' arbitrary signs.
                normals = rng.standard_normal((b - a, len(sd))) @ vectors
                rotated = spread * along + np.sqrt(spread) * normals * factor[a:b, None]
                coefficients[a:b, : len(sd)] = rotated @ vectors.T * sd
                start, _, terms = rows.get(axis, (a, b, 0))
                rows[axis] = (start, b, max(terms, len(sd)))

        def evaluate(t: Array) -> Array:
            curves = np.empty((count, len(t)))
            for axis, (a, b, terms) in rows.items():
                basis = chebyshev(self._axes[axis][0](t), terms) - self._means[axis][:terms]
                curves[a:b] = coefficients[a:b, :terms] @ basis.T
            curves += level[:, None]
            return curves

        return evaluate
