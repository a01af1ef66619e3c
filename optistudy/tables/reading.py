"""The one reader: it finds the header and the body among a file's rows, and gives named columns."""

import os
import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.tables.cells import clean, is_date, is_entry, is_text, is_value, key
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import is_physical_unit, is_summary, is_unit, mentions_summary
from optistudy.tables.options import TableOptions
from optistudy.tables.rows import Row, doubt, read_rows, rows_text
from optistudy.tables.table import DataTable
from optistudy.wording.options import option

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_RDB_FORMAT = re.compile(r"\d+[sdn]")
"""The width and type of a column, in the row below the names of a USGS file."""


def read_table(source: Any, options: TableOptions, warn: Warn) -> DataTable:
    """The rows that `options` select, from a path or a DataFrame, in time proportional to their number."""
    if isinstance(source, str | os.PathLike):
        rows = read_rows(Path(source).expanduser(), options.sheet, options.encoding, warn)
        table = find_table(rows, options, warn, _body_start, _without_footer)
    else:
        table = _from_frame(source, options)
    return table.with_rows(table.select(options.where, warn))


def _from_frame(frame: Any, options: TableOptions) -> DataTable:
    """Rows are numbered by their position, from 0. An index counts as a column if it has a name."""
    if not hasattr(frame, "itertuples"):
        raise InputError(f"expected the path of a table or a DataFrame, not {type(frame).__name__}")
    if options != TableOptions(where=options.where):
        raise InputError(f"only {option('where')} applies to a DataFrame: the other options are for files")
    if frame.empty:
        raise InputError("the DataFrame has no rows of data")
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    rows = [Row(number, [clean(str(cell)) for cell in row]) for number, row in enumerate(cells)]
    columns = [
        DataColumn(j + 1, clean(str(name)), "", [row.cells[j] for row in rows])
        for j, name in enumerate(frame.columns)
    ]
    return DataTable(columns, None, rows)


def find_table(
    rows: list[Row],
    options: TableOptions,
    warn: Warn,
    body_start: Callable[[list[Row], list[int]], int],
    without_footer: Callable[[list[Row], list[int], Warn], tuple[list[Row], list[Row]]],
) -> DataTable:
    """The whole table, before `where` selects from it.

    What counts as a row of data depends on the subject, so the caller says where the body starts and ends,
    unless the options do. Both functions are given the rows, and the positions of the columns of numbers.
    """
    every_row = rows
    rows, numeric = without_comments(rows, options, warn)
    if options.header_row is None:
        start = body_start(rows, numeric)
        header, units = _header(rows[:start], numeric)
    else:
        start, header, units = _given_header(rows, options.header_row)
    if not (body := [row for row in rows[start:] if options.is_data_row(row.number)]):
        raise InputError("there are no rows of data below the header")
    above = [row for row in every_row if row.number < rows[start].number and row not in (header, units)]
    if header:
        body = _without_repeated_headers(body, header, units, above, warn)
    body, below = (body, []) if options.data_rows else without_footer(body, numeric, warn)
    columns = [
        DataColumn(j + 1, name, units.cells[j] if units else "", [row.cells[j] for row in body])
        for j, name in enumerate(_distinct(header, above) if header else [""] * len(rows[0].cells))
    ]
    return DataTable([c for c in columns if c.header or any(c.cells)], header, body, above, below)


def without_comments(rows: list[Row], options: TableOptions, warn: Warn) -> tuple[list[Row], list[int]]:
    """The rows that are neither comments nor formats, and the positions of their columns of numbers."""
    rows = rows[:1] + [row for before, row in pairwise(rows) if not _is_formats(row, before)]
    plain = [row for row in rows if not _is_marked(row)]
    if not (numeric := _numeric_positions(plain) or _numeric_positions(rows)):
        raise InputError("there are no numbers in it")
    first = next((row.number for row in plain if _entries(row, numeric)), 0)
    comments = _comments(rows, plain, numeric, first, options)
    if inside := sorted(number for number in comments if number > first > 0):
        warn(f"Left out {rows_text(inside)}, where # starts a comment.")
    if len(comments) == len(rows):
        raise InputError("every row is a comment, since it starts with #")
    return [row for row in rows if row.number not in comments], numeric


