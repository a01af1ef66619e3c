"""Media in studies and in `simulate`, and a medium's file as people save it."""

import json
import shlex
from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter

import optistudy
from optistudy import InputError
from optistudy.filament.media.medium import Medium
from optistudy.filament.media.reading import read_medium
from optistudy.storage.wording import replay_text
from optistudy.study.reading import read_study
from optistudy.units import MICROMOLAR

PULSES = {"efn": [["0 h", "50 uM"], ["12 h", 0]], "repeat": "24 h"}
BLOCK = {"strategy": "local", "tau": 4, "leakage": 0.01, "days": 2, "cells": 30}


def read(text, **keys):
    """Each point in hours and µM, and what was said."""
    if text is not None:
        Path("lake.csv").write_text(text, encoding="utf-8")
    said = []
    medium = read_medium({"file": "lake.csv"} | keys, Path(), said.append)
    assert medium.linear
    return [
        (time, round(efn / MICROMOLAR, 3)) for time, efn in zip(medium.times, medium.efn, strict=True)
    ], said


@pytest.mark.parametrize(
    "text",
    [
        "time (h),nitrate (uM)\n0,10\n36,2.5\n360,0\n",
        "Lake survey 2024\n\nday;NO3 [µmol/L]\n0;10\n\n1,5;2,5\n15;0\n;\nSampled by the jetty\n",
        "# station 4\nconc_uM\ttime_min\n10\t0\n2.5\t2160\n0\t21600\n",
        "Time,Nitrate\nd,uM\n0,10\n1.5,2.5\n15,0\n",
        "time,uM\n0 h,10\n1.5 d,2.5\n360 h,0\n",
        "0 d\t10 uM\n1.5 d\t2.5 uM\n15 d\t0 uM\n",
        "date,result\n2024-03-01,10 uM\n2024-03-02 12:00,2500 nM\n2024-03-16,0\n",
        "day,result,units\n0,10,uM\n1.5,2.5,uM\n15,0,uM\n",
        ",hours,efn (mM)\n1,0,0.01\n2,36,2.5e-3\n3,360,0\n",
        "date,N (uM)\n2024-03-01,10\n2024-03-02 12:00,2.5\n2024-03-16T00:00:00Z,0\n",
        "date,N (uM)\n2024-03-01T01:00+01:00,10\n2024-03-02T07:00-0500,2.5\n20240316,0\n",
        "date,N (uM)\n01/03/2024,10\n02/03/2024 12:00,2.5\n16/03/2024,0\n",
        "date,N (uM)\n3/1/24 12:00 AM,10\n3/2/24 12:00 PM,2.5\n3/16/24 12:00 AM,0\n",
        "Datum;Nitrat (µM)\n01.03.2024;10\n02.03.2024 12:00;2,5\n16.03.2024;0\n",
        'date,N (uM)\n"Fri, March 1st, 2024",10\n2 Mar 2024 12 pm,2.5\n16-Mar-24,0\n',
        "site,Date,Time,N (uM)\nA,2024-03-01,00:00,10\nA,2024-03-02,12:00,2.5\nA,2024-03-16,0:00,0\n",
        "date,N (uM)\n45352,10\n45353.5,2.5\n45367,0\n",
        "elapsed,N (uM)\n0:00,10\n36:00,2.5\n360:00:00,0\n",
        "hours   N_uM\n0    10\n36   2.5\n360  0\n",
    ],
)
def test_a_series_reads_the_same_however_it_was_saved(here, text):
    assert read(text) == ([(0, 10), (36, 2.5), (360, 0)], [])


