"""Turns the cells of one series into a `Measured`. A cell is read, reported as empty, or refused."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.lab.measured import LONGEST_SPACING, Measured, implied_n
from optistudy.tables.cells import MAYBE_THOUSANDS, Continued, is_missing, key, number, open_from
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import Role
from optistudy.tables.rows import rows_text
from optistudy.tables.table import DataTable
from optistudy.wording.options import option

Cells = Sequence[tuple[int, str]]
"""Each with the number of its row."""
_NONE_SEEN = ("", "-", "–", "—")


def _spacing_in(cell: str, row: int, where: str) -> tuple[int, bool]:
    """The spacing, and whether it means "this or more"."""
    start, value = open_from(cell), number(cell)
    if start is not None and 0 < start <= LONGEST_SPACING:
        return start, True
    if value is not None and "%" not in cell and value.is_integer() and 0 <= value <= LONGEST_SPACING:
        return int(value), False
    remedy = ""
    if value is not None and "%" not in cell and value.is_integer():
        fault = f"is no spacing from 0 to {LONGEST_SPACING:,} cells. Correct it, or empty the cell"
    elif value is not None:
        fault = "is no whole number of cells. If these are a histogram's shares, put the spacings beside them"
    elif re.match(r"[?=\ufffd]+ ?\d+$", cell):
        remedy = "encoding"
        fault = (
            f"may be a ≥ that was lost in saving. Write >= instead, or give the file's {option('encoding')}"
        )
    elif re.match(r"[<≤]|\d+ ?(-|–|to) ?\d+$", cell):
        fault = "spans several spacings. Only the last bin may, as in >25"
    else:
        remedy = "header_row"
        fault = f"is not a number. Correct it or, if the table only starts there, give {option(remedy, row)}"
    raise InputError(f"row {row}, {where}: {cell[:40]!r} {fault}", option=remedy)


def from_intervals(name: str, cells: Cells, where: str, told: bool, warn: Warn) -> Measured | None:
    cells = [(row, cell) for row, cell in cells if not isinstance(cell, Continued)]
    if gaps := [row for row, cell in cells if is_missing(cell)]:
        warn(f"{name} has no value in {rows_text(gaps)}, which n does not count.")
    cells = [(row, cell) for row, cell in cells if not is_missing(cell)]
    read = [_spacing_in(cell, row, where) for row, cell in cells]
    if not read:
        return None
    if not told:
        _refuse_bare_summary([row for row, _ in cells], [k for k, _ in read], where)
    found = Measured.of(Counter(spacing for spacing, _ in read), name)
    if not (starts := [spacing for spacing, is_open in read if is_open]):
        return found
    if max(found.weights) > min(starts):
        warn(f"{name} has intervals known only to be {min(starts)} or more, so all that long share one bin.")
    return found.opened(min(starts))


def _refuse_bare_summary(rows: list[int], spacings: list[int], where: str) -> None:
    *others, last = spacings
    if len(others) < 4:
        return
    is_sum = last == sum(others) > 2 * max(others)
    is_apart = rows[-1] > rows[-2] + 1 and rows[-2] - rows[0] == len(others) - 1
    if is_sum or (is_apart and last in (round(sum(others) / len(others)), len(others))):
        data_rows = f"{rows[0]}-{rows[-2]}"
        raise InputError(
            f"row {rows[-1]}, {where}: {last} is the {'sum' if is_sum else 'mean or number'} of the rows "
            f"above it. Delete it, or list the rows of data, as in {option('data_rows', data_rows)}",
            option="data_rows",
        )


def read_bins(
    cells: Cells, counts: Cells, where: str, told: bool, warn: Warn
) -> tuple[list[int], int | None]:
    """Each row's spacing, and the start of the open bin if there is one."""
    spacings: list[int] = []
    rows: dict[int, int] = {}
    start = None
    for row, cell in cells:
        if not cell:
            raise InputError(
                f"row {row} has counts, but no {where}. Fill it in, label it Total, or give "
                f"{option('header_row', row)}",
                option="header_row",
            )
        # Excel's histogram tool ends with "More".
        more = key(cell) == "more" and bool(spacings)
        spacing, is_open = (max(spacings) + 1, True) if more else _spacing_in(cell, row, where)
        if spacing in rows:
            raise InputError(
                f"rows {rows[spacing]} and {row} both hold the spacing {spacing}. If they belong to "
                f"different histograms, give {option('by', 'NAME')}; if each row is one interval, "
                f"{option('shape', 'intervals')}",
                option="by",
            )
        rows[spacing] = row
        spacings.append(spacing)
        start = min(spacing, start or spacing) if is_open else start
    if start is not None and start < max(spacings):
        raise InputError(
            f"row {rows[start]} is an open bin from {start}, but row {rows[max(spacings)]} holds a longer "
            "spacing: only the last bin may be open"
        )
    _check_widths(spacings, start, cells, counts, where, told, warn)
    return spacings, start


def _check_widths(
    spacings: list[int], start: int | None, cells: Cells, counts: Cells, where: str, told: bool, warn: Warn
) -> None:
    """Refuses bins that seem to span several spacings, and warns of gaps between them."""
    closed = sorted(spacing for spacing in spacings if spacing != start)
    steps = {after - before for before, after in pairwise(closed)}
    # Excel's histogram tool labels each bin with its upper edge.
    is_excels = key(cells[-1][1]) == "more" and max(steps, default=1) > 1
    is_regular = (len(spacings) > 2 or key(where) == "bin") and len(steps) == 1 and steps != {1}
    is_gappy = not told and _is_gappy(closed, spacings, counts)
    if is_excels or (not told and is_regular) or (is_gappy and key(where) not in ("spacing", "interval")):
        raise InputError(
            f"{where} goes in steps of {max(steps)}, so each bin may span several spacings, which cannot be "
            "read. If the spacings between them were never seen, add them as 0"
            + ("" if is_excels else f" or give {option('shape', 'histogram')}"),
            option="shape",
        )
    if is_gappy:
        warn(f"{where} has gaps. Each row was read as that one spacing, not as a bin that reaches the next.")
    if steps == {1} and start == closed[-1] + 2:
        warn(
            f"There is no bin for {closed[-1] + 1}. If the last bin includes it, give "
            f"{option('open_from', closed[-1] + 1)}."
        )


