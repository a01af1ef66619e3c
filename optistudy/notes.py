"""A note is a code with numbers until it is shown, so rewording one changes nothing that is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Note:
    code: str
    values: dict[str, Any] = field(default_factory=dict)

    def worded(self, wording: Mapping[str, str]) -> str:
        """`wording` has a format string for each code."""
        return wording[self.code].format_map(self.values)
