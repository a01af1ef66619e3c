"""The keys of a study that describe a program, and the {{placeholders}} in its arguments and templates."""

import json
import re
import shlex
from collections.abc import Mapping
from functools import partial
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from optistudy.arrays import with_lists
from optistudy.checks import each, shown, text, within
from optistudy.errors import InputError
from optistudy.model import Values

# Braces around something that does not start like a name, as in C's {{1, 2}, {3, 4}}, are ordinary text.
_PLACEHOLDER = re.compile(r'\{\{ *("\{\{"|[^\W\d][^{}\n]*?|\w[\w.-]*[^\W\d][\w.-]*?) *\}\}')
_ESCAPED = '"{{"'
"""The placeholder that stands for two opening braces, as in Jinja."""


class Program(NamedTuple):
    """The fields are the study's keys, as they were written."""

    command: list[str]
    templates: list[str]
    output: str | None
    data_files: list[str]

    @classmethod
    def read(cls, keys: Mapping[str, Any]) -> "Program":
        output = text("output", keys["output"]) if "output" in keys else None
        if output is not None:
            with within(f"output = {shown(output)}"):
                refuse_outside(output)
        return cls(_command(keys["command"]), _names(keys, "templates"), output, _names(keys, "data_files"))

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value}


def _names(keys: Mapping[str, Any], key: str) -> list[str]:
    return each(key, keys[key], partial(text, "a file's name")) if keys.get(key, []) != [] else []


def _command(written: object) -> list[str]:
    if isinstance(written, str):
        try:
            words = shlex.split(written)
        except ValueError:
            words = []
        example = json.dumps(words or ["./sim", "{{x}}"], ensure_ascii=False)
        raise InputError(
            f"command is a list of arguments, since no shell reads it: write command = {example}"
        )
    if not isinstance(written, list) or not written:
        raise InputError(f'command must be a list such as ["./sim", "{{{{x}}}}"], not {shown(written)}')
    for word in written:
        if (
            isinstance(word, list | dict | bool)
            or not isinstance(word, str | int | float)
            or "\0" in str(word)
        ):
            raise InputError(f"command: an argument must be text in quotes, not {shown(word)}")
    if placeholders(text("command: the program", written[0])):
        raise InputError(
            f"command: the program, {written[0]}, cannot be a placeholder, since its file must be watched"
        )
    return [str(word) for word in written]


def refuse_outside(output: str) -> None:
    path = PureWindowsPath(output)  # It knows both kinds of separator.
    if path.anchor or ".." in path.parts or not path.name:
        raise InputError("the output must be a file within the replicate's own folder, such as result.csv")


def placeholders(template: str) -> list[str]:
    return [name for name in _PLACEHOLDER.findall(template) if name != _ESCAPED]


def fillings(values: Values, seed: int) -> dict[str, str]:
    """The text of each placeholder. A number has every digit, and whatever is not text is written as JSON."""
    texts = {
        name: value if isinstance(value, str) else json.dumps(with_lists(value), ensure_ascii=False)
        for name, value in values.items()
    }
    return texts | {"seed": str(seed), _ESCAPED: "{{"}


def filled(template: str, texts: Mapping[str, str]) -> str:
    """It takes one pass, so braces in a user's text stay as they are."""
    return _PLACEHOLDER.sub(lambda match: texts[match[1]], template)
