"""A text file, as lines of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.tables.cells import clean, is_value
from optistudy.wording.options import option

Line = tuple[int, list[str]]
_WINDOWS = "Windows-1252"
_ENCODINGS = f"utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be {_WINDOWS}".split()
"""A table has too few letters to tell code pages apart. They share their digits, so only names can suffer."""
_SEPARATORS, _SPACES = "\t;|,", " "
_SAMPLED_LINES = 300
_BLOCK_COMMENT = re.compile(r'(?sm)\A\s*"?/\*.*?\*/[ \t,;"]*$')
"""As at the top of a file from PANGAEA."""
_MARKDOWN_RULE = re.compile(r"(?m)^(```\w*|\|[-:| ]+\|) *$")
_R_ROW_NAMES = re.compile(r'("[^"\n]*"(?:[ \t,;]"[^"\n]*")*)\n"\d+"[ \t,;]')


def decode(content: bytes, encoding: str | None, warn: Warn) -> str:
    """The text, in the given encoding or else the detected one. Lines end in a line feed."""
    used = encoding or _detected_encoding(content)
    try:
        # Windows-1252 leaves five bytes undefined, which other code pages use in names.
        text = content.decode(used, "replace" if used == _WINDOWS else "strict")
    except (LookupError, UnicodeError) as error:
        fault = "is unknown" if isinstance(error, LookupError) else "does not fit this file"
        advice = "try utf-8, cp1252 or shift_jis"
        raise InputError(f"{option('encoding', used)} {fault}: {advice}", option="encoding") from None
    if used == _WINDOWS and not encoding and not text.isascii():
        warn(
            f"This is not UTF-8, so it was read as Windows-1252. "
            f"If names look wrong, give {option('encoding')}."
        )
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _detected_encoding(content: bytes) -> str:
    import chardet

    # In a short file, a logger's padding, a last Ctrl-Z or a terminal's colours would pass for binary data.
    sample = content.rstrip(b"\0\x1a").replace(b"\x1b", b" ")
    if encoding := chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=len(sample) + 1)[
        "encoding"
    ]:
        return encoding
    raise InputError(
        f"this is neither text nor a workbook: save it as CSV or xlsx, or give {option('encoding')}"
    )


def split_lines(text: str) -> Iterable[Line]:
    text = _MARKDOWN_RULE.sub("", text)  # Emptied, not removed, so that the rows keep their numbers.
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if declared := re.match(r'(?i)"?sep=(.)"?\n', text):
        return _split(text[declared.end() - 1 :], declared[1])
    filled = [line for line in text.split("\n") if line.strip(_SEPARATORS + ' "')]
    numbered = [line for line in filled if re.search(r"\d", line)]
    numbered = [line for line in numbered if not line.startswith("#")] or numbered
    in_last_lines = (mark for mark in _SEPARATORS if all(mark in line for line in filled[-2:]))
    separator = _separator(numbered[-_SAMPLED_LINES:]) or next(in_last_lines, "\t")
    if names := _R_ROW_NAMES.match(text):
        (_, header), (_, first) = _split(f"{names[1]}\n{filled[1]}", separator)
        if len(first) == len(header) + 1:  # write.table has no name at all above its row names.
            text = f'""{separator}{text}'
    return _split_at_spaces(text) if separator == _SPACES else _split(text, separator)


def _separator(lines: list[str]) -> str:
    """The separator that splits off numbers in most of the lines, or "" if none does."""

    def cells(line: str, separator: str) -> list[str]:
        parts = _words(line) if separator == _SPACES else line.split(separator)
        return [clean(part.strip(' "')) for part in parts]

    def rows_with_values(separator: str) -> int:
        split = (cells(line, separator) for line in lines)
        return sum(len(row) > 1 and any(map(is_value, row)) for row in split)

    row_counts = {separator: rows_with_values(separator) for separator in _SEPARATORS + _SPACES}
    if _are_spaced_numbers(lines):
        return _SPACES  # Any commas are decimal ones.
    common = [separator for separator, count in row_counts.items() if count and count >= len(lines) / 2]
    rare = [separator for separator, count in row_counts.items() if count and separator != _SPACES]
    return (common or rare or [""])[0]


def _are_spaced_numbers(lines: list[str]) -> bool:
    spaced = [words for line in lines if "\t" not in line and len(words := _words(line)) > 1]
    return sum(all(is_value(w) and w.strip(",") == w for w in words) for words in spaced) > len(lines) / 2


def _words(line: str) -> list[str]:
    line = re.sub(r"([>≥=]) +(?=\d)|(?<=\d) +(?=[%+](?: |$))", lambda match: match[1] or "", line)
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _split_at_spaces(text: str) -> list[Line]:
    lines = {number: line.strip() for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    rows = {number: [clean(word) for word in _words(line)] for number, line in lines.items()}
    width = next(len(cells) for cells in reversed(rows.values()) if any(map(is_value, cells)))
    for number, cells in rows.items():
        if cells[0] == "#" and len(cells) == width + 1:
            del cells[0]
        elif len(cells) != width and not all(map(is_value, cells)):  # A title, or names with spaces in them.
            cells[:] = [clean(part) for part in re.split(r"\s{2,}", lines[number])]
    _refuse_ragged(rows)
    return list(rows.items())


def _refuse_ragged(rows: dict[int, list[str]]) -> None:
    widths = [(n, len(cells)) for n, cells in rows.items() if sum(map(is_value, cells)) > len(cells) / 2]
    named = any(len(cells) > 1 and not all(map(is_value, cells)) for cells in rows.values())
    for number, size in widths if named else ():
        if size != widths[0][1]:
            raise InputError(
                f"row {number} has {size} values and row {widths[0][0]} has {widths[0][1]}, and spaces do "
                "not show which is missing: save it as CSV or TSV"
            )


def _split(text: str, separator: str) -> Iterator[Line]:
    mark = re.escape(separator)
    text = re.sub(rf'(?m)" +(?={mark}|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    swallowed_row = re.compile(rf"\n.*(\d{mark}|{mark}\d)|\n\d+\n")
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed_row.search, cells)):
                raise csv.Error
            if any(cells):
                yield number, [clean(cell) for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f'row {number} has a quotation mark (") that is not closed: remove it') from None
