import os
import signal
from pathlib import Path

import pytest

import optistudy
from optistudy.results.sweeps import waves
from optistudy.running import runner
from optistudy.storage import store
from optistudy.study.reading import read_study

# Two series swap the lead at 0.37, and one of them has a corner at 0.8.
MODEL = """\
import os, random, time
calls = 0

def simulate(params, seed):
    global calls
    with open("calls", "a") as file:
        file.write(".")
    if (calls := calls + 1) > int(os.environ.get("STOP_AFTER", 10**9)):
        os.kill(os.getpid(), 9)
    x = params["x"]
    if x == float(os.environ.get("FAIL_AT", -1)):
        raise ValueError("no")
    return params["k"] * (min(x, 0.8) ** 2 - 0.37**2) + random.Random(seed).gauss(0, 0.004)
"""
STUDY = """\
model = "model.py:simulate"
replicates = 8
[[conditions]]
k = 0
x = {sweep}
[[conditions]]
k = 1
x = {sweep}
[search]
k = {{ low = 0, high = 1 }}
"""


@pytest.fixture
def study(here):
    def write(sweep="{ from = 0, to = 1, tolerance = 0.01 }"):
        (here / "model.py").write_text(MODEL)
        (here / "study.toml").write_text(STUDY.format(sweep=sweep))
        return "study.toml"

    return write


def run(name, out="run", **options):
    return optistudy.run(name, out, **{"backend": "inline", "quiet": True, "dashboard": False} | options)


def optima(folder):
    return Path(folder, "optima.csv").read_bytes()


def test_values_gather_at_the_crossing_and_the_corner(study, command):
    results = run(study())
    (crossing,) = results.crossings.itertuples()
    assert crossing.at - 0.01 <= crossing.at_low <= 0.37 <= crossing.at_high <= crossing.at + 0.01
    first, second = (rows.x for _, rows in results.optima.groupby("series"))
    assert first.tolist() == second.tolist() == sorted(set(first))
    assert len(results.comparison) == len(first) < 101 / 3
    assert first.between(0.34, 0.4).sum() >= 2
    assert first.between(0.76, 0.86).any()
    assert not first.between(0.01, 0.12).any()
    before = os.path.getsize("calls")
    assert run(study()).optima.equals(results.optima)
    assert os.path.getsize("calls") == before
    checked = command("check", "study.toml").out
    assert "at most 48 conditions" in checked
    assert f"at most {2 * 33 * 8} simulations" in checked


@pytest.mark.slow
def test_ray_starts_once_and_changes_no_byte(study, monkeypatch):
    opened, open_backend = [], runner.open_backend
    monkeypatch.setattr(runner, "open_backend", lambda *given: opened.append(1) or open_backend(*given))
    results = run(study(), "ray", backend="ray", workers=2)
    assert len(opened) == 1
    assert results.crossings.equals(run(study()).crossings)
    assert optima("ray") == optima("run")


@pytest.mark.slow
def test_a_run_resumes_from_any_wave(study, launch, monkeypatch):
    whole = run(study(), "whole")
    begin = runner._begin
    for after in (False, True):  # Just before each wave is stored, and just after.
        stops = 0

        def stopping(*given, retry=True, after=after):
            begun = begin(*given, retry) if retry or after else None
            if retry:
                return begun
            if begun:
                begun[1].close()
            raise KeyboardInterrupt

        with monkeypatch.context() as patched:
            patched.setattr(runner, "_begin", stopping)
            while True:
                try:
                    run(study(), f"stopped-{after}")
                    break
                except KeyboardInterrupt:
                    stops += 1
        assert stops >= 2
        assert optima(f"stopped-{after}") == optima("whole")
    killed = launch(
        "run", study(), "--out", "run", "--backend", "inline", env=os.environ | {"STOP_AFTER": "165"}
    )
    assert killed.wait() == -signal.SIGKILL
    assert run(study()).replicates.equals(whole.replicates)


