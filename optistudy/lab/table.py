"""Finds the table among a sheet's rows: its header, its body, and what stands above and below them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from optistudy.checks import Warn, nearest
from optistudy.errors import InputError
from optistudy.lab.cells import is_missing, is_text, is_value, is_whole, key, number, open_from
from optistudy.lab.names import Role, is_summary, is_unit, role
from optistudy.lab.sheet import Row

_HEADER_WITHIN = 40


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    """From 1."""
    header: str
    unit: str
    cells: list[str]

    @property
    def name(self) -> str:
        return self.header or f"column {self.position}"

    @cached_property
    def role(self) -> Role:
        named, unit = role(self.header), role(self.unit)
        if unit is Role.LENGTH or (named is Role.UNKNOWN and unit in (Role.COUNT, Role.SHARE)):
            return unit
        return Role.SHARE if named is Role.COUNT and unit is Role.SHARE else named

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if is_value(cell)]

    @cached_property
    def numeric(self) -> bool:
        """Mostly: a bad cell must be reported, and not turn its column into one of names."""
        return bool(self.values) and len(self.values) >= sum(map(is_text, self.cells))

    @cached_property
    def whole(self) -> bool:
        return self.numeric and sum(map(is_whole, self.values)) >= 0.8 * len(self.values)


@dataclass(frozen=True)
class DataTable:
    columns: list[Column]
    rows: list[int]
    """The number of each row of the body."""
    title: str
    summaries: list[Row]
    """Rows below the body, such as "Total"."""

    def column(self, name: str, option: str) -> Column:
        """By its name or, failing that, its position."""
        found = [c for c in self.columns if c.name == name] or [
            c for c in self.columns if key(c.name) == key(name)
        ]
        found = found or [c for c in self.columns if str(c.position) == name.strip()]
        if len(found) > 1:
            positions = " or ".join(str(column.position) for column in found)
            raise InputError(f"several columns are named {name!r}: give {option} a position, {positions}")
        if not found:
            names = [column.name for column in self.columns]
            raise InputError(f"{option}: there is no column {name!r}. {nearest(name, names)}")
        return found[0]


def rows_text(numbers: Sequence[int]) -> str:
    """Such as "rows 3, 8 and 12 more"."""
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:5]))}{more}"


def find_table(rows: list[Row], header_row: int | None, warn: Warn) -> DataTable:
    """`header_row` is the header's number if the user gave it, and 0 for none."""
    if not any(is_value(cell) for row in rows for cell in row.cells):
        raise InputError("there are no numbers in it: expected intervals, or a histogram of them")
    if header_row is None:
        rows = _upright(rows, warn)
    numeric = _numeric_positions(rows)
    if header_row is None:
        start = _body_start(rows, numeric)
        header, units = _header(rows[:start], numeric)
    else:
        start = sum(row.number <= header_row for row in rows)
        header, units = (rows[start - 1] if start else None), None
        if header_row and (header is None or header.number != header_row):
            raise InputError(f"--header-row {header_row}: that row is empty")
    above = [row for row in rows[:start] if row is not header and row is not units]
    if above:
        warn(f"Took {rows_text([row.number for row in above])} for a title: {_shown(above[0])}.")
    body, summaries = _trim(rows[start:], header, numeric, warn)
    if not body:
        raise InputError("there are no rows of data below the header")
    blank = [""] * len(rows[0].cells)
    names = _distinct(header, above) if header else blank
    columns = [
        Column(j + 1, name, units.cells[j] if units else "", [row.cells[j] for row in body])
        for j, name in enumerate(names)
    ]
    columns = [column for column in columns if column.header or any(column.cells)]
    if header is not None:
        _refuse_overhang(columns, body)
    title = " ".join(cell for row in above for cell in row.cells if cell)
    return DataTable(columns, [row.number for row in body], title, summaries)


def _shown(row: Row) -> str:
    text = ", ".join(filter(None, row.cells))
    return repr(text if len(text) < 50 else text[:47] + "...")


def _upright(rows: list[Row], warn: Warn) -> list[Row]:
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
        raise InputError(
            f"row {rows[start].number} numbers the columns, so each row seems to be a series: turn the table "
            "so that each is a column"
        )
    warn(f"The spacings run along row {rows[start].number}, so a row in any note below is a column.")
    if skipped := [row.number for row in rows if not any(map(is_value, row.cells))]:
        warn(f"Took {rows_text(skipped)} for a title or a footnote.")
    turned = [Row(j, list(cells)) for j, cells in enumerate(zip(first, *below, strict=True), left + 1)]
    if labelled:
        turned[0].cells[0] = "spacing"
    return [row for row in turned if any(row.cells)]


def _numeric_positions(rows: list[Row]) -> list[int]:
    valued = [row for row in rows if any(map(is_value, row.cells))]
    found = []
    for j in range(len(rows[0].cells)):
        values = sum(is_value(row.cells[j]) for row in valued)
        if values and values >= sum(is_text(row.cells[j]) for row in valued):
            found.append(j)
    return found


