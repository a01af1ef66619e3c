"""A file's times or dates, as hours since the start of the run."""

import re
from datetime import datetime, timedelta

from optistudy.checks import Warn, shown, within
from optistudy.errors import InputError
from optistudy.scales import significant
from optistudy.tables.cells import number
from optistudy.tables.columns import DataColumn
from optistudy.tables.dates import CLOCK, ORDERS, readings, written_date
from optistudy.tables.rows import doubt
from optistudy.tables.series.columns import SeriesColumns
from optistudy.tables.series.header_units import is_scaled
from optistudy.tables.series.keys import SeriesTable
from optistudy.units import quantity

_UNITS = {
    "h": "h|hrs?|hours?",
    "d": "d|days?|daynum|doy",
    "min": "mins?|minutes?",
    "s": "s|secs?|seconds?",
}
_OTHER_UNITS = re.compile(r"(?i)(?<![a-z])(date|datum|week|wk|month|year|yr|ms|msec)s?(?![a-z])")
_SUMMER_TIME = re.compile(r"[A-Z]{1,2}DT|[CEW]EST|BST|MESZ")
_OFFSET = re.compile(r"Z|(?:UTC|GMT)?(?: ?([-+])(\d\d?):?([0-5]\d)?)?")
_SPREADSHEET_DAYS = range(20_000, 70_000)
"""A spreadsheet keeps a date as its days since 1900. These are 1954 to 2091."""


def read_times(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> list[float]:
    cells = columns.times
    if 2 * sum(written_date(cell) is not None for cell in cells) > len(cells):
        dates = _dates(columns, keys)
        start = _start_date(keys.start) if keys.start is not None else min(dates)
        return _in_one_zone([significant((date - start) / timedelta(hours=1)) for date in dates], columns)
    columns.table.refuse_unclear_marks(cells)
    is_serial = re.search(r"(?i)dat(e|um)", columns.time_name) and all(
        int(number(cell) or 0) in _SPREADSHEET_DAYS for cell in cells
    )
    unit = "d" if is_serial else _unit(columns, keys, warn) if any(map(number, cells)) else "h"
    times = []
    for row, cell in zip(columns.table.rows, cells, strict=True):
        with within(f"row {row.number}, {shown(cell)}"):
            times.append(_hours(cell, unit))
    if any(map(CLOCK.fullmatch, cells)) and times != sorted(times):
        raise doubt(
            "times of day start again at midnight: add their dates, or count the hours", columns.table.rows
        )
    with within(f"start = {shown(keys.start)}"):
        first = _hours(str(keys.start), unit) if keys.start is not None else min(times) if is_serial else 0.0
    hours = [significant(time - first) for time in times]
    return _in_one_zone(hours, columns) if is_serial else hours


def _hours(cell: str, unit: str) -> float:
    if clock := CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return 24 * days + hours + minutes / 60 + seconds / 3600
    return quantity(cell if (bare := number(cell)) is None else f"{bare!r} {unit}", "hours")


def _unit(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> str:
    if keys.time_unit is not None:
        return checked_time_unit(keys.time_unit, "time_unit")
    name = columns.time_name
    if in_name := time_unit_in(name):
        return in_name
    if _units_named(name) or is_scaled(name) or _OTHER_UNITS.search(name):
        raise InputError(
            f'the times under {shown(name)} must be dates, or have a time_unit: "s", "min", "h" or "d"'
        )
    warn('its times have no unit, and were read as hours. Give time_unit = "h", or "d" if they are days.')
    return "h"


def checked_time_unit(unit: str, named_by: str) -> str:
    with within(f"{named_by} = {shown(unit)}"):
        if not unit.strip().isalpha():
            raise InputError('write the unit alone: "s", "min", "h" or "d"')
        quantity(f"1 {unit}", "hours")
    return unit


def time_unit_in(name: str) -> str | None:
    """The unit of a column such as "time (h)" or "days", if its name gives just one, without a factor."""
    units = _units_named(name)
    return units[0] if len(units) == 1 and not is_scaled(name) else None


def _units_named(name: str) -> list[str]:
    return [unit for unit, words in _UNITS.items() if re.search(rf"(?i)(?<![a-z'])({words})(?![a-z])", name)]


def _dates(columns: SeriesColumns, keys: SeriesTable) -> list[datetime]:
    written = list(map(written_date, columns.times))
    stated_order = keys.dates
    orders = [ORDERS[stated_order]] if stated_order else list(ORDERS.values())
    pairs = list(zip(columns.table.rows, written, strict=True))
    if unread := [row for row, one in pairs if not (one and any(map(one.read, orders)))]:
        raise doubt(
            f"this is no {stated_order + ' ' if stated_order else ''}date: write it as in 2024-03-31", unread
        )
    column = [one for one in written if one]
    by_order = (
        {stated_order: [date for one in column if (date := one.read(orders[0]))]}
        if stated_order
        else readings(column)
    )
    if len(by_order) == 1:
        return next(iter(by_order.values()))
    unclear = [row for row, one in pairs if one and one.order is None]
    if not by_order:
        raise doubt("some dates have the day first, and some the month: write them as in 2024-03-31", unclear)
    choices = " or ".join(map(shown, by_order))
    raise doubt(f"these dates can be read in more than one way: give dates = {choices}", unclear)


def _in_one_zone(hours: list[float], columns: SeriesColumns) -> list[float]:
    """Allows for a column of time zones. The earliest row's zone is kept."""
    has_clock = any(":" in cell or (number(cell) or 0) % 1 for cell in columns.times)
    if columns.zone is None or not has_clock:
        return hours
    by_zone = _hours_ahead(columns.zone)
    ahead = [by_zone[cell] for cell in columns.zone.cells]
    first = ahead[hours.index(min(hours))]
    return [significant(hour - shift + first) for hour, shift in zip(hours, ahead, strict=True)]


def _hours_ahead(column: DataColumn) -> dict[str, float]:
    """The zones must all be offsets such as UTC+2, or be one zone with its summer time."""
    zones = list(dict.fromkeys(column.cells))
    offsets = {zone: match for zone in zones if zone and (match := _OFFSET.fullmatch(zone))}
    if len(offsets) == len(zones):
        return {
            zone: (-1 if match[1] == "-" else 1) * (int(match[2] or 0) + int(match[3] or 0) / 60)
            for zone, match in offsets.items()
        }
    summer = {zone: float(bool(_SUMMER_TIME.fullmatch(zone))) for zone in zones}
    if len(set(summer.values())) < len(zones):
        listed = ", ".join(zone or "empty" for zone in zones[:5])
        raise InputError(f"{column.name} has several time zones ({listed}): write each as in UTC+2")
    return summer


def _start_date(start: object) -> datetime:
    written = written_date(str(start))
    if not (date := written and written.order and written.read(written.order)):
        raise InputError(f'start = {shown(start)} must be a date, written as in "2024-03-31"')
    return date
