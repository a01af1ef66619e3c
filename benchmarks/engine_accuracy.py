"""Whether the engines agree with an independent forward-Euler integration, and with each other.

`points` and `courses` hold `implicit` to the independent values, and `euler-points` and `euler-courses` hold
`euler` to them, at a step of 0.5 s. `ends` and `euler-ends` do the same for ends, breakage and carbon.
`other-points`, `other-courses` and `other-ends` compare the two engines by the same rules, for other strains,
media and settings. There, Euler runs at 90% of its largest stable step.
"""

import math
from pathlib import Path
from typing import Any

from benchmarks.harness import Bench
from benchmarks.inputs import reference_courses, reference_points
from benchmarks.inputs.reference_courses import ENDS_TABLE, TABLE, Figures, figures_of
from benchmarks.inputs.reference_points import Reference, describe, mean_and_error
from optistudy.filament import stepping
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import resolve_point
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import Batch

EULER = {"engine": "euler", "time_step": 0.5}

WORK = 6e9
"""Cell-steps of Euler a point."""
LOCAL = {"strategy": "local", "tau": 8, "leakage": 0.01}
OTHER_POINTS: list[dict[str, Any]] = [
    {**LOCAL, "doubling_time": 10, "doubling_spread": 2, "days": 3, "cells": 20},
    {**LOCAL, "doubling_time": 48, "doubling_spread": 20, "days": 8, "cells": 40, "efn": 4e21},
    {**LOCAL, "doubling_spread": 0, "days": 4, "cells": 50},
    {**LOCAL, "transport_scale": 0.1},
    {**LOCAL, "transport_scale": 0.02, "leakage": 0},
    {**LOCAL, "transport_scale": 3, "days": 3, "cells": 50},
    {**LOCAL, "heterocyst_transport": 0.02, "vegetative_transport": 0.5, "efn": 1e22},
    {**LOCAL, "radius": 2, "min_length": 5, "nitrogen_per_cell": 5e10, "fixation_rate": 2e7},
    {**LOCAL, "tau": 0.01, "days": 3, "cells": 50},
    {**LOCAL, "tau": 0.3, "efn": 2e22, "days": 3, "cells": 50},
    {**LOCAL, "tau": 20, "efn": 1.8e22, "transport_scale": 0.5},
    {**LOCAL, "hold": 3, "days": 2},
    {**LOCAL, "leakage": 0, "tau": 3, "days": 2},
    {"strategy": "anticipate", "tau": 8, "threshold": 3e7, "leakage": 0.01, "cells": 40},
    {"strategy": "anticipate", "tau": 2, "threshold": 1e8, "leakage": 3e-4, "days": 3, "cells": 60},
    {"strategy": "no-mch", "f": 0.45, "leakage": 0.3, "fixation_rate": 1e6},
    {"strategy": "random", "f": 0.2, "leakage": 0.02, "transport_scale": 0.2, "import_rate": 6, "efn": 3e21},
]

MOMENTS = (5.1, 13.3, 21.7, 30.0, 39.2, 47.9)
"""Hours, most of them within a step."""
BRIEF_LOCAL = {"strategy": "local", "tau": 6, "leakage": 0.01, "days": 2}
INHIBITED = {"strategy": "inhibited", "leakage": 0.02, "days": 2}
FAST = {"doubling_time": 12, "doubling_spread": 2, "fixation_rate": 5e6, "cells": 50}


def pulses(rich_hours: float, period: float, efn: float = 3e22) -> Medium:
    return Medium((0.0, rich_hours), (efn, 0.0), repeat=period)


def series(*rows: tuple[float, float]) -> Medium:
    return Medium(*zip(*rows, strict=True), linear=True)


def flask(efn: float, cells_per_ml: float) -> Medium:
    return Medium((0.0,), (efn,), cells_per_ml=cells_per_ml)


