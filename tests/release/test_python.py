"""The released imports, arguments and attributes."""

import inspect
import math
import random
from pathlib import Path

import optuna
import plotly.graph_objects as go
import pytest

import optistudy
import optistudy.paper
from optistudy.dashboard import Dashboard, dashboard, figures
from optistudy.filament import parameters, theory
from optistudy.filament.rules import BUILT_IN, Parameter, Ring, Rule, SearchRange, load_rule, rule
from optistudy.search.sampler import PeakSampler, estimate_optimum

HERE = Path(__file__).parent
LOCAL = "local, τ = 8 h"
EXPORTED = {
    "optistudy": "InputError RunError __version__ run load simulate read_spacings spacing fit Results "
    "PeakSampler estimate_optimum ReplicateError",
    "optistudy.dashboard": "Dashboard dashboard",
    "optistudy.paper": "Verified verify",
    "optistudy.filament.rules": "BUILT_IN Parameter Ring Rule SearchRange load_rule rule",
    "optistudy.filament.parameters": "METRICS PARAMETERS RESULTS_VERSION Parameter SearchRange check_point "
    "check_value estimated_seconds resolve step_error warnings",
}
DEFAULTS = {
    "efn": 0, "leakage": 0, "leak_rate": None, "doubling_time": 20, "doubling_spread": 4.5,
    "fixation_rate": 3.15e6, "vegetative_transport": 1.54, "heterocyst_transport": 0.19, "transport_scale": 1,
    "import_rate": 2.9, "nitrogen_per_cell": 1.4e10, "min_length": 2.25, "radius": 1, "cells": 100, "days": 5,
    "hold": 0.1, "engine": "implicit", "time_step": None,
}  # fmt: skip


@pytest.mark.parametrize("module", EXPORTED)
def test_a_star_import_brings_each_released_name(module):
    names = {}
    exec(f"from {module} import *", names)
    assert set(EXPORTED[module].split()) <= set(names)


@pytest.mark.parametrize("function", ["run", "fit"])
def test_the_defaults_of_where_to_run(function):
    found = inspect.signature(getattr(optistudy, function)).parameters
    wanted = {"out": None, "workers": None, "address": None, "backend": "ray", "wait": 30, "quiet": False}
    assert {name: found[name].default for name in wanted} == wanted


def test_run_and_load(here, peak_study, capfd):
    options = {"workers": 1, "address": None, "backend": "inline", "wait": 1.0, "quiet": True}
    results = optistudy.run(study=Path(peak_study(budget=20)), **options)
    assert capfd.readouterr() == ("", "")
    assert isinstance(results, optistudy.Results)
    assert results.path.resolve() == (here / "runs/study").resolve()
    for opened in (optistudy.load(path="runs/study"), optistudy.Results(here / "runs/study")):
        assert opened.optima.equals(results.optima)
        assert (list(opened.pending), list(opened.failed)) == ([], [])
    for name in ("optima.csv", "dashboard.html", "studies.journal", "run.json", "results.sqlite"):
        assert (results.path / name).stat().st_size
    with pytest.raises(optistudy.InputError):
        optistudy.load("absent")


def test_what_simulate_returns():
    found = optistudy.simulate(strategy="local", tau="8 h", leakage="1%", cells=20, replicates=3, seed=1)
    assert isinstance(found, dict)
    assert (found["replicates"], found.seeds[0], len(found.seeds)) == (3, 1, 3)
    assert found.mu == found["mu"] == pytest.approx(sum(found.metrics["mu"]) / 3)
    assert found["mu_se"] > 0
    total = sum(found.spacings.values())
    assert sum(s * n for s, n in found.spacings.items()) / total == pytest.approx(
        found.spacing_mean, rel=0.05
    )


def test_a_replicate_that_fails_names_its_seed_and_cause(here):
    (here / "model.py").write_text("def simulate(params, seed):\n    raise ValueError('no growth')\n")
    with pytest.raises(optistudy.ReplicateError) as failure:
        optistudy.simulate(model="model.py:simulate", seed=5)
    assert (failure.value.seed, "no growth" in failure.value.cause) == (5, True)


