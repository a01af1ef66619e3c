"""One parameter without noise: the optimum lies between the neighbours of the best point."""

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.curve import contenders

ROUNDING = 4 * np.finfo(float).eps


class Bracket:
    """Positions are in the unit interval."""

    def __init__(self, data: Observations, space: Space) -> None:
        self._axis = space.axes[0]
        x = data.x[:, 0]
        top = data.y.max() - ROUNDING * abs(data.offset / data.scale)
        tied = np.flatnonzero(data.y >= top)
        live = contenders(data, top)
        edges = np.concatenate([[0.0], x, [1.0]])
        beside = np.concatenate([[False], live]) | np.concatenate([live, [False]])
        self._gaps = np.column_stack([edges[:-1], edges[1:]])[beside]
        middles = self._axis.snap(self._gaps.mean(axis=1))
        self._gaps = self._gaps[(middles > self._gaps[:, 0] + 1e-12) & (middles < self._gaps[:, 1] - 1e-12)]
        self.low = float(min(x[tied[0]], self._gaps.min(initial=1)))
        self.high = float(max(x[tied[-1]], self._gaps.max(initial=0)))
        self.point = float(x[tied[len(tied) // 2]])
        self.flat = len(tied) == len(x)
        self.level = float(x[tied[-1]] - x[tied[0]]) if len(tied) > 2 and np.ptp(tied) < len(tied) else 0.0
        """The length of the unbroken stretch on which the objective has its best value."""
        hills = np.split(np.flatnonzero(live), np.flatnonzero(np.diff(np.flatnonzero(live)) > 1) + 1)
        self.ties = [float(x[hill[np.argmax(data.y[hill])]]) for hill in hills if len(hills) > 1]
        """Separate peaks that may be equally high."""
        self.exhausted = not len(self._gaps)
        """No value is left to try."""
        if self.level and not self.flat:
            self._gaps = self._gaps[(self._gaps[:, 0] < x[tied[0]]) | (self._gaps[:, 1] > x[tied[-1]])]
        self.finest = float(np.diff(self._gaps).min(initial=1))

    def refine(self, count: int) -> Array:
        """(count, 1) positions that split the open gaps, the widest most."""
        if not len(self._gaps):
            return np.full((count, 1), self.point)
        # Many equal peaks may be the lucky replicates of a noisy objective, which only a repeat can show.
        again = self.ties[: count // 3] if len(self.ties) > 2 else []
        widths = self._gaps[:, 1] - self._gaps[:, 0]
        parts = np.ones(len(widths), dtype=int)
        for _ in range(count - len(again)):
            parts[np.argmax(widths / parts)] += 1
        inner = [np.linspace(a, b, n + 1)[1:-1] for (a, b), n in zip(self._gaps, parts, strict=True)]
        return self._axis.snap(np.concatenate([*inner, again]))[:, None]
