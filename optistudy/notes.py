"""A note is a code with numbers until it is shown, so rewording one changes nothing that is stored."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Note:
    code: str
    values: dict[str, Any] = field(default_factory=dict)
