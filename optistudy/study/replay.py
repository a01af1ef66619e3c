"""Values as the command line takes them, and the command that repeats a replicate."""

import json
import shlex
import tomllib
from collections.abc import Mapping
from typing import Any

from optistudy.study.definition import Study


def read_argument(text: str) -> Any:
    """The VALUE of KEY=VALUE: a TOML value if it is one, and otherwise text."""
    try:
        parsed = tomllib.loads(f"value = {text}")
        json.dumps(parsed)  # A date stays text.
    except (ValueError, TypeError, RecursionError):
        return float(text) if text.lstrip("+-").replace(".", "", 1).isdecimal() and "." in text else text
    return parsed["value"] if len(parsed) == 1 and ("#" not in text or text[0] in "\"'[{") else text


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(name)} = {_toml(item)}" for name, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def replay_command(study: Study, values: Mapping[str, Any], seed: int) -> str:
    """Repeats one replicate exactly, when run in the study file's folder."""
    words = [
        f"{name}={value if isinstance(value, str) and read_argument(value) == value else _toml(value)}"
        for name, value in (study.model.command_keys(study.maximize) | dict(values)).items()
    ]
    return shlex.join(["optistudy", "simulate", *words, "--seed", str(seed)])
