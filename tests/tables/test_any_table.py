"""From a path or a DataFrame to named columns."""

import math

import pandas as pd
import pytest

from optistudy import InputError
from optistudy.lab.fits.reading.file import read_fit
from optistudy.tables.options import TableOptions
from optistudy.tables.reading import read_table

RUNS = pd.DataFrame({"batch": [*"aab"], "dose (mg)": [0.1, 1 / 3, 2.0], "yield": [None, 1e-300, -4.5]})


@pytest.mark.parametrize(
    "saved",
    [
        None,
        RUNS.to_csv(),
        RUNS.to_csv(sep=";", decimal=",", index=False),
        "# run 3, 2031-03-01\n" + RUNS.to_csv(sep="\t", index=False, na_rep="NA"),
        "Results\n\n" + RUNS.to_csv(index=False) + "Mean,0.8,2\nChecked twice\n",
    ],
)
def test_a_file_and_a_frame_give_the_same_numbers(tmp_path, saved):
    (tmp_path / "runs.csv").write_text(saved or "")
    source = tmp_path / "runs.csv" if saved else RUNS
    table = read_table(source, TableOptions(), print)
    dose, response = table.column("dose", "over"), table.column("Yield", "maximize")
    assert table.numbers(dose) == [0.1, 1 / 3, 2]
    first, *others = table.numbers(response)
    assert math.isnan(first)
    assert others == [1e-300, -4.5]
    assert [column.name for column in table.unexplained([dose, response])] == ["batch"]
    assert len(read_table(source, TableOptions(where={"batch": "A"}), print).rows) == 2


@pytest.mark.parametrize(
    ("cell", "refusal"), [("inf", "finite"), ("12x", "finite"), ('"1,200"', "thousands")]
)
def test_a_cell_that_is_no_plain_number_is_refused(tmp_path, cell, refusal):
    (tmp_path / "runs.csv").write_text(f"x,y\n1,2\n2,{cell}\n3,4\n")
    table = read_table(tmp_path / "runs.csv", TableOptions(), print)
    with pytest.raises(InputError, match=f"(?s){refusal}.*row 3"):
        table.numbers(table.column("y", "maximize"))


@pytest.fixture
def targets(here):
    means = {("WT", 24): 9, ("WT", 48): 12, ("pats", 24): 4, ("pats", 48): 6}
    rows = [f"{s},{t},{t / 24},{mean + d}" for (s, t), mean in means.items() for d in [1, -2, 0, 2, -1] * 3]
    (here / "counts.csv").write_text("\n".join(["strain,hours,age,interval", *rows]))

    def run(*data, groups=("WT", "patS")):
        file = {
            "fixed": {"days": 2, "tau": 8},
            "fit": {"leakage": {"low": 0, "high": 0.1}},
            "groups": {name: {} for name in groups},
            "data": [{"file": "counts.csv"} | entry for entry in data],
        }
        return read_fit(file, None, None, print)[0].targets

    return run


def test_one_data_table_stands_for_the_series_written_out(targets):
    written_out = [
        {"where": {"strain": strain, "hours": t}, "group": strain, "at": t, "label": f"{strain}, {t} h"}
        for strain in ("WT", "patS")
        for t in (24, 48)
    ]
    assert targets({"group_column": "strain", "at_column": "hours"}) == targets(*written_out)
    by_age = targets({"where": {"strain": "WT"}, "group": "WT", "at_column": "age", "at_unit": "d"})
    assert [(target.at, target.data.summary()["mean"]) for target in by_age] == [(24, 9), (48, 12)]


@pytest.mark.parametrize(
    ("entry", "refusal"),
    [
        ({"group_column": "strain"}, r'no table \[groups."pats"\]'),
        ({"at_column": "age"}, "at_unit"),
        ({"at_column": "hours", "at": 24}, "either at or at_column"),
        ({"at_column": "hours", "at_unit": "d"}, r"\[\[data\]\] 1 \(24 d\).*beyond the run"),
    ],
)
def test_columns_of_groups_and_times_are_checked(targets, entry, refusal):
    with pytest.raises(InputError, match=refusal):
        targets(entry, groups=["WT"])
