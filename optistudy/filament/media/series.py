"""Read a measured medium from a file. Each assumption gives a warning, and ambiguous input is refused."""

import itertools
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from optistudy.checks import Warn, shown, within
from optistudy.errors import InputError
from optistudy.filament.media.columns import SeriesColumns, find_columns
from optistudy.filament.media.medium import Medium, read_concentration
from optistudy.filament.media.tables import SeriesTable
from optistudy.filament.media.times import read_times
from optistudy.scales import significant
from optistudy.sheets.cells import is_missing, key, number
from optistudy.sheets.rows import Row, doubt, read_rows, rows_text
from optistudy.units import quantity
from optistudy.wording.options import spelled_as

MOST_POINTS = 100_000
_BELOW = re.compile(r"^[<≤]=? ?")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([,. '’])\d{3})+)((?!\2)[.,]\d+)")
_NINES = re.compile(r"-?99+([.,][09]+)?")
_CODE_RATIO = 20
"""A 999 that is this many times any other value is no measurement."""


def read_series(path: Path, keys: SeriesTable, warn: Warn) -> Medium:
    columns = find_columns(_rows(path, keys, warn), keys, warn)
    if len(columns.rows) > MOST_POINTS:
        raise InputError(f"it has {len(columns.rows):,} rows, and the limit is {MOST_POINTS:,}: thin it out")
    points = zip(
        read_times(columns, keys, warn), _concentrations(columns, keys, warn), columns.rows, strict=True
    )
    series = _in_order([(time, efn, row) for time, efn, row in points if efn is not None], warn)
    series = _from_the_start(series, warn)
    return Medium(tuple(series), tuple(series.values()), linear=True)


def _rows(path: Path, keys: SeriesTable, warn: Warn) -> list[Row]:
    with spelled_as("key"):
        return read_rows(path, keys.sheet, keys.encoding, warn)


def _concentrations(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> list[float | None]:
    """In m⁻³, and None where nothing was measured."""
    measured = _measured_cells(columns, keys, warn)
    amounts = {n: _ungrouped(_BELOW.sub("", cell, count=1)) for n, cell in measured.items()}
    if below := [n for n in measured if _BELOW.match(measured[n])]:
        warn(
            f"below a detection limit ({measured[below[0]]}) in {rows_text(below)}: taken as half the limit."
        )
    rows = [row for row in columns.rows if row.number in measured]
    _refuse_codes(rows, amounts)
    columns.refuse_unclear_marks(amounts)
    unit = _unit(columns, keys, warn) if any(number(cell) for cell in amounts.values()) else "uM"
    values = {}
    for row in rows:
        bare = number(amounts[row.number])
        with within(f"row {row.number}, {shown(measured[row.number])}"):
            value = read_concentration(amounts[row.number] if bare is None else f"{bare!r} {unit}")
        values[row.number] = significant(value / 2) if _BELOW.match(measured[row.number]) else value
    return [values.get(row.number) for row in columns.rows]


def _measured_cells(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> dict[int, str]:
    """The cells that hold a measurement, by row number. A gap not listed in `missing` gives a warning."""
    codes = {key(code) for code in keys.missing}
    cells = {row.number: cell for row, cell in zip(columns.rows, columns.values.cells, strict=True)}
    gaps = {n for n, cell in cells.items() if is_missing(cell) or (cell[0] == "-" and _NINES.fullmatch(cell))}
    if undeclared := [n for n in sorted(gaps) if key(cells[n]) not in codes]:
        kinds = ", ".join(list(dict.fromkeys(cells[n] or "empty" for n in undeclared))[:3])
        warn(
            f"no measurement ({kinds}) in {rows_text(undeclared)}. "
            "A straight line joins the rows on either side."
        )
    return {n: cell for n, cell in cells.items() if n not in gaps and key(cell) not in codes}


def _ungrouped(cell: str) -> str:
    """Beside a decimal mark, as in 1,250.5, a thousands mark is clear."""
    match = _GROUPED.fullmatch(cell)
    return match[1].replace(match[2], "") + match[3] if match else cell


def _refuse_codes(rows: list[Row], amounts: Mapping[int, str]) -> None:
    def refuse(faulty: list[Row], fault: str) -> None:
        if faulty:
            cell = shown(amounts[faulty[0].number])
            advice = f"write the value that it stands for, or give missing = [{cell}] to leave it out"
            raise doubt(f"{cell} {fault}: {advice}", faulty)

    numbers = {n: number(cell) or 0.0 for n, cell in amounts.items()}
    others = max((numbers[n] for n, cell in amounts.items() if not _NINES.fullmatch(cell)), default=0.0)
    refuse([row for row in rows if numbers[row.number] < 0], "is negative, which no concentration can be")
    nines = [row for row in rows if _NINES.fullmatch(amounts[row.number]) and numbers[row.number] >= 999]
    refuse([row for row in nines if numbers[row.number] > _CODE_RATIO * others > 0], "looks like a code")
    unread = [row for row in rows if not re.fullmatch(r"\+?[.,]?\d[^%]*", amounts[row.number])]
    refuse(unread, "is no concentration")


def _unit(columns: SeriesColumns, keys: SeriesTable, warn: Warn) -> str:
    name = columns.values.name
    in_name = _unit_in(name)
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
    if in_name and quantity(f"1 {in_name}", "concentration") != size:
        warn(f"the header says {shown(name)}, but the values were read in the unit given, {unit}.")
    return unit


def _unit_in(name: str) -> str | None:
    """Of "nitrate (mg N/L)", "efn_uM" or "NO3-N, mg/L". A mass must say what is weighed: see `units`."""
    words = re.sub(r"[()\[\],_]| in | / ", " ", name).split()
    for cut in range(len(words)):
        substance, unit = " ".join(words[:cut]), " ".join(words[cut:])
        # "nitrate (mg/L)" may well be of its nitrogen, so only "nitrate-N" or a molarity counts.
        says_enough = substance.endswith("N") or re.search("M|mol", unit)
        for candidate in ([f"{unit} {substance}"] if says_enough else []) + [unit]:
            with suppress(InputError):
                if not unit[0].isdigit() and quantity(f"1 {candidate}", "concentration"):
                    return candidate
    return None


def _in_order(points: list[tuple[float, float, Row]], warn: Warn) -> dict[float, float]:
    if back := [b[2].number for a, b in itertools.pairwise(points) if b[0] < a[0]]:
        warn(f"the times go back at {rows_text(back)}, so the rows were sorted. Check for a mistyped time.")
    points = sorted(points, key=lambda point: point[0])
    repeats = [(a, b) for a, b in itertools.pairwise(points) if a[0] == b[0]]
    if clash := next(([a[2], b[2]] for a, b in repeats if a[1] != b[1]), None):
        raise doubt("one time has two concentrations: keep one row for each time, such as their mean", clash)
    if repeats:
        warn(f"left out {rows_text([b[2].number for _, b in repeats])}, which only repeat another.")
    if len(series := {time: efn for time, efn, _ in points}) < 2:
        raise InputError("a series needs concentrations at two times or more")
    return series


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
