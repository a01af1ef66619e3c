"""Smooth curves: Chebyshev series whose terms fade at various rates, on straight and stretched axes."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from optistudy.search.evidence import Weighted, allot
from optistudy.search.space import Array

STRETCHES = (0.0, 2.5, -2.5, 12.0, -12.0)
"""A logarithmic axis makes a skewed peak nearly a parabola. Negative values stretch the upper end."""
TERMS = 40
STRETCHED_TERMS = 10


def chebyshev(t: Array, terms: int, stretch: float = 0.0) -> Array:
    """(len(t), terms): T_1 to T_terms for t in [0, 1]."""
    if stretch:
        t = np.log1p(abs(stretch) * (t if stretch > 0 else 1 - t)) / math.log1p(abs(stretch))
    u = np.clip(2 * t - 1, -1, 1)
    turn = u + 1j * np.sqrt(1 - u * u)
    return np.cumprod(np.broadcast_to(turn[:, None], (len(t), terms)), axis=1).real


@cache
def _spectra(stretched: bool) -> tuple[Array, Array]:
    """Prior standard deviations, (models, terms), and the log prior of each model."""
    k = np.arange(1.0, (STRETCHED_TERMS if stretched else TERMS) + 1)
    beyond = np.maximum(k - 2, 0)
    if stretched:
        models = [(0.1**beyond, 0.05), (0.3**beyond, 0.05)]
    else:
        models = [
            (0.1**beyond, 0.12),
            (0.3**beyond, 0.12),
            (0.55**beyond, 0.1),
            (0.75**beyond, 0.06),
            (0.9**beyond, 0.04),
            (np.maximum(k / 2, 1) ** -3.0, 0.1),
            (np.maximum(k / 2, 1) ** -1.75, 0.06),
        ]
    sds = np.array([np.where(sd > 1e-5, sd, 0) / np.sqrt((sd**2).sum() / 2) for sd, _ in models])
    return sds, np.log([prior for _, prior in models])


class Polynomials:
    """The whole family, fitted to points at positions `t` in [0, 1]."""

    def __init__(self, t: Array, data: Weighted) -> None:
        self._data = data
        self._means = []
        self._models = []
        logs, squares = [], []
        power = data.amplitudes[:, None] ** 2
        for axis, stretch in enumerate(STRETCHES):
            sds, priors = _spectra(bool(stretch))
            basis = chebyshev(t, sds.shape[1], stretch)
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
                basis = chebyshev(t, terms, STRETCHES[axis]) - self._means[axis][:terms]
                curves[a:b] = coefficients[a:b, :terms] @ basis.T
            curves += level[:, None]
            return curves

        return evaluate
