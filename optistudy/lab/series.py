"""A file of spacings, as series: rows, then a table, then each column's part, then the cells."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.lab.measured import LONGEST_SPACING, Measured
from optistudy.lab.tally import from_histogram, from_intervals, read_bins
from optistudy.tables.cells import is_text, is_value, key
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import Role, could_be_name
from optistudy.tables.options import TableOptions, as_texts
from optistudy.tables.reading import find_table, without_comments
from optistudy.tables.rows import Row, read_rows, rows_text
from optistudy.tables.spacings import cultures, typed
from optistudy.tables.spacings.body import body_start, refuse_headings, upright
from optistudy.tables.spacings.layouts import Layout, find_layout, names_a_strain
from optistudy.tables.spacings.summaries import without_summaries
from optistudy.tables.table import DataTable, names_of
from optistudy.wording.options import option

MOST_SERIES = 1000
SHAPES = ("intervals", "histogram", "list")
Group = tuple[str, list[int]]
"""A label, and the indices of its rows."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions(TableOptions):
    """The options of any table, and those that only spacings have."""

    column: str | Sequence[str] = ()
    by: str | Sequence[str] = ()
    n: int | None = None
    no_adjacent: bool = False
    open_from: int | None = None
    shape: str | None = None
    culture: str | None = None
    """The column that says which culture each row came from, or "none"."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_whole("n", 1, 10**9)
        self._check_whole("open_from", 1, LONGEST_SPACING)
        if self.culture is not None:
            if isinstance(self.culture, bool) or not isinstance(self.culture, str | int):
                raise InputError('culture takes the name of one column, as in culture="flask"')
            object.__setattr__(self, "culture", str(self.culture))
        if self.shape not in (None, *SHAPES):
            raise InputError(f"unknown shape {self.shape!r}: use {', '.join(SHAPES)}")


def read_file(path: Path, how: ReadOptions, warn: Warn) -> list[Measured]:
    table, how, is_typed = spacing_table(path, how, warn)
    found, read_as = _read_list(table, how, warn) if how.shape == "list" else _read_table(table, how, warn)
    if not found:
        raise InputError("no spacings were counted: every series is empty or 0")
    read_as = "filaments of V and H, without the cells at their ends" if is_typed else read_as
    read_as = f"Read rows {table.rows[0].number} to {table.rows[-1].number} as {read_as}."
    return [replace(series, read_as=read_as) for series in _named_apart(found)]


def spacing_table(path: Path, how: ReadOptions, warn: Warn) -> tuple[DataTable, ReadOptions, bool]:
    """The table, the options with what its rows have settled, and whether it was typed as V and H."""
    rows = read_rows(path, how.sheet, how.encoding, warn)
    if is_typed := typed.has_filaments(rows):
        rows, how = _untyped(rows, how)
    if not any(is_value(cell) for row in rows for cell in row.cells):
        raise InputError("there are no numbers in it: expected intervals, a histogram, or a row of V and H")
    plain, _ = without_comments(rows, how, lambda _: None)
    if _is_one_line(plain) and not any((how.shape, how.column, how.by, how.where, how.culture)):
        how = replace(how, shape="list")
    if how.shape != "list":
        # A series has at most its bins and its errors beside it.
        if not how.column and max(sum(map(bool, row.cells)) for row in plain) > 3 * MOST_SERIES:
            raise _too_many_series("column")
        if how.header_row is None and (turned := upright(plain, warn)) is not plain:
            rows = turned
    table = find_table(rows, how, warn, body_start, without_summaries)
    if table.above:
        warn(f"Took {rows_text([row.number for row in table.above])} for a title: {table.above[0].shown()}.")
    if not how.data_rows and how.shape != "list":
        refuse_headings(table)
    return table, how, is_typed


def _untyped(rows: list[Row], how: ReadOptions) -> tuple[list[Row], ReadOptions]:
    """Filaments of V and H as a table of intervals, with the options that read it."""
    rows = typed.as_intervals(rows)
    header_row = 0 if is_value(rows[0].cells[-1]) else rows[0].number
    how = replace(how, data_rows=how.data_rows or f"1-{rows[-1].number}", header_row=header_row)
    how = replace(how, column=str(len(rows[0].cells)), shape="intervals")
    return rows, how


def _is_one_line(rows: list[Row]) -> bool:
    """Whether all the numbers stand in one row, without a name above each."""
    valued = [index for index, row in enumerate(rows) if any(map(is_value, row.cells))]
    if len(valued) != 1 or any(sum(map(bool, row.cells)) > 2 for row in rows[: valued[0]]):
        return False
    return sum(map(is_value, rows[valued[0]].cells)) > 2


def _too_many_series(remedy: str) -> InputError:
    return InputError(
        f"this makes more than the limit of {MOST_SERIES:,} series: choose with {option(remedy)}",
        option=remedy,
    )


def _read_list(table: DataTable, how: ReadOptions, warn: Warn) -> tuple[list[Measured], str]:
    if any((how.column, how.by, how.where, how.culture not in (None, cultures.NONE))):
        raise InputError(
            f"a list has no columns, so {option('shape', 'list')} takes no {option('column')}, "
            f"{option('by')}, {option('where')} or {option('culture')}",
            option="shape",
        )
    first, *others = table.columns
    are_names = all(is_text(cell) and could_be_name(cell) for cell in first.cells if cell)
    is_label = bool(others) and (first.role is Role.LABEL or first is table.index or are_names)
    columns = others if is_label else table.columns
    cells = [(row.number, row.cells[column.position - 1]) for row in table.rows for column in columns]
    name = first.cells[0] if is_label and len(table.rows) == 1 else "spacing"
    found = from_intervals(name, [cell for cell in cells if cell[1]], "the list", True, warn)
    return [found] if found else [], "one list of intervals" + (
        f", leaving out {first.name}" if is_label else ""
    )


def _read_table(table: DataTable, how: ReadOptions, warn: Warn) -> tuple[list[Measured], str]:
    chosen = [table.column(name, "column") for name in dict.fromkeys(as_texts(how.column))]
    by = table.columns_named(how.by, "by")
    filters = [table.column(name, "where") for name in how.where or ()]
    # A filter on the spacings themselves does not make them a grouping.
    grouping = [column for column in (*by, *filters) if column.role is not Role.SPACING]
    culture = cultures.given_column(table, how.culture)
    layout = find_layout(table, chosen, [*grouping, *filter(None, [culture])], how.shape)
    return _Counting(table, layout, how, warn).read(by, filters, culture)


@dataclass(frozen=True)
class _Counting:
    """Counts the series of a table whose layout is known. `indices` are positions among the table's rows."""

    table: DataTable
    layout: Layout
    how: ReadOptions
    warn: Warn

    def read(
        self, by: list[DataColumn], filters: list[DataColumn], culture: DataColumn | None
    ) -> tuple[list[Measured], str]:
        """The series, and how they were read, in words."""
        table, layout = self.table, self.layout
        used = {*layout.series, *layout.bins.values()}
        if culture and (culture in used or culture in by):
            raise InputError(
                f"{option('culture')}: {culture.name} already holds the spacings, or makes the series",
                option="culture",
            )
        kept = table.select(self.how.where, self.warn)
        if self.how.culture is None and not layout.bins:
            culture = cultures.named_column(table, _except(table.columns, *used, *by), kept, self.warn)
        others = _except(table.columns, *used, culture)
        by = by or self._implied_groups(others, kept)
        found = self._each_series(self._named_groups(by, filters, kept), culture)
        unread = _except(others, *by, *filters)
        read_as = self._describe(unread) + (f", by {names_of(by)}" if by else "")
        read_as += f", with cultures in {culture.name}" if culture else ""
        return found, read_as + (f"; not used: {names_of(unread)}" if unread else "")

    def _implied_groups(self, others: list[DataColumn], kept: list[int]) -> list[DataColumn]:
        """Stacked histograms must be told apart. Intervals are pooled, but the user hears of it."""
        kinds = {column: len({key(column.cells[index]) for index in kept}) for column in others}
        varied = [column for column in others if 1 < kinds[column] < len(kept)]
        if not self.layout.bins:
            if pooled := [f"{column.name} ({kinds[column]})" for column in varied if kinds[column] <= 50]:
                self.warn(
                    f"Pooled over {', '.join(pooled[:12])}. {option('by', 'NAME')} gives a series for each; "
                    f"{option('where')} picks one."
                )
            return []
        bins = self.layout.bins[self.layout.series[0]]
        spacings = list(filter(None, (key(bins.cells[index]) for index in kept)))
        if len(set(spacings)) < len(spacings):
            return [column for column in varied if column.role not in (Role.COUNT, Role.SHARE, Role.DERIVED)]
        changing = varied if bins.runs_as_bins else [column for column in others if kinds[column] > 1]
        labels = [column for column in changing if column.role is Role.LABEL]
        if labels and not self.how.shape:
            raise self.table.doubt(
                f"{labels[0].name} changes within what would be one histogram: give "
                f"{option('shape', 'intervals')}, {option('shape', 'histogram')} "
                f"for one of all, or {option('by', labels[0].position)} for one of each",
                option="shape",
            )
        return []

    def _named_groups(self, by: list[DataColumn], filters: list[DataColumn], kept: list[int]) -> list[Group]:
        """Without `by`, the one group is named after what `where` kept."""
        spelled = {column: _spellings(column, kept) for column in (*by, *filters)}
        for column in by:
            if blank := [self.table.rows[index].number for index in kept if not column.cells[index]]:
                self.warn(f"{column.name} is empty in {rows_text(blank)}, which make a series of their own.")
            for same in spelled[column].values():
                if len(same) > 1 and not column.is_numeric:
                    self.warn(f"{' and '.join(map(repr, same))} were taken for the same {column.name}.")
        selection = ", ".join(
            " or ".join(_label(c, same[0]) for same in spelled[c].values()) for c in filters
        )
        return [
            (", ".join(_label(c, spelled[c][key(c.cells[indices[0]])][0]) for c in by) or selection, indices)
            for indices in self.table.groups(by, kept)
        ]

    def _each_series(self, groups: list[Group], culture: DataColumn | None) -> list[Measured]:
        columns, found = self.layout.series, []
        if len(groups) * len(columns) > MOST_SERIES:
            raise _too_many_series("where")
        for (label, indices), column in product(groups, columns):
            name = ", ".join(filter(None, [column.name if columns[1:] else "", label]))
            name = name or column.header or "spacing"
            if culture:
                series = self._of_cultures(name, column, indices, culture)
            else:
                series = self._series(name, column, indices)
            if series:
                found.append(series)
            else:
                self.warn(f"{name} is left out: nothing was counted in it.")
        return found

    def _series(self, name: str, column: DataColumn, indices: list[int]) -> Measured | None:
        if bins := self.layout.bins.get(column):
            if not (indices := [index for index in indices if bins.cells[index] or column.cells[index]]):
                return None
            counts, told = self._cells(column, indices), self.how.shape == "histogram"
            spacings = read_bins(self._cells(bins, indices), counts, bins.name, told, self.warn)
            return from_histogram(name, spacings, counts, column, self.table, self.warn)
        cells = self._cells(column, indices)
        is_beside_others = self.layout.series[1:] or all(
            c.is_numeric and c.role is not Role.LABEL for c in self.table.columns
        )
        while is_beside_others and cells and not cells[-1][1]:
            cells.pop()  # Series side by side need not be equally long.
        return from_intervals(name, cells, column.name, bool(self.how.data_rows), self.warn)

    def _of_cultures(
        self, name: str, column: DataColumn, indices: list[int], culture: DataColumn
    ) -> Measured | None:
        cultures.refuse_blanks(self.table, culture, indices)
        if not self.layout.bins:
            # Read whole first, for its notes and refusals. In one culture, a value can be a sum by chance.
            self._series(name, column, indices)
        parts = []
        for own in self.table.groups([culture], indices):
            label = culture.cells[own[0]]
            if self.layout.bins:
                part = self._series(f"{name}, {label}", column, own)
            else:
                part = from_intervals(label, self._cells(column, own), column.name, True, lambda _: None)
            parts += [replace(part, name=label)] if part else []
        if len(parts) == 1:
            self.warn(f"{name} is of one culture, so its intervals leave out how cultures differ.")
        return Measured.pooled(parts, name) if parts else None

    def _cells(self, column: DataColumn, indices: list[int]) -> list[tuple[int, str]]:
        return [(self.table.rows[index].number, column.cells[index]) for index in indices]

    def _describe(self, unread: list[DataColumn]) -> str:
        """The layout in words. What neither a name nor an option settled gives a warning."""
        series, bins = self.layout.series, list(dict.fromkeys(self.layout.bins.values()))
        beside = [column for column in unread if column.header and column.role is not Role.LABEL]
        if bins:
            read_as = f"a histogram, with spacings in {names_of(bins)} and how often in {names_of(series)}"
        else:
            read_as = f"one interval a cell in {names_of(series)}"
            beside = [
                c for c in beside if c.role is Role.UNKNOWN and c.is_whole and names_a_strain(series[0])
            ]
        if beside and not self.how.column:
            self.warn(f"Not read as series: {names_of(beside)}. {option('column', 'NAME')} reads one.")
        is_named = any(column.role is Role.SPACING for column in bins or series)
        if not (self.how.shape or is_named) and len(self.table.columns) > 1:
            self.warn(
                f"No column is named as spacings, so this was read as {read_as}. "
                f"If not, give {option('shape')}."
            )
        return read_as


def _except(columns: list[DataColumn], *left_out: DataColumn | None) -> list[DataColumn]:
    unwanted = set(left_out)
    return [column for column in columns if column not in unwanted]


def _spellings(column: DataColumn, indices: list[int]) -> dict[str, list[str]]:
    """The ways in which each value is written, the commonest first."""
    found: dict[str, list[str]] = {}
    counts = Counter(column.cells[index] for index in indices)
    for cell in sorted(counts, key=lambda cell: (-counts[cell], len(cell))):
        found.setdefault(key(cell), []).append(cell)
    return found


def _label(column: DataColumn, value: str) -> str:
    if not value:
        return f"no {column.name}"
    if column.is_numeric and is_value(value):
        return f"{column.name} = {key(value).removesuffix('.0')}"
    return value


def _named_apart(found: list[Measured]) -> list[Measured]:
    counts, seen = Counter(series.name for series in found), Counter[str]()
    named = []
    for series in found:
        seen[series.name] += 1
        repeated = counts[series.name] > 1
        named.append(replace(series, name=f"{series.name} ({seen[series.name]})") if repeated else series)
    return named
