"""How badly a simulated histogram explains a measured one, and the filament with that as a metric."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from optistudy.filament.model import FilamentModel
from optistudy.lab.distance import Array, as_counted
from optistudy.lab.measured import Measured
from optistudy.model import Batch, Values, join

METRIC = "misfit"
BLUR = 0.03
"""The share of both histograms that is spread evenly over all bins before they are compared.

The model never makes some spacings, so without it a single stray interval would decide the fit. Blurring
the data too keeps the best fit unbiased.
"""


def shares_of(histogram: Iterable[Sequence[float]], data: Measured) -> tuple[Array, float]:
    """The shares in the data's bins, and the count. Without spacings, both are 0."""
    beyond = max(data.weights) + 1  # The last bin takes every longer spacing, too.
    counts = as_counted(histogram, data, min(beyond, data.open_from or beyond))
    return counts / (counts.sum() or 1), float(counts.sum())


def blurred(shares: Array) -> Array:
    return (1 - BLUR) * shares + BLUR / shares.shape[-1]


def divergence(measured: Array, simulated: Array) -> Array:
    """Kullback-Leibler, between blurred shares: (..., bins) and (points, bins) give (..., points).

    Times twice the number of intervals, it is the multinomial deviance.
    """
    data = blurred(measured)
    return np.sum(data * np.log(data), -1, keepdims=True) - data @ np.log(blurred(simulated)).T


@dataclass
class MisfitModel(FilamentModel):
    """The filament, with each replicate's divergence from the data among its metrics."""

    data: Measured = field(kw_only=True)

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        measured, _ = shares_of(self.data.weights.items(), self.data)
        batches = []
        for seed in seeds:
            batch = super().simulate(values, [seed])
            simulated, _ = shares_of(batch.histogram.items(), self.data)
            # A logarithm's last digits differ between CPUs.
            misfit = round(float(divergence(measured, simulated[None])[0]), 8)
            batches.append(Batch(batch.metrics | {METRIC: [misfit]}, batch.histogram))
        return join(batches)
