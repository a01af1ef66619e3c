import json
import signal
import tomllib

import pytest

import optistudy
from optistudy.execution import backends
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.joint_model import JointModel, measured_in
from optistudy.lab.fits.reading.file import read_fit

HELD = {"strategy": "inhibited", "maturation": 8, "leakage": 0.02, "cells": 300, "days": 2}
FILE = """\
seed = 3
max_replicates = 600
[fixed]
strategy = "inhibited"
maturation = "8 h"
leakage = "2%"
cells = 300
days = 2
[fit]
pats_range = { low = 1, high = 10, log = true }
hold = { low = 0.1, high = 5 }
[groups."<b>patS"]
pats = { low = 0.3, high = 30, log = true }
[[data]]
file = "counts.csv"
column = "wild24"
at = "24 h"
[[data]]
file = "counts.csv"
column = "mutant24"
at = "24 h"
group = "<b>patS"
[[data]]
file = "counts.csv"
column = "mutant36"
at = "36 h"
group = "<b>patS"
hold_out = true
[[data]]
metric = "f_measured"
value = "8%"
se = "1%"
at = "24 h"
"""


@pytest.fixture
def file(here):
    """Simulated with pats_range = 3.5, and pats = 2 in the mutant. `hold` has no effect on this strategy."""
    model = FilamentModel.new(None, None, here)
    wild, mutant = (model.record(HELD | own, range(5), [24.0, 36.0]).time_course for own in ({}, {"pats": 2}))
    columns = [wild.histograms[0], *mutant.histograms]
    rows = [",".join(map(str, [k, *(counts.get(k, 0) for counts in columns)])) for k in range(60)]
    (here / "counts.csv").write_text("\n".join(["spacing,wild24,mutant24,mutant36", *rows]))
    (here / "two.toml").write_text(FILE)
    return here / "two.toml"


@pytest.mark.slow
def test_a_whole_fit_is_the_same_on_ray_after_an_interruption(
    command, file, here, launch, until, monkeypatch
):
    inline = command("fit", "two.toml", "--backend", "inline", "--out", "a", "--json")
    found = json.loads(inline.out)
    parameters = found["parameters"]
    assert list(parameters) == ["pats_range", "hold", "<b>patS.pats"]
    assert [p["determined"] for p in parameters.values()] == [True, False, True]
    # Near the truth, not around it: one interval in twenty misses, and seeds change with the simulator.
    assert parameters["pats_range"]["value"] == pytest.approx(3.5, rel=0.2)
    assert parameters["<b>patS.pats"]["value"] == pytest.approx(2, rel=0.25)
    assert all(p["low"] <= p["value"] <= p["high"] for p in parameters.values())
    assert [series["hold_out"] for series in found["data"]] == [False, False, True, False]
    assert found["data"][2]["distance"] == found["held_out_distance"] < 1
    wild, mutant = found["growth"].values()
    assert wild["mu_optimum"] == mutant["mu_optimum"]
    assert mutant["loss"] == pytest.approx(mutant["mu_optimum"] - mutant["mu"])
    assert json.loads((here / "a" / "fit.json").read_text()) == found
    assert "<b>patS" not in (here / "a" / "fit.html").read_text()
    assert len(optistudy.load(here / "a" / "search").optima) > 100

    cut = launch("fit", "two.toml", "--backend", "inline", "--out", "b")
    run = here / "b" / "search" / "run.json"
    until(lambda: run.exists() and "wave 2" in run.read_text(), cut)
    cut.send_signal(signal.SIGINT)
    assert cut.wait() == 130
    starts, local_ray = [], backends.local_ray
    monkeypatch.setattr(backends, "local_ray", lambda cpus: starts.append(cpus) or local_ray(cpus))
    assert optistudy.fit(file, out="b", workers=2, quiet=True).to_json() == found
    assert starts == [2]

    again = command("fit", "two.toml", "--out", "b")
    assert (again.err.count("already finished"), starts) == (2, [2])
    assert "These data do not determine hold" in again.out


def test_one_simulation_serves_all_of_a_groups_moments(file, monkeypatch):
    plan, effort = read_fit(file, None, None, print)
    asked, record = [], FilamentModel.record

    def noted(model, values, seeds, moments):
        asked.append((values["pats"], round(24 * values["days"]), moments))
        return record(model, values, seeds, moments)

    monkeypatch.setattr(FilamentModel, "record", noted)
    JointModel(plan, effort.filaments).simulate({"pats_range": 3.5, "hold": 1, "<b>patS.pats": 2}, [0])
    assert asked == [(10, 24, [24]), (2, 36, [24, 36])]


def test_a_series_that_is_held_out_changes_no_misfit(file):
    point, given = {"pats_range": 3.5, "hold": 1, "<b>patS.pats": 2}, tomllib.loads(FILE)
    misfits = []
    for column, hold_out in [("mutant36", True), ("wild24", True), ("wild24", False)]:
        given["data"][2] |= {"column": column, "hold_out": hold_out}
        plan, _ = read_fit(given, None, None, print)
        misfits += JointModel(plan, dict.fromkeys(plan.groups, 2)).simulate(point, [0]).metrics["misfit"]
    assert misfits[0] == misfits[1] < misfits[2]


