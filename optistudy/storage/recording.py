"""A reported point's time course, summed up over its replicates.

The replicates' own courses would be twenty times all else that a run stores. So each is added to a running
mean and variance, by Welford's method and in the order of the seeds. That gives the same bytes however the
replicates were split into rounds.
"""

import json
import math
import zlib
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from typing import Self

import numpy as np
from numpy.typing import NDArray

from optistudy.model import TimeCourse
from optistudy.statistics import Estimate, Interval


@dataclass(frozen=True, eq=False)
class Recording:
    times: list[float]
    """Empty if the replicates did not share their moments."""
    names: list[str]
    sums: NDArray[np.float64]
    """Shape (3, metrics, moments): the counts, the means and the sums of squared deviations."""
    histograms: list[dict[int, int]]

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
        pairs = zip_longest(self.histograms, course.histograms, fillvalue=dict[int, int]())
        return Recording(self.times, names, sums, [dict(Counter(a) + Counter(b)) for a, b in pairs])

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
        """A line of JSON and then doubles, compressed. A histogram is its spacings' gaps and its counts."""
        histograms = []
        for histogram in self.histograms:
            spacings = sorted(histogram)
            gaps = [b - a for a, b in zip([0, *spacings], spacings, strict=False)]
            histograms.append([gaps, [histogram[spacing] for spacing in spacings]])
        head = json.dumps([self.times, self.names, histograms], separators=(",", ":"))
        return zlib.compress(head.encode() + b"\n" + self.sums.astype("<f8").tobytes(), 3)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        head, _, numbers = zlib.decompress(packed).partition(b"\n")
        times, names, histograms = json.loads(head)
        sums = np.frombuffer(numbers, "<f8").reshape(3, len(names), len(times))
        return cls(times, names, sums, [dict(zip(accumulate(g), c, strict=True)) for g, c in histograms])
