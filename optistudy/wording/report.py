"""The parts of a report. A report is built once, and the terminal and the page each render all of it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Text:
    text: str
    role: str = "note"
    """"finding", "detail", "heading", "note", "warning" or "command"."""


@dataclass(frozen=True)
class Facts:
    items: list[tuple[str, str, str]]
    """A label, a value, and a remark under it."""


@dataclass(frozen=True)
class Link:
    """A cell whose text leads to a condition, on a page."""

    text: str
    condition: str


@dataclass(frozen=True)
class Badge:
    """A cell that holds one word of judgement, such as a verdict. A page colours it."""

    text: str


Cell = str | Link | Badge


@dataclass(frozen=True)
class Listing:
    """A short table."""

    title: str
    header: list[str]
    rows: Sequence[Sequence[Cell]]


Report = list[Text | Facts | Listing]
