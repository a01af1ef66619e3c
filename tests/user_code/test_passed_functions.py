"""A function in place of a file's name, from a script or a notebook."""

import functools
import os
import re
import subprocess
import sys
import threading

import pytest

import optistudy
from optistudy.filament.rules import BUILT_IN, Parameter, rule
from optistudy.user_code.functions import PassedFunction

DEFINITIONS = """
import dataclasses, enum, functools, multiprocessing, random
from random import gauss
import numpy as np, pandas as pd
import optistudy, lab_helper
from optistudy.filament.rules import Parameter, rule

GAIN, GAP = {gain}, {gap}
WORDS = {{"alpha", "beta", "gamma", "delta"}}
TABLE = pd.DataFrame({{"centre": [0.3], "name": ["a"]}})
lab_helper.OFFSET = 10

class Sign(enum.Enum):
    DOWN = -1

@dataclasses.dataclass
class Peak:
    centre: float

    def __call__(self, x):
        return Sign.DOWN.value * (x - self.centre) ** 2 * GAIN

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def shape(x):
    return Peak(TABLE.centre[0])(x)

def model(params, seed):
    random.seed(seed)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        height = pool.apply(shape, [params["x"]])
    assert "beta" in {{"alpha", "beta", "gamma"}} & WORDS
    return height + factorial(3) + lab_helper.offset() + gauss(0, 1e-3)

def is_due(cell):
    return cell % GAP == 0

@rule(Parameter("after", 1, "hours"))
def regular(ring, after):
    for cell in range(ring.cells):
        if ring.time >= after and is_due(cell) and ring.heterocysts < 10:
            ring.convert(cell)

def both(replicates, backend, out):
    options = dict(backend=backend, workers=1, dashboard=False)
    study = dict(model=model, replicates=replicates, conditions=dict(x=1.3))
    first = optistudy.run(study, out + "-model", **options)
    study = dict(replicates=replicates, conditions=dict(strategy=regular, days=4))
    return first, optistudy.run(study, out + "-rule", **options)
"""
HELPER = "OFFSET = 0\ndef offset():\n    return OFFSET\n"


def run(model, out="out", **keys):
    study = {"model": model, "replicates": 2, "conditions": {"x": 2}} | keys
    return optistudy.run(study, out, backend="inline", dashboard=False)


def scaled(gain):
    return lambda params, seed: gain * params["x"]


def power(params, seed, exponent):
    return params["x"] ** exponent


class Line:
    def __init__(self, slope):
        self.slope = slope

    def __call__(self, params, seed):
        return self.slope * params["x"]


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (scaled, 6),
        (lambda number: functools.partial(power, exponent=number), 8),
        (Line, 6),
        (lambda number: Line(number).__call__, 6),
    ],
    ids=["closure", "partial", "object", "method"],
)
def test_any_callable_is_a_model_that_resumes_unless_it_changes(here, make, value):
    assert optistudy.simulate(model=make(3), x=2).value == value
    assert run(make(3)).optima.value[0] == value
    assert len(run(make(3), replicates=3).replicates) == 3
    with pytest.raises(optistudy.InputError, match="or a value that it uses, has changed"):
        run(make(4))


def digest(text, padding=""):
    names = {"__name__": "__main__"}
    exec(compile(padding + text, f"<cell {len(padding)}>", "exec"), names)
    return PassedFunction.of(names["f"]).digest


@pytest.mark.parametrize(
    "text",
    [
        "def f(p, s): return N",
        "def f(p, s, n=N): return n",
        "K = N\ndef g(): return [K for _ in 'a']\ndef f(p, s): return g()",
        "import numpy\nA = numpy.zeros(9999)\nA[5000] = N\ndef f(p, s): return A.sum()",
        "class C:\n    @property\n    def n(self): return N\ndef f(p, s): return C().n",
        "import numba\n@numba.njit\ndef g(): return N\ndef f(p, s): return g()",
        "import numpy\ng = numpy.vectorize(lambda x: N)\ndef f(p, s): return g(1)",
        "import contextlib\n@contextlib.contextmanager\ndef g(): yield N\ndef f(p, s): return g()",
        "import scipy.stats\nD = scipy.stats.norm(N)\ndef f(p, s): return D.rvs(random_state=s)",
    ],
)
def test_a_function_is_known_by_what_it_does_and_not_by_where_it_stands(text):
    one, two = text.replace("N", "1"), text.replace("N", "2")
    assert digest(one) == digest(one, "unused = 5\n# moved down\n") != digest(two)


def test_a_cell_and_a_script_agree_although_their_bytecode_does_not():
    body = "def f(p, s):\n    for x in p:\n        if x:\n            s = math.sqrt(x)\n    return s\n"
    in_script, in_cell = digest("import math\n" + body), digest("math = __import__('math')\n" + body)
    assert in_script == in_cell != digest("import math\n" + body.replace("if x", "if not x"))


def test_the_users_variables_and_classes_are_left_alone(here):
    names = {"__name__": "__main__"}
    exec(
        "calls, N = [], 1\nclass C:\n  def n(s): return N\ndef f(p, s):\n  calls.append(s)\n  return C().n()",
        names,
    )
    run(names["f"])
    names["N"] = 2
    assert (names["calls"], names["C"]().n()) == ([], 2)


