"""The released `trace`, on the command line and in Python."""

import json

import pandas as pd
import pytest

import optistudy
from optistudy.dashboard import figures
from optistudy.tracing import KINDS, Trace

POINT = {"strategy": "inhibited", "maturation": "8h", "leakage": "2%", "cells": 20, "days": 2}
WORDS = ("trace", *(f"{key}={value}" for key, value in POINT.items()), "record_every=6h", "--seed", 1)
COLUMNS = ["time", "position", "id", "parent", "kind", "length", "nitrogen"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def trace():
    return optistudy.trace(**POINT, record_every="6 h", seed=1)


def test_a_trace_follows_the_replicate_that_simulate_gives(trace):
    assert (isinstance(trace, Trace), trace.seed) == (True, 1)
    assert [column for column in trace.cells if column in COLUMNS] == COLUMNS
    assert (list(trace.medium.time), set(trace.medium.efn)) == (list(range(0, 49, 6)), {0})
    assert set(trace.cells.kind) == {"vegetative", "starving", "committed", "heterocyst"} <= set(KINDS)
    start, end = (trace.cells[trace.cells.time == time] for time in (0, 48))
    assert (list(start.position), set(start.parent)) == (list(range(20)), {-1})
    assert len(end) == optistudy.simulate(**POINT, seed=1).final_cells


def test_a_trace_takes_a_medium():
    medium = {"efn": [["0 h", "5 uM"], ["12 h", 0]]}
    efn = optistudy.trace(**POINT, medium=medium, record_every="8 h").medium.efn
    assert list(efn) == pytest.approx([3.01107038e21] * 2 + [0] * 5)


def test_the_command_writes_the_cells(trace, command, here):
    for ending in ("csv", "json", "parquet"):
        assert command(*WORDS, "--out", f"cells.{ending}").status == 0
    assert command(*WORDS).out == (here / "cells.csv").read_bytes().decode("utf-8")
    rows = json.loads((here / "cells.json").read_text("utf-8"))
    for cells in (pd.read_csv("cells.csv"), pd.DataFrame(rows), pd.read_parquet("cells.parquet")):
        assert (list(cells), list(cells.kind)) == (list(trace.cells), list(trace.cells.kind))
        assert list(cells.length) == pytest.approx(list(trace.cells.length))


def test_a_kymograph(trace, command, here):
    assert figures.kymograph(trace, start="6 h", end="36 h", width=500).layout.width == 500
    assert figures.kymograph(trace).data
    assert command(*WORDS, "--out", "trace.html").status == 0
    assert "<html" in (here / "trace.html").read_text("utf-8")
