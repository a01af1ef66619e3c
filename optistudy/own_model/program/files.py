"""The files of a program. They are read once, travel with the model, and are laid out for each replicate."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from optistudy.checks import within
from optistudy.errors import InputError
from optistudy.files import read_limited
from optistudy.own_model.program.command import Program, filled, placeholders
from optistudy.user_code.data import MOST_DATA_BYTES, SCRIPT_ENDINGS, is_executable, read_data
from optistudy.user_code.watcher import watcher
from optistudy.user_code.workspace import DIGEST, changed_during_run, stamp

LARGEST_COPY = 256_000
"""A larger data file is not copied for each replicate. It is linked to one copy for each worker."""
INSTALLED = "the installed program "
"""Starts the name, among a model's sources, of a program that is not in the study's folder."""


def digest_of(path: Path) -> str | None:
    """What stands for the file among a model's sources. None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return DIGEST + hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass
class _Here:
    """Where the files are in this process."""

    program: str
    watched: dict[str, Path]
    stamps: dict[str, tuple[int, int]]
    """The modification time and size of each watched file, when its content was last found to be right."""
    copies: Path
    """This process's private copy of the study's folder. A file is written there when it is first needed."""
    copy_stamps: dict[str, tuple[int, int]] = field(default_factory=dict)


