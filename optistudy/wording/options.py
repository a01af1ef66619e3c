"""The name of an option, spelled as the user would have to write it.

The same option is a flag on the command line (`--header-row 3`), a key in a file (`header_row = 3`) and an
argument in Python (`header_row=3`). The entry point says which applies, with `spelled_as`, and every message
below it names its options with `option`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Spelling = Literal["flag", "key", "argument"]
_SPELLING = ContextVar[Spelling]("spelling", default="flag")


@contextmanager
def spelled_as(spelling: Spelling) -> Iterator[None]:
    """Sets how `option` spells its result inside the block. Outside any such block, it gives flags."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def option(name: str, value: str | int | None = None) -> str:
    """The option with this Python name, and optionally a value or a placeholder in capitals, such as NAME."""
    spelling = _SPELLING.get()
    if spelling == "flag":
        flag = "--" + name.replace("_", "-")
        return flag if value is None else f"{flag} {value}"
    if value is None:
        return name
    written = value if isinstance(value, int) or value.isupper() else f'"{value}"'
    return f"{name} = {written}" if spelling == "key" else f"{name}={written}"


def option_with_pair(name: str) -> str:
    """An option whose value maps a name to a value, with placeholders for both."""
    return {
        "flag": f"{option(name)} NAME=VALUE",
        "key": f"{name} = {{ NAME = VALUE }}",
        "argument": f"{name}={{NAME: VALUE}}",
    }[_SPELLING.get()]
