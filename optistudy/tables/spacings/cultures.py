"""Which column of a table, if any, says which culture each row came from."""

import re

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.tables.cells import is_missing, key
from optistudy.tables.columns import DataColumn
from optistudy.tables.rows import rows_text
from optistudy.tables.table import DataTable
from optistudy.wording.options import option

NONE = "none"
_NAME = re.compile(r"(culture|flask|bio(logical)?[ _.]?rep(licate)?)[ _.]?(id|no\.?|nr|num|number|#)?")


def given_column(table: DataTable, name: str | None) -> DataColumn | None:
    """The column that the option `culture` names."""
    return None if name is None or key(name) == NONE else table.column(name, "culture")


def named_column(
    table: DataTable, unread: list[DataColumn], kept: list[int], warn: Warn
) -> DataColumn | None:
    """The column with a name such as "flask". If several fit, or it has gaps, this warns and gives None."""
    found = [column for column in unread if _NAME.fullmatch(key(column.header))]
    found = [column for column in found if len({key(column.cells[index]) for index in kept}) > 1]
    if len(found) > 1:
        warn(
            f"{found[0].name} and {found[1].name} could each name the cultures: choose with "
            f"{option('culture', 'NAME')}."
        )
    elif found and (blank := _blank_rows(table, found[0], kept)):
        warn(f"{found[0].name} is empty in {rows_text(blank)}, so cultures are not told apart.")
    elif found:
        return found[0]
    return None


def refuse_blanks(table: DataTable, column: DataColumn, indices: list[int]) -> None:
    if blank := _blank_rows(table, column, indices):
        raise InputError(
            f"{option('culture')}: {column.name} is empty in {rows_text(blank)}. Name the culture in each "
            f"row",
            option="culture",
        )


def _blank_rows(table: DataTable, column: DataColumn, indices: list[int]) -> list[int]:
    return [table.rows[index].number for index in indices if is_missing(column.cells[index])]
