"""The Bayesian linear model on which every surrogate is built.

For the mean yᵢ at position xᵢ, a model with the basis functions Bₖ says

    yᵢ ~ N(b + Σₖ βₖ Bₖ(xᵢ), c / wᵢ²)        βₖ ~ N(0, c a²)

- b is the level, which has a flat prior.
- wᵢ is the weight: one over the standard error of the mean, with an allowance for lack of fit.
- c is a common factor on all variances, with the prior ν / χ²(ν). It grows when no model fits.
- a is the amplitude of the signal, which takes a few values with equal prior probability.

The prior is conjugate, so β, b and c are integrated out exactly. With the basis and the data multiplied by
the weights, let L be the Cholesky factor of B Bᵀ + I / a², and let p = L⁻¹ B y and q = L⁻¹ B w. For N points,

    precision of b:  P = w·w − q·q        mean of b:  −p·q / P        squares:  S = y·y − p·p − (p·q)² / P
    evidence ∝ |a L|⁻¹ P^(−1/2) (ν + S)^(−(ν + N − 1) / 2)

A basis may consist of *blocks* that are nonzero at different points, as the two flanks of a peak are. The
inner products and log |a L| are then sums over the blocks. So each block is factored once, however many
models it belongs to.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from optistudy.search.space import Array
from optistudy.search.surrogates.weights import WeightedPoints

Basis = Callable[[Array, Array], Array]
"""Maps sites, and the indices of some blocks, to those blocks' functions there: (blocks, terms, sites)."""
Functions = Callable[[Array], Array]
"""Maps sites to the heights of some drawn functions there: (draws, sites)."""

EXCLUDED = -1e30
"""The log weight of a model that is left out. It is finite, so that differences are defined."""
_ILL_CONDITIONED = 1e9
"""Beyond this condition number, forming B Bᵀ would lose the digits that must be the same on every CPU."""


class LinearModels:
    """A family of models, fitted to the `data`, which lie at `sites` in the coordinates of the `basis`.

    `log_priors` is (models,). `members` is (models, blocks in a model), and lists each model's blocks.
    Without it, each block is a model.
    """

    def __init__(
        self,
        basis: Basis,
        sites: Array,
        data: WeightedPoints,
        log_priors: Array,
        members: Array | None = None,
    ) -> None:
        self.basis, self._data = basis, data
        self._members = np.arange(len(log_priors))[:, None] if members is None else members
        terms = basis(sites, np.arange(self._members.max() + 1))
        total_weight = (data.weight**2).sum()
        # Centring a whole model's terms changes only the meaning of its level, and avoids cancellation.
        self._centres = (
            terms @ data.weight**2 / total_weight if members is None else np.zeros(terms.shape[:2])
        )
        self._root, self._p, self._q = _factor((terms - self._centres[..., None]) * data.weight, data)

        log_determinant = np.log(np.einsum("baii->bai", self._root)).sum(axis=2)
        log_determinant += terms.shape[1] * np.log(data.amplitudes)
        products = ((self._p, self._p), (self._p, self._q), (self._q, self._q))
        of_blocks = np.array([log_determinant, *(np.einsum("bai,bai->ba", u, v) for u, v in products)])
        # Each of these is (models, amplitudes).
        log_determinant, pp, pq, qq = of_blocks.take(self._members.T, axis=1).sum(axis=1)
        self._precision = np.maximum(total_weight - qq, 1e-12 * total_weight)
        self._level = -pq / self._precision
        self._squares = np.maximum(data.total_squares - pp + pq * self._level, 0)
        self.log_weights = (
            (data.log_constant + log_priors - math.log(len(data.amplitudes)))[:, None]
            - log_determinant
            - np.log(self._precision) / 2
            - data.posterior_freedom / 2 * np.log(data.freedom + self._squares)
        )
        """(models, amplitudes) the log of prior probability times evidence."""
        self.log_weight = log_sum_exp(self.log_weights)
        """The same for the whole family."""

    def exclude(self, models: slice) -> None:
        """Leave these models out of the family."""
        self.log_weights[models] = EXCLUDED
        self.log_weight = log_sum_exp(self.log_weights)

    def draw(self, count: int, rng: np.random.Generator) -> Functions:
        """Draw functions from the posterior, given that the truth is in this family."""
        data = self._data
        model, amplitude = np.divmod(systematic_sample(self.log_weights, count), len(data.amplitudes))
        squares = self._squares[model, amplitude]
        if data.is_noise_known:
            # A fit that happens to be close must not imply less noise than the repeats showed.
            squares = np.maximum(squares, len(data.y) - 1)
        root_c = np.sqrt((data.freedom + squares) / rng.chisquare(data.posterior_freedom, count))
        level_error = root_c * rng.standard_normal(count) / np.sqrt(self._precision[model, amplitude])
        level = self._level[model, amplitude] + level_error
        constant, parts = data.level + level, []
        for blocks in self._members[model].T:
            projection = self._p[blocks, amplitude] - level[:, None] * self._q[blocks, amplitude]
            projection += root_c[:, None] * rng.standard_normal(projection.shape)
            coefficients = self._back_substitute(blocks, amplitude, projection)
            constant = constant - (coefficients * self._centres[blocks]).sum(axis=1)
            parts.append((coefficients, *np.unique(blocks, return_inverse=True)))

        def functions(sites: Array) -> Array:
            heights = constant[:, None]
            for coefficients, blocks, of_draw in parts:
                terms = self.basis(sites, blocks)
                if len(blocks) == 1:
                    heights = heights + coefficients @ terms[0]
                else:
                    heights = heights + (coefficients[:, None] @ terms[of_draw])[:, 0]
            return heights

        return functions

    def _back_substitute(self, blocks: Array, amplitude: Array, projection: Array) -> Array:
        """(draws, terms) L⁻ᵀ times each row of `projection`, with the L of its block and amplitude."""
        if len(self._root) > 1:  # Many small systems are solved faster all at once.
            return np.linalg.solve(self._root[blocks, amplitude].swapaxes(1, 2), projection[..., None])[
                ..., 0
            ]
        coefficients = np.empty_like(projection)
        for index in np.unique(amplitude):
            rows = amplitude == index
            upper = self._root[0, index].T
            coefficients[rows] = solve_triangular(upper, projection[rows].T, check_finite=False).T
        return coefficients


