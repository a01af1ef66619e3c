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
    assert low <= 0.37 <= high < low + 0.2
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


def bowl(best, highs, noise):
    def objective(trial):
        offsets = [trial.suggest_float(name, 0, highs[name]) - at for name, at in best.items()]
        return noise.normal(0, 0.05) - 4 * sum(offset**2 for offset in offsets)

    return objective


def holds(estimate, best):
    return all(estimate.intervals[name][0] <= at <= estimate.intervals[name][1] for name, at in best.items())


@pytest.mark.parametrize("best", [{"x": 1.4}, {"x": 1.4, "y": 0.4}])
@pytest.mark.slow
def test_a_widened_range_is_searched(best):
    held = []
    for noise in map(np.random.default_rng, range(3)):
        study = optimise(bowl(best, {"x": 1, "y": 1}, noise), 50)
        study.optimize(bowl(best, {"x": 2, "y": 1}, noise), 120)
        estimate = estimate_optimum(study)
        assert estimate.point == pytest.approx(best, abs=0.04)
        held.append(holds(estimate, best))
    assert sum(held) >= 2  # Any one interval misses one time in twenty.


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (
            lambda t: t.suggest_categorical("centre", [0.3, 0.7]) - t.suggest_float("x", 0, 1),
            "centre is categ",
        ),
        (lambda t: t.suggest_float("x", 0, 1) < 0.5 and t.suggest_float("y", 0, 1), "have no y"),
        (lambda t: t.suggest_float("y", 0, t.suggest_float("x", 0.1, 1)), "y has 40 different ranges"),
        (lambda t: t.suggest_int("n", t.number % 2, t.number % 2) + t.suggest_float("x", 0, 1), "n is categ"),
    ],
)
def test_unlike_trials_are_never_pooled(objective, message):
    with pytest.raises(InputError, match=message):
        estimate_optimum(optimise(objective, 40, optuna.samplers.RandomSampler(1)))


def test_the_optimum_keeps_a_constraint():
    objective = bowl({"x": 0.7}, {"x": 1}, np.random.default_rng(0))

    def constrained(trial):
        value = objective(trial)
        trial.set_constraint("at most a half", trial.params["x"] - 0.5)
        return value

    estimate = estimate_optimum(optimise(constrained, 150))
    assert 0.47 < estimate.point["x"] <= 0.5
    assert holds(estimate, {"x": 0.5})


def test_a_noisy_constraint_limits_its_mean():
    rng = np.random.default_rng(0)
    objective = bowl({"x": 0.7, "y": 0.7}, {"x": 1, "y": 1}, rng)

    def constrained(trial):
        value = objective(trial)
        trial.set_constraint("sum", sum(trial.params.values()) - 1 + rng.normal(0, 0.1))
        return value

    estimate = estimate_optimum(optimise(constrained, 120))
    assert 0.93 < sum(estimate.point.values()) <= 1
    assert holds(estimate, {"x": 0.5, "y": 0.5})
    assert estimate.binding == ("sum",)
    assert "The limit on sum holds the optimum back, and costs" in estimate.note


def test_an_optimum_against_a_slanting_flag_is_feasible_and_not_settled():
    objective = bowl({"x": 0.7, "y": 0.7}, {"x": 1, "y": 1}, np.random.default_rng(0))

    def constrained(trial):
        value = objective(trial)
        trial.set_constraint("sum", float(sum(trial.params.values()) > 1))
        return value

    estimate = estimate_optimum(optimise(constrained, 120))
    assert sum(estimate.point.values()) <= 1
    assert holds(estimate, {"x": 0.5, "y": 0.5})
    assert estimate.verdict == "unresolved"
    assert "broke a constraint" in estimate.note


@pytest.mark.parametrize("failure", ["pruned", math.nan, -math.inf])
def test_a_region_that_fails_is_avoided(failure):
    objective = noisy_parabola()

    def fragile(trial):
        value = objective(trial)
        if trial.params["x"] > 0.5 and failure == "pruned":
            raise optuna.TrialPruned
        return failure if trial.params["x"] > 0.5 else value

    study = optimise(fragile, 200)
    assert sum(trial.params["x"] > 0.5 for trial in study.trials) < 40
    estimate = estimate_optimum(study)
    assert estimate.point["x"] == pytest.approx(0.37, abs=0.05)
    assert holds(estimate, {"x": 0.37})


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_a_trial_enqueued_outside_the_range_is_left_out():
    study = optuna.create_study(direction="maximize", sampler=PeakSampler(seed=1))
    study.enqueue_trial({"x": -0.5})
    study.optimize(noisy_parabola(), 120)
    assert holds(estimate_optimum(study), {"x": 0.37})


def test_a_new_sampler_for_each_trial_goes_on_as_one_would():
    study, objective = optuna.create_study(direction="maximize"), noisy_parabola()
    for _ in range(40):
        study.sampler = PeakSampler(seed=1)
        study.optimize(objective, 1)
    assert [t.params for t in study.trials] == [t.params for t in optimise(noisy_parabola(), 40).trials]


def test_it_works_under_a_pruner_that_shows_it_part_of_the_study():
    objective = noisy_parabola()

    def reporting(trial):
        trial.report(0.0, 0)
        trial.should_prune()
        return objective(trial)

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = optuna.create_study(study_name="a", direction="maximize", sampler=PeakSampler(1), pruner=pruner)
    study.optimize(reporting, 60)
    assert estimate_optimum(study).point["x"] == pytest.approx(0.37, abs=0.08)


def test_a_mean_counts_for_its_replicates_by_sd_or_by_se():
    def estimate(spread):
        study, noise = optuna.create_study(direction="maximize"), np.random.default_rng(0)
        for x in np.linspace(0, 1, 15).tolist():
            study.add_trial(
                optuna.create_trial(
                    params={"x": x},
                    distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
                    value=noise.normal(-4 * (x - 0.37) ** 2, 0.02),
                    user_attrs={"replicates": 25} | spread,
                )
            )
        return estimate_optimum(study)

    assert estimate({"se": 0.02}) == estimate({"sd": 0.1})
    assert estimate({"se": 0.02}).noise == 0.1
    with pytest.raises(InputError, match="finite sd or se"):
        estimate({"sd": -1})
