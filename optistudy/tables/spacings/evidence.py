"""What the names and the numbers of columns show about them. The recognisers of `layouts` ask these."""

import re
from collections import Counter

from optistudy.tables.cells import key, open_from
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import Role, is_summary, mentions_mean, role, words_of
from optistudy.tables.table import DataTable
from optistudy.wording.options import option

WEIGHTS = (Role.COUNT, Role.SHARE)
_FILAMENT_NAME = re.compile(r"(filament|trichome|image|id)\b.*")
_DEFAULT_NAMES = ("x", "0", "V1")
"""What R and pandas call a lone column."""


def tells_of_groups(
    table: DataTable, column: DataColumn, bins: DataColumn, weights: list[DataColumn]
) -> bool:
    """Whether an "n" numbers the rows, or is the same throughout each filament, and so counts no bin."""
    in_order = bins.runs_as_bins
    if not in_order and (_describes_filaments(table, column) or (column.numbers_rows and column.values[3:])):
        return True
    if len(table.rows) < 3 or column.role is not Role.COUNT:
        return False
    for labels in [[""] * len(table.rows), *(label.cells for label in table.labels)]:
        sizes = Counter(labels)
        pairs = {(label, cell) for label, cell in zip(labels, column.cells, strict=True) if cell}
        if len(pairs) == len(dict(pairs)) == len(sizes) < len(labels):
            are_sizes = _are_sizes(pairs, sizes)
            if (are_sizes and (len(sizes) > 1 or not in_order)) or len(weights) > 1:
                return True
            if not in_order and set(column.values) != {1}:
                raise table.doubt(
                    f"{column.name} is the same throughout a group, unlike counts: give "
                    f"{option('shape', 'histogram')} or {option('shape', 'intervals')}",
                    option="shape",
                )
    return False


def _are_sizes(pairs: set[tuple[str, str]], sizes: Counter[str]) -> bool:
    """Whether each group's number counts its intervals, or the heterocysts around them."""
    return any(all(key(n) == key(str(sizes[group] + more)) for group, n in pairs) for more in (0, 1))


def _describes_filaments(table: DataTable, column: DataColumn) -> bool:
    """As "count of heterocysts" does, in a table that says which filament each row is from."""
    has_filaments = any(_FILAMENT_NAME.fullmatch(words_of(label.header)) for label in table.labels)
    return has_filaments and bool(re.search(r"\b(het(erocyst)?|cell)s?\b", words_of(column.header)))


def counts_replicates(table: DataTable, column: DataColumn) -> bool:
    """Whether this is the N of "Mean, SEM, N", which says how many histograms were averaged."""
    if not re.fullmatch(r"(.* )?\(?n\)?", words_of(column.header)):
        return False
    near = [c for c in table.columns if abs(column.position - c.position) <= 2 and c.role is not Role.SPACING]
    before = [other for other in near if 1 < other.position < column.position]
    errors = [other for other in near if re.search(r"\b(sd|sem?|std|stdev|error)\b", words_of(other.header))]
    if any(mentions_mean(other.header) for other in (near if errors else before)):
        return True
    return any(other in errors for other in before) and any(other.role is Role.UNKNOWN for other in before)


def is_index(table: DataTable, first: DataColumn, others: list[DataColumn]) -> bool:
    """Whether this is the unnamed column in which R and pandas number their rows."""
    if first is not table.index or any(map(open_from, first.cells)):
        return False
    if any(column.role in WEIGHTS or column.holds_shares for column in others):
        return False
    is_default = len(others) == 1 and others[0].header in _DEFAULT_NAMES
    are_level = first.numbers_rows and all(column.is_level and not column.is_hump for column in others)
    return is_default or are_level or any(all(label.cells) for label in table.labels)


def are_counts(table: DataTable, bins: DataColumn, others: list[DataColumn]) -> bool:
    """Where no name says so, the numbers must."""
    if any(map(open_from, bins.cells)) or all(column.holds_shares for column in others):
        return True
    is_stacked = len(set(bins.values)) < len(bins.values)
    if not is_stacked and any(all(c.cells) and len(set(c.cells)) > 1 for c in table.labels if not c.values):
        return False
    level = all(column.is_level for column in others)
    if any(column.role in WEIGHTS for column in others):
        return not (bins.numbers_rows and level)
    return _look_like_counts(table, bins, others, level)


def _look_like_counts(table: DataTable, bins: DataColumn, others: list[DataColumn], level: bool) -> bool:
    needed = len(others) / 2 if all(all(column.cells) for column in others) else len(others)
    humps = len(bins.values) > 5 and sum(column.is_hump for column in others) >= needed
    if any(c.position < bins.position or len(c.values) > len(bins.values) for c in others):
        return False
    is_dense = bins.steps.count(1) + bins.steps.count(-1) >= len(bins.steps) / 2
    may_number = bins.numbers_rows or (level and (max(bins.values) > 40 or bins is table.index))
    plausible = is_dense and not may_number and all(len(column.values) > 1 for column in others)
    return (humps or plausible) and (not bins.header or len(bins.values) > 4)


def is_numbering(table: DataTable, column: DataColumn) -> bool:
    return column is table.index or (column.numbers_rows and len(column.values) > 2)


def is_explained(table: DataTable, column: DataColumn, intervals: DataColumn) -> bool:
    """Whether a column of numbers beside the intervals is neither more intervals nor their counts."""
    if is_numbering(table, column):
        return True
    if set(intervals.steps) == {1} and len(intervals.values) > 4:
        return False
    if intervals.role is Role.SPACING:
        could_be_series = column.role is Role.UNKNOWN and (column.is_whole or column.holds_shares)
        return not could_be_series or column.looks_like_labels or bool(table.labels)
    return column.role is Role.LABEL or (column.role is not Role.UNKNOWN and not column.is_whole)


def are_side_by_side(table: DataTable, series: list[DataColumn]) -> bool:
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


def holds_summaries(table: DataTable, column: DataColumn) -> bool:
    """As when "Mean" and "SD" stand beside the data, with their values in this column."""
    return any(
        left.position == column.position - 1
        and all(map(is_summary, filter(None, [left.header, *left.cells])))
        for left in table.columns[:50]
        if not left.values and any(left.cells)
    )
