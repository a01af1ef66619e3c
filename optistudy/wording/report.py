"""The parts of a report. A report is built once, and the terminal and the page each render all of it."""

from dataclasses import dataclass
from typing import Any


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
class Listing:
    """A short table. A cell is text, or a dict with `text` and a `condition` to link to or a `badge`."""

    title: str
    header: list[str]
    rows: list[list[Any]]


Report = list[Text | Facts | Listing]
