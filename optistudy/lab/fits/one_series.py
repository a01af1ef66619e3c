"""A finished fit of one series, with the joint region of its one or two parameters."""

import csv
import io
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from optistudy.lab.fits import wording
from optistudy.lab.fits.estimation.region import Region
from optistudy.lab.fits.fitting import EARLIER
from optistudy.lab.fits.result import (
    LEVEL,
    SUMMARIES,
    Goodness,
    HistogramFit,
    JointFit,
    quality_of,
    save_json,
)
from optistudy.lab.measured import Measured
from optistudy.storage.directory import write_whole
from optistudy.wording.labels import Words

TABLE = "region.csv"


@dataclass(frozen=True, repr=False)
class Fit:
    data: Measured
    n: int
    """The number of intervals that the region rests on, whether known or not."""
    point: dict[str, float]
    """The best fit, in base units."""
    held: dict[str, Any]
    words: Words
    seed: int
    region: Region
    goodness: Goodness
    simulated: Measured
    """Fresh filaments at the best fit, counted as the data were."""
    distance: float
    """Earth mover's, in cells, between them and the data."""
    growth: dict[str, Any]
    """As `--json` prints it."""
    transient: bool
    """The optimum that `growth` compares with may not have reached a steady state."""
    replicates: int
    path: Path
    at: float | None
    """Hours; None for the steady state."""
    warnings: list[str]

    @classmethod
    def of(cls, joint: JointFit, region: Region) -> Self:
        """The series must have been simulated with some spacings."""
        (series,), (held,), (growth,) = joint.data, joint.held.values(), joint.growth.values()
        assert isinstance(series, HistogramFit)
        assert series.simulated is not None
        assert series.distance is not None
        same = ("point", "words", "seed", "goodness", "replicates", "path", "warnings")
        return cls(
            data=series.measured,
            n=series.n,
            held=held,
            region=region,
            simulated=series.simulated,
            distance=series.distance,
            growth=asdict(growth),
            transient=growth.transient,
            at=series.at,
            **{name: getattr(joint, name) for name in same},
        )

    @property
    def quality(self) -> str:
        return quality_of(self.goodness.p_value)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The region's extent in each parameter. Most of the box that they span is outside it."""
        return self.region.intervals()

    def contains(self, **point: float) -> bool:
        """Whether a point, in base units, is in the 95% region."""
        return self.region.contains(point)

    def text(self, name: str, value: float) -> str:
        return self.words.value(name, value, 3)

    def headline(self) -> str:
        moment = "" if self.at is None else f" at {self.at:g} h"
        return f"Best fit to {self.data.name}{moment}: {self.words.keys(self.point, 3)}"

    def held_text(self) -> str:
        usual = {} if "efn" in self.point or "efn" in self.held else {"efn": 0.0}
        return self.words.keys(self.held | usual, 3)

    def quality_sentence(self) -> str:
        return wording.quality_sentence(self.goodness, "region is")

    def growth_sentences(self) -> list[str]:
        growth = self.growth
        share = f", or {growth['loss_share']:.1%}" if growth["loss_share"] is not None else ""
        bound = ", at or near the end of its range" if growth["optimum_verdict"] == "at-bound" else ""
        optimum = f" ({self.words.keys(growth['optimum'], 3)}{bound})" if growth["optimum"] else ""
        return [
            f"The fitted filament grows at μ = {growth['mu']:.4f} h⁻¹. Under the same conditions the "
            f"optimum{optimum} grows at {growth['mu_optimum']:.4f} h⁻¹.",
            f"It loses {growth['loss']:.5f} [{growth['loss_low']:.5f}, {growth['loss_high']:.5f}] h⁻¹"
            f"{share}. Across the region the loss runs from {growth['region_loss_low']:.4f} to "
            f"{growth['region_loss_high']:.4f} h⁻¹; the threshold for selection is "
            f"{growth['selection_threshold']:.2g}.",
        ]

    @property
    def notes(self) -> list[str]:
        notes = list(self.warnings)
        if self.data.n is None:
            why = "the fewest that give these fractions" if self.data.implied_n else "which is only a guess"
            notes.append(
                f"n is unknown, so the region and p are for {self.n} intervals, {why}. Give --n COUNT."
            )
        for axis, (low, high) in zip(self.region.axes, self.intervals.values(), strict=True):
            name = self.words.symbol(axis.name)
            ends = [end for end, reached in [(axis.low, low), (axis.high, high)] if end == reached and end]
            if low == axis.low and high == axis.high:
                notes.append(f"These data do not settle {name}: the region spans its whole range.")
            elif ends:
                notes.append(
                    f"The region reaches the end of the range at {name} = {self.text(axis.name, ends[0])}, "
                    f"and may go on beyond it. {axis.name}=LOW..HIGH sets another range."
                )
        if self.quality == "poor" and self.data.shares.get(0, 0) > 0.01 + 2 * self.simulated.shares.get(0, 0):
            notes.append(
                f"{self.data.shares[0]:.1%} of the intervals are between adjacent heterocysts, against "
                f"{self.simulated.shares.get(0, 0):.1%} in the model. --no-adjacent leaves them out."
            )
        if self.transient:
            notes.append(f"Of the optimum: {self.growth['optimum_note']}")
        if (self.path / EARLIER).is_dir():
            notes.append(
                "This folder held a fit by an earlier method. Its simulations were used again, and its "
                f"results, which differ from these, are in {self.path / EARLIER}."
            )
        return notes

    def to_json(self) -> dict[str, Any]:
        """What `optistudy fit --json` prints."""
        found: dict[str, Any] = {"series": self.data.name, "n": self.data.n, "n_used": self.n}
        for name, (low, high) in self.intervals.items():
            found |= {name: self.point[name], f"{name}_low": low, f"{name}_high": high}
        simulated = self.simulated.summary()
        return found | {
            "at": self.at,
            "held": self.held,
            "ranges": {axis.name: [axis.low, axis.high] for axis in self.region.axes},
            "quality": self.quality,
            "p_value": self.goodness.p_value,
            "dispersion": self.goodness.dispersion,
            "distance": self.distance,
            "measured": {name: self.data.summary()[name] for name in SUMMARIES},
            "simulated": {name: simulated[name] for name in SUMMARIES},
            "growth": self.growth,
            "notes": self.notes,
            "seed": self.seed,
            "replicates": self.replicates,
            "level": LEVEL,
            "share_of_range": round(self.region.share_of_range, 6),
            "region": self.region.slices(),
        }

    def save(self) -> None:
        found, table = self.to_json(), io.StringIO()
        writer = csv.DictWriter(table, list(found["region"][0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(found["region"])
        write_whole(self.path / TABLE, table.getvalue())
        save_json(self.path, found)

    def __repr__(self) -> str:
        return f"<Fit of {self.data.name!r}: {self.words.keys(self.point, 3)}, {self.quality}>"
