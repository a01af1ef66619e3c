"""Finds a study, by path, bundled name or dict, and reads it into plain data."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from optistudy.checks import likely_meant
from optistudy.errors import InputError
from optistudy.files import read_limited
from optistudy.study.from_python import plain_study

LARGEST_FILE = 10_000_000
StudyLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    name: str
    shown: str
    """How messages refer to it."""
    folder: Path
    """Model and rule files are looked for here."""
    data: dict[str, Any]


def bundled_folder() -> Path:
    return Path(str(resources.files("optistudy.studies")))


def bundled_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder().glob("*.toml"))


def read_source(study: StudyLike) -> Source:
    if isinstance(study, Mapping):
        return Source("study", "the study", Path.cwd(), plain_study(study))
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path, a bundled name or a dict, not a {type(study).__name__}")
    path = _locate(os.fspath(study))
    shown = os.fspath(study)
    content = read_limited(path, LARGEST_FILE, "a study file", shown)
    return Source(path.stem, shown, path.absolute().parent, _parse(_decode(content, shown), shown))


def describes_a_fit(file: str | os.PathLike[str]) -> bool:
    """Whether this is a fit file, and not a study. Each kind has tables that the other cannot have."""
    keys = read_source(file).data.keys()
    return "conditions" not in keys and bool(keys & {"data", "fit", "fixed", "groups"})


def _locate(name: str) -> Path:
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if os.path.isfile(f"{path}.toml"):
        return Path(f"{path}.toml")
    if name in bundled_names():
        return bundled_folder() / f"{name}.toml"
    if os.path.isdir(path):
        raise InputError(
            f"{name} is a folder: give a study file, or a bundled study ({', '.join(bundled_names())})"
        )
    files = {path.stem: str(path) for path in path.parent.glob("*.toml")}
    meant = likely_meant(path.name.removesuffix(".toml"), [*bundled_names(), *files])
    raise InputError(
        f"there is no study {name}."
        + (f" Did you mean {files.get(meant, meant)}?" if meant else "")
        + f" The bundled studies are {', '.join(bundled_names())}; `optistudy new` writes one to edit."
    )


def _decode(content: bytes, shown: str) -> str:
    try:
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16")
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        # A guess at the code page could turn µM into another unit, or garble a label.
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{shown}, line {line}: this is not UTF-8 text; save the file as UTF-8") from error


def _parse(text: str, shown: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise InputError(f"{shown} nests its lists too deeply") from error
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        reason, line = str(error)[: place.start() if place else None], lines[number - 1].strip()
        message = (
            f"{shown}, line {number}: this is not valid TOML ({reason[:1].lower()}{reason[1:]}): {line[:100]}"
        )
        if re.search("[“”‘’]", line):
            message += '\nUse straight quotes (").'
        elif "\u00a0" in line:
            message += "\nThe line has a no-break space, as text copied from a web page may: type it again."
        elif re.search(r"=\s*\[?\s*([\d.]+\s*[^\d\s.,e\]#]|[A-Za-z])", line):
            message += '\nWords and values with a unit need quotes, as in tau = "8 h".'
        raise InputError(message) from error
