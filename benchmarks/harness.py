"""What every benchmark shares: its options, its sizes, its record of missed floors, and the release.

A benchmark is a module with a list `PARTS` of functions, each of which takes a `Bench` and prints its
figures.
"""

import compileall
import os
import re
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import psutil

ROOT = Path(__file__).parents[1]
RELEASE = "2e8596a"
"""The commit of the latest release. Speed is measured in turn with it."""
Size = TypeVar("Size")
Case = TypeVar("Case")


@dataclass
class Bench:
    """The command line's options, for one part of a benchmark."""

    folder: Path
    """For the part's runs and files. It is temporary, unless --keep names it."""
    tiny: bool = False
    """Run just enough to show that the code works. The figures then mean nothing, and no floor is judged."""
    chosen_repeats: int | None = None
    first_seed: int | None = None
    only: str = ""
    backend: str = "inline"
    data: Path | None = None
    misses: list[str] = field(default_factory=list)

    def size(self, full: Size, tiny: Size) -> Size:
        return tiny if self.tiny else full

    def repeats(self, usual: int, tiny: int = 1) -> int:
        return self.chosen_repeats or self.size(usual, tiny)

    def seeds(self, usual: int, first: int, tiny: int = 1) -> range:
        """One seed for each repeat."""
        first = first if self.first_seed is None else self.first_seed
        return range(first, first + self.repeats(usual, tiny))

    def cases(self, cases: Mapping[str, Case]) -> dict[str, Case]:
        """The cases whose names match --only. At the tiny size, the first of those."""
        chosen = [(name, case) for name, case in cases.items() if re.search(self.only, name)]
        if not chosen:
            raise SystemExit(f"No case matches --only {self.only}. The cases are: {'; '.join(cases)}")
        return dict(self.size(chosen, chosen[:1]))

    def named(self, cases: Iterable[Case], name: Callable[[Case], str] = str) -> dict[str, Case]:
        """As `cases`, for cases that have no names of their own."""
        return self.cases({name(case): case for case in cases})

    def show(self, line: str, met: bool = True) -> None:
        """Prints a line of figures. `met` says whether they meet their floors."""
        missed = not met and not self.tiny
        if missed:
            self.misses.append(line)
        print(line + "  MISSED" * missed, flush=True)

    def at_most(self, name: str, figure: float, limit: float) -> None:
        self.show(f"{name}: {figure:,.2f} (at most {limit:,g})", figure <= limit)

    def at_least(self, name: str, figure: float, floor: float) -> None:
        self.show(f"{name}: {figure:,.2f} (at least {floor:,g})", figure >= floor)

    @cached_property
    def release_environment(self) -> dict[str, str]:
        """Under it, this Python imports the release, as long as it is not started in the checkout.

        At the tiny size today's code stands in, so that CI needs no history and compiles one kernel.
        """
        if self.tiny:
            return dict(os.environ)
        home = self.folder / "release"
        if not home.exists():
            home.mkdir()
            archive = ["git", "archive", RELEASE, "optistudy", "dashboards", "studies"]
            packed = subprocess.run(archive, cwd=ROOT, check=True, capture_output=True).stdout
            subprocess.run(["tar", "-x"], cwd=home, input=packed, check=True)
            for package in ("dashboards", "studies"):
                (home / package).rename(home / "optistudy" / package)
            compileall.compile_dir(home, quiet=1)
        return os.environ | {"PYTHONPATH": str(home)}


def descendants_while_running(driver: subprocess.Popen) -> Iterator[psutil.Process]:
    """Twice a second until `driver` ends, yields it and every process that it has started."""
    while driver.poll() is None:
        family = []
        with suppress(psutil.Error):
            process = psutil.Process(driver.pid)
            family = [process, *process.children(recursive=True)]
        yield from family
        with suppress(subprocess.TimeoutExpired):
            driver.wait(0.5)


def peak_megabytes(process_id: int) -> float:
    """`getrusage` would not do, since a process inherits that peak from the one that started it."""
    status = Path(f"/proc/{process_id}/status").read_text()
    return sum(int(kilobytes) for kilobytes in re.findall(r"VmHWM:\s*(\d+)", status)) / 1024


def is_actor(process: psutil.Process) -> bool:
    return process.name().startswith("ray::Worker")
