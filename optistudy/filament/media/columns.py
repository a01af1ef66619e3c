"""Finds the times and the concentrations among a file's rows."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from optistudy.checks import Warn, shown
from optistudy.errors import InputError
from optistudy.filament.media.tables import SeriesTable
from optistudy.sheets.cells import MAYBE_THOUSANDS, is_missing, key, number
from optistudy.sheets.dates import written_date
from optistudy.sheets.rows import Row, doubt, rows_text

CLOCK = re.compile(r"(?:(\d+) days?, )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
"""A time of day, or a time since the start as a spreadsheet shows it."""
_AMOUNT = re.compile(r"[<≤>≥]?=? ?[-+]?[.,]?\d")
_UNIT = re.compile(r"(?i)[hds]|hrs?|hours?|days?|min|[mµμun](M|mol|g)\b.*|pp[mb]\b.*")
_TIME_NAME = re.compile(r"(?i)^[th](?![a-z])|(?<![a-z])(time|date|day|hour|hr|minute|elapsed|doy|zeit|datum)")
_NITROGEN_NAME = re.compile(r"(?i)nitr|ammon|urea|conc|(?<![a-z])(no[23x₂₃]|nh[34₃₄]|efn|din|tn|n)(?![a-z])")


@dataclass(frozen=True)
class SeriesColumn:
    name: str
    """With any unit from the row below it, or the column beside it. Empty in a file without a header."""
    cells: list[str]


@dataclass(frozen=True)
class SeriesColumns:
    rows: list[Row]
    times: SeriesColumn
    values: SeriesColumn

    def refuse_unclear_marks(self, cells: Mapping[int, str]) -> None:
        """1,234 is 1.234 only beside other decimal commas, and there 1.234 is not. `cells` are by row."""
        unclear = {n for n, cell in cells.items() if MAYBE_THOUSANDS.fullmatch(cell)}
        has_commas = any("," in cell for n, cell in cells.items() if n not in unclear)
        if rows := [r for r in self.rows if r.number in unclear and ("," in cells[r.number]) != has_commas]:
            raise doubt("this may be a decimal or a thousands mark: save it with decimal points alone", rows)


def find_columns(rows: list[Row], keys: SeriesTable, warn: Warn) -> SeriesColumns:
    rows = [row for row in rows if not row.cells[0].startswith("#") or _is_header(row)]
    data = [row for row in rows if _is_data(row)]
    if len(data) < 2:
        raise doubt("a series needs at least two rows, each with a time or a date and a concentration", rows)
    names = _names(rows, data[0])
    filled = [index for index in range(len(names)) if _mostly(_is_entry, data, index)]
    time = (
        _time_column(names, filled, data)
        if keys.time_column is None
        else _named("time_column", keys.time_column, names)
    )
    clock = _clock_column(time, filled, data)
    others = [index for index in filled if index not in (time, clock)]
    value = (
        _value_column(names, others, data, warn)
        if keys.column is None
        else _named("column", keys.column, names)
    )
    if value == time:
        raise InputError(f"column {time + 1} cannot hold both the times and the concentrations")
    data = _series_rows(rows, data, time, value, warn)
    times = [row.cells[time] if clock is None else f"{row.cells[time]} {row.cells[clock]}" for row in data]
    values = [row.cells[value] for row in data]
    return SeriesColumns(
        data,
        SeriesColumn(_with_unit(names, time, data), times),
        SeriesColumn(_with_unit(names, value, data), values),
    )


def _with_unit(names: list[str], index: int, data: list[Row]) -> str:
    """A column's name, with the unit that the next column may give on every row."""
    if index + 1 == len(names) or not re.fullmatch(r"(?i)(.*units?)?", names[index + 1]):
        return names[index]
    units = {row.cells[index + 1]: row for row in data if _UNIT.fullmatch(row.cells[index + 1])}
    if len(units) > 1:
        raise doubt("the unit changes from row to row: convert them to one", list(units.values()))
    return " ".join([names[index], *units]).strip()


@lru_cache(maxsize=65536)
def _is_date(text: str) -> bool:
    return number(text) is None and written_date(text) is not None


def _is_entry(text: str) -> bool:
    return bool(_AMOUNT.match(text)) or _is_date(text)


def _is_data(row: Row) -> bool:
    return sum(map(_is_entry, row.cells)) >= 2


def _is_header(row: Row) -> bool:
    return sum(bool(cell) and not _is_entry(cell) for cell in row.cells) >= 2 and not _is_data(row)


