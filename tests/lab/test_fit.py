import json
from collections import Counter

import numpy as np
import pytest

import optistudy
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.growth import note_on
from optistudy.lab.fits.reading.keys import series_plan
from optistudy.lab.fits.targets import Histogram
from optistudy.lab.measured import Measured
from optistudy.notes import Note
from optistudy.storage.records import Outcome

SMALL = ["days=3", "doubling_time=16h", "cells=30", "--max-replicates", "200"]
COUNTS = Measured.of([3, 8, 8, 12] * 4)


def test_simulations_are_binned_as_the_data():
    data = Measured.of([0, 1, 2, 5]).opened(2).without_adjacent()
    counts = Histogram(name="a", group="a", data=data).counts([(0, 7), (1, 1), (2, 1), (9, 2)])
    assert counts.tolist() == [0, 1, 3]


@pytest.mark.parametrize("given", ["0.05..10%", "0.05%..0.1", ("0.05%", 0.1), {"low": 5e-4, "high": "10%"}])
def test_ranges(given):
    tau, leakage = series_plan(COUNTS, {"leakage": given}, None, 0, print).axes
    assert (tau.low, tau.high, leakage.low, leakage.high) == (1, 20, 5e-4, 0.1)


def test_the_key_that_names_a_fit_and_its_conditions_is_the_released_one():
    assert series_plan(COUNTS, {"efn": "2 uM"}, None, 0, print).key.startswith("39dcd02eb5fe")


def test_a_rough_optimum_gets_advice_that_a_user_can_follow():
    loose = Note("loose", {"name": "tau", "half": 2.0, "looseness": 4.0, "needed": 5000})
    notes = {"search_notes": (loose,), "notes": (Note("early", {"opens": 24}),)}
    text = note_on(Outcome(goal="", verdict="unresolved", trials=30, replicates=300, **notes))
    assert "max_replicates" not in text
    assert "run a study" in text
    assert "Not a steady state" in text


def write(here, size, **point):
    found = optistudy.simulate(strategy="local", replicates=30, seed=7, **point)
    intervals = np.random.default_rng(0).permutation(list(Counter(found.spacings).elements()))[:size]
    (here / "a.csv").write_text("\n".join(map(str, ["<b>WT</b>", *intervals])))


def test_a_whole_fit_finds_the_truth_and_resumes(command, here):
    write(here, 400, tau=8, leakage=0.02, days=3, doubling_time=16, cells=30)
    words = ["fit", "a.csv", *SMALL, "--backend", "inline", "--out", "fit"]
    found = json.loads(command(*words, "--json").out)
    # Near the region rather than in it: one region in twenty misses, and seeds change with the simulator.
    assert any(
        abs(part["tau"] - 8) < 2 and part["leakage_low"] < 0.025 and part["leakage_high"] > 0.016
        for part in found["region"]
    )
    assert found["share_of_range"] < 0.1
    assert found["simulated"]["mean"] == pytest.approx(found["measured"]["mean"], abs=0.5)
    growth = found["growth"]
    assert growth["loss"] == pytest.approx(growth["mu_optimum"] - growth["mu"])
    assert growth["optimum"]["tau"] < found["tau"]
    assert 0 < growth["loss_low"] < growth["loss"] < growth["region_loss_high"]

    again = command(*words)
    assert again.err.count("already finished") == 2
    assert "95% region" in again.out
    assert json.loads((here / "fit" / "fit.json").read_text()) == found
    assert (here / "fit" / "region.csv").read_text().startswith("tau,leakage_low,leakage_high\n")
    page = (here / "fit" / "fit.html").read_text()
    assert "&lt;b&gt;WT" in page
    assert "<b>WT" not in page


@pytest.mark.slow
def test_a_series_is_fitted_at_its_moment(command, here):
    held = {"strategy": "inhibited", "maturation": 8, "leakage": 0.02, "days": 4, "cells": 200}
    course = FilamentModel.new(None, None, here).record(held, range(8), [24.0]).time_course
    (here / "a.csv").write_text(
        "spacing,count\n" + "".join(f"{k},{n}\n" for k, n in sorted(course.histograms[0].items()))
    )
    words = ["fit", "a.csv", *(f"{k}={v}" for k, v in held.items()), "pats_range=1..10", "--json"]
    words += ["--max-replicates", "200", "--backend", "inline"]
    early, steady = (json.loads(command(*words, *more).out) for more in (["--at", "24h"], []))
    assert (early["at"], steady["at"]) == (24, None)
    assert early["pats_range"] == pytest.approx(3.5, rel=0.15)
    assert early["distance"] < steady["distance"]


@pytest.mark.slow
def test_ray_gives_the_same_poor_fit_of_one_parameter(command, here):
    (here / "a.csv").write_text("spacing,share\n0,0.3\n3,0.3\n9,0.1\n16,0.3\n")
    words = ["fit", "a.csv", *SMALL, "tau=8h", "--json"]
    inline = command(*words, "--backend", "inline", "--out", "a")
    assert command(*words, "--workers", "1", "--out", "b").out == inline.out
    assert inline.status == 0, inline.err
    found = json.loads(inline.out)
    assert (found["quality"], found["n"], found["n_used"], found["held"]["tau"]) == ("poor", None, 100, 8)
    assert "only a guess" in found["notes"][0]
    assert "--no-adjacent" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--column NAME"),
        (["--column", "few"], "at least 10"),
        (["--column", "a", "tau=8h", "leakage=1%"], "nothing is left to fit"),
        (["--column", "a", "efn=0..9uM"], "one or two parameters"),
        (["--column", "a", "tau=9h..2h"], "reversed"),
        (["--column", "a", "tau=[1,2,3]"], "two ends"),
        (["--column", "a", "f=0..0.2"], "local has no f"),
        (["--column", "a", "leakge=1%"], "Did you mean leakage"),
        (["--column", "a", "efn=1"], "Give a unit"),
        (["--column", "a", "seed=1"], "--seed"),
        (["--column", "a", "--max-replicates", "5"], "from 200"),
        (["--column", "a", "--open-from", "1"], "open bin"),
        (["--column", "a", "--at", "6d"], "beyond the run, which ends at 120 h"),
        (["--column", "a", "at=0"], "must be above 0"),
        (["--column", "a", "--out", "a.csv"], "is a file"),
        (["--column", "a", "efn=1mM", "tau=8h", *SMALL], "makes no heterocysts"),
    ],
)
def test_mistakes(command, here, words, message):
    (here / "a.csv").write_text("spacing,a,few\n8,20,1\n9,30,2\n")
    done = command("fit", "a.csv", "--backend", "inline", *words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
