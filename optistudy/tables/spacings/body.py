"""Where the body of a table of spacings starts. Its series may be named by numbers, or run along rows."""

from collections import Counter
from itertools import pairwise

from optistudy.checks import Warn
from optistudy.tables.cells import is_text, is_value, number, open_from
from optistudy.tables.names import Role, could_be_name, is_unit, role
from optistudy.tables.reading import another_block
from optistudy.tables.rows import Row, doubt, rows_text
from optistudy.tables.table import DataTable
from optistudy.wording.options import option

_HEADER_WITHIN = 40


def upright(rows: list[Row], warn: Warn) -> list[Row]:
    """A histogram whose bins run along a row is turned, so that they run down a column."""
    start = next((i for i, row in enumerate(rows) if any(map(is_value, row.cells))), None)
    if start is None:
        return rows
    left = min(next(j for j, cell in enumerate(row.cells) if cell) for row in rows[start:])
    first, *below = (row.cells[left:] for row in rows[start:] if any(map(is_value, row.cells)))
    labelled = all(is_text(cells[0]) for cells in below)
    consecutive = _are_consecutive(first[labelled:])
    headed = start > 0 and sum(map(bool, rows[start - 1].cells)) > 2
    if not (below and consecutive and (labelled or len(below) == 1)) or headed:
        return rows
    if role(first[0]) is Role.LABEL:
        raise doubt(
            f"each row seems to be a filament's intervals: to pool them, give {option('shape', 'list')}",
            rows[start:],
            option="shape",
        )
    warn(f"The spacings run along row {rows[start].number}, so a row in any note below is a column.")
    return _turned(rows, [first, *below], left, labelled, warn)


def _are_consecutive(cells: list[str]) -> bool:
    bins = [number(cell) for cell in cells if cell and open_from(cell) is None]
    return len(bins) > 3 and all(a is not None and b == a + 1 for a, b in pairwise(bins))


def _turned(rows: list[Row], lines: list[list[str]], left: int, labelled: bool, warn: Warn) -> list[Row]:
    """`lines` are the cells of the rows with numbers, from column `left` on."""
    first = lines[0]
    if skipped := [row.number for row in rows if not any(map(is_value, row.cells))]:
        warn(f"Took {rows_text(skipped)} for a title or a footnote.")
    turned = [Row(j, list(cells)) for j, cells in enumerate(zip(*lines, strict=True), left + 1)]
    if labelled and not is_value(first[0]) and (first[0] or number(first[1]) not in (0, 1)):
        turned[0].cells[0] = "spacing"
    return [row for row in turned if any(row.cells)]


def body_start(rows: list[Row], numeric: list[int]) -> int:
    numeric = value_positions(rows, numeric)

    def is_data(row: Row) -> bool:
        # A header may name its series by numbers, as hours; a row of data may have one bad cell.
        cells = [row.cells[j] for j in numeric]
        return any(map(is_value, cells)) and not (is_text(cells[0]) and could_be_name(cells[0]))

    def first_data(begin: int) -> int:
        return next((i for i in range(begin, len(rows)) if is_data(rows[i])), len(rows))

    start = first_data(0)
    # Details of an export, such as "Magnification, 40", can look like data above the real header.
    if (header := _header_below_details(rows, start, numeric)) is not None:
        return first_data(header + 1)
    if start + 1 < len(rows) and not rows[start].cells[numeric[0]] and rows[start + 1].cells[numeric[0]]:
        is_headed = start > 0 and all(rows[start - 1].cells[j] for j in numeric[1:])
        if not is_headed:  # Numbers as names beside an empty corner, as in pandas' ",0".
            return start + 1
    while 0 < start < len(rows) and _is_damaged_data(rows, start - 1, numeric):
        start -= 1
    return start


def _header_below_details(rows: list[Row], start: int, numeric: list[int]) -> int | None:
    for i, row in enumerate(rows[start:_HEADER_WITHIN], start):
        is_apart = i > 0 and row.number > rows[i - 1].number + 1
        is_plain = sum(map(bool, row.cells)) > 2 or (is_apart and Role.SPACING in map(role, row.cells))
        if is_plain and all(is_text(row.cells[j]) for j in numeric):
            details = {r.cells[0] for r in rows[start:i] if is_text(r.cells[0]) and not any(r.cells[2:])}
            if len(details) == i - start and row.cells not in [above.cells for above in rows[:i]]:
                return i
    return None


def _is_damaged_data(rows: list[Row], index: int, numeric: list[int]) -> bool:
    """Whether a row such as "WT, n/a" or "~12" belongs to the body, which then reports it."""
    row, below = rows[index].cells, rows[index + 1].cells
    if all(map(is_unit, filter(None, row))) or Role.SPACING in map(role, row):
        return False
    above = rows[index - 1].cells if index else [""] * len(row)
    under_header = all(above[j] for j in numeric)
    if not any(is_text(row[j]) and could_be_name(row[j]) for j in numeric):
        return under_header or all(row[j] for j in numeric)
    like_data = any(is_value(a) or (a and a == b) for a, b in zip(row, below, strict=True))
    return under_header and like_data and any(role(above[j]) is Role.SPACING and row[j] for j in numeric)


def value_positions(rows: list[Row], numeric: list[int]) -> list[int]:
    """Those columns that hold bare numbers. Dates and times, such as 24 h, only label spacings."""
    return [j for j in numeric if any(is_value(row.cells[j]) for row in rows)] or numeric


def refuse_headings(table: DataTable) -> None:
    """A name alone in a row, among numbers or after an empty row, heads a block that must not be pooled."""
    first = table.columns[0]
    if len(table.columns) < 2 or first.role is Role.SPACING:
        return  # Text among the spacings is refused as such.
    sizes = Counter(first.cells)
    for before, row in pairwise(table.rows[:-1]):
        name = row.cells[first.position - 1]
        if sum(map(bool, row.cells)) > 1 or not (is_text(name) and could_be_name(name)) or sizes[name] > 1:
            continue
        if (first.is_numeric and first.role is Role.LABEL) or (
            table.above and row.number > before.number + 1
        ):
            raise another_block(row, table.rows[0].number)
