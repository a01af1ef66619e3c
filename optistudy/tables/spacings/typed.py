"""Filaments typed cell by cell, as in VVVHVV."""

import re

from optistudy.tables.cells import is_value, key
from optistudy.tables.names import Role, role
from optistudy.tables.rows import Row, doubt

_FILAMENT = re.compile(r"(?i)[VH]+|[VH]([ -][VH])+")


def has_filaments(rows: list[Row]) -> bool:
    """Whether the rows hold typed filaments, and no column of their intervals to read instead."""
    header = next((row for row in rows if Role.SPACING in map(role, row.cells)), None) if rows[1:] else None
    named = (
        [j for j, name in enumerate(header.cells) if role(name) is Role.SPACING and key(name) != "cells"]
        if header
        else []
    )
    counted = any(is_value(row.cells[j]) for row in rows for j in named)
    shortest = 5 if any(any(map(is_value, row.cells)) for row in rows) else 3
    return not counted and any(
        len(_letters(_parted(row))) >= shortest for row in rows[:50] if row.cells[0][:1] not in ("#", "*")
    )


def as_intervals(rows: list[Row]) -> list[Row]:
    """A header, and a row for each interval with its filament's labels. A filament's ends do not count."""
    rows = [_parted(row) for row in rows if not row.cells[0].startswith(("#", "*"))]
    start = next(index for index, row in enumerate(rows) if any(map(_resembles_filament, row.cells)))
    place = next(j for j, cell in enumerate(rows[start].cells) if _resembles_filament(cell))
    found = []
    for row in rows[start:]:
        pieces = _pieces(row, place)
        labels = ["" if j >= place and cell in pieces else cell for j, cell in enumerate(row.cells)]
        found += [Row(row.number, [*labels, str(len(run))]) for run in _letters(row, place).split("H")[1:-1]]
    if not found:
        raise doubt("no filament has two heterocysts, so there is no spacing", rows[start:])
    number, names = rows[start - 1] if start else (0, [""] * len(rows[0].cells))
    header = Row(number, [*names[:place], "", *names[place + 1 :], "spacing"])
    return [header, *found] if start else found


def _pieces(row: Row, place: int) -> list[str]:
    """The cells that hold the row's filament: one, or one for each letter."""
    pieces = [cell for cell in row.cells[place:] if _resembles_filament(cell)]
    is_spread = all(len(piece) == 1 for piece in pieces) and pieces == [*filter(None, row.cells[place:])]
    if not pieces or not all(map(_FILAMENT.fullmatch, pieces)) or (pieces[1:] and not is_spread):
        raise doubt(f"row {row.number} is not one filament of V and H alone: correct it, or delete it", [row])
    return pieces


def _parted(row: Row) -> Row:
    """A lone "F1: VVHVV" as a label and a filament."""
    if len(row.cells) > 1:
        return row
    label, _, last = row.cells[0].rpartition(" ")
    is_labelled = _resembles_filament(last) and not _resembles_filament(label)
    return Row(row.number, [label.rstrip(":"), last] if is_labelled else ["", *row.cells])


def _resembles_filament(cell: str) -> bool:
    """True even with a mistyped letter, since such a row must be refused and not pass for a title."""
    return sum(letter in "VHvh" for letter in cell) > 0.6 * len(re.sub("[ -]", "", cell))


def _letters(row: Row, start: int = 0) -> str:
    return re.sub("[ -]", "", "".join(filter(_FILAMENT.fullmatch, row.cells[start:]))).upper()
