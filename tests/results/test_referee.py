"""The tutorial of docs/tutorials/uncertain-constants.md, at the fewest draws that give indices."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import optistudy

ROOT = Path(__file__).parents[2]
LOCAL = "local, τ = 8 h"


@pytest.mark.slow
def test_the_tutorial_runs_and_its_conclusions_hold(command, here, capfd):
    page = (ROOT / "docs/tutorials/uncertain-constants.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    study = (ROOT / "studies/referee.toml").read_text(encoding="utf-8")
    (here / "referee.toml").write_text(study.replace("draws = 128", "draws = 32"), encoding="utf-8")
    for line in blocks["sh"].splitlines():
        _, *words = shlex.split(line.replace(" referee ", " referee.toml "), comments=True)
        done = command(*words, *(["--backend", "inline"] if words[0] == "run" else []))
        assert done.status == 0, done.err
    assert (here / "runs/referee/dashboard.html").is_file()

    chances = optistudy.load("runs/referee").uncertainty.groupby("series").chance_best.first()
    assert chances[LOCAL] > 0.75
    assert chances["random"] == 0
    indices = pd.read_csv("sensitivity.csv").query("series == 'random' and quantity == 'f'")
    largest = indices.nlargest(3, "total").parameter.tolist()
    assert (largest[0], set(largest[1:])) == ("leakage", {"fixation_rate", "nitrogen_per_cell"})

    exec(blocks["python"], {})
    _header, *losses = capfd.readouterr().out.splitlines()
    assert len(losses) == round(32 * (1 - chances[LOCAL]))
