"""The shapes that a piece of a curve may have: Gaussian processes about a straight line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Shape(NamedTuple):
    """A piece's prior. The sweep runs from 0 to 1, and the values span 1."""

    weight: float
    slope: float = 0.0
    """The standard deviation of a straight line's slope."""
    size: float = 0.0
    """That of the departure from the line."""
    length: float = 1.0
    """Over which the departure changes."""
    rough: bool = False
    """Matérn 5/2, whose curvature may change quickly, in place of the squared exponential."""
    scatter: float = 0.0
    """Variation from one value to the next that their errors do not explain. It stays in the band."""
    growth: float = 0.0
    """The departure's exponential rate of growth along the sweep: many curves bend most at one end."""


SHAPES = (
    Shape(6),
    Shape(8, 2),
    Shape(0.2, 10),
    *(Shape(1, 2, size, 1.0) for size in (0.1, 0.5, 2.5)),
    *(Shape(1, 2, size, length) for length in (0.5, 0.25) for size in (0.01, 0.06, 0.4)),
    *(Shape(0.5, 2, size, length) for length in (0.12, 0.06) for size in (0.06, 0.4)),
    *(Shape(1, 2, size, 1.0, rough=True) for size in (0.03, 0.1, 0.3, 0.8, 2)),
    *(Shape(2 / size, 2, size, 1.0, rough=True) for size in (5, 12, 30)),
    *(
        Shape(1, 2, size, 1.0, growth=side * growth)
        for growth, size in ((4, 0.05), (7, 0.007), (7, 0.07), (12, 0.001), (12, 0.03))
        for side in (-1, 1)
    ),
    *(Shape(0.2, 2, 1, 0.7, scatter=scatter) for scatter in (0.002, 0.007, 0.025, 0.08, 0.3)),
)
WEIGHT, _SLOPE, _SIZE, _LENGTH, _ROUGH, SCATTER, _GROWTH = np.array(SHAPES, dtype=float).T


def covariance(a: Array, b: Array) -> Array:
    """(shapes, len(a), len(b)), without the scatter."""
    distance = np.abs(a[:, None] - b)
    scaled = math.sqrt(5) * distance
    forms = {(length, False): np.exp(-0.5 * (distance / length) ** 2) for length in set(_LENGTH.tolist())}
    forms[1.0, True] = (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
    departure = np.array([forms[shape.length, shape.rough] for shape in SHAPES])
    line = 1 + _SLOPE[:, None, None] ** 2 * np.outer(a - 0.5, b - 0.5)
    return line + _sizes(a)[:, :, None] * departure * _sizes(b)[:, None, :]


def variance(at: Array) -> Array:
    """(shapes, len(at)), with the scatter."""
    return 1 + np.outer(_SLOPE, at - 0.5) ** 2 + _sizes(at) ** 2 + SCATTER[:, None] ** 2


def _sizes(at: Array) -> Array:
    """(shapes, len(at)): the standard deviation of the departure from the line."""
    return _SIZE[:, None] * np.exp(np.outer(_GROWTH, at - 0.5))