def _body_start(rows: list[Row], numeric: list[int]) -> int:
    def is_data(row: Row) -> bool:
        cells = [row.cells[j] for j in numeric]
        if not any(map(is_value, cells)):
            return False
        # A header may name its series by numbers, as hours; a row of data may have one bad cell.
        texts = [cell for cell in cells if is_text(cell)]
        return not texts or not (is_text(cells[0]) and _could_be_name(cells[0]))

    start = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    # Details of an export, such as "Magnification, 40", can look like data above the real header.
    for i, row in enumerate(rows[start:_HEADER_WITHIN], start):
        filled = [cell for cell in row.cells if cell]
        named = any(role(cell) is Role.SPACING for cell in filled)
        apart = i > 0 and row.number > rows[i - 1].number + 1
        if all(is_text(row.cells[j]) for j in numeric) and ((named and apart) or len(filled) > 2):
            labels = [above.cells[0] for above in rows[start:i]]
            details = all(is_text(r.cells[0]) and not any(r.cells[2:]) for r in rows[start:i])
            if details and len(set(labels)) == len(labels) and row.cells not in [r.cells for r in rows[:i]]:
                return next((k for k in range(i + 1, len(rows)) if is_data(rows[k])), len(rows))
    while 0 < start < len(rows) and _is_damaged_data(rows[:start], rows[start], numeric):
        start -= 1
    return start


def _could_be_name(cell: str) -> bool:
    """24h may name a series, but ~12, 12x and 1O are numbers gone wrong."""
    return not re.fullmatch(
        r"\W*\d[\d\W]*[^\Wdh]?|\d+ ?(to|cells?) ?\d*|(about|approx|ca|c)\W+\d+|#.*[!?]|-?inf", key(cell)
    )


def _is_damaged_data(rows: list[Row], below: Row, numeric: list[int]) -> bool:
    """Whether the last of `rows`, such as "WT, n/a" or "~12", belongs to the body, which reports it."""
    *above, row = rows
    cells = [row.cells[j] for j in numeric]
    if all(map(is_unit, filter(None, row.cells))) or any(role(cell) is Role.SPACING for cell in row.cells):
        return False
    under_header = bool(above) and all(above[-1].cells[j] for j in numeric)
    if not any(is_text(cell) and _could_be_name(cell) for cell in cells):
        return under_header or all(cells)
    like_data = any(is_value(a) or (a and a == b) for a, b in zip(row.cells, below.cells, strict=True))
    named = under_header and any(role(above[-1].cells[j]) is Role.SPACING and row.cells[j] for j in numeric)
    return named and like_data


def _header(rows: list[Row], numeric: list[int]) -> tuple[Row | None, Row | None]:
    """The row of names and the row of units, among the rows above the body."""

    def names_columns(row: Row) -> bool:
        named = sum(bool(row.cells[j]) for j in numeric)
        return named > 1 or (named == 1 and (len(numeric) == 1 or not row.cells[numeric[0]]))

    def has_units(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        return sum(map(is_unit, filled)) > len(filled) / 2

    if len(rows) > 1 and has_units(rows[-1]) and names_columns(rows[-2]):
        single = sum(map(bool, rows[-2].cells)) == 1 and sum(map(bool, rows[-1].cells)) > 1
        if not single and rows[-1].number == rows[-2].number + 1:
            return rows[-2], rows[-1]
    if rows and (names_columns(rows[-1]) or sum(map(bool, rows[-1].cells)) > 1):
        return rows[-1], None
    return None, None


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


def _trim(rows: list[Row], header: Row | None, numeric: list[int], warn: Warn) -> tuple[list[Row], list[Row]]:
    """The body without repeats of the header, and without the totals and footnotes at its end."""
    names = [key(cell) for cell in header.cells] if header else None
    repeats = [
        r.number for r in rows if names and key(r.cells[0]) == names[0] and [*map(key, r.cells)] == names
    ]
    if repeats:
        warn(f"The header is repeated in {rows_text(repeats)}; the rows below it were read as one table.")
        rows = [row for row in rows if row.number not in repeats]
    end = len(rows)
    while end > 1 and (_is_summary(rows, end - 1) or is_footnote(rows[end - 1], rows[end - 2], numeric)):
        end -= 1
    for row in rows[end:]:
        warn(f"Row {row.number} is a total or a footnote, not data: {_shown(row)}.")
    for index, row in enumerate(rows[:end]):
        label = next((cell for cell in row.cells if is_text(cell)), "")
        if key(label).removeprefix("sub") in ("total", "sum", "mean", "average"):
            raise InputError(
                f"row {rows[index].number} ({_shown(row)}) sums up other rows in the middle of the table: "
                "delete it, or it would count as data"
            )
    return rows[:end], [row for row in rows[end:] if any(map(is_value, row.cells))]


def _is_summary(rows: list[Row], index: int) -> bool:
    cells = rows[index].cells
    j = next((j for j, cell in enumerate(cells) if is_text(cell)), None)
    if j is None or not is_summary(cells[j]):
        return False
    # A treatment may well be called N.
    among_labels = any(is_text(row.cells[j]) and not is_summary(row.cells[j]) for row in rows)
    if len(cells[j]) == 1 and among_labels and not is_summary(rows[index - 1].cells[j]):
        return False
    return all(key(row.cells[j]) != key(cells[j]) for row in rows[:index])


def is_footnote(row: Row, before: Row, numeric: list[int]) -> bool:
    filled = [cell for cell in row.cells if cell]
    if len(filled) > 1 or not is_text(filled[0]) or not _could_be_name(filled[0]):
        return False
    marked = re.match(r"[#*†]|(notes?|source|n ?=|total|mean)\b", key(filled[0]))
    return bool(marked) or (
        len(filled[0].split()) > 2 and (row.number > before.number + 1 or len(numeric) > 1)
    )


def _refuse_overhang(columns: list[Column], body: list[Row]) -> None:
    last = max(column.position for column in columns if column.header)
    for column in columns:
        if column.position > last and column.numeric:
            row = next(r for r, cell in zip(body, column.cells, strict=True) if not is_missing(cell))
            raise InputError(
                f"row {row.number} has more values than the header has names ({_shown(row)}). If commas mark "
                "both decimals and columns, save it with semicolons; otherwise name every column, or give "
                "--shape list if every number is an interval"
            )
