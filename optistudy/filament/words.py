"""The filament's names, units and notes as people read them."""

from collections.abc import Mapping
from typing import Any

from optistudy.filament.parameters import COURSE_LABELS, METRIC_LABELS
from optistudy.units import MICROMOLAR, concentration_text
from optistudy.words import Label, Words

_LABELS = {
    "efn": Label("efN", "External nitrogen efN", "µM", 1 / MICROMOLAR, second_unit=("10²² m⁻³", 1e22)),
    "leakage": Label("leakage", "Leakage", "%", 100.0),
    "tau": Label("τ", "Delay τ", "h", starred=True, from_zero=True),
    "f": Label("f", "Heterocyst fraction f", starred=True, from_zero=True, stand_in="f_measured"),
    **METRIC_LABELS,
    **COURSE_LABELS,
}
_TRANSIENT = "so this result rests on a transient. Raise days to see where it settles"
_NOTES = {
    "drifting": "Not a steady state: μ drifts by {drift:+.1e} h⁻¹ from the day before, " + _TRANSIENT,
    "living-off-stores": "Not a steady state: the filament takes in only about {income:.0%} of the nitrogen "
    "that its growth uses, and lives off its stores, " + _TRANSIENT,
}


class FilamentWords(Words):
    labels = _LABELS
    key_symbols = {"tau": "τ"}  # noqa: RUF012
    series_digits = 6
    notes = _NOTES
    subject = "the filament"
    axis, panel = "efn", "leakage"
    beside = ("f",)
    next_metric = "starving_share"
    percentages = True
    variants = ("no-mch", "random", "local", "anticipate")
    baseline = "the line without heterocysts"
    own_views = ("limits", "paper")

    def is_baseline(self, values: Mapping[str, Any]) -> bool:
        return values["strategy"] in ("random", "no-mch") and values.get("f") == 0

    def value(self, name: str, value: Any, digits: int = 6) -> str:
        if name == "leakage" and value is not None:
            return f"{100 * value:.{digits}g}%"
        if name == "efn" and value is not None:
            return concentration_text(value, min(digits, 4))
        return super().value(name, value, digits)