def test_a_run_of_format_2_keeps_its_values_even_where_its_series_only_now_compete(here):
    (here / "model.py").write_text(
        "def simulate(params, seed):\n    return params['k'] * (params['n'] - 37.5) + params['mode']\n"
    )
    sweep = {"from": 1, "to": 100, "tolerance": 1}
    blocks = [{"label": f"mode {mode}", "mode": mode, "k": k, "n": sweep} for mode, k in ((0, 1), (9, 2))]
    search = {name: {"low": 0, "high": 100} for name in "kn"}
    rival = {"label": "rival", "mode": 1, "k": 0, "n": 0}
    keys = {"model": "model.py:simulate", "replicates": 2, "conditions": [*blocks, rival], "search": search}
    # As format 2 stored it: each sweep has later values of its own, which today's waves would not choose.
    first = read_study(keys, lambda warning: None)
    chosen = zip(first.open_sweeps, (91, 7), strict=True)
    Path("run").mkdir()
    old = waves._with_values(first, {c.id: c for c in first.conditions}, list(chosen))
    store.create(Path("run/results.sqlite"), Path("run/draft"), old)
    results = run(keys)
    assert {condition.id for condition in old.conditions} < set(results.optima.condition)
    against_rival = results.crossings.query("series_a == 'rival'")
    assert sorted(against_rival["at"]) == pytest.approx([33.5, 38.5], abs=0.05)
    assert run(keys).optima.equals(results.optima)


def test_a_failed_condition_is_tried_once_a_run_and_leaves_no_trace(study, monkeypatch):
    monkeypatch.setenv("FAIL_AT", "0.375")
    assert len(run(study()).failed) == 2
    monkeypatch.delenv("FAIL_AT")
    run(study())
    run(study(), "whole")
    assert optima("run") == optima("whole")


def test_the_cap_is_kept_and_said_and_can_be_raised(study, capfd):
    results = run(study("{ from = 0, to = 1, tolerance = 0.0001, max_points = 12 }"))
    assert len(results.optima) == 24
    assert "max_points" in capfd.readouterr().err
    assert "not known to the tolerance of 0.0001" in results.crossings.note[0]
    wider = study("{ from = 0, to = 1, tolerance = 0.0001, max_points = 15 }")
    assert len(run(wider).optima) == 30
    run(wider, "whole")
    assert optima("run") == optima("whole")


def test_a_search_finds_where_its_optimum_reaches_a_bound(here):
    peak = "-(params['p'] - 0.63 + params['x']) ** 2 + random.Random(seed).gauss(0, 0.001)"
    (here / "model.py").write_text(f"import random\ndef simulate(params, seed):\n    return {peak}\n")
    keys = {
        "conditions": {"x": {"from": 0, "to": 1, "tolerance": 0.02}},
        "search": {"p": {"low": 0, "high": 1, "tolerance": 0.01}},  # The crossing is no sharper than these.
    }
    results = run({"model": "model.py:simulate"} | keys)
    assert results.crossings["at"].tolist() == pytest.approx([0.63], abs=0.02)
    assert len(results.optima) <= 51 / 3


def test_a_sweep_of_a_series_own_parameter_names_its_new_series(here):
    (here / "model.py").write_text(
        "def simulate(params, seed):\n    return params['k'] * params['n'] - 37.5 * params['k']\n"
    )
    blocks = [{"k": 1, "n": {"from": 1, "to": 100, "tolerance": 1}}, {"label": "rival", "k": 0, "n": 0}]
    search = {name: {"low": 0, "high": 100} for name in "kn"}
    results = run({"model": "model.py:simulate", "replicates": 2, "conditions": blocks, "search": search})
    swept = results.optima.query("k == 1")
    assert swept.n.dtype == "int64"
    assert len(swept) > 9
    assert swept.series.tolist() == [f"model, k = 1, n = {n}" for n in swept.n]
    (crossing,) = results.crossings.itertuples()
    assert (crossing.series_a, crossing.series_b, crossing.at) == (
        "rival",
        "model, k = 1",
        pytest.approx(37.5, abs=0.01),
    )


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("{ from = 0, to = 1, tolerance = 0.1, points = 5 }", "in place of points"),
        ("{ from = 0, tolerance = 0.1 }", "needs from and to"),
        ("{ from = 1, to = 0, tolerance = 0.1 }", "reversed"),
        ("{ from = 0, to = 1, tolerance = 0 }", "above 0"),
        ("{ from = 0, to = 1, tolerance = 5 }", "below the length"),
        ("{ from = 0, to = 1, tolerance = 0.1, log = true }", "start above 0"),
        ("{ from = 0, to = 1, tolerance = 0.1, max_points = 3 }", "from 9"),
        ("{ from = 0, to = 1, points = 5, max_points = 30 }", "has a tolerance"),
        ("{ from = 0, to = 1, tolerance = 1e-9, max_points = 90000 }", "lower max_points"),
    ],
)
def test_a_bad_sweep_is_refused(study, command, sweep, words):
    done = command("check", study(sweep))
    assert done.status == 2
    assert words in done.err


def test_draws_do_not_go_with_a_sweep_without_a_grid(study, here, command):
    name = study()
    (here / name).write_text((here / name).read_text() + "[uncertain]\nc = { low = 0, high = 1 }\n")
    assert "cannot go with [uncertain]" in command("check", name).err
