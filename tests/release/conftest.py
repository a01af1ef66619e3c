"""What the releases promised. These tests use only documented names. Add to them, and never loosen one."""

import pytest

import optistudy

SHIFTED_PEAK = """\
import random

def simulate(params, seed):
    offset = params["x"] - params["centre"] - params["shift"]
    return params["height"] - offset**2 + random.Random(seed).gauss(0, 0.001)
"""
UNCERTAIN_STUDY = """\
model = "model.py:simulate"
max_replicates = 30

[conditions]
centre = 0.5
shift = 0
height = 1

[search]
x = { low = 0, high = 1, tolerance = 0.05 }

[uncertain]
draws = 16
optimize = "mean"
shift = { low = -0.2, high = 0.2 }
height = { factor = 2 }
"""


@pytest.fixture(scope="session")
def filaments(tmp_path_factory):
    """A finished run of a searched and a fixed strategy, in four settings. Tests leave it as it is."""
    conditions = {"strategy": ["random", "local"], "tau": 8, "leakage": ["1%", "10%"], "efn": [0, "5 uM"]}
    study = {"max_replicates": 20, "replicates": 3, "conditions": conditions | {"cells": 20}}
    return optistudy.run(study, tmp_path_factory.mktemp("release") / "tiny", backend="inline", quiet=True)


@pytest.fixture
def run(here):
    """Runs a study, given by its keys, into the folder `run`."""
    return lambda **study: optistudy.run(study, out="run", backend="inline", quiet=True)


@pytest.fixture(scope="session")
def drawn(tmp_path_factory):
    """A finished run of a user's model with two uncertain constants. The best x is `centre` + `shift`."""
    folder = tmp_path_factory.mktemp("drawn")
    (folder / "model.py").write_text(SHIFTED_PEAK)
    (folder / "study.toml").write_text(UNCERTAIN_STUDY)
    return optistudy.run(folder / "study.toml", folder / "run", backend="inline", quiet=True, dashboard=False)
