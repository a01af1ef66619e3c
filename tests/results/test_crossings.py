import numpy as np
import pytest

from benchmarks import curve_coverage, filament_sweeps
from benchmarks.inputs.sweeps import REPORTING
from optistudy.results.sweeps.bands import Curve, SweepPoint
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval

SWEEP = {"from": 0, "to": 1, "points": 11}


def two_series(**settings):
    blocks = [{"label": label, "x": SWEEP, "k": k} for k, label in enumerate("ab")]
    search = {"k": {"low": 0, "high": 1}}
    return {"model": "model.py:simulate", "conditions": blocks, "search": search} | settings


def test_each_swap_names_first_the_series_that_led(made_up):
    def truth(values):
        return {"value": values["k"] * (values["x"] - 0.25) * (0.75 - values["x"])}

    table = made_up(two_series(relevant_difference=0.1), truth).crossings
    assert table[["kind", "along", "series_a", "series_b"]].to_numpy().tolist() == [
        ["lead", "x", "a", "b"],
        ["lead", "x", "b", "a"],
    ]
    assert ((table.at_low < [0.25, 0.75]) & (table.at_high > [0.25, 0.75])).all()
    assert (table.at_high - table.at_low).max() < 0.04
    assert set(table.note) == {"The lead of b stays below the relevant difference."}
    assert made_up(two_series(minimize="value"), truth).crossings.series_a.tolist() == ["b", "a"]


@pytest.mark.parametrize("points", [11, 8])
def test_labelled_series_of_a_users_model_cross_on_the_same_values_or_others(made_up, points):
    blocks = [
        {"label": "batch", "mode": "batch", "x": SWEEP, "size": [1, 2], "strain": "wild"},
        {"label": "fed", "mode": "fed", "x": SWEEP | {"points": points}, "size": [1, 2], "strain": "wild"},
    ]

    def truth(values):
        return {"value": values["x"] ** 2 + (values["mode"] == "fed") * (values["x"] - 0.31 * values["size"])}

    table = made_up({"model": "model.py:simulate", "conditions": blocks}, truth).crossings
    assert table[["series_a", "series_b", "size", "strain"]].to_numpy().tolist() == [
        ["batch", "fed", 1, "wild"],
        ["batch", "fed", 2, "wild"],
    ]
    assert table["mode"].isna().all()
    assert table["at"].tolist() == pytest.approx([0.31, 0.62], abs=0.005)


def test_rounding_is_no_lead(made_up):
    def truth(values):
        return {"value": 1 + values["x"] + values["k"] * 1e-14 * (values["x"] - 0.5)}

    assert made_up(two_series(), truth, error=0).crossings.empty


def test_a_long_tie_between_two_leads_is_no_sharp_crossing(made_up):
    def truth(values):
        return {"value": values["k"] * (min(values["x"] - 0.25, 0) + max(values["x"] - 0.75, 0))}

    (row,) = made_up(two_series(), truth).crossings.itertuples()
    assert row.at_low < 0.3 < 0.7 < row.at_high
    assert "too close to call" in row.note


def test_a_sweep_of_tau_meets_another_strategys_optimum_but_not_its_own(made_up):
    def truth(values):
        if "tau" in values:
            return {"mu": 0.03 - (values["tau"] - 13 - 40 * values["leakage"]) * 3e-4}
        return {"f": 0.1, "mu": 0.03} if values["strategy"] == "no-mch" else {"tau": 1, "mu": 0.033}

    blocks = [
        {"strategy": "local", "tau": {"from": 1, "to": 20, "points": 8}},
        {"strategy": ["no-mch", "local"]},
    ]
    table = made_up({"conditions": [b | {"leakage": [0, 0.1]} for b in blocks]}, truth, 2e-5).crossings
    assert table[["along", "series_a", "series_b", "leakage"]].to_numpy().tolist() == [
        ["tau", "local", "no-mch", 0],
        ["tau", "local", "no-mch", 0.1],
    ]
    assert table["at"].tolist() == pytest.approx([13, 17], abs=0.2)
    # The optimum's own error is in the interval: 2e-5 / 3e-4 h, twice to each side.
    assert (table.at_high - table.at_low).min() > 0.26


def test_both_ends_of_a_range_are_bounds(made_up):
    keys = {"model": "model.py:simulate", "conditions": {"x": SWEEP | {"points": 21}, "held": "text"}}
    table = made_up(
        keys | {"search": {"p": {"low": 0, "high": 1}}}, lambda v: {"p": 2 * v["x"] - 0.44, "value": 0}
    ).crossings
    assert table[["kind", "searched", "bound", "held", "note"]].to_numpy().tolist() == [
        ["bound", "p", 0, "text", "p is at 0 below this."],
        ["bound", "p", 1, "text", "p is at 1 above this."],
    ]
    assert table["at"].tolist() == pytest.approx([0.22, 0.72], abs=0.005)
    assert table.series_b.isna().all()


@pytest.mark.parametrize("case", list(curve_coverage.CASES))
def test_bands_and_crossings_cover(case):
    """The benchmark with 12 repeats, among which one crossing may be missed or false."""
    figures = curve_coverage.measure(case, range(500, 512))
    assert min(figures.get("p band", 1), figures.get("value band", 1)) >= 0.92
    assert figures.get("crossing", 1) >= 11 / 12
    assert figures.get("false crossing", 0) <= 1 / 12
    assert figures.get("its width", 0) < 0.2


@pytest.mark.parametrize(("strategy", "richest"), [("no-mch", 30), ("random", 50)])
def test_pooling_cuts_the_error_of_the_filaments_optimum(strategy, richest):
    """The benchmark's reference, with errors of the size that searches leave, and intervals as wide."""
    efn, rng = np.linspace(0, richest, 21), np.random.default_rng(5)
    truth = filament_sweeps.reference(strategy, efn)["f"]
    error = 0.0005 + 0.01 * truth
    seen = truth + error * (truth > 0) * rng.normal(size=(20, 21))
    pooled = []
    for values in seen:
        intervals = np.array([values, values - 2.45 * error, values + 2.45 * error]).clip(0).T
        curve = Curve(efn, [SweepPoint(Interval(*one)) for one in intervals], Dimension("f", 0, 0.4))
        pooled.append(curve.band(efn).value)
    assert np.linalg.norm(seen - truth) > 1.3 * np.linalg.norm(pooled - truth)


@pytest.mark.parametrize("kind", list(REPORTING))
def test_bands_cover_random_sweeps_and_are_no_wider_than_the_conditions_own_intervals(kind):
    figures = curve_coverage.band_summary(kind, REPORTING[kind], range(20))
    assert figures["covered"] >= 0.92
    assert figures["width at the values"] <= 1 < figures["gain of pooling"]


@pytest.mark.parametrize("kind", ["lead, corner", "lead, jump", "bound, steep", "bound, straight"])
def test_crossings_cover_on_random_sweeps(kind):
    draw = curve_coverage.crossing_kinds(REPORTING, curve_coverage.REPORTING_POWERS)[kind]
    figures = curve_coverage.crossing_summary(draw, range(15))
    assert figures["covered"] >= 0.92
    assert figures["reported"] >= 0.6
