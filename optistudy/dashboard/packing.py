"""Views to the page's data. Each branch is stored compressed, and the browser unpacks only what it shows."""

import base64
import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any

from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.plot import Plot
from optistudy.dashboard.style import TEMPLATE

_CHUNK = 256 * 1024
"""Characters. Branches compress best together, but the browser must unpack a whole chunk at once."""
Views = Mapping[str, Callable[[], list[Block]]]


def pack(title: str, status: str, views: Views, first: str) -> dict[str, Any]:
    """Empty views are left out. The page opens on `first`, if that is among the rest."""
    packer = _Packer()
    places = {name: packer.add(blocks) for name, build in views.items() if (blocks := build())}
    packer.close()
    opening = {"title": title, "status": status, "first": first if first in places else next(iter(places))}
    return opening | {"views": places, "template": TEMPLATE, "chunks": packer.chunks}


class _Packer:
    def __init__(self) -> None:
        self.chunks: list[str] = []
        self._open: list[str] = []

    def add(self, blocks: list[Block]) -> tuple[int, int]:
        """Store these blocks and every branch under them. Returns their chunk, and their line in it."""
        line = json.dumps(list(map(self._plain, blocks)), separators=(",", ":"), check_circular=False)
        if sum(map(len, self._open)) > _CHUNK:
            self.close()
        self._open.append(line)
        return len(self.chunks), len(self._open) - 1

    def close(self) -> None:
        self.chunks.append(base64.b64encode(zlib.compress("\n".join(self._open).encode(), 3)).decode())
        self._open = []

    def _plain(self, block: Block) -> dict[str, Any]:
        fields = {"kind": type(block).__name__.lower()} | vars(block)
        if isinstance(block, Choice):
            fields["options"] = [[o.key, o.text, o.group, self.add(o.content())] for o in block.options]
        elif isinstance(block, Plot):
            fields |= block.spec() | {"panels": len(block.panels)}
        return fields
