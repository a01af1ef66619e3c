"""Checks that every part of a study file needs, and the wording of their messages."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from optistudy.errors import InputError

SETTINGS = (
    "seed",
    "max_replicates",
    "replicates",
    "relevant_difference",
    "sampler",
    "time_limit",
    "model",
    "maximize",
    "minimize",
)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def shown(value: object) -> str:
    text = repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or lists them all."""
    known = list(known)
    near = get_close_matches(word.lower().replace("-", "_"), known, 1, 0.55)
    return f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(known)}."


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {key!r}. {nearest(key, known)}")


def refuse_misplaced(given: Iterable[str], allowed: Iterable[str] = ()) -> None:
    for key in given:
        if key in SETTINGS and key not in allowed:
            raise InputError(f"{key} is a setting of the whole study: move it above the first [table]")


def table(value: object, example: str) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table such as {example}, not {shown(value)}")
    return value


def whole(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value


def text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be text in quotes, not {shown(value)}")
    return value
