"""Smooth curves: Chebyshev series in a warped coordinate.

    g(t) = a Σₖ βₖ sₖ Tₖ(u(t))

Tₖ is a Chebyshev polynomial, and each βₖ is standard normal. The prior standard deviation sₖ decays beyond
the quadratic term, either geometrically or as a power of k. The warp u is the identity, a logarithm (for a
skewed peak) or a tanh (for a bell). A model is one warp with one rate of decay. The other notation is that of
the package's docstring.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import WeightedPoints, log_sum_exp, systematic_sample
from optistudy.search.tuning import TUNING

TERMS = 40
"""The most terms in a series."""


@cache
def _term_priors(terms: int, *models: tuple[str, float, float]) -> tuple[Array, Array]:
    """The terms' prior standard deviations, (models, terms), and the models' log prior probabilities.

    Each of the `models` is a law of decay, its rate and a prior weight. Negligible terms are set to 0.
    """
    k = np.maximum(np.arange(1.0, terms + 1), 2)
    sds = np.array([rate ** (k - 2) if law == "geometric" else (k / 2) ** -rate for law, rate, _ in models])
    sds = np.where(sds > 1e-5, sds, 0) / np.sqrt((sds**2).sum(axis=1, keepdims=True) / 2)
    return sds, np.log([prior for *_, prior in models])


Warp = Callable[[Array], Array]
"""A monotonic map of [0, 1] onto itself."""


def _logarithmic(stretch: float) -> Warp:
    """A warp that makes a skewed peak nearly a parabola. A negative stretch magnifies the upper end."""
    return lambda t: np.log1p(abs(stretch) * (t if stretch > 0 else 1 - t)) / math.log1p(abs(stretch))


def _sigmoid(centre: float, width: float) -> Warp:
    """A warp that makes a bell with long tails nearly a parabola."""
    low, high = math.tanh(-centre / width), math.tanh((1 - centre) / width)
    return lambda t: (np.tanh((t - centre) / width) - low) / (high - low)


def _warps(t: Array, data: WeightedPoints) -> list[tuple[Warp, tuple[Array, Array]]]:
    """Each warp, with the `_term_priors` of its models. Sigmoids are offered only if the data look like a
    bell.
    """
    axes: list[tuple[Warp, tuple[Array, Array]]] = [(lambda t: t, _term_priors(TERMS, *TUNING.straight))]
    for stretch, rate, weight in TUNING.stretched:
        axes += [
            (_logarithmic(end * stretch), _term_priors(10, ("geometric", rate, weight))) for end in (1, -1)
        ]
    # The part of the data above half height gives a bell's centre and width.
    heights = np.interp(np.linspace(0, 1, 101), t, data.y)
    upper = np.maximum(heights - ((data.y - 1 / data.weight).max() + heights.min()) / 2, 0)
    if 0 < (share := float(np.mean(upper > 0))) < TUNING.bell_share:
        centre = round(float(upper @ np.linspace(0, 1, 101) / upper.sum()), 6)
        axes += [
            (_sigmoid(centre, factor * share), _term_priors(12, *TUNING.bell))
            for factor in TUNING.bell_widths
        ]
    return axes


def chebyshev(t: Array, terms: int) -> Array:
    """(len(t), terms) the Chebyshev polynomials from degree 1 up, shifted to [0, 1]."""
    u = np.clip(2 * t - 1, -1, 1)
    # Tₖ(cos θ) = cos kθ, which is the real part of the kth power of exp(iθ).
    on_unit_circle = u + 1j * np.sqrt(1 - u * u)
    return np.vander(on_unit_circle, terms + 1, increasing=True)[:, 1:].real


class Polynomials:
    """Every model of the family, fitted to points at `t`, which is (points,) in [0, 1]."""

    def __init__(self, t: Array, data: WeightedPoints) -> None:
        self._data = data
        self._means = []
        self._models = []
        log_weights, squares = [], []
        power = data.amplitudes[:, None] ** 2
        self._warps = _warps(t, data)
        for warp_index, (warp, (sds, priors)) in enumerate(self._warps):
            basis = chebyshev(warp(t), sds.shape[1])
            # Centring the basis, (points, terms), on its weighted mean projects out the level.
            self._means.append(data.weight**2 @ basis / (data.weight**2).sum())
            basis = (basis - self._means[-1]) * data.weight[:, None]
            gram, projection = basis.T @ basis, basis.T @ (data.y * data.weight)
            for padded, prior in zip(sds, priors, strict=True):
                sd = padded[padded > 0]
                values, vectors = np.linalg.eigh(gram[: len(sd), : len(sd)] * sd * sd[:, None])
                projected = (projection[: len(sd)] * sd) @ vectors
                precision_ratio = 1 + power * np.maximum(values, 0)
                # (amplitudes, terms) the posterior variance of each eigencomponent, for c = 1.
                variance = power / precision_ratio
                squares.append(data.total_squares - variance @ projected**2)
                log_weights.append(
                    prior + data.log_evidence(np.log(precision_ratio).sum(axis=1), squares[-1])
                )
                self._models.append((warp_index, sd, vectors, projected, variance))
        self._squares = np.array(squares)
        self.log_weights = np.array(log_weights) - math.log(len(power))
        """(models, amplitudes) the log of prior probability times evidence."""
        self.log_weight_without_bells = log_sum_exp(
            self.log_weights[: len(TUNING.straight) + 2 * len(TUNING.stretched)]
        )
        """The total for the models other than bells, whose warps were chosen from the data."""

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Draw posterior curves, as a function from (sites,) values of t to (count, sites) heights."""
        picks = systematic_sample(self.log_weights, count)
        model, amplitude = np.divmod(picks, self.log_weights.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)
        level = factor * rng.standard_normal(count) / np.sqrt((self._data.weight**2).sum())
        coefficients = np.zeros((count, TERMS))
        edges = np.searchsorted(model, np.arange(len(self._models) + 1))
        # For each warp: the first of its draws, the end of them, and the most terms that they use.
        rows: dict[int, tuple[int, int, int]] = {}
        for (warp_index, sd, vectors, projected, variance), a, b in zip(
            self._models, edges, edges[1:], strict=False
        ):
            if a < b:
                spread = variance[amplitude[a:b]]
                # Rotating the normals too makes a draw independent of the eigenvectors' arbitrary signs.
                normals = rng.standard_normal((b - a, len(sd))) @ vectors
                rotated = spread * projected + np.sqrt(spread) * normals * factor[a:b, None]
                coefficients[a:b, : len(sd)] = rotated @ vectors.T * sd
                start, _, terms = rows.get(warp_index, (a, b, 0))
                rows[warp_index] = (start, b, max(terms, len(sd)))

        def evaluate(t: Array) -> Array:
            curves = np.empty((count, len(t)))
            for warp_index, (a, b, terms) in rows.items():
                basis = chebyshev(self._warps[warp_index][0](t), terms) - self._means[warp_index][:terms]
                curves[a:b] = coefficients[a:b, :terms] @ basis.T
            curves += level[:, None]
            return curves

        return evaluate
