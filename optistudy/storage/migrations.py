"""Converts the records of format 1 to the present format. Its study and rounds differ only in packing.

Format 2 needs no conversion: it lacks only the table of checkpoints, which `Store.begin` creates.

The phrases below are format 1's keys, and are never reworded.
"""

import json
import re
import shlex
import zlib

from optistudy.notes import Note
from optistudy.storage.records import Bases, Basis, Detail, Outcome, Replicate, Span, StoredStudy
from optistudy.study.replay import read_argument

_SPAN = re.compile(r"(\S+) to ([^\s,]+)(, log)?(?:, step (\S+))?")


def study(body: bytes) -> StoredStudy:
    return StoredStudy.model_validate(json.loads(body))


def bases(body: bytes) -> Bases:
    return Bases(by_condition={key: _basis(phrases) for key, phrases in json.loads(body).items()})


def _basis(phrases: dict[str, str]) -> Basis:
    spans, checksums = {}, {}
    for key, text in phrases.items():
        if key.startswith("the range of ") and (match := _SPAN.fullmatch(text)):
            step = float(match[4]) if match[4] else None
            span = Span(float(match[1]), float(match[2]), bool(match[3]), step)
            spans[key.removeprefix("the range of ")] = span
        elif key.startswith("the code in "):
            checksums[key.removeprefix("the code in ")] = text.removeprefix("checksum ")
        elif key != "the sampler":
            raise ValueError(f"its record of {key} cannot be read")
    return Basis(spans=spans, sampler=phrases.get("the sampler"), checksums=checksums, origin="format-1")


def outcome(body: bytes) -> tuple[Outcome, Detail]:
    """Format 1 stored notes in words only, so they are kept as text, and a transient is recognised in it."""
    old = json.loads(zlib.decompress(body))
    text, picture, command = old.pop("note"), old.pop("picture"), old.pop("replay")
    detail = Detail(response=old.pop("response"), outputs={"picture": picture} if picture else {})
    notes = [Note("text", {"text": text})] if text else []
    if "Not a steady state: " in text:
        notes.append(Note("drifting" if "μ drifts by" in text else "living-off-stores"))
    # A failure's point is only in its command, among the condition's own numbers.
    *words, seed = shlex.split(command)
    arguments = {key: read_argument(value) for key, _, value in (word.partition("=") for word in words)}
    point = {key: value for key, value in arguments.items() if type(value) in (int, float)}
    replay = Replicate(point=old["point"] or point, seed=int(seed))
    return Outcome(**old, notes=tuple(notes), replay=replay), detail
