"""Gives each column of a table of spacings its part.

`RECOGNISERS` are tried in order. Each returns a layout, returns None to pass the table on, or refuses a table
that is of its kind but could be read in two ways. A column that no part explains is a reason to refuse.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from optistudy.tables.cells import is_text, key, open_from
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import Role, words_of
from optistudy.tables.rows import doubt
from optistudy.tables.spacings.evidence import (
    WEIGHTS,
    are_counts,
    are_side_by_side,
    counts_replicates,
    holds_summaries,
    is_explained,
    is_index,
    is_numbering,
    tells_of_groups,
)
from optistudy.tables.table import DataTable, names_of
from optistudy.wording.options import option

_NO_SERIES = (Role.LABEL, Role.DERIVED, Role.LENGTH)
_RANGE = r"[(\[]?\d+ ?(-|–|—|to|\.\.|,) ?\d+[)\]]?"
_DATE = r"\d+[-./]\d+[-./]\d+.*|\d+[-./ ]+[^\W\d]{3,4}\.?|[^\W\d]{3}[-./ ]\d\d"
_BARE_NAME = re.compile(r"(heterocyst )?(spacing|interval|int ?len|bin|gap|distance)s?( length| size)?")


@dataclass(frozen=True)
class Layout:
    series: list[DataColumn]
    bins: dict[DataColumn, DataColumn]
    """For each series of counts or shares, the column of its spacings. Empty for intervals."""


@dataclass(frozen=True)
class Candidates:
    """A table, what the user said of it, and the columns that are left to explain."""

    table: DataTable
    free: list[DataColumn]
    chosen: list[DataColumn]
    """Those that the option `column` names."""
    shape: str | None


def find_layout(
    table: DataTable, chosen: list[DataColumn], grouping: list[DataColumn], shape: str | None
) -> Layout:
    """`chosen` are the columns that `column` names, and `grouping` those of `by` and `where`."""
    free = [c for c in table.columns if c in chosen or (c.is_numeric and c not in grouping)]
    free = [c for c in free if c in chosen or not (holds_summaries(table, c) or counts_replicates(table, c))]
    if shape != "intervals" and not any(c.role is Role.SPACING and c.is_numeric for c in free):
        _refuse_wide_bins(table, chosen)
    if not chosen:
        _refuse_nameless(table, free)
    candidates = Candidates(table, free, chosen, shape)
    return next(layout for recognise in RECOGNISERS if (layout := recognise(candidates)))


def declared_histogram(found: Candidates) -> Layout | None:
    """The user says that it is a histogram, so only its bins have to be found."""
    if found.shape != "histogram":
        return None
    usable = _usable(found)
    if len(usable) < 2:
        raise found.table.doubt(
            "a histogram needs a column of spacings, and one of counts or shares beside it"
        )
    return _histogram(found, usable, _first_bins(usable))[0]


def recognised_histogram(found: Candidates) -> Layout | None:
    """Spacings that run in order, or that are named as such and have named counts beside them."""
    table, chosen, usable = found.table, found.chosen, _usable(found)
    if found.shape:
        return None
    named = _with_role(usable, Role.SPACING)
    if table.index and table.index in usable and (named or not table.index.runs_as_bins):
        usable.remove(table.index)
    if not usable or (len(named) > 1 and chosen and set(chosen) <= set(named)):
        return None
    first = _first_bins(usable)
    weights = _with_role(usable, *WEIGHTS)
    of_groups = _of_groups(found, first, weights)
    usable = [column for column in usable if column not in of_groups]
    if len(usable) < 2 or not (first.runs_as_bins or (len(named) == 1 and len(of_groups) < len(weights))):
        return None
    return _confirmed(table, *_histogram(found, usable, first), first, named)


def declared_intervals(found: Candidates) -> Layout | None:
    """The user chose the columns, or says that they hold intervals."""
    return Layout(_interval_columns(found), {}) if found.chosen or found.shape == "intervals" else None


def strains_side_by_side(found: Candidates) -> Layout | None:
    """As in "control cells, hetN". Only one name speaks of spacings, and that column cannot hold bins."""
    series = [column for column in found.free if not is_numbering(found.table, column)]
    named = _with_role(series, Role.SPACING)
    others = [column for column in series if column.role is Role.UNKNOWN and not column.looks_like_labels]
    if len(named) != 1 or not others or len(others) + 1 < len(series) or found.table.labels:
        return None
    # A histogram has each spacing once, and a spacing in each row.
    could_be_bins = len(set(named[0].values)) == len(found.table.rows)
    if could_be_bins or not names_a_strain(named[0]):
        return None
    return Layout(series, {}) if all(column.header and column.is_whole for column in series) else None


def columns_of_intervals(found: Candidates) -> Layout:
    """An interval in each cell. As the last recogniser, it refuses whatever it cannot explain."""
    table, series = found.table, _interval_columns(found)
    first = series[0]
    if len(series) > 1 and not are_side_by_side(table, series):
        raise table.doubt(
            f"several columns could hold the intervals ({names_of(series)}): choose with "
            f"{option('column', 'NAME')}, or give {option('shape', 'intervals')} for a series a column, "
            f"{option('shape', 'list')} for one series, or {option('shape', 'histogram')}",
            option="column",
        )
    if first.role is Role.COUNT and len(table.columns) > 1:
        raise table.doubt(
            f"{first.name} could count cells in an interval, or intervals in a bin: give "
            f"{option('shape', 'histogram')} or {option('shape', 'intervals')}",
            option="shape",
        )
    is_counter = first.numbers_rows and len(first.values) > 5 and set(first.steps) == {1}
    if is_counter or (first.runs_as_bins and not all(any(column.cells) for column in table.columns)):
        raise table.doubt(
            f"{first.name} only rises, and stands alone: to read it, give {option('shape', 'intervals')}",
            option="shape",
        )
    taken = set(series)
    for column in found.free:
        if column not in taken and not is_explained(table, column, first):
            raise table.doubt(
                f"it is unclear what {column.name} holds beside {first.name}. For its counts, give "
                f"{option('shape', 'histogram')} and {option('column', column.position)}; for intervals, "
                f"{option('column', 'NAME')} for each series",
                option="shape",
            )
    return Layout(series, {})


RECOGNISERS: tuple[Callable[[Candidates], Layout | None], ...] = (
    declared_histogram,
    recognised_histogram,
    declared_intervals,
    strains_side_by_side,
    columns_of_intervals,
)


def names_a_strain(column: DataColumn) -> bool:
    """Whether its name says more than "spacing", so that the columns beside it could be other strains."""
    return not _BARE_NAME.fullmatch(words_of(column.stem))


def _usable(found: Candidates) -> list[DataColumn]:
    return [column for column in found.free if column in found.chosen or column.role not in _NO_SERIES]


def _with_role(columns: list[DataColumn], *roles: Role) -> list[DataColumn]:
    return [column for column in columns if column.role in roles]


def _of_groups(found: Candidates, bins: DataColumn, weights: list[DataColumn]) -> set[DataColumn]:
    """Those columns, named like counts, that describe a row's group and not its bin."""
    return {c for c in weights if c not in found.chosen and tells_of_groups(found.table, c, bins, weights)}