def test_what_cannot_be_copied_is_named(here):
    lock = threading.Lock()
    with pytest.raises(optistudy.InputError, match="uses the variable lock that cannot be copied"):
        run(lambda params, seed: lock.locked())


def test_a_failure_is_replayed_in_python(here):
    def careless(params, seed):
        return 1 / (params["x"] - 2)

    note = run(careless).optima.note[0]
    with pytest.raises(optistudy.ReplicateError, match=r"ZeroDivisionError.*test_passed_functions\.py, line"):
        eval(note.partition("Replay it with: ")[2])


def first_cells(count):
    def convert(ring, cell):
        ring.convert(cell)

    @rule(Parameter("more", 0, "integer"))
    def first(ring, more):
        for cell in range(count + int(more)):
            convert(ring, 2 * cell if ring.time == 0 else 0)

    return first


@pytest.mark.slow
def test_closures_partials_and_lambdas_are_rules(here):
    def plain(ring, cell=0):
        ring.convert(int(cell))

    strategies = [first_cells(2), first_cells(3), functools.partial(first_cells(3), more=1), plain]
    strategies.append(lambda ring: None)
    study = {"replicates": 1, "conditions": {"strategy": strategies, "efn": 1e24, "days": 4}}
    results = optistudy.run(study, backend="inline")
    optima = results.optima
    names = ["first", "first-2", "first-3", "plain", "lambda"]
    assert list(optima.strategy) == [f"function:{name}" for name in names]
    assert list(optima.f_measured / optima.f_measured[3]) == pytest.approx([2, 3, 4, 1, 0], rel=0.1)
    assert optistudy.simulate(strategy=BUILT_IN["local"], tau=8) == optistudy.simulate(
        strategy="local", tau=8
    )
    with pytest.raises(optistudy.InputError, match="must be a function, not a Line"):
        optistudy.simulate(strategy=Line(1))


def test_a_rule_may_be_passed_directly(here):
    shares = [optistudy.simulate(strategy=first_cells(2), more=more, efn=1e24).f_measured for more in (0, 2)]
    assert shares[1] == pytest.approx(2 * shares[0], rel=0.1)
    assert shares[0] > 0


@pytest.mark.slow
def test_a_script_resumes_in_a_new_process_on_another_backend(here):
    (here / "lab_helper.py").write_text(HELPER)

    def script(call, gain=1, gap=10, padding=""):
        (here / "script.py").write_text(padding + DEFINITIONS.format(gain=gain, gap=gap) + call)
        unseeded = {name: value for name, value in os.environ.items() if name != "PYTHONHASHSEED"}
        return subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, env=unseeded)

    for call, padding in [
        ("both(2, 'inline', 'a'); both(4, 'inline', 'b')", ""),
        ("both(4, 'ray', 'a')", "\n"),
    ]:
        ran = script(call, padding=padding)
        assert ran.returncode == 0, ran.stderr
    for kind in ("model", "rule"):
        assert optistudy.load(f"a-{kind}").replicates.equals(optistudy.load(f"b-{kind}").replicates)
    assert optistudy.load("a-model").optima.value[0] == pytest.approx(15, abs=0.01)
    assert list(optistudy.load("a-rule").optima.strategy) == ["function:regular"]
    assert "the function regular, or a value" in script("both(4, 'inline', 'a')", gap=9).stderr


@pytest.mark.slow
def test_a_notebook_runs_its_functions_resumes_them_and_shows_the_dashboard(here, monkeypatch):
    from jupyter_client.manager import KernelManager

    (here / "lab_helper.py").write_text(HELPER)
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(here / "jupyter"))

    def notebook(*cells):
        """What each cell shows, or the error that it raises."""
        manager, shown = KernelManager(ip="127.0.0.1"), []
        manager.start_kernel(cwd=here)
        client = manager.blocking_client()
        try:
            client.start_channels()
            client.wait_for_ready(170)
            for cell in cells:
                seen = {}
                client.execute_interactive(
                    cell, timeout=300, output_hook=lambda m, s=seen: s.update(m["content"])
                )
                shown.append(seen.get("evalue") or seen.get("data", {}))
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)
        return shown

    definitions = DEFINITIONS.format(gain=1, gap=10)
    *quiet, page = notebook(definitions, "models, rules = both(2, 'ray', 'a')", "rules.dashboard()")
    assert quiet == [{}, {}]
    assert "<iframe" in page["text/html"]
    *_, counts, refusal, value, typo = notebook(
        "unrelated = 1",
        *re.split(r"\n\n(?=\S)", definitions),
        "[len(results.replicates) for results in both(3, 'inline', 'a')]",
        "GAIN = 2; both(3, 'inline', 'a')",
        "round(optistudy.simulate(model=model, x=1.3).value)",
        "def slip(ring):\n    ring.convrt(0)\noptistudy.simulate(strategy=slip)",
    )
    assert (counts["text/plain"], value["text/plain"]) == ("[3, 3]", "14")
    assert "the function model, or a value that it uses, has changed" in refusal
    assert "line 2" in typo
    assert typo.endswith("ring.convrt(0)")
