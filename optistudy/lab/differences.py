"""The differences in mean, SD and adjacent share between two measured series, with 95% intervals."""

import math
from typing import NamedTuple

from optistudy.checks import nearest
from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.lab.uncertainty import QUANTITIES, Uncertainty, tidy, uncertainties_of
from optistudy.statistics import Interval, difference
from optistudy.wording.options import option


class SeriesDifference(NamedTuple):
    """A series minus the reference series."""

    versus: str
    """The name of the reference."""
    open_from: int | None
    """The open bin at which both were cut."""
    mean: Interval
    sd: Interval
    adjacent_share: Interval | None
    """None if adjacent heterocysts were left out."""

    def to_json(self) -> dict[str, object]:
        fields: dict[str, object] = {"versus": self.versus, "open_from": self.open_from}
        for name in QUANTITIES:
            change = getattr(self, name) or (None, None, None)
            fields |= zip((name, f"{name}_low", f"{name}_high"), change, strict=True)
        return fields


def compare(series: Measured, reference: Measured) -> SeriesDifference:
    """`series` minus `reference`, as independent samples. Both are cut at the earlier of their open bins."""
    start = min(filter(None, [series.open_from, reference.open_from]), default=None)
    if start:
        series, reference = series.opened(start), reference.opened(start)
    first, second = uncertainties_of(series.sample), uncertainties_of(reference.sample)
    mean, sd, adjacent_share = (_difference(first[name], second[name]) for name in QUANTITIES)
    assert mean is not None
    assert sd is not None
    return SeriesDifference(reference.name, start, mean, sd, adjacent_share)


def _difference(a: Uncertainty, b: Uncertainty) -> Interval | None:
    value, half = difference(a.estimate, b.estimate)
    if value is None:
        return None
    if half is None:
        return Interval(tidy(value))
    # Newcombe's method combines the two intervals, and holds for shares near 0 too.
    low = value - max(half, math.hypot(a.below, b.above))
    high = value + max(half, math.hypot(a.above, b.below))
    return Interval(tidy(value), tidy(low), tidy(high))


def reference_among(measured: list[Measured], versus: str | None) -> Measured | None:
    """The series that the others are compared with. By default, it is the first of two with cultures."""
    if versus is None:
        return measured[0] if len(measured) == 2 and any(series.cultures for series in measured) else None
    if len(measured) < 2:
        raise InputError(
            f"{option('versus')} needs two series or more, and there is one: "
            f"split it with {option('by', 'NAME')}",
            option="versus",
        )
    matches = [series for series in measured if series.name == versus]
    matches = matches or [series for series in measured if series.name.casefold() == str(versus).casefold()]
    if not matches:
        suggestion = nearest(str(versus), [series.name for series in measured])
        raise InputError(f"{option('versus')}: there is no series {versus!r}. {suggestion}", option="versus")
    return matches[0]
