"""The cache of machine code, seen from fresh processes."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optistudy
from optistudy.filament.point import possible_kernel_parts
from optistudy.filament.simulation import compiled
from optistudy.filament.simulation.simulator import Simulator
from optistudy.study.reading import read_study

RULE = """
from optistudy.filament.rules import rule

@rule()
def once(ring):
    ring.convert(0)
"""
POINTS = [
    {"strategy": "random", "f": 0.06},
    {"strategy": "no-mch", "f": 0.15, "leakage": 0.01, "efn": 3e21},
    {"strategy": "local", "tau": 8, "leakage": 0.01, "efn": 1.5e22},
    {"strategy": "anticipate", "tau": 5, "threshold": 5e6},
    {"strategy": "local", "tau": 3, "engine": "euler", "time_step": 0.5, "cells": 10, "days": 2},
]
SCRIPT = """
import json, sys
from optistudy.filament.simulation.simulator import Simulator
model = Simulator({"rules.py": sys.argv[2]})
print(repr([model.simulate(values, [1, 2]) for values in json.loads(sys.argv[1])]))
"""


def start(points, cwd=None, **environment):
    command = [sys.executable, "-c", SCRIPT, json.dumps(points), RULE]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, env=os.environ | environment, cwd=cwd, stdout=pipe, stderr=pipe, text=True
    )


def finish(process):
    output, messages = process.communicate()
    assert process.returncode == 0, messages
    return output.strip(), messages


def here(points):
    return repr([Simulator({"rules.py": RULE}).simulate(values, [1, 2]) for values in points])


def test_a_warm_start_compiles_nothing():
    expected = here(POINTS)
    assert finish(start(POINTS)) == (expected, "")


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the CPU named is an x86 one")
def test_an_older_cpu_gives_the_same_digits():
    """Nehalem has registers of half the width and no fused multiply-add."""
    output, _ = finish(start(POINTS, NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES=""))
    assert output == here(POINTS)


@pytest.fixture
def folder(tmp_path):
    """A private cache with what is compiled so far, so that only the small rule is left to compile."""
    Simulator().prepare(POINTS)
    for key in ("loop", "part implicit", "rule random"):
        shutil.copy(compiled.cache_folder() / f"{compiled.entry_name(key)}.kernel", tmp_path)
    return tmp_path


@pytest.mark.slow
def test_of_several_cold_processes_one_compiles_and_a_damaged_entry_is_rebuilt(folder):
    points, before = [{"strategy": "rules.py:once", "days": 2}], set(folder.iterdir())
    outputs, messages = zip(
        *map(finish, [start(points, OPTISTUDY_CACHE_DIR=str(folder)) for _ in range(3)]), strict=True
    )
    assert len(set(outputs)) == 1
    assert "".join(messages) == "Compiling the rule rules.py:once...\n"

    (entry,) = set(folder.glob("*.kernel")) - before
    entry.write_bytes(entry.read_bytes()[:-100])
    output, message = finish(start(points, OPTISTUDY_CACHE_DIR=str(folder)))
    assert output == outputs[0]
    assert "Compiling" in message


@pytest.mark.slow
def test_a_point_compiles_only_what_it_lacks_and_needs(folder):
    before = set(folder.glob("*.kernel"))
    points = [POINTS[0] | {"carbon_cost": 2, "days": 2}]
    output, message = finish(start(points, OPTISTUDY_CACHE_DIR=str(folder)))
    assert (output, message.count("Compiling")) == (here(points), 1)
    assert {path.stem for path in set(folder.glob("*.kernel")) - before} == {
        compiled.entry_name("part carbon")
    }


def test_a_study_prepares_every_part_that_its_searches_can_reach():
    """A part that is compiled within a replicate would count against its `time_limit`."""
    fixed = {"strategy": "random", "f": 0.1}
    for keys, parts in [
        ({"conditions": fixed}, {"implicit"}),
        ({"conditions": [fixed | {"engine": "euler"}, fixed]}, {"implicit", "euler"}),
        ({"conditions": [fixed | {"filament_cells": 10}, fixed]}, {"implicit", "ends"}),
        ({"conditions": fixed, "search": {"carbon_cost": {"low": 0, "high": 2}}}, {"implicit", "carbon"}),
    ]:
        study = read_study(keys, lambda warning: None)
        assert {p for point in study.samples(study.conditions) for p in possible_kernel_parts(point)} == parts


def test_a_copied_install_shares_the_cache_until_any_source_file_changes(folder, tmp_path_factory):
    install = tmp_path_factory.mktemp("é install")
    package = Path(optistudy.__file__).parent
    shutil.copytree(package, install / "optistudy", ignore=shutil.ignore_patterns("__pycache__"))
    files = set(install.rglob("*"))
    environment = {"OPTISTUDY_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    assert finish(start(POINTS[:1], install, **environment))[1] == ""
    assert set(install.rglob("*")) == files  # so it may be read-only

    with (install / "optistudy" / "filament" / "kernel" / "lanes.py").open("a") as helper:
        helper.write("# edited\n")
    with start(POINTS[:1], install, **environment) as process:
        announcement = process.stderr.readline()
        process.kill()
    assert announcement.startswith("Compiling the simulator")


def test_an_unusable_cache_folder_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("OPTISTUDY_CACHE_DIR", str(tmp_path / "file" / "below"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compiled.cache_folder() == tmp_path / "optistudy"
