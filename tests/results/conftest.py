import itertools

import pytest


@pytest.fixture
def made_up(here, store_made_up):
    """As `store_made_up`, in a new folder each time, beside a model.py that is never called."""
    (here / "model.py").write_text("def simulate(params, seed):\n    return 0\n")
    numbers = itertools.count()

    def write(keys, truth, error=0.002):
        return store_made_up(here / f"run-{next(numbers)}", keys, truth, error)

    return write
