"""How often the search gives the right verdict, and finds the higher of two peaks.

python benchmarks/verdicts.py
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable

from shapes import Outcome, Shape, bump, solve
from threadpoolctl import threadpool_limits


def says(verdict: str) -> Callable[[Outcome], bool]:
    return lambda outcome: outcome.answer.verdict == verdict


def on_the_peak(outcome: Outcome) -> bool:
    return bool(abs(outcome.answer.point["x"] - outcome.optimum[0]) < 0.05)


CASES = {
    "flat": (Shape(lambda x: 0.0, 0.1), says("flat"), 0.9),
    "plateau": (Shape(lambda x: min(2 * x, 0), 0.1), says("plateau"), 0.9),
    "monotonic": (Shape(lambda x: x, 0.1, [(1, 1)]), says("at-bound"), 0.95),
    "two peaks": (
        Shape(lambda x: bump(x, 0.04) + 0.7 * bump(x + 0.5, 0.12), 0.1, [(0.65, 0.85)]),
        on_the_peak,
        0.95,
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1_000_000)
    arguments = parser.parse_args()
    failed = False
    for name in arguments.cases:
        shape, right, floor = CASES[name]
        outcomes = [solve(shape, arguments.seed + repeat) for repeat in range(arguments.repeats)]
        share = sum(map(right, outcomes)) / len(outcomes)
        failed |= share < floor
        verdicts = dict(Counter(outcome.answer.verdict for outcome in outcomes))
        print(
            f"{name:12}{share:7.1%} (floor {floor:.0%})  {verdicts}{'  MISSED' * (share < floor)}", flush=True
        )
    return int(failed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
