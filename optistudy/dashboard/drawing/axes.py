"""Where a parameter's values sit on an axis, in the units that people use.

A *value* is in the parameter's base unit. Its *place* is its coordinate in the plot.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from optistudy.dashboard.catalog import key_of
from optistudy.dashboard.drawing.plot import Apart, Layout, Ruler, axis, short
from optistudy.dashboard.drawing.style import MUTED
from optistudy.dashboard.drawing.text import folded, literal, plain
from optistudy.wording.labels import Words

_MOST_TICKS = 20
_MOST_NAMES = 60
"""A name cannot be guessed from its neighbours as a number can, so more of them have a tick."""
_TICK_LETTERS = 16
_MOST_APART = 3
"""At most this many values lie beyond a break in an axis."""
_STEP = 0.3
"""The distance between neighbours beyond a break, as a share of the part of the axis that is to scale."""


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@lru_cache(maxsize=4096, typed=True)
def _place(value: float) -> float:
    return short(value, 12)


class AxisScale:
    """Numbers keep their distances, unless `evenly`. Anything else takes the places 0, 1, 2, …

    A few numbers that would squeeze all the others are set apart, beyond a break in the axis.
    """

    def __init__(self, words: Words, name: str, values: Iterable[Any], evenly: bool = False) -> None:
        self._words, self._name = words, name
        distinct = list({repr(value): value for value in values}.values())
        numbers = all(map(is_number, distinct))
        self._values = sorted(set(distinct)) if numbers else distinct
        self.continuous = numbers and not evenly and len(self._values) > 1
        """Whether the values keep their distances. Otherwise they are categories."""
        self._factor = words.label(name).factor
        self._second = words.label(name).second_unit if numbers else None
        self.to_scale = _to_scale(self._values) if self.continuous else self._values
        """The values in order, without those that lie beyond a break."""
        self._log = self.continuous and _is_logarithmic(self.to_scale)
        self._steps: dict[float, int] = {}
        """How far beyond `to_scale` each other value lies: -1 just before it, 1 just after it."""
        if self.continuous:
            first = self._values.index(self.to_scale[0])
            self._steps = dict(zip(self._values[:first], range(-first, 0), strict=True))
            self._steps |= {v: n for n, v in enumerate(self._values[first + len(self.to_scale) :], 1)}
        else:
            self._places = {key_of(value): place for place, value in enumerate(self._values)}

    def __len__(self) -> int:
        return len(self._values)

    def is_to_scale(self, value: Any) -> bool:
        return not self._steps or self.to_scale[0] <= value <= self.to_scale[-1]

    def place(self, value: Any) -> float:
        if not self.continuous:
            return self._places[key_of(value)]
        return (
            Apart(self._beyond(self._steps[value])) if value in self._steps else _place(value * self._factor)
        )

    def _beyond(self, steps: float) -> float:
        """The place that lies so many steps after the part that is to scale, or before it if negative."""
        low, high = (self.to_scale[end] * self._factor for end in (0, -1))
        share = _STEP * steps + (steps > 0)
        return short(low * (high / low) ** share if self._log else low + (high - low) * share)

    def layout(self, horizontal: bool = True) -> Layout:
        """The axis with its title and ticks. A horizontal one also shows any `Label.second_unit`."""
        layout, label = axis(self._words.title(self._name)), self._words.label(self._name)
        second = self._second if horizontal else None
        if second:
            layout = {"title": {"text": f"{label.name} ({label.unit}, {_muted(second[0])})"}, "tickangle": 0}
        if not self.continuous:
            most = _MOST_TICKS if all(map(is_number, self._values)) else _MOST_NAMES
            shown = self._values[:: math.ceil(len(self) / most)]
            places, texts = list(map(self.place, shown)), [self._tick(value, second) for value in shown]
            return layout | {"tickvals": places, "ticktext": texts, "range": [-0.5, len(self) - 0.5]}
        if self._log:
            layout |= {"type": "log", "dtick": 1}
        if second or self._steps:
            places = self._round_places()
            texts = [self._tick(place / self._factor, second) for place in places]
            layout |= {
                "tickmode": "array",
                "tickvals": places,
                "ticktext": texts,
                "ruler": self._ruler(second),
            }
        return self._broken(layout) if self._steps else layout

    def _ruler(self, second: tuple[str, float] | None) -> Ruler:
        ruler = Ruler(unit=1)
        if second:
            ruler["second_unit"] = second[1] * self._factor
        if self._steps:
            ruler["to_scale"] = [self.place(self.to_scale[0]), self.place(self.to_scale[-1])]
        return ruler

    def _round_places(self) -> list[float]:
        low, high = self.place(self.to_scale[0]), self.place(self.to_scale[-1])
        if not self._log:
            return round_places(low, high)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        # A tick beyond a break would stand for a value that is not there.
        return [10.0**n for n in powers if not self._steps or low / 1.1 <= 10.0**n <= high * 1.1]

    def _broken(self, layout: Layout) -> Layout:
        """A value beyond a break has a tick of its own, in italics and with its unit."""
        layout["title"]["text"] += _muted(", broken axis")
        layout["tickvals"] += [self._beyond(step) for step in self._steps.values()]
        layout["ticktext"] += [f"<i>{literal(self._words.value(self._name, v, 3))}</i>" for v in self._steps]
        breaks = [self._beyond(step - math.copysign(0.6, step)) for step in self._steps.values()]
        line = {"tickvals": breaks, "showgrid": True, "gridcolor": MUTED, "griddash": "dot", "gridwidth": 1}
        return layout | {"minor": line, "tickangle": 0}

    def _tick(self, value: Any, second: tuple[str, float] | None) -> str:
        if second:
            other = plain(value / second[1], 2 if value < second[1] else 3)
            return f"{plain(value * self._factor, 3)}<br>{_muted(other)}"
        if is_number(value):
            return plain(value * self._factor, 5)
        return folded(self._words.value(self._name, value), _TICK_LETTERS)


def _to_scale(values: list[float]) -> list[float]:
    """The sorted values without a few far ones at one end, or without the 0 of a logarithmic sweep."""
    if near := _before_a_gap(values):
        return values[:near]
    if near := _before_a_gap([-value for value in reversed(values)]):
        return values[-near:]
    return values[1:] if values[0] == 0 and _is_logarithmic(values[1:], 0.1) else values


def _before_a_gap(values: list[float]) -> int:
    """The number of sorted values that come before a wide gap, or 0 if there is no such gap.

    At most `_MOST_APART` values may follow the gap, and the first of them lies at least five widths of the
    sweep from its start. A sweep that crowds at its start is logarithmic, and has no gap.
    """
    for near in range(len(values) - 1, max(2, len(values) - _MOST_APART - 1), -1):
        middle, last, far = (values[index] - values[0] for index in ((near - 1) // 2, near - 1, near))
        if middle >= 0.2 * last and far >= 5 * last:
            return near
    return 0


def _is_logarithmic(values: list[float], crowding: float = 0.2) -> bool:
    """Whether the sorted values span a factor of 30, with their median below `crowding` times the largest."""
    low, middle, high = (values[index] for index in (0, (len(values) - 1) // 2, -1))
    return low > 0 and high >= 30 * low and middle < crowding * high


def _muted(text: str) -> str:
    return f'<span style="color:{MUTED}">{text}</span>'


def round_places(low: float, high: float) -> list[float]:
    """Up to seven ticks from `low` to `high`, at multiples of 1, 2 or 5 times a power of ten."""
    size = 10.0 ** math.floor(math.log10((high - low) / 6 or 1))
    step = next(size * times for times in (1, 2, 5, 10) if (high - low) / (size * times) <= 6.001)
    return [short(k * step) for k in range(math.ceil(low / step - 0.02), math.floor(high / step + 0.02) + 1)]
