"""What release 0.1.0 promised. These tests use only documented names. Add to them, and never loosen one."""

import pytest

import optistudy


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
