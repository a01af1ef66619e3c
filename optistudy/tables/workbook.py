"""One sheet of a workbook, as a grid of text.

calamine gives errors such as #REF! as empty cells, and formulas that were never calculated as empty or 0.
So both are turned into text before it sees them.
"""

import io
import re
import zipfile
import zlib
from typing import Any

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.tables.cells import Continued, clean, is_value, key
from optistudy.wording.options import option

MOST_CELLS = 5_000_000
LARGEST_UNPACKED = 200_000_000
_USED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*><(?!/)')
_FORMULA = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v>%b</v>)?</c>'
_UNCALCULATED = rb'<c r="\1" t="str"><v>#UNCALCULATED!</v></c>'
# In an xls, one byte tells an error from a truth value: the last of a BOOLERR record, or a FORMULA's seventh.
_XLS_ERROR = re.compile(rb"(?s)(\x05\x02\x08\x00.{7})\x01")
_XLS_FAILED_FORMULA = re.compile(rb"(?s)(\x06\x00.{8})\x02(?=\x00.\x00\x00\x00\xff\xff)")


def read_workbook(content: bytes, wanted: str | None, warn: Warn) -> list[list[str]]:
    """The sheet `wanted`, or the only visible one with numbers, from its first row and column."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        marked = _marked_zip(content, warn) if content.startswith(b"PK") else _marked_xls(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(marked))
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        names = visible if wanted is None else [name for name in book.sheet_names if key(name) == key(wanted)]
        if not names:
            choices = " or ".join(option("sheet", name) for name in book.sheet_names)
            raise InputError(f"there is no sheet {wanted!r}: give {choices}", option="sheet")
        has_xls_errors = not content.startswith(b"PK") and marked != content
        sheets = {name: _grid(book, name, has_xls_errors) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"this workbook is damaged or has a password ({error}): save it again") from error
    return _only_table(sheets, wanted is None and len(visible) < len(book.sheet_names), warn)


def _only_table(sheets: dict[str, list[list[str]]], others_are_hidden: bool, warn: Warn) -> list[list[str]]:
    filled = [name for name, grid in sheets.items() if any(map(any, grid))]
    tables = [name for name in filled if any(any(map(is_value, row)) for row in sheets[name])]
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(tables)}): choose one with {option('sheet', 'NAME')}",
            option="sheet",
        )
    name = (tables or filled or list(sheets))[0]
    if len(filled) > 1 or others_are_hidden:
        warn(
            f"Read the sheet {name!r}; the others are hidden or hold no numbers. {option('sheet', 'NAME')} "
            f"reads one."
        )
    return sheets[name]


def _marked_xls(content: bytes) -> bytes:
    """The workbook with each error turned into a truth value, which calamine does report."""
    return _XLS_FAILED_FORMULA.sub(b"\\1\x01", _XLS_ERROR.sub(b"\\1\x00", content))


def _marked_zip(content: bytes, warn: Warn) -> bytes:
    """The workbook with each error, and each formula that was never calculated, turned into text."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as changed:
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"this is over the limit of {LARGEST_UNPACKED // 10**6} MB unpacked: split it")
        parts = {name: archive.read(name) for name in dict.fromkeys(archive.namelist())}
        zero_is_a_stand_in = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
        formula = re.compile(_FORMULA % (b"0?" if zero_is_a_stand_in else b""))
        for name, part in parts.items():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(part)
                if match := formula.search(part):
                    warn(f"The formula in {match[1].decode()} was never calculated: save the workbook again.")
                part = re.sub(rb'(<c [^>]*)t="e"', rb'\1t="str"', formula.sub(_UNCALCULATED, part))
            changed.writestr(name, part)
    return copy.getvalue()


def _check_extent(sheet: bytes) -> None:
    """calamine lays a sheet out in full, so one stray cell far down and to the right exhausts memory."""
    used = _USED.findall(sheet)
    letters = max((column for column, _ in used), key=lambda column: (len(column), column), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    height = max((int(row) for _, row in used), default=0)
    if width * height > MOST_CELLS:
        corner = f"{letters.decode()}{height}"
        raise InputError(f"a sheet reaches {corner}, over the limit of {MOST_CELLS:,} cells: delete strays")


def _grid(book: Any, name: str, truths_are_errors: bool) -> list[list[str]]:
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except MergedCellsNotSupported:  # An OpenDocument spreadsheet.
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), None
    grid = [
        [_text(cell, truths_are_errors) for cell in row] for row in sheet.to_python(skip_empty_area=False)
    ]
    for (top, left), (bottom, _) in merged or ():
        for row in grid[top + 1 : bottom + 1] if top < len(grid) and left < len(grid[0]) else ():
            row[left] = Continued(grid[top][left])
    return grid


def _text(cell: object, truths_are_errors: bool) -> str:
    if isinstance(cell, float):
        text = f"{cell:.12g}"
        # A fourth decimal shows that the point is no thousands separator.
        return text + "0" if re.fullmatch(r"\d+\.\d{3}", text) else text
    return "#ERROR!" if truths_are_errors and isinstance(cell, bool) else clean(str(cell))
