"""Gives each column of a table its part. A column that no part explains is a reason to refuse."""

import re
from collections import Counter
from dataclasses import dataclass

from optistudy.lab.files.columns import DataColumn
from optistudy.lab.files.names import Role, is_summary, role
from optistudy.lab.files.table import DataTable
from optistudy.sheets.cells import is_text, key, open_from
from optistudy.sheets.rows import doubt
from optistudy.wording.options import option

_WEIGHTS = (Role.COUNT, Role.SHARE)
_NO_SERIES = (Role.LABEL, Role.DERIVED, Role.LENGTH)
_RANGE = r"[(\[]?\d+ ?(-|–|—|to|\.\.|,) ?\d+[)\]]?"
_DATE = r"\d+[-./]\d+[-./]\d+.*|\d+[-./ ]+[^\W\d]{3,4}\.?|[^\W\d]{3}[-./ ]\d\d"
_DEFAULT_NAMES = ("x", "0", "V1")
"""What R and pandas call a lone column."""


@dataclass(frozen=True)
class Layout:
    series: list[DataColumn]
    bins: dict[DataColumn, DataColumn]
    """For each series of counts or shares, the column of its spacings. Empty for intervals."""


def find_layout(
    table: DataTable, chosen: list[DataColumn], grouping: list[DataColumn], shape: str | None
) -> Layout:
    """`chosen` are the columns that `column` names, and `grouping` those of `by` and `where`."""
    free = [c for c in table.columns if c in chosen or (c.is_numeric and c not in grouping)]
    free = [c for c in free if c in chosen or not _holds_summaries(table, c)]
    if shape != "intervals" and not any(c.role is Role.SPACING and c.is_numeric for c in free):
        _refuse_wide_bins(table, chosen)
    layout = None if shape == "intervals" else _as_histogram(table, free, chosen, shape == "histogram")
    if layout is None and shape == "histogram":
        raise table.doubt("a histogram needs a column of spacings, and one of counts or shares beside it")
    if not chosen:
        _refuse_nameless(table, free)
    return layout or Layout(_as_intervals(table, free, chosen, shape == "intervals"), {})


def _as_histogram(
    table: DataTable, free: list[DataColumn], chosen: list[DataColumn], told: bool
) -> Layout | None:
    usable = [column for column in free if column in chosen or column.role not in _NO_SERIES]
    named = [column for column in usable if column.role is Role.SPACING]
    if table.index and (named or not table.index.runs_as_bins) and not told:
        usable = [column for column in usable if column is not table.index]
    candidates = named or [column for column in usable if column.role not in _WEIGHTS] or usable
    ordered = [column for column in candidates if column.runs_as_bins]
    weights = [column for column in usable if column.role in _WEIGHTS]
    if not told:
        in_order = bool(ordered)
        of_groups = {c for c in weights if c not in chosen and _tells_of_groups(table, c, in_order, weights)}
        usable, weights = ([c for c in part if c not in of_groups] for part in (usable, weights))
        picks_intervals = len(named) > 1 and chosen and all(column in named for column in chosen)
        if picks_intervals or not (ordered or (len(named) == 1 and weights)):
            return None
    if len(usable) < 2:
        return None
    first = next((c for c in ordered if any(map(open_from, c.cells))), (ordered or candidates)[0])
    bins = _blocks(table, usable, first, bool(weights))
    if not bins:
        raise table.doubt(
            f"there are no counts beside {first.name}: give {option('shape', 'intervals')} to read it alone",
            option="shape",
        )
    series = [column for column in chosen if column in bins] or _counts_among(list(bins), first)
    if not told and any(column.role is Role.SPACING for column in series):
        raise table.doubt(
            f"{names_of(named)} could each be the spacings: choose the intervals with "
            f"{option('column', 'NAME')}, or give "
            f"{option('shape', 'histogram')} if the first has the bins",
            option="column",
        )
    if not told and bins[series[0]].role is not Role.SPACING:
        if _is_index(table, first, list(bins)):
            return None
        if not _are_counts(table, bins[series[0]], list(bins)):
            raise table.doubt(
                f"{first.name} rises row by row, so it could be a histogram's spacings, or just number rows "
                f"of intervals: give {option('shape', 'histogram')} or {option('shape', 'intervals')}. If "
                f"each row is a filament's intervals, {option('shape', 'list')} pools them",
                option="shape",
            )
    return Layout(series, {column: bins[column] for column in series})


def _blocks(
    table: DataTable, usable: list[DataColumn], first: DataColumn, has_weights: bool
) -> dict[DataColumn, DataColumn]:
    """Each column of counts with its bins: histograms may stand side by side, each with bins of its own."""
    taken = {column.position for column in table.columns}
    found, bins = {}, first
    for column in usable:
        is_twin = column.cells == first.cells or (column.header and key(column.header) == key(first.header))
        may_be_bins = column.runs_as_bins and column.role not in _WEIGHTS and column is not usable[-1]
        by_ones = len(column.steps) > 3 and set(column.steps) == {1}
        after_index = not first.header and has_weights
        is_apart = column.role is Role.SPACING or column.position - 1 not in taken
        if is_twin or (may_be_bins and (is_apart or after_index or by_ones)):
            bins = column
        elif column.header or column.position > first.position or not column.looks_like_labels:
            found[column] = bins
    is_several = len(set(found.values())) > 1 or (bins is not first and bins is usable[-1])
    if is_several and usable[0].position < first.position:
        raise table.doubt("it is unclear which spacings belong to which counts: put them to their left")
    return found


