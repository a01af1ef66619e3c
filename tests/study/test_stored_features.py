"""Runs that release 0.2.0 stored with each of its features open whole, and the interrupted ones resume.

The runs are in stored/format-2/features, with the script that made them. They are never regenerated.
The checks have two layers:

- What a run *stores* must come back exactly. Tables may gain columns.
- What is *derived or newly searched* may improve, so it must keep its columns and agree with the release's
  95% intervals. `assert_estimates_agree` says what that means.
"""

import io
import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optistudy

FEATURES = Path(__file__).parent / "stored/format-2/features"
STORED_TABLES = {
    "optima": ["condition"],
    "trials": ["condition", "trial"],
    "replicates": ["condition", "trial", "seed"],
    "spacings": ["condition", "spacing"],
    "time_courses": ["condition", "time"],
    "spacing_courses": ["condition", "time", "spacing"],
    "draws": ["condition", "draw"],
}
"""Each table, with the columns that identify a row."""
SUMMARY_TABLES = {
    "comparison": ["condition_a", "condition_b"],
    "uncertainty": ["condition", "quantity"],
    "losses": ["condition"],
}
"""These are plain arithmetic on the stored tables."""
FITTED_TABLES = ["curves", "crossings", "sensitivity"]
OPTIMISED = {
    "draws": ["mu", "f"],
    "averaged": ["height", "x"],
    "sweep": ["mu", "f"],
    "media": ["mu", "f"],
    "cmaes": ["cost", "a", "b", "c", "d", "e"],
}
"""Each study's objective and searched parameters."""
FIT_RUNS = ["finished/search", "finished/growth", "interrupted/search", "interrupted-in-a-later-wave/search"]
INTERRUPTED = [
    *((name, "interrupted") for name in OPTIMISED),
    pytest.param("sweep", "interrupted-in-a-later-wave", marks=pytest.mark.slow),
    pytest.param("cmaes", "interrupted-in-the-second-search", marks=pytest.mark.slow),
]
FINISHED = [(name, "finished") for name in OPTIMISED]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def unpack(name):
    """Puts the study files, runs/ and tables/ into the working directory."""
    shutil.copytree(FEATURES / "studies", ".", dirs_exist_ok=True)
    with tarfile.open(FEATURES / f"{name}.tar.xz") as archive:
        for entry in archive:
            Path(entry.name).parent.mkdir(parents=True, exist_ok=True)
            Path(entry.name).write_bytes(archive.extractfile(entry).read())


def released(run, table):
    return pd.read_csv(f"tables/{run}/{table}.csv")


def current(results, table):
    """The table passes through CSV, as the release's did, so that both have the same types."""
    text = getattr(results, table).to_csv(index=False)
    return pd.read_csv(io.StringIO(text))


def stored_rounds(run):
    """Every round of simulations, including those of unfinished draws, which no table shows."""
    with closing(sqlite3.connect(f"runs/{run}/results.sqlite")) as store:
        return set(store.execute("SELECT condition, number, body FROM rounds"))


def assert_columns_kept(then, now):
    assert [column for column in now if column in then] == list(then)


def matching_rows(then, now, keys):
    """The row of `now` for each row of `then`."""
    rows = then[keys].merge(now, on=keys, how="inner", validate="one_to_one")
    assert len(rows) == len(then), "rows are missing"
    return rows[list(now)]


def assert_same_values(then, now, table, tolerance=0.0):
    """Only an interval's ends may differ by rounding, since they rest on SciPy's quantiles."""
    assert len(now) == len(then), table
    for column in then:
        rtol = 1e-7 if column.endswith(("_low", "_high")) else tolerance
        closeness = {"check_exact": False, "rtol": rtol, "atol": 0} if rtol else {"check_exact": True}
        old, new = (frame[column].reset_index(drop=True) for frame in (then, now))
        assert list(new.isna()) == list(old.isna()), (table, column)
        pd.testing.assert_series_equal(
            new.dropna(), old.dropna(), check_dtype=False, obj=f"{table}.{column}", **closeness
        )


