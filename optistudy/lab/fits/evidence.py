"""What a fit has simulated, and the surfaces through it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optistudy.errors import InputError
from optistudy.lab.fits.joint_model import measured_in
from optistudy.lab.fits.landscape import Landscape
from optistudy.lab.fits.plan import Plan
from optistudy.lab.fits.surface import HistogramSurface, MetricSurface, Surface
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.model import Batch, join


class Simulated(NamedTuple):
    position: tuple[float, ...]
    batch: Batch


def nothing_to_fit(target: Target) -> InputError:
    if isinstance(target, Metric):
        return InputError(f"the model has no {target.metric} for {target.name} anywhere in these ranges")
    if target.at is None:
        return InputError(
            "the model makes no heterocysts here, so it has no spacings to fit: lower efn or tau"
        )
    return InputError(
        f"the model has no spacings by {target.at:g} h anywhere in these ranges, so it cannot fit "
        f"{target.name}: shorten its delays, or lower efn"
    )


class Evidence:
    def __init__(self, plan: Plan, chosen: Sequence[Simulated], searched: Sequence[Simulated]) -> None:
        """It takes all the `chosen` points, and fills up with the searches' trials.

        Those are thinned evenly. Keeping the best would keep the noise that happens to resemble the data.
        """
        room = max(max(320, 120 + 40 * len(plan.axes)) - len(chosen), 1)
        kept = np.unique(np.linspace(0, len(searched) - 1, min(room, len(searched))).astype(int))
        pooled: dict[tuple[float, ...], list[Batch]] = {}
        for position, batch in [*chosen, *(searched[index] for index in kept)]:
            pooled.setdefault(position, []).append(batch)
        self.plan, self.positions = plan, np.array(list(pooled))
        self.batches = [join(batches) for batches in pooled.values()]

    def surface(self, index: int) -> Surface | None:
        """Of the series with this index; None if the model never had anything to compare with it."""
        target = self.plan.targets[index]
        found = [measured_in(batch, index, target) for batch in self.batches]
        where = self.positions, self.plan.columns(target.group)
        if isinstance(target, Histogram):
            return HistogramSurface(target, *where, np.array(found)) if np.any(found) else None
        assert isinstance(target, Metric)
        return None if np.isnan(np.concatenate(found)).all() else MetricSurface(target, *where, found)

    def landscape(self) -> Landscape:
        fitted = [(index, target) for index, target in enumerate(self.plan.targets) if not target.hold_out]
        surfaces = []
        for index, target in fitted:
            if (surface := self.surface(index)) is None:
                raise nothing_to_fit(target)
            surfaces.append(surface)
        return Landscape([target for _, target in fitted], surfaces, self.plan.unit)
