"""The blocks that a view is made of: the parts of a `Report`, plots, a table, and choices.

A view is a lazy tree. Each option of a `Choice` has a function that builds further blocks. The page stores
every branch of the tree, whereas `figures` follows only one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from optistudy.dashboard.drawing.plot import Plot
from optistudy.wording.report import Facts, Listing, Text


class TableColumn(TypedDict):
    """A column of a `SortableTable`, as `dashboards/table.js` reads it. Each list has an item a row."""

    title: str
    names: list[str]
    """The names by which the reader can refer to the column in a filter."""
    text: list[str]
    unit: NotRequired[str]
    remarks: NotRequired[list[str]]
    """Small print under the cells, such as their intervals."""
    keys: NotRequired[Sequence[float | None]]
    """The numbers by which the rows are sorted. Without them, the rows are sorted by their text."""
    given: NotRequired[Sequence[float | None]]
    """For a parameter that some rows search: its value in base units, in the rows that hold it fixed."""
    factor: NotRequired[float]
    """For a parameter: what multiplies a value in base units to give it in `unit`."""
    extra: NotRequired[bool]
    """Whether the column is hidden until the reader asks for all columns."""
    badge: NotRequired[bool]
    """Whether the cells are coloured like a `Badge`."""
    long: NotRequired[bool]
    """Whether the cells hold sentences, and so need a wide column."""


@dataclass(frozen=True)
class SortableTable:
    """A table that the reader can sort, filter and download."""

    name: str
    columns: list[TableColumn]
    conditions: list[str]
    """The id of each row's entry."""
    csv: str
    """The table as `optistudy export` writes it: the header, and a record for each of `conditions`."""


@dataclass(frozen=True)
class Omitted:
    """Marks a branch that a large page does not hold. A page that came from the server fetches the branch."""


@dataclass(frozen=True)
class Option:
    key: str
    """The option's name in the page's URL."""
    text: str
    content: Callable[[], list["Block"]] = field(repr=False)
    group: str = ""
    """The heading under which the list shows this option."""
    instead: Callable[[], list["Block"]] | None = field(default=None, repr=False)
    """The blocks that a large page holds in place of `content`. One of them is an `Omitted`."""
    packed: Callable[[], str] | None = field(default=None, repr=False)
    """Gives `packing.pack_leaf` of `content`, for a branch that a worker may have packed already."""


@dataclass(frozen=True)
class Choice:
    """A drop-down list. `name=key` in the page's URL fragment selects an option."""

    name: str
    label: str
    options: list[Option]
    default: str


Block = Text | Facts | Listing | SortableTable | Omitted | Choice | Plot


def choice(name: str, label: str, options: list[Option], default: str | None = None) -> list[Block]:
    """A list with the choice, or an empty one if there are no options. A default not among them gives way."""
    keys = [option.key for option in options]
    return [Choice(name, label, options, default if default in keys else keys[0])] if options else []
