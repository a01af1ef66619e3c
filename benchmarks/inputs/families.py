"""Generators of random problems with known optima: `draw_problem(kind, parameters, seed)`.

Every problem is to be maximised over the unit cube. Its mean is tail(Σ drop(uⱼ)), where u is the offset from
the optimum along the peak's own axes, each drop is 0 only at 0, and the tail falls from 1. Some kinds then
add a second peak or a cliff. The noise is sized as a share of that top of 1.

There are two sets of functional forms. `TUNING` may be used to choose the search's constants. `REPORTING`
shares none of its drops or tails, and is kept for the figures in the manual.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Mean = Callable[[np.ndarray], float]
Noise = Callable[[np.random.Generator, np.ndarray, float, int], np.ndarray]
"""Gives so many replicates, from a generator, a position and the mean there."""
Curve = Callable[[float], float]


@dataclass(frozen=True)
class RandomProblem:
    mean: Mean
    """The true mean at a position, which is (parameters,)."""
    noise: Noise
    optimum: np.ndarray
    """(parameters,) where the mean is highest. For a plateau, this is the middle of its level top."""

    def simulate(self, position: Sequence[float], count: int, rng: np.random.Generator) -> np.ndarray:
        x = np.asarray(position, dtype=float)
        return self.noise(rng, x, self.mean(x), count)


@dataclass(frozen=True)
class Forms:
    """The functional forms from which problems are assembled."""

    tails: tuple[Curve, ...]
    """Each falls from 1 as the summed drop rises from 0."""
    power: Callable[[float, float], float]
    """A drop that starts as distance ** power."""
    skewed: tuple[Callable[[float, float], float], ...]
    """Each a smooth drop that starts as u², given u and a skew from 0.2 to 1.5."""
    corner: Callable[[float, float], float]
    """A smoothed max(u, 0), given u and the width of the smoothing."""
    lopsided: Callable[[np.random.Generator, int], np.ndarray]
    heavy: Callable[[np.random.Generator, int], np.ndarray]
    """Skewed noise, and noise with heavy tails. Each has mean 0 and variance 1."""


def _gamma_drop(u: float, skew: float) -> float:
    """Minus the log of a gamma density, held level beyond the point at which the density nearly vanishes."""
    shift = max(skew * u, -0.999)
    return 2 * max(shift - math.log1p(shift), 0) / skew**2


TUNING = Forms(
    tails=(lambda q: 1 - q, lambda q: math.exp(-q), lambda q: 1 / (1 + q)),
    power=lambda distance, power: distance**power,
    skewed=(lambda u, skew: 2 * (math.expm1(min(skew * u, 30)) - skew * u) / skew**2,),
    corner=lambda u, width: width * float(np.logaddexp(0, u / width)),
    lopsided=lambda rng, count: rng.exponential(size=count) - 1,
    heavy=lambda rng, count: rng.standard_t(3, count) / math.sqrt(3),
)
REPORTING = Forms(
    tails=(
        lambda q: 2 - math.sqrt(1 + 2 * q),
        lambda q: 1 - math.log1p(q),
        lambda q: 1 - math.tanh(q),
        lambda q: (1 + q / 2.5) ** -2.5,
        lambda q: max(1 - q / 2, 0) ** 2,
    ),
    power=lambda distance, power: (2 * math.asinh(distance / 2)) ** power * (1 + distance / 5),
    skewed=(_gamma_drop, lambda u, skew: u * u * (1 + 0.6 * math.tanh(skew * u))),
    corner=lambda u, width: (u + math.hypot(u, 2 * width)) / 2,
    lopsided=lambda rng, count: (rng.lognormal(0, 0.7, count) - 1.27762) / 1.01594,
    heavy=lambda rng, count: rng.normal(size=count) * np.where(rng.random(count) < 0.1, 4, 1) / 2.5**0.5,
)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


# Drops along one axis. A drop is about 1 at an offset of 1.


def _two_flanks(rng: np.random.Generator, forms: Forms, left: float, right: float) -> Curve:
    """Flanks with these powers, of which one is up to ten times as steep as the other."""
    ratio = math.sqrt(_log_uniform(rng, 0.1, 10))
    return lambda u: forms.power(-u, left) * ratio if u < 0 else forms.power(u, right) / ratio


def _rounded(rng: np.random.Generator, forms: Forms) -> Curve:
    return _two_flanks(rng, forms, 2, 2)


def _any_power(rng: np.random.Generator, forms: Forms) -> Curve:
    power = rng.uniform(1, 4)
    return _two_flanks(rng, forms, power, power)


def _two_powers(rng: np.random.Generator, forms: Forms) -> Curve:
    return _two_flanks(rng, forms, *rng.uniform(1, 4, 2))


def _skewed(rng: np.random.Generator, forms: Forms) -> Curve:
    drop, skew = forms.skewed[rng.integers(len(forms.skewed))], rng.uniform(0.2, 1.5)
    side = rng.choice([-1, 1])
    return lambda u: drop(side * u, skew)


def _kinked(rng: np.random.Generator, forms: Forms) -> Curve:
    """Two straight flanks, whose corner is anything from sharp to well rounded."""
    from scipy.optimize import minimize_scalar

    ratio, width = math.sqrt(_log_uniform(rng, 0.1, 10)), _log_uniform(rng, 0.003, 0.2)

    def drop(u: float) -> float:
        return forms.corner(-u, width) * ratio + forms.corner(u, width) / ratio

    lowest = minimize_scalar(drop, bounds=(-2, 2), method="bounded", options={"xatol": 1e-10})
    return lambda u: max(drop(u + lowest.x) - lowest.fun, 0)


def _any_drop(rng: np.random.Generator, forms: Forms) -> Curve:
    return (_rounded, _skewed, _any_power, _kinked)[rng.integers(4)](rng, forms)


# Shapes. Each gives the mean function and its optimum.

Shape = Callable[[np.random.Generator, Forms, int], tuple[Mean, np.ndarray]]


def _peak(
    draw_drop: Callable[[np.random.Generator, Forms], Curve], margin: tuple[float, float] = (0.15, 0.5)
) -> Shape:
    """A single peak at a distance within `margin` of the nearer end. Half are tilted against the axes."""

    def shape(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
        optimum = np.abs(rng.integers(2, size=parameters) - rng.uniform(*margin, parameters))
        # With more parameters a peak is broader, or it would fill too little of the cube for a scan to see.
        widths = np.array([_log_uniform(rng, 0.1, 0.5) for _ in optimum]) * math.sqrt(parameters)
        is_tilted = rng.random() < 0.5
        axes = np.linalg.qr(rng.normal(size=(parameters, parameters)))[0] if is_tilted else np.eye(parameters)
        drops, tail = [draw_drop(rng, forms) for _ in optimum], forms.tails[rng.integers(len(forms.tails))]

        def mean(x: np.ndarray) -> float:
            offsets = (axes @ (x - optimum) / widths).tolist()
            return tail(sum(drop(u) for drop, u in zip(drops, offsets, strict=True)))

        return mean, optimum

    return shape


def _second_peak(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
    """Another peak, at least a quarter of a range away, has 60 to 97% of the height."""
    first, optimum = _peak(_any_drop)(rng, forms, parameters)
    while True:
        second, place = _peak(_any_drop, (0.02, 0.5))(rng, forms, parameters)
        if np.abs(place - optimum).max() > 0.25:
            break
    height = rng.uniform(0.6, 0.97)
    return lambda x: max(first(x), height * second(x)), optimum


def _cliff(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
    """The mean falls suddenly along the first parameter, from 1 to 15% of the range beside the optimum."""
    peak, optimum = _peak(_any_drop)(rng, forms, parameters)
    side, distance, fall = rng.choice([-1, 1]), rng.uniform(0.01, 0.15), _log_uniform(rng, 0.2, 10)
    return lambda x: peak(x) - fall * (side * (x[0] - optimum[0]) > distance), optimum


def _edge(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
    """The mean rises along the first parameter right up to a cliff, whose edge is the optimum."""
    peak, optimum = _peak(_rounded)(rng, forms, parameters)
    side, slope, fall = rng.choice([-1, 1]), _log_uniform(rng, 0.3, 3), _log_uniform(rng, 0.2, 10)

    def mean(x: np.ndarray) -> float:
        beyond = side * (x[0] - optimum[0])
        return peak(x) + (slope * beyond if beyond <= 0 else -fall)

    return mean, optimum


def _plane(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
    """The mean rises to a corner of the cube. Half are exact planes, and the others are curved."""
    corner = rng.integers(2, size=parameters).astype(float)
    slopes = np.array([_log_uniform(rng, 0.3, 2) for _ in corner])
    tail = forms.tails[rng.integers(len(forms.tails))] if rng.random() < 0.5 else lambda q: 1 - q
    return lambda x: tail(float(slopes @ np.abs(x - corner))), corner


def _plateau(rng: np.random.Generator, forms: Forms, parameters: int) -> tuple[Mean, np.ndarray]:
    """The top is level over 10 to 50% of each range, and may reach an end of it."""
    peak, centre = _peak(_any_drop)(rng, forms, parameters)
    half = rng.uniform(0.05, 0.25, parameters)
    low, high = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
    return lambda x: peak(centre + x - np.clip(x, low, high)), (low + high) / 2


# Noises. Each gives a problem's noise and its mean, which a loss or a count changes without moving its top.

NoiseKind = Callable[[np.random.Generator, Forms, Mean], tuple[Noise, Mean]]
NOISE_SIZES = (0.003, 0.2)
"""The least and the greatest standard deviation of a replicate. Its logarithm is drawn uniformly."""


def _normal(rng: np.random.Generator, forms: Forms, mean: Mean) -> tuple[Noise, Mean]:
    """In a third of the problems, the standard deviation changes up to twentyfold along a parameter."""
    sd, trend = _log_uniform(rng, *NOISE_SIZES), rng.uniform(-3, 3) * (rng.random() < 1 / 3)
    return lambda rng, x, at, count: rng.normal(at, sd * math.exp(trend * (x[0] - 0.5)), count), mean


def _no_noise(rng: np.random.Generator, forms: Forms, mean: Mean) -> tuple[Noise, Mean]:
    return lambda rng, x, at, count: np.full(count, at), mean


def _not_normal(rng: np.random.Generator, forms: Forms, mean: Mean) -> tuple[Noise, Mean]:
    """Skewed to either side in two thirds of the problems, and otherwise with heavy tails."""
    sd = _log_uniform(rng, *NOISE_SIZES) * rng.choice([-1, 1])
    standard = forms.lopsided if rng.random() < 2 / 3 else forms.heavy
    return lambda rng, x, at, count: at + sd * standard(rng, count), mean


def _counts(rng: np.random.Generator, forms: Forms, mean: Mean) -> tuple[Noise, Mean]:
    """Poisson counts of 1 to 300 at the top, or in a third of the problems outcomes of 0 or 1."""
    is_coin = rng.random() < 1 / 3
    top = rng.uniform(0.1, 0.95) if is_coin else _log_uniform(rng, 1, 300)

    def noise(rng: np.random.Generator, x: np.ndarray, at: float, count: int) -> np.ndarray:
        return (rng.random(count) < at if is_coin else rng.poisson(at, count)).astype(float)

    return noise, lambda x: top * max(mean(x), 0)


def _rare_losses(rng: np.random.Generator, forms: Forms, mean: Mean) -> tuple[Noise, Mean]:
    """Beside normal noise, 1 to 5% of the replicates lose 5 to 200 standard deviations."""
    sd, chance = _log_uniform(rng, NOISE_SIZES[0], 0.05), _log_uniform(rng, 0.01, 0.05)
    loss = sd * _log_uniform(rng, 5, 200)

    def noise(rng: np.random.Generator, x: np.ndarray, at: float, count: int) -> np.ndarray:
        return rng.normal(at, sd, count) - loss * ((rng.random(count) < chance) - chance)

    return noise, lambda x: mean(x) - loss * chance


KINDS: dict[str, tuple[Shape, NoiseKind]] = {
    "rounded": (_peak(_rounded), _normal),
    "skewed": (_peak(_skewed), _normal),
    "any power": (_peak(_any_power), _normal),
    "two powers": (_peak(_two_powers), _normal),
    "kinked": (_peak(_kinked), _normal),
    "near an end": (_peak(_any_drop, (0, 0.1)), _normal),
    "second peak": (_second_peak, _normal),
    "cliff nearby": (_cliff, _normal),
    "edge of a cliff": (_edge, _normal),
    "plane": (_plane, _normal),
    "plateau": (_plateau, _normal),
    "no noise": (_peak(_any_drop), _no_noise),
    "skewed or heavy noise": (_peak(_any_drop), _not_normal),
    "counts": (_peak(_any_drop), _counts),
    "rare losses": (_peak(_any_drop), _rare_losses),
}


def draw_problem(kind: str, parameters: int, seed: int, forms: Forms = TUNING) -> RandomProblem:
    """One of the `KINDS`, in one to four parameters. The same arguments give the same problem."""
    rng = np.random.default_rng([seed, parameters, zlib.crc32(kind.encode()), forms is REPORTING])
    draw_shape, draw_noise = KINDS[kind]
    shape, optimum = draw_shape(rng, forms, parameters)
    noise, mean = draw_noise(rng, forms, shape)
    return RandomProblem(mean, noise, optimum)
