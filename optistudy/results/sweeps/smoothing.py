"""A curve through noisy values that may have corners and jumps.

The curve is cut into pieces between neighbouring values, and each piece is a Gaussian process of one of a
few dozen shapes. Every way of cutting and every shape is weighed by how well it explains the values (a
product partition model). docs/methods/curves-and-sensitivity.md has the reasons.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from optistudy.results.sweeps import shapes
from optistudy.results.sweeps.shapes import SCATTER, SHAPES, WEIGHT

Array = NDArray[np.float64]

DRAWS = 512
WINDOW = 40
"""The most values in one fit, whose cost grows with their fourth power. A longer sweep has several fits."""
CUTS = 1.0
"""How many corners and jumps a fit expects before it sees the values."""
_JITTER = 1e-12
"""A share of a shape's variance, added to the diagonal, so that exact values leave it invertible."""
_SCATTERED = 6
"""The fewest values in a piece with scatter."""
_ON_BOUND = 0.3
"""The prior chance that a piece lies on a bound, if there is one."""


class Smooth:
    """`x` rises. `error` is each value's standard error, of which the share `shared` may be a common bias.

    The curve cannot pass `bounds`, and may lie on them.
    """

    def __init__(
        self, x: Array, y: Array, error: Array, shared: float = 0.0, bounds: tuple[float, ...] = ()
    ) -> None:
        self._x, self._y, self._error, self._shared, self._bounds = x, y, error, shared, bounds
        self._fits: dict[int, _WindowFit] = {}

    def draws(self, at: Array) -> Array:
        """(len(at), DRAWS) plausible values, not yet held to the bounds. They are the same at every call."""
        stride = WINDOW // 2
        centred = np.rint(np.searchsorted(self._x, at) / stride - 1).astype(int) * stride
        starts = np.clip(centred, 0, max(len(self._x) - WINDOW, 0))
        samples = np.empty((len(at), DRAWS))
        with _blas().limit(limits=1):  # Threads would change the last digits.
            for start in np.unique(starts).tolist():
                if start not in self._fits:
                    x, y, error = (a[start : start + WINDOW] for a in (self._x, self._y, self._error))
                    self._fits[start] = _WindowFit(x, y, error, self._shared, self._bounds)
                samples[starts == start] = self._fits[start].draws(at[starts == start])
        return samples


