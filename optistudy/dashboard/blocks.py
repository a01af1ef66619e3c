"""What a view is made of. Views are lazy trees: the page stores every branch, and Python follows one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from optistudy.dashboard.drawing.plot import Plot
from optistudy.wording.report import Facts, Listing, Text


@dataclass(frozen=True)
class SortableTable:
    """A table that the reader can sort, filter and download."""

    name: str
    columns: list[dict[str, Any]]
    """Each has a `title`, the `names` by which a filter knows it, and its cells' `text`. It may have a
    `unit`, `remarks` and sort `keys`, and may be `extra`."""
    conditions: list[str]
    csv: str
    """As `optistudy export` writes it: the header, and a record for each of `conditions`."""


@dataclass(frozen=True)
class Omitted:
    """Marks a branch that a large page does not hold. A page that came from the server asks it for that."""


@dataclass(frozen=True)
class Option:
    key: str
    text: str
    content: Callable[[], list["Block"]] = field(repr=False)
    group: str = ""
    instead: Callable[[], list["Block"]] | None = field(default=None, repr=False)
    """What the page holds in place of `content`, with an `Omitted` among it."""
    packed: Callable[[], str] | None = field(default=None, repr=False)
    """`packing.pack_leaf` of `content`, for a branch that a worker may have packed already."""


@dataclass(frozen=True)
class Choice:
    """A drop-down list. `name=key` in the page's URL fragment selects an option."""

    name: str
    label: str
    options: list[Option]
    default: str


Block = Text | Facts | Listing | SortableTable | Omitted | Choice | Plot


def choice(name: str, label: str, options: list[Option], default: str | None = None) -> list[Block]:
    keys = [option.key for option in options]
    return [Choice(name, label, options, default if default in keys else keys[0])] if options else []
