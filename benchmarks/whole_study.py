"""99 optimised conditions on two Ray actors, from the command's start to its end, in turn with the release.

    python benchmarks/whole_study.py              # about 2 min, on two idle cores
    python benchmarks/whole_study.py --pairs 3

Exits with status 1 if it takes over 0.75 of the release's time, or if another floor is missed.
"""

import argparse
import compileall
import csv
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from kernel_speed import C_LOOP, YARDSTICK, euler
from release import release_environment

import optistudy
from optistudy.filament.simulation.simulator import Simulator
from optistudy.filament.stepping import PAPER_STEP

STUDY = """\
[conditions]
strategy = ["random", "no-mch", "local"]
leakage = ["0%", "1%", "10%"]
efn = { from = 0, to = 2.5e22, points = 11 }
"""
MOST_OF_RELEASE = 0.75
OPTISTUDY = [sys.executable, "-m", "optistudy"]


@dataclass(frozen=True)
class Timed:
    seconds: float
    cpu_seconds: float
    """Of the driver and all that it started, as last seen. Unlike `seconds`, it holds on a busy machine."""
    actor_megabytes: float
    rows: list[dict[str, str]]

    def __str__(self) -> str:
        simulations = sum(int(row["replicates"]) for row in self.rows)
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU seconds, {simulations:,} simulations"


def actors_peak(driver: psutil.Process) -> float:
    """The most resident memory, in MB, that any actor has had so far."""
    peaks = [0.0]
    with suppress(psutil.Error, OSError):
        for child in driver.children(recursive=True):
            if child.name().startswith("ray::Worker"):
                status = Path(f"/proc/{child.pid}/status").read_text()
                peaks += [int(kilobytes) / 1024 for kilobytes in re.findall(r"VmHWM:\s*(\d+)", status)]
    return max(peaks)


def timed(folder: Path, environment: dict[str, str], *options: str) -> Timed:
    folder.mkdir()
    (folder / "study.toml").write_text(STUDY)
    command = [*OPTISTUDY, "run", "study.toml", "--workers=2", "--quiet", *options]
    began, memory, cpu = time.perf_counter(), 0.0, {}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as driver:
        process = psutil.Process(driver.pid)
        while driver.returncode is None:
            memory = max(memory, actors_peak(process))
            with suppress(psutil.Error):
                cpu |= {p.pid: sum(p.cpu_times()[:2]) for p in (process, *process.children(recursive=True))}
            with suppress(subprocess.TimeoutExpired):
                driver.wait(0.5)
    seconds = time.perf_counter() - began
    with (folder / "runs/study/optima.csv").open(encoding="utf-8") as file:
        return Timed(seconds, sum(cpu.values()), memory, list(csv.DictReader(file)))


def in_turn(folder: Path, pairs: int) -> tuple[list[Timed], list[Timed]]:
    """Today's runs and the release's, both with bytecode and compiled kernels."""
    compileall.compile_dir(Path(optistudy.__file__).parent, quiet=1)
    today, release = dict(os.environ), release_environment(folder)
    for environment in (today, release):
        for strategy, own in {"random": "f=0.1", "no-mch": "f=0.1", "local": "tau=8"}.items():
            command = [*OPTISTUDY, "simulate", f"strategy={strategy}", own, "days=1"]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    ours, theirs = [], []
    for pair in range(pairs):
        theirs.append(timed(folder / f"release-{pair}", release))
        ours.append(timed(folder / f"today-{pair}", today, "--timings"))
        print(f"Today: {ours[-1]}. The release: {theirs[-1]}.", flush=True)
    return ours, theirs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pairs", type=int, default=1)
    pairs = parser.parse_args().pairs
    model = Simulator()
    model.prepare([YARDSTICK])
    seconds, cell_steps = euler(model, YARDSTICK, PAPER_STEP)
    yardstick = min(seconds, C_LOOP * cell_steps)
    print(
        f"One paper filament: {yardstick:.1f} s (ours: {seconds / cell_steps * 1e9:.2f} ns a cell and step)"
    )
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = in_turn(Path(folder), pairs)
    wall, memory = sum(run.seconds for run in ours) / pairs, max(run.actor_megabytes for run in ours)
    ratio = wall * pairs / sum(run.seconds for run in theirs)
    verdicts = Counter(row["verdict"] for row in ours[0].rows)
    settled = verdicts.total() - verdicts["unresolved"] - verdicts["failed"]
    print(f"{ratio:.2f} of the release's time (floor {MOST_OF_RELEASE}, goal 0.5)")
    print(f"{wall:.1f} s, or {wall / yardstick:.2f} paper filaments (floor 4, goal 1)")
    print(f"{settled} of {verdicts.total()} conditions settled (floor 95): {dict(verdicts)}")
    print(f"Largest actor: {memory:.0f} MB (at most 400)")
    return not (ratio <= MOST_OF_RELEASE and wall <= 4 * yardstick and settled >= 95 and 0 < memory <= 400)


if __name__ == "__main__":
    sys.exit(main())
