"""Curves of two flanks, which meet at a knot or in a rounded kink. Sites are (sites, 1), from 0 to 1.

The place of a peak is read from its flanks, so the answer depends on what shapes they may have. Here each
flank has its own size, its own power p and its own tail. At a distance d from the knot it is

    g (β₁ + δ β₂ (1 − e) + δ β₃ (1 − e) (1 − 2e) + ε β₄ p h(D) (1 − g))

where h(d) = dᵖ / (dᵖ + wᵖ) is a Hill curve, D is the distance from the knot to the end of the window,
g = h(d) / h(D) and eᵖ = g. A power of 1 gives a kink, 2 a rounded top, 4 a blunt one, and 0 a cliff. The
flank keeps that power until it levels off beyond the width w, as a bell does. The terms in δ let it depart
from that shape. The term in ε follows the derivative of g by log w, and lets w move between the values that
are tried.

A flank may also be level, or start at a later knot than the other, which gives a plateau. If the data show a
sudden fall, the models are fitted again with a step there.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.linear import EXCLUDED, Basis, LinearModels, log_sum_exp, odds
from optistudy.search.surrogates.weights import WeightedPoints
from optistudy.search.tuning import TUNING

_FIRST_CELLS, _FINER_CELLS, _MOST_REFINEMENTS = 14, 18, 3
"""The knot is integrated over cells, and the likely ones are divided into finer ones."""
_MOST_IN_A_CELL = 0.2
"""Cells are divided while one of them has this posterior probability."""
_SHORTEST_FLANK = 0.1
"""A shorter flank is scaled as if it had this length, or its prior slope would have no bound."""
_SIZE = 2.0
"""The prior standard deviation of a flank's whole drop, or of a cliff's, in amplitudes."""
_CLIFF_SLOPE = 8.0
"""A gap may hold a cliff if its slope is this many times the data's range over the window's width."""
_BEND_KNOTS = np.linspace(0, 1, 29)


class _FlankShape(NamedTuple):
    power: float
    width: float
    departure: float
    size: float = _SIZE
    """This is 0 for a level flank."""


@cache
def _styles() -> tuple[Array, Array]:
    """The fields of every style, (4, styles), and the prior weight of each pair, (styles, styles).

    The last three styles are a free cubic, which may hold a peak of its own; a cliff; and a level flank.
    """
    peaked = [
        _FlankShape(p, w, TUNING.flank_departure) for p, _ in TUNING.powers for w, _ in TUNING.tail_widths
    ]
    widest = max(TUNING.tail_widths).value
    fields = np.array(
        [
            *peaked,
            _FlankShape(1, widest, 1),
            _FlankShape(0, widest, TUNING.flank_departure),
            _FlankShape(1, widest, 0, size=0),
        ]
    ).T
    each = np.array([power.prior * width.prior for power in TUNING.powers for width in TUNING.tail_widths])
    pairs = np.zeros((len(peaked) + 3,) * 2)
    free, cliff, level = range(len(peaked), len(pairs))
    pairs[:free, :free] = TUNING.two_flanks * np.outer(each, each)
    pairs[free, free] = pairs[free, cliff] = pairs[cliff, free] = TUNING.rare_shape
    sloping = np.append(each, 1) / 2
    pairs[level, :level] = pairs[:level, level] = TUNING.rare_shape * np.append(sloping, TUNING.rare_shape)
    return fields, pairs


def fit_flanks(t: Array, data: WeightedPoints, narrowest: float) -> tuple[list[LinearModels], Array]:
    """The families, and all their knots. A level stretch must be at least `narrowest` long."""
    # A flank's size is about that of the data, so few amplitudes are needed for these many models.
    data = replace(data, amplitudes=data.amplitudes[1::3])
    levels = _integrate_over_knot(t, data, narrowest, None)
    if cliff := _steepest_gap(t[:, 0], data):
        levels += _integrate_over_knot(t, data, narrowest, cliff)
    families, knots = zip(*levels, strict=True)
    return [*families, _fit_plateaus(t, data, narrowest)], np.concatenate(knots)


class _Gap(NamedTuple):
    middle: float
    width: float


def _steepest_gap(t: Array, data: WeightedPoints) -> _Gap | None:
    """The gap between neighbouring points that looks most like a cliff, if any does."""
    rise, widths = np.abs(np.diff(data.y)), np.diff(t)
    is_clear = rise > TUNING.clear_errors * np.hypot(1 / data.weight[1:], 1 / data.weight[:-1])
    slopes = is_clear * rise / np.maximum(widths, 1e-12)
    if slopes.max(initial=0) <= _CLIFF_SLOPE * np.ptp(data.y):
        return None
    gap = int(slopes.argmax())
    return _Gap(float(t[gap] + widths[gap] / 2), float(max(widths[gap], 1e-12)))


def _integrate_over_knot(
    t: Array, data: WeightedPoints, narrowest: float, cliff: _Gap | None
) -> list[tuple[LinearModels, Array]]:
    """An adaptive midpoint rule. Returns the models at each level of its cells, and their knots."""
    edges = np.linspace(0, 1, _FIRST_CELLS + 1)
    levels = [(_fit_cells(edges, t, data, narrowest, cliff), _middles(edges))]
    for _ in range(_MOST_REFINEMENTS):
        finest = levels[-1][0]
        by_cell = finest.log_weights.reshape(len(edges) - 1, -1, len(data.amplitudes))
        total = log_sum_exp(np.array([family.log_weight for family, _ in levels]))
        mass = np.round(odds(by_cell).sum(axis=(1, 2)) * np.exp(by_cell.max() - total), 6)
        likely = np.flatnonzero(mass >= TUNING.negligible_probability * mass.max())
        first, end = max(likely[0] - 1, 0), min(likely[-1] + 2, len(mass))
        if mass.max() < _MOST_IN_A_CELL or end - first > _FINER_CELLS / 2:
            break
        finest.exclude(slice(first * by_cell.shape[1], end * by_cell.shape[1]))
        edges = np.linspace(edges[first], edges[end], _FINER_CELLS + 1)
        levels.append((_fit_cells(edges, t, data, narrowest, cliff), _middles(edges)))
    return levels


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _fit_cells(
    edges: Array, t: Array, data: WeightedPoints, narrowest: float, cliff: _Gap | None
) -> LinearModels:
    """Every pair of styles, at a knot in the middle of each cell. The models are ordered by knot."""
    knots, (fields, pairs) = _middles(edges), _styles()
    left, right = np.nonzero(pairs)
    log_priors = np.tile(np.log(pairs[left, right] * (edges[1] - edges[0])), (len(knots), 1))
    if cliff:
        log_priors += np.log(TUNING.nearby_cliff * cliff.width)
    is_level = fields[3] == 0
    too_short = np.outer(knots < narrowest, is_level[left]) | np.outer(knots > 1 - narrowest, is_level[right])
    log_priors[too_short] = EXCLUDED
    first_block = 2 * len(pairs) * np.arange(len(knots))[:, None]
    members = np.column_stack([(first_block + left).ravel(), (first_block + len(pairs) + right).ravel()])
    return LinearModels(_flank_basis(knots, fields, cliff), t, data, log_priors.ravel(), members)


def _fit_plateaus(t: Array, data: WeightedPoints, narrowest: float) -> LinearModels:
    """A level top between two knots. Its flanks are free cubics or cliffs."""
    knots, fields = _middles(np.linspace(0, 1, 2 * _FIRST_CELLS + 1)), _styles()[0][:, -3:-1]
    knot_of_flank = np.repeat(knots, 2)
    left, right = np.nonzero(knot_of_flank - knot_of_flank[:, None] >= min(narrowest, 1 / 2))
    members = np.column_stack([left + left // 2 * 2, right + right // 2 * 2 + 2])
    log_priors = np.full(len(members), np.log(TUNING.rare_shape / len(members)))
    return LinearModels(_flank_basis(knots, fields), t, data, log_priors, members)


def _flank_basis(knots: Array, fields: Array, cliff: _Gap | None = None) -> Basis:
    """A block is one flank. Blocks are numbered by knot, then by side, and then by style.

    The flank on which the `cliff` lies gets a step there, as a fifth term.
    """

    def basis(t: Array, blocks: Array) -> Array:
        knot, side, style = np.unravel_index(blocks, (len(knots), 2, fields.shape[1]))
        power, width, departure, size = fields[:, style, None]
        start, direction = knots[knot, None], 2 * side[:, None] - 1
        length = np.maximum(np.abs(side[:, None] - start), _SHORTEST_FLANK)
        distance = (t[:, 0] - start) * (direction / width)
        order = np.maximum(power, 1)  # Beyond a cliff, the departures are those of a straight flank.
        raised, at_end = np.abs(distance) ** order, 1 / (1 + (width / length) ** order)
        g = raised / ((1 + raised) * at_end)
        e = g ** (1 / order)
        terms = np.empty((len(blocks), 5 if cliff else 4, len(t)))
        terms[:, 0] = np.where(power > 0, g, 1) * (size * (distance > 0))
        terms[:, 1] = terms[:, 0] * departure * (1 - e)
        terms[:, 2] = terms[:, 1] * (1 - 2 * e)
        terms[:, 3] = terms[:, 0] * (TUNING.width_departure * power * at_end) * (1 - g)
        if cliff:
            is_on_flank = (cliff.middle - start) * direction > 0
            terms[:, 4] = _SIZE * (is_on_flank & ((t[:, 0] - cliff.middle) * direction > 0))
        return terms

    return basis


def fit_bends(t: Array, data: WeightedPoints) -> LinearModels:
    """Rounded kinks: two nearly straight flanks, as where one limit on growth gives way to another.

    A bend has a knot k and a width w. Its right flank is the softplus w log(1 + exp((t − k) / w)), and its
    left flank is the mirror image. The curve is a quadratic in each flank. Two more terms are proportional to
    the softplus's first and second derivatives, and let k and w move between the values that are tried.
    """
    all_widths, priors = np.repeat(TUNING.bend_widths, len(_BEND_KNOTS), axis=0).T
    all_knots = np.tile(_BEND_KNOTS, len(TUNING.bend_widths))

    def basis(t: Array, blocks: Array) -> Array:
        knots, widths = all_knots[blocks, None], all_widths[blocks, None]
        offset = t[:, 0] - knots
        decay = np.exp(-np.abs(offset) / widths)
        softplus = np.maximum(offset, 0) + widths * np.log1p(decay)
        left = (softplus - offset) / np.maximum(knots, _SHORTEST_FLANK)
        right = softplus / np.maximum(1 - knots, _SHORTEST_FLANK)
        share, bow = decay / (1 + decay), 2 * TUNING.flank_departure
        shift, rounding = widths * np.where(offset > 0, 1 - share, share), 4 * widths * share * (1 - share)
        terms = [left, bow * left * (left - 1), right, bow * right * (right - 1), shift, rounding]
        return _SIZE * np.stack(terms, axis=1)

    return LinearModels(basis, t, data, np.log(priors / len(_BEND_KNOTS)))
