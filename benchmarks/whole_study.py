"""How long a user waits, from a command's start to its end, in turn with the release. It needs idle cores."""

import compileall
import csv
import os
import re
import statistics
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import optistudy
from benchmarks.harness import ROOT, Bench, descendants_while_running, is_actor, peak_megabytes
from benchmarks.kernel_speed import paper_filament

OPTISTUDY = [sys.executable, "-m", "optistudy"]
SAME_SPEED = 1.05
"""The release against itself differs by a few per cent."""
POINT = ["simulate", "strategy=local", "tau=8h", "leakage=1%"]
# Asks numba itself, since a compile that printed nothing would count too.
COUNT_COMPILES = """\
import sys
from numba.core import event
from optistudy.cli import main
with event.install_recorder("numba:run_pass") as recorder:
    assert main(sys.argv[1:]) == 0
print(len(recorder.buffer))
"""


def in_turn(bench: Bench, words: list[str], repeats: int) -> tuple[float, float]:
    """Our median seconds, and the median of the ratios to the release's. The first turn only warms up."""

    def seconds(environment: dict[str, str] | None) -> float:
        began = time.perf_counter()
        subprocess.run(
            [*OPTISTUDY, *words], cwd=bench.folder, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - began

    compileall.compile_dir(Path(optistudy.__file__).parent, quiet=1)
    pairs = [(seconds(None), seconds(bench.release_environment)) for _ in range(bench.repeats(repeats) + 1)][
        1:
    ]
    return statistics.median(ours for ours, _ in pairs), statistics.median(a / b for a, b in pairs)


def start(bench: Bench) -> None:
    seconds, ratio = in_turn(bench, ["--help"], 21)
    bench.at_most(f"--help takes {seconds * 1e3:.0f} ms; over the release's", ratio, SAME_SPEED)
    seconds, ratio = in_turn(bench, [*POINT, "efn=8uM"], 11)
    bench.at_most(f"A warm simulate takes {seconds:.2f} s; over the release's", ratio, SAME_SPEED)


def compiling(bench: Bench) -> None:
    """The first `simulate` on a machine compiles, and a later one must not."""
    environment = os.environ | bench.size({"OPTISTUDY_CACHE_DIR": str(bench.folder)}, {})
    for name, should_compile in {"First": True, "Second": False}.items():
        began, command = time.perf_counter(), [sys.executable, "-c", COUNT_COMPILES, *POINT]
        events = int(
            subprocess.run(command, env=environment, check=True, capture_output=True).stdout.split()[-1]
        )
        line = f"{name} simulate: {time.perf_counter() - began:.1f} s, with {events:,} compiler events"
        bench.show(line, bool(events) == should_compile)


STUDY = """\
[conditions]
strategy = ["random", "no-mch", "local"]
leakage = ["0%", "1%", "10%"]
efn = { from = 0, to = 2.5e22, points = 11 }
"""
TINY_STUDY = 'max_replicates = 40\n[conditions]\nstrategy = "random"\n'
MOST_OF_RELEASE = 0.9
MOST_OF_COLD_RELEASE = 0.65


@dataclass(frozen=True)
class Timed:
    seconds: float
    cpu_seconds: float
    """Of the driver and all that it started, as last seen. Unlike `seconds`, it holds on a busy machine."""
    actor_megabytes: float
    rows: list[dict[str, str]]
    timings: str
    """What `--timings` printed."""

    def __str__(self) -> str:
        simulations = sum(int(row["replicates"]) for row in self.rows)
        spent = f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU seconds, {simulations:,} simulations"
        return f"{spent}.\n  {self.timings}"


def timed(bench: Bench, name: str, environment: dict[str, str], study: str = STUDY) -> Timed:
    folder = bench.folder / name
    folder.mkdir()
    (folder / "study.toml").write_text(bench.size(study, TINY_STUDY))
    command = [*OPTISTUDY, "run", "study.toml", "--backend=ray", "--workers=2", "--quiet", "--timings"]
    began, memory, cpu = time.perf_counter(), 0.0, {}
    with (
        (folder / "messages").open("w") as messages,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=messages
        ) as driver,
    ):
        for process in descendants_while_running(driver):
            with suppress(psutil.Error, OSError):
                cpu[process.pid] = sum(process.cpu_times()[:2])
                memory = max(memory, peak_megabytes(process.pid) if is_actor(process) else 0)
    seconds = time.perf_counter() - began
    assert driver.returncode == 0, (folder / "messages").read_text()
    (timings,) = re.findall("Time: .*", (folder / "messages").read_text())
    with (folder / "runs/study/optima.csv").open(encoding="utf-8") as file:
        return Timed(seconds, sum(cpu.values()), memory, list(csv.DictReader(file)), timings)


