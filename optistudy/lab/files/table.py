"""Finds the table among a sheet's rows: its header, its body, and what stands above and below them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from optistudy.checks import Warn, nearest
from optistudy.errors import InputError
from optistudy.lab.files.columns import DataColumn
from optistudy.lab.files.names import Role, could_be_name, is_unit, role
from optistudy.lab.files.summaries import without_summaries
from optistudy.sheets.cells import is_text, is_value, key, number, open_from
from optistudy.sheets.rows import Row, doubt, rows_text
from optistudy.wording.options import option

_HEADER_WITHIN = 40


@dataclass(frozen=True)
class DataTable:
    columns: list[DataColumn]
    header: Row | None
    rows: list[Row]
    title: str
    below: list[Row]
    """Such as "Total"."""

    @cached_property
    def index(self) -> DataColumn | None:
        """The unnamed first column, if it could be the one in which R and pandas number their rows."""
        first = self.columns[0]
        is_shuffled = sorted(first.values) in ([*range(start, start + len(self.rows))] for start in (0, 1))
        return first if self.header and not first.header and (first.runs_as_bins or is_shuffled) else None

    @cached_property
    def labels(self) -> list[DataColumn]:
        """The first few columns that could sort the rows into groups."""
        return [c for c in self.columns if (c.role is Role.LABEL or not c.is_numeric) and any(c.cells)][:20]

    def column(self, name: str, named_by: str) -> DataColumn:
        """The column with this name or, failing that, position. `named_by` is the option that asks."""
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if key(column.name) == key(name)]
        found = found or [column for column in self.columns if str(column.position) == name.strip()]
        if len(found) > 1:
            positions = " or ".join(str(column.position) for column in found[:12])
            raise InputError(
                f"several columns are named {name!r}: give {option(named_by)} a position, {positions}",
                option=named_by,
            )
        if not found:
            names = [column.name for column in self.columns[:200]]
            raise InputError(
                f"{option(named_by)}: there is no column {name!r}. {nearest(name, names)}", option=named_by
            )
        return found[0]

    def doubt(self, reason: str, option: str = "") -> InputError:
        return doubt(reason, [self.header, *self.rows[:3]] if self.header else self.rows, option)


def find_table(
    rows: list[Row], header_row: int | None, is_data_row: Callable[[int], bool] | None, warn: Warn
) -> DataTable:
    """The user may have given the header's number, or 0 for none, and said which numbers are rows of data."""
    numeric = _numeric_positions(rows)
    if header_row is None:
        start = _body_start(rows, numeric)
        header, units = _header(rows[:start], numeric)
    else:
        start = sum(row.number <= header_row for row in rows)
        header, units = (rows[start - 1] if start else None), None
        if header_row and (header is None or header.number != header_row):
            raise InputError(f"{option('header_row', header_row)}: that row is empty", option="header_row")
    if above := [row for row in rows[:start] if row is not header and row is not units]:
        warn(f"Took {rows_text([row.number for row in above])} for a title: {above[0].shown()}.")
    body = [row for row in rows[start:] if is_data_row is None or is_data_row(row.number)]
    names = [key(cell) for cell in header.cells] if header else None
    if repeats := {row.number for row in body if names and [*map(key, row.cells)] == names}:
        warn(f"The header is repeated in {rows_text(sorted(repeats))}; all was read as one table.")
        body = [row for row in body if row.number not in repeats]
    if not body:
        raise InputError("there are no rows of data below the header")
    body, below = (body, []) if is_data_row else without_summaries(body, len(numeric) > 1, warn)
    columns = [
        DataColumn(j + 1, name, units.cells[j] if units else "", [row.cells[j] for row in body])
        for j, name in enumerate(_distinct(header, above) if header else [""] * len(rows[0].cells))
    ]
    title = " ".join(cell for row in above for cell in row.cells if cell)
    return DataTable([c for c in columns if c.header or any(c.cells)], header, body, title, below)