def within_possible_values(table, model):
    """The release's intervals could pass a metric's limits. Those of a newly finished condition cannot."""
    ends = [column for column in table if column.endswith(("_low", "_high"))]
    return table.assign(**{c: table[c].clip(*model.possible_values(c.rpartition("_")[0])) for c in ends})


def assert_estimates_agree(then, now, quantities):
    """Each interval overlaps the release's, and at least half of the values lie within the release's.

    A right answer lies outside a 95% interval now and then, so no single value has to lie inside. A table
    with fewer than four estimates is checked for overlap alone.
    """
    inside = []
    for name in quantities:
        columns = [name, f"{name}_low", f"{name}_high"]
        has_interval = then[columns].notna().all(axis=1).to_numpy()
        _, old_low, old_high = then[columns].to_numpy(float)[has_interval].T
        value, low, high = now[columns].to_numpy(float)[has_interval].T
        assert np.all((low <= old_high) & (old_low <= high)), name
        inside += list((old_low <= value) & (value <= old_high))
    assert len(inside) < 4 or np.mean(inside) >= 0.5, quantities


def assert_curves_agree(then, now, quantities):
    """Today's curves are read at the release's grid, which they need not share."""
    for (series, along), old in then.groupby(["series", "along"]):
        new = now[(now.series == series) & (now.along == along)]
        assert (new[along].min(), new[along].max()) == (old[along].min(), old[along].max())
        columns = [name + ending for name in quantities for ending in ("", "_low", "_high")]
        on_old_grid = {column: np.interp(old[along], new[along], new[column]) for column in columns}
        assert_estimates_agree(old, pd.DataFrame(on_old_grid), quantities)


def assert_fitted_tables_agree(run, results, quantities):
    for table in FITTED_TABLES:
        assert_columns_kept(released(run, table), current(results, table))
    assert_curves_agree(released(run, "curves"), current(results, "curves"), quantities)
    for table, keys, estimates in [
        ("crossings", ["kind", "along", "series_a"], ["at"]),
        ("sensitivity", ["condition", "quantity", "parameter"], ["first", "total"]),
    ]:
        then = released(run, table)
        then = then[then.quantity.isin(quantities)] if "quantity" in then else then
        if len(then):
            assert_estimates_agree(then, matching_rows(then, current(results, table), keys), estimates)


def assert_stored_tables_are_exact(run, results):
    for table in STORED_TABLES:
        then, now = released(run, table), current(results, table)
        assert_columns_kept(then, now)
        assert_same_values(then, now, table)
    for table, keys in SUMMARY_TABLES.items():
        then, now = released(run, table), current(results, table)
        assert_columns_kept(then, now)
        if len(then):  # Rows that were wrongly missing may be added.
            assert_same_values(then, matching_rows(then, now, keys), table, tolerance=1e-9)


def assert_stored_rows_are_kept(run, results):
    for table, keys in STORED_TABLES.items():
        if len(then := released(run, table)):
            assert_same_values(then, matching_rows(then, current(results, table), keys), table)


def resume(name, run):
    """Finishes the run, and checks that it has kept all that it had stored."""
    rounds = stored_rounds(run)
    results = optistudy.run(f"{name}.toml", f"runs/{run}", backend="inline", quiet=True, dashboard=False)
    assert [*results.pending, *results.failed, *results.at_draws.pending, *results.at_draws.failed] == []
    assert rounds <= stored_rounds(run)
    assert_stored_rows_are_kept(run, results)
    return results


@pytest.mark.parametrize(("name", "run"), [*FINISHED, *INTERRUPTED])
def test_a_run_opens_with_the_tables_that_it_had(here, name, run):
    unpack(name)
    results = optistudy.load(f"runs/{run}")
    assert bool(results.pending or results.at_draws.pending) == (run != "finished")
    assert_stored_tables_are_exact(run, results)
    assert_fitted_tables_agree(run, results, OPTIMISED[name])