def test_the_parameters_module():
    assert {name: parameters.PARAMETERS[name].default for name in DEFAULTS} == DEFAULTS
    assert (parameters.Parameter, parameters.SearchRange) == (Parameter, SearchRange)
    assert {"mu", "f_measured", "spacing_mean", "final_cells"} <= set(parameters.METRICS)
    point = parameters.resolve(values={"leakage": 0.01})
    assert (point["cells"], point["leak_rate"]) == (100, pytest.approx(0.029 / math.pi))
    parameters.check_value(parameter=parameters.PARAMETERS["leakage"], value=0.1)
    with pytest.raises(optistudy.InputError, match="leakage"):
        parameters.check_value(parameters.PARAMETERS["leakage"], 10)
    parameters.check_point(values={"leakage": 0.01})
    with pytest.raises(optistudy.InputError, match="doubling_spread"):
        parameters.check_point({"doubling_time": 4})
    assert parameters.warnings(values={}) == []
    assert any("days" in warning for warning in parameters.warnings({"days": 2}))
    assert 0 < parameters.estimated_seconds(values={}) < parameters.estimated_seconds({"engine": "euler"})
    assert parameters.step_error(values={"strategy": "random", "f": 0.1}) == pytest.approx(5e-5)
    assert parameters.step_error({"strategy": "local", "tau": 8, "leakage": 0.01}) == pytest.approx(4e-5)
    assert parameters.step_error({"strategy": "local", "tau": 40, "leakage": 0.01}) == pytest.approx(8e-5)


def test_the_analytic_limits():
    assert theory.mu_excess(values={}, f=0.1) == pytest.approx(0.9 * math.log(2) / 20)
    assert theory.mu_starved(values={}, f=0.1) == pytest.approx(3.15e5 * math.log(2) / 1.4e10 * 3600)
    f = theory.crossing(values={"efn": 1e21})
    assert theory.mu_starved({"efn": 1e21}, f) == pytest.approx(theory.mu_excess({"efn": 1e21}, f))


def test_declarations_take_their_arguments_by_position_and_by_name():
    span = {"low": 1, "high": 9, "log": True, "tolerance": 0.5, "relative_tolerance": 0.1}
    fields = {"name": "wait", "default": 2, "kind": "hours", "description": "A wait", "unit": "hr", "low": 1}
    fields |= {
        "high": 10,
        "least_nonzero": 0.5,
        "choices": (),
        "hint": "In hours.",
        "search": SearchRange(**span),
    }
    for kind, given in [(SearchRange, span), (Parameter, fields)]:
        for made in (kind(*given.values()), kind(**given)):
            assert {name: getattr(made, name) for name in given} == given
    assert SearchRange(1, 9) == SearchRange(1, 9, False, None, 0)
    assert Parameter("x") == Parameter("x", None, "number", "", "", 0, math.inf, search=None)
    units = {"number": "", "integer": "", "fraction": "", "seconds": "s", "hours": "h", "days": "days"}
    units |= {"length": "µm", "rate": "s⁻¹", "speed": "µm/s", "diffusivity": "µm²/s", "concentration": "m⁻³"}
    assert {kind: Parameter("x", kind=kind).unit for kind in units} == units


def test_a_rule_is_a_record_that_can_be_called():
    def place(ring, b, a):
        """First line."""
        ring.append((b, a))

    a, b, calls = Parameter("a"), Parameter("b"), []
    made = rule(a, b, level="a", clocks=False)(place)
    for one in (made, Rule("place", {"b": b, "a": a}, place, "a", False)):
        assert (one.name, list(one.parameters), one.level, one.clocks) == ("place", ["b", "a"], "a", False)
        assert (one.place, one.description) == (place, "First line.")
    made(calls, 1, 2)
    assert calls == [(1, 2)]
    assert (rule(a, b)(place).level, rule(a, b)(place).clocks) == (None, True)