def _first_bins(usable: list[DataColumn]) -> DataColumn:
    """The column that would hold the spacings, if the table were a histogram."""
    named = _with_role(usable, Role.SPACING)
    candidates = named or [column for column in usable if column.role not in WEIGHTS] or usable
    ordered = [column for column in candidates if column.runs_as_bins]
    return next((c for c in ordered if any(map(open_from, c.cells))), (ordered or candidates)[0])


def _histogram(
    found: Candidates, usable: list[DataColumn], first: DataColumn
) -> tuple[Layout, list[DataColumn]]:
    """The layout, and every column that could hold counts."""
    bins = _blocks(found.table, usable, first, any(column.role in WEIGHTS for column in usable))
    if not bins:
        raise found.table.doubt(
            f"there are no counts beside {first.name}: give {option('shape', 'intervals')} to read it alone",
            option="shape",
        )
    series = [column for column in found.chosen if column in bins] or _counts_among(list(bins), first)
    return Layout(series, {column: bins[column] for column in series}), list(bins)


def _confirmed(
    table: DataTable, layout: Layout, counts: list[DataColumn], first: DataColumn, named: list[DataColumn]
) -> Layout | None:
    """The layout of a histogram, unless its supposed bins only number the rows, or may do."""
    if any(column.role is Role.SPACING for column in layout.series):
        raise table.doubt(
            f"{names_of(named)} could each be the spacings: choose the intervals with "
            f"{option('column', 'NAME')}, or give {option('shape', 'histogram')} if the first has the bins",
            option="column",
        )
    bins = layout.bins[layout.series[0]]
    if bins.role is not Role.SPACING and is_index(table, first, counts):
        return None
    if bins.role is not Role.SPACING and not are_counts(table, bins, counts):
        raise table.doubt(
            f"{first.name} rises row by row, so it could be a histogram's spacings, or just number rows "
            f"of intervals: give {option('shape', 'histogram')} or {option('shape', 'intervals')}. If "
            f"each row is a filament's intervals, {option('shape', 'list')} pools them",
            option="shape",
        )
    return layout


