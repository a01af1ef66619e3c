"""Cultures, and the difference between two series."""

import json
import statistics

import numpy as np
import pytest
from scipy import stats

import optistudy
from optistudy.lab.distance import _between_cultures
from optistudy.lab.measured import Measured

MEANS = {"WT": [9, 11, 14], "patS": [5, 6, 8]}
AROUND = [-2, 1, 0, 2, -1] * 8


@pytest.fixture
def file(here):
    def write(column="culture", means=MEANS):
        rows = [
            f"{strain},{number},{mean + offset}"
            for strain, some in means.items()
            for number, mean in enumerate(some, 1)
            for offset in AROUND
        ]
        (here / "counts.csv").write_text("\n".join([f"strain,{column},interval", *rows]))
        return "counts.csv"

    return write


def test_equal_cultures_give_the_t_intervals_of_their_means(file):
    wild, mutant = optistudy.spacing(file(), by="strain")
    assert (wild["n"], wild["cultures"]) == (120, 3)
    alone = stats.ttest_1samp(MEANS["WT"], 0).confidence_interval()
    assert (wild["mean_low"], wild["mean_high"]) == pytest.approx(alone)
    change = mutant["difference"]
    welch = stats.ttest_ind(MEANS["patS"], MEANS["WT"], equal_var=False).confidence_interval()
    assert (change["versus"], change["mean"]) == ("WT", pytest.approx(-5))
    assert (change["mean_low"], change["mean_high"]) == pytest.approx(welch, abs=0.1)
    assert change["sd"] == pytest.approx(mutant["sd"] - wild["sd"])
    assert change["adjacent_share_low"] < 0 < change["adjacent_share_high"]


def test_cultures_that_agree_by_chance_do_not_narrow_an_interval(file):
    name = file(means={"WT": [9, 9, 9]})
    (known,) = optistudy.spacing(name)
    with pytest.warns(UserWarning, match="Pooled over culture"):
        (unknown,) = optistudy.spacing(name, culture="none")
    assert known["mean_low"] == unknown["mean_low"] < 9
    assert "cultures" not in unknown


def test_the_command_compares_only_with_cultures_or_when_asked(file, command):
    name = file("rep")
    assert "Difference" not in command("spacing", name, "--by", "strain").out
    asked = command("spacing", name, "--by", "strain", "--versus", "pats").out
    assert "Difference from patS" in asked
    assert "give --culture" in asked
    told = command("spacing", name, "--by", "strain", "--culture", "rep")
    assert "120 in 3 cultures" in told.out
    assert "-5.00" in told.out
    assert "with cultures in rep" in told.err
    printed = json.loads(command("spacing", name, "--by", "strain", "--culture", "rep", "--json").out)
    assert printed == optistudy.spacing(name, by="strain", culture="rep")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--culture flsk", "there is no column 'flsk'"),
        ("--by strain --culture strain", "already"),
        ("--by strain --versus hetN", "no series 'hetN'"),
        ("--versus WT", "needs two series"),
    ],
)
def test_bad_options_are_refused(file, command, words, said):
    done = command("spacing", file(), *words.split())
    assert done.status == 2
    assert said in done.err


def test_a_row_without_a_culture_is_never_guessed(here, command):
    (here / "c.csv").write_text("culture,interval\nA,9\n,12\nB,7\nB,11\n")
    assert "cultures are not told apart" in command("spacing", "c.csv").err
    assert "empty in row 3" in command("spacing", "c.csv", "--culture", "culture").err


def test_stacked_histograms_are_pooled_and_cut_alike(here):
    rows = ["A,0,2", "A,1,5", "A,2,9", "A,3,4", "B,0,1", "B,1,3", "B,>1,6"]
    (here / "h.csv").write_text("\n".join(["flask,spacing,count", *rows]))
    assert len(optistudy.read_spacings("h.csv")) == 2
    (series,) = optistudy.read_spacings("h.csv", culture="flask", no_adjacent=True)
    assert (series.weights, series.n, series.open_from) == ({1: 8, 2: 19}, 27, 2)
    assert [(c.name, c.weights) for c in series.cultures] == [("A", {1: 5, 2: 13}), ("B", {1: 3, 2: 6})]


def test_resampling_takes_whole_cultures_where_they_are_known():
    rng = np.random.default_rng(1)
    series = Measured.pooled([Measured.of([5] * 30), Measured.of([9] * 30)], "two")
    assert {series.resampled(rng).summary()["mean"] for _ in range(30)} == {5, 7, 9}
    plain = Measured.of(series.weights)
    means = [plain.resampled(rng).summary()["mean"] for _ in range(300)]
    assert statistics.stdev(means) == pytest.approx(2 / 60**0.5, rel=0.15)


def test_a_distance_allows_for_cultures_as_the_mean_does(file):
    wild, _ = optistudy.read_spacings(file(), by="strain")
    errors_in_mean = np.abs(_between_cultures(wild).sum(axis=1))
    found = wild.summary()
    assert np.quantile(errors_in_mean, 0.95) == pytest.approx(found["mean_high"] - found["mean"], rel=0.15)
