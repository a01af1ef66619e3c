"""The files that a user's code consists of and reads, and its surroundings on any machine."""

import hashlib
import importlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from optistudy.errors import InputError
from optistudy.files import read_code, read_limited
from optistudy.user_code import imports
from optistudy.user_code.children import as_in_a_script
from optistudy.user_code.data import MOST_DATA_BYTES, SCRIPT_ENDINGS, is_executable
from optistudy.user_code.ownership import file_of, is_compiled, is_users
from optistudy.user_code.watcher import watcher

DIGEST = "sha256:"
"""Starts what stands in a model's `sources` for something that is not kept as text."""
_imported: set[str] = set()
"""The user's modules that a workspace of this process has imported."""


def source_of(path: Path) -> str:
    """What stands for a file in a model's `sources`."""
    if path.suffix == ".py":
        return read_code(path)
    return DIGEST + hashlib.sha256(read_limited(path, MOST_DATA_BYTES, "a file")).hexdigest()


@dataclass
class _Surroundings:
    """Where the user's code runs in this process, and what it has touched so far."""

    folder: Path
    """The original folder, or a temporary copy on a machine that lacks it."""
    directory: str
    """The working directory of the code."""
    path: list[str]
    """Its import path."""
    seen: set[str] = field(default_factory=set)
    """The files of code that it has run or opened."""
    examined: set[str] = field(default_factory=set)
    """The files that have been considered as sources."""
    modules: set[str] = field(default_factory=set)
    """The names of the modules that are known to be loaded."""
    stamps: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The modification time and size of each data file, as last checked."""


@dataclass
class Workspace:
    """Files are named by their paths from `folder`, with forward slashes."""

    folder: Path
    roots: list[str] = field(default_factory=list)
    """Folders to put first on the import path."""
    sources: dict[str, str] = field(default_factory=dict)
    """Text; or a digest for data, and for compiled code."""
    package: str | None = None
    """An installed package that counts as the user's own."""
    modules: dict[str, str] = field(default_factory=dict)
    """The file of each module among the sources."""
    found_in: list[str] = field(default_factory=list)
    """Where the driver found those modules. These go last on the path, for a machine that lacks them."""
    data: dict[str, bytes] = field(default_factory=dict)
    start: str | None = None
    """The working directory; None for the process's own."""
    late: dict[str, str] = field(default_factory=dict)
    """Sources that came to light only as replicates ran in this process."""
    executable: set[str] = field(default_factory=set)
    """The data files that can be run."""
    unwatched: list[str] = field(default_factory=list)
    """Programs and scripts of the user's that replicates have started, and that are not among the sources."""
    _here: _Surroundings | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": None, "late": {}}

    def name(self, path: str | Path, folder: Path | None = None) -> str:
        try:
            return Path(os.path.relpath(path, folder or self.folder)).as_posix()
        except ValueError:  # on another drive
            return Path(path).as_posix()

    def add_data(self, contents: dict[Path, bytes], study_folder: Path) -> None:
        """The code then runs in the study's folder, to find them by the names that the study lists."""
        for path, content in contents.items():
            self.data[self.name(path)] = content
            self.sources.setdefault(self.name(path), source_of(path))
            self.start = self.name(study_folder)
            if is_executable(path):
                self.executable.add(self.name(path))

    @property
    def here(self) -> _Surroundings:
        if self._here is None:
            folder = self.folder if self._is_on_disk() else self._unpack()
            directory = os.getcwd() if self.start is None else str(folder / self.start)
            path = [os.path.normpath(folder / root) for root in self.roots]
            # A relative entry would follow the code when it changes directory.
            path += [entry for entry in map(os.path.abspath, sys.path) if entry not in path]
            path += [
                entry for name in self.found_in if (entry := os.path.normpath(folder / name)) not in path
            ]
            self._here = _Surroundings(folder, directory, path)
            self._here.stamps = {name: stamp(folder / name) for name in self.data}
        return self._here

    def _is_on_disk(self) -> bool:
        """Whether the original folder has the same files. If so it is used, for its unlisted ones."""
        try:
            return all(source_of(self.folder / name) == text for name, text in self.sources.items())
        except InputError:
            return False

    def _unpack(self) -> Path:
        """Writes the sources to a temporary folder, deep enough for those whose names start with ../."""
        top = Path(tempfile.mkdtemp(prefix="model-", dir=watcher().folder))
        depth = max(PurePosixPath(name).parts.count("..") for name in (*self.sources, self.start or "."))
        folder = top.joinpath(*(("_",) * depth + self.folder.parts[1:])[-depth - 1 :])
        (folder / (self.start or ".")).resolve().mkdir(parents=True, exist_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.sources.items():
            path = (folder / name).resolve()
            if path.is_relative_to(top) and (name in self.data or not text.startswith(DIGEST)):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(self.data[name] if name in self.data else text.encode())
                if name in self.executable:
                    path.chmod(0o755)
        return folder

    @contextmanager
    def _entered(self) -> Iterator[None]:
        """The code has a directory and an import path of its own, and prints to standard error."""
        here = self.here
        with ExitStack() as stack:
            stack.callback(os.chdir, os.getcwd())
            stack.callback(setattr, sys, "path", sys.path)
            os.chdir(here.directory)
            sys.path = here.path
            stack.enter_context(redirect_stdout(sys.stderr))
            stack.enter_context(as_in_a_script())
            stack.enter_context(imports.watching(here.seen))
            before = sys.modules.copy() if not here.modules else None
            count = len(sys.modules)
            try:
                yield
            finally:
                here.path = sys.path
                if before is not None:
                    here.modules = set(before)
                if len(sys.modules) != count:
                    self._note_modules()

    def _note_modules(self) -> None:
        here = self.here
        for name in sys.modules.keys() - here.modules:
            here.modules.add(name)
            file = file_of(sys.modules.get(name))
            if file and os.path.abspath(file) in here.seen and self._is_own(file):
                _imported.add(name)

    def _is_own(self, file: str) -> bool:
        if Path(file).is_relative_to(sys.base_prefix) and not file.endswith(".py"):
            return False  # a system's library
        if is_users(file) or self.package in Path(file).parts[:-1]:
            return True
        # The study itself may lie within an installed package.
        return Path(file).is_relative_to(self.folder) and not is_users(str(self.folder))

    @contextmanager
    def loading(self, later: Iterable[str] = ()) -> Iterator[Path]:
        """Import the code in this block, from the folder given. All that it is seen to need joins `sources`.

        `later` are modules that it will import as it runs.
        """
        _forget_modules()
        importlib.invalidate_caches()
        here = self.here
        with self._entered(), _without_bytecode():
            yield here.folder
            here.directory = os.getcwd()
            self._collect(later)

    def _collect(self, later: Iterable[str]) -> None:
        """Adds to `sources` each of the user's files that has run, and each that those may import."""
        here = self.here
        for module, name in self.modules.items():
            file = file_of(sys.modules.get(module))
            if file and file.endswith(".py") and source_of(Path(file)) != self.sources[name]:
                raise InputError(f"{file} has changed since the run began, or differs from the driver's")
        names = {os.path.abspath(f): name for name, m in list(sys.modules.items()) if (f := file_of(m))}
        to_examine = [(names.get(file, ""), file) for file in sorted(here.seen)]
        to_examine += [pair for module in later for pair in imports.files_of(module)]
        while to_examine:
            module, file = to_examine.pop()
            if (text := self._examine(file, self.sources)) is None:
                continue
            is_package = Path(file).stem == "__init__"
            if module and not _is_made_up(module, file):
                self.modules[module] = self.name(file, here.folder)
                root = Path(file).parents[min(module.count(".") + is_package, len(Path(file).parents) - 1)]
                if is_users(file) and self.name(root, here.folder) not in self.found_in:
                    self.found_in.append(self.name(root, here.folder))
            for named in imports.named_in(text, module if is_package else module.rpartition(".")[0]):
                to_examine += imports.files_of(named)

    def _examine(self, file: str, into: dict[str, str]) -> str | None:
        """The source of a file of the user's, when it is first met."""
        here = self.here
        if file in here.examined:
            return None
        here.examined.add(file)
        if not (self._is_own(file) and os.path.isfile(file)):
            return None
        name, text = self.name(file, here.folder), source_of(Path(file))
        if name not in self.sources:
            into[name] = text
        return text

    @contextmanager
    def running(self) -> Iterator[None]:
        """Call the code in this block. Raises `InputError` if its files have changed meanwhile."""
        here = self.here
        known = set(here.seen)
        with self._entered(), _without_bytecode():
            yield
        for file in sorted(here.seen - known):
            self._examine(file, self.late)
            name = self.name(file, here.folder)
            if name in self.sources:
                self._refuse_change(name)
        self._note_started()
        for name, before in here.stamps.items():
            if (now := stamp(here.folder / name)) != before:
                self._refuse_change(name)
                here.stamps[name] = now

    def _note_started(self) -> None:
        folder, words = self.here.folder, dict.fromkeys(imports.started)
        imports.started.clear()
        for word, directory in words:
            path = Path(os.path.normpath(os.path.join(directory, word)))
            is_beside = path.is_relative_to(folder) or not os.path.isabs(word)
            if not (is_beside and os.path.isfile(path)) or path.is_relative_to(sys.prefix):
                continue
            is_code = is_executable(path) or path.suffix.lower() in SCRIPT_ENDINGS
            if is_code and self.name(path, folder) not in self.sources | self.late:
                name = self.name(path, folder / (self.start or "."))
                self.unwatched += [] if name in self.unwatched else [name]

    def source_now(self, name: str) -> str | None:
        """None if there is no such file."""
        return source_of(self.folder / name) if (self.folder / name).is_file() else None

    def _refuse_change(self, name: str) -> None:
        if source_of(self.here.folder / name) != self.sources[name]:
            raise changed_during_run(name)


def changed_during_run(name: str) -> InputError:
    return InputError(
        f"{name} has changed since the run began. Undo the change to resume, or run into a new --out."
    )


def _is_made_up(module: str, file: str) -> bool:
    """Whether a module was given a name that would not lead to its file."""
    path = Path(file).parent if Path(file).stem == "__init__" else Path(file)
    return module.rpartition(".")[2] != path.name.partition(".")[0]


def stamp(path: Path) -> tuple[int, int]:
    """A file's modification time and size. Both are 0 if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_mtime_ns, status.st_size


@contextmanager
def _without_bytecode() -> Iterator[None]:
    """Python trusts cached bytecode after an edit that keeps a file's size within the same second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _forget_modules() -> None:
    """Unloads the user's modules that may have been edited since their import, as happens in a notebook."""
    import psutil

    started, stale = psutil.Process().create_time(), set(_imported)
    for name, module in list(sys.modules.items()):
        file = file_of(module)
        if file and not name.startswith("__") and is_users(file):
            with suppress(OSError):
                if os.stat(file).st_mtime > started + 1:  # The start is known only to the second.
                    stale.add(name)
    _imported.clear()
    for name in stale:
        if not is_compiled(name):
            sys.modules.pop(name, None)
