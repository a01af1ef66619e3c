"""The keys of a medium that is read from a file. Each field's docstring describes it in the JSON Schema."""

from dataclasses import fields

from pydantic import StrictBool, ValidationInfo, field_validator

from optistudy.checks import shown, table, text, within
from optistudy.errors import InputError
from optistudy.file_table import FileTable
from optistudy.tables.dates import ORDERS
from optistudy.tables.options import TableOptions


class SeriesTable(FileTable):
    """A measured medium, and how to read its file. What the columns and `start` mean depends on that file."""

    file: str
    """A measured series: a column of times or dates, and one of concentrations"""
    unit: str | None = None
    """Of the concentrations, such as "mg N/L", unless the file says"""
    column: object = None
    """The name or position of the concentrations' column"""
    time_column: object = None
    """The name or position of the column of times or dates"""
    time_unit: str | None = None
    """Of times that are bare numbers, such as "d", unless the file says"""
    dates: str | None = None
    """"day-first", "month-first" or "year-first", where 01/02/2024 could be either"""
    start: object = None
    """The time or date in the file at which the run starts"""
    missing: tuple[str, ...] = ()
    """Codes that stand for no measurement"""
    flag_column: object = None
    """The column that marks values below a detection limit, or "none", where several could be meant"""
    negative_as_zero: StrictBool = False
    """Read every negative concentration as 0, and not only those just under it"""
    where: dict[str, object] | None = None
    """The rows to keep, as in { depth = 1, site = ["A", "B"] }"""
    header_row: object = None
    """The number of the row of names, or 0 if there is none"""
    data_rows: str | None = None
    """The rows of data, as in "2-5,8-11", if not all are"""
    sheet: str | None = None
    """The workbook's sheet"""
    encoding: str | None = None
    """Of a text file that is neither Unicode nor Windows-1252"""

    @field_validator("file", "unit", "time_unit", "sheet", "encoding", "data_rows", mode="before")
    @classmethod
    def _read_text(cls, written: object, info: ValidationInfo) -> str:
        return text(str(info.field_name), written)

    @field_validator("dates", mode="before")
    @classmethod
    def _read_date_order(cls, written: object) -> object:
        if written not in (None, *ORDERS):
            raise InputError(f"dates must be {' or '.join(map(shown, ORDERS))}, not {shown(written)}")
        return written

    @field_validator("missing", mode="before")
    @classmethod
    def _read_codes(cls, written: object) -> list[str]:
        return [str(code) for code in (written if isinstance(written, list) else [written])]

    @field_validator("where", mode="before")
    @classmethod
    def _read_selection(cls, written: object) -> object:
        with within("where"):
            return table(written, "{ depth = 1 }")

    def options(self) -> TableOptions:
        return TableOptions(**self.given(*(field.name for field in fields(TableOptions))))