def _is_gappy(closed: list[int], spacings: list[int], counts: Cells) -> bool:
    """Whether most well-filled bins have no neighbour, which chance would not bring about."""
    filled = {k for k, (_, cell) in zip(spacings, counts, strict=True) if number(cell) not in (None, 0, 1, 2)}
    gaps = sum(after > before + 1 and {before, after} <= filled for before, after in pairwise(closed))
    return gaps >= max(2, len(closed) / 2 - 1)


def from_histogram(
    name: str,
    bins: tuple[list[int], int | None],
    cells: Cells,
    column: DataColumn,
    table: DataTable,
    warn: Warn,
) -> Measured | None:
    spacings, start = bins
    texts = _count_texts(cells, column)
    values = _numbers(texts, name, warn)
    total = math.fsum(values)
    if not total:
        return None
    filled = [index for index, (_, cell) in enumerate(cells) if cell]
    if gaps := [row for row, cell in cells[: filled[-1]] if not cell]:
        warn(f"{name} is empty in {rows_text(gaps)}, which was read as 0.")
    counted = _are_counts(name, texts, values, column, table, warn)
    is_whole_table = len(cells) >= len(column.values)
    stated = _stated_n(name, column, table, total, counted, warn) if is_whole_table else None
    n = stated or (round(total) if counted else None)
    weights = {spacing: value for spacing, value in sorted(zip(spacings, values, strict=True)) if value}
    return Measured(name, weights, n, start, implied_n=None if n else implied_n(values))


def _count_texts(cells: Cells, column: DataColumn) -> list[str]:
    texts = ["0" if cell in _NONE_SEEN else cell for _, cell in cells]
    for (row, cell), text in zip(cells, texts, strict=True):
        if (value := number(text)) is None or not 0 <= value < 1e15 or isinstance(cell, Continued):
            raise InputError(
                f"row {row}, {column.name}: {cell[:40]!r} is not a count or share of its own. Write 0 "
                f"where none was seen, or choose other series with {option('column', 'NAME')}",
                option="column",
            )
    return texts


def _are_counts(
    name: str, texts: list[str], values: list[float], column: DataColumn, table: DataTable, warn: Warn
) -> bool:
    """Whether a histogram holds counts, and not shares."""
    total = math.fsum(values)
    marked = [text.endswith("%") for text, value in zip(texts, values, strict=True) if value]
    if any(marked) and not all(marked):
        raise InputError(f"{column.name} mixes numbers with and without %: write them all one way")
    whole = all(value.is_integer() for value in values)
    about_100 = abs(total - 100) <= 3
    percent = any(marked) or (about_100 and _says_percent(table))
    counted = whole and not (percent and column.role is not Role.COUNT) and column.role is not Role.SHARE
    if counted and about_100 and column.role is not Role.COUNT:
        warn(
            f"{name} sums to {total:g}, and was read as counts. If these are percentages, give "
            f"{option('n', 'COUNT')}."
        )
    if not counted and not about_100 and abs(total - 1) > 0.03:
        warn(f"{name} sums to {total:.4g}, not to 1 or 100. It was rescaled: check that no bin is missing.")
    return counted


def _says_percent(table: DataTable) -> bool:
    return any(re.search("%|percent", key(cell)) for row in table.above for cell in row.cells)


def _numbers(texts: list[str], name: str, warn: Warn) -> list[float]:
    """1,234 or 1.234 among whole numbers is a count, unless decimals make the column sum to 100."""
    values = [number(text) or 0.0 for text in texts]
    doubtful = [bool(MAYBE_THOUSANDS.fullmatch(text)) for text in texts]
    plain = [text for text, doubt in zip(texts, doubtful, strict=True) if not doubt]
    if not any(doubtful) or not all(map(str.isdecimal, plain)) or abs(math.fsum(values) - 100) < 0.5:
        return values
    example = texts[doubtful.index(True)]
    if not any(map(int, plain)):
        if all(value.is_integer() for value in values):
            return values
        raise InputError(
            f"{name}: {example} could be a decimal or thousands. Remove the separator, or add a "
            "fourth decimal"
        )
    warn(f"{name}: {example} was read as {re.sub('[.,]', '', example)}, since the rest are whole numbers.")
    return [round(1000 * v, 0) if doubt else v for v, doubt in zip(values, doubtful, strict=True)]


def _stated_n(
    name: str, column: DataColumn, table: DataTable, total: float, counted: bool, warn: Warn
) -> int | None:
    """From a row "n" below the histogram. A row "Total" is only checked."""
    for row in table.below:
        label = key(next(filter(None, row.cells))).rstrip(" :=")
        value = number(row.cells[column.position - 1])
        if value is None:
            continue
        if label in ("n", "count", "sample size") and value >= 1 and value.is_integer():
            warn(f"{name}: n = {value:g}, from row {row.number}.")
            return int(value)
        if counted and label.startswith(("total", "sum")) and total not in (value, round(1000 * value)):
            warn(f"{name} sums to {total:g}, but row {row.number} says {value:g}: check the counts.")
    return None
