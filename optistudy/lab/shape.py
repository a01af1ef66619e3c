"""Decides whether a table holds intervals or a histogram, and in which columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.lab.cells import is_value, number, open_from
from optistudy.lab.names import Role
from optistudy.lab.table import Column, DataTable

_WEIGHTS = (Role.COUNT, Role.SHARE)
_NO_SERIES = (Role.LABEL, Role.DERIVED, Role.LENGTH)


@dataclass(frozen=True)
class Shape:
    series: list[Column]
    """Each holds intervals or, if there are `bins`, a histogram's counts or shares."""
    bins: Column | None = None


def find_shape(
    table: DataTable, chosen: list[Column], grouping: list[Column], told: str | None, warn: Warn
) -> Shape:
    """`chosen` are the columns of --column, `grouping` those of --by and --where, and `told` is --shape."""
    if told != "intervals" and not any(column.role is Role.SPACING for column in chosen):
        _refuse_wide_bins(table)
    numeric = [
        column
        for column in table.columns
        if column in chosen or (column.numeric and column not in grouping and column.role not in _NO_SERIES)
    ]
    bins = None if told == "intervals" else _bins(table, numeric, chosen, told == "histogram")
    if bins is not None:
        return Shape(_weights(table, bins, numeric, chosen, warn), bins)
    if told == "histogram":
        raise InputError("a histogram needs a column of spacings, and one of counts or shares beside it")
    _refuse_lengths(chosen)
    return Shape(chosen or _intervals(table, numeric, told == "intervals"))


def _positions(column: Column) -> list[float]:
    return [float(open_from(cell) or number(cell) or 0) for cell in column.values]


def _ordered(column: Column) -> bool:
    """Whether it runs as bins do. A slip, or a new start for each strain, must not hide that."""
    steps = [b - a for a, b in pairwise(_positions(column))]
    if not steps or not column.whole:
        return False
    monotonic = all(step > 0 for step in steps) or (len(steps) > 3 and all(step < 0 for step in steps))
    return monotonic or (len(steps) > 3 and max(steps.count(1), steps.count(-1)) >= 0.6 * len(steps))


def _numbers_rows(column: Column) -> bool:
    """Whether it could merely count the rows."""
    values = _positions(column)
    counts = values[0] in (0, 1) and all(b in (a + 1, 1) for a, b in pairwise(values))
    return counts and not any(map(open_from, column.values))


def _bins(table: DataTable, numeric: list[Column], chosen: list[Column], told: bool) -> Column | None:
    if len(numeric) < 2:
        return None
    named = [column for column in numeric if column.role is Role.SPACING]
    weights = [column for column in numeric if column.role in _WEIGHTS]
    if len(named) == 1 and weights:
        # "n" or "number" beside the intervals may only number them.
        if told or not all(len(c.values) > 3 and _numbers_rows(c) for c in weights) or _ordered(named[0]):
            return named[0]
        return None
    ordered = [c for c in named or numeric if c.role not in _WEIGHTS and _ordered(c)]
    if told:
        return (ordered or named or numeric)[0]
    if not ordered:
        if len(named) == 1 and not chosen:
            _refuse_shuffled_bins(table, named[0], numeric)
        return None
    bins = next((column for column in ordered if any(map(open_from, column.values))), ordered[0])
    others = [column for column in numeric if column is not bins]
    if (
        chosen
        and all(column.role is Role.SPACING for column in chosen)
        and (len(named) > 1 or chosen == [bins])
    ):
        return None if len(named) > 1 or not _ordered(bins) else bins
    if len(named) > 1:
        raise InputError(
            f"{' and '.join(c.name for c in named[:3])} could each be the spacings: choose the intervals "
            "with --column NAME, or give --shape histogram if the first has the bins"
        )
    if bins.role is Role.SPACING or weights or not all(column.whole for column in others):
        return bins
    first = bins is numeric[0] and len(bins.values) >= max(len(column.values) for column in others)
    if (
        first
        and (not _numbers_rows(bins) or _tapers(bins, others))
        and (not bins.header or len(bins.values) > 4)
    ):
        return bins
    raise InputError(
        f"{bins.name} rises row by row, so it could be a histogram's spacings, with counts beside "
        "them, or just the numbers of rows of intervals: give --shape histogram or --shape intervals"
    )


def _tapers(bins: Column, others: list[Column]) -> bool:
    """Counts rise and fall to a tail. Intervals in the order of counting do neither."""
    for column in others:
        counts = [number(cell) or 0.0 for cell in column.cells]
        mean = sum(counts) / len(counts)
        spread = sum((count - mean) ** 2 for count in counts)
        smooth = sum((a - mean) * (b - mean) for a, b in pairwise(counts)) > 0.3 * spread
        if min(counts[0], counts[-1]) <= max(counts) / 4 and (smooth or len(counts) < 12):
            return True
    return _positions(bins)[0] == 0 and len(bins.values) < 12 and not any(c.header for c in others)