Courses = dict[str, tuple[dict[str, Any], Medium | None]]
OTHER_COURSES: Courses = {
    "famine just short of τ": ({**BRIEF_LOCAL, "tau": 8}, pulses(8, 15.9)),
    "famine just past τ": ({**BRIEF_LOCAL, "tau": 7.7}, pulses(8, 16)),
    "brief pulses": ({**BRIEF_LOCAL, "tau": 1}, pulses(0.25, 2, 1e23)),
    "pulses, no leakage": ({**BRIEF_LOCAL, "tau": 3, "leakage": 0}, pulses(6, 18, 4e22)),
    "pulses, 10% leakage, fast strain": (
        {**BRIEF_LOCAL, **FAST, "tau": 3, "leakage": 0.1},
        pulses(5, 17, 6e22),
    ),
    "pulses, anticipate": ({**BRIEF_LOCAL, "strategy": "anticipate", "threshold": 5e6}, pulses(10, 24)),
    "pulses, random": ({"strategy": "random", "f": 0.05, "leakage": 0.01, "days": 2}, pulses(7, 11)),
    "pulses, inhibited": ({**INHIBITED, "maturation": 8}, pulses(12, 36, 5e22)),
    "slow decline": (BRIEF_LOCAL, series((0, 3e22), (40, 0))),
    "steep ramps": (BRIEF_LOCAL, series((0, 4e22), (9, 4e22), (10, 0), (30, 0), (32, 3e22), (36, 5e21))),
    "thin flask, no leakage": ({**BRIEF_LOCAL, "leakage": 0}, flask(3e22, 2e6)),
    "dense flask": (BRIEF_LOCAL, flask(2e23, 3e7)),
    "very dense flask, 10% leakage": ({**BRIEF_LOCAL, "leakage": 0.1}, flask(1e24, 1e9)),
    "flask, inhibited": ({**INHIBITED, "maturation": 8}, flask(4e22, 3e6)),
    "local, matures in 8 h": ({**BRIEF_LOCAL, "maturation": 8}, None),
    "local, matures in 15 min": ({**BRIEF_LOCAL, "maturation": 0.25}, None),
    "random, matures in 5.2 h": ({"strategy": "random", "f": 0.1, "maturation": 5.2, "days": 2}, None),
    "inhibited, mature at once": (INHIBITED, None),
    "inhibited, mature at once, no HetN": ({**INHIBITED, "hetn": 0}, None),
    "inhibited, no inhibitors": ({**INHIBITED, "maturation": 1, "pats": 0, "hetn": 0}, None),
    "inhibited, short wait": ({**INHIBITED, "maturation": 4, "wait": 0.3, "hetn": 5}, None),
    "inhibited, long wait, no leakage": ({**INHIBITED, "maturation": 6, "wait": 20, "leakage": 0}, None),
    "inhibited, fast strain, cut": ({**INHIBITED, **FAST, "maturation": 4, "max_cells": 150}, None),
}
BRITTLE = {"breakage": 0.003, "junction_breakage": 100}
OTHER_ENDS: Courses = {
    "single cells": ({**BRIEF_LOCAL, "filament_cells": 1, "efn": 1e22}, None),
    "short filaments, no leakage": ({**BRIEF_LOCAL, "tau": 1, "leakage": 0, "breakage": 0.02}, None),
    "brittle junctions": ({**BRIEF_LOCAL, **BRITTLE}, None),
    "brittle junctions, inhibited": ({**INHIBITED, **BRITTLE, "maturation": 8, "carbon_cost": 1}, None),
    "carbon runs out": ({**BRIEF_LOCAL, "filament_cells": 5, "breakage": 0.01, "carbon_cost": 3.6}, None),
    "carbon, anticipate": (
        {**BRIEF_LOCAL, "strategy": "anticipate", "threshold": 5e6, "breakage": 0.005, "carbon_cost": 2},
        None,
    ),
    "pieces in a flask": ({**BRIEF_LOCAL, "breakage": 0.01, "carbon_cost": 1}, flask(6e22, 1e7)),
    "pieces in pulses, cut": ({**BRIEF_LOCAL, "breakage": 0.01, "max_cells": 150}, pulses(10, 24)),
    "enclosed heterocysts": (
        {"strategy": "random", "f": 0.3, "leakage": 0.1, "enclosed_fixation": 0, "breakage": 0.02, "days": 2},
        None,
    ),
}


