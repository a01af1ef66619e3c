"""Finding separate peaks that may each be the highest.

The draws' optima are clustered by single linkage. A few representative optima are joined by their minimum
spanning tree, and an edge is cut if it almost surely passes through a valley that the trials do not
contradict. Each remaining piece of the tree is one peak.

Good trials are nodes of the tree too, so that a curved ridge stays in one piece.
"""

from dataclasses import dataclass

import numpy as np

from optistudy.search.space import Array, Space, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING

_MOST_PLACES = 30
"""The most optima, and the most trials, that become nodes of the tree."""
_SAME_PLACE = 0.04
"""Optima closer than this share of the window are one peak."""
_TIE_DEPTHS = 4.0
"""A rival is tied if its median shortfall is within so many valley depths. If not, it is only unexplored."""
_ALONG_EDGE = np.array([0.25, 0.5, 0.75])[:, None, None]
"""The shares of the way along an edge at which a valley is looked for."""


@dataclass(frozen=True)
class Peak:
    optima: Array
    """(draws, parameters) the optima of those drawn functions that are highest at this peak."""
    point: Array
    """(parameters,) their median."""
    tied: bool
    """Whether the peak is known to be about as good as the best, rather than merely unexplored."""


def separate_peaks(posterior: Posterior, space: Space) -> list[Peak]:
    """The peaks with the likeliest first, or an empty list if there is only one."""
    optima, fitted, width = posterior.optima, posterior.fitted, posterior.window[1] - posterior.window[0]
    places = _representatives(optima, width)
    if len(places) < 2:
        return []
    sd = np.sqrt(fitted.noise[np.argmax(fitted.y)])
    valley_depth = max(TUNING.valley_depth * sd, TUNING.least_misfit * np.ptp(fitted.y))
    nodes = places
    if len(space) > 1:
        best_trials = fitted.x[np.argsort(-fitted.y, kind="stable")[:_MOST_PLACES]]
        may_be_high = _shortfall(posterior, best_trials, TUNING.negligible_probability) <= valley_depth
        nodes = np.vstack([places, best_trials[may_be_high]])
    node_clusters = _clusters(posterior, space, nodes, valley_depth)
    if not node_clusters.any():
        return []

    draw_clusters = node_clusters[squared_distances(optima / width, places / width).argmin(axis=1)]
    median_shortfall = _shortfall(posterior, nodes, 0.5)
    peaks = []
    for cluster in np.unique(draw_clusters):
        members = optima[draw_clusters == cluster]
        if len(members) >= TUNING.rival_probability * len(optima):
            tied = median_shortfall[node_clusters == cluster].min() <= _TIE_DEPTHS * valley_depth
            # With several parameters, a peak is only known where more than one good trial lies on it.
            tied &= len(space) == 1 or (node_clusters[len(places) :] == cluster).sum() > 1
            peaks.append(Peak(members, np.median(members, axis=0), bool(tied)))
    return sorted(peaks, key=lambda peak: -len(peak.optima)) if len(peaks) > 1 else []


def _shortfall(posterior: Posterior, sites: Array, quantile: float) -> Array:
    """(sites,) a posterior quantile of how far the objective at each site is below its maximum."""
    shortfalls = posterior.top_heights[:, None] - posterior.evaluate(sites)  # (draws, sites)
    return np.sort(shortfalls, axis=0)[int(quantile * len(shortfalls))]


def _clusters(posterior: Posterior, space: Space, nodes: Array, valley_depth: float) -> Array:
    """(nodes,) a label that nodes share if no valley lies between them. The first node's label is 0."""
    width = posterior.window[1] - posterior.window[0]
    children, parents = _minimum_spanning_tree(nodes / width)
    edges = nodes[children] - nodes[parents]
    is_long = ((edges / width) ** 2).sum(axis=1) > (2 * _SAME_PLACE) ** 2
    crosses_valley = np.zeros(len(edges), dtype=bool)
    if is_long.any():
        sites = space.snap((nodes[parents[is_long]] + _ALONG_EDGE * edges[is_long]).reshape(-1, len(space)))
        in_valley = _shortfall(posterior, sites, TUNING.negligible_probability) > valley_depth
        radii = np.tile(np.sqrt(((edges[is_long] / width) ** 2).sum(axis=1)) / 4, len(_ALONG_EDGE))
        in_valley &= ~_trials_are_high(posterior, sites, radii, valley_depth)
        crosses_valley[is_long] = in_valley.reshape(len(_ALONG_EDGE), -1).any(axis=0)
    labels = np.arange(len(nodes))
    for child, parent, is_cut in zip(children, parents, crosses_valley, strict=True):
        if not is_cut:
            labels[child] = labels[parent]
    return labels


def _trials_are_high(posterior: Posterior, sites: Array, radii: Array, valley_depth: float) -> Array:
    """(sites,) whether trials lie within each radius, and their mean may be as high as the top.

    A smooth model of a level top with steep sides has ripples, which must not pass for valleys.
    """
    fitted, width = posterior.fitted, posterior.window[1] - posterior.window[0]
    precisions = (squared_distances(sites / width, fitted.x / width) < radii[:, None] ** 2) * fitted.weight**2
    total = np.maximum(precisions.sum(axis=1), 1e-300)
    upper_bounds = precisions @ fitted.y / total + 2 / np.sqrt(total)
    return precisions.any(axis=1) & (upper_bounds > (fitted.y - 2 / fitted.weight).max() - valley_depth)


def _representatives(optima: Array, width: Array) -> Array:
    """(places, parameters) a few optima such that all the others are near one, by farthest-point sampling."""
    z = optima / width
    picks = [int(np.argmin(squared_distances(z, np.median(z, axis=0)[None])))]
    distance = np.full(len(z), np.inf)
    while len(picks) < _MOST_PLACES:
        distance = np.minimum(distance, squared_distances(z, z[picks[-1:]])[:, 0])
        if distance.max() < _SAME_PLACE**2:
            break
        picks.append(int(np.argmax(np.round(distance, 10))))
    return optima[picks]


def _minimum_spanning_tree(z: Array) -> tuple[Array, Array]:
    """Prim's algorithm. Returns every node but the first, each later than its parent, and those parents."""
    distances = np.round(squared_distances(z, z), 10)
    to_tree, parent = distances[0].copy(), np.zeros(len(z), dtype=int)
    waiting = np.arange(len(z)) > 0
    children = []
    while waiting.any():
        child = int(np.argmin(np.where(waiting, to_tree, np.inf)))
        children.append(child)
        waiting[child] = False
        closer = waiting & (distances[child] < to_tree)
        to_tree[closer], parent[closer] = distances[child, closer], child
    return np.array(children), parent[children]
