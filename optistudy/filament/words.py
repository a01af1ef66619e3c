"""The filament's names and units as people read them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from optistudy.filament.parameters import (
    COURSE_LABELS,
    END_LABELS,
    METRIC_LABELS,
    OVERRIDABLE_METRICS,
    PARAMETERS,
)
from optistudy.filament.strategies import BUILT_IN
from optistudy.model import Values
from optistudy.units import MICROMOLAR, concentration_text
from optistudy.wording.labels import Label, Words

_LABELS = {
    "efn": Label("efN", "External nitrogen efN", "µM", 1 / MICROMOLAR, second_unit=("10²² m⁻³", 1e22)),
    "leakage": Label("leakage", "Leakage", "%", 100.0),
    "tau": Label("τ", "Delay τ", "h", starred=True, from_zero=True),
    "f": Label("f", "Heterocyst fraction f", starred=True, from_zero=True, stand_in="f_measured"),
    **METRIC_LABELS,
    **END_LABELS,
    **COURSE_LABELS,
}


def _prose_labels() -> dict[str, Label]:
    """Our own keys of several words, spelt out. A metric goes by its name, and a parameter by its key."""
    labels = {}
    for key in (*PARAMETERS, *(name for rule in BUILT_IN.values() for name in rule.parameters)):
        if "_" in key and key not in _LABELS:
            labels[key] = Label(key.replace("_", " "), key.replace("_", " ").capitalize())
    for key, label in _LABELS.items():
        if "_" in label.symbol:
            has_capital_inside = not label.name.split()[0][1:].islower()  # As "SD" and "efN" have.
            symbol = label.name if has_capital_inside else label.name[0].lower() + label.name[1:]
            labels[key] = replace(label, symbol=symbol)
    return labels


class FilamentWords(Words):
    labels = _LABELS
    prose_labels = _prose_labels()
    key_symbols = {"tau": "τ"}  # noqa: RUF012
    series_digits = 6
    subject = "the filament"
    axis, panel = "efn", "leakage"
    beside = ("f",)
    next_metric = "starving_share"
    percentages = True
    variants = ("no-mch", "random", "local", "anticipate", "inhibited")
    baseline = "the line without heterocysts"

    def label(self, name: str) -> Label:
        """A parameter of a user's rule may have a metric's name. The metric then has an underscore."""
        if (metric := name.rstrip("_")) in OVERRIDABLE_METRICS:
            return Label(name, name, self.units[name]) if name in self.units else super().label(metric)
        return super().label(name)

    def is_baseline(self, values: Values) -> bool:
        return values["strategy"] in ("random", "no-mch") and values.get("f") == 0

    def telling(self, own: Values, swept: Collection[str]) -> dict[str, Any]:
        """`inhibited` has six parameters, so it is named by those that differ from the wild type's."""
        usual = BUILT_IN["inhibited"].parameters if own.get("strategy") == "inhibited" else {}
        at_default = [name for name, p in usual.items() if own.get(name) == p.default and name not in swept]
        return {name: value for name, value in own.items() if name not in ("strategy", *at_default)}

    def value(self, name: str, value: Any, digits: int = 6) -> str:
        if name == "leakage" and value is not None:
            return f"{100 * value:.{digits}g}%"
        if name == "efn" and value is not None:
            return concentration_text(value, min(digits, 4))
        return super().value(name, value, digits)
