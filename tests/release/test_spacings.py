"""The released options and keys of `spacing` and `fit`, on the command line and in Python."""

import json
import shutil
from pathlib import Path

import pytest

import optistudy
from optistudy.dashboard.fit_page import fit_page

COUNTS = {6: 2, 7: 12, 8: 19, 9: 27, 10: 25, 11: 17, 12: 37, 13: 12, 14: 17, 15: 5, 16: 15}
ROWS = "strain,interval\nWT,0\nWT,8\nWT,10\npatS,3\npatS,5\n"
BINS = "spacing,a,b\n4,1,0\n5,2,3\n6,1,9\n"
OPTIONS = [
    (ROWS, "--by strain", {"by": "strain"}, [(3, 6), (2, 4)]),
    (ROWS, "--where strain=WT", {"where": {"strain": "WT"}}, [(3, 6)]),
    (ROWS, "--where strain=WT --where strain=patS", {"where": {"strain": ["WT", "patS"]}}, [(5, 5.2)]),
    (ROWS, "--no-adjacent", {"no_adjacent": True}, [(4, 6.5)]),
    (BINS, "--column a", {"column": "a"}, [(4, 5)]),
    (BINS, "--column a --column b", {"column": ["a", "b"]}, [(4, 5), (12, 5.75)]),
    (BINS, "--column a --open-from 5", {"column": "a", "open_from": 5}, [(4, 4.75)]),
    ("spacing,share\n4,0.25\n5,0.5\n6,0.25\n", "--n 80", {"n": 80}, [(80, 5)]),
    ("4,1\n5,2\n6,3\n", "--shape list", {"shape": "list"}, [(6, 3.5)]),
    ("4,1\n5,2\n6,1\n", "--shape histogram", {"shape": "histogram"}, [(4, 5)]),
    ("a,b\n4,3\n5,1\n6,2\n", "--shape intervals", {"shape": "intervals"}, [(3, 5), (3, 2)]),
    ("24\n4\n6\n", "--header-row 1", {"header_row": 1}, [(2, 5)]),
    ("штамм,interval\nдикий,4\nдикий,6\nx,9\n", "--encoding cp1251 --where штамм=дикий",
     {"encoding": "cp1251", "where": {"штамм": "дикий"}}, [(2, 5)]),
]  # fmt: skip

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("text", "flags", "keywords", "sizes_and_means"), OPTIONS, ids=[o[1] for o in OPTIONS]
)
def test_an_option_for_reading(command, here, text, flags, keywords, sizes_and_means):
    (here / "data.csv").write_text(text, "cp1251")
    printed = json.loads(command("spacing", "data.csv", *flags.split(), "--json").out)
    assert [(series["n"], series["mean"]) for series in printed] == sizes_and_means
    assert optistudy.spacing("data.csv", **keywords) == printed
    assert [series.n for series in optistudy.read_spacings("data.csv", **keywords)] == [
        s["n"] for s in printed
    ]


def test_a_sheet_of_a_workbook(command):
    book = Path(__file__).with_name("two-sheets.xlsx")
    assert json.loads(command("spacing", book, "--sheet", "second", "--json").out)[0]["mean"] == 11
    assert optistudy.spacing(book, sheet="first")[0]["mean"] == 5


def test_a_list_or_a_dict_stands_in_for_the_file():
    for data in ([0, 4, 4, 7], {0: 1, 4: 2, 7: 1}):
        (series,) = optistudy.read_spacings(data=data)
        assert (series.n, series.weights, series.shares) == (
            4,
            {0: 1, 4: 2, 7: 1},
            {0: 0.25, 4: 0.5, 7: 0.25},
        )
    (found,) = optistudy.spacing(data=[0, 4, 4, 7])
    wanted = {"series": series.name, "n": 4, "mean": 3.75, "mean_low": 0, "mean_high": 8.32044}
    wanted |= {"sd": 2.48747, "mode": 4, "adjacent_share": 0.25, "even_share": 0.75, "open_from": None}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, abs=1e-4)
    assert not found["open_share"]


@pytest.fixture
def counts(here):
    (here / "counts.csv").write_text("spacing,WT\n" + "".join(f"{s},{n}\n" for s, n in COUNTS.items()))
    return "counts.csv"


def test_against_a_run(command, filaments, counts):
    shutil.copytree(filaments.path, "run")
    (found,) = json.loads(command("spacing", counts, "--against", "run", "--json").out)
    assert [found] == optistudy.spacing(counts, "run") == optistudy.spacing(counts, against=filaments)
    first = found["against"][0]
    assert (found["closest"], len(found["against"])) == ("local, τ = 8 h", 8)
    assert {"condition", "series", "setting", "mean", "sd", "closest_share"} <= set(first)
    assert first["parameters"]["leakage"] == 0.01
    assert first["distance_low"] <= first["distance"] <= first["distance_high"]
    assert command("spacing", counts, "--against", "run", "--out", "mine.html").status == 0
    assert Path("run/spacing.html").is_file()
    assert Path("mine.html").is_file()


def test_fit(command, counts, here):
    words = ("fit", counts, "cells=10", "tau=8h", "leakage=0.3%..3%", "--column", "WT", "--seed", 2, "--json")
    words += ("--max-replicates", 200, "--backend", "inline", "--workers", 1, "--wait", "5s", "--quiet")
    printed = json.loads(command(*words, "--no-adjacent", "--n", 188, "--open-from", 16).out)
    (folder,) = (here / "runs").glob("fit-WT-*")
    assert json.loads((folder / "fit.json").read_text("utf-8")) == printed
    assert (folder / "region.csv").read_bytes().startswith(b"leakage_low,leakage_high")
    assert all(len(optistudy.load(folder / part).optima) for part in ("search", "growth"))
    keys = "series n n_used leakage leakage_low leakage_high held ranges quality p_value dispersion distance "
    keys += "measured simulated growth notes seed replicates level share_of_range region"
    assert set(keys.split()) <= set(printed)
    keys = "mu mu_optimum optimum loss loss_low loss_high region_loss_low region_loss_high"
    assert set(keys.split()) <= set(printed["growth"])

    reading = {"column": "WT", "no_adjacent": True, "n": 188, "open_from": 16}
    options = {"seed": 2, "max_replicates": 200, "out": folder, "backend": "inline", "quiet": True}
    fit = optistudy.fit(data=counts, cells=10, tau="8 h", leakage=("0.3%", "3%"), **reading, **options)
    assert fit.to_json() == printed
    assert fit.point == {"leakage": pytest.approx(0.01, rel=0.4)}
    assert fit.intervals == {"leakage": (printed["leakage_low"], printed["leakage_high"])}
    assert fit.quality in ("adequate", "doubtful", "poor")
    assert (fit.contains(**fit.point), fit.contains(leakage=0.03)) == (True, False)
    assert fit_page(fit) == (folder / "fit.html").read_text("utf-8")
