"""Where a parameter's values sit on an axis, in the units that people use."""

import math
from collections.abc import Iterable
from typing import Any

from optistudy.dashboard.plot import Layout, axis, short
from optistudy.dashboard.style import MUTED
from optistudy.dashboard.words import literal
from optistudy.words import Words

_MOST_TICKS = 20


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def factor(words: Words, name: str) -> float:
    """From the base unit to that of `Words.unit`."""
    return words.label(name).factor


class Scale:
    """Numbers keep their distances, unless `evenly`. Anything else takes the places 0, 1, 2, …"""

    def __init__(self, words: Words, name: str, values: Iterable[Any], evenly: bool = False) -> None:
        self._words, self._name = words, name
        distinct = list({repr(value): value for value in values}.values())
        numbers = all(map(is_number, distinct))
        self._values = sorted(set(distinct)) if numbers else distinct
        self.continuous = numbers and not evenly and len(self._values) > 1
        self._places = {self._key(value): place for place, value in enumerate(self._values)}
        self._factor = factor(words, name)
        self._both_units = words.label(name).factor != 1 and name == "efn" and numbers

    @staticmethod
    def _key(value: Any) -> Any:
        return value if is_number(value) else repr(value)

    def __len__(self) -> int:
        return len(self._values)

    def place(self, value: Any) -> float:
        return short(value * self._factor, 12) if self.continuous else self._places[self._key(value)]

    def layout(self, horizontal: bool = True) -> Layout:
        layout = axis(self._words.title(self._name))
        both = self._both_units and horizontal
        if both:
            layout["title"]["text"] = (
                f'External nitrogen efN (µM, <span style="color:{MUTED}">10²² m⁻³</span>)'
            )
        if not self.continuous:
            shown = self._values[:: math.ceil(len(self) / _MOST_TICKS)]
            ticks = {
                "tickvals": list(map(self.place, shown)),
                "ticktext": [self._tick(v, both) for v in shown],
            }
            return layout | ticks | {"range": [-0.5, len(self) - 0.5]} | ({"tickangle": 0} if both else {})
        low, middle, high = (self._values[index] for index in (0, (len(self) - 1) // 2, -1))
        if low > 0 and high >= 30 * low and middle < 0.2 * high:
            decades = range(
                math.floor(math.log10(self.place(low))), math.ceil(math.log10(self.place(high))) + 1
            )
            places, layout = [10.0**power for power in decades], layout | {"type": "log", "dtick": 1}
        else:
            places = _round_places(self.place(low), self.place(high)) if both else []
        if both:
            texts = [self._tick(place / self._factor, True) for place in places]
            layout |= {"tickmode": "array", "tickvals": places, "ticktext": texts, "tickangle": 0}
        return layout

    def _tick(self, value: Any, both_units: bool) -> str:
        if both_units:
            as_in_paper = short(value / 1e22, 2 if value < 1e22 else 3)
            return f'{value * self._factor:.3g}<br><span style="color:{MUTED}">{as_in_paper:g}</span>'
        if is_number(value):
            return f"{value * self._factor:.5g}"
        text = self._words.value(self._name, value)
        return literal(text if len(text) <= 28 else text[:27] + "…")


def _round_places(low: float, high: float) -> list[float]:
    size = 10.0 ** math.floor(math.log10((high - low) / 6 or 1))
    step = next(size * times for times in (1, 2, 5, 10) if (high - low) / (size * times) <= 6.001)
    return [short(k * step) for k in range(math.ceil(low / step - 0.02), math.floor(high / step + 0.02) + 1)]
