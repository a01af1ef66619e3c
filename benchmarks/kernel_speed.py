"""How many times faster `implicit` is than `euler`, on one core, over the 18 reference points.

    python benchmarks/kernel_speed.py    # about 2 min

One paper filament is run in full at 0.01 s. At the other points Euler runs at its largest stable step, and
its time is scaled by the number of steps. Where it is slower for a cell and step than the paper filament or
than a vectorised C loop, the faster figure stands in. Exits with status 1 below the floor, or if a point
disagrees.
"""

import statistics
import sys
import time
from typing import Any

from reference_points import references, shares_of_allowance

from optistudy.filament import stepping
from optistudy.filament.parameters import resolve
from optistudy.filament.simulation.simulator import Simulator

FLOOR, GOAL = 5_000, 20_000
C_LOOP = 0.75e-9
"""Seconds for a cell and a step."""
YARDSTICK = {"strategy": "random", "f": 0.1, "leakage": 0.01}
REPLICATES, BATCH = 200, 10


def euler(model: Simulator, values: dict[str, Any], step: float) -> tuple[float, float]:
    """CPU seconds for one filament, and its cells summed over the steps."""
    start = time.process_time()
    runner = model.runner({**values, "engine": "euler", "time_step": step})
    runner.run(0)
    return time.process_time() - start, runner.state.cell_steps


def main() -> int:
    model = Simulator()
    model.prepare([YARDSTICK])
    seconds, cell_steps = euler(model, YARDSTICK, stepping.PAPER_STEP)
    ours = seconds / cell_steps
    fair = min(ours, C_LOOP)
    print(f"One paper filament: {seconds:.1f} s, at {ours * 1e9:.2f} ns a cell and step.")
    print(f"Yardstick: {fair * cell_steps:.1f} s, at {fair * 1e9:.2f} ns.\n")

    print(f"{'point':42}{'implicit, ms':>13}{'÷ 0.01 s':>10}{'÷ largest step':>16}")
    to_paper, to_largest, times, misses = [], [], [], 0
    for reference in references():
        start = time.process_time()
        for first in range(0, REPLICATES, BATCH):  # in batches, as a search asks for them
            model.simulate(reference.values, range(first, first + BATCH))
        times.append((time.process_time() - start) / REPLICATES)
        agreement = shares_of_allowance(reference, model.simulate(reference.values, range(REPLICATES)))
        misses += max(agreement.values()) > 1

        largest = stepping.largest_euler_step(resolve(reference.values))
        seconds, cell_steps = euler(model, reference.values, largest)
        at_largest = min(seconds, fair * cell_steps)
        to_largest.append(at_largest / times[-1])
        to_paper.append(to_largest[-1] * largest / stepping.PAPER_STEP)
        print(
            f"{reference!s:42}{times[-1] * 1e3:13.2f}{to_paper[-1]:10,.0f}{to_largest[-1]:16,.0f}", flush=True
        )

    time_, ratio, modest = (statistics.geometric_mean(column) for column in (times, to_paper, to_largest))
    print(f"{'geometric mean':42}{time_ * 1e3:13.2f}{ratio:10,.0f}{modest:16,.0f}")
    print(f"Floor {FLOOR:,}, goal {GOAL:,}. Points that disagree: {misses}.")
    return 0 if ratio >= FLOOR and not misses else 1


if __name__ == "__main__":
    sys.exit(main())