def _comments(
    rows: list[Row], plain: list[Row], numeric: list[int], first: int, options: TableOptions
) -> set[int]:
    """The numbers of the comments. `plain` are the rows without a #, whose data start at row `first`."""
    labels = {row.cells[0] for row in plain}
    has_header = any(_fills(row, numeric) for row in plain if row.number < first)
    comments = set()
    for row in filter(_is_marked, rows):
        if row.number == options.header_row or (options.data_rows and options.is_data_row(row.number)):
            continue
        if _is_comment(row, numeric, labels, has_header, is_in_body=0 < first < row.number):
            comments.add(row.number)
    return comments


def _is_comment(row: Row, numeric: list[int], labels: set[str], has_header: bool, is_in_body: bool) -> bool:
    text = row.cells[0].lstrip("# ")
    is_name = not text or text.startswith("of ")  # "#" and "# of cells" name columns.
    if 0 not in numeric and text not in labels and _entries(row, numeric):
        return not (is_name or re.fullmatch(r"#\S+|# \d+", row.cells[0]))  # Such as clone #1.
    could_be_header = _fills(row, numeric) and not is_entry(text) and not is_in_body
    return not (could_be_header and (is_name or not has_header))


def _fills(row: Row, numeric: list[int]) -> bool:
    return all(row.cells[j] for j in numeric)


def _entries(row: Row, numeric: list[int]) -> int:
    return sum(is_entry(row.cells[j]) for j in numeric)


