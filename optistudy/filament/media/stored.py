"""Media as a run stores them, by name."""

import math
from collections.abc import Mapping
from typing import TypedDict

from optistudy.checks import nearest
from optistudy.errors import InputError
from optistudy.filament.media.medium import Medium


class MediumContent(TypedDict):
    """The fields of a `Medium`, as JSON holds them."""

    times: list[float]
    efn: list[float]
    linear: bool
    repeat: float | None
    cells_per_ml: float | None


class StoredMedium(TypedDict):
    written: dict[str, object]
    """The table as the user wrote it, which is what `optistudy simulate` takes."""
    content: MediumContent
    digest: str
    """A hash of the content. It stands for the medium in a condition's id."""


def medium(stored: StoredMedium) -> Medium:
    content = stored["content"]
    return Medium(
        tuple(content["times"]),
        tuple(content["efn"]),
        content["linear"],
        content["repeat"],
        content["cells_per_ml"],
    )


def for_replay(stored: StoredMedium) -> dict[str, object]:
    """The table as it was written. One that names a file gains a checksum, since the file may be edited."""
    checksum = {"checksum": stored["digest"][:12]} if "file" in stored["written"] else {}
    return stored["written"] | checksum


def known_name(written: object, media: Mapping[str, StoredMedium]) -> str:
    if isinstance(written, str) and written in media:
        return written
    if isinstance(written, str) and media:
        raise InputError(f"there is no such medium. {nearest(written, media)}")
    raise InputError(
        "a study describes a medium in a table [media.NAME], and names it here. To simulate one point, "
        "give STUDY:NAME, a file, or the table itself. A constant medium is efn"
    )


def check_length(name: str, series: Medium, hours: float) -> None:
    """Refuse a measured series that ends before the run does, since holding its last value would
    invent data.
    """
    if (end := series.times[-1]) < hours * (1 - 1e-9):
        shorten = f"use days = {math.floor(end / 24 * 1000) / 1000:g} or less, " if end >= 24 else ""
        raise InputError(
            f"the series of the medium {name} ends after {end:g} h, shorter than the run of {hours:g} h: "
            f"{shorten}add a later row, or check its time_unit"
        )
