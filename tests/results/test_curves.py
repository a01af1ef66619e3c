import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import optistudy
from optistudy.notes import Note
from optistudy.results.sweeps.bands import Curve, SweepPoint
from optistudy.results.sweeps.curves import measure
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval
from optistudy.storage.records import Outcome
from optistudy.units import MICROMOLAR

SWEEP = {"from": 0, "to": 1, "points": 21}


def own(search=None, **block):
    keys = {"model": "model.py:simulate", "conditions": {"x": SWEEP} | block}
    return keys | {"search": search or {"p": {"low": 0, "high": 1}}}


def hinge(values):
    return {"p": max(0.62 - values["x"], 0), "value": math.sin(3 * values["x"])}


def test_curves_run_through_the_sweep_and_no_further(made_up):
    results = made_up(own(), hinge)
    curves = results.curves
    estimated = [f"{name}{end}" for name in ("p", "value") for end in ("", "_low", "_high")]
    assert list(curves) == ["series", "along", "x", *estimated, "note"]
    assert (set(curves.series), set(curves.along), set(curves.note)) == ({"model"}, {"x"}, {""})
    assert curves.x.is_monotonic_increasing
    assert (curves.x.min(), curves.x.max()) == (0, 1)
    assert len(curves) > 100
    assert np.abs(curves.value - np.sin(3 * curves.x)).max() < 0.005
    width, own_width = curves.value_high - curves.value_low, 2 * 2.093 * 0.002
    assert width[curves.x.isin(results.optima.x)].median() < 0.9 * own_width
    assert width.median() < 1.1 * own_width
    # The corner is kept, and the band never leaves the range.
    assert np.abs(curves.p - (0.62 - curves.x).clip(lower=0)).max() < 0.005
    assert curves.p[curves.x > 0.63].eq(0).all()
    assert curves.p_low.min() == 0
    row = curves.iloc[37]
    assert results.predict(x=row.x).loc[0, estimated].tolist() == pytest.approx(row[estimated].tolist())


@pytest.mark.parametrize(
    ("verdict", "bias", "pooled"), [("located", 0, True), ("located", 0.003, False), ("flat", 0, False)]
)
def test_the_searches_forecasts_count_at_a_peak_if_the_confirmations_agree(made_up, verdict, bias, pooled):
    def truth(values):
        return {"p": (0.5, 0.49, 0.51, verdict), "value": values["x"], "forecast": (values["x"] + bias, 2e-4)}

    results = made_up(own(), truth)
    (row,) = results.predict(x=0.33).itertuples()
    assert row.value_low < 0.33 < row.value_high
    assert (row.value_high - row.value_low < 0.001) == pooled
    assert (results.optima.value_high - results.optima.value_low).min() > 0.008


def test_a_jump_stays_one_and_its_gap_gets_both_sides(made_up):
    results = made_up(own(), lambda v: {"p": 0.2 if v["x"] < 0.52 else 0.8, "value": 1})
    curves = results.curves
    assert np.minimum(abs(curves.p - 0.2), abs(curves.p - 0.8)).median() < 0.002
    assert curves.p[curves.x <= 0.5].max() < 0.21
    assert curves.p[curves.x >= 0.55].min() > 0.79
    (inside,) = results.predict(x=0.51).itertuples()
    assert inside.p_low < 0.2 < 0.8 < inside.p_high + 0.002


def one_metric(made_up, function, points, error):
    keys = {"model": "model.py:simulate", "conditions": {"x": SWEEP | {"points": points}}}
    return made_up(keys, lambda values: {"value": function(values["x"])}, error)


def test_the_band_holds_a_steep_sigmoid(made_up):
    def sigmoid(x):
        return 1 / (1 + np.exp(-30 * (x - 0.5)))

    curves = one_metric(made_up, sigmoid, 11, 0.001).curves.query("0.3 < x < 0.7")
    assert ((curves.value_low <= sigmoid(curves.x)) & (sigmoid(curves.x) <= curves.value_high)).mean() > 0.95