def test_rules_are_found_by_name():
    own = {"random": ["f"], "no-mch": ["f"], "local": ["tau"], "anticipate": ["tau", "threshold"]}
    assert {name: list(BUILT_IN[name].parameters) for name in own} == own
    assert load_rule("No_MCH", {}) is BUILT_IN["no-mch"]
    found = load_rule(strategy="mine.py:brief", sources={"mine.py": (HERE / "rules.py").read_text()})
    assert (isinstance(found, Rule), found.name, found.parameters["wait"].default) == (
        True,
        "mine.py:brief",
        0.2,
    )


def test_each_member_of_the_ring_does_as_documented(monkeypatch):
    members = "cells heterocysts time hold length nitrogen is_heterocyst beside_heterocyst is_low low_since "
    members += "low_for is_held memory convert hold_stretch remember random random_cell"
    source = (HERE / "rules.py").read_text().partition("def inspector")[2]
    for member in members.split():
        assert hasattr(Ring, member)
        assert f"ring.{member}" in source
    monkeypatch.chdir(HERE)
    point = {"strategy": "rules.py:inspector", "cells": 20, "hold": 0.25, "leakage": "1%"}
    assert optistudy.simulate(**point).f_measured > 0.05
    with pytest.raises(optistudy.ReplicateError):
        optistudy.simulate(**point, tau=7)


def test_the_sampler_in_a_plain_optuna_study():
    noise = random.Random(0)

    def objective(trial):
        return -4 * (trial.suggest_float("x", 0, 1) - 0.37) ** 2 + noise.gauss(0, 0.01)

    assert (optistudy.PeakSampler, optistudy.estimate_optimum) == (PeakSampler, estimate_optimum)
    study = optuna.create_study(direction="maximize", sampler=PeakSampler(seed=1))
    study.optimize(objective, n_trials=40)
    found = estimate_optimum(study=study, tolerance={"x": 0.1}, relevant_difference=0.001)
    low, high = found.intervals["x"]
    assert low <= found.point["x"] <= high
    assert found.point["x"] == pytest.approx(0.37, abs=0.05)
    assert (found.verdict, found.note, found.settled) == ("located", "", True)
    assert 0 < found.looseness < 1
    assert 0.003 < found.noise < 0.03
    assert estimate_optimum(study, {"x": 1e-6}, None).verdict == "unresolved"


def test_the_dashboard(filaments, here):
    page = filaments.dashboard(out="one.html")
    assert isinstance(page, Dashboard)
    assert page.html == (here / "one.html").read_text("utf-8")
    assert page._repr_html_()
    assert isinstance(dashboard(filaments, out="two.html"), Dashboard)
    assert (here / "two.html").read_text("utf-8") == Dashboard([filaments]).html


def test_each_figure(filaments):
    searched, at = filaments.optima.condition[0], {"leakage": "10%"}
    drawn = [
        figures.optima(filaments),
        figures.optima([filaments], "f", x="leakage", at={"cells": 20}),
        figures.optima(results=filaments, quantity="spacing_mean"),
        figures.winners(results=filaments, x="efn", at={"cells": 20}),
        figures.difference(results=filaments, a=LOCAL, b="random", x="efn", at={"cells": 20}),
        figures.difference(filaments, "random", LOCAL),
        figures.response(results=filaments, condition=searched),
        figures.convergence(results=filaments, condition=searched),
        figures.spacings(results=filaments, scaled=True, at=at),
        figures.spacings(filaments),
        figures.filament(results=filaments, at=at),
        figures.linked(results=filaments, link=f"#compare?a={LOCAL}&b=random")["difference"],
    ]
    assert all(isinstance(figure, go.Figure) and figure.data for figure in drawn)
    # Figures of the paper need its whole study.
    with pytest.raises(optistudy.InputError, match="paper"):
        figures.paper(results=filaments, number=4)


def test_verify(filaments):
    claims = optistudy.paper.verify(results=filaments)
    assert [claim.claim for claim in claims][:17] == list(range(1, 18))
    for claim in claims:
        assert isinstance(claim, optistudy.paper.Verified)
        assert all((claim.statement, claim.test, claim.measured))
        assert claim.outcome == "inconclusive"
    assert {claim.literal.outcome for claim in claims if claim.literal} == {"inconclusive"}
