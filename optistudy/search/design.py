"""Where to simulate next: a space-filling scan, and then a sequential Bayesian design.

Each function g that is drawn from the posterior has an optimum x*. To a linear approximation, n replicates at
a site s reduce the variance of x* by

    gain(s) = Cov(g(s), x*)² / (Var g(s) + σ²(s) / n)

where σ² is the variance of the noise. The gain is greatest on the flanks of a peak, and is 0 at the top of a
symmetric one. Most of a round's sites are picked greedily by their gain. The rest go to the top and to its
rivals, where they can show that the models are wrong.
"""

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.space import Array, Space, spread_evenly, squared_distances
from optistudy.search.surrogates.posterior import MetricDraws, Posterior
from optistudy.search.tuning import TUNING


def scan(space: Space, count: int, rng: np.random.Generator) -> Array:
    """(count, parameters) positions that cover the ranges, ends included."""
    if len(space) == 1:
        # Jitter keeps a periodic objective from hiding between the points.
        jitter = np.pad(rng.uniform(-0.15, 0.15, count - 2), 1)
        positions = (np.arange(count) + jitter) / (count - 1)
        # The first points get the spare replicates, so they too must cover the range.
        return space.snap(np.concatenate([positions[1::3], positions[::3], positions[2::3]])[:, None])
    # The sequence overshoots the cube a little, so that snapping puts some points on its faces.
    return space.snap(1.1 * spread_evenly(count, len(space), rng.random(len(space))) - 0.05)


def next_points(
    posterior: Posterior | Bracket, space: Space, count: int, replicates: int, rng: np.random.Generator
) -> list[dict[str, float]]:
    """The points of a round after the scan, rounded to a few digits."""
    if isinstance(posterior, Bracket):
        positions = posterior.refine(count)
        resolution = np.array([max(posterior.narrowest_gap / (20 * count), 1e-12)])
    else:
        positions = refine(posterior, space, count, replicates, rng)
        resolution = np.maximum((posterior.window[1] - posterior.window[0]) / 200, 1e-12)
    return [space.point(position, resolution) for position in positions]


def refine(
    posterior: Posterior, space: Space, count: int, replicates: int, rng: np.random.Generator
) -> Array:
    """(count, parameters) positions at which so many `replicates` each would most narrow the interval."""
    at_top = round(TUNING.share_at_top * count)
    candidates = _candidate_sites(posterior, space, rng)
    informative = _most_informative(posterior, candidates, count - at_top, replicates)
    return np.vstack([informative, _near_the_top(posterior, space, at_top, rng)])


def _candidate_sites(posterior: Posterior, space: Space, rng: np.random.Generator) -> Array:
    """(sites, parameters) spread evenly over the fitted window, and scattered round the draws' optima."""
    optima, (start, end), parameters = posterior.optima, posterior.window, len(space)
    spread = np.maximum(posterior.high - posterior.low, 0.01 * (end - start))
    shift = rng.random(parameters)
    around = optima[rng.integers(len(optima), size=16 * parameters**2)]
    around = around + spread * rng.standard_normal(around.shape) * 2 ** rng.uniform(-2, 2, (len(around), 1))
    across = start + (end - start) * (1.1 * spread_evenly(32 * parameters, parameters, shift) - 0.05)
    return space.snap(np.clip(np.vstack([across, around]), start, end))


class _Information:
    """What observing one metric at each of the sites would tell about the optimum."""

    def __init__(
        self, metric: Posterior | MetricDraws, posterior: Posterior, sites: Array, replicates: int
    ) -> None:
        fitted, draws, width = metric.fitted, len(posterior.optima), posterior.window[1] - posterior.window[0]
        nearest = squared_distances(sites / width, fitted.x / width).argmin(axis=1)
        self._error_variance = fitted.noise[nearest] / replicates + fitted.misfit[nearest]  # (sites,)
        heights = metric.evaluate(sites)  # (draws, sites)
        heights -= heights.mean(axis=0)
        self._covariance = heights.T @ heights / draws  # (sites, sites)
        # A metric that never varies has no error, and conditioning on it would divide by rounding errors.
        self._error_variance = np.maximum(self._error_variance, 1e-12 * self._covariance.diagonal().max())
        self._with_optimum = _standardised(posterior.optima).T @ heights / draws  # (2 × parameters, sites)

    @property
    def _variance(self) -> Array:
        return np.maximum(self._covariance.diagonal(), 0) + self._error_variance + 1e-300

    def gain(self) -> Array:
        return (self._with_optimum**2).sum(axis=0) / self._variance

    def observe(self, site: int) -> None:
        """Condition both covariances on an observation at that site, as a Kalman filter does."""
        regression = self._covariance[site] / self._variance[site]
        self._with_optimum -= self._with_optimum[:, site, None] * regression
        self._covariance -= self._covariance[:, site, None] * regression
        self._error_variance[site] *= (
            2  # This spreads the picks, since all the models may be wrong at one spot.
        )


def _most_informative(posterior: Posterior, sites: Array, count: int, replicates: int) -> Array:
    """(count, parameters) the sites of greatest gain, each given that the earlier picks will be observed.

    A replicate measures the limited metrics along with the objective, so their gains add up.
    """
    metrics: list[Posterior | MetricDraws] = [posterior, *posterior.limited]
    sources = [_Information(metric, posterior, sites, replicates) for metric in metrics]
    picks = []
    for _ in range(count):
        gain = np.sum([source.gain() for source in sources], axis=0)
        # The first of nearly equal gains is taken, so that rounding errors do not decide.
        picks.append(int(np.argmax(gain >= gain.max() * (1 - 1e-6))))
        for source in sources:
            source.observe(picks[-1])
    return sites[picks]


def _standardised(optima: Array) -> Array:
    """(draws, 2 × parameters) the optima with mean 0 and variance 1: as they are, and winsorised at 5%.

    The first columns reward ruling out stray optima, and the others reward narrowing the bulk of them.
    """
    ordered = np.sort(optima, axis=0)
    cut = len(optima) // 20
    columns = np.hstack([optima, np.clip(optima, ordered[cut], ordered[-1 - cut])])
    columns = columns - columns.mean(axis=0)
    spread = columns.std(axis=0)
    return columns / np.where(spread > 1e-12, spread, np.inf)


def _near_the_top(posterior: Posterior, space: Space, count: int, rng: np.random.Generator) -> Array:
    """(count, parameters) the estimate's rivals first, and then likely places for the optimum."""
    if len(space) == 1:
        likely = _in_widest_gaps(posterior, space, count)
    else:
        likely = posterior.optima[rng.integers(len(posterior.optima), size=count)]
    if posterior.limited:  # The reported point lies beside the optima, and must be shown to be feasible.
        likely[count - max(count // 2, 1) :] = posterior.point
    rivals = space.snap(rng.permutation(posterior.rivals)[:count])
    return np.vstack([rivals, likely[len(rivals) :]])


def _in_widest_gaps(posterior: Posterior, space: Space, count: int) -> Array:
    """(count, 1) positions that halve the longest untried stretches of the interval."""
    x, low, high = posterior.fitted.x[:, 0], posterior.low[0], posterior.high[0]
    edges = [low, *x[(x > low) & (x < high)], high]
    picks = []
    for _ in range(count):
        gaps = np.diff(edges)
        widest = int(np.argmax(gaps >= gaps.max() * (1 - 1e-6)))
        picks.append(edges[widest] + gaps[widest] / 2)
        edges.insert(widest + 1, picks[-1])
    return space.snap(np.array(picks).reshape(-1, 1))
