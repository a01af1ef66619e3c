"""How soon the command answers: `--help` against a bare Python, and `simulate` with a cold and a warm cache.

    python benchmarks/startup.py    # about 20 s

Exits with status 1 if `--help` takes over 20 times as long, or if a warm `simulate` compiles anything.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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


def seconds(command: list[str], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def compiler_events() -> int:
    ran = subprocess.run([sys.executable, "-c", COUNT_COMPILES, *POINT], check=True, capture_output=True)
    return int(ran.stdout.split()[-1])


def main() -> int:
    bare, helped = seconds([sys.executable, "-c", "pass"], 21), seconds([COMMAND, "--help"], 21)
    print(f"--help: {helped * 1e3:.0f} ms, {helped / bare:.1f} times a bare Python (at most 20)")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["OPTISTUDY_CACHE_DIR"] = cache
        began = time.perf_counter()
        cold = compiler_events()
        print(f"First simulate: {time.perf_counter() - began:.1f} s, with {cold:,} compiler events")
        warm = compiler_events()
        print(f"Warm simulate: {seconds([COMMAND, *POINT], 5):.2f} s, with {warm} compiler events")
    return not (helped <= 20 * bare and cold > 0 and warm == 0)


if __name__ == "__main__":
    sys.exit(main())
