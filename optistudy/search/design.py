"""Where to simulate next."""

import numpy as np

from optistudy.search.space import Array, Space, spread_evenly, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING


def scan(space: Space, count: int, rng: np.random.Generator) -> Array:
    """(count, parameters) positions that cover the ranges, ends included."""
    if len(space) == 1:
        # Jitter keeps a periodic objective from hiding between the points.
        jitter = np.pad(rng.uniform(-0.15, 0.15, count - 2), 1)
        positions = (np.arange(count) + jitter) / (count - 1)
        # The first points get the spare replicates, so they too must cover the range.
        return space.snap(np.concatenate([positions[1::3], positions[::3], positions[2::3]])[:, None])
    return space.snap(1.1 * spread_evenly(count, len(space), rng.random(len(space))) - 0.05)


def refine(
    posterior: Posterior, space: Space, count: int, replicates: int, rng: np.random.Generator
) -> Array:
    """(count, parameters) positions whose replicates would most narrow the location of the optimum.

    A site tells about the location as far as its height and the location vary together among the draws.
    That is most on the flanks, and nil at the top of a symmetric peak.
    """
    best, (start, end) = posterior.best, posterior.window
    size = len(space)
    wide, share = TUNING.lost
    at_top = round((share if (posterior.high - posterior.low).min() > wide else TUNING.at_the_top) * count)
    spread = np.maximum(posterior.high - posterior.low, 0.01 * (end - start))
    shift = rng.random(size)
    around = best[rng.integers(len(best), size=16 * size**2)]
    around = around + spread * rng.standard_normal(around.shape) * 2 ** rng.uniform(-2, 2, (len(around), 1))
    across = start + (end - start) * (1.1 * spread_evenly(32 * size, size, shift) - 0.05)
    sites = space.snap(np.clip(np.vstack([across, around]), start, end))
    nearest = squared_distances(sites / (end - start), posterior.fitted.x / (end - start)).argmin(axis=1)
    error = posterior.fitted.noise[nearest] / replicates + posterior.fitted.misfit[nearest]

    heights = posterior.evaluate(sites)
    heights -= heights.mean(axis=0)
    targets = _targets(best)
    covariance, link = heights.T @ heights / len(best), targets.T @ heights / len(best)
    picks = []
    for _ in range(count - at_top):
        total = np.maximum(covariance.diagonal(), 0) + error + 1e-300
        gain = (link**2).sum(axis=0) / total
        pick = int(np.argmax(gain >= gain.max() * (1 - 1e-6)))
        picks.append(pick)
        column = covariance[pick] / total[pick]
        link -= link[:, pick, None] * column
        covariance -= covariance[:, pick, None] * column
        error[pick] *= TUNING.revisit
    likely = best[rng.integers(len(best), size=at_top)]
    if size == 1:
        likely = _in_widest_gaps(posterior, space, at_top)
    doubts = space.snap(rng.permutation(posterior.doubts)[:at_top])
    return np.vstack([sites[picks], doubts, likely[len(doubts) :]])


def _in_widest_gaps(posterior: Posterior, space: Space, count: int) -> Array:
    """Positions that halve the longest untried stretches of the interval."""
    x, low, high = posterior.fitted.x[:, 0], posterior.low[0], posterior.high[0]
    edges = [low, *x[(x > low) & (x < high)], high]
    picks = []
    for _ in range(count):
        gaps = np.diff(edges)
        widest = int(np.argmax(gaps >= gaps.max() * (1 - 1e-6)))
        picks.append(edges[widest] + gaps[widest] / 2)
        edges.insert(widest + 1, picks[-1])
    return space.snap(np.array(picks).reshape(-1, 1))


def _targets(best: Array) -> Array:
    """Standardised measures of the location: as it is, which heeds stray draws, and without them."""
    ordered = np.sort(best, axis=0)
    cut = len(best) // 20
    targets = np.hstack([best, np.clip(best, ordered[cut], ordered[-1 - cut])])
    targets = targets - targets.mean(axis=0)
    spread = targets.std(axis=0)
    return targets / np.where(spread > 1e-12, spread, np.inf)
