"""How soon the command answers: `--help` and a warm `simulate`, in turn with the release, and a cold one.

    python benchmarks/startup.py    # about 2 min

Exits with status 1 if a floor is missed, or if a warm `simulate` compiles anything.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import release_environment

COMMAND = str(Path(sys.executable).with_name("optistudy"))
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


def in_turn(words: list[str], release: dict[str, str], repeats: int) -> tuple[float, float]:
    """Our median seconds, and the median of the ratios to the release's."""

    def seconds(environment: dict[str, str] | None) -> float:
        began = time.perf_counter()
        subprocess.run([COMMAND, *words], check=True, capture_output=True, env=environment)
        return time.perf_counter() - began

    pairs = [(seconds(None), seconds(release)) for _ in range(repeats + 1)][1:]
    return statistics.median(ours for ours, _ in pairs), statistics.median(a / b for a, b in pairs)


def compiler_events() -> int:
    ran = subprocess.run([sys.executable, "-c", COUNT_COMPILES, *POINT], check=True, capture_output=True)
    return int(ran.stdout.split()[-1])


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OPTISTUDY_CACHE_DIR"] = folder
        release = release_environment(Path(folder))
        helped, help_ratio = in_turn(["--help"], release, 21)
        print(f"--help: {helped * 1e3:.0f} ms, {help_ratio:.2f} times the release's (at most 1)")
        began = time.perf_counter()
        cold = compiler_events()
        print(f"First simulate: {time.perf_counter() - began:.1f} s, with {cold:,} compiler events")
        warm = compiler_events()
        simulated, ratio = in_turn([*POINT, "efn=8uM"], release, 11)
        print(
            f"Warm: {simulated:.2f} s, {ratio:.2f} times the release's (at most 1.3); {warm} compiler events"
        )
    return not (help_ratio <= 1 and ratio <= 1.3 and cold > 0 and warm == 0)


if __name__ == "__main__":
    sys.exit(main())
