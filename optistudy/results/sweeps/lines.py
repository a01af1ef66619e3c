"""Finds a study's sweeps: the conditions of one series that differ in one number alone."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from optistudy.study.definition import Condition, Series, Study, canonical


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


def key_of(values: Mapping[str, Any]) -> str:
    return json.dumps(canonical(dict(values)), sort_keys=True)


def without(values: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def series_marks(study: Study) -> set[str]:
    """The parameters that have one value in each series, but not the same in all.

    A user's model has no strategies, so these are what makes its series alternatives to each other.
    """
    if study.model.selector:
        return set()
    marks = set()
    for name in study.parameters():
        pairs = {(s.name, key_of({name: c.values.get(name)})) for c in study.conditions for s in c.series}
        if len({series for series, _ in pairs}) == len(pairs) and len({value for _, value in pairs}) > 1:
            marks.add(name)
    return marks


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


def series_name(study: Study, condition: Condition, series: Series, *free: str) -> str:
    """The name that a series keeps while `free` vary: "local" for "local, τ = 8 h" in a sweep of τ."""
    if not set(free) & set(series.swept):
        return series.name
    return study.renamed(condition, series, dict.fromkeys(set(free) & set(series.swept))).name