class ProgramFiles:
    """Files are named by their paths from the study's `folder`, with forward slashes."""

    def __init__(self, program: Program, folder: Path) -> None:
        self.folder = folder
        self.sources: dict[str, str] = {}
        self.templates: dict[str, str] = {}
        self._contents: dict[str, bytes] = {}
        self._executable: set[str] = set()
        self._installed: dict[str, Path] = {}
        """Files that are watched where they are, and do not travel."""
        self._here: _Here | None = None
        with within("command"):
            self._program = self._find_program(program.command[0])
            inputs = list(self._named_in_arguments(program))
        with within("templates"):
            for written in program.templates:
                self._add_template(written, program.output)
        with within("data_files"):
            inputs += [self._add(path, data) for path, data in read_data(program.data_files, folder).items()]
        self._inputs = [name for name in dict.fromkeys(inputs) if name not in self.templates]
        self._depth = max((PurePosixPath(name).parts.count("..") for name in self._contents), default=0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": None}

    def _add(self, path: Path, content: bytes | None = None) -> str:
        name = Path(os.path.relpath(path, self.folder)).as_posix()
        self._contents[name] = read_limited(path, MOST_DATA_BYTES, "a file") if content is None else content
        self.sources[name] = DIGEST + hashlib.sha256(self._contents[name]).hexdigest()
        if is_executable(path):
            self._executable.add(name)
        return name

    def _add_installed(self, written: str, path: Path) -> str:
        name = INSTALLED + written
        if (digest := digest_of(path)) is None:
            raise InputError(f"cannot read {path}, so a change to it would go unnoticed")
        self._installed[name], self.sources[name] = path, digest
        return name

    def _find_program(self, written: str) -> str:
        path = Path(os.path.abspath(self.folder / os.path.expanduser(written)))
        if os.name == "nt":  # There `sim` stands for sim.exe.
            path = Path(shutil.which(path) or path)
        if os.path.isfile(path):
            if not is_executable(path):
                raise InputError(
                    f"{written} is not executable: run `chmod +x {written}`, or put its interpreter first"
                )
            is_elsewhere = os.path.isabs(os.path.expanduser(written)) and not path.is_relative_to(self.folder)
            return self._add_installed(written, path) if is_elsewhere else self._add(path)
        if os.path.dirname(written):
            raise InputError(f"there is no program {path}. If it must be compiled, do that first")
        if found := shutil.which(written):
            return self._add_installed(written, Path(found).absolute())
        hint = ". Give each argument as an item of its own" if " " in written else ""
        raise InputError(f"there is no program {written!r} in {self.folder} or on the PATH{hint}")

    def _named_in_arguments(self, program: Program) -> Iterator[str]:
        """The files that the arguments name, such as the script that an interpreter runs."""
        for argument in program.command[1:]:
            word = argument.partition("=")[2] if argument.startswith("-") else argument
            path = self.folder / word
            if not os.path.isfile(path) or os.path.normpath(word) == os.path.normpath(program.output or "."):
                continue
            if not os.path.isabs(word):
                yield self._add(path)
            elif path.suffix.lower() in SCRIPT_ENDINGS:  # Another file may be one that the program writes.
                self._add_installed(word, path)

    def _add_template(self, written: str, output: str | None) -> None:
        if os.path.isabs(written):
            raise InputError(f"give {written} by its path from the study's folder")
        if output is not None and os.path.normpath(written) == os.path.normpath(output):
            raise InputError(f"{written} is the output too, so it could be mistaken for a result")
        name = self._add(self.folder / written)
        if b"\0" in self._contents[name]:
            raise InputError(f"{written} is not UTF-8 text: save it as UTF-8, or list it in data_files")
        self.templates[name] = self._contents[name].decode(errors="surrogateescape")

    def placeholders(self) -> dict[str, list[str]]:
        return {name: placeholders(template) for name, template in self.templates.items()}

    def source_now(self, name: str) -> str | None:
        return digest_of(self._installed.get(name, self.folder / name))

    @property
    def here(self) -> _Here:
        """Finds the files on this machine, once for each process.

        If the study's folder is here and unchanged, the program runs from it, beside its libraries. Otherwise
        it runs from a private copy of the files that travelled with the model.
        """
        if self._here is None:
            watched = {name: self._locate_installed(name) for name in self._installed}
            originals = {name: self.folder / name for name in self._contents}
            stamps = {name: stamp(path) for name, path in (watched | originals).items()}
            if all(digest_of(path) == self.sources[name] for name, path in originals.items()):
                watched |= originals
            self._here = here = _Here("", watched, stamps, self.new_folder()[1])
            if self._program not in watched:
                for name in self._contents:
                    self._private_copy(name)
            here.program = os.path.normpath(watched.get(self._program) or here.copies / self._program)
        return self._here

    def _locate_installed(self, name: str) -> Path:
        written = name.removeprefix(INSTALLED)
        for path in filter(None, [self._installed[name], shutil.which(written)]):
            if digest_of(Path(path)) == self.sources[name]:
                return Path(path).absolute()
        raise InputError(f"{name} is missing, or differs from the driver's {self._installed[name]}")

    def refuse_changes(self) -> None:
        here = self.here
        for name, path in here.watched.items():
            if (now := stamp(path)) != here.stamps[name]:
                if digest_of(path) != self.sources[name]:
                    raise changed_during_run(name)
                here.stamps[name] = now

    def new_folder(self) -> tuple[Path, Path]:
        """A temporary folder to remove later, and the folder inside it in which to work.

        The second is nested so deeply that a file named as in ../data.csv still lands inside the first.
        """
        top = Path(tempfile.mkdtemp(dir=watcher().folder))
        folder = top.joinpath(*["_"] * self._depth)
        if self._depth:
            folder.mkdir(parents=True)
        return top, folder

    def lay_out(self, folder: Path, texts: Mapping[str, str]) -> None:
        """Writes the inputs of one replicate. `texts` fill the templates' placeholders."""
        for name, template in self.templates.items():
            self._write(folder, name, filled(template, texts).encode(errors="surrogateescape"))
        for name in self._inputs:
            if len(self._contents[name]) <= LARGEST_COPY or not self._link(folder, name):
                self._write(folder, name, self._contents[name])

    def _write(self, folder: Path, name: str, content: bytes) -> None:
        path = folder / name
        if "/" in name:
            path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if name in self._executable:
            path.chmod(0o755)

    def _link(self, folder: Path, name: str) -> bool:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # Windows lets few users make links.
            (folder / name).symlink_to(self._private_copy(name))
            return True
        return False

    def relink(self, folder: Path) -> None:
        """Points a folder's links at the original files, since the private copies end with this process."""
        for name in self._inputs:
            if (folder / name).is_symlink() and name in self.here.watched:
                (folder / name).unlink()
                (folder / name).symlink_to(self.folder / name)

    def _private_copy(self, name: str) -> Path:
        """It is written again if a replicate has changed it, so that no replicate affects the next."""
        here = self.here
        if here.copy_stamps.get(name) != stamp(here.copies / name):
            self._write(here.copies, name, self._contents[name])
            here.copy_stamps[name] = stamp(here.copies / name)
        return here.copies / name