def _counts_among(series: list[DataColumn], bins: DataColumn) -> list[DataColumn]:
    weights = [column for column in series if column.role in _WEIGHTS]
    if weights and len(set(bins.values)) < len(bins.values):
        series = weights  # The others tell the stacked histograms apart.
    if len(series) == 2 and {column.role for column in series} == set(_WEIGHTS):
        return [column for column in series if column.role is Role.COUNT]
    return series


def _tells_of_groups(table: DataTable, column: DataColumn, in_order: bool, weights: list[DataColumn]) -> bool:
    """Whether an "n" numbers the rows, or is the same throughout each filament, and so counts no bin."""
    if column.numbers_rows and len(column.values) > 3 and not in_order:
        return True
    if len(table.rows) < 3 or column.role is not Role.COUNT:
        return False
    for labels in [[""] * len(table.rows), *(label.cells for label in table.labels)]:
        sizes = Counter(labels)
        pairs = {(label, cell) for label, cell in zip(labels, column.cells, strict=True) if cell}
        if len(pairs) == len(dict(pairs)) == len(sizes) < len(labels):
            # Of intervals, or of the heterocysts around them.
            are_sizes = any(all(key(n) == key(str(sizes[g] + more)) for g, n in pairs) for more in (0, 1))
            if (are_sizes and (len(sizes) > 1 or not in_order)) or len(weights) > 1:
                return True
            if not in_order and set(column.values) != {1}:
                raise table.doubt(
                    f"{column.name} is the same throughout a group, unlike counts: give "
                    f"{option('shape', 'histogram')} or {option('shape', 'intervals')}",
                    option="shape",
                )
    return False


def _is_index(table: DataTable, first: DataColumn, others: list[DataColumn]) -> bool:
    """Whether this is the unnamed column in which R and pandas number their rows."""
    if first is not table.index or any(map(open_from, first.cells)):
        return False
    if any(column.role in _WEIGHTS or column.holds_shares for column in others):
        return False
    is_default = len(others) == 1 and others[0].header in _DEFAULT_NAMES
    are_level = first.numbers_rows and all(column.is_level and not column.is_hump for column in others)
    return is_default or are_level or any(all(label.cells) for label in table.labels)


def _are_counts(table: DataTable, bins: DataColumn, others: list[DataColumn]) -> bool:
    """Where no name says so, the numbers must."""
    if any(map(open_from, bins.cells)) or all(column.holds_shares for column in others):
        return True
    is_stacked = len(set(bins.values)) < len(bins.values)
    if not is_stacked and any(all(c.cells) and len(set(c.cells)) > 1 for c in table.labels if not c.values):
        return False
    needed = len(others) / 2 if all(all(column.cells) for column in others) else len(others)
    humps = len(bins.values) > 5 and sum(column.is_hump for column in others) >= needed
    level = all(column.is_level for column in others)
    if any(column.role in _WEIGHTS for column in others):
        return not (bins.numbers_rows and level)
    if any(c.position < bins.position or len(c.values) > len(bins.values) for c in others):
        return False
    is_dense = bins.steps.count(1) + bins.steps.count(-1) >= len(bins.steps) / 2
    may_number = bins.numbers_rows or (level and (max(bins.values) > 40 or bins is table.index))
    plausible = is_dense and not may_number and all(len(column.values) > 1 for column in others)
    return (humps or plausible) and (not bins.header or len(bins.values) > 4)


