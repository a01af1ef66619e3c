"""One sheet of a workbook, as a grid of text."""

import io
import re
import zipfile
import zlib
from typing import Any

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.lab.cells import MOST_CELLS, clean, is_value, key

LARGEST_UNPACKED = 200_000_000
_USED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*><(?!/)')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(content: bytes, wanted: str | None, warn: Warn) -> list[list[str]]:
    """The sheet `wanted`, or the only one with numbers, from its first row and column."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        checked = _checked(content, warn) if content.startswith(b"PK") else content
        book = CalamineWorkbook.from_filelike(io.BytesIO(checked))
        names = [name for name in book.sheet_names if wanted is None or key(name) == key(wanted)]
        if not names:
            raise InputError(f"there is no sheet {wanted!r}: give --sheet {' or '.join(book.sheet_names)}")
        sheets = {name: _grid(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"this workbook is damaged or has a password ({error}): save it again as xlsx or CSV"
        ) from error
    filled = [name for name, grid in sheets.items() if any(map(any, grid))]
    tables = [name for name in filled if any(any(map(is_value, row)) for row in sheets[name])]
    if len(tables) > 1:
        raise InputError(f"several sheets hold numbers ({', '.join(tables)}): choose one with --sheet NAME")
    if tables and len(filled) > 1:
        warn(f"Read the sheet {tables[0]!r}; the others hold no numbers.")
    return sheets[(tables or filled or names)[0]]


def _checked(content: bytes, warn: Warn) -> bytes:
    """The workbook with errors such as #REF! as text, which the reader would pass off as empty cells."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as changed:
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"this is over the limit of {LARGEST_UNPACKED // 10**6} MB unpacked: split it")
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(part)
                if formula := _UNCALCULATED.search(part):
                    warn(
                        f"Formulas such as that in {formula[1].decode()} were never calculated, and count as "
                        "empty. Open the workbook in a spreadsheet, and save it."
                    )
                part = re.sub(rb'(<c [^>]*)t="e"', rb'\1t="str"', part)
            changed.writestr(name, part)
    return copy.getvalue()


def _check_extent(sheet: bytes) -> None:
    """The reader lays a sheet out in full, so one stray cell far down and to the right exhausts memory."""
    used = _USED.findall(sheet)
    letters = max((column for column, _ in used), key=lambda column: (len(column), column), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    height = max((int(row) for _, row in used), default=0)
    if width * height > MOST_CELLS:
        raise InputError(
            f"a sheet reaches to {letters.decode()}{height}, over the limit of {MOST_CELLS:,} cells: delete "
            "stray cells, or split it"
        )


def _grid(sheet: Any) -> list[list[str]]:
    grid = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A label that is merged down its group belongs to each of its rows.
        for row in grid[top + 1 : bottom + 1] if top < len(grid) and left < len(grid[0]) else ():
            row[left] = grid[top][left]
    return grid


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.12g}"
        # A fourth decimal shows that the point is no thousands separator.
        return text + "0" if re.fullmatch(r"\d+\.\d{3}", text) else text
    return clean(str(cell))
