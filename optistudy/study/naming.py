"""Parameters and conditions as people read them, and as the command line takes them."""

import json
import shlex
import tomllib
from collections.abc import Mapping
from typing import Any

from optistudy.study.definition import Study
from optistudy.units import MICROMOLAR

SYMBOLS = {"tau": "τ"}


def value_text(name: str, value: Any, units: Mapping[str, str], digits: int = 6) -> str:
    """`units` is empty for a user's model, whose names mean nothing to us."""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str):
        return value
    if name == "leakage" and name in units:
        return f"{100 * value:.{digits}g}%"
    if name == "efn" and name in units:
        return f"{value / MICROMOLAR:.{min(digits, 4)}g} µM"
    number = (
        str(value) if isinstance(value, int) else f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e")
    )
    return f"{number} {units.get(name, '')}".strip()


def values_text(values: Mapping[str, Any], units: Mapping[str, str], digits: int = 6) -> str:
    """Such as "τ = 8 h, leakage = 1%"."""
    symbols = SYMBOLS if units else {}
    return ", ".join(
        f"{symbols.get(name, name)} = {value_text(name, value, units, digits)}"
        for name, value in values.items()
    )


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
    keys: dict[str, Any] = {}
    if study.model is not None:
        keys["model"] = study.model
        if study.objective is not None:
            keys["maximize" if study.maximize else "minimize"] = study.objective
    words = [
        f"{name}={value if isinstance(value, str) and read_argument(value) == value else _toml(value)}"
        for name, value in (keys | dict(values)).items()
    ]
    return shlex.join(["optistudy", "simulate", *words, "--seed", str(seed)])
