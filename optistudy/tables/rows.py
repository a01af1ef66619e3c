"""A text file or a workbook, as rows of text. Nothing here knows what the cells mean."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.files import read_limited
from optistudy.tables.text import Line, decode, split_lines
from optistudy.tables.workbook import MOST_CELLS, read_workbook
from optistudy.wording.options import option
from optistudy.wording.text import plural

LARGEST_FILE = 20_000_000
MOST_ROWS = 500_000


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it."""
    cells: list[str]

    def shown(self) -> str:
        text = ", ".join(self.cells).strip(", ")
        return repr(text if len(text) < 70 else text[:67] + "...")


def read_rows(path: Path, sheet: str | None, encoding: str | None, warn: Warn) -> list[Row]:
    """The rows that hold anything, all of one width."""
    content = read_limited(path, LARGEST_FILE, "measurements: split it, or save a summary", "it")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        lines: Iterable[Line] = enumerate(read_workbook(content, sheet, warn), 1)
    elif sheet is not None:
        raise InputError(
            f"this is a text file, which has no sheets: leave out {option('sheet')}", option="sheet"
        )
    else:
        lines = split_lines(decode(content, encoding, warn))
    rows = list(islice((Row(number, cells) for number, cells in lines if any(cells)), MOST_ROWS + 1))
    if not rows:
        raise InputError("the file is empty")
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    width = max(len(row.cells) for row in rows)
    if len(rows) > MOST_ROWS or len(rows) * width > MOST_CELLS:
        raise InputError(f"this is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells: split it")
    return [Row(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def doubt(reason: str, rows: Sequence[Row], option: str = "") -> InputError:
    """A refusal that shows the first few of the rows in doubt."""
    return InputError(
        "\n".join([reason, *(f"  row {row.number}: {row.shown()}" for row in rows[:4])]), option=option
    )


def rows_text(numbers: Sequence[int]) -> str:
    """Such as "rows 3, 8 and 12 more"."""
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"{plural(len(numbers), 'row')} {', '.join(map(str, numbers[:5]))}{more}"
