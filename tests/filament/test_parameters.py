import inspect
import math
import re
import subprocess
import sys

import pytest

from optistudy.errors import InputError
from optistudy.filament import stepping
from optistudy.filament.parameters import (
    PARAMETERS,
    check_point,
    check_value,
    estimated_seconds,
    resolve,
    resolve_point,
    step_error,
    warnings,
)
from optistudy.filament.point import OVERRIDABLE
from optistudy.filament.rules import Parameter, load_rule, rule
from optistudy.filament.simulation.simulator import Simulator

LOCAL = {"strategy": "local", "tau": 8}


def test_the_defaults_are_valid_and_raise_no_warning():
    for parameter in PARAMETERS.values():
        check_value(parameter, parameter.default)
    assert warnings({**LOCAL, "leakage": 0.01}) == []


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"efn": 1}, "wrong unit.*µM"),
        ({"efn": -1e22}, "cannot be negative"),
        ({"efn": math.nan}, "finite"),
        ({"cells": 10**400}, "finite"),
        ({"efn": "much"}, "must be a number"),
        ({"leakage": 10}, "at most 1.*10%"),
        ({"import_rate": 2.9e-18}, "2.9 µm²/s"),
        ({"cells": 2}, "at least 3"),
        ({"cells": 10.5}, "whole number"),
        ({"cells": True}, "must be a number"),
        ({"days": 0.5}, "at least 1 day"),
        ({"engine": "rk4"}, "implicit or euler"),
        ({"leakage": 0.01, "leak_rate": 0.01}, "only one"),
        ({"doubling_time": 4}, "doubling_spread"),
        ({"hold": 0}, 'literal rule.*engine = "euler"'),
        ({"engine": "euler", "time_step": 0.75}, "unstable"),
        ({"engine": "euler", "time_step": 0.5, "leakage": 1}, "unstable"),
        ({"engine": "euler", "transport_scale": 1000}, "unstable"),
        ({"time_step": 1e5}, "too long"),
        ({"days": 100}, "exponentially"),
        ({"days": 1000, "doubling_time": 0.5, "doubling_spread": 0.4}, "exponentially"),
        ({"time_step": 0.001}, "cell-steps"),
        ({"tau": -1}, "cannot be negative"),
        ({"tau": None}, "tau must be a number"),
        ({"f": 0.1}, "f is no parameter"),
        ({"leakge": 0.1}, "leakge is no parameter"),
        ({"strategy": "locl"}, "Did you mean local"),
    ],
)
def test_bad_input_is_refused_with_its_cause(values, message):
    with pytest.raises(InputError, match=message):
        Simulator().simulate({**LOCAL, **values}, [0])


@pytest.mark.parametrize(
    ("values", "key"),
    [({"engine": "euler", "time_step": 5}, "time_step"), ({"days": 40}, "days")],
)
def test_the_suggested_limit_is_accepted(values, key):
    with pytest.raises(InputError) as refusal:
        check_point(values)
    suggested = re.search(rf'Use {key} = "?([\d.]+)', str(refusal.value))
    check_point({**values, key: float(suggested[1])})


def test_leakage_and_leak_rate_are_one_loss():
    rate = resolve({"leakage": 0.01})["leak_rate"]
    assert rate == pytest.approx(0.00923, rel=1e-3)
    first, second = (
        Simulator().simulate({**LOCAL, **loss}, [0]) for loss in ({"leakage": 0.01}, {"leak_rate": rate})
    )
    assert first == second


@pytest.mark.parametrize("change", [{"radius": 2}, {"import_rate": 5}])
def test_moving_the_loss_rate_by_accident_is_warned_of(change):
    assert "leak_rate" in warnings({**LOCAL, **change, "leakage": 0.01})[0]
    assert warnings({**LOCAL, **change, "leak_rate": 0.01}) == warnings({**LOCAL, **change}) == []


