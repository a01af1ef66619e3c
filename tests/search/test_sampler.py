import math
import pickle

import numpy as np
import optuna
import pytest

from optistudy.errors import InputError
from optistudy.search.sampler import PeakSampler, estimate_optimum


def optimise(objective, trials, sampler=None, direction="maximize", **options):
    study = optuna.create_study(direction=direction, sampler=sampler or PeakSampler(seed=1))
    study.optimize(objective, trials, **options)
    return study


def noisy_parabola(sign=1):
    rng = np.random.default_rng(0)
    return lambda trial: sign * (-4 * (trial.suggest_float("x", 0, 1) - 0.37) ** 2 + rng.normal(0, 0.05))


@pytest.mark.parametrize(("direction", "sign"), [("maximize", 1), ("minimize", -1)])
def test_it_locates_a_peak_in_a_plain_study(direction, sign):
    study = optimise(noisy_parabola(sign), 150, direction=direction)
    low, high = estimate_optimum(study).intervals["x"]
    assert low <= 0.37 <= high < low + 0.07
    assert estimate_optimum(study, tolerance={"x": 0.05}).verdict == "located"
    assert estimate_optimum(study, tolerance={"x": 0.001}).verdict == "unresolved"


def test_it_samples_the_flanks_more_than_the_top():
    offsets = [abs(trial.params["x"] - 0.37) for trial in optimise(noisy_parabola(), 150).trials[30:]]
    assert 0.06 < np.median(offsets) < 0.4


def test_four_parameters_of_every_kind():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, rate = trial.suggest_float("x", -1, 1), trial.suggest_float("rate", 1e-4, 1, log=True)
        n, share = trial.suggest_int("n", 1, 9), trial.suggest_float("share", 0, 1, step=0.1)
        loss = (x - 0.2) ** 2 + math.log10(rate / 0.01) ** 2 / 4 + (n - 4) ** 2 / 16 + 4 * (share - 0.3) ** 2
        return loss + rng.normal(0, 0.02)

    point = estimate_optimum(optimise(objective, 160, direction="minimize")).point
    assert point == pytest.approx({"x": 0.2, "rate": 0.01, "n": 4, "share": 0.3}, rel=0.2)


def test_a_seed_repeats_and_survives_pickling():
    samplers = PeakSampler(seed=5), pickle.loads(pickle.dumps(PeakSampler(seed=5))), PeakSampler(seed=6)
    a, b, c = ([trial.params for trial in optimise(noisy_parabola(), 30, s).trials] for s in samplers)
    assert a == b != c


def test_failed_and_infinite_trials_are_left_out():
    objective = noisy_parabola()
    study = optimise(
        lambda trial: objective(trial) + {0: math.nan, 3: math.inf}.get(trial.number % 7, 0), 120
    )
    assert estimate_optimum(study).point["x"] == pytest.approx(0.37, abs=0.04)


def test_several_threads_share_it():
    study = optimise(noisy_parabola(), 120, n_jobs=3)
    assert estimate_optimum(study).point["x"] == pytest.approx(0.37, abs=0.1)


def test_a_study_by_another_sampler_gets_an_estimate():
    estimate = estimate_optimum(optimise(noisy_parabola(), 200, optuna.samplers.RandomSampler(0)))
    low, high = estimate.intervals["x"]
    assert low <= 0.37 <= high < low + 0.08
    assert estimate.noise == pytest.approx(0.05, rel=0.5)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda trial: trial.suggest_categorical("kind", [1, 2]), "kind is categorical"),
        (lambda trial: sum(trial.suggest_float(name, 0, 1) for name in "abcde"), "at most 4"),
    ],
)
def test_what_it_cannot_search_is_refused(objective, message):
    with pytest.raises(InputError, match=message):
        optimise(objective, 3)


def test_an_estimate_needs_enough_trials_and_known_names():
    with pytest.raises(InputError, match="the study has 3"):
        estimate_optimum(optimise(noisy_parabola(), 3))
    with pytest.raises(InputError, match="does not search"):
        estimate_optimum(optimise(noisy_parabola(), 8), tolerance={"y": 1})