def _is_marked(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _is_formats(row: Row, before: Row) -> bool:
    types = [cell[-1] for cell in row.cells if _RDB_FORMAT.fullmatch(cell)]
    is_typed = len(set(types)) > 1 and len(types) >= 0.75 * sum(map(bool, row.cells))
    return (
        is_typed
        and not any(map(is_value, [*row.cells, *before.cells[:1]]))
        and all(before.cells)
        and "s" in types
    )


def _numeric_positions(rows: list[Row]) -> list[int]:
    """The columns that hold more numbers and dates than other text."""
    positions = []
    for j, cells in enumerate(
        zip(*(row.cells for row in rows if any(map(is_entry, row.cells))), strict=True)
    ):
        others = [cell for cell in cells if not is_entry(cell)]
        if len(cells) - len(others) >= max(_words(others), 1):
            positions.append(j)
    return positions


def _words(cells: Iterable[str]) -> int:
    return sum(is_text(cell) and not is_entry(cell) for cell in cells)


def _body_start(rows: list[Row], numeric: list[int]) -> int:
    """The index of the first row of data.

    The first full row of numbers is surely data. Rows with gaps may come before it, so the body reaches back
    from there to the nearest row of names.
    """

    def is_full(row: Row) -> bool:
        return _entries(row, numeric) >= max(min(len(numeric), 2), _words(row.cells[j] for j in numeric))

    start = next((i for i, row in enumerate(rows) if is_full(row)), len(rows))
    for index in reversed(range(start)):
        if _words(rows[index].cells) > 1 and not _entries(rows[index], numeric):
            with_gaps = (
                i for i in range(index + 1, start) if _entries(rows[i], numeric) and not is_title(rows[i])
            )
            return next(with_gaps, start)
    while start and is_entry(rows[start - 1].cells[numeric[0]]) and not is_title(rows[start - 1]):
        start -= 1
    return start


def is_title(row: Row) -> bool:
    """Such as "2024 survey"."""
    text, *others = filter(None, row.cells)
    return not others and not is_value(text) and not is_date(text)


def _without_footer(rows: list[Row], numeric: list[int], warn: Warn) -> tuple[list[Row], list[Row]]:
    """The data, and the footnotes and summaries below them."""

    def label(row: Row) -> str:
        return next(filter(None, row.cells))

    end = len(rows)
    while end > 1 and not any(is_entry(rows[end - 1].cells[j]) for j in numeric):
        end -= 1
    start = end
    while start > 1 and is_summary(label(rows[start - 1])):
        start -= 1
    names = [label(row) for row in rows[start:end]]
    # A treatment may be called N or SD, and a group of several rows Average.
    if any(map(mentions_summary, names)) and len(set(names)) == len(names):
        warn(f"left out {rows_text([row.number for row in rows[start:end]])}, as a summary of the others.")
        end = start
    return rows[:end], rows[end:]


def _given_header(rows: list[Row], number: int) -> tuple[int, Row | None, Row | None]:
    """The start of the body, the row of names with this number, and any row of units below it."""
    start = sum(row.number <= number for row in rows)
    header = rows[start - 1] if start else None
    if number and (header is None or header.number != number):
        raise InputError(f"{option('header_row', number)}: that row is empty", option="header_row")
    if header and start < len(rows) and _holds_units(rows[start]):
        return start + 1, header, rows[start]
    return start, header, None


def _holds_units(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    if any(map(is_entry, cells)):
        return False
    return any(map(is_physical_unit, cells)) or sum(map(is_unit, cells)) > len(cells) / 2


def _header(rows: list[Row], numeric: list[int]) -> tuple[Row | None, Row | None]:
    """The row of names and the row of units, among the rows above the body."""
    if rows and rows[-1].cells[0].endswith(":") and any(map(is_date, rows[-1].cells[1:2])):
        return None, None  # A detail, such as "Date:, 2024-03-01".
    if len(rows) > 2 and not rows[-1].cells[numeric[0]] and any(map(is_physical_unit, rows[-2].cells)):
        rows = rows[:-1]  # Loggers say below the units how each column was sampled.
    last = list(filter(None, rows[-1].cells)) if rows else []
    if len(rows) > 1 and _holds_units(rows[-1]) and _names_columns(rows[-2], numeric):
        under_title = sum(map(bool, rows[-2].cells)) == 1 < len(last)
        is_close = rows[-1].number == rows[-2].number + 1 or any(map(is_physical_unit, last))
        if not under_title and is_close:
            return rows[-2], rows[-1]
    return (rows[-1] if rows and (_names_columns(rows[-1], numeric) or len(last) > 1) else None), None


def _names_columns(row: Row, numeric: list[int]) -> bool:
    named = sum(bool(row.cells[j]) for j in numeric)
    return named > 1 or (named == 1 and (len(numeric) == 1 or not row.cells[numeric[0]]))


def _without_repeated_headers(
    body: list[Row], header: Row, units: Row | None, above: list[Row], warn: Warn
) -> list[Row]:
    """Pages of one table are joined. Blocks with a heading each are different tables, and are refused."""
    names = [key(cell) for cell in header.cells]
    repeats = [
        i for i, row in enumerate(body) if key(row.cells[0]) == names[0] and [*map(key, row.cells)] == names
    ]
    if not repeats:
        return body
    known = [row.cells for row in (*above, units) if row]
    for row in (body[i - 1] for i in repeats if i and body[i - 1].cells not in known):
        if _heads_a_block(row, above):
            raise another_block(row, body[0].number)
    numbers = [body[i].number for i in repeats]
    warn(f"The header is repeated in {rows_text(numbers)}; all was read as one table.")
    skipped = set(repeats)
    if not (body := [row for i, row in enumerate(body) if i not in skipped and row.cells not in known]):
        raise InputError("there are no rows of data below the header")
    return body


def _heads_a_block(row: Row, above: list[Row]) -> bool:
    """Whether a row before a repeated header is a heading, like those `above` the first header."""
    is_lone = bool(above) and sum(map(bool, row.cells)) == 1 < len(row.cells)
    is_like_title = bool(above and row.cells[0]) and above[-1].cells[0] == row.cells[0]
    return is_lone or is_like_title or not any(map(is_entry, row.cells))


def another_block(heading: Row, first: int) -> InputError:
    return doubt(
        f"row {heading.number} heads another block of data: give each block's name in a column, or read "
        f"one block with {option('data_rows', f'{first}-{heading.number - 1}')}",
        [heading],
        option="data_rows",
    )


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