def _mostly(test: Callable[[str], object], data: list[Row], index: int) -> bool:
    cells = [row.cells[index] for row in data if not is_missing(row.cells[index])]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _names(rows: list[Row], first: Row) -> list[str]:
    """From the last header above the data, or the last two if the second has no name for the times."""
    above = [row for row in rows[: rows.index(first)] if not any(map(_is_entry, row.cells))]
    headers = [row for row in above if _is_header(row)] or above[-1:]
    named = [row for row in headers if any(map(_TIME_NAME.search, row.cells))]
    has_units_row = len(named) > 1 and all(
        len(cell) < 7 for cell in named[-1].cells if _TIME_NAME.search(cell)
    )
    start = named[-2] if has_units_row else (named or headers or [first])[-1]
    parts = [row.cells for row in above if row.number >= start.number and _is_header(start)]
    return [" ".join(filter(None, (cells[index] for cells in parts))) for index in range(len(first.cells))]


def _named(option: str, written: object, names: list[str]) -> int:
    if type(written) is int and 1 <= written <= len(names):
        return written - 1
    exact = [index for index, name in enumerate(names) if key(name) == key(str(written))]
    candidates = exact or [
        index for index, name in enumerate(names) if key(name).startswith(key(str(written)) + " ")
    ]
    if len(candidates) != 1:
        raise InputError(
            f"{option} = {shown(written)} is not one column: use {_listed(names, range(len(names)))}"
        )
    return candidates[0]


def _listed(names: list[str], indices: range | list[int]) -> str:
    return " or ".join(shown(names[index] or index + 1) for index in indices[:12])


def _time_column(names: list[str], filled: list[int], data: list[Row]) -> int:
    dates = [index for index in filled if _mostly(_is_date, data, index)]
    named = [index for index in filled if _TIME_NAME.search(names[index])]
    first = filled[:1] if len(filled) == 2 and not _NITROGEN_NAME.search(names[filled[0]]) else []
    if len(candidates := dates or named or first) != 1:
        raise InputError(
            f"which column has the times? Give time_column = {_listed(names, candidates or filled)}"
        )
    return candidates[0]


def _clock_column(time: int, filled: list[int], data: list[Row]) -> int | None:
    """Loggers keep the time of day apart from the date."""

    def is_clock(cell: str) -> bool:
        return _is_date(f"{data[0].cells[time]} {cell}")

    clocks = (index for index in filled if index != time and _mostly(is_clock, data, index))
    return next(clocks, None) if _is_date(data[0].cells[time]) else None


def _value_column(names: list[str], others: list[int], data: list[Row], warn: Warn) -> int:
    def counts_rows(index: int) -> bool:
        numbers = [number(row.cells[index]) for row in data]
        return index == 0 and not names[index] and numbers[0] in (0, 1) and len(set(numbers)) == len(numbers)

    others = [index for index in others if not counts_rows(index)] or others
    if len(others) == 1:
        return others[0]
    if len(named := [index for index in others if _NITROGEN_NAME.search(names[index])]) != 1:
        every = _listed(names, others or range(len(names)))
        raise InputError(f"which column has the concentrations? Give column = {every}")
    warn(f"of its columns of numbers, {shown(names[named[0]])} was read. Give column to choose another.")
    return named[0]


def _series_rows(rows: list[Row], data: list[Row], time: int, value: int, warn: Warn) -> list[Row]:
    """Those with a time. A value without one is refused among them, and left out above or below them."""
    timed = [row for row in rows if _is_entry(row.cells[time])]
    timed = [row for row in timed if not _is_title(row, time)]
    untimed = [row for row in rows if not _is_entry(row.cells[time]) and _is_entry(row.cells[value])]
    if len(timed) < 2:
        raise doubt(f"column {time + 1} does not hold times or dates", data)
    inside = range(timed[0].number, timed[-1].number)
    if lost := [row for row in untimed if row.number in inside or re.search(r"\d", row.cells[time])]:
        raise doubt("a concentration has no time or date that can be read: mend or remove its row", lost)
    if outside := [row.number for row in untimed if number(row.cells[value]) is not None]:
        warn(f"left out {rows_text(outside)}, with a number but no time.")
    return timed


def _is_title(row: Row, time: int) -> bool:
    """Such as "2024 survey"."""
    return (
        sum(map(bool, row.cells)) == 1 and not _is_date(row.cells[time]) and number(row.cells[time]) is None
    )