class _WindowFit:
    """Draws of how to cut the values into pieces, and of each piece's shape.

    A piece is a row of `_pieces`: its first value, its last, and its shape. Shapes beyond `SHAPES` are the
    bounds.
    """

    def __init__(self, x: Array, y: Array, error: Array, shared: float, bounds: tuple[float, ...]) -> None:
        if _starts_on_bound(y, error, bounds):  # A piece is known to run into a bound, but not out of one.
            x, y, error = x[::-1], y[::-1], error[::-1]
        self._origin, self._width = x[0], x[-1] - x[0]
        self._centre = (y.max() + y.min()) / 2
        self._span = max(np.ptp(y), 4 * np.median(error)) or error.max() or 1e-9 * abs(self._centre) or 1e-200
        self._x = (x - self._origin) / self._width
        self._y, self._error = (y - self._centre) / self._span, error / self._span
        self._shared, self._bounds = shared, np.array(bounds)
        self._covariance = shapes.covariance(self._x, self._x)
        jitter = _JITTER * self._covariance.max(axis=(1, 2))
        noise = self._error**2 + (SCATTER**2 + jitter)[:, None]
        self._covariance += noise[:, :, None] * np.eye(len(x))
        self._pieces, self._piece_of = _draw_pieces(self._log_evidence())
        self._whiten = self._whiteners()

    def _whiteners(self) -> Array:
        """(free pieces, values, values): each makes its piece's values independent, and ignores the rest."""
        first, last, shape = self._pieces[self._pieces[:, 2] < len(SHAPES)].T
        index = np.arange(len(self._x))
        inside = (first[:, None] <= index) & (index <= last[:, None])
        own = np.where(inside[:, :, None] & inside[:, None, :], self._covariance[shape], np.eye(len(index)))
        return np.linalg.inv(np.linalg.cholesky(own)) * inside[:, None, :]

    def _log_evidence(self) -> Array:
        """(what follows, first, last, shape): the log of a piece's prior times its likelihood.

        What follows is a free piece or the end, and then each of the bounds.
        """
        index, bounds = np.arange(len(self._x)), (self._bounds - self._centre) / self._span
        length = (index - index[:, None] + 1)[:, :, None]
        # A piece's likelihood is that of each of its values, given those before it.
        innovation, spread = self._innovations()
        free = -0.5 * innovation**2 - np.log(spread)
        free[index, index] = self._entries()[:, None]
        on_bound = _log_normal(self._y[:, None] - bounds, np.hypot(self._error, 1e-6)[:, None]) * (length > 0)
        likelihood = np.dstack([free, on_bound]).cumsum(axis=1)
        # A wide gap is likelier to hold a cut, but points also crowd where a curve is known to have one.
        cut = CUTS * (0.9 * np.diff(self._x) + 0.1 / (len(index) - 1))
        of_shape = np.append(WEIGHT / WEIGHT.sum(), [_ON_BOUND] * len(bounds))
        prior = np.log(np.outer(np.append(1, cut), of_shape))
        # A few values cannot tell scatter from a bend.
        shortest = np.append(np.where(SCATTER > 0, _SCATTERED, 1), np.ones(len(bounds)))
        alone = np.where(length >= shortest, likelihood + prior[:, None], -np.inf)
        evidence = np.repeat(alone[None], 1 + len(bounds), axis=0)
        for number, bound in enumerate(bounds.tolist(), 1):
            arrival = self._arrival(bound, innovation, spread)
            evidence[number, :, :-1, : len(SHAPES)] += np.log1p(arrival / cut[:, None])
        return evidence

    def _innovations(self) -> tuple[Array, Array]:
        """(first, value, shape): by how many standard deviations a value misses what those from `first` up
        to it predict; and that standard deviation.
        """
        size, free = len(self._x), len(SHAPES)
        # With the values as a last row, one factorisation also whitens them all.
        bordered = np.zeros((free, size + 1, size + 1))
        bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, -1, -1] = self._covariance, self._y, 1e30
        innovation, spread = np.zeros((size, size, free)), np.ones((size, size, free))
        for first in range(size):
            factor = np.linalg.cholesky(bordered[:, first:, first:])
            innovation[first, first:] = factor[:, -1, :-1].T
            spread[first, first:] = factor.diagonal(axis1=1, axis2=2)[:, :-1].T
        return innovation, spread

    def _arrival(self, bound: float, innovation: Array, spread: Array) -> Array:
        """(first, last, shape): the chance that a piece runs into `bound` in the gap after it.

        There it must end, so such a corner is far likelier than a cut at any other place.
        """
        inward = 1 if bound <= self._y.min() else -1
        distance, miss = (self._y[:, None] - bound) * inward, innovation * spread * inward
        noise = self._error[:, None] ** 2
        expected = np.maximum(spread**2 - noise, _JITTER)  # The curve's variance, before each value is seen.
        kept = np.minimum(noise / spread**2, 1)  # The share of that, and of the miss, that is left after it.
        inside = _normal_cdf((distance - kept * miss) / np.sqrt(np.maximum(expected * kept, _JITTER)))
        still_inside = _normal_cdf((distance - miss) / np.sqrt(expected))
        return np.maximum(inside[:, :-1] - still_inside[:, 1:], 0)

    def _entries(self) -> Array:
        """The log density of a piece's first value: near the one before at a corner, anywhere at a jump."""
        rise, gap = np.diff(self._y), np.diff(self._x)
        noise = np.hypot(self._error[1:], self._error[:-1])
        spreads = np.hypot(noise, np.array([gap, 3 * gap, np.full_like(gap, 0.6)]))
        return np.append(0, np.logaddexp.reduce(_log_normal(rise, spreads)) - math.log(len(spreads)))

    def draws(self, at: Array) -> Array:
        size = len(self._x)
        at = (at - self._origin) / self._width
        mean, deviation = self._moments(np.append(self._x, at))
        gap = np.clip(np.searchsorted(self._x, at, side="right") - 1, 0, size - 2)
        piece_of, chance = self._piece_of, _random_numbers()
        cuts = np.vstack([np.zeros(DRAWS, bool), piece_of[1:] != piece_of[:-1]])
        # Neighbouring pieces err independently.
        normal = np.where(cuts.cumsum(axis=0) % 2, chance.normal[0], chance.normal[1])

        def value(place: NDArray[np.intp], owner: NDArray[np.intp], draw: NDArray[np.intp]) -> Array:
            piece = piece_of[owner, draw]
            return mean[place, piece] + deviation[place, piece] * normal[owner, draw]

        places = size + np.arange(len(at))
        flat = piece_of[gap] + places[:, None] * mean.shape[1]
        samples = mean.take(flat) + deviation.take(flat) * normal[gap]
        # Within a gap that is cut, two pieces that meet make a corner there. Others jump, anywhere in it.
        row, draw = np.nonzero(cuts[gap + 1])
        before, after = gap[row], gap[row] + 1
        left, right = samples[row, draw], value(places[row], after, draw)
        opening, closing = (value(end, before, draw) - value(end, after, draw) for end in (before, after))
        way = (at[row] - self._x[before]) / (self._x[after] - self._x[before])
        passed = np.where(opening * closing < 0, (left - right) * opening < 0, way > chance.jump[draw])
        samples[row, draw] = np.where(passed, right, left)
        return samples

    def _moments(self, at: Array) -> tuple[Array, Array]:
        """(len(at), pieces): each piece's mean and standard deviation, in the values' own unit."""
        free = self._pieces[:, 2] < len(SHAPES)
        shape = self._pieces[free, 2]
        mean, deviation = np.zeros((2, len(free), len(at)))
        mean[~free] = self._bounds[self._pieces[~free, 2] - len(SHAPES), None]
        across = self._whiten @ shapes.covariance(self._x, at)[shape]
        mean[free] = self._centre + self._span * np.einsum("pi,pia->pa", self._whiten @ self._y, across)
        prior = shapes.variance(at)[shape]
        variance = np.maximum(prior - np.einsum("pia,pia->pa", across, across), _JITTER * prior)
        bias = self._shared * np.interp(at, self._x, self._error)
        deviation[free] = self._span * np.sqrt(variance + bias**2)
        return mean.T.copy(), deviation.T.copy()


