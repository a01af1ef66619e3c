import random

import pytest

import optistudy
from optistudy.results.summary import caveats

LIMITS = {"share": {"low": 0, "high": 1}}


def rare(params, seed):
    share = float(random.Random(seed).random() < params["x"])
    return {"share": share, "percent": 50.0, "time_course": {"time": [0, 1], "share": [0, share]}}


def run(**keys):
    study = {"model": rare, "replicates": 6, "conditions": {"x": [0, 0.2, 0.3, 0.4, 0.7, 0.8, 1]}} | keys
    return optistudy.run(study, "run", backend="inline", quiet=True, dashboard=False)


def test_limits_that_are_added_to_a_finished_run_hold_in_its_tables(here):
    before = run().optima
    assert before.share_low.min() < 0 < 1 < before.share_high.max()
    run(possible_values=LIMITS)
    results = optistudy.load("run")
    assert results.optima.share.equals(before.share)
    assert results.optima.share_low.equals(before.share_low.clip(lower=0))
    for table in (results.optima, results.time_courses):
        assert (table.share_low.min(), table.share_high.max()) == (0, 1)


def test_limits_that_the_results_contradict_or_that_name_no_metric_are_reported(here):
    results = run(possible_values={"percent": {"high": 1}, "shaer": {"low": 0}})
    assert set(results.optima.percent) == {50}
    assert "outside its possible values" in results.optima.note[0]
    outside, unknown = (str(text) for text in caveats(results))
    assert "percent lies outside its [possible_values] in 7 conditions" in outside
    assert "names shaer" in unknown


def test_the_filament_declares_its_own(made_up):
    study = {"conditions": {"strategy": "local", "tau": 4}}
    results = made_up(study, lambda values: {"mu": 0.5, "even_share": 0.9, "mu_drift": 0}, error=0.1)
    (row,) = results.optima.itertuples()
    assert row.mu_drift_low < 0 < row.even_share_low < row.even_share_high == 1
    with pytest.raises(optistudy.InputError, match="for your own model"):
        made_up(study | {"possible_values": LIMITS}, None)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ([0, 1], "low = 0, high = 1"),
        ({}, "give low"),
        ({"low": 1, "high": 0}, "must be below"),
        ({"lwo": 0}, "low"),
        ({"low": "none"}, "share"),
    ],
)
def test_bad_limits_are_refused(here, written, words):
    with pytest.raises(optistudy.InputError, match=words):
        run(possible_values={"share": written})
