"""Separate peaks that may each be the highest."""

from dataclasses import dataclass

import numpy as np

from optistudy.search.space import Array, Space, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING

_MOST_PLACES = 30
_ALONG = np.array([0.25, 0.5, 0.75])[:, None, None]


@dataclass(frozen=True)
class Peak:
    optima: Array
    """(draws, parameters) of the functions that are highest here."""
    point: Array
    tied: bool
    """It is known to be about as good as the best, and is not merely unexplored."""


def separate_peaks(posterior: Posterior, space: Space) -> list[Peak]:
    """The likeliest first; none if there is only one.

    The draws' optima and the better points are joined by their shortest tree, which is cut wherever it
    surely passes through a valley. So a curved ridge stays one peak.
    """
    draws, fitted, width = len(posterior.best), posterior.fitted, posterior.window[1] - posterior.window[0]
    places = _far_apart(posterior.best, width)
    if len(places) < 2:
        return []
    sd = np.sqrt(fitted.noise[np.argmax(fitted.y)])
    slack = max(TUNING.valley * sd, TUNING.least_misfit * np.ptp(fitted.y))

    def shortfall(sites: Array, quantile: float) -> Array:
        return np.sort(posterior.tops[:, None] - posterior.evaluate(sites), axis=0)[int(quantile * draws)]

    better = fitted.x[np.argsort(-fitted.y, kind="stable")[:_MOST_PLACES]]
    nodes = np.vstack(
        [places, better[shortfall(better, TUNING.unlikely) <= slack]] if len(space) > 1 else [places]
    )
    children, parents = _shortest_tree(nodes / width)
    edges = nodes[children] - nodes[parents]
    cut = ((edges / width) ** 2).sum(axis=1) > (2 * TUNING.same_place) ** 2
    if cut.any():
        ways = space.snap((nodes[parents[cut]] + _ALONG * edges[cut]).reshape(-1, len(space)))
        cut[cut] = (shortfall(ways, TUNING.unlikely) > slack).reshape(len(_ALONG), -1).any(axis=0)
    if not cut.any():
        return []

    label = np.arange(len(nodes))
    for child, parent, apart in zip(children, parents, cut, strict=True):
        if not apart:
            label[child] = label[parent]
    of_draws = label[squared_distances(posterior.best / width, places / width).argmin(axis=1)]
    usual = shortfall(nodes, 0.5)
    peaks = []
    for peak in np.unique(of_draws):
        optima = posterior.best[of_draws == peak]
        if len(optima) >= TUNING.rival * draws:
            tied = usual[label == peak].min() <= TUNING.tied * slack
            peaks.append(Peak(optima, np.median(optima, axis=0), bool(tied)))
    return sorted(peaks, key=lambda peak: -len(peak.optima)) if len(peaks) > 1 else []


def _far_apart(optima: Array, width: Array) -> Array:
    """A few of the optima, such that every other is near one of them."""
    z = optima / width
    picks = [int(np.argmin(squared_distances(z, np.median(z, axis=0)[None])))]
    distance = np.full(len(z), np.inf)
    while len(picks) < _MOST_PLACES:
        distance = np.minimum(distance, squared_distances(z, z[picks[-1:]])[:, 0])
        if distance.max() < TUNING.same_place**2:
            break
        picks.append(int(np.argmax(np.round(distance, 10))))
    return optima[picks]


def _shortest_tree(z: Array) -> tuple[Array, Array]:
    """Prim's algorithm: each node but the first, after its parent, and those parents."""
    distances = np.round(squared_distances(z, z), 10)
    reach, parent = distances[0].copy(), np.zeros(len(z), dtype=int)
    waiting = np.arange(len(z)) > 0
    children = []
    while waiting.any():
        child = int(np.argmin(np.where(waiting, reach, np.inf)))
        children.append(child)
        waiting[child] = False
        closer = waiting & (distances[child] < reach)
        reach[closer], parent[closer] = distances[child, closer], child
    return np.array(children), parent[children]
