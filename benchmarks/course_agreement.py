"""`implicit` against `euler` through time, for other media, strains and moments than the reference's.

    python benchmarks/course_agreement.py    # about 5 min

The rule is that of the reference courses. Euler runs at 90% of its largest stable step. Exits with status 1
if the engines disagree anywhere.
"""

import math
import sys
from typing import Any

from reference_courses import Figures, figures_of, shares_of_allowance

from optistudy.filament import stepping
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import resolve
from optistudy.filament.simulation.simulator import Simulator

EULER_SEEDS, IMPLICIT_SEEDS = range(5000, 5040), range(1000, 1200)
MOMENTS = (5.1, 13.3, 21.7, 30.0, 39.2, 47.9)
"""Hours, most of them within a step."""
LOCAL = {"strategy": "local", "tau": 6, "leakage": 0.01, "days": 2}
INHIBITED = {"strategy": "inhibited", "leakage": 0.02, "days": 2}
FAST = {"doubling_time": 12, "doubling_spread": 2, "fixation_rate": 5e6, "cells": 50}


def pulses(rich_hours: float, period: float, efn: float = 3e22) -> Medium:
    return Medium((0.0, rich_hours), (efn, 0.0), repeat=period)


def series(*rows: tuple[float, float]) -> Medium:
    return Medium(*zip(*rows, strict=True), linear=True)


def flask(efn: float, cells_per_ml: float) -> Medium:
    return Medium((0.0,), (efn,), cells_per_ml=cells_per_ml)


CASES: dict[str, tuple[dict[str, Any], Medium | None]] = {
    "famine just short of τ": ({**LOCAL, "tau": 8}, pulses(8, 15.9)),
    "famine just past τ": ({**LOCAL, "tau": 7.7}, pulses(8, 16)),
    "brief pulses": ({**LOCAL, "tau": 1}, pulses(0.25, 2, 1e23)),
    "pulses, no leakage": ({**LOCAL, "tau": 3, "leakage": 0}, pulses(6, 18, 4e22)),
    "pulses, 10% leakage, fast strain": ({**LOCAL, **FAST, "tau": 3, "leakage": 0.1}, pulses(5, 17, 6e22)),
    "pulses, anticipate": ({**LOCAL, "strategy": "anticipate", "threshold": 5e6}, pulses(10, 24)),
    "pulses, random": ({"strategy": "random", "f": 0.05, "leakage": 0.01, "days": 2}, pulses(7, 11)),
    "pulses, inhibited": ({**INHIBITED, "maturation": 8}, pulses(12, 36, 5e22)),
    "slow decline": (LOCAL, series((0, 3e22), (40, 0))),
    "steep ramps": (LOCAL, series((0, 4e22), (9, 4e22), (10, 0), (30, 0), (32, 3e22), (36, 5e21))),
    "thin flask, no leakage": ({**LOCAL, "leakage": 0}, flask(3e22, 2e6)),
    "dense flask": (LOCAL, flask(2e23, 3e7)),
    "very dense flask, 10% leakage": ({**LOCAL, "leakage": 0.1}, flask(1e24, 1e9)),
    "flask, inhibited": ({**INHIBITED, "maturation": 8}, flask(4e22, 3e6)),
    "local, matures in 8 h": ({**LOCAL, "maturation": 8}, None),
    "local, matures in 15 min": ({**LOCAL, "maturation": 0.25}, None),
    "random, matures in 5.2 h": ({"strategy": "random", "f": 0.1, "maturation": 5.2, "days": 2}, None),
    "inhibited, mature at once": (INHIBITED, None),
    "inhibited, mature at once, no HetN": ({**INHIBITED, "hetn": 0}, None),
    "inhibited, no inhibitors": ({**INHIBITED, "maturation": 1, "pats": 0, "hetn": 0}, None),
    "inhibited, short wait": ({**INHIBITED, "maturation": 4, "wait": 0.3, "hetn": 5}, None),
    "inhibited, long wait, no leakage": ({**INHIBITED, "maturation": 6, "wait": 20, "leakage": 0}, None),
    "inhibited, fast strain, cut": ({**INHIBITED, **FAST, "maturation": 4, "max_cells": 150}, None),
}


def figures(values: dict[str, Any], medium: Medium | None, seeds: range) -> Figures:
    course = Simulator().simulate(values, seeds, MOMENTS, medium).time_course
    assert course is not None
    return figures_of(course)


def by_euler(values: dict[str, Any], medium: Medium | None) -> Figures:
    plain = values | {"engine": "euler"}
    plain["time_step"] = 0.9 * stepping.largest_euler_step(resolve(plain))
    return {key: pair for key, pair in figures(plain, medium, EULER_SEEDS).items() if not math.isnan(pair[0])}


def main() -> int:
    misses = 0
    print(f"{'case':38}{'values':>7}  largest share of an allowance")
    for label, (values, medium) in CASES.items():
        shares = shares_of_allowance(by_euler(values, medium), figures(values, medium, IMPLICIT_SEEDS))
        metric, hour = worst = max(shares, key=lambda key: abs(shares[key]))
        misses += sum(abs(share) > 1 for share in shares.values())
        print(f"{label:38}{len(shares):7}  {shares[worst]:+.2f} ({metric} at {hour:g} h)", flush=True)
    print(f"{misses} of the values disagree" if misses else "All agree")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
