"""The fit of one series: a view of its `JointFit`, with the joint region of its one or two parameters."""

import csv
import io
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from optistudy.lab.fits import report
from optistudy.lab.fits.estimation.region import Region
from optistudy.lab.fits.result import LEVEL, Goodness, Growth, HistogramFit, JointFit, save_json, summary_json
from optistudy.lab.measured import Measured
from optistudy.model import Values
from optistudy.storage.directory import write_whole
from optistudy.wording.labels import Words

TABLE = "region.csv"


@dataclass(frozen=True, repr=False)
class Fit:
    """Everything but the region is read from `joint`, so code for a `JointFit` can be given that."""

    joint: JointFit
    """It has one group and one histogram, for which the model made some spacings."""
    region: Region

    @property
    def series(self) -> HistogramFit:
        (series,) = self.joint.data
        assert isinstance(series, HistogramFit)
        return series

    @property
    def data(self) -> Measured:
        return self.series.measured

    @property
    def n(self) -> int:
        """The number of intervals that the region rests on, whether known or assumed."""
        return self.series.n

    @property
    def at(self) -> float | None:
        """Hours; None for the steady state."""
        return self.series.at

    @property
    def simulated(self) -> Measured:
        """Fresh filaments at the best fit, counted as the data were."""
        assert self.series.simulated is not None
        return self.series.simulated

    @property
    def distance(self) -> float:
        """The earth mover's distance between those filaments and the data, in cells."""
        assert self.series.distance is not None
        return self.series.distance

    @property
    def held(self) -> Values:
        (held,) = self.joint.held.values()
        return held

    @property
    def group_growth(self) -> Growth:
        (growth,) = self.joint.growth.values()
        return growth

    @property
    def growth(self) -> dict[str, Any]:
        """`group_growth`, as `--json` prints it."""
        return asdict(self.group_growth)

    @property
    def transient(self) -> bool:
        """Whether the optimum that `growth` compares with may not have reached a steady state."""
        return self.group_growth.transient

    @property
    def point(self) -> dict[str, float]:
        """The best fit, in base units."""
        return self.joint.point

    @property
    def goodness(self) -> Goodness:
        return self.joint.goodness

    @property
    def quality(self) -> str:
        return self.joint.quality

    @property
    def warnings(self) -> list[str]:
        return self.joint.warnings

    @property
    def seed(self) -> int:
        return self.joint.seed

    @property
    def replicates(self) -> int:
        return self.joint.replicates

    @property
    def words(self) -> Words:
        return self.joint.words

    @property
    def path(self) -> Path:
        return self.joint.path

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The region's extent in each parameter. Most of the box that they span is outside it."""
        return self.region.intervals()

    def contains(self, **point: float) -> bool:
        """Whether a point, in base units, is in the 95% region."""
        return self.region.contains(point)

    def text(self, name: str, value: float) -> str:
        """A parameter's value with its unit."""
        return self.words.value(name, value, 3)

    def headline(self) -> str:
        return report.region_headline(self.joint, self.series)

    def held_text(self) -> str:
        return report.held_text(self.joint)

    def quality_sentence(self) -> str:
        return report.quality_sentence(self.joint, has_region=True)

    def growth_sentences(self) -> list[str]:
        return report.growth_sentences(self.group_growth, self.words)

    @property
    def notes(self) -> list[str]:
        return [*self.warnings, *report.region_remarks(self.joint, self.series, self.region)]

    def to_json(self) -> dict[str, Any]:
        """What `optistudy fit --json` prints."""
        fields: dict[str, Any] = {"series": self.data.name, "n": self.data.n, "n_used": self.n}
        for name, (low, high) in self.intervals.items():
            fields |= {name: self.point[name], f"{name}_low": low, f"{name}_high": high}
        return fields | {
            "at": self.at,
            "held": self.held,
            "ranges": {axis.name: [axis.low, axis.high] for axis in self.region.axes},
            "quality": self.quality,
            "p_value": self.goodness.p_value,
            "dispersion": self.goodness.dispersion,
            "distance": self.distance,
            "measured": summary_json(self.data),
            "simulated": summary_json(self.simulated),
            "growth": self.growth,
            "notes": self.notes,
            "seed": self.seed,
            "replicates": self.replicates,
            "level": LEVEL,
            "share_of_range": round(self.region.share_of_range, 6),
            "region": self.region.slices(),
        }

    def save(self) -> None:
        slices, table = self.region.slices(), io.StringIO()
        writer = csv.DictWriter(table, list(slices[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(slices)
        write_whole(self.path / TABLE, table.getvalue())
        save_json(self.path, self.to_json(), self.joint.data)

    def __repr__(self) -> str:
        return f"<Fit of {self.data.name!r}: {self.words.keys(self.point, 3)}, {self.quality}>"


def sections_of(fit: Fit | JointFit) -> report.Sections:
    """All that the terminal and the page say of a fit of either kind."""
    if isinstance(fit, Fit):
        return report.region_sections(fit.joint, fit.series, fit.region)
    return report.joint_sections(fit)
