"""What time courses and their kin cost, in CPU time on one core.

    python benchmarks/kernel_cost.py    # about 1 min

The release's points are timed in turn with the release itself, and the rest against each other. Each figure
is the median ratio of some rounds. Exits with status 1 if one passes its limit.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reference_points import describe
from release import release_environment

from optistudy.filament.media.medium import Medium
from optistudy.filament.simulation.simulator import Simulator

ROUNDS = 21
LOCAL = {"strategy": "local", "tau": 8, "leakage": 0.01}
RELEASED: list[tuple[dict[str, Any], int]] = [
    (LOCAL, 10),
    ({**LOCAL, "days": 2}, 50),
    ({**LOCAL, "tau": 4, "efn": 1.8e22}, 5),
    ({"strategy": "random", "f": 0.07}, 10),
    ({"strategy": "no-mch", "f": 0.2, "leakage": 0.1}, 20),
    ({"strategy": "anticipate", "tau": 8, "threshold": 5e6, "leakage": 0.01}, 10),
    ({"strategy": "rules.py:local", "tau": 8, "leakage": 0.01}, 10),
    ({**LOCAL, "engine": "euler", "time_step": 0.5, "days": 1}, 1),
]
"""Points, and the replicates of a batch."""
TIMER = """
import inspect, json, sys, time
from optistudy.filament.simulation import simulator
from optistudy.filament.strategies import local
Simulator = getattr(simulator, "Simulator", None) or simulator.FilamentModel  # its name in the release
model = Simulator({"rules.py": inspect.getsource(local)})
for line in sys.stdin:
    values, replicates = json.loads(line)
    began = time.process_time()
    model.simulate(values, range(replicates))
    print(time.process_time() - began, flush=True)
"""
Timer = Callable[[], float]


def ratio(first: Timer, second: Timer, rounds: int = ROUNDS) -> float:
    first(), second()  # compiles
    return statistics.median(first() / second() for _ in range(rounds))


def report(name: str, figure: float, limit: float) -> bool:
    print(f"{name:80}{figure:7.2f}{limit:7.2f}{'  MISSED' if figure > limit else ''}", flush=True)
    return figure <= limit


def against_release() -> list[bool]:
    def there(process: "subprocess.Popen[str]", batch: tuple[dict[str, Any], int]) -> Timer:
        def seconds() -> float:
            assert process.stdout
            print(json.dumps(batch), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        return seconds

    with tempfile.TemporaryDirectory() as folder:
        command, pipe = [sys.executable, "-c", TIMER], subprocess.PIPE
        options: dict[str, Any] = {"cwd": folder, "stdin": pipe, "stdout": pipe, "text": True}
        with (
            subprocess.Popen(command, **options) as ours,
            subprocess.Popen(command, env=release_environment(Path(folder)), **options) as theirs,
        ):
            return [
                report(describe(batch[0]), ratio(there(ours, batch), there(theirs, batch)), 1.05)
                for batch in RELEASED
            ]


def here(values: dict[str, Any], replicates: int = 10, **more: Any) -> Timer:
    def seconds() -> float:
        began = time.process_time()
        Simulator().simulate(values, range(replicates), **more)
        return time.process_time() - began

    return seconds


def peak_bytes(timer: Timer) -> int:
    tracemalloc.start()
    timer()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    print(f"{'over the release':80}{'ratio':>7}{'limit':>7}")
    passed = against_release()
    print()
    recorded = here(LOCAL, moments=range(0, 121, 6))
    passed.append(report("local, recorded every 6 h, over unrecorded", ratio(recorded, here(LOCAL)), 1.05))
    for maturation in (0, 8):
        for days in (1, 5):
            common = {"leakage": 0.02, "days": days}
            inhibited = here({"strategy": "inhibited", "maturation": maturation, **common})
            name = f"inhibited, maturation {maturation} h, days {days}, over local"
            passed.append(report(name, ratio(inhibited, here(LOCAL | common), 9), 4))
    for name, medium in {"steady": None, "pulsed": Medium((0, 12), (3e22, 0), repeat=24)}.items():
        year, tenth = (
            here(LOCAL | {"days": days, "max_cells": 400}, 1, medium=medium) for days in (365, 36.5)
        )
        passed.append(
            report(f"{name}, 400 cells: a day of 365 over one of 36.5", ratio(year, tenth, 5) / 10, 1.1)
        )
        print(
            f"    {year():.2f} s a year; peak memory {peak_bytes(year):,} against {peak_bytes(tenth):,} bytes"
        )
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