def _refuse_shuffled_bins(table: DataTable, spacing: Column, numeric: list[Column]) -> None:
    """A histogram that is sorted by its counts, or as text, has each spacing once."""
    values = _positions(spacing)
    dense = len(values) > 4 and max(values) - min(values) < 1.3 * len(values)
    if dense and len(set(values)) == len(values) and all(column.numeric for column in table.columns):
        other = next(column for column in numeric if column is not spacing)
        raise InputError(
            f"every {spacing.name} occurs once, so {other.name} may say how often it was seen: give "
            "--shape histogram if so, and otherwise --shape intervals"
        )


def _weights(
    table: DataTable, bins: Column, numeric: list[Column], chosen: list[Column], warn: Warn
) -> list[Column]:
    if series := [column for column in chosen if column is not bins]:
        return series
    series = [column for column in numeric if column is not bins and column.cells != bins.cells]
    named = [column for column in series if column.role in _WEIGHTS]
    if named and len(set(bins.values)) < len(bins.values):
        series = named  # The others tell the stacked histograms apart.
    counts = [column for column in series if column.role is Role.COUNT]
    if len(series) == 2 and len(counts) == 1 and len(named) == 2:
        series = counts
    if not series:
        raise InputError(f"there are no counts beside {bins.name}: give --shape intervals to read it alone")
    unread = [
        column.name
        for column in table.columns
        if column is not bins
        and column not in series
        and (any(map(is_value, column.cells)) or not any(column.cells))
        and len(set(bins.values)) == len(bins.values)
    ]
    if unread:
        warn(f"Not read as series: {', '.join(unread)}. --column NAME reads one.")
    return series


def _intervals(table: DataTable, numeric: list[Column], told: bool) -> list[Column]:
    candidates = [column for column in numeric if column.role is Role.SPACING] or [
        column for column in numeric if column.whole and column.role is not Role.SHARE
    ]
    if len(candidates) > 1:
        candidates = [c for c in candidates if len(c.values) < 3 or not _numbers_rows(c)] or candidates
    if len(candidates) == 1 and candidates[0].role is Role.COUNT and len(table.columns) > 1 and not told:
        raise InputError(
            f"{candidates[0].name} could count cells in an interval, or intervals in a bin: give --shape "
            'intervals for the first; for the second, name the column of bins "spacing"'
        )
    if len(candidates) == 1:
        if not told:
            _refuse_bins_alone(table, candidates[0])
        return candidates
    if not candidates:
        if len(numeric) == 1 and len(table.columns) == 1:
            return numeric  # Its first bad cell says more than we could here.
        _refuse_lengths(table.columns)
        raise InputError(
            f"no column looks like spacings, which are whole numbers of cells: name it with --column "
            f"({_names(table.columns)})"
        )
    side_by_side = all(column.header and column.role is not Role.COUNT for column in candidates) and all(
        column in candidates or not any(column.cells) or (column.numeric and _numbers_rows(column))
        for column in table.columns
    )
    ragged = len({max(i for i, cell in enumerate(c.cells) if cell) for c in candidates}) > 1
    if told or side_by_side or (ragged and all(column.header for column in candidates)):
        return candidates
    raise InputError(
        f"several columns could hold the intervals ({_names(candidates)}): choose with --column NAME, or "
        "give --shape intervals for a series a column, --shape list for one series, or --shape histogram"
    )


def _refuse_bins_alone(table: DataTable, spacing: Column) -> None:
    """As when a histogram's only series has a name such as "total" or "culture"."""
    steps = {b - a for a, b in pairwise(_positions(spacing))}
    others = [c for c in table.columns if c is not spacing and c.values and not _numbers_rows(c)]
    if steps == {1} and len(spacing.values) > 4 and others:
        raise InputError(
            f"{spacing.name} runs as a histogram's spacings do. If {others[0].name} has its counts, give "
            f"--column {others[0].position}; otherwise --shape intervals"
        )


def _refuse_lengths(columns: list[Column]) -> None:
    if lengths := [column.name for column in columns if column.role is Role.LENGTH]:
        raise InputError(f"{lengths[0]} holds lengths, but a spacing is a number of vegetative cells")


def _refuse_wide_bins(table: DataTable) -> None:
    named = [column for column in table.columns if column.role is Role.SPACING]
    for column in named or [column for column in table.columns[:1] if column.role is Role.UNKNOWN]:
        wide = [cell for cell in column.cells if re.fullmatch(r"\d+ ?(-|–|—|to|\.\.) ?\d+", cell)]
        if len(wide) > len(column.cells) / 2:
            raise InputError(
                f"{column.name} has bins that span several spacings, such as {wide[0]!r}. Only the "
                "last bin may be wide, as in >25: give one row for each spacing, or the intervals themselves"
            )


def _names(columns: list[Column]) -> str:
    return ", ".join(column.name for column in columns[:12]) + (", ..." if len(columns) > 12 else "")
