"""Views to the page's data. Each branch is stored compressed, and the browser unpacks only what it shows."""

import base64
import gc
import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from optistudy.dashboard.blocks import Block, Choice, Option, SortableTable
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.drawing.style import TEMPLATE

_CHUNK = 256 * 1024
"""Bytes. Branches compress best together, but the browser must unpack a whole chunk at once."""
Views = Mapping[str, Callable[[], list[Block]]]
Place = tuple[int, int]
"""A chunk, and a line in it."""


def pack(title: str, status: str, views: Views, first: str) -> dict[str, Any]:
    """Empty views are left out. The page opens on `first`, if that is among the rest."""
    packer = _Packer()
    with _without_collection():
        places = {name: packer.add(blocks) for name, build in views.items() if (blocks := build())}
    opening = {"title": title, "status": status, "first": first if first in places else next(iter(places))}
    return opening | {"views": places, "template": TEMPLATE, "chunks": packer.finish()}


def pack_branch(blocks: list[Block]) -> dict[str, Any]:
    """A branch that the page left out, as the server sends it."""
    packer = _Packer()
    return {"place": packer.add(blocks), "chunks": packer.finish()}


def pack_leaf(blocks: list[Block]) -> str:
    """Blocks without a choice among them, as a chunk that fits into any page: see `Option.packed`."""
    return _compressed([_line(list(map(_plain, blocks)))], level=6)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Plots hold no cycles, and the collector would walk all the results again and again to find that out."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Packer:
    def __init__(self) -> None:
        self._chunks: list[str] = []
        self._lines: list[bytes] = []
        self._size = self._open = 0
        """Of `_lines`, and the number of the chunk that they will be."""

    def add(self, blocks: list[Block]) -> Place:
        """Store these blocks and every branch under them."""
        line = _line([self._choice(b) if isinstance(b, Choice) else _plain(b) for b in blocks])
        if self._size > _CHUNK:
            self._close()
        if not self._lines:
            self._open = len(self._chunks)
            self._chunks.append("")
        self._lines.append(line)
        self._size += len(line)
        return self._open, len(self._lines) - 1

    def finish(self) -> list[str]:
        self._close()
        return self._chunks

    def _close(self) -> None:
        self._chunks[self._open] = _compressed(self._lines, level=3)
        self._lines, self._size = [], 0

    def _choice(self, block: Choice) -> dict[str, Any]:
        return _plain(block) | {"options": [[o.key, o.text, o.group, self._option(o)] for o in block.options]}

    def _option(self, option: Option) -> Place:
        if option.packed is None:
            return self.add((option.instead or option.content)())
        self._chunks.append(option.packed())
        return len(self._chunks) - 1, 0


def _plain(block: Block) -> dict[str, Any]:
    kind = "table" if isinstance(block, SortableTable) else type(block).__name__.lower()
    fields = {"kind": kind} | vars(block)
    if isinstance(block, Plot):
        fields |= block.spec() | {"panels": len(block.panels)}
    return fields


def _line(blocks: list[dict[str, Any]]) -> bytes:
    try:
        return to_json(blocks, inf_nan_mode="null")  # Several times as fast as `json`.
    except PydanticSerializationError:  # A folder's name need not be valid Unicode.
        return json.dumps(blocks, default=vars).encode()


def _compressed(lines: list[bytes], level: int) -> str:
    return base64.b64encode(zlib.compress(b"\n".join(lines), level)).decode()
