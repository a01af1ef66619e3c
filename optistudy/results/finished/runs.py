"""A table of single runs, as the points and the results of each group."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.search.problem import MAX_DIMENSIONS
from optistudy.search.space import Array
from optistudy.tables.cells import is_entry, is_missing, is_text, key, number
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import is_bookkeeping
from optistudy.tables.rows import rows_text
from optistudy.tables.table import DataTable, names_of
from optistudy.wording.options import option, option_with_pair
from optistudy.wording.text import plural

MOST_GROUPS = 1000
_MOST_LEVELS = 50
"""A column with more distinct numbers than this is taken for another result, even if they recur."""
Names = str | Sequence[str] | None
"""Columns, as a list or as text such as "x,y"."""


@dataclass(frozen=True, kw_only=True)
class Question:
    """What the user asks of a table. Each field is the flag and the Python argument of that name."""

    over: Names
    maximize: str | None = None
    minimize: str | None = None
    by: Names = None
    ignore: Names = None
    whole: Names = None
    log: Names = None
    tolerance: Mapping[str, object] | None = None
    next: int | None = None


class RunGroup(NamedTuple):
    labels: dict[str, object]
    """Its value in each column of `by`."""
    points: Array
    """(runs, parameters) in the parameters' own units."""
    results: Array
    """(runs,) the objective."""


@dataclass(frozen=True)
class Runs:
    """The columns that the question names, by the names that the answer gives them, and the groups."""

    table: DataTable
    parameters: dict[str, DataColumn]
    objective: str
    by: list[str]
    groups: list[RunGroup]

    def parameters_named(self, written: object, named_by: str) -> list[str]:
        """The parameters that an option names, in any of the ways in which a column can be named."""
        names = {column: name for name, column in self.parameters.items()}
        columns = self.table.columns_named(written, named_by)
        if others := [column for column in columns if column not in names]:
            raise InputError(
                f"{option(named_by)}: {others[0].name} is not one of the parameters in {option('over')}",
                option=named_by,
            )
        return [names[column] for column in columns]


def read_runs(table: DataTable, question: Question, selected: Sequence[DataColumn], warn: Warn) -> Runs:
    """`selected` are the columns by which `where` chose the table's rows."""
    direction = "minimize" if question.maximize is None else "maximize"
    parameters, by = _named(table, question.over, "over"), _named(table, question.by, "by")
    objective = _named(table, getattr(question, direction), direction)
    _check_parts(parameters, objective, by, direction)
    used = [*parameters.values(), *objective.values()]
    values = np.column_stack([table.numbers(column) for column in used])  # (rows, parameters + 1)
    is_complete = ~np.isnan(values).any(axis=1)
    for column, gaps in zip(used, np.isnan(values).T, strict=True):
        if gaps.all():
            raise InputError(f"{column.name} has no value in any row")
        if gaps.any():
            numbers = [table.rows[index].number for index in np.flatnonzero(gaps)]
            warn(f"Left out {rows_text(numbers)}, where {column.name} has no value.")

    members = _members(table, by)
    complete = [[index for index in indices if is_complete[index]] for indices in members.values()]
    named = [*used, *by.values(), *table.columns_named(question.ignore, "ignore")]
    _check_other_columns(table, [*named, *selected], complete, warn)
    _check_letter_case([column for column in table.columns if column not in named], complete)
    groups = [
        RunGroup(dict(zip(by, labels, strict=True)), values[indices, :-1], values[indices, -1])
        for labels, indices in zip(members, complete, strict=True)
    ]
    return Runs(table, parameters, next(iter(objective)), list(by), groups)


def _named(table: DataTable, written: object, named_by: str) -> dict[str, DataColumn]:
    """A column keeps the name by which the user asked for it, unless that was its position."""
    columns = {name: table.column(name, named_by) for name in table.split_names(written)}
    return {column.name if name == str(column.position) else name: column for name, column in columns.items()}


