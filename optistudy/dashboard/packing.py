"""Views to the page's data. Each branch is stored compressed, and the browser unpacks only what it shows."""

import base64
import json
import zlib
from typing import Any

from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.plot import Plot

_CHUNK = 256 * 1024
"""Characters. Branches compress best together, but the browser must unpack a whole chunk at once."""


class Packer:
    def __init__(self) -> None:
        self._chunks: list[str] = []
        self._open: list[str] = []
        self._size = 0

    def add(self, blocks: list[Block]) -> tuple[int, int]:
        """Store these blocks and every branch under them. Returns their chunk, and their line in it."""
        line = json.dumps(
            [self._plain(block) for block in blocks], separators=(",", ":"), check_circular=False
        )
        place = len(self._chunks), len(self._open)
        self._open.append(line)
        self._size += len(line)
        if self._size > _CHUNK:
            self._close()
        return place

    def chunks(self) -> list[str]:
        if self._open:
            self._close()
        return self._chunks

    def _close(self) -> None:
        self._chunks.append(base64.b64encode(zlib.compress("\n".join(self._open).encode(), 3)).decode())
        self._open, self._size = [], 0

    def _plain(self, block: Block) -> dict[str, Any]:
        fields = {"kind": type(block).__name__.lower()} | vars(block)
        if isinstance(block, Choice):
            fields["options"] = [[o.key, o.text, o.group, self.add(o.content())] for o in block.options]
        elif isinstance(block, Plot):
            fields |= block.spec() | {"panels": len(block.panels)}
        return fields
