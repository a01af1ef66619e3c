"""Reads a file of measured spacings into series."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from optistudy.checks import Warn, plain, whole, within
from optistudy.errors import InputError
from optistudy.lab.cells import is_text, is_value, key
from optistudy.lab.measured import LONGEST_SPACING, Measured
from optistudy.lab.names import Role
from optistudy.lab.shape import Shape, find_shape
from optistudy.lab.sheet import Row, read_rows
from optistudy.lab.table import Column, DataTable, find_table, is_footnote, rows_text
from optistudy.lab.tally import from_histogram, from_intervals, read_bins

SHAPES = ("intervals", "histogram", "list")
MOST_SERIES = 1000
Data = str | os.PathLike[str] | Measured | Iterable[int] | Mapping[int, float]


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Each field is the command line's option of that name."""

    column: str | Sequence[str] = ()
    by: str | Sequence[str] = ()
    where: Mapping[str, Any] | None = None
    """By column, the value or the list of values to keep."""
    n: int | None = None
    no_adjacent: bool = False
    open_from: int | None = None
    shape: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, low, high in [("n", 1, 10**9), ("open_from", 1, LONGEST_SPACING), ("header_row", 0, 10**6)]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole(f"--{name.replace('_', '-')}", plain(value), low, high))
        if self.shape not in (None, *SHAPES):
            raise InputError(f"unknown shape {self.shape!r}: use {', '.join(SHAPES)}")
        if not isinstance(self.where, Mapping | None):
            raise InputError('where takes a dict, as in where={"strain": "WT"}')


OPTIONS = tuple(field.name for field in fields(ReadOptions))


def read_spacings(data: Data, **options: Any) -> list[Measured]:
    """The series in a file, or in a list of intervals. `options` are those of `optistudy spacing`.

    What was skipped or assumed in reading is reported as warnings.
    """
    return read_series(data, ReadOptions(**options), warnings.warn)


def read_series(data: Data, how: ReadOptions, warn: Warn) -> list[Measured]:
    if isinstance(data, str | os.PathLike):
        with within(os.fspath(data)):
            found = _read_file(Path(os.path.expanduser(data)), how, warn)
    elif how != ReadOptions(n=how.n, no_adjacent=how.no_adjacent, open_from=how.open_from):
        raise InputError("only n, no_adjacent and open_from apply to spacings that are not in a file")
    else:
        found = [data if isinstance(data, Measured) else Measured.of(data)]
    return [_adjusted(series, how, warn) for series in found]


def _adjusted(series: Measured, how: ReadOptions, warn: Warn) -> Measured:
    if how.n is not None:
        if series.n not in (None, how.n):
            warn(f"{series.name} has {series.n:,} intervals, but counts as {how.n:,}, as --n says.")
        series = replace(series, n=how.n, implied_n=None)
    if how.open_from is not None:
        series = series.opened(how.open_from)
    return series.without_adjacent() if how.no_adjacent else series


def _listed(given: Any) -> list[str]:
    given = plain(given)
    return [] if given is None else [str(item) for item in (given if isinstance(given, list) else [given])]


def _read_file(path: Path, how: ReadOptions, warn: Warn) -> list[Measured]:
    rows = read_rows(path, how.sheet, how.encoding, warn)
    valued = [row for row in rows if any(map(is_value, row.cells))]
    one_line = len(valued) == 1 and sum(map(is_value, valued[0].cells)) > 2 and how.shape is None
    headed = one_line and any(sum(map(bool, r.cells)) > 2 for r in rows[: rows.index(valued[0])])
    if how.shape == "list" or (one_line and not headed and not (how.column or how.by or how.where)):
        return [_read_list(rows, how, warn)]
    table = find_table(rows, how.header_row, warn)
    chosen = [table.column(name, "--column") for name in dict.fromkeys(_listed(how.column))]
    by = [table.column(name, "--by") for name in _split_names(_listed(how.by), table)]
    filters = {table.column(name, "--where"): _listed(kept) for name, kept in (how.where or {}).items()}
    # A filter on the spacings themselves does not make them a grouping.
    grouping = [column for column in (*by, *filters) if column.role is not Role.SPACING]
    shape = find_shape(table, chosen, grouping, how.shape, warn)
    kept = _filtered(table, filters, warn)
    if not by:
        by = _implied_groups(table, shape, kept, warn)
    groups = _groups(table, by, kept, warn)
    if len(groups) * len(shape.series) > MOST_SERIES:
        raise InputError(f"this makes more than the limit of {MOST_SERIES:,} series: narrow it with --where")
    selection = ", ".join(
        " or ".join(_label(column, same[0]) for same in _spellings(column, kept).values())
        for column in filters
    )
    found = []
    for label, indices in groups:
        found += _series(table, shape, label or selection, indices, how.shape == "histogram", warn)
    if not found:
        raise InputError("no spacings were counted: every series is empty or 0")
    _say_how(shape, table, warn)
    return _named_apart(found)


def _read_list(rows: list[Row], how: ReadOptions, warn: Warn) -> Measured:
    if how.column or how.by or how.where:
        raise InputError("a list has no columns, so --shape list takes no --column, --by or --where")
    while len(rows) > 1 and is_footnote(rows[-1], rows[-2], []):
        warn(f"Row {rows.pop().number} is a footnote, not data.")
    start = next((i for i, row in enumerate(rows) if not any(map(is_text, row.cells))), len(rows) - 1)
    if how.header_row is not None:
        start = sum(row.number <= how.header_row for row in rows)
    elif start and any(map(is_value, rows[start - 1].cells)):
        start = next(i for i, row in enumerate(rows) if any(map(is_value, row.cells)))
    if start:
        warn(f"Took {rows_text([row.number for row in rows[:start]])} for a title.")
    cells = [(row.number, cell) for row in rows[start:] for cell in row.cells if cell]
    name = cells.pop(0)[1] if cells and is_text(cells[0][1]) and cells[0][1][0].isalpha() else "spacing"
    found = from_intervals(name, cells, "the list", warn)
    if found is None:
        raise InputError("there are no numbers in it: expected intervals, or a histogram of them")
    return found


