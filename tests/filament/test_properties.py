"""What must hold for any strain, strategy and seed, in both engines."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optistudy.filament import portable
from optistudy.filament.parameters import METRICS
from optistudy.filament.simulation.simulator import Simulator

MODEL = Simulator()
EULER = {"engine": "euler", "time_step": 5, "transport_scale": 0.1, "days": 2, "cells": 20}
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
both_engines = pytest.mark.parametrize("engine", [{"days": 2, "cells": 20}, EULER], ids=["implicit", "euler"])

seeds = st.integers(0, 2**32 - 1)
fractions = st.floats(0, 1)
taus = st.floats(0, 20)
rules = st.one_of(
    st.fixed_dictionaries({"strategy": st.sampled_from(["random", "no-mch"]), "f": fractions}),
    st.fixed_dictionaries({"strategy": st.just("local"), "tau": taus}),
    st.fixed_dictionaries({"strategy": st.just("anticipate"), "tau": taus, "threshold": st.floats(0, 1e8)}),
)
strains = st.fixed_dictionaries(
    {
        "efn": st.just(0) | st.floats(1e20, 5e22),
        "leakage": st.just(0) | st.floats(0, 0.05),
        "doubling_time": st.floats(15, 40),
        "doubling_spread": st.floats(0, 10),
        "fixation_rate": st.floats(1e5, 1e7),
        "min_length": st.floats(2.25, 5),
        "cells": st.integers(3, 40),
        "days": st.floats(1, 2.5),
    }
)
engines = st.just(EULER) | st.fixed_dictionaries({"transport_scale": st.sampled_from([0.1, 1, 30])})
settings_ = st.builds(lambda engine, strain: {**engine, **strain}, engines, strains)
points = st.builds(lambda rule, setting: {**rule, **setting}, rules, settings_)


def same(first, second):
    return first.histogram == second.histogram and all(
        np.array_equal(first.metrics[name], second.metrics[name], equal_nan=True) for name in METRICS
    )


@quick
@given(points, seeds)
def test_nitrogen_is_conserved_and_never_negative(values, seed):
    cells = MODEL.snapshot(values, seed)
    ledger = cells.ledger
    taken_in = ledger.fixed + ledger.imported
    precision = 1e-9 if values.get("engine") == "euler" else 2e-5
    assert abs(taken_in - ledger.leaked - ledger.built_in - ledger.free) <= precision * taken_in + 1
    assert (cells.nitrogen >= 0).all()
    assert (np.abs(cells.length / values["min_length"] - 1.5) < 0.55).all()


@pytest.mark.parametrize("scale", [0, 1e-3, 100, 1e4, 1e6])
@pytest.mark.parametrize("cells", [3, 100])
def test_implicit_conserves_nitrogen_at_any_transport(scale, cells):
    ledger = MODEL.snapshot(
        {"strategy": "local", "tau": 4, "transport_scale": scale, "cells": cells}, 1
    ).ledger
    assert ledger.built_in + ledger.free == pytest.approx(ledger.fixed, rel=2e-5)


@quick
@given(fractions, settings_, seeds)
def test_random_keeps_as_many_heterocysts_as_f_allows(f, setting, seed):
    values = {"strategy": "random", "f": f, **setting}
    heterocyst = MODEL.snapshot(values, seed).heterocyst
    assert heterocyst.sum() / len(heterocyst) <= f < (heterocyst.sum() + 1) / len(heterocyst)
    assert MODEL.simulate(values, [seed]).metrics["f_measured"][0] <= f + 1e-15


@quick
@given(fractions, settings_, seeds)
def test_no_mch_never_makes_neighbours(f, setting, seed):
    heterocyst = MODEL.snapshot({"strategy": "no-mch", "f": f, **setting}, seed).heterocyst
    assert not (heterocyst & np.roll(heterocyst, 1)).any()
    assert heterocyst.mean() <= f
    if (heterocyst.sum() + 1) / len(heterocyst) <= f:  # it is waiting, so no cell may be eligible
        assert (heterocyst | np.roll(heterocyst, 1) | np.roll(heterocyst, -1)).all()


@quick
@given(points, seeds, st.lists(seeds, min_size=1, max_size=2))
def test_a_seed_repeats_exactly_whatever_shares_its_batch(values, seed, others):
    alone, together = MODEL.simulate(values, [seed]), MODEL.simulate(values, [*others, seed])
    for name in METRICS:
        assert np.array_equal(alone.metrics[name], together.metrics[name][-1:], equal_nan=True), name


@quick
@given(taus, settings_, seeds)
def test_anticipate_with_no_threshold_is_local(tau, setting, seed):
    local = MODEL.simulate({"strategy": "local", "tau": tau, **setting}, [seed])
    assert same(
        local, MODEL.simulate({"strategy": "anticipate", "tau": tau, "threshold": 0, **setting}, [seed])
    )


def test_seeds_differ_and_the_model_survives_pickling():
    values = {"strategy": "local", "tau": 8, "days": 3}
    batch = MODEL.simulate(values, range(5))
    assert len(set(batch.metrics["mu"])) == 5
    assert tuple(batch.metrics) == METRICS
    assert same(batch, pickle.loads(pickle.dumps(MODEL)).simulate(values, range(5)))


def test_outgrowing_the_arrays_changes_nothing():
    values = {"strategy": "local", "tau": 8, "leakage": 0.01}
    roomy, cramped = MODEL.runner(values), MODEL.runner(values)
    cramped.allocate(150)
    for runner in (roomy, cramped):
        runner.run(1)
        runner.run(2)
    assert cramped.state.capacity > 150
    assert np.array_equal(cramped.tallies, roomy.tallies)
    assert cramped.histogram() == roomy.histogram()


@pytest.mark.parametrize("engine", [{"efn": 1e22}, EULER], ids=["implicit", "euler"])
@pytest.mark.parametrize("rule", [{"strategy": "local", "tau": 2}, {"strategy": "random", "f": 0.1}], ids=str)
@pytest.mark.parametrize("byte", [0x3F, 0xFF])
def test_whatever_was_in_memory_changes_nothing(engine, rule, byte, monkeypatch):
    clean = MODEL.simulate({**rule, **engine}, [1])
    monkeypatch.setattr(np, "empty", lambda size, dtype: np.frombuffer(bytearray([byte]) * size, dtype))
    assert same(clean, MODEL.simulate({**rule, **engine}, [1]))


def test_the_histogram_pools_the_spacings_behind_the_metrics():
    values = {"strategy": "random", "f": 0.1, "days": 3}
    first, second, both = (MODEL.simulate(values, seeds) for seeds in ([1], [2], [1, 2]))
    assert both.histogram == {
        k: first.histogram.get(k, 0) + second.histogram.get(k, 0) for k in both.histogram
    }
    spacings = np.repeat(list(first.histogram), list(first.histogram.values()))
    assert first.metrics["spacing_mean"] == pytest.approx([spacings.mean()])
    assert first.metrics["spacing_sd"] == pytest.approx([spacings.std()])
    assert first.metrics["adjacent_share"] == pytest.approx([(spacings == 0).mean()])
    assert first.metrics["even_share"] == pytest.approx([(spacings % 2 == 0).mean()])


def test_drift_is_the_last_day_less_the_day_before():
    values = {"strategy": "local", "tau": 20}
    today, yesterday, only = (MODEL.simulate({**values, "days": days}, [3]).metrics for days in (2, 1, 1.5))
    assert today["mu_drift"][0] == pytest.approx(today["mu"][0] - yesterday["mu"][0], abs=2e-4)
    assert today["mu_drift"][0] > 0.01
    assert math.isnan(only["mu_drift"][0])


def one(values):
    return {name: column[0] for name, column in MODEL.simulate(values, [7]).metrics.items()}


@both_engines
def test_with_no_nitrogen_at_all_nothing_grows(engine):
    metrics = one({"strategy": "random", "f": 0, **engine})
    assert (metrics["mu"], metrics["f_measured"], metrics["starving_share"]) == (0, 0, 1)
    assert math.isnan(metrics["spacing_mean"])
    assert math.isnan(metrics["fixed_share"])


@both_engines
def test_a_ring_of_heterocysts_does_not_grow(engine):
    metrics = one({"strategy": "random", "f": 1, **engine})
    assert (metrics["mu"], metrics["f_measured"], metrics["adjacent_share"]) == (0, 1, 1)
    assert metrics["fixed_share"] == 1


@both_engines
def test_in_a_saturating_medium_no_cell_converts(engine):
    metrics = one({"strategy": "local", "tau": 1, "efn": 1e26, "doubling_spread": 0, **engine, "cells": 200})
    assert (metrics["f_measured"], metrics["fixed_share"], metrics["starving_share"]) == (0, 0, 0)
    assert metrics["mu"] == pytest.approx(math.log(2) / 20, rel=0.01)


@both_engines
@pytest.mark.parametrize("tau", [0, 1e-6])
def test_a_tiny_delay_leaves_almost_no_cell_starving(engine, tau):
    metrics = one({"strategy": "local", "tau": tau, **engine})
    assert metrics["starving_share"] < 0.05
    assert 0.025 < metrics["mu"] < 0.036


@both_engines
def test_a_ring_of_three_cells_grows(engine):
    metrics = one({"strategy": "local", "tau": 2, **engine, "cells": 3, "days": 5})
    assert metrics["final_cells"] > 30
    assert metrics["mu"] == pytest.approx(0.031, abs=0.004)


def test_the_literal_rule_converts_neighbours_together():
    values = {"strategy": "local", "tau": 8, "leakage": 0.01, "engine": "euler", "time_step": 0.5}
    literal, held = (one({**values, "cells": 20, "hold": hold}) for hold in (0, 0.1))
    assert literal["adjacent_share"] > 0.01
    assert held["adjacent_share"] == 0


@given(st.floats(1e-300, 1e300))
@quick
def test_the_portable_logarithm(x):
    assert portable.log(x) == pytest.approx(math.log(x), rel=1e-14, abs=1e-16)
