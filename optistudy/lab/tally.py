"""Turns the cells of one series into a `Measured`. A cell is read, reported as empty, or refused."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.lab.cells import MAYBE_THOUSANDS, is_missing, is_value, key, number, open_from
from optistudy.lab.measured import LONGEST_SPACING, Measured
from optistudy.lab.names import Role, is_sample_size
from optistudy.lab.table import Column, DataTable, rows_text

Cells = Sequence[tuple[int, str]]
"""Each with the number of its row."""
_NONE_SEEN = ("", "-", "–", "—")


def spacing_in(cell: str, row: int, where: str) -> tuple[int, bool]:
    """The spacing, and whether it means "this or more"."""
    start, value = open_from(cell), number(cell)
    if start is not None and 0 < start <= LONGEST_SPACING:
        return start, True
    if value is not None and "%" not in cell and value.is_integer() and 0 <= value <= LONGEST_SPACING:
        return int(value), False
    if value is not None and "%" not in cell and value.is_integer():
        fault = f"is no spacing from 0 to {LONGEST_SPACING:,} cells. Correct it, or empty the cell"
    elif value is not None:
        fault = "is no whole number of cells. If these are a histogram's shares, put the spacings beside them"
    elif re.match(r"[?=\ufffd]+ ?\d+$", cell):
        fault = "may be a ≥ that was lost in saving. Write >= instead, or give the file's --encoding"
    elif re.match(r"[<≤]|\d+ ?(-|–|to) ?\d+$", cell):
        fault = "spans several spacings. Only the last bin may, as in >25"
    else:
        fault = f"is not a number. Correct it or, if the table only starts there, give --header-row {row}"
    raise InputError(f"row {row}, {where}: {cell[:40]!r} {fault}")


def from_intervals(name: str, cells: Cells, where: str, warn: Warn) -> Measured | None:
    if gaps := [row for row, cell in cells if is_missing(cell)]:
        warn(f"{name} has no value in {rows_text(gaps)}, which n does not count.")
    read = [spacing_in(cell, row, where) for row, cell in cells if not is_missing(cell)]
    if not read:
        return None
    *others, last = (spacing for spacing, _ in read)
    if len(others) > 3 and last == sum(others) > 2 * max(others):
        row = next(row for row, cell in reversed(cells) if not is_missing(cell))
        raise InputError(f"row {row}, {where}: {last} is the sum of the rows above it. Delete this total")
    found = Measured.of(Counter(spacing for spacing, _ in read), name)
    starts = [spacing for spacing, is_open in read if is_open]
    if starts and max(found.weights) > min(starts):
        warn(f"{name} has intervals known only to be {min(starts)} or more, so all that long share one bin.")
    return found.opened(min(starts)) if starts else found


def read_bins(cells: Cells, where: str, told: bool, warn: Warn) -> tuple[list[int], int | None]:
    """Each row's spacing, and the start of the open bin if there is one."""
    spacings: list[int] = []
    rows: dict[int, int] = {}
    start = None
    for row, cell in cells:
        if not cell:
            raise InputError(
                f"row {row} has counts, but no {where}. Fill it in, label it Total, or give "
                f"--header-row {row}"
            )
        # Excel's histogram tool ends with "More".
        more = key(cell) == "more" and bool(spacings)
        spacing, is_open = (max(spacings) + 1, True) if more else spacing_in(cell, row, where)
        if spacing in rows:
            raise InputError(
                f"rows {rows[spacing]} and {row} both hold the spacing {spacing}. If they belong to "
                "different histograms, give --by NAME; if each row is one interval, --shape intervals"
            )
        rows[spacing] = row
        spacings.append(spacing)
        start = min(spacing, start or spacing) if is_open else start
    if start is not None and start < max(spacings):
        raise InputError(
            f"row {rows[start]} is an open bin from {start}, but row {rows[max(spacings)]} holds a longer "
            "spacing: only the last bin may be open"
        )
    closed = sorted(spacing for spacing in spacings if spacing != start)
    steps = {b - a for a, b in pairwise(closed)}
    if len(closed) > 3 and len(steps) == 1 and steps != {1} and not told:
        raise InputError(
            f"{where} goes in steps of {min(steps)}, so each bin may span several spacings, which cannot be "
            "read. If the spacings between them were never seen, give --shape histogram"
        )
    if start is not None and steps == {1} and start == closed[-1] + 2:
        warn(f"There is no bin for {start - 1}. If the last bin includes it, give --open-from {start - 1}.")
    return spacings, start


