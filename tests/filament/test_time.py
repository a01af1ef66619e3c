"""What must hold of time courses, media, cuts, maturation and traces, in both engines."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.inputs import reference_courses
from optistudy.errors import InputError
from optistudy.filament import portable
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import COURSE_LABELS, check_point, estimated_seconds, step_error, warnings
from optistudy.filament.simulation import recorder
from optistudy.filament.simulation.simulator import Simulator

CASES = reference_courses.cases()
MODEL = Simulator()
LOCAL = {"strategy": "local", "tau": 6, "leakage": 0.01}
EULER = {"engine": "euler", "time_step": 5, "transport_scale": 0.1}
PULSES = Medium((0, 12), (3e22, 0), repeat=24)
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
both_engines = pytest.mark.parametrize("engine", [{}, EULER], ids=["implicit", "euler"])

seeds = st.integers(0, 2**32 - 1)
efns = st.just(0.0) | st.floats(1e20, 1e23)
points = st.builds(
    lambda rule, engine, rest: rule | engine | rest,
    st.sampled_from([LOCAL, {"strategy": "no-mch", "f": 0.15}, {"strategy": "inhibited"}]),
    st.sampled_from([{}, {}, EULER]),
    st.fixed_dictionaries(
        {
            "leakage": st.just(0) | st.floats(0, 0.05),
            "maturation": st.just(0) | st.floats(0, 12),
            "cells": st.integers(3, 40),
            "days": st.floats(1, 3),
            "max_cells": st.none() | st.integers(8, 40),
        }
    ),
)
flasks = st.builds(lambda efn, power: Medium((0,), (efn,), cells_per_ml=10**power), efns, st.floats(3, 11))
prescribed = st.builds(
    lambda first, values, linear, repeat: Medium((0, first, 13), values, linear, None if linear else repeat),
    st.floats(0.01, 12),
    st.tuples(efns, efns, efns),
    st.booleans(),
    st.none() | st.floats(13.1, 30),
)
media = st.none() | flasks | prescribed
moments = st.lists(st.floats(0, 24) | st.sampled_from([0, 6, 24]), min_size=1, unique=True).map(sorted)


def same(first, second):
    return first.histogram == second.histogram and all(
        np.array_equal(values, second.metrics[name], equal_nan=True) for name, values in first.metrics.items()
    )


def course(values, hours, medium=None, seeds=(1,)):
    metrics = MODEL.simulate(values, seeds, hours, medium).time_course.metrics
    return {name: np.mean(rows, axis=0) for name, rows in metrics.items()}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_implicit_meets_the_reference_courses(case):
    shares = reference_courses.shares_of_allowance(case.figures, case.simulate(range(60)))
    assert max(map(abs, shares.values())) <= 1, shares


@pytest.mark.slow
@pytest.mark.parametrize("case", [CASES[3], CASES[5]], ids=str)
def test_euler_meets_some_reference_courses(case):
    found = case.simulate(range(20), engine="euler", time_step=0.5)
    shares = reference_courses.shares_of_allowance(case.figures, found)
    assert max(map(abs, shares.values())) <= 1, shares


@quick
@given(points, media, moments, seeds)
def test_recording_changes_no_other_number_nor_any_other_moment(values, medium, hours, seed):
    recorded = MODEL.simulate(values, [seed], hours, medium)
    assert same(MODEL.simulate(values, [seed], medium=medium), recorded)
    assert list(recorded.time_course.metrics) == list(COURSE_LABELS)
    alone = MODEL.simulate(values, [7, seed], hours[-1:], medium).time_course
    for name in COURSE_LABELS.keys() - {"mu"}:
        together = recorded.time_course.metrics[name][0][-1:]
        assert np.array_equal(alone.metrics[name][1], together, equal_nan=True), name


@quick
@given(points, media, seeds)
def test_nitrogen_is_conserved_in_any_medium_and_across_cuts(values, medium, seed):
    cells = MODEL.snapshot(values, seed, medium)
    ledger = cells.ledger
    in_cells, taken_in = ledger.built_in + ledger.free + ledger.cut_off, ledger.fixed + ledger.imported
    precision = 1e-9 if "engine" in values else 2e-5
    assert abs(taken_in - ledger.leaked - in_cells) <= precision * taken_in + 1
    assert (cells.nitrogen >= 0).all()
    assert len(cells.length) <= (values["max_cells"] or math.inf)


@quick
@given(points, flasks, seeds)
def test_a_flask_and_its_cells_hold_what_was_there_and_what_was_fixed(values, flask, seed):
    ledger = MODEL.snapshot(values, seed, flask).ledger
    given = flask.efn[0] * values["cells"] / flask.cells_per_ml * 1e-6 + ledger.fixed
    held = ledger.dissolved + ledger.built_in + ledger.free + ledger.cut_off
    precision = 1e-9 if "engine" in values else 2e-5
    assert abs(held - given) <= precision * (given + ledger.imported) + 1
    assert ledger.dissolved >= -1e-4 * (given + ledger.imported)


@both_engines
@pytest.mark.parametrize("cells_per_ml", [1e6, 1e9])
@pytest.mark.parametrize("leakage", [0, 0.02])
def test_the_reported_concentration_accounts_for_a_flasks_nitrogen(engine, cells_per_ml, leakage):
    """From a trace alone, with no fixation. The cells can use up the flask within the run."""
    flask = Medium((0,), (2e16 * cells_per_ml,), cells_per_ml=cells_per_ml)
    values = {"strategy": "random", "f": 0, "leakage": leakage, "cells": 30, "days": 3, **engine}
    trace = MODEL.trace(values, 1, [0, 6, 24, 72], flask)
    atoms = trace.length * 1.4e10 / 2.25 + trace.nitrogen
    dissolved = trace.medium_efn * 30 / cells_per_ml * 1e-6
    totals = dissolved + [atoms[trace.time == hour].sum() for hour in (0, 6, 24, 72)]
    assert totals == pytest.approx(totals[0], rel=1e-4)
    assert dissolved[-1] < 0.05 * dissolved[0]


@quick
@given(points, efns, st.booleans(), seeds)
def test_a_medium_of_one_step_is_the_constant_one(values, efn, linear, seed):
    constant = MODEL.simulate(values | {"efn": efn}, [seed], [5])
    for medium in (Medium((0,), (efn,), linear), Medium((0, 7.3), (efn, efn), linear, 9)):
        stepped = MODEL.simulate(values, [seed], [5], medium)
        assert same(constant, stepped)
        assert stepped.time_course.metrics["efn_measured"] == [[efn]]


@both_engines
def test_a_change_that_never_comes_and_a_vast_flask_are_the_constant_medium(engine):
    values = {"strategy": "random", "f": 0.05, "leakage": 0.01, "cells": 30, "days": 2, "window": 1, **engine}
    constant = MODEL.simulate(values | {"efn": 1e22}, [1]).metrics
    for medium in (Medium((0, 49), (1e22, 0)), Medium((0,), (1e22,), cells_per_ml=1e-3)):
        found = MODEL.simulate(values, [1], medium=medium).metrics
        assert found == {name: pytest.approx(value, rel=1e-4, abs=1e-7) for name, value in constant.items()}


@both_engines
@pytest.mark.parametrize(
    ("medium", "hours_at_most"),
    [(Medium((0, 1.1), (1e22, 0), repeat=4.8), 5.5), (Medium((0, 10.1, 20), (0, 1e22, 0), linear=True), 10)],
    ids=["pulses", "series"],
)
def test_starving_cells_grow_by_the_integral_of_the_medium(engine, medium, hours_at_most):
    found = course({"strategy": "random", "f": 0, "cells": 20, "days": 1, **engine}, [24], medium)
    expected = 2.9e-18 * 1e22 * hours_at_most * 3600 / (1.4e10 / 2.25)
    assert found["log_growth"] == pytest.approx([expected], rel=1e-4)


def test_a_medium_has_its_new_value_at_a_step():
    assert course(LOCAL, [0, 11.9, 12, 24, 60], PULSES)["efn_measured"].tolist() == [3e22, 3e22, 0, 3e22, 0]
    ramp = Medium((0, 10), (0, 1e22), linear=True)
    assert course(LOCAL, [2.5, 99], ramp)["efn_measured"].tolist() == [2.5e21, 1e22]


def test_a_famine_that_ends_just_short_of_the_delay_converts_no_cell():
    brief, longer = (Medium((0, 8), (3e22, 0), repeat=period) for period in (13.95, 14.05))
    assert course(LOCAL, [40], brief, range(20))["f_measured"] == 0
    assert course(LOCAL, [15], longer, range(20))["f_measured"] > 0.005


def test_the_metrics_pool_the_moments_of_their_window():
    for window, hours in ((None, [78, 84, 90, 96]), (0.6, [84, 90, 96]), (2, range(54, 97, 6))):
        values, length = {**LOCAL, "days": 4, "window": window, "max_cells": 300}, 24 * (window or 1)
        batch = MODEL.simulate(values, [1], [96 - length, *hours])
        found = {name: rows[0] for name, rows in batch.time_course.metrics.items()}
        assert batch.metrics["f_measured"] == pytest.approx([np.mean(found["f_measured"][1:])])
        growth = found["log_growth"][-1] - found["log_growth"][0]
        assert batch.metrics["mu"] == pytest.approx([growth / length])
        assert batch.histogram == sum(map(Counter, batch.time_course.histograms[1:]), Counter())


def test_the_window_of_a_changing_medium_is_the_whole_run():
    batch = MODEL.simulate({**LOCAL, "days": 3}, [1], [72], PULSES)
    assert batch.metrics["mu"] == pytest.approx([batch.time_course.metrics["log_growth"][0][0] / 72])
    assert math.isnan(batch.metrics["mu_drift"][0])


def test_moments_within_a_step_see_steady_growth():
    found = course({"strategy": "random", "f": 0, "efn": 0.7e22}, [0, 10.1, 10.2, 10.5, 10.77])
    assert math.isnan(found["mu"][0])
    assert found["mu"][1:] == pytest.approx(0.011745, rel=0.005)


def test_a_full_log_loses_no_spacing(monkeypatch):
    roomy = MODEL.simulate(LOCAL, range(3), [24, 48, 120]).time_course
    monkeypatch.setattr(recorder, "LOG_ENTRIES", 5)
    assert MODEL.simulate(LOCAL, range(3), [24, 48, 120]).time_course == roomy


@both_engines
def test_a_committed_cell_neither_fixes_nor_counts_until_it_matures(engine):
    values = {"strategy": "random", "f": 0.1, "maturation": 5.2, "days": 1, **engine}
    found = course(values, [0, 5, 5.19, 5.2, 6], seeds=range(5))
    assert found["f_measured"][:4] == pytest.approx([0, 0, 0, 0.1])
    assert found["maturing_share"][:4] == pytest.approx([0.1, 0.1, 0.1, 0])
    assert found["log_growth"][3] == 0 < found["log_growth"][4]


@pytest.mark.parametrize(("f", "spacings"), [(0.01, 0), (0.02, 2)])
def test_one_heterocyst_has_no_spacing(f, spacings):
    batch = MODEL.simulate({"strategy": "random", "f": f, "days": 1}, [1], [24])
    assert sum(batch.time_course.histograms[0].values()) == spacings
    assert sum(batch.histogram.values()) == 4 * spacings
    assert math.isnan(batch.metrics["spacing_mean"][0]) == (spacings == 0)


@pytest.mark.parametrize("medium", [None, PULSES, Medium((0,), (1e23,), cells_per_ml=1e6)])
def test_a_year_runs_in_the_memory_of_a_week(medium):
    week, year = (MODEL.runner({**LOCAL, "days": days, "max_cells": 200}, medium) for days in (7, 365))
    year.run(1)
    assert year.state.capacity == week.state.capacity
    assert 0.029 < year.state.log_cut / (365 * 24) < 0.034


@quick
@given(points, media, moments, seeds)
def test_a_trace_is_the_replicate_that_is_measured(values, medium, hours, seed):
    trace, found = MODEL.trace(values, seed, hours, medium), course(values, hours, medium, [seed])
    assert np.array_equal(trace.medium_efn, found["efn_measured"])
    for index, hour in enumerate(hours):
        now = trace.time == hour
        assert trace.position[now].tolist() == list(range(now.sum()))
        assert len(set(trace.id[now])) == now.sum()
        assert np.mean(trace.kind[now] == "heterocyst") == found["f_measured"][index]
        assert np.mean(trace.kind[now] == "committed") == found["maturing_share"][index]


@both_engines
@pytest.mark.parametrize("max_cells", [None, 40])
def test_a_lineage_is_whole(engine, max_cells):
    values = {
        "strategy": "inhibited",
        "maturation": 8,
        "cells": 30,
        "days": 3,
        "max_cells": max_cells,
        **engine,
    }
    hours = np.arange(0, 72, 0.7)
    trace = MODEL.trace(values, 3, hours)
    rank = {"vegetative": 0, "starving": 0, "committed": 1, "heterocyst": 2}
    assert set(trace.kind) == set(rank)
    before = {cell: (cell, 0, 0.0) for cell in range(30)}
    for hour in hours:
        places = np.flatnonzero(trace.time == hour)
        order = []
        for at in places:
            is_newborn = trace.id[at] not in before
            position, stage, length = before[trace.parent[at] if is_newborn else trace.id[at]]
            assert rank[trace.kind[at]] >= stage
            assert trace.length[at] >= length / (1 + is_newborn)
            assert not (is_newborn and stage)
            order.append(position)
        assert np.sum(np.diff(order) < 0) <= (max_cells is not None)  # only a cut turns the ring
        before = {trace.id[at]: (trace.position[at], rank[trace.kind[at]], trace.length[at]) for at in places}
    assert (trace.parent[trace.id < 30] == -1).all()
    assert len(set(trace.id)) > 100


@pytest.mark.parametrize(
    ("values", "hours", "medium", "message"),
    [
        ({"window": 6}, (), None, "longer than the run"),
        ({"window": 0.1}, (), None, "every 6 h"),
        ({"max_cells": 4}, (), None, "at least 8"),
        ({"days": 30}, (), None, "max_cells = 1000"),
        ({}, [121], None, "from 0 to 120 h"),
        ({}, [math.nan], None, "from 0 to 120 h"),
        ({}, [3, 3], None, "must rise"),
        ({"efn": 1e22}, (), PULSES, "only one"),
        ({}, (), Medium((1, 2), (0, 1e22)), "rise from 0"),
        ({}, (), Medium((0, 2), (0, -1e22)), "negative"),
        ({}, (), Medium((0, 2), (0, 1e22), repeat=2), "longer than its last time"),
        ({}, (), Medium((0,), (1e22,), cells_per_ml=0), "above 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(values, hours, medium, message):
    with pytest.raises(InputError, match=message):
        MODEL.simulate(LOCAL | values, [0], hours, medium)


def test_a_small_ring_and_an_early_window_are_warned_of():
    assert "fewer than 10 heterocysts" in warnings({**LOCAL, "max_cells": 100})[0]
    assert "heterocysts" in warnings({"strategy": "random", "f": 0.01, "max_cells": 1000})[0]
    assert warnings({**LOCAL, "max_cells": 400}) == warnings({**LOCAL, "days": 2}, None, PULSES) == []
    assert "window begins soon" in warnings({**LOCAL, "window": 4})[0]


@pytest.mark.parametrize(
    "values", [{"strategy": "inhibited", "hetn": 0}, {**LOCAL, "maturation": 8}], ids=str
)
def test_a_step_that_had_to_be_shortened_promises_no_smaller_error(values):
    assert estimated_seconds(values) > 4 * estimated_seconds(LOCAL)
    assert step_error(values) > step_error(LOCAL) > step_error(values | {"time_step": 30})


def test_a_bounded_run_is_priced_by_its_days():
    short, long = ({**LOCAL, "max_cells": 200, "days": days} for days in (100, 1000))
    check_point(long)
    assert estimated_seconds(long) == pytest.approx(10 * estimated_seconds(short), rel=0.01)


@given(st.floats(0, 600))
@quick
def test_the_portable_exponential(x):
    assert portable.decay(x) == pytest.approx(math.exp(-x), rel=1e-11, abs=0)


def test_a_flask_runs_dry_without_heterocysts_and_fills_with_a_few_too_many():
    """The flask of the study `seasons`. About 5.8% of the cells fix what the others use."""
    start = 6.022e22
    flask = Medium((0,), (start,), cells_per_ml=1e4)

    def share_left(f):
        values = {"strategy": "random", "f": f, "leakage": 0.1, "days": 12, "max_cells": 1000}
        course = MODEL.simulate(values, [1], [144, 288], flask).time_course
        ((on_day_six, at_end),) = course.metrics["efn_measured"]
        return on_day_six / start, at_end / start

    assert share_left(0) == pytest.approx((0.5, 0), abs=0.05)
    on_day_six, at_end = share_left(0.062)
    assert on_day_six == pytest.approx(1, abs=0.05)
    assert at_end > 2