def _interval_columns(found: Candidates) -> list[DataColumn]:
    table, free = found.table, found.free
    named = _with_role(free, Role.SPACING)
    unnamed = [c for c in free if c.is_whole and c.role in (Role.UNKNOWN, Role.COUNT)]
    series = named or unnamed or (free if len(table.columns) == 1 else [])
    series = found.chosen or [c for c in series if len(free) == 1 or not is_numbering(table, c)]
    if lengths := [column for column in series or free if column.role is Role.LENGTH]:
        raise table.doubt(f"{lengths[0].name} holds lengths, but a spacing is a number of vegetative cells")
    if not series:
        raise table.doubt(
            f"no column holds whole numbers of cells ({names_of(table.columns)}): name it with "
            f"{option('column', 'NAME')}",
            option="column",
        )
    return series


def _blocks(
    table: DataTable, usable: list[DataColumn], first: DataColumn, has_weights: bool
) -> dict[DataColumn, DataColumn]:
    """Each column of counts with its bins: histograms may stand side by side, each with bins of its own."""
    taken = {column.position for column in table.columns}
    found, bins = {}, first
    for column in usable:
        after_index = not first.header and has_weights
        if _is_twin(column, first) or (
            column is not usable[-1] and _starts_block(column, taken, after_index)
        ):
            bins = column
        elif column.header or column.position > first.position or not column.looks_like_labels:
            found[column] = bins
    is_several = len(set(found.values())) > 1 or (bins is not first and bins is usable[-1])
    if is_several and usable[0].position < first.position:
        raise table.doubt("it is unclear which spacings belong to which counts: put them to their left")
    return found


def _is_twin(column: DataColumn, bins: DataColumn) -> bool:
    return column.cells == bins.cells or (bool(column.header) and key(column.header) == key(bins.header))


def _starts_block(column: DataColumn, taken: set[int], after_index: bool) -> bool:
    """Whether this column holds the bins of another histogram. `taken` are the positions of all columns."""
    by_ones = len(column.steps) > 3 and set(column.steps) == {1}
    is_apart = column.role is Role.SPACING or column.position - 1 not in taken
    return column.runs_as_bins and column.role not in WEIGHTS and (is_apart or after_index or by_ones)


def _counts_among(series: list[DataColumn], bins: DataColumn) -> list[DataColumn]:
    weights = [column for column in series if column.role in WEIGHTS]
    if weights and len(set(bins.values)) < len(bins.values):
        series = weights  # The others tell the stacked histograms apart.
    if len(series) == 2 and {column.role for column in series} == set(WEIGHTS):
        return [column for column in series if column.role is Role.COUNT]
    return series


def _refuse_wide_bins(table: DataTable, chosen: list[DataColumn]) -> None:
    named = [column for column in table.columns if column.role is Role.SPACING]
    for column in named or [column for column in table.columns[:2] if column.role is Role.UNKNOWN]:
        odd = [cell for cell in column.cells if is_text(cell) and re.fullmatch(f"{_RANGE}|{_DATE}", cell)]
        if len(set(odd)) > len(column.cells) / 2 or (named and odd):
            raise table.doubt(
                f"{column.name} has bins that span several spacings, or that a spreadsheet made dates, such "
                f"as {odd[0]!r}. Only the last bin may be wide. If they are no bins, give "
                f"{option('shape', 'intervals')}",
                option="shape",
            )
    if named and not chosen and any(named[0].cells):
        raise table.doubt(
            f"{named[0].name} holds no numbers: if another column has the spacings, give {option('column')}",
            option="column",
        )


def _refuse_nameless(table: DataTable, free: list[DataColumn]) -> None:
    named = [column.position for column in table.columns if column.header]
    nameless = [column for column in free if named and not column.header and column.position > named[0]]
    if not nameless or not table.header:
        return
    row = next(row for row in table.rows if row.cells[nameless[0].position - 1])
    if nameless[0].position < named[-1]:
        reason = (
            f"{names_of(nameless)} have no name, as when replicates stand under one heading: name each, or"
        )
    else:
        reason = (
            f"row {row.number} has more values than the header has names. If commas mark both decimals and "
        )
        reason += "columns, save it with semicolons. If replicates stand under one heading, name each, or"
    raise doubt(
        f"{reason} give {option('column', 'POSITION')} for each. {option('shape', 'list')} pools intervals",
        [table.header, row],
        option="column",
    )
