"""Finds the times and the concentrations among a table's columns, and the columns that qualify them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from optistudy.checks import Warn, shown
from optistudy.errors import InputError
from optistudy.tables.cells import is_date, is_entry, is_missing, key, number
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import is_physical_unit, words_of
from optistudy.tables.reading import is_title
from optistudy.tables.rows import doubt, rows_text
from optistudy.tables.series.header_units import unit_in
from optistudy.tables.series.keys import SeriesTable
from optistudy.tables.table import DataTable

_TIME_UNIT = re.compile(r"(?i)[hds]|hrs?|hours?|days?|min")
_TIME_NAME = re.compile(
    r"(?i)^[th](?![a-z])|date$|(?<![a-z])(time|date|day|hour|hr|minute|elapsed|doy|zeit|datum)"
)
_NITROGEN_NAME = re.compile(r"(?i)nitr|ammon|urea|conc|(?<![a-z])(no[23x₂₃]|nh[34₃₄]|efn|din|tn|n)(?![a-z])")
_ZONE_NAME = re.compile(r"tz( cd)?|.*time ?zone.*")
_LIMIT_NAME = re.compile(r"(?!.*(unit|type)).*(limit|\b(lod|loq|mdl|dl|rl)\b).*")
_FLAG_WORDS = re.compile(r"remark|rmk|flag|qual|condition|comment|censor|\b(cd|code|sign|notes?)\b")
_BELOW_MARK = re.compile(
    r"[<≤]=? ?(lo[dq]|m?dl|rl)?|u|n\.?d|bdl|bql|no[nt][- ]?detect.*|less than.*|.*below .*(limit|detection).*"
)
_ABOVE_MARK = re.compile(r"[>≥]=?|greater than.*|.*above .*limit.*")
_BELOW_NAME = re.compile(r".*(below|censored|\bbdl|non ?detect|<).*")
"""The name of a column that says yes or no."""


@dataclass(frozen=True)
class SeriesColumns:
    table: DataTable
    """The rows that have a time."""
    times: list[str]
    values: list[str]
    """With "<" before each detection limit, wherever the file marks it."""
    time_name: str
    value_name: str
    """Both names include any unit from the row below them, or the column beside them."""
    zone: DataColumn | None
    used: list[DataColumn]

    @property
    def is_dated(self) -> bool:
        return is_date(self.times[0])


def find_columns(table: DataTable, keys: SeriesTable, warn: Warn) -> SeriesColumns:
    if len(table.rows) < 2 or len(table.columns) < 2:
        raise table.doubt("a series needs at least two rows, each with a time or a date and a concentration")
    filled = [column for column in table.columns if _mostly(is_entry, column)]
    time = _time_column(filled) if keys.time_column is None else table.column(keys.time_column, "time_column")
    clock = _clock_column(time, filled)
    if keys.column is None:
        selected = [table.column(name, "where") for name in keys.where or ()]
        value = _value_column(table, [c for c in filled if c not in (time, clock, *selected)], warn)
    else:
        value = table.column(keys.column, "column")
    if value is time:
        raise InputError(f"column {time.position} cannot hold both the times and the concentrations")
    timed = table.with_rows(_timed_rows(table, time, value, warn))
    same = dict(zip(table.columns, timed.columns, strict=True))
    return _qualified(timed, same[time], same[clock] if clock else None, same[value], keys)


def _qualified(
    table: DataTable, time: DataColumn, clock: DataColumn | None, value: DataColumn, keys: SeriesTable
) -> SeriesColumns:
    """Joins to the times their times of day, and to the values their flags and units."""
    times = (
        time.cells
        if clock is None
        else [f"{a} {b}".strip() for a, b in zip(time.cells, clock.cells, strict=True)]
    )
    zone = next((column for column in table.columns if _ZONE_NAME.fullmatch(words_of(column.header))), None)
    flags = _flag_columns(table, value, keys)
    limits = [c for c in table.columns if c is not value and _LIMIT_NAME.fullmatch(words_of(c.header))]
    limits = [c for c in limits if _mostly(is_entry, c) and _is_about(c, value, table) is not False]
    values, units = _values_and_units(table, value, flags, limits)
    time_units = _units(table, time, [True] * len(times), _TIME_UNIT.fullmatch)
    used = [time, value, *flags, *limits, *filter(None, [clock, zone])]
    used += [column for column in table.columns if "unit" in key(column.header)]
    time_name, value_name = _with_unit(table, time, time_units), _with_unit(table, value, units)
    return SeriesColumns(table, times, values, time_name, value_name, zone, used)


def _values_and_units(
    table: DataTable, value: DataColumn, flags: list[DataColumn], limits: list[DataColumn]
) -> tuple[list[str], dict[str, int]]:
    values, limit = value.cells, limits[0] if len(limits) == 1 else None
    for flag in flags:
        values = [
            _flagged(cell, _mark(flag, i), limit.cells[i] if limit else "") for i, cell in enumerate(values)
        ]
    from_limit = [
        is_missing(before) and not is_missing(cell) for before, cell in zip(value.cells, values, strict=True)
    ]
    units = _units(table, value, list(map(is_entry, value.cells)), is_physical_unit)
    if limit and any(from_limit):
        units = _units(table, limit, from_limit, is_physical_unit) | units
    return values, units


def _mostly(test: Callable[[str], object], column: DataColumn) -> bool:
    cells = [cell for cell in column.cells if not is_missing(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _choices(columns: list[DataColumn]) -> str:
    return " or ".join(shown(column.full_name or column.position) for column in columns[:12])


def _time_column(filled: list[DataColumn]) -> DataColumn:
    dates = [column for column in filled if _mostly(is_date, column)]
    named = [column for column in filled if _TIME_NAME.search(column.full_name)]
    first = filled[:1] if len(filled) == 2 and not _NITROGEN_NAME.search(filled[0].full_name) else []
    if len(candidates := dates or named or first) != 1:
        choices = _choices(candidates or filled) or "NAME"
        raise InputError(f"which column has the times? Give time_column = {choices}", option="time_column")
    return candidates[0]


def _clock_column(time: DataColumn, filled: list[DataColumn]) -> DataColumn | None:
    """Loggers keep the time of day apart from the date."""
    day = next(filter(is_date, time.cells), None)
    clocks = (c for c in filled if c is not time and _mostly(lambda cell: is_date(f"{day} {cell}"), c))
    return next(clocks, None) if day else None


def _value_column(table: DataTable, others: list[DataColumn], warn: Warn) -> DataColumn:
    def counts_rows(column: DataColumn) -> bool:
        is_unnamed_first = column.position == 1 and not column.header
        return is_unnamed_first and column.values[:1] in ([0], [1]) and len(column.kinds) == len(column.cells)

    others = [column for column in others if column is not table.index and not counts_rows(column)] or others
    if len(others) == 1:
        return others[0]
    named = [
        c for c in others if _NITROGEN_NAME.search(c.full_name) and not _FLAG_WORDS.search(key(c.header))
    ]
    if len(named) != 1:
        choices = _choices(named or others or table.columns)
        raise InputError(f"which column has the concentrations? Give column = {choices}", option="column")
    warn(f"of its columns of numbers, {shown(named[0].full_name)} was read. Give column to choose another.")
    return named[0]


def _timed_rows(table: DataTable, time: DataColumn, value: DataColumn, warn: Warn) -> list[int]:
    """Those with a time. A value without one is refused among them, and left out above or below them."""
    timed = [i for i, row in enumerate(table.rows) if is_entry(time.cells[i]) and not is_title(row)]
    if len(timed) < 2:
        raise table.doubt(f"{time.name} does not hold times or dates")
    untimed = [i for i, cell in enumerate(value.cells) if is_entry(cell) and not is_entry(time.cells[i])]
    if lost := [
        table.rows[i] for i in untimed if timed[0] < i < timed[-1] or re.search(r"\d", time.cells[i])
    ]:
        raise doubt("a concentration has no time or date that can be read: mend or remove its row", lost)
    if untimed:
        warn(f"left out {rows_text([table.rows[i].number for i in untimed])}, with a number but no time.")
    return timed


def _units(
    table: DataTable, column: DataColumn, counted: list[bool], is_unit: Callable[[str], object]
) -> dict[str, int]:
    """The units that the next column, or one called "unit", gives in the counted rows, with a row of each."""
    beside = [c for c in table.columns if c.position == column.position + 1]
    beside = [c for c in beside if not c.header or "unit" in key(c.header)]
    beside = beside or [c for c in table.columns if re.fullmatch("units?", key(c.header))]
    cells = beside[0].cells if beside else []
    # Beside known units, any other text is a unit too, which must not pass for the same.
    has_units = any(map(is_unit, cells))
    return {cell: i for i, cell in enumerate(cells) if has_units and counted[i] and not is_missing(cell)}


def _with_unit(table: DataTable, column: DataColumn, units: dict[str, int]) -> str:
    if len(set(map(key, units))) > 1:
        rows = [table.rows[index] for index in units.values()]
        raise doubt("the unit changes from row to row: convert them to one, or keep some with where", rows)
    return " ".join([column.full_name, *list(units)[:1]]).strip()


def _mark(flag: DataColumn, index: int) -> str:
    """What a flag says of its row's value: "<", ">" or nothing."""
    cell = key(flag.cells[index])
    is_yes = cell in ("true", "yes", "y", "x", "1.0") and _BELOW_NAME.fullmatch(words_of(flag.header))
    return "<" if is_yes or _BELOW_MARK.fullmatch(cell) else ">" if _ABOVE_MARK.fullmatch(cell) else ""


