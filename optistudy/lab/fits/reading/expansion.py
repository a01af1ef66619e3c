"""One [[data]] table as many series: one for each group and time that its file's own columns name."""

from collections.abc import Collection
from pathlib import Path

from optistudy.checks import in_file, shown
from optistudy.errors import InputError
from optistudy.lab.fits.reading.schema import DataEntry
from optistudy.lab.series import spacing_table
from optistudy.tables.cells import is_missing, key, number
from optistudy.tables.columns import DataColumn
from optistudy.tables.series.times import checked_time_unit, time_unit_in
from optistudy.tables.table import DataTable


def expanded(entry: DataEntry, path: Path, groups: Collection[str]) -> list[DataEntry]:
    """The tables that the user would otherwise have written, in the order of the file's rows."""
    names = {name: value for name in ("group_column", "at_column") if (value := getattr(entry, name))}
    with in_file(path):
        # Each series is read again on its own, and gives its warnings then.
        table, _, _ = spacing_table(path, entry.read_options(), lambda _: None)
        table = table.with_rows(table.select(entry.where, lambda _: None))
        columns = {name: _filled_column(table, written, name) for name, written in names.items()}
        selected = {name: table.column(name, "where") for name in entry.where}
    others = {name: entry.where[name] for name, column in selected.items() if column not in columns.values()}
    series = []
    for rows in table.groups(list(columns.values()), range(len(table.rows))):
        cells = {column: column.cells[rows[0]] for column in columns.values()}
        group, at, label = entry.group, entry.at, [entry.label]
        if column := columns.get("group_column"):
            group = _group(column, cells[column], groups)
            label.append(group)
        if column := columns.get("at_column"):
            at = _moment(column, cells[column], entry.at_unit)
            label.append(at)
        where = others | {column.name: cell for column, cell in cells.items()}
        changes = {"where": where, "group": group, "at": at, "label": ", ".join(filter(None, label))}
        series.append(entry.model_copy(update=changes))
    return series


def _filled_column(table: DataTable, written: str, named_by: str) -> DataColumn:
    column = table.column(written, named_by)
    if blank := [row.number for row, cell in zip(table.rows, column.cells, strict=True) if is_missing(cell)]:
        raise InputError(
            f"{named_by}: {column.name} has no value in row {blank[0]}. Fill it in, or select with where",
            option=named_by,
        )
    return column


def _group(column: DataColumn, cell: str, groups: Collection[str]) -> str:
    """A strain without a table is refused, since a slip in its name would give it the shared values."""
    if matches := [name for name in groups if name == cell] or [n for n in groups if key(n) == key(cell)]:
        return matches[0]
    raise InputError(
        f"{column.name} has the value {shown(cell)}, but there is no table [groups.{shown(cell)}]. Add it, "
        "empty if the group has the shared values, or leave those rows out with where",
        option="group_column",
    )


def _moment(column: DataColumn, cell: str, unit: str | None) -> str:
    if (bare := number(cell)) is None:
        return cell
    if not (unit := unit or time_unit_in(column.full_name)):
        raise InputError(f'{column.name} does not give its unit: add at_unit = "h" or "d"', option="at_unit")
    return f"{bare:.12g} {checked_time_unit(unit, 'at_unit')}"