def test_growth_at_a_moment_does_not_depend_on_other_series(file):
    mu = {"metric": "mu", "value": "0.6 /d", "se": "0.05 /d", "at": 30}
    given, found = {"fixed": HELD, "fit": {"pats": {"low": 1, "high": 20}}}, []
    for data in ([mu], [mu, mu | {"at": 29}]):
        plan, effort = read_fit(given | {"data": data}, None, None, print)
        found += measured_in(
            JointModel(plan, effort.filaments).simulate({"pats": 10}, [0]), 0, plan.targets[0]
        ).tolist()
    assert plan.targets[0].value == 0.025
    assert 0.01 < found[0] == found[1] < 0.04


def test_files_are_found_beside_the_fit_file(file, here, monkeypatch):
    (here / "elsewhere").mkdir()
    monkeypatch.chdir(here / "elsewhere")
    plan, _ = read_fit("../two.toml", 9, None, print)
    assert (plan.seed, [target.name for target in plan.targets][:2]) == (9, ["wild24", "mutant24"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"wild24"', '"wild25"', "[[data]] 1: counts.csv"),
        ('column = "wild24"', "", "[[data]] 1: a [[data]] table takes one series, and there are 3"),
        ('column = "wild24"', 'colum = "wild24"', "[[data]] 1: unknown key 'colum'. Did you mean column?"),
        ('group = "<b>patS"\nhold', 'group = "patS"\nhold', "[[data]] 3: unknown group 'patS'"),
        ('"36 h"', '"49 h"', '[[data]] 3: at = "49 h": this moment is beyond the run, which ends at 48 h'),
        ("days = 2", "days = 2\nhold = 1", "hold is both under [fixed] and under [fit]"),
        ("cells = 300", "cels = 300", "[fixed]: unknown key 'cels'. Did you mean cells?"),
        ("cells = 300", "tau = 3", "[fixed]: inhibited has no tau"),
        ("cells = 300", "cells = [3, 4]", "[fixed]: cells must be one value"),
        ('"2%"', '"2 h"', '[fixed]: leakage = "2 h"'),
        ("{ low = 0.1, high = 5 }", "3", "[fit]: hold needs a range"),
        ("low = 0.1, high = 5", "low = 5, high = 0.1", "[fit]: hold: the range is reversed"),
        ("low = 0.3, high = 30", "low = 0, high = 30", "[groups.<b>patS]: pats: the log range must start"),
        ("\npats = {", "\ncells = {", "[groups.<b>patS]: cells"),
        ('se = "1%"', "", "[[data]] 4: se is missing"),
        ('se = "1%"', "se = 0", "[[data]] 4: se = 0: a standard error must be above 0"),
        ('"8%"', "8", '[[data]] 4: value = 8: f_measured is from 0 to 1: write a percentage as "8%"'),
        ('"f_measured"', '"fixed_share"', "[[data]] 4: the metric fixed_share is only measured over"),
        ('"f_measured"', '"f_mesured"', "Did you mean f_measured?"),
        ('se = "1%"', 'se = "1%"\nn = 3', "[[data]] 4: n does not go with metric"),
        ("hold_out = true", 'hold_out = "yes"', "[[data]] 3: hold_out must be true or false"),
        ("seed = 3", 'misfit = "chi2"', 'misfit must be "deviance" or "distance"'),
        ("seed = 3", "efn = 0", "efn belongs under [fixed]"),
        ("= 600", "= 50", "max_replicates must be a whole number from 600"),
    ],
)
def test_mistakes_name_the_file_and_the_key(command, file, here, old, new, message):
    file.write_text(FILE.replace(old, new, 1))
    done = command("fit", "two.toml")
    assert (done.status, done.out) == (2, "")
    assert "two.toml: " in done.err
    assert message in done.err
    assert not (here / "runs").exists()


def test_what_belongs_in_the_file_is_refused_beside_it(command, file):
    assert "write it under [fixed] or [fit]" in command("fit", "two.toml", "efn=0").err
    assert "write at under [[data]]" in command("fit", "two.toml", "--at", "24h").err
    with pytest.raises(optistudy.InputError, match="cannot go with a fit file"):
        optistudy.fit(file, efn=0)


def test_a_fit_needs_something_to_fit_and_at_most_twelve_parameters(file):
    given, own = tomllib.loads(FILE), {"pats": {"low": 1, "high": 2}}
    for change, message in [
        ({"data": [entry | {"hold_out": True} for entry in given["data"]]}, "leaves nothing to fit"),
        ({"fit": {}, "groups": {"<b>patS": {}}}, "nothing is left to fit"),
        ({"groups": given["groups"] | dict.fromkeys("abcdefghij", own)}, "at most 12 parameters, not 13"),
    ]:
        with pytest.raises(optistudy.InputError, match=message):
            optistudy.fit(given | change)


def test_advice_spells_an_option_as_its_caller_does(command, file, here):
    """The column's name looks like a flag, and must be quoted as it is."""
    (here / "counts.csv").write_text("spacing,wild --n 24,b\n5,10,3\n6,12,4\n")
    assert "--sheet" in command("spacing", "counts.csv", "--sheet", "a").err
    with pytest.raises(optistudy.InputError, match="header_row=9: that row is empty") as in_python:
        optistudy.spacing("counts.csv", header_row=9)
    file.write_text(FILE.replace('column = "wild24"', "header_row = 9"))
    with pytest.raises(optistudy.InputError, match="header_row = 9: that row is empty") as in_file:
        optistudy.fit(file)
    assert in_python.value.option == in_file.value.option == "header_row"
    assert in_file.value.key == "[[data]] 1"
    file.write_text(FILE.replace('"wild24"', '"tame --n 24"'))
    assert "there is no column 'tame --n 24'" in command("fit", "two.toml").err
