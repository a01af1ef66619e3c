"""What a view is made of. Views are lazy trees: the page stores every branch, and Python follows one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from optistudy.dashboard.plot import Plot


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


@dataclass(frozen=True)
class Table:
    """A table that the reader can sort, filter and download."""

    name: str
    columns: list[dict[str, Any]]
    """Each has a `title`, its cells' `text`, optionally `remarks` and sort `keys`, and may be `extra`."""
    conditions: list[str]
    csv: list[list[str]]
    """The header and then each row, as `optistudy export` writes them."""


@dataclass(frozen=True)
class Option:
    key: str
    text: str
    content: Callable[[], list["Block"]] = field(repr=False)
    group: str = ""


@dataclass(frozen=True)
class Choice:
    """A drop-down list. `name=key` in the page's URL fragment selects an option."""

    name: str
    label: str
    options: list[Option]
    default: str


Block = Text | Facts | Listing | Table | Choice | Plot


def choice(name: str, label: str, options: list[Option], default: str | None = None) -> list[Block]:
    keys = [option.key for option in options]
    return [Choice(name, label, options, default if default in keys else keys[0])] if options else []
