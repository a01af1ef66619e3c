"""The implicit engine's solver against a dense solve, and what happens when it runs out of sweeps."""

import numpy as np
import pytest

from optistudy.filament.kernel.state import LANES, MAX_RESIDUAL, Status
from optistudy.filament.simulation import compiled
from optistudy.filament.simulation import runner as runner_module
from optistudy.filament.simulation.simulator import Simulator
from optistudy.model import ReplicateError

MODEL = Simulator()
LOCAL = {"strategy": "local", "tau": 8, "leakage": 0.01}


def dense_solve(storage, surplus, link):
    """Each cell's density, or minus its shortfall. Pinned cells are freed while any has a surplus."""
    count = len(storage)
    differences = np.eye(count) - np.roll(np.eye(count), 1, axis=1)
    matrix = np.diag(storage) + differences.T @ (link[:, None] * differences)
    density, free = np.zeros(count), np.zeros(count, bool)
    while (freed := ~free & (surplus - matrix @ density > 0)).any():
        free |= freed
        density[free] = np.linalg.solve(matrix[np.ix_(free, free)], surplus[free])
    return np.where(free, density, surplus - matrix @ density)


@pytest.mark.parametrize("cells", [3, 16, 17, 70])
@pytest.mark.parametrize("scale", [0, 0.01, 1, 1e4])
@pytest.mark.parametrize(
    "values",
    [
        {"strategy": "random", "f": 0.05, "efn": 2e21},
        {"strategy": "random", "f": 0.4},
        {"strategy": "no-mch", "f": 0.1, "leakage": 0.02, "efn": 1e22},
    ],
    ids=["starved", "fed", "leaky"],
)
def test_the_last_step_of_a_run_equals_a_dense_solve(values, scale, cells):
    runner = MODEL.runner({**values, "transport_scale": scale, "cells": cells, "days": 1})
    state = runner.state
    runner.run(1)
    # The arrays keep the last problem. One more step makes it one whose size is known.
    count = state.cells
    state.stage, state.stage_end[state.stages - 1] = state.stages - 1, state.time + state.longest_tick
    assert compiled.engine()(state) == Status.DONE
    storage, surplus, link, solved = (
        runner.array(f"ring_{name}", count).astype(float) for name in ("storage", "surplus", "link", "value")
    )
    link[-1] /= -count % LANES + 1  # the solver's ring bridges its last link with empty cells
    expected = dense_solve(storage, surplus, link)
    for side in (np.maximum, np.minimum):  # densities, then shortfalls
        size = max(np.abs(side(expected, 0)).max(), 1e-6)
        assert side(solved, 0) == pytest.approx(side(expected, 0), abs=1e-4 * size)


def test_a_solve_that_does_not_converge_fails_its_replicate(monkeypatch):
    monkeypatch.setattr(runner_module, "MAX_SWEEPS", 3)
    with pytest.raises(
        ReplicateError, match=r"seed 4: the implicit solver did not converge at \d.*time_step"
    ):
        MODEL.simulate(LOCAL, [4, 5])


def test_running_out_of_sweeps_at_a_solution_is_no_failure():
    """With no cell starving, two sweeps of a ring without transport are exact, but too few to confirm it."""
    runner = MODEL.runner({"strategy": "random", "f": 0.1, "efn": 1e24, "transport_scale": 0, "days": 1})
    runner.state.max_sweeps = 2
    runner.run(1)
    assert 0 < runner.state.residual < MAX_RESIDUAL


@pytest.mark.parametrize(("scale", "seed"), [(3e5, 4), (3e5, 10), (1e6, 2)])
def test_a_solve_recovers_from_an_overflow(scale, seed):
    """These seeds overflow. The ring is well mixed at a hundredth of the speed too, where none does."""
    values = {"strategy": "random", "f": 0.06}
    fast, slower = (MODEL.simulate({**values, "transport_scale": s}, [seed]) for s in (scale, scale / 100))
    assert fast.metrics["mu"] == pytest.approx(slower.metrics["mu"], abs=2e-4)
    ledger = MODEL.snapshot({**values, "transport_scale": scale}, seed).ledger
    assert ledger.built_in + ledger.free == pytest.approx(ledger.fixed, rel=2e-5)


def test_a_solve_that_rounding_defeats_fails_its_replicate():
    values = {"strategy": "no-mch", "f": 0.2, "transport_scale": 1e6, "cells": 11000, "min_length": 0.14}
    with pytest.raises(ReplicateError, match=r"did not converge.*slower transport"):
        MODEL.simulate({**values, "days": 1}, range(10))
