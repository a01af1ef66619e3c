"""Media by name, as plain data that a run stores: each as it was `written`, its `content` and a `digest`."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optistudy.checks import Warn, nearest, within
from optistudy.errors import InputError
from optistudy.filament.media.medium import Medium
from optistudy.filament.media.tables import FILE_KEYS, KEYS, read_medium

Stored = dict[str, Any]


def read_media(tables: Mapping[str, Any], folder: Path, warn: Warn) -> dict[str, Stored]:
    media: dict[str, Stored] = {}
    for name, given in tables.items():
        if name in KEYS | FILE_KEYS and not isinstance(given, dict):
            raise InputError("[media]: each medium has a table with its name, as in [media.pulses]")
        with within(f"[media.{name}]"):
            content = vars(read_medium(given, folder, warn))
        digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()
        if twin := next((other for other in media if media[other]["digest"] == digest), None):
            warn(f"the media {twin} and {name} are the same, so conditions that differ only in them are one")
        # As a store gives it back: with lists for tuples, and text for TOML's dates.
        media[name] = json.loads(
            json.dumps({"written": given, "content": content, "digest": digest}, default=str)
        )
    return media


def medium(stored: Stored) -> Medium:
    content = stored["content"]
    return Medium(**content | {"times": tuple(content["times"]), "efn": tuple(content["efn"])})


def known_name(given: object, media: Mapping[str, Stored]) -> str:
    if isinstance(given, str) and given in media:
        return given
    if isinstance(given, str) and media:
        raise InputError(f"there is no such medium. {nearest(given, media)}")
    raise InputError(
        "a study describes a medium in a table [media.NAME], and names it here. To simulate one point, "
        "give STUDY:NAME, a file, or the table itself. A constant medium is efn"
    )


def check_length(name: str, series: Medium, hours: float) -> None:
    """Holding the last value would make up the rest of a measured series."""
    if (end := series.times[-1]) < hours * (1 - 1e-9):
        shorten = f"use days = {math.floor(end / 24 * 1000) / 1000:g} or less, " if end >= 24 else ""
        raise InputError(
            f"the series of the medium {name} ends after {end:g} h, shorter than the run of {hours:g} h: "
            f"{shorten}add a later row, or check its time_unit"
        )
