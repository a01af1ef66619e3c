"""A reported point's time course, summed up over its replicates.

The replicates' own courses would be twenty times all else that a run stores. So each is added to a running
mean and variance, by Welford's method and in the order of the seeds. That gives the same bytes however the
replicates were split into rounds.
"""

import json
import math
import zlib
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from optistudy.model import TimeCourse, add_histograms
from optistudy.statistics import Estimate, Interval


@dataclass(frozen=True, eq=False)
class Recording:
    times: list[float]
    """Empty if the replicates did not share their moments."""
    names: list[str]
    sums: NDArray[np.float64]
    """Shape (3, metrics, moments): the counts, the means and the sums of squared deviations."""
    histograms: list[dict[int, int]]
    other_histograms: dict[str, list[dict[int, int]]] = field(default_factory=dict)

    @classmethod
    def empty(cls, times: list[float]) -> Self:
        return cls(times, [], np.zeros((3, 0, len(times))), [])

    def added(self, course: TimeCourse | None) -> "Recording":
        if course is None or course.times != self.times or not self.times:
            return self.empty([])
        names = list(dict.fromkeys([*self.names, *course.metrics]))
        sums = np.zeros((3, len(names), len(self.times)))
        sums[:, : len(self.names)] = self.sums
        rows = [names.index(name) for name in course.metrics]
        count, mean, squares = sums[:, rows]
        with np.errstate(over="ignore"):
            for replicate in zip(*course.metrics.values(), strict=True):
                values = np.array(replicate)
                defined = values == values
                values = np.where(defined, values, mean)
                count += defined
                deviation = values - mean
                mean += deviation / np.maximum(count, 1)
                squares += deviation * (values - mean)
        sums[:, rows] = count, mean, squares
        others = dict(self.other_histograms)
        for name, at_moments in course.other_histograms.items():
            others[name] = add_histograms(others.get(name, []), at_moments)
        return Recording(self.times, names, sums, add_histograms(self.histograms, course.histograms), others)

    def estimates(self, name: str) -> list[Estimate]:
        """The mean and standard error of one metric at each moment."""
        at_moments = []
        for count, mean, squares in self.sums[:, self.names.index(name)].T.tolist():
            se = math.sqrt(squares / (count * (count - 1))) if count > 1 else None
            at_moments.append(Estimate(mean if count else None, se, int(count)))
        return at_moments

    def intervals(self, name: str, limits: tuple[float, float]) -> list[Interval | None]:
        """One metric's mean at each moment, within its possible values. None where it is undefined."""
        return [
            None if one.mean is None else Interval(one.mean, *one.interval()).within(*limits)
            for one in self.estimates(name)
        ]

    def pack(self) -> bytes:
        """A line of JSON and then doubles, compressed."""
        others = [[name, _packed(at_moments)] for name, at_moments in self.other_histograms.items()]
        head = json.dumps([self.times, self.names, _packed(self.histograms), *others], separators=(",", ":"))
        return zlib.compress(head.encode() + b"\n" + self.sums.astype("<f8").tobytes(), 3)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        head, _, numbers = zlib.decompress(packed).partition(b"\n")
        times, names, histograms, *others = json.loads(head)
        sums = np.frombuffer(numbers, "<f8").reshape(3, len(names), len(times))
        return cls(times, names, sums, _unpacked(histograms), {name: _unpacked(h) for name, h in others})


def _packed(histograms: list[dict[int, int]]) -> list[list[list[int]]]:
    """Each histogram as the gaps between its bins, which compress well, and its counts."""
    packed = []
    for histogram in histograms:
        bins = sorted(histogram)
        gaps = [b - a for a, b in zip([0, *bins], bins, strict=False)]
        packed.append([gaps, [histogram[each] for each in bins]])
    return packed


def _unpacked(packed: list[list[list[int]]]) -> list[dict[int, int]]:
    return [dict(zip(accumulate(gaps), counts, strict=True)) for gaps, counts in packed]
