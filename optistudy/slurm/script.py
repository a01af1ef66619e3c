"""What is asked of Slurm, and the batch script that asks it."""

import hashlib
import os
import shlex
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from optistudy.errors import InputError
from optistudy.slurm.site import megabytes_to_ask

SET_BY_US = {
    ("-N", "--nodes"): "give --nodes before the --",
    ("-c", "--cpus-per-task"): "give --cpus before the --",
    ("-t", "--time"): "give --time before the --",
    ("-n", "--ntasks", "--ntasks-per-node"): "the job has one task on each node",
    ("-a", "--array"): "only one job at a time can write to a run directory",
    ("-W", "--wait"): "give --wait-for-job before the --",
    ("--wrap",): "optistudy writes the script",
}
MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", "--mem-per-gpu")
MEMORY_VARIABLES = ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU")


@dataclass(frozen=True)
class Request:
    study: str
    out: Path
    nodes: int
    cpus: int
    """On each node."""
    minutes: int
    options: tuple[str, ...] = ()
    """The user's own words for sbatch."""
    interface: str | None = None
    megabytes: int | None = None
    """The memory that we ask for on each node."""

    def __post_init__(self) -> None:
        for name, count in (("--nodes", self.nodes), ("--cpus", self.cpus)):
            if count < 1:
                raise InputError(f"{name} must be a whole number from 1, not {count}")
        for option in self.own_options():
            for names, advice in SET_BY_US.items():
                if _name(option) in names:
                    raise InputError(f"{_name(option)} cannot be passed to sbatch: {advice}")

    def own_options(self) -> list[list[str]]:
        """Each of the user's options, with its value if that is a word of its own."""
        options: list[list[str]] = []
        for word in self.options:
            if "\n" in word or "\r" in word:
                raise InputError(f"the sbatch option {word!r} has a line break, which a script cannot hold")
            if word.startswith("-") and word.strip("-"):
                options.append([word])
            elif options and options[-1] == [_name(options[-1])]:
                options[-1].append(word)
            else:
                raise InputError(
                    f"{word!r} is no option of sbatch: after --, write such as --partition=short"
                )
        return options

    def _own_value(self, *names: str) -> str | None:
        """The value that the user last gave to the option with these names."""
        given = [option for option in self.own_options() if _name(option) in names]
        return "".join(given[-1]).removeprefix(_name(given[-1])).removeprefix("=") if given else None

    def names_a_log(self) -> bool:
        return self._own_value("-o", "--output") is not None

    def with_memory(self) -> "Request":
        """Asks for memory too, unless the user has. Many sites' default is too small for Ray."""
        if self._own_value(*MEMORY_OPTIONS) is not None or any(map(os.environ.get, MEMORY_VARIABLES)):
            return self
        partition = self._own_value("-p", "--partition") or os.environ.get("SBATCH_PARTITION")
        return replace(self, megabytes=megabytes_to_ask(self.cpus, partition))

    def sbatch_options(self) -> list[list[str]]:
        # Slurm runs "singleton" jobs of one name in turn, so a second submission waits, and then resumes.
        mark = hashlib.sha256(os.fsencode(self.out.resolve())).hexdigest()[:8]
        ours = [
            f"--job-name=optistudy-{mark}",
            "--dependency=singleton",
            f"--nodes={self.nodes}",
            "--ntasks-per-node=1",
            f"--cpus-per-task={self.cpus}",
            f"--time={self.minutes // 60}:{self.minutes % 60:02}:00",
            "--no-kill",  # Otherwise one failed node ends the whole job.
            *([f"--mem={self.megabytes}M"] if self.megabytes else []),
        ]
        return [[word] for word in ours] + self.own_options()


def _name(option: list[str]) -> str:
    return option[0].partition("=")[0] if option[0].startswith("--") else option[0][:2]


def batch_script(request: Request) -> str:
    """It holds no secret: the job makes its own token."""
    job = [
        *(sys.executable, "-P", "-m", "optistudy.slurm.job"),
        f"--cpus={request.cpus}",
        f"--minutes={request.minutes}",
        *([f"--interface={request.interface}"] if request.interface else []),
        f"--out={request.out}",
        *("--", request.study),
    ]
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {' '.join(map(_for_sbatch, option))}" for option in request.sbatch_options()),
        "# Written by `optistudy slurm`. Submitted again, it resumes.",
        f"cd {_for_bash(os.getcwd())} || exit",
        f"exec {' '.join(map(_for_bash, job))}",
    ]
    return "\n".join(lines) + "\n"


def _for_sbatch(word: str) -> str:
    """sbatch expands nothing, but unlike a shell it heeds a backslash between any quotes."""
    if shlex.quote(word) == word:
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _for_bash(word: str) -> str:
    """Always one line, since sbatch would take a second for a directive if it looked like one."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(map(_escaped, os.fsencode(word))) + "'"


def _escaped(byte: int) -> str:
    return chr(byte) if 32 <= byte < 127 and chr(byte) not in "\\'" else f"\\x{byte:02x}"
