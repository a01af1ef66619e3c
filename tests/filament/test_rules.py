"""Users' own placement rules."""

import re
from pathlib import Path

import numpy as np
import pytest

from optistudy.errors import InputError
from optistudy.filament.rules import BUILT_IN, load_rule
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import ReplicateError

ROOT = Path(__file__).parents[2]
EXAMPLES = {"rules.py": (ROOT / "studies" / "example_rules.py").read_text(encoding="utf-8")}
HEAD = "import numpy as np\nfrom optistudy.filament.rules import Parameter, SearchRange, rule\n"
EULER = {"engine": "euler", "time_step": 5, "transport_scale": 0.1}


def model(body):
    return Simulator({"rules.py": HEAD + body})


def test_names_are_forgiving():
    assert load_rule("No_Mch", {}) is BUILT_IN["no-mch"]


def test_a_rule_declares_its_parameters():
    rule = load_rule(
        "rules.py:inhibited", {"rules.py": "\ufeff" + EXAMPLES["rules.py"].replace("\n", "\r\n")}
    )
    assert rule.name == "rules.py:inhibited"
    assert (rule.parameters["tau"].default, rule.parameters["tau"].unit) == (8, "h")
    assert rule.parameters["distance"].search.high == 12


@pytest.mark.parametrize("engine", [{}, EULER], ids=["implicit", "euler"])
def test_the_example_rules_do_what_they_say(engine):
    examples, values = Simulator(EXAMPLES), {**engine, "days": 3, "cells": 30}
    midway = examples.simulate({**values, "strategy": "rules.py:midway", "gap": 12}, [1]).histogram
    assert min(midway) >= 6
    assert max(midway) <= 12
    inhibited = examples.simulate({**values, "strategy": "rules.py:inhibited", "distance": 9}, [1]).histogram
    assert min(inhibited) >= 9


def test_a_users_copy_of_local_gives_the_same_numbers():
    source = (ROOT / "optistudy" / "filament" / "strategies" / "local.py").read_text(encoding="utf-8")
    both, values = Simulator({"mine.py": source}), {"tau": 6, "leakage": 0.01}
    mine, theirs = (
        both.simulate({**values, "strategy": name}, [1, 2]) for name in ("mine.py:local", "local")
    )
    assert mine == theirs


def test_the_rules_in_the_manual_run():
    text = (ROOT / "docs" / "reference" / "rules.md").read_text(encoding="utf-8")
    source = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    names = re.findall(r"^\)?(?:@rule.*)?\ndef (\w+)\(ring", source, re.MULTILINE)
    assert len(names) >= 2
    for name in names:
        batch = Simulator({"rules.py": source}).simulate({"strategy": f"rules.py:{name}"}, [0])
        assert batch.metrics["mu"][0] > 0.02


def test_memory_is_inherited_and_the_view_is_true():
    source = """
@rule()
def lineage(ring):
    if ring.time == 0:
        ring.remember(-1, 5.0)
    marked = np.array([ring.memory(cell) == 5.0 for cell in range(ring.cells)])
    for cell in np.flatnonzero(marked):
        assert 2 < ring.length(cell) < 4.7 and ring.hold == 0.1
        if ring.time >= 61:
            assert ring.is_heterocyst(cell) or ring.nitrogen(cell) > 0
            assert not ring.is_low(cell) and ring.low_since(cell) == np.inf
            ring.convert(cell + 7 * ring.cells)
"""
    values = {"strategy": "rules.py:lineage", "efn": 1e24, "doubling_spread": 0, "days": 3}
    heterocysts = np.flatnonzero(model(source).snapshot(values, 2).heterocyst)
    cells = len(model(source).snapshot(values, 2).length)
    assert heterocysts.tolist() == list(range(cells - 8, cells))  # three doublings of the last cell


MATURING = """
def direct(ring, cell, decay_range, mature):
    total = 0.0
    for distance in range(1, int(40 * decay_range) + 2):
        for other in (cell - distance, cell + distance):
            if ring.is_heterocyst(other) and ring.is_mature(other) == mature:
                total += np.exp(-(distance - 1) / decay_range)
    return total

@rule(Parameter("slip", 0), memories=("age", "born"), step=lambda values: 0.2)
def watch(ring, slip):
    if ring.elapsed > 0 and ring.time % 1 >= ring.elapsed:
        for cell in range(ring.cells):
            ring.remember(cell, ring.memory(cell, "age") + ring.elapsed, "age")
        return
    assert ring.elapsed <= 0.4
    for cell in range(ring.cells):
        ring.remember(cell, ring.memory(cell, "age") + ring.elapsed, "age")
        assert abs(ring.memory(cell, "age") - ring.time) < 1e-6 and ring.memory(cell) == 0
        if ring.is_heterocyst(cell):
            assert abs(ring.memory(cell, "born") - ring.committed_since(cell)) <= 0.2
            age = ring.time - ring.committed_since(cell)
            assert age >= 4.99 if ring.is_mature(cell) else age < 5.4
        else:
            assert ring.committed_since(cell) == np.inf and not ring.is_mature(cell)
    for decay_range in (0.3, 2.0, 30.0):
        cell = ring.random_cell()
        assert abs(ring.mature_signal(cell, decay_range) - direct(ring, cell, decay_range, True)) < 1e-5
        assert abs(ring.committed_signal(cell, decay_range) - direct(ring, cell, decay_range, False)) < 1e-5
    if not ring.is_heterocyst(cell) and 8 * ring.heterocysts < ring.cells:
        ring.convert(cell)
        ring.remember(cell, ring.time, "brn" if slip else "born")
"""