@pytest.mark.parametrize(("name", "run"), FINISHED)
def test_a_finished_run_resumes_to_what_it_was(here, name, run):
    unpack(name)
    results = resume(name, run)
    if name != "sweep":  # Better curves may call for other values along a sweep.
        assert_stored_tables_are_exact(run, results)


@pytest.mark.parametrize(("name", "run"), INTERRUPTED)
def test_an_interrupted_run_is_finished_with_all_that_it_had(here, name, run):
    unpack(name)
    results = resume(name, run)
    for table in STORED_TABLES | SUMMARY_TABLES:
        assert_columns_kept(released("finished", table), current(results, table))
    for table in ("optima", "draws"):
        then, now = released("finished", table), current(results, table)
        if name == "sweep":  # Its later waves may take other values.
            then = then[then.condition.isin(now.condition)]
        if len(then):
            now = matching_rows(then, now, STORED_TABLES[table])
            assert_estimates_agree(then, now, OPTIMISED[name])
            # Without a search, the seeds alone decide the numbers.
            is_fixed = (then.verdict == "fixed").to_numpy()
            then, now = (within_possible_values(rows[is_fixed], results.study.model) for rows in (then, now))
            assert_same_values(then, now, table, tolerance=1e-7)
    assert_fitted_tables_agree("finished", results, OPTIMISED[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMISED)
def test_a_run_has_its_dashboard_and_methods_finished_or_not(command, name):
    unpack(name)
    assert command("dashboard", "runs/finished", "--out", "finished.html").status == 0
    assert command("dashboard", "runs/interrupted", "--out", "interrupted.html").status == 0
    assert "finished" not in command("methods", "runs/finished").out
    assert "finished" in command("methods", "runs/interrupted").out


def test_the_runs_of_a_joint_fit_open_with_the_tables_that_they_had(here):
    unpack("fit")
    for run in FIT_RUNS:
        assert_stored_tables_are_exact(run, optistudy.load(f"runs/{run}"))


@pytest.mark.slow
@pytest.mark.parametrize("state", ["finished", "interrupted", "interrupted-in-a-later-wave"])
def test_a_joint_fit_resumes_on_its_simulations(here, state):
    unpack("fit")
    then = json.loads(Path("runs/finished/fit.json").read_text("utf-8"))
    rounds = {run: stored_rounds(run) for run in FIT_RUNS if run.startswith(f"{state}/")}
    now = optistudy.fit("fit.toml", out=f"runs/{state}", backend="inline", quiet=True).to_json()
    for run in rounds:
        results = optistudy.load(f"runs/{run}")
        assert (results.pending, results.failed) == ([], [])
        assert rounds[run] <= stored_rounds(run)
        assert_stored_rows_are_kept(run, results)

    assert json.loads(Path(f"runs/{state}/fit.json").read_text("utf-8")) == now
    assert set(then) <= set(now)
    for key in ("name", "misfit", "held", "seed", "level"):
        assert now[key] == then[key], key
    assert list(now["parameters"]) == list(then["parameters"])
    for name, old in then["parameters"].items():
        new = now["parameters"][name]
        assert old["low"] <= new["value"] <= old["high"], name
        assert new["low"] <= old["value"] <= new["high"], name
        assert new["range"] == old["range"]
        # The release called the parameters of a poor fit determined too.
        assert new["determined"] == (old["determined"] and now["quality"] != "poor")
    for old, new in zip(then["data"], now["data"], strict=True):
        assert set(old) <= set(new)
        assert (new["name"], new["group"], new["at"]) == (old["name"], old["group"], old["at"])
        assert new["measured"] == pytest.approx(old["measured"])
    for group, old in then["growth"].items():
        assert set(old) <= set(now["growth"][group])
        assert old["region_loss_low"] <= now["growth"][group]["loss"] <= old["region_loss_high"]
