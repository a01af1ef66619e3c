"""Ends and carbon are swept, searched and reported like any other parameters and metrics."""

import pytest

import optistudy
from optistudy.dashboard import figures
from optistudy.errors import InputError
from optistudy.filament.rules import Parameter, rule

SMALL = {"cells": 40, "days": 2}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(tmp_path, **study):
    return optistudy.run({"replicates": 3, **study}, out=tmp_path / "run", backend="inline")


def test_a_sweep_reports_ends_only_where_there_are_any(tmp_path):
    block = {"strategy": "random", "f": 0.1, "breakage": [0, "0.24 /d"], **SMALL}
    results = run(tmp_path, conditions=[block])
    ring, pieces = results.optima.itertuples()
    assert (ring.breakage, pieces.breakage) == (0, 0.01)
    assert results.optima.filament_length.isna().tolist() == [True, False]
    lengths = results.filament_lengths
    assert set(lengths.condition) == set(results.length_courses.condition) == {pieces.condition}
    assert (lengths.length * lengths.share).sum() == pytest.approx(pieces.filament_length, rel=0.1)
    last = results.time_courses.query("time == 48").set_index("condition")
    counted = results.length_courses.query("time == 48")
    assert (counted.length * counted.share).sum() == pytest.approx(
        last.filament_length[pieces.condition], rel=0.1
    )
    assert "lengths still depend on those at the start" in pieces.note
    assert "broke at random at 0.01 h⁻¹" in results.methods()


def test_a_study_without_ends_has_no_columns_for_them(tmp_path):
    results = run(tmp_path, conditions=[{"strategy": "random", "f": 0.5, "carbon_cost": 2, **SMALL}])
    assert "leaked_per_cell" in results.optima
    assert "filament_length" not in {*results.optima, *results.time_courses}
    assert results.filament_lengths.empty
    assert "use all the carbon" in results.optima.note[0]
    assert "whole growth of 2 vegetative cells" in results.methods()


def test_breakage_can_be_searched_from_zero(tmp_path):
    search = {"breakage": {"low": 0, "high": 0.02}}
    block = {"strategy": "random", "f": 0.1, **SMALL}
    results = run(tmp_path, conditions=[block], search=search, max_replicates=120)
    assert results.optima.breakage[0] < 0.002


def test_a_metric_of_ends_needs_ends_to_be_optimised_or_limited(tmp_path):
    with pytest.raises(InputError, match="filament_length is measured only where there are ends"):
        run(tmp_path, constraints=["filament_length >= 5"], conditions=[{"strategy": "random", **SMALL}])
    with pytest.raises(InputError, match="barren_share is measured only where there are ends"):
        run(tmp_path, minimize="barren_share", conditions=[{"strategy": "random", **SMALL}])


@rule(Parameter("breakage"), Parameter("leaked_per_cell", 2.0), clocks=False)
def namesake(ring, breakage, leaked_per_cell):
    while (ring.heterocysts + 1) / ring.cells <= breakage / leaked_per_cell:
        ring.convert(ring.random_cell())


def test_a_rule_keeps_the_names_that_it_had(tmp_path):
    results = run(tmp_path, conditions=[{"strategy": namesake, "breakage": 0.4, "leakage": 0.01, **SMALL}])
    (row,) = results.optima.itertuples()
    assert (row.breakage, row.leaked_per_cell) == (0.4, 2)
    assert row.f_measured == pytest.approx(0.2, abs=0.02)
    assert row.leaked_per_cell_ > 1e4
    assert "filament_length" not in results.optima
    assert "broke" not in results.methods()


def test_a_trace_shows_the_breaks():
    cells = optistudy.trace(strategy="local", tau=8, filament_cells=15, **SMALL).cells
    assert cells.query("time == 0").groupby("filament").size().tolist() == [15, 15, 10]
    assert cells.groupby(["time", "filament"]).broken_after.last().all()
    assert "broken_after" not in optistudy.trace(strategy="local", tau=8, **SMALL).cells


def test_the_pictures_show_the_breaks(tmp_path):
    results = run(tmp_path, conditions=[{"strategy": "local", "tau": 8, "filament_cells": 15, **SMALL}])
    (marks,) = (trace for trace in figures.filament(results).data if trace.name == "break")
    assert 2 <= len(marks.x) <= 3
    (lengths,) = (trace for trace in figures.filament_lengths(results).data if len(trace.x) > 1)
    assert sum(lengths.y) == pytest.approx(1, abs=0.02)
    (lines,) = (trace for trace in figures.kymograph(results).data if trace.name == "break")
    assert {0, 48} <= set(lines.x)


@pytest.mark.slow
def test_breakage_is_fitted_to_a_histogram_of_lengths(tmp_path):
    fed = {"strategy": "random", "f": 0, "efn": "100 uM", "cells": 60, "days": 3}
    counts = optistudy.simulate(**fed, breakage=0.008, window=0.25, replicates=3).filament_lengths
    (tmp_path / "lengths.csv").write_text("cells,count\n" + "".join(f"{n},{k}\n" for n, k in counts.items()))
    file = {"fixed": fed, "data": [{"file": tmp_path / "lengths.csv", "filament_lengths": True, "at": 72}]}
    with pytest.raises(InputError, match="filament_lengths needs ends"):
        optistudy.fit(file | {"fit": {"breakage": {"low": 0, "high": 0.05}}}, out=tmp_path / "refused")
    file |= {"fit": {"breakage": {"low": 0.001, "high": 0.05, "log": True}}, "max_replicates": 300}
    fit = optistudy.fit(file, out=tmp_path / "fit", backend="inline", quiet=True)
    low, high = fit.intervals["breakage"]
    assert 0.005 < low < 0.008 < high < 0.012
    assert "the filament lengths of" in optistudy.load_fit(tmp_path / "fit").methods()
