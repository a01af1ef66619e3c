"""Tables as one Excel workbook, in which text stays text."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from optistudy.errors import InputError

SHEET_ROWS = 1_048_575
"""Excel's limit, less the header. A longer table goes on in the next sheet."""
CELL_CHARACTERS = 32_767
EXACT_DIGITS = 15
"""Excel rounds a whole number with more, so that one is written as text."""


def to_xlsx(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet a table. Numbers keep 16 digits."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True, "use_zip64": True}) as book:
        # A cell formatted as text stays text even when someone edits it.
        text, header = (book.add_format({"num_format": "@", "bold": bold}) for bold in (False, True))
        for name, table in tables.items():
            for part, start in enumerate(range(0, len(table) or 1, SHEET_ROWS), 1):
                sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
                _fill(sheet, table.iloc[start : start + SHEET_ROWS], text, header)
    return buffer.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, text: Any, header: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(table):
        sample = table[name].head(100).dropna()
        longest = max(map(len, sample), default=0) if table[name].dtype == "str" else 11
        sheet.set_column(column, column, min(max(len(name), longest), 60) + 2)
        _write_text(sheet, 0, column, name, header)
    for row, values in enumerate(table.astype(object).itertuples(index=False, name=None), 1):
        for column, value in enumerate(values):
            if pd.isna(value) or value == "":
                continue
            if isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif _is_number(value):
                sheet.write_number(row, column, value)
            else:
                _write_text(sheet, row, column, str(value), text)


def _is_number(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) < 10**EXACT_DIGITS
    return isinstance(value, float) and math.isfinite(value)


def _write_text(sheet: Any, row: int, column: int, value: str, style: Any) -> None:
    if len(value) > CELL_CHARACTERS:
        raise InputError(
            f"row {row + 1} of {sheet.name} has a text of {len(value):,} characters, and Excel holds "
            f"{CELL_CHARACTERS:,} in a cell: export this table as CSV, JSON or Parquet"
        )
    if value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would take it for its own markup.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], style)
    else:
        sheet.write_string(row, column, value, style)