def show_point(bench: Bench, reference: Reference, batch: Batch) -> None:
    shares = reference_points.shares_of_allowance(reference, batch)
    worst = max(shares, key=shares.__getitem__)
    mu, f = (mean_and_error(batch, metric)[0] for metric in ("mu", "f_measured"))
    f_gap = f / reference.figures["f"] - 1 if reference.figures["f"] else f
    bench.show(
        f"μ {mu:.5f}, gap {(mu - reference.figures['mu']) * 1e5:+5.1f}e-5; f {f:.4f}, gap {f_gap:+5.1%}; "
        f"{shares[worst]:.2f} of the allowance for {worst:15}{reference}",
        shares[worst] <= 1,
    )


def show_course(bench: Bench, label: str, expected: Figures, simulated: Figures) -> None:
    shares = reference_courses.shares_of_allowance(expected, simulated)
    metric, hour = worst = max(shares, key=lambda key: abs(shares[key]))
    bench.show(
        f"{label:38}{len(shares):4} values; at worst {shares[worst]:+.2f} of the allowance, "
        f"for {metric} at {hour:g} h",
        abs(shares[worst]) <= 1,
    )


def check_points(bench: Bench, engine: dict[str, Any], replicates: int) -> None:
    for reference in bench.named(reference_points.references()).values():
        batch = Simulator().simulate(reference.values | engine, bench.seeds(replicates, 0, tiny=2))
        show_point(bench, reference, batch)


def check_courses(bench: Bench, engine: dict[str, Any], replicates: int, table: Path = TABLE) -> None:
    for label, case in bench.named(reference_courses.cases(table)).items():
        show_course(bench, label, case.figures, case.simulate(bench.seeds(replicates, 0, tiny=2), **engine))


def points(bench: Bench) -> None:
    check_points(bench, {}, 400)


def courses(bench: Bench) -> None:
    check_courses(bench, {}, 400)


def euler_points(bench: Bench) -> None:
    check_points(bench, EULER | bench.size({}, {"cells": 10}), 40)


def euler_courses(bench: Bench) -> None:
    check_courses(bench, EULER | bench.size({}, {"cells": 10}), 60)


def ends(bench: Bench) -> None:
    check_courses(bench, {}, 400, ENDS_TABLE)


def euler_ends(bench: Bench) -> None:
    check_courses(bench, EULER | bench.size({}, {"cells": 10}), 60, ENDS_TABLE)


def with_euler(values: dict[str, Any], longest_step: float = math.inf) -> dict[str, Any]:
    values = values | {"engine": "euler"}
    return values | {"time_step": min(0.9 * stepping.largest_euler_step(resolve_point(values)), longest_step)}


def other_points(bench: Bench) -> None:
    model = Simulator()
    for values in bench.named(OTHER_POINTS, describe).values():
        plain = with_euler(values, longest_step=5)
        affordable = int(WORK / stepping.cell_steps(resolve_point(plain)))
        euler = model.simulate(plain, range(bench.size(min(max(affordable, 8), 200), 2)))
        figures = {}
        for name, metric in {"mu": "mu", "f": "f_measured", "spacing": "spacing_mean"}.items():
            figures[name], figures[f"{name}_se"] = mean_and_error(euler, metric)
        for metric in ("spacing_mean", "spacing_sd", "adjacent_share"):
            figures[metric] = mean_and_error(euler, metric)[0]
        show_point(bench, Reference(values, figures), model.simulate(values, bench.seeds(300, 1000, tiny=2)))


def course_figures(values: dict[str, Any], medium: Medium | None, seeds: range) -> Figures:
    return figures_of(Simulator().simulate(values, seeds, MOMENTS, medium).time_course)


def other_courses(bench: Bench) -> None:
    compare_courses(bench, OTHER_COURSES, 40)


def other_ends(bench: Bench) -> None:
    compare_courses(bench, OTHER_ENDS, 20)


def compare_courses(bench: Bench, cases: Courses, euler_replicates: int) -> None:
    for label, (values, medium) in bench.cases(cases).items():
        euler = course_figures(
            with_euler(values), medium, range(5000, 5000 + bench.size(euler_replicates, 2))
        )
        defined = {key: pair for key, pair in euler.items() if not math.isnan(pair[0])}
        show_course(bench, label, defined, course_figures(values, medium, bench.seeds(200, 1000, tiny=2)))


PARTS = [
    *(points, courses, ends, other_points, other_courses, other_ends),
    *(euler_points, euler_courses, euler_ends),
]
