"""Where a parameter's values sit on an axis, in the units that people use."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from optistudy.dashboard.catalog import key_of
from optistudy.dashboard.plot import Layout, axis, short
from optistudy.dashboard.style import MUTED
from optistudy.dashboard.words import literal
from optistudy.words import Words

_MOST_TICKS = 20


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@lru_cache(maxsize=4096, typed=True)
def _place(value: float) -> float:
    return short(value, 12)


class Scale:
    """Numbers keep their distances, unless `evenly`. Anything else takes the places 0, 1, 2, …"""

    def __init__(self, words: Words, name: str, values: Iterable[Any], evenly: bool = False) -> None:
        self._words, self._name = words, name
        distinct = list({repr(value): value for value in values}.values())
        numbers = all(map(is_number, distinct))
        self._values = sorted(set(distinct)) if numbers else distinct
        self.continuous = numbers and not evenly and len(self._values) > 1
        self._places = {key_of(value): place for place, value in enumerate(self._values)}
        self._factor = words.label(name).factor
        self._second = words.label(name).second_unit if numbers else None

    def __len__(self) -> int:
        return len(self._values)

    def place(self, value: Any) -> float:
        return _place(value * self._factor) if self.continuous else self._places[key_of(value)]

    def layout(self, horizontal: bool = True) -> Layout:
        layout, label = axis(self._words.title(self._name)), self._words.label(self._name)
        second = self._second if horizontal else None
        if second:
            layout = {"title": {"text": f"{label.name} ({label.unit}, {_muted(second[0])})"}, "tickangle": 0}
        if not self.continuous:
            shown = self._values[:: math.ceil(len(self) / _MOST_TICKS)]
            places, texts = list(map(self.place, shown)), [self._tick(value, second) for value in shown]
            return layout | {"tickvals": places, "ticktext": texts, "range": [-0.5, len(self) - 0.5]}
        low, middle, high = (self._values[index] for index in (0, (len(self) - 1) // 2, -1))
        if low > 0 and high >= 30 * low and middle < 0.2 * high:
            first, last = math.floor(math.log10(self.place(low))), math.ceil(math.log10(self.place(high)))
            places = [10.0**power for power in range(first, last + 1)]
            layout |= {"type": "log", "dtick": 1}
        else:
            places = round_places(self.place(low), self.place(high)) if second else []
        if second:
            texts = [self._tick(place / self._factor, second) for place in places]
            layout |= {"tickmode": "array", "tickvals": places, "ticktext": texts}
        return layout

    def _tick(self, value: Any, second: tuple[str, float] | None) -> str:
        if second:
            other = short(value / second[1], 2 if value < second[1] else 3)
            return f"{value * self._factor:.3g}<br>{_muted(f'{other:g}')}"
        if is_number(value):
            return f"{value * self._factor:.5g}"
        text = self._words.value(self._name, value)
        return literal(text if len(text) <= 28 else text[:27] + "…")


def _muted(text: str) -> str:
    return f'<span style="color:{MUTED}">{text}</span>'


def round_places(low: float, high: float) -> list[float]:
    size = 10.0 ** math.floor(math.log10((high - low) / 6 or 1))
    step = next(size * times for times in (1, 2, 5, 10) if (high - low) / (size * times) <= 6.001)
    return [short(k * step) for k in range(math.ceil(low / step - 0.02), math.floor(high / step + 0.02) + 1)]
