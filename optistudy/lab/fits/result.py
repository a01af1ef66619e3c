"""A finished joint fit, as numbers. `report` says what they mean."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from optistudy.lab.fits.plan import FittedRange
from optistudy.lab.measured import Measured
from optistudy.model import Values
from optistudy.storage.directory import FIT, FIT_SERIES, write_whole
from optistudy.wording.labels import Words
from optistudy.wording.text import listed

EARLIER = "format-1"
"""The subfolder that keeps the results of a fit in that format, since another method made them."""
LEVEL = 0.95
POOR_BELOW = 0.01
DOUBTFUL_BELOW = 0.05
WIDEST_DETERMINED, WIDEST_CUT = 2 / 3, 1 / 3
"""The largest share of its range that a determined parameter's interval covers, on the range's own scale.

The second applies to an interval that reaches an end of the range.
"""


def quality_of(p_value: float) -> str:
    return "poor" if p_value < POOR_BELOW else "doubtful" if p_value < DOUBTFUL_BELOW else "adequate"


def save_json(folder: Path, fields: Mapping[str, object], data: "list[HistogramFit | MetricFit]") -> None:
    """Stores a fit's numbers, and the series from which its figure is drawn."""
    write_whole(folder / FIT_SERIES, TypeAdapter(list[HistogramFit | MetricFit]).dump_json(data))
    write_whole(folder / FIT, json.dumps(fields, indent=1, ensure_ascii=False) + "\n")


def summary_json(spacings: Measured) -> dict[str, float | None]:
    summary = spacings.summary()
    return {"mean": summary["mean"], "sd": summary["sd"], "adjacent_share": summary["adjacent_share"]}


class Goodness(NamedTuple):
    p_value: float
    """The share of data sets drawn from the best fit that are fitted at least as badly (the lack of fit)."""
    dispersion: float
    """The overdispersion: the data's variance about the fit, divided by the sampling variance; at least 1."""


@dataclass(frozen=True)
class FittedParameter:
    """A parameter's best value and its profile interval, in base units."""

    range: FittedRange
    value: float
    low: float
    high: float
    """Its 95% interval, whatever the other parameters are."""
    fit_is_poor: bool = False
    """A poor fit determines nothing: its intervals only show where a wrong model comes closest."""

    @property
    def share_of_range(self) -> float:
        return float(self.range.position(self.high) - self.range.position(self.low))

    @property
    def cut_at(self) -> list[float]:
        """The ends of the range that the interval reaches, and might go beyond. Nothing goes below 0."""
        return [end for end in (self.range.low, self.range.high) if end and end in (self.low, self.high)]

    @property
    def determined(self) -> bool:
        is_narrow = self.share_of_range <= (WIDEST_CUT if self.cut_at else WIDEST_DETERMINED)
        return is_narrow and not self.fit_is_poor

    def to_json(self) -> dict[str, Any]:
        return {
            "value": self.value,
            "low": self.low,
            "high": self.high,
            "determined": self.determined,
            "range": [self.range.low, self.range.high],
        }


@dataclass(frozen=True)
class SeriesFit:
    """One `[[data]]` table, beside fresh simulations at the best fit. Its field names are stored keys."""

    name: str
    group: str
    at: float | None
    """Hours; None for the steady state."""
    hold_out: bool
    distance: float | None
    """The earth mover's distance in cells, or a metric's absolute error. None if nothing was simulated."""
    p_value: float

    @property
    def quality(self) -> str:
        return quality_of(self.p_value)

    def to_json(self) -> dict[str, Any]:
        names = ("name", "group", "at", "hold_out", "distance", "quality", "p_value")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class HistogramFit(SeriesFit):
    measured: Measured
    n: int
    """The number of intervals that the fit assumed, whether known or not."""
    simulated: Measured | None
    """Counted as the data were; None if the model has no spacings at that moment."""
    of_lengths: bool = False
    """Whether the histogram is of filaments' lengths."""

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            **({"filament_lengths": True} if self.of_lengths else {}),
            "n": self.measured.n,
            "n_used": self.n,
            "cultures": len(self.measured.cultures) or None,
            "measured": summary_json(self.measured),
            "simulated": summary_json(self.simulated) if self.simulated else None,
        }


