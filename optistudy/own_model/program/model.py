"""A user's program behind the model interface."""

import os
import shlex
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, Self

from optistudy.checks import PROGRAM_KEYS, nearest
from optistudy.errors import InputError, RunError
from optistudy.model import Account, Batch, ReplicateError, Values
from optistudy.own_model.base import Returns, UsersModel
from optistudy.own_model.program import process
from optistudy.own_model.program.command import Program, filled, fillings, placeholders, refuse_outside
from optistudy.own_model.program.files import ProgramFiles
from optistudy.own_model.program.output import read_output
from optistudy.own_model.program.process import STANDARD_ERROR, STANDARD_OUTPUT, ProgramError
from optistudy.parameter import Parameter
from optistudy.user_code.data import SCRIPT_ENDINGS
from optistudy.user_code.watcher import watcher
from optistudy.user_code.workspace import DIGEST
from optistudy.wording.text import listed

_SHELL_WORDS = ("<", ">", ">>", "|", "&&", "2>", "2>&1")
_CITED_DIGITS = 12


class ProgramModel(UsersModel):
    """Each replicate is one run of the program, in a folder of its own."""

    _files: ProgramFiles

    @classmethod
    def new(cls, reference: str | None, objective: str | None, folder: Path) -> Self:
        return cls.of_keys({"command": [reference]}, objective, folder)

    @classmethod
    def of_keys(cls, keys: Mapping[str, Any], objective: str | None, folder: Path) -> Self:
        program = Program.read(keys)
        files = ProgramFiles(program, folder.resolve())
        model = cls(
            program.command[0], objective, files.sources, folder=files.folder, program=program._asdict()
        )
        model._files = files
        return model

    @property
    def _program(self) -> Program:
        return Program(**self.program)

    @property
    def name(self) -> str:
        """The script, if the command is an interpreter's, and otherwise the program."""
        command = self._program.command
        return next((word for word in command if PurePath(word).suffix.lower() in SCRIPT_ENDINGS), command[0])

    @property
    def series_name(self) -> str:
        return PurePath(self.name).stem

    def parameter(self, name: str) -> Parameter:
        if name in PROGRAM_KEYS:
            raise InputError(
                f"{name} describes the program: move it above the first [table], or rename the parameter"
            )
        return super().parameter(name)

    def check_names(self, names: Collection[str]) -> list[str]:
        program, known = self._program, [*names, "seed"]
        by_place = self._files.placeholders() | {
            "command": [name for word in program.command for name in placeholders(word)],
            "output": placeholders(program.output or ""),
        }
        for place, used in by_place.items():
            for name in (name for name in used if name not in known):
                raise InputError(
                    f"{{{{{name}}}}} is not a parameter that every condition has. {nearest(name, known)}",
                    key=place,
                )
        used_anywhere = {name for used in by_place.values() for name in used}
        warnings = [
            f"{self.name} is never given {name}: put {{{{{name}}}}} in the command or in a template"
            + (", or its replicates cannot be repeated and may all be the same" if name == "seed" else "")
            for name in known
            if name not in used_anywhere
        ]
        return warnings + [
            f"no shell reads the command, so {self.name} is given {word!r} as an argument"
            for word in program.command
            if word in _SHELL_WORDS
        ]

    def command_keys(self, maximize: bool) -> dict[str, Any]:
        return self._program.given() | self._aim(maximize)

    def settings(self) -> dict[str, str]:
        program = self._program
        return {
            "command": shlex.join(program.command),
            "templates": ", ".join(sorted(program.templates)) or "none",
            "output": program.output or "standard output",
        }

    def account(self, points: Sequence[Values], notes: Counter[str]) -> Account:
        program = self._program
        templates = f", with the values filled into {listed(program.templates)}" if program.templates else ""
        name, digest = next(
            ((name, digest) for name, digest in self.sources.items() if name == os.path.normpath(self.name)),
            next(iter(self.sources.items())),
        )
        checksum = digest.removeprefix(DIGEST)[:_CITED_DIGITS]
        return Account(
            [
                f"Each replicate was one run of our own program, `{shlex.join(program.command)}`{templates}.",
                f"The SHA-256 checksum of {name} begins with {checksum}.",
            ],
            [],
        )

    def source_now(self, file: str) -> str | None:
        return self._files.source_now(file)

    def prepare(self, points: Iterable[Values]) -> None:
        self._files.refuse_changes()

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        """A replay calls this, and tells the user of a failed folder, which must outlast the process."""
        try:
            return super().simulate(values, seeds)
        except ReplicateError as error:
            if error.folder is not None:
                error.folder = Path(shutil.move(error.folder, tempfile.gettempdir()))
            raise

    def simulate_until(
        self, values: Values, seeds: Sequence[int], moments: Sequence[float] | None, stop: Callable[[], bool]
    ) -> Batch:
        returns = Returns(self.objective)
        for seed in seeds:
            try:
                self._replicate(values, seed, returns)
            except OSError as error:
                raise RunError(
                    f"cannot use a replicate's folder in {tempfile.gettempdir()}: {error.strerror}. Free "
                    "some space there, or set TMPDIR to another folder. The same command resumes."
                ) from error
            if stop():
                break
        return returns.batch(with_course=moments is not None)

    def _replicate(self, values: Values, seed: int, returns: Returns) -> None:
        self._files.refuse_changes()
        top, folder = self._files.new_folder()
        try:
            try:
                returns.add(self._run(values, seed, folder), seed)
            except ProgramError as error:
                raise self._failure(seed, f"{self.name} {error}", folder) from error
            except ReplicateError as error:
                raise self._failure(seed, error.cause, folder) from error
        finally:
            shutil.rmtree(top, ignore_errors=True)
            self._files.refuse_changes()  # What a program gave while it was being rebuilt does not count.

    def _run(self, values: Values, seed: int, folder: Path) -> float | dict[str, Any]:
        program, texts = self._program, fillings(values, seed)
        self._files.lay_out(folder, texts)
        output = STANDARD_OUTPUT
        if program.output is not None:
            refuse_outside(output := filled(program.output, texts))
            (folder / output).parent.mkdir(parents=True, exist_ok=True)
            (folder / output).unlink(missing_ok=True)  # An old result may be among the data files.
        arguments = [self._files.here.program, *(filled(word, texts) for word in program.command[1:])]
        text = process.run_program(arguments, folder, output)
        return read_output(text, program.output is not None, self.objective, values)

    def _failure(self, seed: int, cause: str, folder: Path) -> ReplicateError:
        """The error, with the last lines printed. The folder's files are set aside for the caller."""
        stream, lines = "standard error", process.last_lines(folder / STANDARD_ERROR)
        if not lines:
            stream, lines = "standard output", process.last_lines(folder / STANDARD_OUTPUT)
        # The message is the same on every machine, so it names no folder.
        for place in (folder, self._files.here.copies, self._files.folder):
            lines = lines.replace(f"{place}{os.sep}", "").replace(str(folder), ".")
        if lines:
            cause += f'. Its {stream} ends with "{lines[-process.LAST_CHARACTERS :]}"'
        self._files.relink(folder)
        kept = Path(tempfile.mkdtemp(prefix="optistudy-failed-", dir=watcher().folder))
        for path in folder.iterdir() if folder.is_dir() else ():
            shutil.move(path, kept)
        return ReplicateError(seed, cause, kept)