def compare(bench: Bench, ours: list[Timed], theirs: list[Timed], most: float) -> None:
    seconds, cpu = (
        sum(getattr(run, name) for run in ours) / sum(getattr(run, name) for run in theirs)
        for name in ("seconds", "cpu_seconds")
    )
    bench.at_most(f"The CPU time is {cpu:.2f} of the release's. The time, over the release's", seconds, most)


def first_quick(bench: Bench) -> None:
    """`quick` on two Ray actors, with bytecode and an empty cache."""
    compileall.compile_dir(Path(optistudy.__file__).parent, quiet=1)
    quick = (ROOT / "studies/quick.toml").read_text(encoding="utf-8")

    def cold(name: str, environment: dict[str, str]) -> Timed:
        cache = bench.size({"OPTISTUDY_CACHE_DIR": str(bench.folder / name / "cache")}, {})
        return timed(bench, name, environment | cache, quick)

    ours, theirs = [], []
    for pair in range(bench.repeats(1)):
        ours.append(cold(f"today-{pair}", dict(os.environ)))
        theirs.append(ours[-1] if bench.tiny else cold(f"release-{pair}", bench.release_environment))
        bench.show(f"Today: {ours[-1]}\nThe release: {theirs[-1]}")
    compare(bench, ours, theirs, MOST_OF_COLD_RELEASE)


def ninety_nine(bench: Bench) -> None:
    """99 optimised conditions on two Ray actors, with bytecode and compiled kernels."""
    yardstick, _ = paper_filament(bench)
    compileall.compile_dir(Path(optistudy.__file__).parent, quiet=1)
    today, release = dict(os.environ), bench.release_environment
    for environment in bench.size((today, release), ()):
        for strategy, own in {"random": "f=0.1", "no-mch": "f=0.1", "local": "tau=8"}.items():
            command = [*OPTISTUDY, "simulate", f"strategy={strategy}", own, "days=1"]
            subprocess.run(command, cwd=bench.folder, env=environment, check=True, capture_output=True)
    ours, theirs = [], []
    for pair in range(bench.repeats(1)):
        ours.append(timed(bench, f"today-{pair}", today))
        theirs.append(ours[-1] if bench.tiny else timed(bench, f"release-{pair}", release))
        bench.show(f"Today: {ours[-1]}\nThe release: {theirs[-1]}")
    seconds = statistics.fmean(run.seconds for run in ours)
    verdicts = Counter(row["verdict"] for row in ours[0].rows)
    settled = verdicts.total() - verdicts["unresolved"] - verdicts["failed"]
    memory = max(run.actor_megabytes for run in ours)
    compare(bench, ours, theirs, MOST_OF_RELEASE)
    bench.at_most("The time, in paper filaments", seconds / yardstick, 4)
    bench.show(
        f"{settled} of {verdicts.total()} conditions settled (at least 95): {dict(verdicts)}", settled >= 95
    )
    bench.show(f"The largest actor: {memory:.0f} MB (at most 400)", 0 < memory <= 400)


PARTS = [start, compiling, first_quick, ninety_nine]