def test_a_metric_that_spans_decades_keeps_each_conditions_precision():
    x, between = np.arange(11.0), np.arange(10) + 0.5
    seen = np.exp(2.2 * x) * np.random.default_rng(0).normal(1, 0.002, 11)
    curve = Curve(x, [SweepPoint(Interval(y, 0.995 * y, 1.005 * y)) for y in seen])
    for at in (x, between):
        (value, low, high), truth = curve.band(at), np.exp(2.2 * at)
        assert ((low < truth) & (truth < high) & (high - low < 0.0101 * value)).all()


@pytest.mark.parametrize("error", [0, 1e-5, 2e-4])
def test_values_that_rise_and_level_off_give_a_curve_without_a_hump(error):
    x, y = np.linspace(0, 50, 6), np.array([0.0301, 0.0309, 0.0318, 0.0331, 0.0349, 0.0349])
    curve = Curve(x, [SweepPoint(Interval(value, value - error, value + error)) for value in y])
    steps = np.diff(curve.band(np.linspace(0, 50, 501)).value)
    assert -1e-15 < steps.min() < steps.max() < 2 * 0.0018 / 100


def test_bands_and_predictions_stay_within_the_possible_values(made_up):
    conditions = {"x": SWEEP | {"points": 7}, "y": [0, 0.5, 1]}
    limits = {"value": {"low": 0, "high": 1}}
    keys = {"model": "model.py:simulate", "conditions": conditions, "possible_values": limits}
    results = made_up(keys, lambda values: {"value": 0.02 + 0.96 * (values["x"] > 0.4)}, 0.03)
    predicted = pd.concat([results.predict(x=x, y=0.3) for x in (0.1, 0.4, 0.9)])
    for table in (results.curves, predicted):
        assert (table.value_low.min(), table.value_high.max()) == (0, 1)


def test_a_plateau_is_not_pooled_into_a_narrow_band(made_up):
    flat = (0.4, 0, 1, "flat")
    results = made_up(own(), lambda v: {"p": 0.1 if v["x"] < 0.5 else flat, "value": 1})
    (row,) = results.predict(x=0.77).itertuples()
    assert (row.p_low, row.p_high) == (0, 1)
    assert "equally good" in row.note
    assert results.crossings.empty


def test_peaks_that_tie_are_not_pooled_into_a_narrow_band():
    tie = Note("tied-peaks", {"name": "p", "verdict": "unresolved"})
    found = {"point": {"p": 0.2}, "intervals": {"p": (0.18, 0.82)}, "search_notes": (tie,)}
    outcome, p = Outcome(goal="", verdict="unresolved", trials=1, replicates=1, **found), Dimension("p", 0, 1)
    curve = Curve(np.arange(21.0), [measure(outcome, "p", p)] * 21, p)
    _, low, high = curve.band(np.array([7.5]))
    assert low[0] <= 0.18 < 0.82 <= high[0]


def test_whole_and_logarithmic_optima_keep_their_scale(made_up):
    def truth(values):
        n, rate = round(2 + 5 * values["x"]), 10 ** (4 * values["x"] - 2)
        return {"n": (n, n, n, "located"), "rate": (rate, rate / 1.05, rate * 1.05, "located"), "value": 0}

    search = {"n": {"low": 1, "high": 9, "step": 1}, "rate": {"low": 1e-3, "high": 1e3, "log": True}}
    curves = made_up(own(search), truth).curves
    assert set(curves.n) == {2, 3, 4, 5, 6, 7}
    assert np.allclose(curves.rate, 10 ** (4 * curves.x - 2), rtol=0.01)


def test_a_logarithmic_sweep_and_a_long_one(made_up):
    sweep = {"from": 1e-4, "to": 100, "points": 13, "log": True}
    results = made_up(own(x=sweep), lambda v: {"p": 0.5, "value": math.log10(v["x"])})
    assert results.predict(x=2e-4).value[0] == pytest.approx(math.log10(2e-4), abs=0.005)
    results = made_up(own(x=SWEEP | {"points": 101}), hinge)
    assert np.abs(results.curves.value - np.sin(3 * results.curves.x)).max() < 0.004
    assert results.crossings.at[0, "at"] == pytest.approx(0.62, abs=0.005)


