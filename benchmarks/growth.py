"""How the implicit engine's time and memory grow with the filament.

    python benchmarks/growth.py    # about 20 s

Exits with status 1 if a cell and step cost over 1.3 times more at 1,000 starting cells than at 100, or if ten
times the cells take over 12 times the memory.
"""

import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil
from reference_points import describe

from optistudy.filament.simulation.simulator import Simulator

TIME_LIMIT, MEMORY_LIMIT = 1.3, 12.0
POINTS: list[dict[str, Any]] = [
    {"strategy": "random", "f": 0.1, "leakage": 0.01},
    {"strategy": "no-mch", "f": 0.07, "leakage": 0},
    {"strategy": "local", "tau": 8, "leakage": 0.01},
    {"strategy": "local", "tau": 8, "leakage": 0.1, "efn": 1e22},
]


def nanoseconds(values: dict[str, Any], cells: int) -> float:
    """For a cell and step."""
    runner, cell_steps = Simulator().runner({**values, "cells": cells}), 0
    start = time.process_time()
    for seed in range(10_000 // cells):
        runner.run(seed)
        cell_steps += runner.state.cell_steps
    return (time.process_time() - start) / cell_steps * 1e9


def memory(cells: int) -> tuple[int, int]:
    """Resident bytes that one filament adds to a process, and its final cells."""
    model, process = Simulator(), psutil.Process()
    model.simulate({**POINTS[2], "cells": 3}, [0])
    before = process.memory_info().rss
    runner = model.runner({**POINTS[2], "cells": cells})
    runner.run(0)
    return process.memory_info().rss - before, runner.state.cells


def main() -> int:
    Simulator().prepare(POINTS)
    print(f"{'ns a cell and step':42}{'100':>8}{'1,000':>8}{'ratio':>8}")
    ratios = []
    for values in POINTS:
        # Alternating, so that a busy moment on the machine weighs on both.
        pairs = [(nanoseconds(values, 100), nanoseconds(values, 1000)) for _ in range(5)]
        small, large = (statistics.median(column) for column in zip(*pairs, strict=True))
        ratios.append(large / small)
        print(f"{describe(values):42}{small:8.1f}{large:8.1f}{ratios[-1]:8.2f}", flush=True)

    print(f"\n{'starting cells':>14}{'final cells':>13}{'MB':>8}{'bytes a cell':>14}")
    sizes = []
    for cells in (1_000, 10_000, 50_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size, final = fresh.submit(memory, cells).result()
        sizes.append(size)
        print(f"{cells:14,}{final:13,}{size / 1e6:8.1f}{size / final:14.0f}", flush=True)
    print(f"\nTime: {max(ratios):.2f} (limit {TIME_LIMIT}).", end=" ")
    print(f"Memory for ten times the cells: {sizes[1] / sizes[0]:.1f} times (limit {MEMORY_LIMIT:g}).")
    return 0 if max(ratios) <= TIME_LIMIT and sizes[1] <= MEMORY_LIMIT * sizes[0] else 1


if __name__ == "__main__":
    sys.exit(main())
