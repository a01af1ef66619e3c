"""One parameter without noise needs no model: the optimum lies between the neighbours of the best point."""

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.curve import contenders

ROUNDING = 4 * np.finfo(float).eps
"""Values of the objective that differ by less than this share count as equal."""


class Bracket:
    """The stretch that must hold the optimum, and the gaps in it that are still to be tried, as positions."""

    def __init__(self, data: Observations, space: Space) -> None:
        self._axis = space.axes[0]
        x = data.x[:, 0]
        top = data.y.max() - ROUNDING * abs(data.offset / data.scale)
        at_top, contending = np.flatnonzero(data.y >= top), contenders(data, top)
        first, last = x[at_top[0]], x[at_top[-1]]
        gaps = self._open_gaps(x, contending)

        self.point = float(x[at_top[len(at_top) // 2]])
        self.low, self.high = float(min(first, gaps.min(initial=1))), float(max(last, gaps.max(initial=0)))
        self.flat = len(at_top) == len(x)
        """Whether every point has the same value."""
        is_unbroken = len(at_top) > 2 and np.ptp(at_top) < len(at_top)
        self.level_length = float(last - first) if is_unbroken else 0.0
        """The length of the unbroken stretch on which the objective has its best value, if there is one."""
        self.ties = _separate_peaks(x, data.y, np.flatnonzero(contending))
        """The separate peaks that may be equally high."""
        self.exhausted = not len(gaps)
        """Whether no value is left to try."""
        if self.level_length and not self.flat:  # Only the edges of a plateau need more trials.
            gaps = gaps[(gaps[:, 0] < first) | (gaps[:, 1] > last)]
        self._gaps = gaps
        self.narrowest_gap = float(np.diff(gaps).min(initial=1))

    def _open_gaps(self, x: Array, contending: Array) -> Array:
        """(gaps, 2) the ends of each gap beside a contending point that has room for another value."""
        edges = np.concatenate([[0.0], x, [1.0]])
        beside = np.concatenate([[False], contending]) | np.concatenate([contending, [False]])
        gaps = np.column_stack([edges[:-1], edges[1:]])[beside]
        middles = self._axis.snap(gaps.mean(axis=1))
        return gaps[(middles > gaps[:, 0] + 1e-12) & (middles < gaps[:, 1] - 1e-12)]

    def refine(self, count: int) -> Array:
        """(count, 1) positions that divide the open gaps. Wider gaps are divided into more parts."""
        if not len(self._gaps):
            return np.full((count, 1), self.point)
        # Many equal peaks may be the lucky replicates of a noisy objective, which only a repeat can show.
        repeats = self.ties[: count // 3] if len(self.ties) > 2 else []
        widths = self._gaps[:, 1] - self._gaps[:, 0]
        parts = np.ones(len(widths), dtype=int)
        for _ in range(count - len(repeats)):
            parts[np.argmax(widths / parts)] += 1
        inner = [np.linspace(a, b, n + 1)[1:-1] for (a, b), n in zip(self._gaps, parts, strict=True)]
        return self._axis.snap(np.concatenate([*inner, repeats]))[:, None]


def _separate_peaks(x: Array, y: Array, indices: Array) -> list[float]:
    """The best position in each run of consecutive `indices`, or nothing if there is only one run."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return [float(x[run[np.argmax(y[run])]]) for run in runs] if len(runs) > 1 else []
