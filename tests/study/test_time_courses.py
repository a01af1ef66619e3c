"""Time courses of reported points, from a user's own model."""

import io
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.statistics import estimate
from optistudy.study.times import moments

MODEL = """\
import random

import numpy as np
import pandas as pd

def simulate(params, seed):
    noise = random.Random(seed).gauss(0, 0.1)
    times = [0, 1, 2.5]
    size = [1 + time * (params["x"] + noise) for time in times]
    late = [None, 1 if noise > 0 else None, 2]
    return {"y": noise / 10 - (params["x"] - 0.4) ** 2, "time_course": COURSE}
"""
COURSE = '{"time": times, "size": size, "late": late}'


def run(course=COURSE, out="run", backend="inline", **keys):
    Path("model.py").write_text(MODEL.replace("COURSE", course))
    study = {"model": "model.py:simulate"} | (keys if "search" in keys else {"conditions": {"x": 0.5}} | keys)
    return optistudy.run(study, out=out, backend=backend, quiet=True, dashboard=False)


def noises(results, trial=0):
    return [random.Random(seed).gauss(0, 0.1) for seed in results.replicates.query("trial == @trial").seed]


def test_a_course_has_the_mean_and_interval_of_the_replicates(here, command):
    results = run()
    table, drawn = results.time_courses, noises(results)
    assert list(table.time) == [0, 1, 2.5]
    expected = estimate(1 + 2.5 * (0.5 + noise) for noise in drawn)
    last = table.iloc[2]
    assert (last["size"], last.size_low, last.size_high) == pytest.approx(
        (expected.mean, *expected.interval())
    )
    assert list(table.loc[0, ["size", "size_low", "size_high"]]) == [1, 1, 1]
    assert list(table.late.fillna(-1)) == [-1, 1, 2]
    assert list(table.note) == [
        "",
        f"Only some replicates define late ({sum(n > 0 for n in drawn)} of 20).",
        "",
    ]
    assert list(results.optima.filter(like="time")) == []
    assert results.spacing_courses.empty
    exported = pd.read_csv(io.StringIO(command("export", "run", "--table", "time_courses").out))
    assert list(exported) == list(table)
    assert list(exported["size"]) == pytest.approx(list(table["size"]))


def test_a_search_records_its_confirmation_alone(here):
    results = run(search={"x": {"low": 0, "high": 1, "tolerance": 0.1}}, max_replicates=100)
    (x,), last = results.optima.x, results.time_courses.iloc[-1]
    expected = estimate(1 + 2.5 * (x + noise) for noise in noises(results, results.trials.trial.max()))
    assert (last["size"], last.size_high) == pytest.approx((expected.mean, expected.interval()[1]))
    assert "leave out the uncertainty" in last.note


def test_more_replicates_give_the_bytes_of_a_fresh_run(here):
    run(replicates=7)
    pd.testing.assert_frame_equal(
        run(replicates=300).time_courses, run(replicates=300, out="fresh").time_courses, check_exact=True
    )


@pytest.mark.slow
def test_ray_gives_the_same_bytes(here):
    keys = {"replicates": 40, "time_limit": "1 min"}  # Each replicate is then a job of its own.
    on_ray = run(backend="ray", **keys).time_courses
    pd.testing.assert_frame_equal(on_ray, run(out="inline", replicates=40).time_courses, check_exact=True)


def test_a_mean_over_draws_has_the_mean_course(here):
    results = run(
        '{"time": times, "size": [params["k"] * time for time in times]}',
        conditions={"x": 0.5, "k": 1},
        uncertain={"k": {"low": 2, "high": 4}, "draws": 4, "optimize": "mean"},
        replicates=3,
    )
    assert list(results.time_courses["size"]) == pytest.approx(
        [t * results.draws.k.mean() for t in (0, 1, 2.5)]
    )


@pytest.mark.parametrize(
    "course",
    [
        'pd.DataFrame({"time": times, "size": size})',
        'pd.DataFrame({"time": times, "size": size}).set_index("time")',
        '{"size": np.array(size), "time": tuple(times)}',
    ],
)
def test_a_course_may_be_any_table(here, course):
    results = run(course, replicates=1)
    (noise,) = noises(results)
    assert list(results.time_courses["size"]) == pytest.approx([1, 1.5 + noise, 1 + 2.5 * (0.5 + noise)])
    assert results.time_courses.size_low.isna().all()


@pytest.mark.parametrize(
    ("course", "said"),
    [
        ('{"t": times, "size": size}', 'needs a column "time"'),
        ('{"time": times[::-1], "size": size}', "do not rise"),
        ('{"time": times, "size": size[1:]}', "3 times, but 2 values of 'size'"),
        ('{"time": times, "size": 3}', "must have a list"),
        ('{"time": times, "size": ["a", "b", "c"]}', "str in 'size' of its time_course"),
        ('{"time": times, "size": size, "size_low": size}', "collide"),
    ],
)
def test_a_faulty_course_fails_its_condition_by_name(here, course, said):
    (row,) = run(course).optima.itertuples()
    assert (row.verdict, said in row.note) == ("failed", True), row.note


def test_replicates_with_times_of_their_own_are_not_pooled(here):
    results = run('{"time": [0, 1 + abs(noise)], "size": [1, 2]}')
    assert results.time_courses.empty
    assert "same times" in results.optima.note[0]


def test_the_users_names_win(here):
    results = run(
        '{"time": times, "note": size}', conditions={"x": 0.5, "time": 3, "medium": "LB", "record_every": 1}
    )
    assert list(results.time_courses) == [
        "condition",
        "series",
        "time",
        "note",
        "note_low",
        "note_high",
        "note_",
    ]
    assert list(results.optima.loc[0, ["time", "medium", "record_every"]]) == [3, "LB", 1]
    assert run("4", out="number", maximize="y").optima.time_course[0] == 4


def test_recording_can_be_switched_off_but_not_changed_within_a_run(here):
    assert run(record_every=0).time_courses.empty
    with pytest.raises(optistudy.InputError, match="record_every was 0 h and is now 6 h"):
        run()


def test_a_run_of_format_1_has_empty_tables(here):
    shutil.copytree(Path(__file__).parent / "stored/format-1/filament", "old")
    old = optistudy.load("old")
    assert (len(old.time_courses), len(old.spacing_courses)) == (0, 0)
    assert {"condition", "time"} <= {*old.time_courses} & {*old.spacing_courses}


def test_moments_run_from_the_start_to_the_end():
    assert moments(24, 6) == (0, 6, 12, 18, 24)
    assert moments(24, 10) == (0, 10, 20, 24)
    assert moments(24, 100) == (0, 24)
    assert moments(24, 0.333333333333)[-3:] == (23.3333333333, 23.6666666666, 24)
    with pytest.raises(optistudy.InputError, match='"53 min" or more'):
        moments(24 * 365, 0.5)
