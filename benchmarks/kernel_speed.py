"""The simulator's CPU time and memory on one core. Every figure is a ratio within one run."""

import json
import multiprocessing
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil

from benchmarks.harness import Bench
from benchmarks.inputs.reference_points import describe, references, shares_of_allowance
from optistudy.filament import stepping
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import resolve_point
from optistudy.filament.simulation.simulator import Simulator

FLOOR = 5_000
"""Times the speed of Euler at the paper's step."""
C_LOOP = 0.75e-9
"""Seconds for a cell and a step."""
YARDSTICK = {"strategy": "random", "f": 0.1, "leakage": 0.01}
BATCH = 10


def euler(model: Simulator, values: dict[str, Any], step: float) -> tuple[float, float]:
    """CPU seconds for one filament, and its cells summed over the steps."""
    start = time.process_time()
    runner = model.runner({**values, "engine": "euler", "time_step": step})
    runner.run(0)
    return time.process_time() - start, runner.state.cell_steps


def paper_filament(bench: Bench) -> tuple[float, float]:
    """The seconds that one filament takes at the paper's step, and the seconds for a cell and a step.

    Where our Euler engine is slower than a vectorised C loop, the faster figure stands in.
    """
    model = Simulator()
    model.prepare([YARDSTICK])
    seconds, cell_steps = euler(
        model, YARDSTICK | bench.size({}, {"cells": 10, "days": 1}), stepping.PAPER_STEP
    )
    each = min(seconds / cell_steps, C_LOOP)
    ours = seconds / cell_steps * 1e9
    print(f"One paper filament: {each * cell_steps:.1f} s (ours: {ours:.2f} ns a cell and step)")
    return each * cell_steps, each


def against_euler(bench: Bench) -> None:
    """How many times faster `implicit` is than `euler` at the reference points, where it must agree.

    Euler runs at its largest stable step, and its time is scaled by the number of steps.
    """
    model, (_, per_cell_step), replicates = Simulator(), paper_filament(bench), bench.repeats(200, tiny=BATCH)
    print(f"{'point':42}{'implicit, ms':>13}{'÷ 0.01 s':>10}{'÷ largest step':>16}")
    to_paper, to_largest, times = [], [], []
    for name, reference in bench.named(references()).items():
        start = time.process_time()
        for first in range(0, replicates, BATCH):  # A search asks for them in batches.
            model.simulate(reference.values, range(first, first + BATCH))
        times.append((time.process_time() - start) / replicates)
        agreement = shares_of_allowance(reference, model.simulate(reference.values, range(replicates)))

        largest = stepping.largest_euler_step(resolve_point(reference.values))
        seconds, cell_steps = euler(model, reference.values, largest)
        to_largest.append(min(seconds, per_cell_step * cell_steps) / times[-1])
        to_paper.append(to_largest[-1] * largest / stepping.PAPER_STEP)
        row = f"{name:42}{times[-1] * 1e3:13.2f}{to_paper[-1]:10,.0f}{to_largest[-1]:16,.0f}"
        bench.show(row, max(agreement.values()) <= 1)
    seconds, ratio, modest = (statistics.geometric_mean(column) for column in (times, to_paper, to_largest))
    bench.show(f"{'geometric mean':42}{seconds * 1e3:13.2f}{ratio:10,.0f}{modest:16,.0f}", ratio >= FLOOR)


