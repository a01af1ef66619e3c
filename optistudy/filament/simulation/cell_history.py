"""One filament through time, cell by cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.filament.kernel.state import COMMITTED, HETEROCYST
from optistudy.filament.simulation.recorder import Recorder
from optistudy.filament.simulation.runner import ReplicateRunner
from optistudy.filament.stepping import HOUR

KINDS = ("vegetative", "starving", "committed", "heterocyst")


@dataclass(frozen=True)
class CellHistory:
    """A table with a row for each cell at each moment. All but `medium_efn` have the shape (rows,)."""

    time: NDArray[np.float64]
    """Hours."""
    position: NDArray[np.int64]
    """From 0, in order round the ring."""
    id: NDArray[np.int64]
    """A division ends the mother's, and gives each daughter a new one."""
    parent: NDArray[np.int64]
    """The mother's id; -1 for a cell of the start."""
    kind: NDArray[np.str_]
    """One of `KINDS`."""
    length: NDArray[np.float64]
    """µm."""
    nitrogen: NDArray[np.float64]
    """Free atoms."""
    broken_after: NDArray[np.bool_]
    """Whether the link to the next cell is broken. If any link is, the last one is."""
    medium_efn: NDArray[np.float64]
    """m⁻³, one value a moment."""


def follow(recorder: Recorder, seed: int) -> CellHistory:
    """Run one replicate, and gather its cells at each moment. The recorder's runner must be traced."""
    if not recorder.moments:
        raise InputError("a trace needs at least one moment.")
    rings = [_cells(recorder.runner, moment) for moment in recorder.stops(seed)]
    columns = {name: np.concatenate([ring[name] for ring in rings]) for name in rings[0]}
    columns["kind"] = np.array(KINDS)[columns["kind"]]
    return CellHistory(**columns, medium_efn=recorder.metrics()["efn_measured"][-1])


def _cells(runner: ReplicateRunner, moment: float) -> dict[str, NDArray[Any]]:
    state, count = runner.state, runner.state.cells
    kind, length, nitrogen = (runner.array(name, count).copy() for name in ("kind", "length", "nitrogen"))
    if state.is_mid_tick:  # The step has gone past the moment.
        length -= runner.array("growth", count) * ((state.time - moment * HOUR) / state.step)
    return {
        "time": np.full(count, moment),
        "position": np.arange(count),
        "id": runner.array("id", count).astype(np.int64),
        "parent": runner.array("parent", count).astype(np.int64),
        "kind": np.select([kind == HETEROCYST, kind == COMMITTED, nitrogen <= 0], [3, 2, 1]),
        "length": length,
        "nitrogen": nitrogen,
        "broken_after": runner.array("broken", count) > 0,
    }