def _flagged(cell: str, mark: str, limit: str) -> str:
    """A flagged value is the limit itself, unless it is empty or 0 and another column gives the limit."""
    if not mark or cell[:1] in ("<", "≤", ">", "≥"):
        return cell
    if (is_missing(cell) or number(cell) == 0) and is_entry(limit):
        return mark + limit.lstrip("<")
    return cell if is_missing(cell) or cell.startswith("-") else mark + cell


def _flag_columns(table: DataTable, value: DataColumn, keys: SeriesTable) -> list[DataColumn]:
    """The columns that mark some of these values as beyond a detection limit."""
    if keys.flag_column is not None:
        return [] if keys.flag_column == "none" else [table.column(keys.flag_column, "flag_column")]

    def holds_flags(column: DataColumn) -> bool:
        name = words_of(column.header)
        is_named = not name or _FLAG_WORDS.search(name) or _BELOW_NAME.fullmatch(name)
        is_marked = (is_named or {"<", ">"} & column.kinds.keys()) and column is not value
        return bool(is_marked) and any(_mark(column, index) for index in range(len(column.cells)))

    verdicts = {column: _is_about(column, value, table) for column in table.columns if holds_flags(column)}
    if unclear := [column for column, verdict in verdicts.items() if verdict is None]:
        raise table.doubt(
            f"{unclear[0].name} marks detection limits, but of which column? If of {value.name}, give "
            f'flag_column = {unclear[0].position}, and otherwise flag_column = "none"',
            option="flag_column",
        )
    return [column for column, verdict in verdicts.items() if verdict]