def _split_names(names: list[str], table: DataTable) -> list[str]:
    known = {key(column.name) for column in table.columns}
    return [part for name in names for part in ([name] if key(name) in known else name.split(","))]


def _filtered(table: DataTable, filters: Mapping[Column, list[str]], warn: Warn) -> list[int]:
    kept = list(range(len(table.rows)))
    for column, values in filters.items():
        present = {key(column.cells[index]): column.cells[index] for index in reversed(kept)}
        for value in values:
            if key(value) not in present:
                offer = ", ".join(sorted(filter(None, present.values()))[:20])
                raise InputError(f"--where: no row is left with {column.name} = {value!r}. There is: {offer}")
        wanted = set(map(key, values))
        if "" not in wanted and (blank := [table.rows[i] for i in kept if not column.cells[i]]):
            warn(f"{column.name} is empty in {rows_text(blank)}, which --where leaves out.")
        kept = [index for index in kept if key(column.cells[index]) in wanted]
    return kept


def _implied_groups(table: DataTable, shape: Shape, kept: list[int], warn: Warn) -> list[Column]:
    """Stacked histograms must be told apart. Intervals are pooled, but the user hears of it."""
    others = [column for column in table.columns if column is not shape.bins and column not in shape.series]
    kinds = {column: len({key(column.cells[index]) for index in kept}) for column in others}
    varied = [column for column in others if 1 < kinds[column] < len(kept)]
    if shape.bins is None:
        if pooled := [f"{column.name} ({kinds[column]})" for column in varied if kinds[column] <= 50]:
            warn(f"Pooled over {', '.join(pooled)}. --by NAME gives a series for each; --where picks one.")
        return []
    if len({key(shape.bins.cells[index]) for index in kept}) == len(kept):
        return []
    return [column for column in varied if column.role not in (Role.COUNT, Role.SHARE, Role.DERIVED)]


def _groups(table: DataTable, by: list[Column], kept: list[int], warn: Warn) -> list[tuple[str, list[int]]]:
    """Each group's name and rows, in order of appearance."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for index in kept:
        groups.setdefault(tuple(key(column.cells[index]) for column in by), []).append(index)
    spelled = {column: _spellings(column, kept) for column in by}
    for column in by:
        if blank := [table.rows[index] for index in kept if not column.cells[index]]:
            warn(f"{column.name} is empty in {rows_text(blank)}, which make a series of their own.")
        for same in spelled[column].values():
            if len(same) > 1 and not column.numeric:
                warn(f"{' and '.join(map(repr, same))} were taken for the same {column.name}.")
    return [
        (", ".join(_label(c, spelled[c][value][0]) for c, value in zip(by, values, strict=True)), indices)
        for values, indices in groups.items()
    ]


def _spellings(column: Column, indices: list[int]) -> dict[str, list[str]]:
    """The ways in which each value is written, the commonest first."""
    found: dict[str, list[str]] = {}
    counts = Counter(column.cells[index] for index in indices)
    for cell in sorted(counts, key=lambda cell: (-counts[cell], len(cell))):
        found.setdefault(key(cell), []).append(cell)
    return found


def _label(column: Column, value: str) -> str:
    if not value:
        return f"no {column.name}"
    if column.numeric and is_value(value):
        return f"{column.name} = {key(value).removesuffix('.0')}"
    return value


def _series(
    table: DataTable, shape: Shape, label: str, indices: list[int], told: bool, warn: Warn
) -> list[Measured]:
    def cells(column: Column) -> list[tuple[int, str]]:
        return [(table.rows[index], column.cells[index]) for index in indices]

    if shape.bins is not None:
        used = [shape.bins, *shape.series]
        indices = [index for index in indices if any(column.cells[index] for column in used)]
        bins = read_bins(cells(shape.bins), shape.bins.name, told, warn)
    found = []
    for column in shape.series:
        alone = len(shape.series) == 1
        name = (
            (label or column.header or "spacing") if alone else ", ".join(filter(None, [column.name, label]))
        )
        if shape.bins is not None:
            series = from_histogram(name, bins, cells(column), column, table, warn)
        else:
            own = cells(column)
            side_by_side = not alone or all(c.numeric and c.role is not Role.LABEL for c in table.columns)
            while side_by_side and own and not own[-1][1]:
                own.pop()  # Series side by side need not be equally long.
            series = from_intervals(name, own, column.name, warn)
        if series is None:
            warn(f"{name} is left out: nothing was counted in it.")
        else:
            found.append(series)
    return found


def _say_how(shape: Shape, table: DataTable, warn: Warn) -> None:
    """Only where the names do not make it plain."""
    if shape.bins is not None:
        if shape.bins.role is not Role.SPACING:
            warn(
                f"Read as a histogram with its spacings in {shape.bins.name}; if not, give --shape intervals."
            )
    elif len(shape.series) > 1 or (len(table.columns) > 1 and shape.series[0].role is not Role.SPACING):
        names = ", ".join(column.name for column in shape.series)
        warn(f"Read each number in {names} as one interval. If not, give --column or --shape.")


def _named_apart(found: list[Measured]) -> list[Measured]:
    counts, seen = Counter(series.name for series in found), Counter[str]()
    named = []
    for series in found:
        seen[series.name] += 1
        repeated = counts[series.name] > 1
        named.append(replace(series, name=f"{series.name} ({seen[series.name]})") if repeated else series)
    return named
