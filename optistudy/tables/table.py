"""A table with named columns, and the choice of its columns and rows."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from optistudy.checks import Warn, nearest, shown
from optistudy.errors import InputError
from optistudy.tables.cells import MAYBE_THOUSANDS, is_missing, key, number
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import Role, is_bookkeeping
from optistudy.tables.options import as_texts
from optistudy.tables.rows import Row, doubt, rows_text
from optistudy.wording.options import option


@dataclass(frozen=True)
class DataTable:
    columns: list[DataColumn]
    header: Row | None
    rows: list[Row]
    above: Sequence[Row] = ()
    """Titles and comments."""
    below: Sequence[Row] = ()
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

    def column(self, written: object, named_by: str) -> DataColumn:
        """The column with this name, with or without its unit, or position. `named_by` is the option."""
        name, wanted = str(written), key(str(written))
        ways: list[Callable[[DataColumn], bool]] = [
            lambda column: type(written) is int and column.position == written,
            lambda column: column.name == name,
            lambda column: wanted in (key(column.name), key(column.full_name)),
            lambda column: str(column.position) == name.strip(),
            lambda column: key(column.stem) == wanted,
            lambda column: key(column.full_name).startswith(f"{wanted} "),
            lambda column: key(column.unit) == wanted,
        ]
        found = next((matches for way in ways if (matches := list(filter(way, self.columns)))), [])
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

    def columns_named(self, written: object, named_by: str) -> list[DataColumn]:
        """The columns in a list, or in text such as "x,y". A name of the table's own may hold a comma."""
        return list(dict.fromkeys(self.column(name, named_by) for name in self.split_names(written)))

    def split_names(self, written: object) -> list[str]:
        known = {key(column.name) for column in self.columns}
        lists = ([name] if key(name) in known else name.split(",") for name in as_texts(written))
        return [name.strip() for names in lists for name in names]

    def groups(self, by: Sequence[DataColumn], indices: Iterable[int]) -> list[list[int]]:
        """These rows, divided by their values in the columns `by`, in order of appearance."""
        groups: dict[tuple[str, ...], list[int]] = {}
        for index in indices:
            groups.setdefault(tuple(key(column.cells[index]) for column in by), []).append(index)
        return list(groups.values())

    def select(self, where: Mapping[str, object] | None, warn: Warn) -> list[int]:
        """The indices of the rows that have one of the wanted values in each column of `where`."""
        kept = list(range(len(self.rows)))
        for name, written in (where or {}).items():
            column, values = self.column(name, "where"), as_texts(written)
            present = {key(column.cells[index]): column.cells[index] for index in reversed(kept)}
            for value in values or ["[]"]:
                if key(value) not in present:
                    offer = ", ".join(sorted(filter(None, present.values()))[:20])
                    raise InputError(
                        f"{option('where')}: no row is left with {column.name} = {value!r}. "
                        f"There is: {offer}",
                        option="where",
                    )
            wanted = set(map(key, values))
            if "" not in wanted and (blank := [self.rows[i].number for i in kept if not column.cells[i]]):
                warn(f"{column.name} is empty in {rows_text(blank)}, which {option('where')} leaves out.")
            kept = [index for index in kept if key(column.cells[index]) in wanted]
            if len({column.cells[index] for index in kept}) > len(wanted):  # Perhaps 1 and 1,000.
                self.refuse_unclear_marks(column.cells)
        return kept

    def with_rows(self, indices: Sequence[int]) -> Self:
        columns = [replace(column, cells=[column.cells[i] for i in indices]) for column in self.columns]
        return replace(self, columns=columns, rows=[self.rows[i] for i in indices])

    def unexplained(self, used: Collection[DataColumn]) -> list[DataColumn]:
        """The columns that are neither used, constant nor plainly irrelevant, as notes and ids are."""
        unused = (column for column in self.columns if column not in used and column is not self.index)
        return [column for column in unused if len(column.kinds) > 1 and not is_bookkeeping(column.header)]

    def numbers(self, column: DataColumn) -> list[float]:
        """A finite number for each row, or NaN where the cell marks a gap. Any other cell is refused."""
        self.refuse_unclear_marks(column.cells)
        percent = sum(cell.endswith("%") for cell in column.cells)
        if percent and any(number(cell) and not cell.endswith("%") for cell in column.cells):
            raise InputError(f"{column.name} mixes numbers with and without %: write them all one way")
        values = []
        for row, cell in zip(self.rows, column.cells, strict=True):
            value = number(cell)
            if value is None and is_missing(cell):
                value = math.nan
            elif value is None:
                with suppress(ValueError):  # `number` leaves out exponents of three digits.
                    value = float(cell) if "_" not in cell else None
            if value is None or math.isinf(value):
                raise doubt(
                    f"{column.name}: {shown(cell)} is not a finite number: correct or empty it", [row]
                )
            values.append(value)
        return values

    def refuse_unclear_marks(self, cells: Sequence[str]) -> None:
        """Refuses a mark that could be a decimal or a thousands mark. `cells` has one cell for each row.

        1,234 passes, as a decimal, only if other cells have commas. 1.234 passes only if none has.
        """
        unclear = {cell for cell in cells if MAYBE_THOUSANDS.fullmatch(cell)}
        has_commas = any("," in cell for cell in cells if cell not in unclear)
        pairs = zip(self.rows, cells, strict=True)
        if rows := [row for row, cell in pairs if cell in unclear and ("," in cell) != has_commas]:
            raise doubt("this may be a decimal or a thousands mark: save it with decimal points alone", rows)

    def doubt(self, reason: str, option: str = "") -> InputError:
        return doubt(reason, [self.header, *self.rows[:3]] if self.header else self.rows, option)


def names_of(columns: Sequence[DataColumn]) -> str:
    return ", ".join(column.name for column in columns[:12]) + (", ..." if len(columns) > 12 else "")
