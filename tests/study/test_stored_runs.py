"""Every run that a release has stored opens whole. The runs under stored/ are never regenerated."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.storage.store import FORMAT

STORED = Path(__file__).parent / "stored"
RUNS = sorted(path.parent.relative_to(STORED) for path in STORED.glob("*/*/results.sqlite"))


def test_each_format_has_a_stored_run():
    assert {run.parts[0] for run in RUNS} == {f"format-{number}" for number in range(1, FORMAT + 1)}


@pytest.mark.parametrize("run", RUNS, ids=str)
def test_a_stored_run_gives_the_tables_that_it_gave(here, command, run):
    shutil.copytree(STORED / run, "run")
    results = optistudy.load("run")
    for name, rows in json.loads((STORED / run.parent / f"{run.name}.json").read_text("utf-8")).items():
        then, now = pd.DataFrame(rows), getattr(results, name)
        assert len(now) == len(then)
        for column in then:
            for old, new in zip(then[column], now[column], strict=True):
                if pd.isna(old):
                    assert pd.isna(new), (name, column)
                else:
                    assert new == (pytest.approx(old, rel=1e-7) if isinstance(old, float) else old), column
    assert command("dashboard", "run", "--out", "page.html").status == 0


def test_a_stored_run_can_be_extended(here):
    shutil.copytree(STORED / "format-1", here, dirs_exist_ok=True)
    before = optistudy.load("own-model")
    study = (here / "own-model.toml").read_text().replace("[0.3, -1]", "[0.3, -1, 0.6]")
    (here / "own-model.toml").write_text(study)
    after = optistudy.run("own-model.toml", out="own-model", backend="inline")
    assert list(after.optima.centre) == [0.3, -1, 0.6]
    assert after.replicates[: len(before.replicates)].equals(before.replicates)
    assert after.optima.x[0] == before.optima.x[0]
