"""A model's names and values as people read them."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from optistudy.arrays import with_lists
from optistudy.wording.text import listed


@dataclass(frozen=True)
class Label:
    """How a parameter or a metric is shown."""

    symbol: str
    name: str
    unit: str = ""
    factor: float = 1
    """Multiplies a value in the base unit to give it in `unit`."""
    base_unit: str | None = None
    """A metric's unit in the tables, if that is not `unit`."""
    starred: bool = False
    """At the optimum it is written with a star."""
    from_zero: bool = False
    """Its axis includes 0."""
    stand_in: str = ""
    """The metric that is shown for a parameter wherever that is not searched."""
    second_unit: tuple[str, float] | None = None
    """Another unit to show on an x axis: its name, and its size in base units."""
    extremes: tuple[str, str] | None = None
    """What a series does that has the lowest, and the highest, of this metric."""


@dataclass(frozen=True)
class Words:
    """A user's model keeps its own names, even one called `tau`. A built-in model has a subclass."""

    units: Mapping[str, str]
    """Base units, by parameter."""
    spells_out: bool = False
    """See `in_prose`."""

    labels: ClassVar[Mapping[str, Label]] = {}
    key_symbols: ClassVar[Mapping[str, str]] = {}
    """The only symbols in series' names, which are cells of the tables and so must not change."""
    series_digits: ClassVar[int] = 12
    prose_labels: ClassVar[Mapping[str, Label]] = {}
    """They take the place of `labels` in `in_prose`."""

    # Hints for the dashboard.
    subject: ClassVar[str] = "a user's model"
    """Runs share a page only if they share this."""
    axis: ClassVar[str | None] = None
    panel: ClassVar[str | None] = None
    """The parameters preferred along x and across panels. Captions name them even at their defaults."""
    beside: ClassVar[tuple[str, ...]] = ()
    """Always shown beside the objective."""
    next_metric: ClassVar[str | None] = None
    """The first of the others to be shown."""
    percentages: ClassVar[bool] = False
    """Whether the metrics have a true zero, so that a lead can be a percentage."""
    variants: ClassVar[tuple[str, ...]] = ()
    """These take the palette's first colours, in every run."""
    baseline: ClassVar[str] = ""
    """What to call the conditions of `is_baseline`."""

    def is_baseline(self, values: Mapping[str, Any]) -> bool:
        return False

    def telling(self, own: Mapping[str, Any], swept: Collection[str]) -> dict[str, Any]:
        """Those of a condition's own values that appear in the name of its series."""
        return dict(own)

    @property
    def in_prose(self) -> "Words":
        """The words for a page or a sentence, which say "starving share" for the key `starving_share`."""
        return replace(self, spells_out=True)

    def label(self, name: str) -> Label:
        if self.spells_out and name in self.prose_labels:
            label = self.prose_labels[name]
            return label if name in self.labels else replace(label, unit=self.units.get(name, ""))
        return self.labels.get(name) or Label(name, name, self.units.get(name, ""))

    def symbol(self, name: str) -> str:
        return self.label(name).symbol

    def name(self, name: str) -> str:
        return self.label(name).name

    def title(self, name: str, best: bool = False) -> str:
        """For an axis or a column: "Growth rate μ* (h⁻¹)"."""
        label = self.label(name)
        text = label.name + ("" if not best else "*" if label.starred else " at the optimum")
        return f"{text} ({label.unit})" if label.unit else text

    def amount(self, name: str, text: str) -> str:
        unit = self.label(name).unit
        return text + unit if unit == "%" else f"{text} {unit}".strip()

    def value(self, name: str, value: Any, digits: int = 6) -> str:
        """A parameter's value as text, with its unit."""
        if value is None or isinstance(value, str):
            return "not set" if value is None else value
        if isinstance(value, bool | list | dict):
            return json.dumps(with_lists(value), ensure_ascii=False)
        number = str(value) if isinstance(value, int) else f"{value:.{digits}g}"
        return f"{number.replace('e+0', 'e').replace('e+', 'e')} {self.units.get(name, '')}".strip()

    def values(self, values: Mapping[str, Any]) -> str:
        """Such as "τ = 8 h, efN = 5 µM"."""
        return ", ".join(f"{self.symbol(name)} = {self.value(name, value)}" for name, value in values.items())

    def spread(self, name: str, values: Iterable[Any]) -> str:
        """Such as "0% or 1%", or for many numbers "21 values from 0 µM to 50 µM"."""
        every_value = list(values)
        numbers = all(type(value) in (int, float) for value in every_value)
        texts = list(
            dict.fromkeys(
                self.value(name, value) for value in (sorted(every_value) if numbers else every_value)
            )
        )
        if numbers and len(texts) > 5:
            return f"{len(texts):,} values from {texts[0]} to {texts[-1]}"
        return listed(texts, "or")

    def keys(self, values: Mapping[str, Any], digits: int = 6) -> str:
        """As `values`, but with the names that a study file uses: "τ = 8 h, efn = 5 µM"."""
        return ", ".join(
            f"{self.key_symbols.get(name, name)} = {self.value(name, value, digits)}"
            for name, value in values.items()
        )