def upright(rows: list[Row], warn: Warn) -> list[Row]:
    """A histogram whose bins run along a row is turned, so that they run down a column."""
    start = next(i for i, row in enumerate(rows) if any(map(is_value, row.cells)))
    left = min(next(j for j, cell in enumerate(row.cells) if cell) for row in rows[start:])
    first, *below = (row.cells[left:] for row in rows[start:] if any(map(is_value, row.cells)))
    labelled = all(is_text(cells[0]) for cells in below)
    bins = [number(cell) for cell in first[labelled:] if cell and open_from(cell) is None]
    consecutive = len(bins) > 3 and all(a is not None and b == a + 1 for a, b in pairwise(bins))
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
    if skipped := [row.number for row in rows if not any(map(is_value, row.cells))]:
        warn(f"Took {rows_text(skipped)} for a title or a footnote.")
    turned = [Row(j, list(cells)) for j, cells in enumerate(zip(first, *below, strict=True), left + 1)]
    if labelled and not is_value(first[0]) and (first[0] or bins[0] not in (0, 1)):
        turned[0].cells[0] = "spacing"
    return [row for row in turned if any(row.cells)]


def _numeric_positions(rows: list[Row]) -> list[int]:
    columns = zip(*(row.cells for row in rows if any(map(is_value, row.cells))), strict=True)
    return [
        j for j, cells in enumerate(columns) if sum(map(is_value, cells)) >= max(sum(map(is_text, cells)), 1)
    ]


def _body_start(rows: list[Row], numeric: list[int]) -> int:
    def is_data(row: Row) -> bool:
        # A header may name its series by numbers, as hours; a row of data may have one bad cell.
        cells = [row.cells[j] for j in numeric]
        return any(map(is_value, cells)) and not (is_text(cells[0]) and could_be_name(cells[0]))

    def first_data(begin: int) -> int:
        return next((i for i in range(begin, len(rows)) if is_data(rows[i])), len(rows))

    start = first_data(0)
    # Details of an export, such as "Magnification, 40", can look like data above the real header.
    for i, row in enumerate(rows[start:_HEADER_WITHIN], start):
        is_apart = i > 0 and row.number > rows[i - 1].number + 1
        is_plain = sum(map(bool, row.cells)) > 2 or (is_apart and Role.SPACING in map(role, row.cells))
        if is_plain and all(is_text(row.cells[j]) for j in numeric):
            details = {r.cells[0] for r in rows[start:i] if is_text(r.cells[0]) and not any(r.cells[2:])}
            if len(details) == i - start and row.cells not in [above.cells for above in rows[:i]]:
                return first_data(i + 1)
    if start + 1 < len(rows) and not rows[start].cells[numeric[0]] and rows[start + 1].cells[numeric[0]]:
        is_headed = start > 0 and all(rows[start - 1].cells[j] for j in numeric[1:])
        if not is_headed:  # Numbers as names beside an empty corner, as in pandas' ",0".
            return start + 1
    while 0 < start < len(rows) and _is_damaged_data(rows, start - 1, numeric):
        start -= 1
    return start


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


def _header(rows: list[Row], numeric: list[int]) -> tuple[Row | None, Row | None]:
    """The row of names and the row of units, among the rows above the body."""

    def names_columns(row: Row) -> bool:
        named = sum(bool(row.cells[j]) for j in numeric)
        return named > 1 or (named == 1 and (len(numeric) == 1 or not row.cells[numeric[0]]))

    last = list(filter(None, rows[-1].cells)) if rows else []
    if len(rows) > 1 and sum(map(is_unit, last)) > len(last) / 2 and names_columns(rows[-2]):
        under_title = sum(map(bool, rows[-2].cells)) == 1 < len(last)
        if not under_title and rows[-1].number == rows[-2].number + 1:
            return rows[-2], rows[-1]
    return (rows[-1] if rows and (names_columns(rows[-1]) or len(last) > 1) else None), None


def _distinct(header: Row, above: list[Row]) -> list[str]:
    """Names that repeat, as 24 h under each strain, take the name above them."""
    names = [re.sub(r"^# ?(?=\w)(?!of )", "", header.cells[0]), *header.cells[1:]]
    filled = [key(name) for name in names if name]
    if len(set(filled)) == len(filled) or not above or above[-1].number != header.number - 1:
        return names
    group = ""
    for j, name in enumerate(names):
        group = above[-1].cells[j] or group
        names[j] = f"{group} {name}".strip() if name else name
    return names
