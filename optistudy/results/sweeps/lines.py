"""Finds a study's sweeps: the conditions of one series that differ in one number alone."""

from dataclasses import dataclass
from typing import Any

from optistudy.results.ranking import key_of, series_name
from optistudy.study.definition import Condition, Study


@dataclass(frozen=True, eq=False)
class Line:
    series: str
    """Along one of the series' own parameters, the name leaves that parameter out."""
    along: str
    held: dict[str, Any]
    """The other values, defaults included."""
    conditions: dict[float, Condition]
    """By their value of `along`, rising."""
    compared: bool = True
    """False for a cut across a sweep of the series' own parameter, as in `comparison`."""

    @property
    def first(self) -> Condition:
        return next(iter(self.conditions.values()))


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def lines(study: Study) -> list[Line]:
    """Every one with at least two conditions, finished or not."""
    filled = [study.filled(condition) for condition in study.conditions]
    named = study.parameters()
    varied = [name for name in named if len({v[name] for v in filled if is_number(v.get(name))}) > 1]
    members: dict[tuple[Any, ...], dict[float, Condition]] = {}
    compared = set()
    for condition, values in zip(study.conditions, filled, strict=True):
        texts = {name: key_of({name: values.get(name)}) for name in named}
        searched = tuple(dimension.name for dimension in condition.dimensions)
        for along in (name for name in varied if is_number(values.get(name))):
            others = tuple(text for name, text in texts.items() if name != along)
            for series in condition.series:
                key = (series_name(study, condition, series, along), along, searched, others)
                members.setdefault(key, {})[values[along]] = condition
                if set(series.swept) <= {along}:
                    compared.add(key)
    found = []
    for key, conditions in members.items():
        if len(conditions) > 1:
            name, along, *_ = key
            held = study.filled(next(iter(conditions.values())))
            del held[along]
            found.append(Line(name, along, held, dict(sorted(conditions.items())), key in compared))
    return found