def _as_intervals(
    table: DataTable, free: list[DataColumn], chosen: list[DataColumn], told: bool
) -> list[DataColumn]:
    named = [column for column in free if column.role is Role.SPACING]
    unnamed = [c for c in free if c.is_whole and c.role in (Role.UNKNOWN, Role.COUNT)]
    series = chosen or named or unnamed or [c for c in free if len(table.columns) == 1]
    if not chosen:
        series = [c for c in series if not _is_numbering(table, c)] or (series if len(free) == 1 else [])
    if lengths := [column for column in series or free if column.role is Role.LENGTH]:
        raise table.doubt(f"{lengths[0].name} holds lengths, but a spacing is a number of vegetative cells")
    if not series:
        names = names_of(table.columns)
        raise table.doubt(
            f"no column holds whole numbers of cells ({names}): name it with {option('column', 'NAME')}",
            option="column",
        )
    if chosen or told:
        return series
    if len(series) > 1 and not _are_side_by_side(table, series):
        raise table.doubt(
            f"several columns could hold the intervals ({names_of(series)}): choose with "
            f"{option('column', 'NAME')}, or "
            f"give {option('shape', 'intervals')} for a series a column, {option('shape', 'list')} for one "
            f"series, or {option('shape', 'histogram')}",
            option="column",
        )
    if series[0].role is Role.COUNT and len(table.columns) > 1:
        raise table.doubt(
            f"{series[0].name} could count cells in an interval, or intervals in a bin: give "
            f"{option('shape', 'histogram')} or {option('shape', 'intervals')}",
            option="shape",
        )
    is_counter = series[0].numbers_rows and len(series[0].values) > 5 and set(series[0].steps) == {1}
    if is_counter or (series[0].runs_as_bins and not all(any(column.cells) for column in table.columns)):
        raise table.doubt(
            f"{series[0].name} only rises, and stands alone: to read it, give {option('shape', 'intervals')}",
            option="shape",
        )
    taken = set(series)
    for column in free:
        if column not in taken and not _is_explained(table, column, series[0]):
            raise table.doubt(
                f"it is unclear what {column.name} holds beside {series[0].name}. For its counts, give "
                f"{option('shape', 'histogram')} and {option('column', column.position)}; for intervals, "
                f"{option('column', 'NAME')} for each series",
                option="shape",
            )
    return series


def _is_numbering(table: DataTable, column: DataColumn) -> bool:
    return column is table.index or (column.numbers_rows and len(column.values) > 2)


def _is_explained(table: DataTable, column: DataColumn, intervals: DataColumn) -> bool:
    """Whether a column of numbers beside the intervals is neither more intervals nor their counts."""
    if _is_numbering(table, column):
        return True
    if set(intervals.steps) == {1} and len(intervals.values) > 4:
        return False
    if intervals.role is Role.SPACING:
        could_be_series = column.role is Role.UNKNOWN and (column.is_whole or column.holds_shares)
        return not could_be_series or column.looks_like_labels or bool(table.labels)
    return column.role is Role.LABEL or (column.role is not Role.UNKNOWN and not column.is_whole)


def _are_side_by_side(table: DataTable, series: list[DataColumn]) -> bool:
    """Whether each is a series, and not a filament's first, second and third interval, or an x and a y."""
    if not all(column.header and column.role is not Role.COUNT for column in series):
        return False
    ends = {max(i for i, cell in enumerate(column.cells) if cell): column for column in series}
    labels = table.labels
    if not labels:
        return {key(column.header) for column in series} != {"x", "y"}
    has_holes = any(not all(column.cells[:end]) for end, column in ends.items())
    stems = {re.sub(r"[\W_]*\d+$", "", column.header) for column in series}
    if has_holes or (len(stems) == 1 and all(len(s) < 4 or role(s) is Role.SPACING for s in stems)):
        return False
    return len(ends) > 1 or all(label.numbers_rows for label in labels)


def _holds_summaries(table: DataTable, column: DataColumn) -> bool:
    """As when "Mean" and "SD" stand beside the data, with their values in this column."""
    return any(
        left.position == column.position - 1
        and all(map(is_summary, filter(None, [left.header, *left.cells])))
        for left in table.columns[:50]
        if not left.values and any(left.cells)
    )


def _refuse_wide_bins(table: DataTable, chosen: list[DataColumn]) -> None:
    named = [column for column in table.columns if column.role is Role.SPACING]
    for column in named or [column for column in table.columns[:2] if column.role is Role.UNKNOWN]:
        odd = [cell for cell in column.cells if is_text(cell) and re.fullmatch(f"{_RANGE}|{_DATE}", cell)]
        if len(set(odd)) > len(column.cells) / 2 or (named and odd):
            raise table.doubt(
                f"{column.name} has bins that span several spacings, or that a spreadsheet made dates, such "
                f"as {odd[0]!r}. Only the last bin may be wide. If they are no bins, give "
                f"{option('shape', 'intervals')}",
                option="shape",
            )
    if named and not chosen and any(named[0].cells):
        raise table.doubt(
            f"{named[0].name} holds no numbers: if another column has the spacings, give {option('column')}",
            option="column",
        )


def _refuse_nameless(table: DataTable, free: list[DataColumn]) -> None:
    named = [column.position for column in table.columns if column.header]
    nameless = [column for column in free if named and not column.header and column.position > named[0]]
    if not nameless or not table.header:
        return
    row = next(row for row in table.rows if row.cells[nameless[0].position - 1])
    if nameless[0].position < named[-1]:
        reason = (
            f"{names_of(nameless)} have no name, as when replicates stand under one heading: name each, or"
        )
    else:
        reason = (
            f"row {row.number} has more values than the header has names. If commas mark both decimals and "
        )
        reason += "columns, save it with semicolons. If replicates stand under one heading, name each, or"
    raise doubt(
        f"{reason} give {option('column', 'POSITION')} for each. {option('shape', 'list')} pools intervals",
        [table.header, row],
        option="column",
    )


def names_of(columns: list[DataColumn]) -> str:
    return ", ".join(column.name for column in columns[:12]) + (", ..." if len(columns) > 12 else "")
