"""The joint 95% confidence region of one or two parameters, on a mesh of positions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.lab.distance import Array
from optistudy.lab.fits.estimation.inference import Inference
from optistudy.lab.fits.plan import FittedRange

_POINTS = {1: (801,), 2: (77, 241)}
"""By the number of parameters, the nodes of the mesh along each."""
_NEARBY = 25.0
"""The finer mesh covers the points whose misfit exceeds the limit by less than this factor."""


@dataclass(frozen=True)
class Region:
    axes: tuple[FittedRange, ...]
    lines: tuple[Array, ...]
    """The positions of the mesh along each axis."""
    excess: Array
    """On the mesh: the likelihood-ratio statistic over its limit. The region is where it is up to 1."""

    @property
    def inside(self) -> Array:
        return self.excess <= 1

    @property
    def share_of_range(self) -> float:
        """The share of the ranges that the region covers, on the axes' own scales."""
        return float(self.inside.mean() * np.prod([line[-1] - line[0] for line in self.lines]))

    def points(self) -> Array:
        """(points, parameters) positions of the mesh that are inside."""
        return _mesh(self.lines)[self.inside.ravel()]

    def intervals(self) -> dict[str, tuple[float, float]]:
        """The region's whole extent along each axis."""
        hits = enumerate(np.nonzero(self.inside))
        return {self.axes[index].name: self._span(index, hit.min(), hit.max()) for index, hit in hits}

    def slices(self) -> list[dict[str, float]]:
        """For each value of the first parameter, each stretch of the last that fits."""
        last, stretches = self.axes[-1].name, []
        for row, inside in enumerate(np.atleast_2d(self.inside)):
            edges = np.flatnonzero(np.diff(np.r_[0, inside, 0]))
            at = {self.axes[0].name: self.axes[0].value(self.lines[0][row])} if len(self.axes) > 1 else {}
            for first, after in edges.reshape(-1, 2):
                low, high = self._span(-1, first, after - 1)
                stretches.append(at | {f"{last}_low": low, f"{last}_high": high})
        return stretches

    def contains(self, point: dict[str, float]) -> bool:
        """Whether the node of the mesh that is nearest to a point, in base units, is inside."""
        index = []
        for axis, line in zip(self.axes, self.lines, strict=True):
            if not axis.low <= point[axis.name] <= axis.high:
                return False
            gaps = np.abs(line - axis.position(point[axis.name]))
            if gaps.min() > 0.501 * (line[1] - line[0]):
                return False
            index.append(int(gaps.argmin()))
        return bool(self.inside[tuple(index)])

    def _span(self, index: int, first: int, last: int) -> tuple[float, float]:
        """The values along one axis that the nodes from `first` to `last` stand for."""
        axis, line = self.axes[index], self.lines[index]
        half = (line[1] - line[0]) / 2
        return axis.value(line[first] - half), axis.value(line[last] + half)


def _mesh(lines: Sequence[Array]) -> Array:
    return np.array(list(itertools.product(*lines)))


def find_region(inference: Inference, axes: tuple[FittedRange, ...]) -> Region:
    """Evaluates a mesh over the whole ranges, and then one as large over the part that nearly fits."""
    sizes = _POINTS[len(axes)]

    def on_mesh(lines: tuple[Array, ...]) -> Region:
        excess = inference.excess(_mesh(lines), inference.joint_limit).reshape(sizes)
        # A region that is narrower than the mesh still holds the best fit.
        nearest = tuple(
            int(np.abs(line - at).argmin()) for line, at in zip(lines, inference.best, strict=True)
        )
        excess[nearest] = min(excess[nearest], 1)
        return Region(axes, lines, excess)

    rough = on_mesh(tuple(np.linspace(0, 1, size) for size in sizes))
    finer = _around(rough.lines, rough.excess <= _NEARBY)
    return on_mesh(finer) if any(line[-1] - line[0] < 1 for line in finer) else rough


def _around(lines: Sequence[Array], near: Array) -> tuple[Array, ...]:
    """Mesh lines over the bounding box of the nodes that are `near`, with a margin of three nodes."""
    return tuple(
        np.linspace(line[max(hit.min() - 3, 0)], line[min(hit.max() + 3, len(line) - 1)], len(line))
        for line, hit in zip(lines, np.nonzero(near), strict=True)
    )