@pytest.mark.slow
@pytest.mark.parametrize("engine", [{}, EULER], ids=["implicit", "euler"])
def test_a_rule_sees_maturing_cells_their_signals_and_its_named_memories(engine):
    values = {"strategy": "rules.py:watch", "maturation": 5, "cells": 9, "days": 5, "max_cells": 90, **engine}
    assert model(MATURING).simulate(values, [1]).metrics["f_measured"][0] > 0.08
    with pytest.raises(ReplicateError, match=r"not among those it declares.*'age', 'born'"):
        model(MATURING).simulate({**values, "slip": 1}, [1])


def test_an_edited_rule_is_not_mistaken_for_the_old_one():
    for count in (1, 2):
        source = f"@rule()\ndef first(ring):\n    while ring.heterocysts < {count}:\n"
        source += "        ring.convert(ring.random_cell())\n"
        assert model(source).snapshot({"strategy": "rules.py:first"}, 0).heterocyst.sum() == count


def test_a_rule_that_raises_fails_its_replicate():
    source = "@rule()\ndef careless(ring):\n    ring.remember(0, ring.cells / ring.heterocysts)\n"
    with pytest.raises(ReplicateError, match=r"seed 4: .*careless raised") as failure:
        model(source).simulate({"strategy": "rules.py:careless"}, [4, 5])
    assert failure.value.seed == 4


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("@rule()\ndef mine(ring)\n    pass\n", "line 4: expected ':'"),
        ("import no_such_module\n", "line 3: ModuleNotFoundError"),
        ("def mine(ring):\n    pass\n", "put @rule"),
        ("@rule\ndef mine(ring):\n    pass\n", r"line 3: write @rule\("),
        ("@rule()\ndef other(ring):\n    pass\n", "no rule named 'mine'. It has other"),
        ("@rule(Parameter('a'))\ndef mine(ring, b):\n    pass\n", r"line 3: .*def mine\(ring, a\)"),
        ("@rule(Parameter('efn'))\ndef mine(ring, efn):\n    pass\n", "already names"),
        ("@rule(Parameter('a', kind='weeks'))\ndef mine(ring, a):\n    pass\n", "unknown kind"),
        (
            "@rule(Parameter('a', search=SearchRange(2, 1)))\ndef mine(ring, a):\n    pass\n",
            "must be below high",
        ),
        ("@rule(Parameter('a', -1))\ndef mine(ring, a):\n    pass\n", "cannot be negative"),
        ("@rule(memories=3)\ndef mine(ring):\n    pass\n", "must be names"),
        ("@rule(step=0.1)\ndef mine(ring):\n    pass\n", "must be a function"),
        ("@rule(level='a')\ndef mine(ring):\n    pass\n", "must name one"),
        ("@rule(delay='a')\ndef mine(ring):\n    pass\n", "line 3: delay='a' must name"),
        ("@rule(Parameter('a'), delay='a')\ndef mine(ring, a):\n    pass\n", "seconds, hours or days"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.transform(x)\n", r"line 6: .*'transform'.*convert"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.convert(typo)\n", "line 6: .*typo"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.convert(x / 2)\n", "line 6: .*whole number"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.convert()\n", r"line 6: .*convert\(cell\)"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.cells = 2\n", "line 6: .*cannot be assigned"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    import os\n", "line 6: "),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.convert(np.random.randint(3))\n", "line 6: .*seed"),
        ("from random import random\n@rule()\ndef mine(ring):\n    random()\n", "line 6: .*seed"),
        ("@rule()\ndef mine(ring):\n    x = 1\n    ring.low_for()\n", r"line 6: .*low_for\(hours\)"),
        ("def f(x):\n    return open(x)\n@rule()\ndef mine(ring):\n    f(1)\n", "line 4: .*open"),
    ],
)
def test_a_faulty_rule_gets_a_short_message_with_its_line(body, message):
    with pytest.raises(InputError, match=message) as refusal:
        model(body).prepare([{"strategy": "rules.py:mine"}])
    assert str(refusal.value).startswith("rules.py")
    assert len(str(refusal.value)) < 500


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"absent\.py was not found"):
        load_rule("absent.py:mine", {})
