"""Read a study's [media] tables, and the files that they name, into the form that a run stores."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from optistudy.checks import Warn, within
from optistudy.errors import InputError
from optistudy.filament.media.medium import Medium, read_concentration
from optistudy.filament.media.stored import StoredMedium
from optistudy.filament.media.tables import KEYS, StepsTable, validated_table
from optistudy.wording.options import spelled_as


def read_media(tables: Mapping[str, object], folder: Path, warn: Warn) -> dict[str, StoredMedium]:
    media: dict[str, StoredMedium] = {}
    for name, written in tables.items():
        if name in KEYS and not isinstance(written, dict):
            raise InputError("[media]: each medium has a table with its name, as in [media.pulses]")
        with within(f"[media.{name}]"):
            content = vars(read_medium(written, folder, warn))
        digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()
        if twin := next((other for other in media if media[other]["digest"] == digest), None):
            warn(f"the media {twin} and {name} are the same, so conditions that differ only in them are one")
        # Passing through JSON gives what a store would give back: lists for tuples, and text for dates.
        media[name] = json.loads(
            json.dumps({"written": written, "content": content, "digest": digest}, default=str)
        )
    return media


def read_medium(written: object, folder: Path, warn: Warn) -> Medium:
    """Read one table. A file that it names is looked for in `folder`."""
    table = validated_table(written)
    if isinstance(table, StepsTable):
        return table.medium()

    from optistudy.tables.series.reading import read_series

    path = folder / Path(table.file).expanduser()
    with within(table.file), spelled_as("key"):
        series = read_series(path, table, read_concentration, lambda note: warn(f"{table.file}: {note}"))
    return Medium(tuple(series), tuple(series.values()), linear=True)