def test_a_shorter_step_costs_more_and_errs_less():
    for fine in ({**LOCAL, "time_step": 60}, {**LOCAL, "engine": "euler"}):
        assert step_error(fine) < step_error(LOCAL) < 1.5e-4
        assert estimated_seconds(fine) > 10 * estimated_seconds(LOCAL)


def test_checking_a_point_does_not_import_numba():
    script = (
        "import sys; from optistudy.filament import parameters, rules, theory;"
        "rules.load_rule('local', {}); parameters.check_point({}); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def users(*parameters, **options):
    def place(*_):
        pass

    names = ["ring", *(parameter.name for parameter in parameters)]
    place.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    )
    return rule(*parameters, **options)(place)


WAIT = Parameter("wait", kind="hours")


@pytest.mark.parametrize("leakage", [0, 0.01])
@pytest.mark.parametrize("delay", [None, "wait"], ids=["undeclared", "declared"])
@pytest.mark.parametrize(("kind", "wait"), [("hours", 40), ("days", 40 / 24), ("seconds", 40 * 3600)])
def test_a_delay_by_any_name_gets_the_bound_of_tau(kind, wait, delay, leakage):
    expected = step_error({"strategy": "local", "tau": 40, "leakage": leakage})
    assert expected > 1.9 * step_error({**LOCAL, "leakage": leakage})
    given, by_default = (users(Parameter("wait", value, kind), delay=delay) for value in (None, wait))
    assert step_error({"wait": wait, "leakage": leakage}, given) == pytest.approx(expected)
    assert step_error({"leakage": leakage}, by_default) == pytest.approx(expected)


def test_a_short_delay_by_any_name_sets_the_cost_and_the_warning():
    values, waiting = {"wait": 0.05}, users(WAIT)
    assert estimated_seconds(values, waiting) == estimated_seconds({**LOCAL, "tau": 0.05})
    assert "longer than the engine's own" in warnings({**values, "time_step": 600}, waiting)[0]


def test_a_time_that_is_declared_no_delay_leaves_the_bound_alone():
    declared = users(WAIT, Parameter("tau", 100, "hours"), delay="wait")
    assert step_error({"wait": 8}, declared) == step_error(LOCAL)


def test_a_users_point_without_its_rule_is_bounded_by_tau():
    assert step_error({"strategy": "rules.py:mine", "tau": 40}) == step_error({**LOCAL, "tau": 40})


@pytest.mark.parametrize(
    ("own", "values", "seconds"),
    [
        (users(clocks=False), {}, 900),
        (users(clocks=False, delay=()), {}, 1800),
        (
            load_rule("r.py:random", {"r.py": "from optistudy.filament.strategies.random import random"}),
            {},
            900,
        ),
        (users(WAIT), {"wait": 0.1}, 360),
        (users(WAIT, clocks=False, delay="wait"), {"wait": 8}, 900),
        (users(Parameter("tau")), {"tau": 0.1}, 360),
        (users(Parameter("tau", kind="days")), {"tau": 0.1}, 360),
        (users(Parameter("tau", kind="days"), delay="tau"), {"tau": 0.1}, 900),
        (users(Parameter("wait", kind="seconds")), {"wait": 120}, 900),
        (users(Parameter("wait", kind="seconds"), delay="wait"), {"wait": 120}, 120),
    ],
)
def test_the_step_of_a_rule(own, values, seconds):
    """The steps of rules that declare nothing are those of the first release, as their numbers must be."""
    assert stepping.own_step(resolve_point(values, own)) == pytest.approx(seconds)


def test_a_resolved_point_has_a_field_for_each_parameter():
    point = resolve_point({**LOCAL, "leakage": 0.01})
    expected = resolve({"leakage": 0.01}) | {"window": 1}
    assert {name: getattr(point, name) for name in PARAMETERS} == expected


def test_a_rule_that_takes_a_parameters_name_leaves_the_model_at_its_default():
    own = users(*(Parameter(name, 9) for name in OVERRIDABLE))
    point, plain = resolve_point({}, own), resolve_point({})
    for name in OVERRIDABLE:
        assert (point.values[name], getattr(point, name)) == (9, getattr(plain, name))