@dataclass(frozen=True)
class MetricFit(SeriesFit):
    metric: str
    measured: float
    se: float
    simulated: float | None
    simulated_se: float | None

    def to_json(self) -> dict[str, Any]:
        names = ("metric", "measured", "se", "simulated", "simulated_se")
        return super().to_json() | {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class TradeOff:
    """Two parameters that can make up for each other."""

    a: str
    b: str
    correlation: float


@dataclass(frozen=True)
class Growth:
    """A group's fitted filament against the best that its strategy allows. Rates are in h⁻¹."""

    mu: float
    mu_optimum: float
    optimum: dict[str, float]
    """Empty if the strategy has nothing to choose."""
    optimum_verdict: str
    optimum_note: str
    loss: float
    loss_low: float
    loss_high: float
    """The 95% interval of the loss at the best fit. It allows only for the simulations' noise."""
    loss_share: float | None
    region_loss_low: float
    region_loss_high: float
    """The least and the greatest loss among the parameter values that fit."""
    selection_threshold: float
    transient: bool
    """The optimum may not have reached a steady state."""


@dataclass(frozen=True, repr=False)
class JointFit:
    """The result of any fit. A fit file gives it as it is, and one series gives a `Fit` that wraps it."""

    name: str
    misfit: str
    """Either "deviance" or "distance"."""
    seed: int
    parameters: dict[str, FittedParameter]
    """By name, or by `group.name` for a group's own."""
    data: list[HistogramFit | MetricFit]
    """In the file's order."""
    goodness: Goodness
    """The goodness of fit of all the fitted series together."""
    trade_offs: list[TradeOff]
    answers: list[dict[str, float]]
    """Distinct points that fit about equally well. The first is the best fit."""
    held: Mapping[str, Values]
    """By group, the values that were given."""
    growth: dict[str, Growth]
    """By group."""
    remarks: list[str]
    surprises: list[str]
    """The series whose fresh simulations contradict the surfaces that the fit was read from."""
    replicates: int
    words: Words
    path: Path

    @property
    def point(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {name: (parameter.low, parameter.high) for name, parameter in self.parameters.items()}

    @property
    def quality(self) -> str:
        return quality_of(self.goodness.p_value)

    @property
    def held_out_quality(self) -> str | None:
        """The quality of the worst prediction. None if no series was held out."""
        p_values = [series.p_value for series in self.data if series.hold_out]
        return quality_of(min(p_values)) if p_values else None

    @property
    def mispredicted(self) -> list[str]:
        """The names of the held-out series whose prediction is poor."""
        return [series.name for series in self.data if series.hold_out and series.quality == "poor"]

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust the fit."""
        warnings = []
        if self.mispredicted:
            warnings.append(
                f"The fit misses the held-out {listed(self.mispredicted)} by more than sampling and the "
                "parameters' uncertainty explain. Do not rely on what it predicts beyond the fitted series."
            )
        if self.surprises:
            warnings.append(
                f"Fresh simulations of {', '.join(self.surprises)} differ from what the fit expected, so the "
                "best fit and its intervals may be off. Narrow the ranges, or raise max_replicates."
            )
        return warnings

    @property
    def notes(self) -> list[str]:
        return [*self.warnings, *self.remarks]

    def mean_distance(self, hold_out: bool = False) -> float | None:
        """The mean distance of the fitted or the held-out histograms. None if one has no distance."""
        distances = [s.distance for s in self.data if isinstance(s, HistogramFit) and s.hold_out == hold_out]
        known = [distance for distance in distances if distance is not None]
        return round(sum(known) / len(known), 10) if known and known == distances else None

    def text(self, name: str, value: float) -> str:
        """A fitted parameter's value with its unit."""
        return self.words.value(self.parameters[name].range.parameter, value, 3)

    def to_json(self) -> dict[str, Any]:
        """What `optistudy fit FILE.toml --json` prints."""
        return {
            "name": self.name,
            "misfit": self.misfit,
            "parameters": {name: parameter.to_json() for name, parameter in self.parameters.items()},
            "data": [series.to_json() for series in self.data],
            "quality": self.quality,
            "held_out_quality": self.held_out_quality,
            "p_value": self.goodness.p_value,
            "dispersion": self.goodness.dispersion,
            "distance": self.mean_distance(),
            "held_out_distance": self.mean_distance(hold_out=True),
            "trade_offs": [asdict(pair) for pair in self.trade_offs],
            "answers": self.answers,
            "held": self.held,
            "growth": {group: asdict(growth) for group, growth in self.growth.items()},
            "notes": self.notes,
            "seed": self.seed,
            "replicates": self.replicates,
            "level": LEVEL,
        }

    def save(self) -> None:
        save_json(self.path, self.to_json(), self.data)

    def __repr__(self) -> str:
        counts = f"{len(self.parameters)} parameters to {len(self.data)} series"
        held_out = f", held out {self.held_out_quality}" if self.held_out_quality else ""
        return f"<JointFit {self.name!r} of {counts}: {self.quality}{held_out}>"