def test_what_is_undefined_or_failed_is_not_made_up(made_up):
    def truth(values):
        x = values["x"]
        return None if x in (0.3, 1) else {"p": 0.5, "value": x, "extra": x if x < 0.7 else None}

    results = made_up(own(), truth)
    assert results.curves.extra.notna().eq(results.curves.x <= 0.65).all()
    assert results.curves.x.max() == 0.95
    assert "failed" in results.predict(x=0.31).note[0]
    with pytest.raises(optistudy.InputError, match="extrapolated"):
        results.predict(x=0.97)


def test_an_exact_model_and_a_single_replicate(here):
    (here / "model.py").write_text("def simulate(params, seed):\n    return abs(params['x'] - 0.52) ** 1.5\n")
    study = {"model": "model.py:simulate", "conditions": {"x": SWEEP}}
    for replicates in (1, 2):
        results = optistudy.run(study | {"replicates": replicates}, "run", backend="inline", dashboard=False)
        (row,) = results.predict(x=0.27).itertuples()
        assert row.value == pytest.approx(0.125, abs=1e-4)
        assert (row.value_low <= 0.125 <= row.value_high) == (replicates == 2)
        assert ("one replicate" in row.note) == (replicates == 1)


def test_predict_over_two_sweeps_follows_a_moving_corner(made_up):
    def truth(values):
        return {"p": max(0.4 + 0.4 * values["y"] - values["x"], 0), "value": values["x"] * values["y"] ** 2}

    results = made_up(own(x=SWEEP | {"points": 11}, y=SWEEP | {"points": 7}), truth)
    for x, y in [(0.23, 0.41), (0.55, 0.6), (0.55, 0.1), (0.93, 0.95)]:
        row = results.predict(x=x, y=y).iloc[0]
        for name, value in truth({"x": x, "y": y}).items():
            assert row[f"{name}_low"] <= value <= row[f"{name}_high"] < row[f"{name}_low"] + 0.07
    assert set(results.curves.along) == {"x", "y"}
    with pytest.raises(optistudy.InputError, match="give a value for y"):
        results.predict(x=0.5)


def filament(values):
    efn = values["efn"] / MICROMOLAR
    best = {"f": max(0.15 - efn / 240, 0)} if values["strategy"] == "random" else {}
    return best | {"mu": 0.03 + efn / 1e4 - values.get("tau", 8) / 1e4}


@pytest.fixture
def strategies(made_up):
    efn = {"from": 0, "to": "50 uM", "points": 11}
    blocks = [{"strategy": "random", "efn": efn}, {"strategy": "local", "efn": efn, "tau": [2, 4, 6, 12, 16]}]
    return made_up({"conditions": blocks}, filament, 1e-5)


def test_predict_takes_units_and_gives_the_columns_of_optima(strategies, command):
    table = strategies.predict(series="random", efn="12 uM")
    assert list(table) == list(strategies.optima)
    assert (len(table), table.efn[0]) == (1, pytest.approx(12 * MICROMOLAR))
    assert table.f[0] == pytest.approx(0.1, abs=1e-4)
    between = strategies.predict(efn="12 uM", tau="9 h")
    assert (between.series.tolist(), between.mu[0]) == (["local"], pytest.approx(0.0303, abs=3e-5))
    done = command("predict", strategies.path, "--json", "series=random", "efn=12uM")
    (row,) = json.loads(done.out)
    assert (list(row), row["f"], row["condition"]) == (list(table), table.f[0], None)
    assert "0.1000" in command("predict", strategies.path, "efn=12uM").out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["efn=51uM"], ["51 µM", "0 µM to 50 µM", "extrapolated"]),
        (["efn=5uM", "leakage=1%"], ["leakage = 1%", "outside"]),
        (["efn=5uM", "series=randm"], ["Did you mean random?"]),
        (["efm=5uM"], ["Did you mean efn?"]),
        (["efn=5uM", "f=0.1"], ["f is searched"]),
        (["efn=5 h"], ["efn"]),
        (["efn=5uM", "engine=euler"], ["nothing was simulated", "euler"]),
        ([], ["give a value for efn"]),
    ],
)
def test_predict_refuses_what_it_cannot_know(strategies, command, keys, words):
    done = command("predict", strategies.path, *keys)
    assert (done.status, done.out) == (2, "")
    assert all(word in done.err for word in words), done.err


