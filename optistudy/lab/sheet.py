"""A text file or a workbook, as rows of text. Nothing here knows what the cells mean."""

import codecs
import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.files import read_limited
from optistudy.lab.cells import MOST_CELLS, clean, is_value
from optistudy.lab.workbook import read_workbook

LARGEST_FILE = 20_000_000
MOST_ROWS = 500_000
_SAMPLED_LINES = 300
_SPACES = " "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet shows it."""
    cells: list[str]


def read_rows(path: Path, sheet: str | None, encoding: str | None, warn: Warn) -> list[Row]:
    """The rows that hold anything, all of one width."""
    content = read_limited(path, LARGEST_FILE, "spacings: split it, or save a histogram of its counts", "it")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = [Row(*row) for row in enumerate(read_workbook(content, sheet, warn), 1)]
    elif sheet is not None:
        raise InputError("this is a text file, which has no sheets: leave out --sheet")
    else:
        rows = _text_rows(_decode(content, encoding, warn))
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError("the file is empty")
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    width = max(len(row.cells) for row in rows)
    if len(rows) > MOST_ROWS or len(rows) * width > MOST_CELLS:
        raise _too_large(f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
    return [Row(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _too_large(limit: str) -> InputError:
    return InputError(f"this is over the limit of {limit}: split the file, or save a histogram of its counts")


def _decode(content: bytes, encoding: str | None, warn: Warn) -> str:
    name = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if name is None and content.count(0) > len(content) / 4:
        name = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown: try utf-8, cp1252 or shift_jis") from None
    except UnicodeError:
        if name is not None:
            raise InputError(f"this is not {name} text: save it as UTF-8, or give its --encoding") from None
        # Digits and separators are the same in every code page, so a wrong guess can only garble names.
        text = content.decode("cp1252", errors="replace")
        warn("This is not UTF-8, so it was read as Windows-1252. If names look wrong, give --encoding.")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4000])) > 2 + len(text[:4000]) / 20:
        raise InputError("this is neither text nor a workbook: save it as CSV, TSV or xlsx")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _text_rows(text: str) -> list[Row]:
    if text.count("\n") > 2 * MOST_ROWS:
        raise _too_large(f"{MOST_ROWS:,} rows")
    # Emptied, not removed, so that the rows keep their numbers.
    text = re.sub(r"(?m)^(```\w*|\|[-:| ]+\|) *$", "", text)
    if told := re.match(r'(?i)"?sep=(.)"?\n', text):
        return _split(text[told.end() - 1 :], told[1])
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    separator = _separator(lines[-_SAMPLED_LINES:])
    if separator != _SPACES:
        return _split(text, separator)
    return _split_at_spaces(text.split("\n"))


def _separator(lines: list[str]) -> str:
    def cells(line: str, separator: str) -> list[str]:
        parts = _words(line) if separator == _SPACES else line.split(separator)
        return [clean(part.strip(' "')) for part in parts]

    def rows_with_values(separator: str) -> int:
        split = (cells(line, separator) for line in lines)
        return sum(len(row) > 1 and any(map(is_value, row)) for row in split)

    found = {separator: rows_with_values(separator) for separator in ("\t", ";", "|", ",", _SPACES)}
    spaced = [words for line in lines if "\t" not in line and len(words := _words(line)) > 1]
    if sum(all(is_value(w) and w.strip(",") == w for w in words) for words in spaced) > len(lines) / 2:
        return _SPACES  # Any commas are decimal ones.
    common = [separator for separator, count in found.items() if count and count >= len(lines) / 2]
    rare = [separator for separator, count in found.items() if count and separator != _SPACES]
    return (common or rare or ["\t"])[0]


def _words(line: str) -> list[str]:
    line = re.sub(r"([>≥=]) +(?=\d)|(?<=\d) +(?=[%+](?: |$))", lambda match: match[1] or "", line)
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _split_at_spaces(lines: list[str]) -> list[Row]:
    rows = [Row(number, [clean(word) for word in _words(line)]) for number, line in enumerate(lines, 1)]
    width = next(len(row.cells) for row in reversed(rows) if any(map(is_value, row.cells)))
    for row, line in zip(rows, lines, strict=True):
        if row.cells[:1] == ["#"] and len(row.cells) == width + 1:
            del row.cells[0]
        elif len(row.cells) != width and not all(map(is_value, row.cells)):
            # A title, or names with spaces in them.
            row.cells[:] = [clean(part) for part in re.split(r"\s{2,}", line.strip())]
    full = [row for row in rows if sum(map(is_value, row.cells)) > len(row.cells) / 2]
    named = any(len(row.cells) > 1 and not all(map(is_value, row.cells)) for row in rows)
    for row in full if named else ():
        if len(row.cells) != len(full[0].cells):
            raise InputError(
                f"row {row.number} has {len(row.cells)} values and row {full[0].number} has "
                f"{len(full[0].cells)}, and spaces do not show which is missing: save it as CSV or TSV"
            )
    return rows


def _split(text: str, separator: str) -> list[Row]:
    text = re.sub(rf'(?m)" +(?={re.escape(separator)}|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    swallowed = re.compile(rf"\n.*(\d{re.escape(separator)}|{re.escape(separator)}\d)|\n\d+\n")
    rows, number = [], 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed.search, cells)):
                raise csv.Error
            rows.append(Row(number, [clean(cell) for cell in cells]))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f'row {number} has a quotation mark (") that is not closed: remove it') from None
    return rows
