"""Packs views into the page's data, which `dashboards/store.js` unpacks.

A branch is the list of blocks of a view, or of one option of a choice. Each branch becomes one line of JSON,
in which a choice refers to the branches of its options by their `Place`. The lines are compressed in chunks,
so that the browser unpacks only what it shows.
"""

import base64
import json
import zlib
from collections.abc import Callable, Mapping
from typing import NotRequired, TypedDict

from pydantic_core import PydanticSerializationError, to_json

from optistudy.dashboard.blocks import Block, Choice, Option, SortableTable
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.drawing.style import TEMPLATE, PlotlyJson
from optistudy.garbage import without_garbage_collection

_CHUNK_BYTES = 256 * 1024
"""Branches compress best together, but the browser must unpack a whole chunk at once."""
Views = Mapping[str, Callable[[], list[Block]]]
"""The function that builds each view, by the view's name, in the order of the tabs."""
Place = tuple[int, int]
"""The index of a chunk, and of a line in it."""


class OmissionNotice(TypedDict):
    """What the page says in place of a branch that it leaves out, and the command that would show it."""

    text: str
    command: str


class PageData(TypedDict):
    title: str
    status: str
    first: str
    """The view on which the page opens."""
    views: dict[str, Place]
    template: PlotlyJson
    chunks: list[str]
    """Each is compressed with zlib, and encoded in base 64."""
    omitted: NotRequired[OmissionNotice]


class BranchData(TypedDict):
    """A branch that the page left out, as the server sends it."""

    place: Place
    chunks: list[str]


def pack(title: str, status: str, views: Views, first: str) -> PageData:
    """Empty views are left out. The page opens on `first` if that remains, and else on its first view."""
    packer = _Packer()
    with without_garbage_collection():  # Plots hold no cycles.
        places = {name: packer.add(blocks) for name, build in views.items() if (blocks := build())}
    if first not in places:
        first = next(iter(places))
    chunks = packer.finish()
    return PageData(title=title, status=status, first=first, views=places, template=TEMPLATE, chunks=chunks)


def pack_branch(blocks: list[Block]) -> BranchData:
    packer = _Packer()
    return BranchData(place=packer.add(blocks), chunks=packer.finish())


def pack_leaf(blocks: list[Block]) -> str:
    """A branch without choices, as a chunk of its own. It refers to no place, so it fits into any page."""
    return _compressed([_json_line(list(map(_fields, blocks)))], level=6)


class _Packer:
    def __init__(self) -> None:
        self._chunks: list[str] = []
        self._open_lines: list[bytes] = []
        """The lines of the chunk that is being filled."""
        self._open_bytes = 0
        self._open_index = 0
        """The index that is reserved for that chunk. Chunks that workers packed may follow it meanwhile."""

    def add(self, blocks: list[Block]) -> Place:
        """Stores these blocks, and every branch under them."""
        line = _json_line([self._add_choice(b) if isinstance(b, Choice) else _fields(b) for b in blocks])
        if self._open_bytes > _CHUNK_BYTES:
            self._close_chunk()
        if not self._open_lines:
            self._open_index = len(self._chunks)
            self._chunks.append("")
        self._open_lines.append(line)
        self._open_bytes += len(line)
        return self._open_index, len(self._open_lines) - 1

    def finish(self) -> list[str]:
        self._close_chunk()
        return self._chunks

    def _close_chunk(self) -> None:
        self._chunks[self._open_index] = _compressed(self._open_lines, level=3)
        self._open_lines, self._open_bytes = [], 0

    def _add_choice(self, block: Choice) -> dict[str, object]:
        options = [
            [option.key, option.text, option.group, self._add_option(option)] for option in block.options
        ]
        return _fields(block) | {"options": options}

    def _add_option(self, option: Option) -> Place:
        if option.packed is None:
            return self.add((option.instead or option.content)())
        self._chunks.append(option.packed())
        return len(self._chunks) - 1, 0


def _fields(block: Block) -> dict[str, object]:
    """A block's fields, with the `kind` by which the page's script chooses a card to show it."""
    kind = "table" if isinstance(block, SortableTable) else type(block).__name__.lower()
    fields: dict[str, object] = {"kind": kind, **vars(block)}
    if isinstance(block, Plot):
        fields |= {**block.spec(), "panels": len(block.panels)}
    return fields


def _json_line(blocks: list[dict[str, object]]) -> bytes:
    try:
        return to_json(blocks, inf_nan_mode="null")  # This is several times as fast as `json`.
    except PydanticSerializationError:  # A folder's name need not be valid Unicode.
        return json.dumps(blocks, default=vars).encode()


def _compressed(lines: list[bytes], level: int) -> str:
    return base64.b64encode(zlib.compress(b"\n".join(lines), level)).decode()
