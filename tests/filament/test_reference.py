"""Both engines against the plain reference."""

import ast
import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

from optistudy.filament import reference
from optistudy.filament.kernel.state import VEGETATIVE
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import COURSE_LABELS, END_LABELS, METRICS, PARAMETERS
from optistudy.filament.rules import BUILT_IN
from optistudy.filament.simulation.simulator import Simulator

SOME = """
from optistudy.filament.rules import Parameter, rule
from optistudy.filament.strategies.local import local

@rule(clocks=False)
def some(ring):
    if ring.time == 0:
        for cell in (0, 1, 7, 18):
            ring.convert(cell)

@rule(Parameter("tau", kind="hours"), Parameter("threshold"), level="threshold")
def seeded(ring, tau, threshold):
    if ring.time == 0:
        for cell in range(0, ring.cells, 3):
            ring.convert(cell)
    local(ring, tau)
"""
MODEL = Simulator({"rules.py": SOME})
SLOW_TRANSPORT = {"transport_scale": 0.03, "time_step": 20}
"""Lets forward Euler take long steps, so that NumPy is quick enough."""


def test_the_reference_imports_nothing_of_ours():
    tree = ast.parse(Path(reference.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    assert not any("optistudy" in ast.unparse(node) or getattr(node, "level", 0) for node in imports)


def test_the_reference_has_every_parameter_with_its_default():
    defaults = {field.name: field.default for field in dataclasses.fields(reference.PlainPoint)}
    parameters = PARAMETERS | BUILT_IN["inhibited"].parameters
    for name in parameters.keys() - {"engine", "time_step"}:
        assert defaults[name] == parameters[name].default, name


def first_cells(values, seed):
    """The cells that the engines start with: a run whose stages all end at once."""
    runner = MODEL.runner(values)
    runner.stage_ends[:] = 0
    runner.run(seed)
    count = runner.state.cells
    length = runner.array("length", count).copy()
    committed_since = np.where(runner.array("kind", count) == VEGETATIVE, np.inf, 0.0)
    cycle = np.full(count, values["doubling_time"] * 3600.0)
    clocks, broken = (np.zeros(count), np.zeros(count)), runner.array("broken", count) > 0
    return reference.Cells(length, np.zeros(count), cycle, committed_since, *clocks, broken)


# Chance is removed: all cycles are equal, the start is shared, and no rule has a choice to make.
STRAIN = {"doubling_time": 16, "doubling_spread": 0, "cells": 21, "days": 2, **SLOW_TRANSPORT}
MEDIA = [
    {"leakage": 0.003, "efn": 6e21},
    {"fixation_rate": 1e6, "min_length": 3, "nitrogen_per_cell": 2e10, "heterocyst_transport": 0.05},
    {"leak_rate": 0.002, "import_rate": 1.5, "efn": 2e22, "vegetative_transport": 1},
    {"leakage": 0.001, "efn": 9e21, "filament_cells": 6},
    {"leakage": 0.001, "carbon_cost": 1.5},
    {"efn": 1.5e22, "filament_cells": 2, "carbon_cost": 1.5, "enclosed_fixation": 0.3},
]


def both(values, plain_values, engine):
    fast = MODEL.simulate({**values, **engine}, [5]).metrics
    cells = first_cells({**values, **engine}, 5)
    plain = reference.simulate(reference.PlainPoint(**{**values, **plain_values}), 0, cells)
    assert tuple(plain) == (*METRICS, *(END_LABELS if "filament_cells" in values else ()))
    return {name: column[0] for name, column in fast.items()}, plain, cells


@pytest.mark.parametrize("medium", MEDIA, ids=["leaky", "another strain", "rich", "ends", "carbon", "pairs"])
def test_without_chance_the_engines_follow_the_reference_cell_by_cell(medium):
    values = {"strategy": "rules.py:some", **STRAIN, **medium}
    euler, plain, cells = both(values, {"strategy": "random", "f": 0}, {"engine": "euler"})
    assert euler == pytest.approx(plain, rel=1e-9, abs=1e-12, nan_ok=True)
    assert plain["final_cells"] > 40

    for engine, precision in (({"engine": "euler"}, 1e-9), ({"engine": "implicit"}, 2e-3)):
        end = MODEL.snapshot({**values, **engine}, 5)
        assert end.heterocyst.tolist() == cells.heterocyst.tolist()
        assert end.broken_after.tolist() == cells.broken.tolist()
        assert end.length == pytest.approx(cells.length, rel=precision)
        assert end.nitrogen == pytest.approx(cells.nitrogen, abs=10 * precision * cells.nitrogen.max())


@pytest.mark.parametrize("threshold", [0, 3e6])
def test_without_chance_euler_converts_the_cells_that_the_reference_does(threshold):
    """Heterocysts from the start prevent the first burst, and at hold = 0 no later tie needs breaking."""
    values = {"strategy": "rules.py:seeded", **STRAIN, "tau": 3.001, "threshold": threshold, "days": 3}
    values |= {"leakage": 0.001, "fixation_rate": 6e6, "hold": 0}
    euler, plain, cells = both(values, {"strategy": "anticipate"}, {"engine": "euler"})
    assert cells.heterocyst.sum() > 14  # it started with 7
    assert euler == pytest.approx(plain, rel=1e-9, abs=1e-12)


ROWS = ((0, 2e22), (7, 0), (9, 5e21))
CHANGING = {
    "steps": (Medium(*zip(*ROWS, strict=True), repeat=11), {"rows": ROWS, "repeat": 11}),
    "series": (Medium(*zip(*ROWS, strict=True), linear=True), {"rows": ROWS, "linear": True}),
    "flask": (Medium((0,), (3e22,), cells_per_ml=1e7), {"efn": 3e22, "cells_per_ml": 1e7}),
}


@pytest.mark.parametrize("name", ["steps", "series", pytest.param("flask", marks=pytest.mark.slow)])
def test_without_chance_the_engines_follow_the_reference_through_time(name):
    medium, plain_medium = CHANGING[name]
    values = {"strategy": "rules.py:some", **STRAIN, "leakage": 0.003, "maturation": 10, "days": 1}
    if name == "flask":  # At 20 s the reference's own error in a draining flask is 0.4%.
        values["time_step"] = 5
    point, hours = reference.PlainPoint(**values | plain_medium | {"strategy": "random"}), [3, 8, 10, 17, 24]
    states = reference.course(point, 0, hours, first_cells(values, 5))
    metrics = reference.simulate(point, 0, first_cells(values, 5))
    assert list(states[0]) == list(COURSE_LABELS)
    for engine, precision in (("euler", 1e-6), ("implicit", 2e-3)):
        batch = MODEL.simulate({**values, "engine": engine}, [5], hours, medium)
        for metric, rows in batch.time_course.metrics.items():
            expected = [state[metric] for state in states]
            assert rows[0] == pytest.approx(expected, rel=precision, nan_ok=True), (
                engine,
                name,
            )
        found = {name: column[0] for name, column in batch.metrics.items()}
        assert found == pytest.approx(metrics, rel=precision, nan_ok=True), engine


def assert_agreement(values, replicates):
    point = reference.PlainPoint(**values)
    rows = [reference.simulate(point, seed) for seed in range(replicates)]
    for engine in ({"engine": "euler"}, {"time_step": None}):
        fast = MODEL.simulate({**values, **engine}, range(40)).metrics
        names = ("mu", "f_measured", "spacing_mean", "spacing_sd", "fixed_share", "final_cells")
        for name in (*names, "leaked_per_cell", *(END_LABELS if point.breakage else ())):
            plain = np.mean([row[name] for row in rows])
            error = np.std(fast[name], ddof=1) * math.sqrt(1 / replicates + 1 / 40)
            margin = 1e-4 if name == "mu" else 0.02 * plain
            assert abs(np.mean(fast[name]) - plain) <= margin + 3 * error, (engine, name)


RULES = [
    {"strategy": "random", "f": 0.15},
    {"strategy": "no-mch", "f": 0.2},
    {"strategy": "local", "tau": 6},
    {"strategy": "anticipate", "tau": 6, "threshold": 1e7},
    {"strategy": "inhibited", "maturation": 6, "max_cells": 400},
]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["strategy"])
def test_the_engines_agree_with_the_reference(rule):
    assert_agreement({**rule, **SLOW_TRANSPORT, "leakage": 0.001, "efn": 3e21, "cells": 300, "days": 2}, 1)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["strategy"])
def test_the_engines_agree_with_the_reference_on_ends_and_carbon(rule):
    ends = {"breakage": 0.003, "junction_breakage": 5, "carbon_cost": 1, "enclosed_fixation": 0.5}
    assert_agreement({**rule, **ends, **SLOW_TRANSPORT, "leakage": 0.001, "cells": 300, "days": 2}, 1)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["strategy"])
def test_the_engines_agree_with_the_reference_at_faster_transport(rule):
    values = {**rule, "transport_scale": 0.2, "time_step": 3, "leakage": 0.01, "cells": 200, "days": 3}
    assert_agreement(values, 3)