def test_a_workbooks_dates(here):
    with xlsxwriter.Workbook("lake.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        sheet = book.add_worksheet()
        rows = [
            ["Survey"],
            [],
            ["date", "mg N/L"],
            [datetime(2024, 3, 1), 1.401],
            [datetime(2024, 3, 2, 6), 0],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    assert read(None, file="lake.xlsx") == ([(0, 100.021), (30, 0)], [])


HEAD = "time (h),nitrate (uM)\n"
DATES = "date,N (uM)\n01/02/2024,1\n01/03/2024,2\n"


@pytest.mark.parametrize(
    ("text", "keys", "points", "note"),
    [
        (HEAD + "0,4\n1,<0.02\n2,3\n", {}, [(0, 4), (1, 0.01), (2, 3)], "(<0.02) in row 3: taken as half"),
        (HEAD + "0,4\n1,-999\n2,\n3,NA\n4,3\n", {}, [(0, 4), (4, 3)], "(-999, empty, NA) in rows 3, 4, 5"),
        (HEAD + "0,4\n2,3\n1,5\n", {}, [(0, 4), (1, 5), (2, 3)], "go back at row 4"),
        (HEAD + "0,4\n2,3\n2,3\n", {}, [(0, 4), (2, 3)], "row 4, which only repeat"),
        (HEAD + "0,4\n2,3\n2,5\n", {}, [(0, 4), (2, 4)], "row 4, so its concentrations were averaged"),
        (HEAD + "6,4\n8,3\n", {}, [(0, 4), (6, 4), (8, 3)], "6 h after the start"),
        (HEAD + "0,4\n2,3\nmean,3.5\n", {}, [(0, 4), (2, 3)], "left out row 4"),
        (HEAD + "0,4\n2,3\n", {"unit": "mM"}, [(0, 4000), (2, 3000)], "the header says"),
        ("0,4\n2,3\n", {"unit": "uM"}, [(0, 4), (2, 3)], "read as hours"),
        ("day,pH,NO3 (uM)\n0,7,4\n1,8,3\n", {}, [(0, 4), (24, 3)], '"NO3 (uM)" was read'),
        (HEAD + "0,4\n1,-1\n2,3\n", {"missing": -1}, [(0, 4), (2, 3)], None),
        (HEAD + "6,4\n8,3\n", {"start": "7 h"}, [(0, 3.5), (1, 3)], None),
        ("0,4\n2,3\n", {"unit": "uM", "time_unit": "d"}, [(0, 4), (48, 3)], None),
        ("day,NO3,NH4\n0,7,4\n1,8,3\n", {"column": "nh4", "unit": "uM"}, [(0, 4), (24, 3)], None),
        ("day,NO3-N (mg/L)\n0,1.4007\n1,0\n", {}, [(0, 100), (24, 0)], None),
        ("day;uM\n0;1.250,5\n1;2 000,0\n", {}, [(0, 1250.5), (24, 2000)], None),
        (DATES, {"dates": "day-first"}, [(0, 1), (29 * 24, 2)], None),
        (DATES, {"dates": "month-first", "start": "2024-01-02 12:00"}, [(0, 1.5), (12, 2)], None),
    ],
)
def test_what_is_assumed_is_said(here, text, keys, points, note):
    found, said = read(text, **keys)
    assert found == points
    assert [note in one for one in said] == ([True] if note else []), said


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        (DATES, 'dates = "day-first" or "month-first"'),
        ("date,N (uM)\n13/02/2024,1\n02/14/2024,2\n", "some dates have the day first"),
        ("date,N (uM)\n2024-02-01,1\n2024-02-31,2\n2024-03-05,2\n", "(?s)no date.*row 3"),
        ("date,N (uM)\n2024-02-01,1\nyesterday,2\n2024-03-05,2\n", "(?s)no time or date.*row 3"),
        (HEAD + "0,4\n1,-0.2\n2,3\n", r'(?s)"-0.2" is negative.*missing = .*row 3'),
        (HEAD + "0,4\n1,9999\n2,3\n", "looks like a code"),
        (HEAD + "0,4\n1,>5\n2,3\n", '">5" is no concentration'),
        (HEAD + "0,4\n1,bdl\n2,3\n", '"bdl" is no concentration'),
        (HEAD + '0,950\n2,"1,200"\n', "decimal or a thousands"),
        (HEAD + "0,4\n", "at least two rows"),
        ("time (h),nitrate (mg/L)\n0,4\n2,3\n", "no clear unit"),
        ("day,result,unit\n0,4,uM\n2,3,mM\n", "unit changes"),
        ("week,N (uM)\n0,4\n2,3\n", "time_unit"),
        ("time,N (uM)\n22:00,4\n23:00,3\n1:00,2\n", "midnight"),
        ("day,NO3,NH4\n0,7,4\n1,8,3\n", 'column = "NO3" or "NH4"'),
    ],
)
def test_what_is_in_doubt_is_refused(here, text, refusal):
    with pytest.raises(InputError, match=refusal):
        read(text)


def test_steps_and_a_flask():
    assert read_medium(PULSES, Path(), pytest.fail) == Medium((0, 12), (3.01107038e22, 0), repeat=24)
    flask = read_medium({"efn": 6e22, "cells_per_ml": 1e6}, Path(), pytest.fail)
    assert flask == Medium((0,), (6e22,), cells_per_ml=1e6)


@pytest.mark.parametrize(
    ("block", "medium", "refusal"),
    [
        ({"medium": "puls"}, PULSES, "Did you mean pulses"),
        ({"efn": 0}, PULSES, "efn and medium"),
        ({"record_every": 1}, PULSES, "above the first"),
        ({}, PULSES | {"repeat": "12 h"}, "period must be longer"),
        ({}, PULSES | {"cells_per_ml": 1e6}, "a flask is closed"),
        ({}, {"efn": [["1 h", 0]]}, 'start with one at "0 h"'),
        ({}, {"efn": [[0, 0], [5, 0], [4, 0]]}, "must rise"),
        ({}, {"efn": [[0, 50]]}, "wrong unit"),
        ({}, {"efn": ["5 uM", "6 uM"]}, "a time and a concentration"),
        ({}, {"file": "lake.csv"}, r"ends after 36 h, shorter than the run of 48 h: use days = 1\.5"),
        ({}, {"file": "gone.csv"}, "cannot read"),
        ({}, {"file": "lake.csv", "unit": 5}, r"\[media.pulses\]: unit must be text"),
        ({}, {"file": "lake.csv", "dates": "dmy"}, 'dates must be .*"day-first"'),
        ({}, {"file": "lake.csv", "repeat": 24}, "repeat cannot go with a file"),
        ({}, {"efn": [[0, 50]], "repeat": 24}, "efn: .*wrong unit"),
    ],
)
def test_a_study_refuses_a_faulty_medium(here, block, medium, refusal):
    Path("lake.csv").write_text(HEAD + "0,4\n36,3\n")
    with pytest.raises(InputError, match=refusal):
        read_study({"conditions": BLOCK | {"medium": "pulses"} | block, "media": {"pulses": medium}}, print)