def from_histogram(
    name: str, bins: tuple[list[int], int | None], cells: Cells, column: Column, table: DataTable, warn: Warn
) -> Measured | None:
    spacings, start = bins
    texts = ["0" if cell in _NONE_SEEN else cell for _, cell in cells]
    for (row, cell), text in zip(cells, texts, strict=True):
        if (value := number(text)) is None or not 0 <= value < 1e15:
            raise InputError(
                f"row {row}, {column.name}: {cell[:40]!r} is not a count or share. Write 0 where none was "
                "seen, or choose other series with --column NAME"
            )
    values = _numbers(texts, name, warn)
    total = math.fsum(values)
    if not total:
        return None
    filled = [index for index, (_, cell) in enumerate(cells) if cell]
    if gaps := [row for row, cell in cells[: filled[-1]] if not cell]:
        warn(f"{name} is empty in {rows_text(gaps)}, which was read as 0.")
    marked = [text.endswith("%") for text, value in zip(texts, values, strict=True) if value]
    if any(marked) and not all(marked):
        raise InputError(f"{column.name} mixes numbers with and without %: write them all one way")
    whole = all(value.is_integer() for value in values)
    about_100 = abs(total - 100) <= 3
    percent = any(marked) or (about_100 and bool(re.search("%|percent", key(table.title))))
    counted = whole and not (percent and column.role is not Role.COUNT) and column.role is not Role.SHARE
    if counted and about_100 and column.role is not Role.COUNT:
        warn(f"{name} sums to {total:g}, and was read as counts. If these are percentages, give --n COUNT.")
    if not counted and not about_100 and abs(total - 1) > 0.03:
        warn(f"{name} sums to {total:.4g}, not to 1 or 100. It was rescaled: check that no bin is missing.")
    stated = _stated_n(name, column, table, total, counted, warn) if len(cells) == len(table.rows) else None
    n = stated or (round(total) if counted else None)
    weights = {spacing: value for spacing, value in sorted(zip(spacings, values, strict=True)) if value}
    return Measured(name, weights, n, start, implied_n=None if n else _implied_n(values))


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
    name: str, column: Column, table: DataTable, total: float, counted: bool, warn: Warn
) -> int | None:
    """From a row "n" below the histogram. A row "Total" is only checked."""
    for row in table.summaries:
        label = next(cell for cell in row.cells if cell and not is_value(cell))
        value = number(row.cells[column.position - 1])
        if value is None:
            continue
        if is_sample_size(label) and value >= 1 and value.is_integer():
            warn(f"{name}: n = {value:g}, from row {row.number}.")
            return int(value)
        if counted and key(label).startswith(("total", "sum")) and total not in (value, round(1000 * value)):
            warn(f"{name} sums to {total:g}, but row {row.number} says {value:g}: check the counts.")
    return None


def _implied_n(values: list[float]) -> int | None:
    """The least n of which every share is a whole count, to the digits given, if that is no accident."""
    total = math.fsum(values)
    scale = 100 if abs(total - 100) <= 3 else 1
    places = next((p for p in range(7) if all(abs(round(v, p) - v) < 1e-12 for v in values)), 7)
    slack = 0.51 * 10.0**-places / scale
    shares = {value / scale for value in values if value}
    for n in range(2, 5001):
        if n * (2 * slack * n) ** len(shares) > 1e-3:
            break
        whole = all(abs(share * n - round(share * n)) <= slack * n for share in shares)
        if whole and sum(round(value / scale * n) for value in values) == n:
            return n
    return None
