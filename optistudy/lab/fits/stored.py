"""A finished fit, read again from its folder. Nothing is simulated, and no data file is needed."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from optistudy.errors import InputError
from optistudy.lab.fits.methods import methods
from optistudy.lab.fits.plan import DEFAULT_GROUP
from optistudy.lab.fits.result import HistogramFit, MetricFit
from optistudy.results.export.selection import Columns, with_columns
from optistudy.results.export.units import Units
from optistudy.results.tables import Row, frame
from optistudy.storage.directory import FIT, FIT_SEARCH, FIT_SERIES, is_fit_folder, open_stored
from optistudy.wording.report import Text

TABLES = ("parameters", "series", "growth")
_RATES = ("mu", "mu_optimum", "loss", "loss_low", "loss_high", "region_loss_low", "region_loss_high")
_VALUES = ("value", "low", "high", "range_low", "range_high")


def folder_of(path: Path) -> Path:
    """A fit's folder. For a fit file it is the one that `optistudy fit` uses by default."""
    if not path.is_file():
        return path
    from optistudy.lab.fits.fitting import fit_folder
    from optistudy.lab.fits.reading.file import read_fit

    plan, _ = read_fit(path, None, None, lambda message: None)
    if not (folder := fit_folder(None, plan)).exists():
        raise InputError(
            f"{path} has not been fitted into {folder}: run `optistudy fit` on it, or give the folder that "
            "you chose with --out"
        )
    return folder


class StoredFit:
    """The tables and the methods paragraph of a fit of either kind."""

    def __init__(self, folder: Path) -> None:
        if not is_fit_folder(folder):
            raise InputError(f"{folder} is not a fit's folder: give the --out of `optistudy fit`")
        if not (folder / FIT).exists():
            raise InputError(
                f"the fit in {folder} is not finished: the same `optistudy fit` command resumes it"
            )
        self.path, self.model = folder, open_stored(folder / FIT_SEARCH).study.model
        self.words = self.model.words
        try:
            stored = json.loads((folder / FIT).read_bytes())
            self.has_region = "parameters" not in stored
            """Whether it is a fit of one series, whose intervals are the extent of a joint region."""
            self.summary: Mapping[str, Any] = _as_joint(stored) if self.has_region else stored
            """What `optistudy fit FILE.toml --json` prints. A fit of one series is given the same keys."""
        except (ValueError, KeyError, TypeError):
            raise InputError(_lost(folder / FIT)) from None

    @cached_property
    def data(self) -> list[HistogramFit | MetricFit]:
        """Each measured series, with fresh simulations at the best fit."""
        try:
            return TypeAdapter(list[HistogramFit | MetricFit]).validate_json(
                (self.path / FIT_SERIES).read_bytes()
            )
        except (OSError, ValueError):
            raise InputError(_lost(self.path / FIT_SERIES)) from None

    @property
    def parameters(self) -> pd.DataFrame:
        return self.table("parameters")

    def table(
        self, name: str = "parameters", *, columns: Columns = None, display_units: bool = False
    ) -> pd.DataFrame:
        """One of `TABLES`, as `optistudy export` writes it."""
        makers = dict(zip(TABLES, (self._parameters, self._series, self._growth), strict=True))
        if name not in makers:
            raise InputError(f"a fit has no table {name!r}: use one of {', '.join(TABLES)}")
        units = Units(self.words, display_units)
        table = with_columns(makers[name](units), name, columns)
        return units.labelled(table, dict.fromkeys(_RATES, "mu")) if display_units else table

    def methods(self) -> str:
        """A paragraph for a paper, from the fit itself, and the references that it cites."""
        return methods(self)

    def caveats(self) -> list[Text]:
        """What a reader must know before using the numbers."""
        texts = [] if self.summary["quality"] == "adequate" else [f"The fit is {self.summary['quality']}."]
        poor = [s["name"] for s in self.summary["data"] if s["hold_out"] and s["quality"] == "poor"]
        if poor and "held_out_quality" not in self.summary:  # Since that key exists, the notes say so.
            texts.append(f"The prediction is poor for what was held out: {', '.join(poor)}.")
        return [Text(text, "warning") for text in (*texts, *self.summary["notes"])]

    def _parameters(self, units: Units) -> pd.DataFrame:
        rows: list[Row] = []
        for name, fitted in self.summary["parameters"].items():
            ends = dict(zip(("range_low", "range_high"), fitted["range"], strict=True))
            rows.append(fitted | ends | {"parameter": name, "quality": self.summary["quality"]})
        table = frame(rows, ["parameter", *_VALUES[:3], "unit", "determined", *_VALUES[3:], "quality"])
        quantities = table["parameter"].map(lambda name: name.rpartition(".")[2])
        table = units.converted(table, dict.fromkeys(_VALUES, quantities))
        table = table.assign(unit=pd.Series(units.of(quantities), dtype="str"))
        return table.drop(columns="determined") if self.has_region else table

    def _series(self, units: Units) -> pd.DataFrame:
        """A histogram stands here by its mean."""
        rows: list[Row] = []
        for series in self.summary["data"]:
            if "metric" not in series:
                means = {key: series[key] and series[key]["mean"] for key in ("measured", "simulated")}
                metric = "filament_length" if series.get("filament_lengths") else "spacing_mean"
                series = series | means | {"metric": metric}
            rows.append(series | {"series": series["name"]})
        values = ["measured", "se", "simulated", "simulated_se", "distance"]
        keys = ["series", "group", "at", "hold_out", "n", "metric"]
        table = frame(rows, [*keys, *values, "unit", "quality", "p_value"])
        table = units.converted(table, dict.fromkeys(values, table["metric"]))
        return table.assign(unit=pd.Series(units.of(table["metric"]), dtype="str"))

    def _growth(self, units: Units) -> pd.DataFrame:
        rows = [
            growth | {"group": group, "optimum": self.words.keys(growth["optimum"], 3)}
            for group, growth in self.summary["growth"].items()
        ]
        return frame(rows, ["group", *_RATES, "loss_share", "optimum", "optimum_verdict", "optimum_note"])

    def __repr__(self) -> str:
        return f"<StoredFit {self.summary['name']!r} in {self.path}: {self.summary['quality']}>"


def _lost(path: Path) -> str:
    return (
        f"{path} is missing or damaged, or an earlier release made the fit. The same `optistudy fit` command "
        "writes it again from the stored simulations."
    )


def _as_joint(stored: dict[str, Any]) -> dict[str, Any]:
    """The fit.json of one series, with the keys that a fit file's has."""
    parameters = {
        name: {
            "value": stored[name],
            "low": stored[f"{name}_low"],
            "high": stored[f"{name}_high"],
            "range": ends,
        }
        for name, ends in stored["ranges"].items()
    }
    series = {key: stored.get(key) for key in ("at", "n", "measured", "simulated", "distance", "p_value")}
    series |= {
        "name": stored["series"],
        "group": DEFAULT_GROUP,
        "hold_out": False,
        "quality": stored["quality"],
    }
    return stored | {
        "name": stored["series"],
        "misfit": "deviance",
        "parameters": parameters,
        "data": [series],
        "held": {DEFAULT_GROUP: stored["held"]},
        "growth": {DEFAULT_GROUP: stored["growth"]},
    }