def _starts_on_bound(y: Array, error: Array, bounds: tuple[float, ...]) -> bool:
    """Whether more values lie at a bound in the first half of the sweep than in the last."""
    near, half = sum((np.abs(y - bound) <= error for bound in bounds), np.zeros(len(y))), len(y) // 2
    return bool(near[:half].sum() > near[::-1][:half].sum())


def _draw_pieces(evidence: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The distinct pieces, and (values, DRAWS): the piece that holds each value in each draw."""
    kinds, size, _, choices = evidence.shape
    kind_of = np.maximum(np.arange(choices) - len(SHAPES) + 1, 0)
    # Forwards: the evidence of all before each value, and the chances of the piece that ends there.
    before, chances = np.zeros((size + 1, kinds)), []
    for last in range(size):
        joint = (before[: last + 1, kind_of] + evidence[:, : last + 1, last]).reshape(kinds, -1)
        most = joint.max(axis=1, keepdims=True)
        running = np.exp(joint - most).cumsum(axis=1)
        before[last + 1] = most[:, 0] + np.log(running[:, -1])
        chances.append((running / running[:, -1:] + np.arange(kinds)[:, None]).ravel())
    # Backwards: a draw whose piece has begun takes another.
    codes = np.empty((size, DRAWS), dtype=np.intp)
    first, code = np.full(DRAWS, size), np.zeros(DRAWS, dtype=np.intp)
    for last in reversed(range(size)):
        if (ended := first > last).any():
            follows = kind_of[code[ended] % choices]
            chosen = np.searchsorted(chances[last], follows + _random_numbers().piece[size - 1 - last, ended])
            first[ended], shape = np.divmod(chosen % ((last + 1) * choices), choices)
            code[ended] = (first[ended] * size + last) * choices + shape
        codes[last] = code
    distinct = np.flatnonzero(np.bincount(codes.ravel()))
    return np.column_stack(np.unravel_index(distinct, evidence.shape[1:])), np.searchsorted(distinct, codes)


def _log_normal(miss: Array, spread: Array) -> Array:
    return -0.5 * (miss / spread) ** 2 - np.log(spread)


def _normal_cdf(z: Array) -> Array:
    """The normal distribution function, to within 0.01."""
    return (1 + np.tanh(0.85 * z)) / 2


def normal_quantiles(shares: Array) -> Array:
    return np.vectorize(NormalDist().inv_cdf)(shares)


class _RandomNumbers(NamedTuple):
    """The random numbers of all draws. They are stratified, and consecutive draws are antithetic pairs."""

    piece: Array
    normal: Array
    jump: Array


@cache
def _random_numbers() -> _RandomNumbers:
    half = DRAWS // 2
    order = np.random.RandomState(0).random_sample((WINDOW + 3, half)).argsort()  # This stream is frozen.
    even = (order + 0.5) / half
    normal = normal_quantiles(even[:2] / 2).repeat(2, axis=1) * np.tile([1, -1], half)
    return _RandomNumbers(even[3:].repeat(2, axis=1), normal, np.column_stack([even[2], 1 - even[2]]).ravel())


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
