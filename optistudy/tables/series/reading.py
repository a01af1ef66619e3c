"""A measured series of concentrations. Each assumption gives a warning, and ambiguous input is refused."""

import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from optistudy.checks import Warn, shown
from optistudy.errors import InputError
from optistudy.scales import significant
from optistudy.tables.cells import is_entry, key
from optistudy.tables.columns import DataColumn
from optistudy.tables.names import words_of
from optistudy.tables.reading import read_table
from optistudy.tables.rows import rows_text
from optistudy.tables.series.columns import SeriesColumns, find_columns
from optistudy.tables.series.concentrations import read_concentrations
from optistudy.tables.series.keys import SeriesTable
from optistudy.tables.series.times import read_times

MOST_POINTS = 100_000
_SERIES_NAME = re.compile(
    r"(monitoring |sampling |named )?(site|station|sta|location|lake|river|stream|well|tank|flask|treatment|"
    r"event|layer|characteristic|parameter|param|analyte|variable|determinand|(horizontal|vertical) position)"
    r" ?(id|no|nr|name|code|cd|number|identifier|label)?"
)
"""Names of columns whose values tell series apart."""
_DEPTH_NAME = re.compile(r"((sample|sampling|activity|result) )?(depth|tiefe|z)\b.*")
_QUALITY_NAME = re.compile(r"(?i)qf\b|flag|qual")


def read_series(
    path: Path, keys: SeriesTable, convert: Callable[[str], float], warn: Warn
) -> dict[float, float]:
    """Concentrations by rising hours from 0. `convert` reads one concentration with its unit."""
    columns = find_columns(read_table(path, keys.options(), warn), keys, warn)
    if (count := len(columns.times)) > MOST_POINTS:
        raise InputError(f"it has {count:,} rows, and the limit is {MOST_POINTS:,}: thin it out")
    times = read_times(columns, keys, warn)
    _refuse_mixed_series(columns, keys, times, warn)
    values = read_concentrations(columns, keys, convert, warn)
    numbers = (row.number for row in columns.table.rows)
    points = [(t, value, n) for t, value, n in zip(times, values, numbers, strict=True) if value is not None]
    return _from_the_start(_in_order(points, warn), warn)


def _refuse_mixed_series(columns: SeriesColumns, keys: SeriesTable, times: list[float], warn: Warn) -> None:
    """Refuses a column that tells series apart, and warns of one that might. Other measurements pass."""
    selected = [columns.table.column(name, "where") for name in keys.where or ()]
    measured = [index for index, cell in enumerate(columns.values) if is_entry(cell)]
    table, times = columns.table.with_rows(measured), [times[index] for index in measured]
    used = {column.position for column in (*columns.used, *selected)}
    for column in table.unexplained([c for c in table.columns if c.position in used]) if measured else ():
        first = next(filter(None, column.kinds.values()))
        advice = f"where = {{ {shown(column.header or str(column.position))} = {shown(first)} }}"
        values = ", ".join(cell or "empty" for cell in list(column.kinds.values())[:5])
        if _separates_series(column, times, columns.is_dated):
            raise table.doubt(
                f"{column.name} varies ({values}), so these rows are of several series: keep one with "
                f"{advice}, or give it a list of the values that belong together",
                option="where",
            )
        if _may_separate_series(column):
            warn(
                f"{column.name} varies ({values}), but all rows were read as one series. {advice} keeps some."
            )


def _may_separate_series(column: DataColumn) -> bool:
    """Recurring labels, depths and quality flags may. The USGS's codes of approval do not."""
    name, recurs = words_of(column.header), len(column.kinds) < len(column.cells)
    is_label = recurs and not any(map(is_entry, column.cells)) and not name.endswith(" cd")
    return bool(is_label or _DEPTH_NAME.fullmatch(name) or _QUALITY_NAME.search(column.header))


def _separates_series(column: DataColumn, times: list[float], is_dated: bool) -> bool:
    name = words_of(column.stem)
    if _SERIES_NAME.fullmatch(name):
        return sum(map(bool, column.kinds)) > 1
    goes_back = any(later < earlier for earlier, later in pairwise(times))
    if goes_back and not is_dated and re.fullmatch(r"(year|yr|month) ?\d?", name):
        return True
    # Two of its values share a time. A second measurement differs between repeats too, but hardly recurs.
    shares_times = len(set(zip(times, map(key, column.cells), strict=True))) > len(set(times))
    is_grouping = 2 * len(column.kinds) <= len(column.cells) and not _QUALITY_NAME.search(column.header)
    return shares_times and bool(is_grouping or _DEPTH_NAME.fullmatch(name))


def _in_order(points: list[tuple[float, float, int]], warn: Warn) -> dict[float, float]:
    """Each point is a time, a concentration and the number of its row."""
    if back := [later[2] for earlier, later in pairwise(points) if later[0] < earlier[0]]:
        warn(f"the times go back at {rows_text(back)}, so the rows were sorted. Check for a mistyped time.")
    by_time: dict[float, list[float]] = {}
    repeats = []
    for time, value, row in sorted(points, key=lambda point: point[0]):
        repeats += [row] if time in by_time else []
        by_time.setdefault(time, []).append(value)
    if any(len(set(values)) > 1 for values in by_time.values()):
        warn(
            f"a time is repeated in {rows_text(repeats)}, so its concentrations were averaged. If they are "
            "of different series, keep one with where."
        )
    elif repeats:
        warn(f"left out {rows_text(repeats)}, which only repeat another.")
    if len(by_time) < 2:
        raise InputError("a series needs concentrations at two times or more")
    return {time: significant(fmean(values)) for time, values in by_time.items()}


def _from_the_start(series: dict[float, float], warn: Warn) -> dict[float, float]:
    before = [(time, efn) for time, efn in series.items() if time <= 0]
    if not (after := {time: efn for time, efn in series.items() if time > 0}):
        raise InputError("it has no concentration after the start of the run")
    next_time, next_efn = next(iter(after.items()))
    if not before:
        warn(
            f"its first concentration is {next_time:g} h after the start of the run, and holds until then. "
            "Give start to begin the run at another time."
        )
        return {0.0: next_efn} | after
    time, efn = before[-1]
    return {0.0: significant(efn + (next_efn - efn) * -time / (next_time - time))} | after
