"""Plain tables for the terminal. They are never wrapped or cut, so they survive a pipe."""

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
