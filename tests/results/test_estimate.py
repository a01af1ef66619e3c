"""`estimate`, on tables such as users have."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import optistudy
from optistudy import InputError
from optistudy.cli import main

COLUMNS = ["condition", "series", "x", "x_low", "x_high", "y", "y_low", "y_high"]
COLUMNS += ["verdict", "note", "trials", "replicates"]


def runs(top=0.4, sd=0.002, levels=15, repeats=2):
    x = np.repeat(np.linspace(0, 1, levels), repeats)
    return pd.DataFrame({"x": x, "y": np.random.default_rng(1).normal(1 - (x - top) ** 2, sd)})


def only_row(data, **options):
    (row,) = optistudy.estimate(data, **{"over": "x", "maximize": "y"} | options).to_dict("records")
    return row


def holds(row, name, truth):
    return row[f"{name}_low"] <= truth <= row[f"{name}_high"]


def test_a_row_has_the_columns_of_optima_and_holds_the_truth():
    row = only_row(runs())
    assert list(row) == COLUMNS
    assert holds(row, "x", 0.4)
    assert holds(row, "y", 1)
    assert row["y_high"] - row["y_low"] < 0.02
    assert (row["verdict"], row["trials"], row["replicates"]) == ("located", 15, 30)


def test_minimising_mirrors_maximising_and_the_order_of_rows_does_not_count():
    high = only_row(runs())
    low = only_row(runs().assign(y=lambda table: -table.y)[::-1], maximize=None, minimize="y")
    assert (low["x"], low["x_low"], low["y_low"]) == (high["x"], high["x_low"], -high["y_high"])


def test_the_command_reads_a_lab_file_by_group_and_proposes_runs(tmp_path, capsys):
    table = pd.concat([runs(0.3).assign(strain="Aa"), runs(0.7).assign(strain="AA")], ignore_index=True)
    table.loc[3, "y"] = np.nan
    table = table.assign(lab="north", notes=table.index).rename(columns={"x": "dose (mM)", "y": "yield [g]"})
    (path := tmp_path / "bench.csv").write_text("# March\n" + table.to_csv(sep=";", decimal=","))
    words = ["estimate", str(path), "--over", "dose", "--maximize", "yield", "--by", "strain", "--next", "4"]
    assert main([*words, "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == "Note: Left out row 6, where yield [g] has no value.\n"
    first, second = json.loads(out)
    assert (first["strain"], second["strain"], first["replicates"]) == ("Aa", "AA", 29)
    assert holds(first, "dose", 0.3)
    assert holds(second, "dose", 0.7)
    assert len(first["next"]) == 4
    assert all(0 <= point["dose"] <= 1 for point in first["next"])
    assert main(words) == 0
    assert "The runs to make next" in capsys.readouterr().out


def test_a_peak_between_the_points_of_a_coarse_grid_is_held():
    points = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=2)))
    table = pd.DataFrame(points, columns=["a", "b"])
    table["y"] = np.exp(-3 * np.abs(points - [0.08, 0.6]).sum(axis=1))
    row = only_row(table, over=["a", "b"])
    assert holds(row, "a", 0.08)
    assert holds(row, "b", 0.6)
    assert holds(row, "y", np.exp(-3 * (abs(row["a"] - 0.08) + abs(row["b"] - 0.6))))
    assert "max_replicates" not in row["note"]


def test_a_skewed_peak_is_held_although_its_many_points_are_merged():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(rng.random((2000, 2)), columns=["a", "b"])
    drop = np.where(table.a < 0.37, 20, 1) * (table.a - 0.37) ** 2 + (table.b - 0.5) ** 2
    row = only_row(table.assign(y=rng.normal(np.exp(-drop), 0.05)), over="a,b")
    assert holds(row, "a", 0.37)
    assert row["a_high"] - row["a_low"] < 0.3


@pytest.mark.parametrize(
    ("slope", "sd", "verdict"), [(1, 0.05, "at-bound"), (0, 1, "flat"), (0, 0, "flat")], ids=str
)
def test_a_straight_line_is_at_its_bound_or_flat(slope, sd, verdict):
    table = runs(levels=50, repeats=4)
    table["y"] = np.random.default_rng(0).normal(slope * table.x, sd)
    assert only_row(table)["verdict"] == verdict


def test_copied_rows_do_not_make_noise_pass_for_an_exact_objective():
    table = runs(sd=0.1, levels=60, repeats=1)
    alone, copied = only_row(table), only_row(pd.concat([table, table[:5]]))
    assert (copied["x_low"], copied["x_high"]) == (alone["x_low"], alone["x_high"])
    assert "counted once" in copied["note"]


def test_doses_with_a_control_are_fitted_on_a_log_scale():
    x = np.repeat([0, *np.geomspace(0.01, 100, 13)], 3)
    y = np.random.default_rng(2).normal(np.exp(-(np.log10(x / 0.5 + 1e-9) ** 2)), 0.05)
    with pytest.warns(UserWarning, match="x is fitted on a log scale"):
        row = only_row(pd.DataFrame({"x": x, "y": y}))
    assert 0.1 < row["x_low"] <= 0.5 <= row["x_high"] < 2.5
    assert 0.4 < row["x"] < 0.6


def test_whole_numbers_are_whole_only_when_the_user_says_so():
    table = runs(0.43, levels=11).assign(x=lambda table: (10 * table.x).round())
    with pytest.warns(UserWarning, match='whole="x"'):
        assert holds(only_row(table), "x", 4.3)
    row = only_row(table, whole="x", next=3)
    assert row["x"] == 4
    assert {row["x_low"], row["x_high"]} <= {3, 4, 5}
    assert all(type(point["x"]) is int for point in row["next"])


def test_a_tolerance_changes_only_the_verdict():
    strict, loose = only_row(runs(sd=0.03)), only_row(runs(sd=0.03), tolerance={"x": 0.3})
    assert (strict["verdict"], loose["verdict"], strict["x_low"]) == ("unresolved", "located", loose["x_low"])


def test_a_setting_that_was_not_named_is_refused_and_another_result_is_noted():
    table = runs().assign(site=["A", "B"] * 15)
    with pytest.raises(InputError, match=r'site varies \(A, B\).*by="site".*ignore="site"'):
        only_row(table)
    assert only_row(table, ignore="site")["replicates"] == 30
    assert only_row(table, where={"site": "A"})["replicates"] == 15
    with pytest.warns(UserWarning, match="seconds varies too"):
        only_row(runs().assign(seconds=np.arange(30) / 7))


def test_a_group_with_too_few_runs_has_no_estimate_but_gets_points_to_try():
    table = pd.concat([runs().assign(day=1), runs()[:3].assign(day=2)])
    full, short = optistudy.estimate(table, "x", "y", by="day", next=5).to_dict("records")
    assert (full["day"], full["verdict"], short["verdict"]) == (1, "located", "unresolved")
    assert np.isnan(short["x"])
    assert "at least 5 runs" in short["note"]
    assert len(short["next"]) == 5


def test_our_columns_give_way_to_the_users():
    table = runs().rename(columns={"x": "trials", "y": "trials_low"}).assign(verdict="ok", next="n")
    row = only_row(table, over="trials", maximize="trials_low", by="verdict,next", next=1)
    assert row["trials_low_"] < row["trials"] < row["trials_high"] < row["trials_low"]
    assert (row["verdict"], row["verdict_"], row["trials_"], row["next"]) == ("ok", "located", 15, "n")
    assert len(row["next_"]) == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (runs()[:4], {}, "at least 5 runs, and there are 4"),
        (runs(levels=2, repeats=9).assign(x=lambda table: table.x / 2), {}, "three values of x"),
        (runs().assign(z=1), {"over": "x,z"}, "z is 1 in every run"),
        (runs().assign(z="sgd"), {"over": "x,z"}, 'holds text.*by="z"'),
        (runs().assign(a=1, b=2, c=3, d=4), {"over": "x,a,b,c,d"}, "1 to 4 parameters, not 5"),
        (runs(), {"over": "x,y"}, "y is named twice"),
        (runs(), {"over": "speed"}, "no column 'speed'"),
        (runs(), {"minimize": "y"}, "either maximize"),
        (runs(), {"whole": "x"}, "x has the value 0.07"),
        (runs(), {"log": "y"}, "y is not one of the parameters"),
        (runs(), {"tolerance": {"x": -1}}, "above 0"),
        (runs(), {"next": 0}, "from 1 to 1,000"),
        (runs(), {"sheets": "A"}, "Did you mean sheet"),
        (runs().assign(y=np.nan), {}, "y has no value in any row"),
        (runs().assign(y=np.inf), {}, "not a finite number"),
    ],
)
def test_bad_input_names_its_cause(table, options, message):
    with pytest.raises(InputError, match=message):
        only_row(table, **options)


@pytest.mark.parametrize("options", [{}, {"where": {"genotype": "Aa"}}])
def test_genotypes_that_differ_only_in_case_are_not_pooled(options):
    table = pd.concat([runs(0.3).assign(genotype="Aa"), runs(0.7).assign(genotype="AA")], ignore_index=True)
    with pytest.raises(InputError, match="genotype has the spellings Aa, AA"):
        only_row(table, **options)
    assert only_row(table, ignore="genotype")["replicates"] == 60


def test_labels_that_read_as_one_number_stay_apart():
    table = pd.concat([runs(0.3).assign(batch="1.1"), runs(0.7).assign(batch="1.10")], ignore_index=True)
    assert list(optistudy.estimate(table, over="x", maximize="y", by="batch").batch) == ["1.1", "1.10"]
    table = table.replace({"batch": {"1.1": "1", "1.10": "1,000"}})
    with pytest.raises(InputError, match="thousands mark"):
        only_row(table, where={"batch": 1})


def test_copied_rows_do_not_count_towards_the_fewest_runs():
    with pytest.raises(InputError, match="at least 5 runs, and there are 3, not counting copies"):
        only_row(pd.concat([runs(levels=3, repeats=1)] * 2, ignore_index=True))
