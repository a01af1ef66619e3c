"""Ends, breakage and carbon in both engines."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.inputs.reference_courses import ENDS_TABLE, cases, shares_of_allowance
from optistudy.filament import reference, stepping, theory
from optistudy.filament.parameters import END_LABELS, METRICS, resolve_point, step_error, warnings
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import FILAMENT_LENGTHS

RULES = """
from optistudy.filament.rules import Parameter, rule

@rule(Parameter("every"), clocks=False)
def seeded(ring, every):
    if ring.time == 0:
        for cell in range(0, ring.cells, int(every)):
            ring.convert(cell)

@rule(memories=("end", "length", "joined", "beside", "signal"))
def observer(ring):
    if ring.time == 0:
        for cell in range(0, ring.cells, 9):
            ring.convert(cell)
    for cell in range(ring.cells):
        ring.remember(cell, ring.is_end(cell), "end")
        ring.remember(cell, ring.filament_length(cell - ring.cells), "length")
        ring.remember(cell, ring.is_joined_to_next(cell), "joined")
        ring.remember(cell, ring.beside_heterocyst(cell), "beside")
        ring.remember(cell, ring.mature_signal(cell, 4.0), "signal")
"""
MODEL = Simulator({"rules.py": RULES})
EULER = {"engine": "euler", "time_step": 5, "transport_scale": 0.1}
ATOMS_PER_MICRON, FIXED_AN_HOUR = 1.4e10 / 2.25, 3.15e6 * 3600
both_engines = pytest.mark.parametrize("engine", [{}, EULER], ids=["implicit", "euler"])
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


def mean(values, metric="mu", replicates=20):
    return np.mean(MODEL.simulate(values, range(replicates)).metrics[metric])


def filament_of(broken_after):
    return np.cumsum(broken_after) - broken_after


@pytest.mark.parametrize("case", cases(ENDS_TABLE), ids=str)
def test_implicit_meets_the_reference_courses(case):
    shares = shares_of_allowance(case.figures, case.simulate(range(60)))
    assert len(shares) == len(case.figures)
    assert max(map(abs, shares.values())) <= 1, shares


@both_engines
@quick
@given(st.integers(1, 30), st.integers(2, 12), st.floats(0, 0.05), st.floats(0, 20), seeds)
def test_each_fragment_keeps_its_own_nitrogen(engine, size, every, breakage, junction, seed):
    """Each fragment at 12 h, and all that it later breaks into, gains just what its own heterocysts fix."""
    values = {"strategy": "rules.py:seeded", "every": every, "cells": 40, "days": 1, **engine}
    values |= {"filament_cells": size, "breakage": breakage, "junction_breakage": junction}
    cells = MODEL.trace(values, seed, [12, 24])
    atoms, early, late = cells.length * ATOMS_PER_MICRON + cells.nitrogen, cells.time == 12, cells.time == 24
    fragment = filament_of(cells.broken_after[early])
    by_id = dict(zip(cells.id[early], fragment, strict=True))
    # No cell divides twice in 12 h.
    origin = [
        by_id.get(own, by_id.get(mother))
        for own, mother in zip(cells.id[late], cells.parent[late], strict=True)
    ]
    gained = np.bincount(origin, atoms[late]) - np.bincount(fragment, atoms[early])
    fixed = 12 * FIXED_AN_HOUR * np.bincount(fragment, cells.kind[early] == "heterocyst")
    precision = 1e-9 if engine else 2e-5  # of what was fixed, or else of the nitrogen in one cell
    assert gained == pytest.approx(fixed, rel=precision, abs=precision * 1.4e10)


@both_engines
@quick
@given(st.integers(1, 20), st.floats(0, 0.05), st.sampled_from([0.1, 1e4]), seeds)
def test_no_nitrogen_crosses_a_break(engine, size, leakage, scale, seed):
    values = {"strategy": "rules.py:seeded", "every": 100, "cells": 40, "days": 1, "transport_scale": scale}
    cells = MODEL.trace(values | {"filament_cells": size, "leakage": leakage} | engine, seed, [0, 24])
    early, late = cells.time == 0, cells.time == 24
    others = filament_of(cells.broken_after[late]) > 0
    assert cells.nitrogen[late][~others].sum() > 0
    assert not cells.nitrogen[late][others].any()
    assert cells.length[late][others].tolist() == cells.length[early][size:].tolist()


@both_engines
@quick
@given(
    st.sampled_from(
        [{"strategy": "local", "tau": 3}, {"strategy": "random", "f": 0.3}, {"strategy": "inhibited"}]
    ),
    st.fixed_dictionaries(
        {
            "breakage": st.floats(0, 0.1),
            "carbon_cost": st.floats(0, 6),
            "enclosed_fixation": st.floats(0, 1),
            "leakage": st.just(0) | st.floats(0, 0.05),
            "efn": st.sampled_from([0, 1e22, 4e22]),
            "maturation": st.sampled_from([0, 5]),
            "max_cells": st.sampled_from([None, 8, 30]),
        }
    ),
    seeds,
)
def test_the_ledger_balances_with_carbon_and_cuts(engine, rule, setting, seed):
    cells = MODEL.snapshot({**rule, **setting, "cells": 20, "days": 2, **engine}, seed)
    ledger = cells.ledger
    taken_in, kept = ledger.fixed + ledger.imported, ledger.built_in + ledger.free + ledger.cut_off
    assert abs(taken_in - ledger.leaked - kept) <= (1e-9 if engine else 2e-5) * taken_in + 1
    assert (cells.nitrogen >= 0).all()
    assert cells.broken_after[-1] == cells.broken_after.any()


@both_engines
@settings(quick, max_examples=4)
@given(st.floats(0.002, 0.2), st.sampled_from([None, 1, 50]), st.integers(0, 10**6))
def test_a_fed_culture_settles_at_its_length(engine, breakage, start, seed):
    values = {"strategy": "random", "f": 0, "efn": 1e23, "breakage": breakage, "filament_cells": start}
    values |= {"days": 40, "window": 32, "max_cells": 2000} | engine
    if engine:
        values |= {"transport_scale": 0, "time_step": 300}
    metrics = {
        name: np.mean(column)
        for name, column in MODEL.simulate(values, range(seed, seed + 4)).metrics.items()
    }
    assert metrics["filament_length"] == pytest.approx(1 + metrics["mu"] / breakage, rel=0.06)
    assert metrics["filament_length"] == pytest.approx(
        stepping.fed_filament_length(resolve_point(values)), rel=0.06
    )
    assert (metrics["terminal_share"], metrics["barren_share"]) == (0, 1)


@pytest.mark.parametrize(
    "ends", [{}, {"filament_cells": 1}, {"filament_cells": 25}, {"breakage": 0.003}], ids=str
)
def test_a_rule_sees_ends_and_no_signal_crosses_them(ends):
    runner = MODEL.runner({"strategy": "rules.py:observer", "cells": 60, "days": 1, **ends, **EULER})
    runner.run(3)
    count = runner.state.cells
    seen = {
        name: runner.array(f"memory {name}", count)
        for name in ("end", "length", "joined", "beside", "signal")
    }
    broken, mature = runner.array("broken", count) > 0, runner.array("kind", count) == 2
    plain = reference.Cells(*[np.zeros(count)] * 6, broken)
    assert broken.any() == bool(ends)
    assert seen["joined"].tolist() == (~broken).tolist()
    assert seen["end"].tolist() == (broken | np.roll(broken, 1)).tolist()
    assert seen["length"].tolist() == np.bincount(filament_of(broken))[filament_of(broken)].tolist()
    assert seen["beside"].tolist() == reference.beside(plain, mature).tolist()
    signals = [reference.signal(plain, mature, cell, 4) for cell in np.flatnonzero(~mature)]
    assert seen["signal"][~mature] == pytest.approx(signals, abs=1e-6)


@both_engines
def test_a_hold_stops_at_an_end(engine):
    """All cells fall due together. Each filament converts one at once, whatever its neighbours do."""
    values = {"strategy": "local", "tau": 2, "hold": 5, "filament_cells": 5, "cells": 50, "days": 1, **engine}
    cells = MODEL.trace(values, 1, [3])
    assert np.bincount(filament_of(cells.broken_after), cells.kind == "heterocyst").tolist() == [1] * 10


def test_no_mch_may_convert_both_sides_of_a_break():
    assert mean({"strategy": "no-mch", "f": 1, "filament_cells": 1, "days": 1}, "f_measured", 1) == 1


def test_the_cell_that_starves_first_after_a_break_does_not_depend_on_the_step():
    """`euler` gives 0.69. Ordering the cells by their stores before the break gives 0.62."""
    values = {"strategy": "local", "tau": 8, "leakage": 0.01, "breakage": 0.001, "junction_breakage": 20}
    assert mean(values | {"days": 3}, "terminal_share", 100) == pytest.approx(0.69, abs=0.02)


def test_the_histograms_count_the_filaments_that_a_trace_shows():
    values = {"strategy": "random", "f": 0.2, "breakage": 0.004, "cells": 60, "days": 1, "window": 0.25}
    batch, cells = MODEL.simulate(values, [4], [0, 24]), MODEL.trace(values, 4, [24])
    filament, mature = filament_of(cells.broken_after), cells.kind == "heterocyst"
    lengths = dict(zip(*np.unique(np.bincount(filament), return_counts=True), strict=True))
    assert batch.other_histograms[FILAMENT_LENGTHS] == lengths
    assert batch.time_course.other_histograms[FILAMENT_LENGTHS] == [{}, lengths]
    assert math.isnan(batch.time_course.metrics["filament_length"][0][0])
    spacings = (np.diff(np.flatnonzero(mature)) - 1)[np.diff(filament[mature]) == 0]
    assert batch.histogram == dict(zip(*np.unique(spacings, return_counts=True), strict=True))


def test_only_a_point_with_ends_reports_them_and_the_defaults_change_nothing():
    ring = {"strategy": "local", "tau": 8, "leakage": 0.01, "days": 2}
    defaults = {"breakage": 0, "junction_breakage": 1, "carbon_cost": 0, "enclosed_fixation": 1}
    assert MODEL.simulate(ring | defaults, [1]) == MODEL.simulate(ring, [1])
    assert tuple(MODEL.simulate(ring | {"carbon_cost": 1}, [1]).metrics) == METRICS
    assert tuple(MODEL.simulate(ring | {"breakage": 1e-9}, [1]).metrics) == (*METRICS, *END_LABELS)


def test_a_run_that_outgrows_its_memory_keeps_its_numbers():
    values = {"strategy": "local", "tau": 4, "breakage": 0.002, "carbon_cost": 1, "cells": 10, "days": 4}
    roomy, cramped = MODEL.runner(values), MODEL.runner(values)
    cramped.state.capacity = 0
    cramped.allocate(20)
    for runner in (roomy, cramped):
        runner.run(2)
    assert cramped.state.capacity > 20
    assert cramped.tallies.tolist() == roomy.tallies.tolist()
    assert cramped.filament_lengths() == roomy.filament_lengths()


@both_engines
def test_a_fed_ring_pays_for_its_heterocysts(engine):
    values = {"strategy": "random", "f": 0.1, "efn": 1e23, "carbon_cost": 3, "days": 2, **engine}
    assert theory.mu_excess(values, 0.1) == pytest.approx(0.6 * math.log(2) / 20)
    assert mean(values, replicates=4) == pytest.approx(theory.mu_excess(values, 0.1), rel=0.03)


@both_engines
def test_without_enough_carbon_nothing_grows_and_less_is_fixed(engine):
    values = {"strategy": "random", "f": 0.5, "carbon_cost": 4, "days": 1, **engine}
    assert mean(values, replicates=1) == 0
    assert mean(values, "fixation_per_cell", 1) == pytest.approx(0.5 * 3.15e6 / 4)
    assert MODEL.snapshot(values, 0).ledger.fixed == pytest.approx(24 * FIXED_AN_HOUR * 50 / 4)
    assert theory.mu_excess(values, 0.5) == 0


def test_the_limits_cross_sooner_with_carbon():
    values = {"carbon_cost": 3.6}
    f = theory.crossing(values)
    assert theory.mu_starved(values, f) == pytest.approx(theory.mu_excess(values, f))
    assert f < theory.crossing({})


def test_leaked_per_cell_is_the_leaked_share_of_what_a_cell_takes_in():
    values = {"strategy": "random", "f": 0.15, "leakage": 0.01}
    taken_in = mean(values, "fixation_per_cell")
    assert mean(values, "leaked_per_cell") == pytest.approx(mean(values, "leaked_share") * taken_in, rel=0.01)
    assert mean(values | {"leakage": 0}, "leaked_per_cell", 1) == 0


def test_fast_breakage_shortens_the_step_and_short_filaments_raise_its_bound():
    ring = {"strategy": "random", "f": 0.2}
    assert stepping.own_step(resolve_point(ring | {"breakage": 0.001})) == 1800
    assert stepping.own_step(resolve_point(ring | {"breakage": 0.001, "junction_breakage": 100})) == 900
    assert step_error(ring | {"breakage": 0.01}) == pytest.approx(4 * step_error(ring))


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        ({"junction_breakage": 10}, "no effect where breakage is 0"),
        ({"breakage": 0.001, "max_cells": 300}, "fewer than 10 filaments"),
    ],
)
def test_warnings(values, warning):
    (message,) = warnings({"strategy": "local", "tau": 8, **values})
    assert warning in message
