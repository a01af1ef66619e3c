"""What a search reports, as it reaches a run's tables and its journal."""

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optistudy

MODELS = """
import math, random

def coin(params, seed):
    return random.Random(seed).random() < 0.1 * math.exp(-((params["x"] - 0.3) / 0.2) ** 2)

def peak(params, seed):
    return random.Random(seed).gauss(-4 * (params["x"] - 0.37) ** 2, 0.1)

def twins(params, seed):
    return random.Random(seed).gauss(math.sin(4 * math.pi * params["x"]), 0.1)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "searched_models.py").write_text(MODELS)

    def run(name, **settings):
        study = {"model": f"searched_models.py:{name}", "search": {"x": {"low": 0, "high": 1}}} | settings
        return optistudy.run(study, out="out", backend="inline")

    return run


def test_no_value_of_a_rare_event_has_an_interval_without_width(run):
    optima = run("coin", conditions={"i": list(range(8))}, max_replicates=130).optima
    assert (optima.value == 0).any()
    assert (optima.value_high > optima.value + 0.05).all()
    assert set(optima.verdict) == {"unresolved"}


def test_a_tie_is_stored_and_worded_with_its_places(run):
    run("twins", max_replicates=300)
    assert "eparate peaks in x, near 0.1" in optistudy.load("out").optima.note[0]


def test_the_journal_gives_the_runs_own_estimate(run):
    (row,) = run("peak").optima.itertuples()
    study = optuna.load_study(
        study_name=None, storage=JournalStorage(JournalFileBackend("out/studies.journal"))
    )
    estimate = optistudy.estimate_optimum(study)
    assert estimate.noise == pytest.approx(0.1, rel=0.25)
    assert estimate.intervals["x"] == pytest.approx((row.x_low, row.x_high), abs=0.008)
