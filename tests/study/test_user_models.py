import shlex

import pytest

import optistudy
from optistudy.storage.wording import replay_text

FAULTY = """\
import random, sys, time

def simulate(params, seed):
    if params["centre"] == 0.6 and seed % 3 == 0:
        {fault}
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""


def run(study, **options):
    return optistudy.run(study, backend="inline", **options)


@pytest.mark.parametrize("sampler", ["default", "tpe", "random", "qmc"])
def test_every_sampler_finds_a_users_peak(peak_study, sampler):
    optima = run(peak_study(settings=f'sampler = "{sampler}"')).optima
    assert list(optima.x) == pytest.approx([0.3, 0.6], abs=0.06)
    assert ((optima.x_low <= optima.x) & (optima.x <= optima.x_high)).all()
    assert list(optima.value) == pytest.approx([0, 0], abs=0.02)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise ValueError('too hot')", "ValueError: too hot (model.py, line 5)"),
        ("sys.exit(3)", "SystemExit: 3"),
        ("return float('nan')", "NaN"),
        ("return -float('inf')", "-inf"),
        ("return '1'", "a str"),
        ("return None", "None"),
    ],
)
def test_a_fault_fails_its_own_condition_and_can_be_replayed(peak_study, command, fault, cause):
    ran = command("run", peak_study(FAULTY.format(fault=fault)), "--backend", "inline")
    good, bad = optistudy.load("runs/study").optima.itertuples()
    assert (ran.status, good.verdict != "failed", bad.verdict) == (1, True, "failed")
    assert cause in bad.note
    assert cause in ran.err
    replayed = command(*shlex.split(bad.note.partition("Replay it with: optistudy")[2]))
    assert replayed.status == 1
    assert cause in replayed.err


def test_the_time_limit_fails_only_the_slow_condition(peak_study):
    optima = run(peak_study(FAULTY.format(fault="time.sleep(600)"), settings='time_limit = "0.3 s"')).optima
    assert list(optima.verdict == "failed") == [False, True]
    assert "time limit of 0.3 s" in optima.note[1]


def test_running_again_retries_a_failed_condition(peak_study, here):
    study = peak_study(FAULTY.format(fault="open('licence')"))
    assert len(run(study).failed) == 1
    (here / "licence").touch()
    assert run(study).optima.equals(run(study, out="fresh").optima)
    assert not optistudy.load("runs/study").failed


def test_a_model_without_noise_that_is_minimised(peak_study):
    model = (
        "def simulate(params, seed):\n    return {'cost': (params['x'] - params['centre']) ** 2, 'n': 2}\n"
    )
    optima = run(peak_study(model, settings='minimize = "cost"')).optima
    assert list(optima.x) == pytest.approx([0.3, 0.6], abs=0.02)
    assert list(optima.verdict) == ["located"] * 2
    assert (optima.cost_low == optima.cost_high).all()
    assert list(optima.n) == [2, 2]


@pytest.mark.parametrize(
    ("returned", "settings", "message"),
    [("{'a': 1, 'b': 2}", "", 'maximize = "a"'), ("{'a': 1, 'x': 2}", 'maximize = "a"', "collide")],
)
def test_metrics_that_cannot_be_used_are_refused(peak_study, command, returned, settings, message):
    study = peak_study(f"def simulate(params, seed):\n    return {returned}\n", settings=settings)
    ran = command("run", study, "--backend", "inline")
    assert ran.status == 2
    assert message in ran.err


def test_values_arrive_as_written_and_replay_as_written(here, command):
    given = {"a": "8 h", "b": 3, "c": True, "d": [1, 2.5], "e": "1", "g": "it's; $(x)", "h": {"k": 0.1 + 0.2}}
    (here / "echo.py").write_text(
        f"def same(params, seed):\n    print('chatter')\n    assert repr(params) == {repr(given)!r}\n"
        "    params['d'].append(0)\n    return seed\n"
    )
    results = run({"model": "echo.py:same", "conditions": given | {"d": [given["d"]]}})
    assert list(results.optima.verdict) == ["fixed"]
    assert list(results.replicates.value) == list(results.replicates.seed)
    replay = replay_text(results.study, results.study.conditions[0], *results.outcomes.values())
    replayed = command(*shlex.split(replay)[1:], "--json")
    assert (replayed.status, "chatter" in replayed.out) == (0, False)


def test_a_module_beside_the_study_counts_as_the_models_code(peak_study, here):
    (here / "shape.py").write_text("HEIGHT = 1\n")
    study = peak_study(
        "def simulate(params, seed):\n    import shape\n    return shape.HEIGHT - params['x']\n"
    )
    assert run(study).optima.value[0] == pytest.approx(1, abs=0.03)
    (here / "shape.py").write_text("HEIGHT = 20\n")
    with pytest.raises(optistudy.InputError, match=r"the code in shape\.py has changed"):
        run(study)
    assert run(study, out="new").optima.value[0] == pytest.approx(20, abs=0.03)


def test_an_installed_module_is_a_model_too(here, monkeypatch):
    (here / "site" / "lab_models").mkdir(parents=True)
    (here / "site" / "lab_models" / "flat.py").write_text(
        "def level(params, seed):\n    return params['a']\n"
    )
    monkeypatch.syspath_prepend(here / "site")
    assert list(run({"model": "lab_models.flat:level", "conditions": {"a": [1, 2]}}).optima.value) == [1, 2]


def test_a_model_that_does_not_import_names_its_line(peak_study, command):
    for model, message in [("x = (\n", "model.py, line 1"), ("\nimport absent\n", "(model.py, line 2)")]:
        ran = command("check", peak_study(model))
        assert ran.status == 2
        assert message in ran.err


def test_the_bundled_example_finds_the_chemostats_known_optimum(here):
    best = run("harvest").optima.query("series == 'best dilution'")
    assert list(best.dilution) == pytest.approx(
        [1 - (0.5 / (0.5 + feed)) ** 0.5 for feed in best.feed], abs=0.04
    )
