"""Finds a study's sweeps: the conditions of one series that differ in one number alone."""

from dataclasses import dataclass
from typing import NamedTuple

from optistudy.model import Values
from optistudy.results.ranking import Settings, key_of, point_and_curve_names, series_name, without
from optistudy.study.definition import Condition, Study


@dataclass(frozen=True, eq=False)
class Line:
    """One sweep: the conditions of one series along one parameter."""

    series: str
    """Along one of the series' own parameters, the name leaves that parameter out."""
    along: str
    """The swept parameter."""
    held: Values
    """The other values, defaults included."""
    conditions: dict[float, Condition]
    """By their value of `along`, rising."""
    competes_as: str | None = None
    """Its name among its rivals. It has none if it holds one point of another sweep's curve."""

    @property
    def first(self) -> Condition:
        return next(iter(self.conditions.values()))


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class _LineKey(NamedTuple):
    """What the conditions of one line have in common."""

    series: str
    along: str
    searched: tuple[str, ...]
    other_values: tuple[str, ...]


def lines(study: Study) -> list[Line]:
    """Every line with at least two conditions, finished or not.

    A study with constraints has none. Its optimum bends where a limit starts to bind, and ends where nothing
    is feasible, and a curve could follow neither.
    """
    if study.constraints():
        return []
    filled = [study.filled(condition) for condition in study.conditions]
    named = study.parameters()
    varied = [name for name in named if len({v[name] for v in filled if is_number(v.get(name))}) > 1]
    members: dict[_LineKey, dict[float, Condition]] = {}
    settings, competes_as = Settings(study), dict[_LineKey, str]()
    for condition, values in zip(study.conditions, filled, strict=True):
        value_keys = {name: key_of({name: values.get(name)}) for name in named}
        searched = tuple(dimension.name for dimension in condition.dimensions)
        for along in (name for name in varied if is_number(values.get(name))):
            others = tuple(text for name, text in value_keys.items() if name != along)
            for series in condition.series:
                key = _LineKey(series_name(study, condition, series, along), along, searched, others)
                members.setdefault(key, {})[values[along]] = condition
                if set(series.swept) <= {along}:
                    competes_as[key] = key.series
                elif along not in series.swept and settings.competes(condition, series):
                    competes_as[key] = point_and_curve_names(study, condition, series)[0]
    return [
        _line(study, key, points, competes_as.get(key)) for key, points in members.items() if len(points) > 1
    ]


def _line(study: Study, key: _LineKey, conditions: dict[float, Condition], competes_as: str | None) -> Line:
    held = without(study.filled(next(iter(conditions.values()))), [key.along])
    return Line(key.series, key.along, held, dict(sorted(conditions.items())), competes_as)