def _check_parts(
    parameters: dict[str, DataColumn],
    objective: dict[str, DataColumn],
    by: dict[str, DataColumn],
    direction: str,
) -> None:
    if len(objective) != 1:
        raise InputError(f"{option(direction)} takes one column", option=direction)
    if not 1 <= len(parameters) <= MAX_DIMENSIONS:
        advice = (
            f": hold the others at one value with {option('where')}, estimate for each of their values with "
            f"{option('by')}, or average over them with {option('ignore')}"
        )
        raise InputError(
            f"{option('over')} takes 1 to {MAX_DIMENSIONS} parameters, not {len(parameters)}"
            + (advice if parameters else ""),
            option="over",
        )
    columns = [*parameters.values(), *objective.values(), *by.values()]
    if twice := [column for column in columns if columns.count(column) > 1]:
        raise InputError(f"{twice[0].name} is named twice: a column is a parameter, the objective or a group")
    for column in parameters.values():
        if not any(map(is_entry, column.cells)) and not all(map(is_missing, column.cells)):
            raise InputError(
                f"{column.name} holds text, and {option('over')} takes numbers: "
                f"{option('by', column.name)} gives an optimum for each of its values",
                option="over",
            )


def _members(table: DataTable, by: dict[str, DataColumn]) -> dict[tuple[object, ...], list[int]]:
    """Each group's labels and the indices of its rows. Case counts, since Aa and AA are two genotypes."""
    labels = [_labels(column) for column in by.values()]
    members: dict[tuple[object, ...], list[int]] = {}
    for index in range(len(table.rows)):
        members.setdefault(tuple(column[index] for column in labels), []).append(index)
    if len(members) > MOST_GROUPS:
        raise InputError(
            f"{option('by')} makes {len(members):,} groups, and the limit is {MOST_GROUPS:,}: "
            f"keep some with {option('where')}",
            option="by",
        )
    return members


def _labels(column: DataColumn) -> list[object]:
    """Its cells as numbers if they are all different numbers, unlike 1.1 and 1.10, and otherwise as text.

    An empty cell is None.
    """
    numbers = {cell: value for cell in set(column.cells) if (value := number(cell)) is not None}
    has_text = any(cell and (cell not in numbers or cell.endswith("%")) for cell in column.cells)
    if has_text or len(set(numbers.values())) < len(numbers):
        return [cell or None for cell in column.cells]
    if all(value.is_integer() and abs(value) < 2**53 for value in numbers.values()):
        return [int(numbers[cell]) if cell else None for cell in column.cells]
    return [numbers.get(cell) for cell in column.cells]


def _check_other_columns(
    table: DataTable, settled: list[DataColumn], groups: list[list[int]], warn: Warn
) -> None:
    """Refuses a column that varies within a group like a setting, and warns of one that varies like a result.

    A setting is told from a result by its values, which recur. It is refused because runs with different
    settings may have different optima. `settled` are the columns that the user's options account for.
    """
    results = []
    for column in table.unexplained(settled):
        kinds = [{key(column.cells[index]) for index in indices} for indices in groups]
        if (most := max(map(len, kinds))) < 2:
            continue
        recurs = 2 * sum(map(len, kinds)) <= sum(map(len, groups))
        if recurs and not (column.is_numeric and most > _MOST_LEVELS):
            raise _unnamed_setting(column)
        results.append(column)
    if results:
        warn(
            f"{names_of(results)} {plural(len(results), 'varies', 'vary')} too, and "
            f"{plural(len(results), 'was', 'were')} not used. Add any setting of the runs to "
            f"{option('over')}, and list other results in {option('ignore')}."
        )


def _check_letter_case(columns: list[DataColumn], groups: list[list[int]]) -> None:
    """Refuses a column that passes for constant, or for one value of `where`, only if case is ignored."""
    for column, indices in itertools.product(columns, groups):
        spellings = list(filter(is_text, dict.fromkeys(column.cells[index] for index in indices)))
        if len(spellings) > 1 and len(set(map(key, spellings))) == 1 and not is_bookkeeping(column.header):
            name = column.header or str(column.position)
            raise InputError(
                f"{column.name} has the spellings {', '.join(spellings[:5])}, which may be different things: "
                f"give {option('by', name)} to keep them apart, or {option('ignore', name)} to pool them",
                option="by",
            )


def _unnamed_setting(column: DataColumn) -> InputError:
    name = column.header or str(column.position)
    kinds = [cell or "empty" for cell in column.kinds.values()]
    as_parameter = f"add it to {option('over')}, " if column.is_numeric else ""
    return InputError(
        f"{column.name} varies ({', '.join(kinds[:5])}{', ...' if kinds[5:] else ''}), so these runs may "
        f"have different optima: {as_parameter}give {option('by', name)} for an optimum for each value, "
        f"{option_with_pair('where')} to keep one, or {option('ignore', name)} to pool them",
        option="by",
    )
