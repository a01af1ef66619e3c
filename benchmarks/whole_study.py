"""99 optimised conditions on two Ray actors, from the command's start to its end, in paper filaments.

    python benchmarks/whole_study.py    # about 1 min, on two idle cores

Exits with status 1 if a floor is missed.
"""

import csv
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from kernel_speed import C_LOOP, YARDSTICK, euler

from optistudy.filament.simulator import Simulator
from optistudy.filament.stepping import PAPER_STEP

STUDY = """\
[conditions]
strategy = ["random", "no-mch", "local"]
leakage = ["0%", "1%", "10%"]
efn = { from = 0, to = 2.5e22, points = 11 }
"""


def actors_peak(driver: psutil.Process) -> float:
    """The most resident memory, in MB, that any actor has had so far."""
    peaks = [0.0]
    with suppress(psutil.Error, OSError):
        for child in driver.children(recursive=True):
            if child.name().startswith("ray::Worker"):
                status = Path(f"/proc/{child.pid}/status").read_text()
                peaks += [int(kilobytes) / 1024 for kilobytes in re.findall(r"VmHWM:\s*(\d+)", status)]
    return max(peaks)


def main() -> int:
    model = Simulator()
    model.prepare([YARDSTICK])
    seconds, cell_steps = euler(model, YARDSTICK, PAPER_STEP)
    yardstick = min(seconds, C_LOOP * cell_steps)
    print(
        f"One paper filament: {yardstick:.1f} s (ours took {seconds / cell_steps * 1e9:.2f} ns a cell and "
        "step)"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        command = [
            sys.executable,
            "-m",
            "optistudy",
            "run",
            "study.toml",
            "--workers=2",
            "--quiet",
            "--timings",
        ]
        began, memory = time.perf_counter(), 0.0
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as driver:
            while driver.returncode is None:
                memory = max(memory, actors_peak(psutil.Process(driver.pid)))
                with suppress(subprocess.TimeoutExpired):
                    driver.wait(0.5)
        wall = time.perf_counter() - began
        with Path(folder, "runs/study/optima.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
    verdicts = Counter(row["verdict"] for row in rows)
    settled = len(rows) - verdicts["unresolved"] - verdicts["failed"]
    print(
        f"{len(rows)} conditions: {wall:.1f} s, or {wall / yardstick:.2f} paper filaments (floor 4, goal 1)"
    )
    print(
        f"{sum(int(row['replicates']) for row in rows):,} simulations; {settled} settled (floor 95): "
        f"{dict(verdicts)}"
    )
    print(f"Largest actor: {memory:.0f} MB (at most 400)")
    return not (wall <= 4 * yardstick and settled >= 95 and 0 < memory <= 400)


if __name__ == "__main__":
    sys.exit(main())