def _is_about(column: DataColumn, value: DataColumn, table: DataTable) -> bool | None:
    """Whether a column of flags or limits belongs to `value`, or to another substance. None if unclear."""
    if _is_named_after(column, value):
        return True
    others = [c for c in table.columns if c not in (value, column) and any(map(number, c.cells))]
    others = [c for c in others if not _LIMIT_NAME.fullmatch(words_of(c.header))]
    if any(_is_named_after(column, other) for other in others if not key(other.header).startswith("result")):
        return False
    rivals = list(filter(_is_substance, others))
    neighbours = [c for c in (value, *rivals) if abs(c.position - column.position) == 1]
    if not rivals or neighbours == [value]:
        return True
    return False if neighbours and value not in neighbours else None


def _is_named_after(column: DataColumn, measured: DataColumn) -> bool:
    """NO3_flag is named after NO3-N (mg/L), and the USGS's r00631 after p00631."""
    stem = re.match(r"p(\d{5})|\d+_\d+|[^\W_]+", key(measured.header).lstrip("[("))
    name = re.sub(r"^flag|flag$", " ", key(column.header))
    return bool(stem and re.search(rf"(?<![^\W_])r?{stem[1] or stem[0]}(?![^\W_])", name))


def _is_substance(column: DataColumn) -> bool:
    return bool(
        _NITROGEN_NAME.search(column.header) or unit_in(column.full_name) or "/l" in key(column.full_name)
    )
