"""Names, values and numbers as the page words them."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optistudy.study.naming import value_text

_SYMBOLS = {"efn": "efN", "tau": "τ", "mu": "μ"}
_TITLES = {
    "efn": "External nitrogen efN",
    "leakage": "Leakage",
    "tau": "Delay τ",
    "f": "Heterocyst fraction f",
    "mu": "Growth rate μ",
    "f_measured": "Measured fraction f",
    "fixed_share": "Fixed share of intake",
    "spacing_mean": "Mean spacing",
    "spacing_sd": "SD of spacing",
    "adjacent_share": "Adjacent share",
    "even_share": "Even share",
    "mu_drift": "Drift in μ",
    "fixation_per_cell": "Fixation per cell",
    "leaked_share": "Leaked share of intake",
    "starving_share": "Starving share",
    "final_cells": "Final cells",
}
_UNITS = {
    "efn": "µM",
    "leakage": "%",
    "mu": "h⁻¹",
    "mu_drift": "h⁻¹",
    "spacing_mean": "cells",
    "spacing_sd": "cells",
    "fixation_per_cell": "atoms/s",
}


@dataclass(frozen=True)
class Words:
    """A user's model keeps its own names, even one called `tau`."""

    filament: bool
    units: Mapping[str, str]

    def symbol(self, name: str) -> str:
        return _SYMBOLS.get(name, name) if self.filament else name

    def name(self, name: str) -> str:
        return _TITLES.get(name, name) if self.filament else name

    def unit(self, name: str) -> str:
        return _UNITS.get(name, self.units.get(name, "")) if self.filament else ""

    def title(self, name: str, best: bool = False) -> str:
        """For an axis or a column: "Growth rate μ* (h⁻¹)"."""
        text, unit = self.name(name), self.unit(name)
        if best:
            text = f"{text}*" if self.filament and name in ("mu", "f", "tau") else f"{text} at the optimum"
        return f"{text} ({unit})" if unit else text

    def value(self, name: str, value: Any) -> str:
        return "not set" if value is None else value_text(name, value, self.units)

    def values(self, values: Mapping[str, Any]) -> str:
        return ", ".join(f"{self.symbol(name)} = {self.value(name, value)}" for name, value in values.items())

    def amount(self, name: str, text: str) -> str:
        return f"{text} {self.unit(name)}".strip()


def rounded(value: float, uncertainty: float | None = None) -> str:
    """To the digit that the uncertainty leaves meaningful, or to five digits without one."""
    if isinstance(value, int):
        return str(value)
    if not uncertainty or not math.isfinite(uncertainty):
        return _plain(f"{value:.5g}")
    places = -math.floor(math.log10(uncertainty / 3))
    if -4 <= places <= 7:
        text = f"{value:z.{places}f}" if places >= 0 else f"{round(value, places):z.0f}"
    else:
        digits = places + 1 + math.floor(math.log10(abs(value))) if value else 1
        text = f"{value:.{min(max(digits, 1), 12)}g}"
    return _plain(text)


def _plain(number: str) -> str:
    if "e" in number:
        number = number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return number.replace("-", "−")


def parts(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """A value, and its interval as "low to high" or nothing."""
    if low is None or high is None or low == high:
        return rounded(value), ""
    half = (high - low) / 2
    return rounded(value, half), f"{rounded(low, half)} to {rounded(high, half)}"


def with_interval(value: float, low: float | None, high: float | None) -> str:
    text, interval = parts(value, low, high)
    return f"{text} ({interval})" if interval else text


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]])) if items else ""


def literal(text: str) -> str:
    """Plotly reads tags, %{templates} and $mathematics$ in every label; after this it shows them as typed."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")