def _factor(terms: Array, data: WeightedPoints) -> tuple[Array, Array, Array]:
    """L, p and q for each block and amplitude, from the weighted `terms`, (blocks, terms, points).

    The data and the weights are appended to the basis as two more rows. The last two rows of the factor are
    then p and q.
    """
    blocks, size, points = terms.shape
    appended = np.array([data.y * data.weight, data.weight])
    rows = np.concatenate([terms, np.broadcast_to(appended, (blocks, 2, points))], axis=1)
    # The appended rows' own diagonal is not used. It is made large so that the matrix is positive definite.
    ridge = np.array([[*[1 / a**2] * size, *(1 + (appended**2).sum(axis=1))] for a in data.amplitudes])
    ridge = ridge[:, :, None] * np.eye(size + 2)
    gram = rows @ rows.swapaxes(1, 2)
    if gram[:, :size, :size].max(initial=0) * data.amplitudes[-1] ** 2 < _ILL_CONDITIONED:
        root = np.linalg.cholesky(gram[:, None] + ridge)
    else:  # A QR decomposition gives the same factor without squaring the condition number.
        reduced = np.linalg.qr(rows.swapaxes(1, 2), mode="r")
        stacked = np.stack(
            [np.concatenate([reduced, np.tile(np.sqrt(r), (blocks, 1, 1))], 1) for r in ridge], 1
        )
        root = np.swapaxes(np.linalg.qr(stacked, mode="r"), 2, 3)
        root = root * np.sign(np.einsum("baii->bai", root))[:, :, None]
    return root[:, :, :size, :size], root[:, :, size, :size], root[:, :, size + 1, :size]


def constant_model(data: WeightedPoints, prior: float) -> LinearModels:
    """The model that has a level and nothing else."""
    return LinearModels(lambda sites, _: np.zeros((1, 1, len(sites))), data.x, data, np.log([prior]))


def draw_from_all(families: Sequence[LinearModels], counts: Array, rng: np.random.Generator) -> Functions:
    """So many functions from each family, in that order."""
    parts = [family.draw(count, rng) for family, count in zip(families, counts, strict=True) if count]
    return lambda sites: np.concatenate([part(sites) for part in parts])


def share_draws(families: Sequence[LinearModels], draws: int) -> Array:
    """(families,) how many of the `draws` each gets, in proportion to its posterior probability."""
    log_weights = np.array([family.log_weight for family in families])
    return np.bincount(systematic_sample(log_weights, draws), minlength=len(families))


def odds(log_weights: Array) -> Array:
    """The weights, divided by the largest. They have a floor, since underflow is slow."""
    return np.exp(np.maximum(log_weights - log_weights.max(), -60))


def log_sum_exp(log_weights: Array) -> float:
    """The log of the sum of exp(log_weights), computed without overflow."""
    return float(log_weights.max() + np.log(odds(log_weights).sum()))


def systematic_sample(log_weights: Array, count: int) -> Array:
    """(count,) sorted indices into the flattened array, each in proportion to exp(log_weights).

    This is systematic resampling with a fixed offset, so it uses no random numbers.
    """
    shares = np.cumsum(odds(log_weights))
    # The odd offset keeps equal shares from falling on a boundary, where rounding would decide.
    return np.searchsorted(shares, (np.arange(count) + 0.4871) * (shares[-1] / count))