def test_a_conditions_id_is_of_its_mediums_content(here):
    def key(name, text):
        Path("lake.csv").write_text(text)
        study = {"conditions": BLOCK | {"medium": name}, "media": {name: {"file": "lake.csv"}}}
        return read_study(study, pytest.fail).conditions[0].id

    first = key("lake", HEAD + "0,4\n48,3\n")
    assert key("pond", "day;N (nM)\n0;4000\n2;3000\n") == first
    assert key("lake", HEAD + "0,4\n48,3.1\n") != first


def test_a_run_follows_its_media_and_each_replays(here, command):
    Path("lake.csv").write_text(HEAD + "0,40\n48,0\n")
    media = {"pulses": PULSES, "lake": {"file": "lake.csv"}, "flask": {"efn": "100 uM", "cells_per_ml": 1e6}}
    study = {"replicates": 3, "conditions": BLOCK | {"medium": list(media)}, "media": media}
    optistudy.run(study, "run", backend="inline", quiet=True, dashboard=False)
    results = optistudy.load("run")
    assert list(results.optima.medium) == list(media)
    assert results.optima.note.str.contains("Not a steady state").all()
    courses = [table for _, table in results.time_courses.groupby("condition", sort=False)]
    pulses, lake, flask = (list(table.efn_measured / MICROMOLAR) for table in courses)
    assert pulses == pytest.approx([50, 50, 0, 0, 50, 50, 0, 0, 50])
    assert lake == pytest.approx(range(40, -1, -5))
    assert flask[0] == pytest.approx(100)
    assert flask[4] < 70
    for condition, table, mu in zip(results.study.conditions, courses, results.optima.mu, strict=True):
        assert table.log_growth.iloc[-1] / 48 == pytest.approx(mu)
        _, *words = shlex.split(replay_text(results.study, condition, results.outcomes[condition.id]))
        first = results.replicates.query("condition == @condition.id").mu.iloc[0]
        assert json.loads(command(*words, "--json").out)["mu"] == first
    assert list(results.spacing_courses.groupby(["condition", "time"]).share.sum().round(9).unique()) == [1]


def test_each_way_to_give_simulate_a_medium(here):
    Path("s.toml").write_text('[media.p]\nefn = [["0 h", "50 uM"], ["12 h", 0]]\nrepeat = "24 h"\n')
    ways = [{"medium": PULSES}, {"medium": "s.toml:p"}, {"medium": "p", "media": {"p": PULSES}}]
    assert len({optistudy.simulate(**BLOCK, **way).mu for way in ways}) == 1
    Path("lake.csv").write_text(HEAD + "0,4\n120,4\n")
    steady = BLOCK | {"days": 4}
    assert optistudy.simulate(**steady, medium="lake.csv") == optistudy.simulate(**steady, efn="4 uM")


RULE = """\
from optistudy.filament.rules import Parameter, rule

@rule(Parameter("medium", 1), Parameter("maturation", 0, "hours"), Parameter("window", 2))
def mine(ring, medium, maturation, window):
    pass
"""


def test_a_rules_own_names_reach_no_other_strategy(here):
    Path("rules.py").write_text(RULE)
    blocks = [
        {"strategy": "random", "f": 0.1},
        {"strategy": ["local", "rules.py:mine"], "tau": 8, "medium": 7},
    ]
    study = read_study({"conditions": blocks, "search": {"window": {"low": 9, "high": 20}}}, pytest.fail)
    random, local, mine = study.conditions
    assert (random.values, random.dimensions) == ({"strategy": "random", "f": 0.1}, ())
    assert (local.values, local.dimensions) == ({"strategy": "local", "tau": 8}, ())
    assert mine.values == {"strategy": "rules.py:mine", "medium": 7, "maturation": 0}
    assert study.setting(mine) == study.setting(local)
    assert mine.id == "c6a4358901c09"  # as in the release, which knew no default for maturation


def test_a_users_model_takes_no_media(peak_study):
    with pytest.raises(InputError, match="media are for the filament"):
        read_study(peak_study(settings="[media.a]\nefn = 0"), pytest.fail)
