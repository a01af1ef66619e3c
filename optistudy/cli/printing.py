"""Plain tables for the terminal. They are never wrapped or cut, so they survive a pipe."""

import math
import sys
import unicodedata
from collections.abc import Sequence


def printable(text: str) -> str:
    """A user's text must not move the cursor or change the terminal's colours."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Columns that are empty in every row are left out."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    kept = [index for index in range(len(header)) if not rows or any(row[index] for row in rows)]
    widths = {index: max(len(line[index]) for line in lines) for index in kept}
    for line in lines:
        print("  ".join(line[index].ljust(widths[index]) for index in kept).rstrip())


def rounded(value: float, uncertainty: float | None) -> str:
    """To the digits that `uncertainty` leaves meaningful."""
    if isinstance(value, int):
        return str(value)
    if not uncertainty or not math.isfinite(uncertainty):
        return f"{value:.6g}"
    places = 1 - math.floor(math.log10(uncertainty))
    if -3 <= places <= 8:
        return f"{round(value, places):.{max(places, 0)}f}"
    digits = places + 1 + math.floor(math.log10(abs(value))) if value else 1
    return f"{value:.{min(max(digits, 1), 12)}g}"


def with_interval(value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return ""
    if low is None or high is None or low == high:
        return rounded(value, None)
    half = (high - low) / 2
    return f"{rounded(value, half)} [{rounded(low, half)}, {rounded(high, half)}]"
