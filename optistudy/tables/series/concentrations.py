"""The cells of a column of concentrations: gaps, codes, detection limits and units."""

import re
from collections.abc import Callable, Mapping

from optistudy.checks import Warn, shown, within
from optistudy.errors import InputError
from optistudy.scales import significant
from optistudy.tables.cells import is_missing, key, number
from optistudy.tables.rows import Row, doubt, rows_text
from optistudy.tables.series.columns import SeriesColumns
from optistudy.tables.series.header_units import unit_in
from optistudy.tables.series.keys import SeriesTable
from optistudy.units import quantity

_BELOW = re.compile(r"^[<≤]=? ?")
_NINES = re.compile(r"-?99+([.,][09]+)?")
_CODE_RATIO = 20
"""A 999 that is this many times any other value is no measurement."""
_BLANK_SHARE = 0.05
"""Subtracting a blank can leave a value under 0, by less than this share of the largest value."""


def read_concentrations(
    columns: SeriesColumns, keys: SeriesTable, convert: Callable[[str], float], warn: Warn
) -> list[float | None]:
    """A concentration for each row, and None where nothing was measured."""
    measured = _measured_cells(columns, keys, warn)
    amounts = {n: _BELOW.sub("", cell, count=1) for n, cell in measured.items()}
    if below := [n for n in measured if _BELOW.match(measured[n])]:
        warn(
            f"below a detection limit ({measured[below[0]]}) in {rows_text(below)}: taken as half the limit."
        )
    if negative := _corrected_below_zero(amounts, keys):
        warn(
            f"under 0 ({amounts[negative[0]]}) in {rows_text(negative)}: "
            "taken for a blank correction, and read as 0."
        )
        amounts |= dict.fromkeys(negative, "0")
    rows = columns.table.rows
    _refuse_codes([row for row in rows if row.number in measured], amounts)
    columns.table.refuse_unclear_marks([amounts.get(row.number, "") for row in rows])
    scale, unit = _unit(columns, keys, warn) if any(map(number, amounts.values())) else (1.0, "uM")
    values = {}
    for n, amount in amounts.items():
        bare = number(amount)
        with within(f"row {n}, {shown(measured[n])}"):
            value = convert(amount if bare is None else f"{bare * scale!r} {unit}")
        values[n] = significant(value / 2) if _BELOW.match(measured[n]) else value
    return [values.get(row.number) for row in rows]


def _corrected_below_zero(amounts: Mapping[int, str], keys: SeriesTable) -> list[int]:
    """The rows whose negative value stands for 0. One such as -1 or -9.9 is more likely a code."""
    numbers = {n: number(cell) or 0.0 for n, cell in amounts.items()}
    least = -_BLANK_SHARE * max(numbers.values(), default=0.0)
    return [
        n
        for n, value in numbers.items()
        if value < 0
        and (keys.negative_as_zero or (value > least and value % 1 and value not in (-9.9, -9.99)))
    ]


def _measured_cells(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> dict[int, str]:
    """The cells that hold a measurement, by row number. A gap not listed in `missing` gives a warning."""
    codes = {key(code) for code in keys.missing}
    cells = {row.number: cell for row, cell in zip(columns.table.rows, columns.values, strict=True)}
    gaps = {n for n, cell in cells.items() if is_missing(cell) or (cell[0] == "-" and _NINES.fullmatch(cell))}
    if undeclared := [n for n in sorted(gaps) if key(cells[n]) not in codes]:
        kinds = ", ".join(list(dict.fromkeys(cells[n] or "empty" for n in undeclared))[:3])
        warn(
            f"no measurement ({kinds}) in {rows_text(undeclared)}. "
            "A straight line joins the rows on either side."
        )
    return {n: cell for n, cell in cells.items() if n not in gaps and key(cell) not in codes}


def _refuse_codes(rows: list[Row], amounts: Mapping[int, str]) -> None:
    def refuse(faulty: list[Row], fault: str, remedy: str = "write the value that it stands for") -> None:
        if faulty:
            cell = shown(amounts[faulty[0].number])
            advice = f"{remedy}, or give missing = [{cell}] to leave it out"
            raise doubt(f"{cell} {fault}: {advice}", faulty)

    numbers = {n: number(cell) or 0.0 for n, cell in amounts.items()}
    others = max((numbers[n] for n, cell in amounts.items() if not _NINES.fullmatch(cell)), default=0.0)
    negative = [row for row in rows if numbers[row.number] < 0]
    refuse(negative, "is negative, which no concentration can be", "set negative_as_zero = true")
    nines = [row for row in rows if _NINES.fullmatch(amounts[row.number]) and numbers[row.number] >= 999]
    refuse([row for row in nines if numbers[row.number] > _CODE_RATIO * others > 0], "looks like a code")
    unread = [row for row in rows if not re.fullmatch(r"\+?[.,]?\d[^%]*", amounts[row.number])]
    refuse(unread, "is no concentration")


def _unit(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> tuple[float, str]:
    """A factor and a unit, as 1e-6 and "M" for a header that says 10^-6 M."""
    name = columns.value_name
    in_name = unit_in(name)
    if keys.unit is None:
        if in_name is None:
            header = f"the header {shown(name)}" if name else "the file"
            raise InputError(f'{header} gives no clear unit: add one such as unit = "uM" or unit = "mg N/L"')
        return in_name
    unit = keys.unit
    with within(f"unit = {shown(unit)}"):
        if re.match(r"\s*[\d.]", unit):
            raise InputError('write the unit alone, such as "uM" or "mg N/L"')
        size = quantity(f"1 {unit}", "concentration")
    if in_name and quantity(f"{in_name[0]!r} {in_name[1]}", "concentration") != size:
        warn(f"the header says {shown(name)}, but the values were read in the unit given, {unit}.")
    return 1.0, unit
