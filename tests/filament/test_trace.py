"""`trace`, its kymograph, and the note on a result that is no steady state."""

import io

import numpy as np
import pandas as pd
import pytest

import optistudy
from optistudy.dashboard import figures

POINT = {"strategy": "inhibited", "maturation": "8 h", "leakage": "2%", "days": 4, "cells": 40}
WORDS = [f"{name}={value}" for name, value in POINT.items()]


@pytest.fixture(scope="module")
def trace():
    return optistudy.trace(**POINT, seed=3)


def test_a_trace_is_of_the_replicate_that_simulate_gives(trace):
    assert list(trace.cells) == ["time", "position", "id", "parent", "kind", "length", "nitrogen"]
    length, found = trace.cells.groupby("time").length.sum(), optistudy.simulate(**POINT, seed=3)
    assert np.log(length[96] / length[72]) / 24 == pytest.approx(found.mu)
    assert (trace.cells.time == 96).sum() == found.final_cells
    assert list(trace.medium.time) == list(length.index)


def polygons(outline):
    points = np.array(outline, dtype=float).T
    ends = np.flatnonzero(np.isnan(points[:, 0]))
    return [points[start + 1 : end] for start, end in zip([-1, *ends], ends, strict=False)]


def crossings(outline, time):
    """Where a line across the picture enters and leaves the outline's patches."""
    found = []
    for points in polygons(outline):
        for (t0, y0), (t1, y1) in zip(points, np.roll(points, -1, axis=0), strict=True):
            if (t0 < time) != (t1 < time):
                found.append(y0 + (y1 - y0) * (time - t0) / (t1 - t0))
    return np.sort(found).reshape(-1, 2)


@pytest.mark.parametrize("more", [{"cells": 100}, {"cells": 100, "max_cells": 300, "days": 6}])
@pytest.mark.filterwarnings("ignore:After a cut")
def test_a_kymographs_heterocysts_lie_as_the_cells_do(more):
    trace = optistudy.trace(**POINT | more, seed=5)
    drawn = trace.outlines()
    for time in (30, 60, 90):
        ring = trace.cells[trace.cells.time == time]
        kinds, length = np.tile(ring.kind == "heterocyst", 3), np.tile(ring.length, 3)
        starts = (length.cumsum() - length)[kinds & ~np.roll(kinds, 1)]
        shown = crossings(drawn["outlines"]["heterocyst"], time + 1e-6)[:, 0]
        shown = shown[abs(shown) < drawn["reach"]]
        windows = np.lib.stride_tricks.sliding_window_view(np.diff(starts), len(shown) - 1)
        assert len(shown) >= 3
        assert abs(windows - np.diff(shown)).max(axis=1).min() < 1  # µm


def test_the_figure_shows_every_stage(trace):
    figure = figures.kymograph(trace, end="48 h")
    assert [t.name for t in figure.data if t.showlegend] == ["fed", "starving", "committed", "heterocyst"]
    assert list(figure.layout.xaxis.range) == [0, 48]


def test_the_command_writes_cells_or_a_page(command, here, trace):
    piped = pd.read_csv(io.StringIO(command("trace", *WORDS, "record_every=48h", "--seed", 3).out))
    expected = trace.cells[trace.cells.time % 48 == 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(piped, expected, check_dtype=False)
    assert "heterocyst" in command("trace", *WORDS, "--out", "trace.html").out
    assert "inhibited, leakage = 2%" in (here / "trace.html").read_text(encoding="utf-8")
    assert "end it in" in command("trace", *WORDS, "--out", "trace.doc").err
    assert "max_cells=1000" in command("trace", "strategy=inhibited", "days=12").err


STEP_DOWN = {"efn": [["0 h", "50 uM"], ["2 d", 0]]}
PULSES = {"efn": [["0 h", "50 uM"], ["12 h", 0]], "repeat": "24 h"}


def test_each_transient_row_has_the_note_and_no_steady_one(here):
    local = {"strategy": "local", "tau": 8, "leakage": "1%", "max_cells": 600}
    cases = [
        *(({"days": days}, "Not a steady state") for days in (1, 1.5, 2, 2.5)),
        ({"days": 5}, ""),
        ({"days": 6, "window": 3}, ""),
        ({"days": 1, "efn": "100 uM"}, ""),
        ({"days": 6, "medium": "pulses"}, "opens 0 h after the start"),
        ({"days": 6, "medium": "pulses", "window": 2}, ""),
        ({"days": 6, "medium": "pulses", "window": 1.5}, "no whole number of the medium's cycles of 24 h"),
        ({"days": 4, "medium": "down", "window": 1}, "the medium changes during or shortly before"),
        ({"days": 7, "medium": "down", "window": 1}, ""),
        ({"days": 6, "max_cells": 60, "cells": 40}, "After a cut the ring holds only about"),
    ]
    media = {"pulses": PULSES, "down": STEP_DOWN}
    study = {"replicates": 6, "record_every": 0, "media": media, "conditions": [local | c for c, _ in cases]}
    notes = optistudy.run(study, "run", backend="inline", quiet=True, dashboard=False).optima.note
    for (case, expected), note in zip(cases, notes, strict=True):
        assert expected in note if expected else note == "", case