TIME_LIMIT, MEMORY_LIMIT = 1.3, 12.0
GROWING_POINTS: list[dict[str, Any]] = [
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
    model.simulate({**GROWING_POINTS[2], "cells": 3}, [0])
    before = process.memory_info().rss
    runner = model.runner({**GROWING_POINTS[2], "cells": cells})
    runner.run(0)
    return process.memory_info().rss - before, runner.state.cells


def filament_length(bench: Bench) -> None:
    """How the time for a cell and a step, and the memory, grow with the number of starting cells."""
    Simulator().prepare(GROWING_POINTS)
    print(f"{'ns a cell and step':42}{'100':>8}{'1,000':>8}{'ratio':>8}")
    for name, values in bench.named(GROWING_POINTS, describe).items():
        # They alternate, so that a busy moment on the machine weighs on both.
        pairs = [(nanoseconds(values, 100), nanoseconds(values, 1000)) for _ in range(bench.repeats(5))]
        small, large = (statistics.median(column) for column in zip(*pairs, strict=True))
        bench.show(f"{name:42}{small:8.1f}{large:8.1f}{large / small:8.2f}", large / small <= TIME_LIMIT)

    print(f"{'starting cells':>14}{'final cells':>13}{'MB':>8}{'bytes a cell':>14}")
    sizes = []
    for cells in bench.size((1_000, 10_000, 50_000), (500, 5_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size, final = fresh.submit(memory, cells).result()
        sizes.append(size)
        bench.show(f"{cells:14,}{final:13,}{size / 1e6:8.1f}{size / final:14.0f}")
    bench.at_most("Memory for ten times the cells, as a ratio", sizes[1] / sizes[0], MEMORY_LIMIT)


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
import importlib, inspect, json, sys, time
from optistudy.filament.strategies import local
model = importlib.import_module(sys.argv[1]).Simulator({"rules.py": inspect.getsource(local)})
for line in sys.stdin:
    values, replicates = json.loads(line)
    began = time.process_time()
    model.simulate(values, range(replicates))
    print(time.process_time() - began, flush=True)
"""
Timer = Callable[[], float]


def median_ratio(first: Timer, second: Timer, rounds: int) -> float:
    first(), second()  # These compile.
    return statistics.median(first() / second() for _ in range(rounds))


def against_release(bench: Bench) -> None:
    """The release's points, timed in turn with the release itself."""

    def timer_in(process: "subprocess.Popen[str]", batch: tuple[dict[str, Any], int]) -> Timer:
        def seconds() -> float:
            print(json.dumps(batch), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        return seconds

    command, pipe = [sys.executable, "-c", TIMER], subprocess.PIPE
    options: dict[str, Any] = {"cwd": bench.folder, "stdin": pipe, "stdout": pipe, "text": True}
    released_module = bench.size("optistudy.filament.simulator", Simulator.__module__)
    with (
        subprocess.Popen([*command, Simulator.__module__], **options) as ours,
        subprocess.Popen([*command, released_module], env=bench.release_environment, **options) as theirs,
    ):
        for name, batch in bench.named(RELEASED, lambda batch: describe(batch[0])).items():
            ratio = median_ratio(timer_in(ours, batch), timer_in(theirs, batch), bench.repeats(21))
            bench.at_most(name, ratio, 1.03)


def timer_of(values: dict[str, Any], replicates: int = 10, **more: Any) -> Timer:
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


def features(bench: Bench) -> None:
    """What time courses, inhibitors and long runs cost."""
    recorded = timer_of(LOCAL, moments=range(0, 121, 6))
    ratio = median_ratio(recorded, timer_of(LOCAL), bench.repeats(21))
    bench.at_most("local, recorded every 6 h, over unrecorded", ratio, 1.05)
    for maturation in (0, 8):
        for days in bench.size((1, 5), (1,)):
            common = {"leakage": 0.02, "days": days}
            inhibited = timer_of({"strategy": "inhibited", "maturation": maturation, **common})
            ratio = median_ratio(inhibited, timer_of(LOCAL | common), bench.repeats(9))
            bench.at_most(f"inhibited, maturation {maturation} h, days {days}, over local", ratio, 4)
    for name, medium in {"steady": None, "pulsed": Medium((0, 12), (3e22, 0), repeat=24)}.items():
        year, tenth = (
            timer_of(LOCAL | {"days": days, "max_cells": 400}, 1, medium=medium) for days in (365, 36.5)
        )
        ratio = median_ratio(year, tenth, bench.repeats(5)) / 10
        bench.at_most(f"{name}, 400 cells: a day of 365 over one of 36.5", ratio, 1.1)
        print(
            f"    {year():.2f} s a year; peak memory {peak_bytes(year):,} against {peak_bytes(tenth):,} bytes"
        )


IN_PIECES = {"filament_cells": 33, "breakage": 0.001, "carbon_cost": 1, "enclosed_fixation": 0.5}
WITH_ENDS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "local": (LOCAL, IN_PIECES),
    "local, no leakage": (LOCAL | {"leakage": 0}, IN_PIECES),
    "local, fragile junctions": (LOCAL, IN_PIECES | {"junction_breakage": 20}),
    "random": (YARDSTICK, IN_PIECES),
    "no-mch, short filaments": (YARDSTICK | {"strategy": "no-mch"}, IN_PIECES | {"breakage": 0.005}),
    "inhibited": ({"strategy": "inhibited", "maturation": 8, "leakage": 0.02}, IN_PIECES),
    "fed, filaments of 4 cells": (YARDSTICK | {"f": 0, "efn": 5e22}, IN_PIECES | {"breakage": 0.01}),
    "local, euler": (LOCAL | {"engine": "euler", "time_step": 0.5, "days": 1}, IN_PIECES),
}
"""A point, and the ends and carbon that are added to it."""


def ends(bench: Bench) -> None:
    """What ends and carbon together cost, over a ring.

    They slow growth, which saves work. So the time for a cell and a step is compared too.
    """
    for name, (ring, added) in bench.cases(WITH_ENDS).items():
        count = 1 if "engine" in ring else 10
        ratio = median_ratio(timer_of(ring | added, count), timer_of(ring, count), bench.repeats(7))
        runners = [Simulator().runner(values) for values in (ring, ring | added)]
        for runner in runners:
            runner.run(0)
        each = ratio * runners[0].state.cell_steps / runners[1].state.cell_steps
        bench.show(
            f"{name:30}{ratio:5.2f} times a ring (at most 2); {each:.2f} for a cell and step", ratio <= 2
        )


PARTS = [against_euler, filament_length, against_release, features, ends]
