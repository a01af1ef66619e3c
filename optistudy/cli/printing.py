"""Reports, tables and warnings on the terminal. Lines are never wrapped or cut, so they survive a pipe."""

import sys
import unicodedata
from collections.abc import Sequence

from optistudy.wording.report import Facts, Listing, Text

_STYLES = {"finding": "bold", "heading": "bold underline", "command": "cyan", "warning": "yellow"}
"""The rich style of each role of `Text`. Styles are used only on a terminal."""


def printable(text: str) -> str:
    """Escapes control characters, so that a user's text cannot move the cursor or change the colours."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def note(message: str) -> None:
    print(f"Note: {printable(message)}", file=sys.stderr)


def print_report(report: Sequence[Text | Facts | Listing]) -> None:
    """Prints warnings to stderr, and the rest to stdout. A blank line sets off each heading and table."""
    previous: Text | Facts | Listing | None = None
    for part in report:
        if isinstance(part, Text) and part.role == "warning":
            sys.stdout.flush()  # This keeps the order where both streams go to one place.
            print(_styled(f"Warning: {part.text}", _STYLES["warning"], stderr=True), file=sys.stderr)
            continue
        if previous is not None and _needs_blank_line(previous, part):
            print()
        _print_part(part)
        previous = part


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Columns that are empty in every row are left out."""
    kept = [index for index in range(len(header)) if not rows or any(row[index] for row in rows)]
    first, *others = _aligned([[line[index] for index in kept] for line in (header, *rows)])
    print(_styled(first, "bold"), *others, sep="\n")


def _needs_blank_line(previous: Text | Facts | Listing, part: Text | Facts | Listing) -> bool:
    if isinstance(previous, Text) and previous.role == "heading":
        return False
    return isinstance(previous, Listing) or isinstance(part, Listing) or _is_heading(part)


def _is_heading(part: Text | Facts) -> bool:
    return isinstance(part, Text) and part.role == "heading"


def _print_part(part: Text | Facts | Listing) -> None:
    if isinstance(part, Text):
        indent = "  " if part.role == "command" else ""
        print(indent + _styled(part.text, _STYLES.get(part.role, "")))
    elif isinstance(part, Facts):
        for line in _aligned(part.items):
            print(line)
    else:
        if part.title:
            print(_styled(part.title, "bold"))
        rows = [[cell if isinstance(cell, str) else cell.text for cell in row] for row in part.rows]
        print_table(part.header, rows)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """One line for each row, with the cells padded to the width that they take on a terminal."""
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in cells]


def _styled(text: str, style: str, stderr: bool = False) -> str:
    """The text with the escape codes of a style. Nothing in the text is read as markup."""
    if not style or not (sys.stderr if stderr else sys.stdout).isatty():
        return printable(text)
    from rich.console import Console

    console = Console(stderr=stderr)
    with console.capture() as capture:
        console.out(printable(text), style=style, highlight=False, end="")
    return capture.get()
