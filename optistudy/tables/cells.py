"""What one cell says: a number, a lower bound such as ">25", a gap, or a name."""

import re
import unicodedata
from functools import lru_cache

from optistudy.tables.dates import CLOCK, written_date

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | dict.fromkeys([0, 0x200B, 0xFEFF]) | {0x2212: ord("-")}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
"""With thousands marks, as in 1 250, 1.250.000 or 1,250.5."""
MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
# ³ is what ≥ becomes when Mac Roman or the Symbol font is read as Windows-1252.
_AT_LEAST = re.compile(
    r"(?:≥|≧|⩾|³|> ?=|=>|at least) ?(\d{1,9})|(\d{1,9}) ?(?:\+|(?:or|and|&) (?:more|over|above|longer|up))"
)
_ABOVE = re.compile(r"(?:>|over|above|more than) ?(\d{1,9})")
_AMOUNT = re.compile(r"[<≤>≥]?=? ?[-+]?[.,]?\d[\d.,'’ ]*([eE][-+]?\d+)?([^\W\d_].*)?")
_MISSING = {"", "na", "n/a", "n.a", "#n/a", "nan", "nd", "n.d", "null", "none", "-", "–", "—", "?"}


class Continued(str):
    """The text of a merged cell, in the rows below its first. It can be a label, but is no measurement."""


def clean(text: str) -> str:
    # Not NFKC, which would make ³20 the number 320.
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return " ".join(text.split())


@lru_cache(maxsize=65536)
def key(text: str) -> str:
    """A form for comparing names and numbers, in which case, spaces and a last full stop do not count."""
    text = clean(text)
    if (value := number(text)) is not None and not text.endswith("%"):
        return repr(value)
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


@lru_cache(maxsize=65536)
def number(text: str) -> float | None:
    """The number in a cell, with a decimal point or comma, and ignoring a % sign.

    1,234 is read as 1.234: see `MAYBE_THOUSANDS`.
    """
    text = text.removesuffix("%").strip()
    if len(text) > 40:
        return None
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    grouped = _GROUPED.fullmatch(text)
    return float(text.replace(grouped[1], "").replace(",", ".")) if grouped else None


@lru_cache(maxsize=65536)
def open_from(text: str) -> int | None:
    """The least whole number that a bound allows: 26 for ">25", and 20 for "≥20" or "20+"."""
    text = re.sub(r"( cells?|[.,]0+)$", "", text.lower())
    if match := _AT_LEAST.fullmatch(text):
        return int(match[1] or match[2])
    return int(match[1]) + 1 if (match := _ABOVE.fullmatch(text)) else None


@lru_cache(maxsize=65536)
def is_value(text: str) -> bool:
    return number(text) is not None or open_from(text) is not None


@lru_cache(maxsize=65536)
def is_date(text: str) -> bool:
    return number(text) is None and written_date(text) is not None


@lru_cache(maxsize=65536)
def is_entry(text: str) -> bool:
    """Whether this could be a measurement: a number, with or without a unit or a bound, a time or a date."""
    return is_value(text) or bool(_AMOUNT.fullmatch(text) or CLOCK.fullmatch(text)) or is_date(text)


def is_missing(text: str) -> bool:
    return key(text) in _MISSING


@lru_cache(maxsize=65536)
def is_text(text: str) -> bool:
    return not is_value(text) and not is_missing(text)
