"""Values as the command line takes them, and the command that repeats a replicate."""

import json
import keyword
import shlex
import tomllib
from functools import cache
from typing import Any

from optistudy.files import read_code
from optistudy.model import Values
from optistudy.study.definition import Study
from optistudy.study.source import bundled_folder
from optistudy.user_code.functions import PREFIX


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


def needs_folder(study: Study) -> bool:
    """Whether a replay must be run in the study file's folder, to find the user's code."""
    return bool(study.model.sources) and not _bundled_model(study)


def _bundled_model(study: Study) -> dict[str, str]:
    """A bundled study has no folder that its user knows, but its model can be imported from anywhere."""
    file, _, function = (study.model.reference or "").rpartition(":")
    if file in _bundled_code() and study.model.sources == {file: _bundled_code()[file]}:
        return {"model": f"optistudy.studies.{file.removesuffix('.py')}:{function}"}
    return {}


@cache
def _bundled_code() -> dict[str, str]:
    return {path.name: read_code(path) for path in bundled_folder().glob("*.py")}


def replay_command(
    study: Study, values: Values, seed: int, is_too_slow: bool = False, command: str = "simulate"
) -> str:
    """The command that repeats one replicate exactly. See also `needs_folder`."""
    model = study.model
    keys = model.command_keys(study.maximize) | _bundled_model(study) | dict(model.standalone(values))
    code = study.model.selector or "model"
    if str(keys.get(code)).startswith(PREFIX):
        return _python_call(command, keys, code, seed)
    words = [
        f"{name}={value if isinstance(value, str) and read_argument(value) == value else _toml(value)}"
        for name, value in keys.items()
    ]
    limit = ["--time-limit", f"{study.time_limit:g}s"] if is_too_slow and study.time_limit else []
    return shlex.join(["optistudy", command, *words, "--seed", str(seed), *limit])


def _python_call(command: str, keys: dict[str, Any], code: str, seed: int) -> str:
    """A function that was passed directly has no name that the command line could find."""
    function = keys.pop(code).removeprefix(PREFIX)
    if not function.isidentifier() or keyword.iskeyword(function):
        function = "your_function"
    is_plain = all(name.isidentifier() and not keyword.iskeyword(name) for name in keys)
    others = [f"{name}={value!r}" for name, value in keys.items()] if is_plain else [f"**{keys!r}"]
    return f"optistudy.{command}({', '.join([f'{code}={function}', *others, f'seed={seed}'])})"