def test_a_series_that_does_not_reach_the_value_is_named(made_up):
    blocks = [{"label": "long", "x": SWEEP}, {"label": "short", "x": [0, 0.05, 0.1]}]
    results = made_up(own() | {"conditions": blocks}, hinge)
    with pytest.warns(UserWarning, match="no row for short"):
        assert results.predict(x=0.5).series.tolist() == ["long"]
    assert "only 3 values" in results.predict(x=0.07, series="short").note[0]


@pytest.mark.filterwarnings("error")
def test_a_text_value_picks_its_series_without_a_warning(made_up):
    blocks = [{"label": mode, "mode": mode, "x": SWEEP} for mode in ("batch", "fed")]
    assert made_up(own() | {"conditions": blocks}, hinge).predict(x=0.5, mode="fed").series.tolist() == [
        "fed"
    ]


def test_a_users_names_win_over_the_new_columns(made_up, command):
    keys = own(kind="k", along=3, self=1)
    keys["conditions"]["at"] = keys["conditions"].pop("x")
    results = made_up(keys, lambda values: hinge({"x": values["at"]}))
    assert (set(results.curves.along), set(results.curves.along_)) == ({3}, {"at"})
    crossing = pd.read_csv(io.StringIO(command("export", results.path, "--table", "crossings").out)).iloc[0]
    assert (crossing["kind"], crossing.kind_, crossing.along_) == ("k", "bound", "at")
    assert crossing.at_low < crossing.at_ < crossing.at_high
    assert results.predict(at=0.5, self=1).p[0] == pytest.approx(0.12, abs=0.005)


@pytest.mark.parametrize("table", ["curves", "crossings"])
@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_a_study_without_a_sweep_has_empty_tables(made_up, command, table, form):
    results = made_up(own(x=0.5), hinge)
    assert getattr(results, table).empty
    assert command("export", results.path, "--table", table, "--out", f"table.{form}").status == 0


def random_sweep(rng, peaks):
    """Points that rise in uneven steps, some of 0, and with `peaks` fall again. Their errors differ."""
    size = rng.integers(8, 16)
    steps = rng.exponential(1, size) ** 2 * (rng.random(size) < 0.8)
    if peaks:
        steps[rng.integers(4, size - 2) :] *= -1
    y = np.cumsum(steps)
    return np.cumsum(rng.uniform(0.2, 1, size)), y, 10 ** rng.uniform(-1.5, 0.7, size)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("peaks", [False, True])
def test_a_curve_turns_no_more_often_than_steady_points_do(sign, peaks):
    rng = np.random.default_rng(0)
    for _ in range(150):
        x, y, half = random_sweep(rng, peaks)
        y *= sign
        # A point on a limit is not pooled, so its neighbour must not pass it either.
        limits = (y.min(), y.max()) if rng.random() < 0.3 else (-math.inf, math.inf)
        points = [
            Interval(value, value - h, value + h).within(*limits) for value, h in zip(y, half, strict=True)
        ]
        curve = Curve(x, list(map(SweepPoint, points)), limits=limits)
        steps = sign * np.diff(curve.band(np.linspace(x[0], x[-1], 300)).value)
        rises, falls = np.flatnonzero(steps > 1e-9), np.flatnonzero(steps < -1e-9)
        assert not len(falls) or (peaks and falls[0] > rises.max(initial=-1))
        at_points = curve.band(x).value
        assert (np.abs(at_points - y) <= half + 1e-9).all()
