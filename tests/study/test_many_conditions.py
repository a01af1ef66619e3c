"""Batches, the outputs that a worker derives, and the time left. The workers are played by this process."""

import pickle
from contextlib import nullcontext
from dataclasses import replace

import pytest

import optistudy
from optistudy import outputs
from optistudy.execution.jobs import CRASHED, Lost, perform
from optistudy.running import runner
from optistudy.running.tasks import AdvanceEach, Simulate
from optistudy.running.workload import Workload
from optistudy.study.reading import read_study

MODEL = "def simulate(params, seed):\n    return params['size'] * (seed % 7)\n"
STUDY = {"model": "model.py:simulate", "replicates": 3, "conditions": {"size": list(range(80))}}


class TwoWorkers:
    """`tamper` is given each task, and returns the one to run or how it was lost."""

    blocks = False

    def __init__(self, workplace, tamper):
        self.workplace, self.tamper = pickle.loads(pickle.dumps(workplace)), tamper
        self.workplace.prepare()
        self.jobs, self.ran = [], []

    def workers(self):
        return 2

    def expect(self, workers):
        pass

    def accepts(self, queues):
        return len(self.jobs) < 2

    def submit(self, job):
        self.jobs.append(job)

    def wait(self, backlog):
        job = self.jobs.pop(0)
        end = self.tamper(pickle.loads(pickle.dumps(job.task)))
        if not isinstance(end, Lost):
            end = pickle.loads(pickle.dumps(perform(self.workplace, end)))
        self.ran.append((job.task, end))
        return [(job, end)]


@pytest.fixture
def run_on_workers(here, monkeypatch):
    """Returns the results, and each task with its end."""
    (here / "model.py").write_text(MODEL)

    def run(study=STUDY, tamper=lambda task: task, **options):
        opened = []

        def open_backend(workplace, *_):
            opened.append(TwoWorkers(workplace, tamper))
            return nullcontext(opened[0])

        with monkeypatch.context() as patch:
            patch.setattr(runner, "open_backend", open_backend)
            return optistudy.run(study, "workers", quiet=True, **options), opened[0].ran

    return run


def inline(study=STUDY, **options):
    return optistudy.run(study, "inline", backend="inline", quiet=True, **options)


def batch_sizes(ran):
    return [len(task.tasks) for task, _ in ran if isinstance(task, AdvanceEach)]


@pytest.mark.parametrize("seconds", [1e9, 0.0], ids=["whole", "cut short"])
def test_cheap_conditions_go_in_batches_with_the_same_results(run_on_workers, seconds):
    def limit(task):
        return replace(task, seconds=seconds) if isinstance(task, AdvanceEach) else task

    results, ran = run_on_workers(tamper=limit, dashboard=False)
    assert max(batch_sizes(ran)) > 1
    assert batch_sizes(ran)[-1] == 1
    assert results.optima_csv == inline(dashboard=False).optima_csv


def test_a_condition_that_kills_a_batch_fails_alone(run_on_workers):
    def kill(task):
        if isinstance(task, Simulate):
            return Lost(CRASHED) if task.points[0].values["size"] == 12 else task
        simulates = any(each.condition.values["size"] == 12 and each.allowance for each in task.tasks)
        return Lost(CRASHED) if simulates else task

    results, ran = run_on_workers(tamper=kill, dashboard=False)
    assert batch_sizes([(task, end) for task, end in ran if isinstance(end, Lost)])[0] > 1
    assert [condition.values["size"] for condition in results.failed] == [12]
    assert not results.pending


@pytest.mark.parametrize(
    ("change", "is_derived"),
    [
        ({}, [True]),
        ({"stamp": (0, 0, 0)}, [False, True]),
        ({"pandas": "0.1"}, [False, False]),
        (None, [False, False]),
    ],
    ids=["same disk", "another disk", "another pandas", "lost"],
)
def test_the_outputs_have_the_same_bytes_whoever_derives_them(
    run_on_workers, monkeypatch, change, is_derived
):
    def tamper(task):
        if not isinstance(task, outputs.Derive):
            return task
        return Lost(CRASHED) if change is None else replace(task, **change)

    monkeypatch.setattr(outputs, "FEWEST_DELEGATED", 1)
    study = STUDY | {"conditions": {"size": [1, 2, 3]}}
    results, ran = run_on_workers(study, tamper)
    ends = [end for task, end in ran if isinstance(task, outputs.Derive)]
    assert [bool(getattr(end, "result", None)) for end in ends] == is_derived
    assert ("optima_csv" in vars(results)) != any(is_derived)  # The driver has done none of it.
    expected = inline(study).path
    for name in ("optima.csv", "dashboard.html"):
        assert (results.path / name).read_bytes() == (expected / name).read_bytes()


@pytest.mark.slow
def test_an_actor_derives_the_outputs_of_filaments_as_the_driver_does(here, monkeypatch):
    monkeypatch.setattr(outputs, "FEWEST_DELEGATED", 1)
    block = {"strategy": ["random", "local"], "days": 2, "efn": {"from": 0, "to": 1e22, "points": 5}}
    results = optistudy.run({"max_replicates": 40, "conditions": block}, "run", workers=1, quiet=True)
    assert "optima_csv" not in vars(results)
    assert (here / "run/optima.csv").read_bytes() == results.optima_csv
    assert (here / "run/dashboard.html").read_bytes() == results.dashboard().html.encode()


@pytest.mark.parametrize(("most", "is_drawn"), [(5, False), (80, True)])
def test_ctrl_c_puts_off_only_a_large_page(run_on_workers, here, monkeypatch, capsys, most, is_drawn):
    def interrupt(task):
        if any(each.condition.values["size"] == 50 for each in getattr(task, "tasks", ())):
            raise KeyboardInterrupt
        return task

    monkeypatch.setattr("optistudy.api.MOST_DRAWN_IN_HASTE", most)
    with pytest.raises(KeyboardInterrupt, match="The same command resumes"):
        run_on_workers(tamper=interrupt)
    assert 5 < len((here / "workers/optima.csv").read_bytes().splitlines()) - 1 < 80
    assert (here / "workers/dashboard.html").exists() == is_drawn
    assert ("optistudy dashboard workers" in capsys.readouterr().err) != is_drawn
    assert run_on_workers(dashboard=False)[0].optima_csv == inline(dashboard=False).optima_csv


def test_the_work_left_allows_for_the_stated_costs_and_the_measured_ones():
    """Replicates take thrice the stated time, and the costly conditions come last."""
    block = {"strategy": "random", "f": 0.1, "cells": [10, 20, 30, 3000, 4000]}
    study = read_study({"replicates": 10, "conditions": block}, lambda warning: None)
    workload, seconds = Workload(study), []
    for condition in study.conditions:
        workload.add(condition)
        seconds.append(3 * 10 * study.model.seconds(condition.values))
    assert workload.expected(study.conditions[0].id) is None
    for index, condition in enumerate(study.conditions):
        workload.begin(condition.id)
        workload.record(condition.id, 10, seconds[index], 0.01)
        workload.end(condition.id, is_typical=True)
        assert workload.left() == pytest.approx(sum(each + 0.01 for each in seconds[index + 1 :]), abs=1e-9)
    assert sum(seconds[3:]) > 10 * sum(seconds[:3])
