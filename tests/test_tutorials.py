"""Follows each tutorial as a reader would: saves its files, and runs its commands and its Python."""

import csv
import io
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest

import optistudy

DOCS = Path(__file__).parents[1] / "docs"
TUTORIALS = DOCS / "tutorials"
INLINE = ["--backend", "inline"]
BLOCK = re.compile(r"((?:.+\n)+)\n```(\w+)\n((?s:.*?))```\n")


def follow(page, command, here, extra=()):
    """What each command printed, and the names that the Python left. `extra` goes to runs and fits."""
    text, printed, names = (TUTORIALS / page).read_text(encoding="utf-8"), [], {}
    blocks = BLOCK.findall(text.replace("```\n\n```", "```\n\nThen:\n\n```"))
    assert 2 * len(blocks) == text.count("```")
    for before, language, body in blocks:
        if saved := re.search(r"[Ss]ave this[^`]*`(.+?)`", before):
            (here / saved[1]).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, names)
        else:
            for program, *words in map(shlex.split, body.splitlines()):
                if program == "cc":
                    subprocess.run([program, *words], check=True)
                    continue
                done = command(*words, *(extra if words[0] in ("run", "fit") else ()))
                assert (program, done.status) == ("optistudy", 0), done.err
                printed.append(done.out)
    for path in re.findall(r"`(runs/\S+)`", text):
        assert (here / path).is_file()
    return printed, names


@pytest.mark.slow
def test_figure_4(command, here):
    if not any(map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])):
        reason = "writing a PDF needs Chromium on the PATH (on Debian: apt-get install chromium)"
        (pytest.fail if os.environ.get("OPTISTUDY_REQUIRE_BROWSER") else pytest.skip)(reason)
    follow("figure-4.md", command, here, INLINE)

    text = (TUTORIALS / "figure-4.md").read_text(encoding="utf-8")
    optima = optistudy.load("runs/figure-4").optima.query("leakage == 0.01 and efn == 0").set_index("series")
    optima = optima.drop("no heterocysts")
    rows = re.findall(r"(?m)^\| (.+?) \|(.*?)\| (0\.0\d+) \[.+\] \| (\w+) \|$", text)
    assert [series for series, *_ in rows] == list(optima.index)
    for series, f, mu, verdict in rows:
        assert optima.mu[series] == pytest.approx(float(mu), abs=2e-4)
        assert optima.verdict[series] == verdict
        assert optima.f.fillna(optima.f_measured)[series] == pytest.approx(float(f.split()[0]), abs=0.01)

    with_local = pd.read_csv("comparison.csv").query("series_b == 'local, τ = 8 h'")
    is_richest = with_local["efn (µM)"] == 40
    assert list(with_local.winner[~is_richest]) == ["local, τ = 8 h"] * 20
    assert with_local.winner[is_richest].isna().all()
    (page,) = pypdf.PdfReader("figure-4.pdf").pages
    for words in (
        "(a) leakage = 1%",
        "(d) leakage = 10%",
        "Growth rate",
        "Heterocyst fraction",
        "no heterocysts",
    ):
        assert words in page.extract_text()


@pytest.mark.slow
def test_your_own_data_of_two_strains(command, here):
    shutil.copy(DOCS / "two-strains.csv", here)
    (summary, compared, _), _ = follow("own-data.md", command, here, INLINE)
    assert summary.count("300 in 3 cultures") == 4
    quoted = re.findall(
        r"\| ([-+][\d.]+) \| (.+) \|", (TUTORIALS / "own-data.md").read_text(encoding="utf-8")
    )
    assert quoted == re.findall(r"([-+][\d.]+) +\[(.+?)\]", compared)
    assert len(quoted) == 3
    fit = json.loads((here / "runs/strains/fit.json").read_text(encoding="utf-8"))
    found = fit["parameters"]
    for name, true in {"wait": 2, "WT.pats": 10, "patS.pats": 1.5}.items():
        assert found[name]["low"] < true < found[name]["high"]
    assert found["patS.pats"]["high"] < found["WT.pats"]["low"]
    assert (fit["quality"], fit["data"][3]["quality"]) == ("adequate", "adequate")
    assert any(pair["a"] == "wait" and pair["correlation"] < 0 for pair in fit["trade_offs"])


@pytest.mark.slow
@pytest.mark.usefixtures("compiler")
def test_your_own_program(command, here):
    (checked, *_), _ = follow("own-program.md", command, here, INLINE)
    assert "Watched: sim, input.ini" in checked
    optima = optistudy.load("runs/dose").optima
    assert list(optima.verdict) == ["located"] * 2
    assert list(optima.dose) == pytest.approx(list(optima.k), abs=0.4)
    assert set(pd.read_csv("responses.csv").parameter) == {"dose"}


@pytest.mark.slow
def test_one_histogram(command, here):
    (summary, _, ranking, fit), names = follow("one-histogram.md", command, here, INLINE)
    assert re.search(r"wild type +200 .*\nleaky +150 ", summary)
    assert re.search(r"Closest to wild type\n.*\nlocal", ranking)
    assert "The fit is adequate" in fit
    assert names["wild_type"]["closest"] == "local, τ = 8 h"
    assert names["fit"].contains(tau=8, leakage=0.01)
    assert not names["fit"].contains(tau=8, leakage=0.03)


@pytest.mark.slow
def test_your_own_strategy(command, here):
    (point, _, comparison), _ = follow("own-strategy.md", command, here)
    assert "spacing_mean" in point
    (row,) = csv.DictReader(io.StringIO(comparison))
    assert row["winner"].startswith("rules.py:quorum")
    assert float(row["difference_low"]) > 0
    results = optistudy.load("runs/quorum")
    assert 1 <= results.optima["short"][0] < 8
    assert any("quorum" in member.line for member in results.dashboard().catalog.members)

    rule = here / "rules.py"
    rule.write_text(rule.read_text().replace("ring.convert(", "ring.convrt("))
    broken = command("run", "quorum.toml", "--out", "broken")
    assert broken.status == 2
    assert "rules.py, line 14" in broken.err
    assert len(broken.err.splitlines()) <= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run is shorter")
def test_step_down(command, here):
    _, names = follow("step-down.md", command, here, ["--backend", "inline"])
    days, text = names["days"], (TUTORIALS / "step-down.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| (wild type|Δ\w+) \| (\d+) h \| (.+) \|$", text)
    assert len(rows) == 9
    for strain, time, cells in rows:
        found = days.loc[
            (strain, float(time)), ["f_measured", "spacing_mean", "adjacent_share", "log_growth"]
        ]
        assert list(found) == pytest.approx(list(map(float, cells.split(" | "))), rel=0.05, abs=0.02)
    assert names["committed"].min() < 2
    assert (here / "hetN.html").is_file()
    wild_type, fastest = names["results"].optima.iloc[0], optistudy.load("runs/fastest").optima.iloc[0]
    assert fastest.mu_low > wild_type.mu_high + 0.0003
    assert 3 < fastest.hetn_low < fastest.hetn_high < 7


@pytest.mark.slow
def test_fragments(command, here):
    follow("fragments.md", command, here, INLINE)
    optima = optistudy.load("runs/fragments").optima
    breakage, carbon, _ = (TUTORIALS / "fragments.md").read_text(encoding="utf-8").split("\n## ")[1:]
    series = ["random", "no-mch", "local, τ = 8 h", "local, τ = 1 h"]
    for text, varied, other in ((breakage, "breakage", "carbon_cost"), (carbon, "carbon_cost", "breakage")):
        rows = re.findall(r"(?m)^\| (\d)% \| ([\d.]+) \|.+?\|(.+)\|$", text)
        assert len(rows) > 2
        for leakage, value, cells in rows:
            setting = optima.query(
                f"leakage == {int(leakage) / 100} and {varied} == {value} and {other} == 0"
            )
            for name, (mu, f) in zip(series, re.findall(r"(\S+) \((\S+)\)", cells), strict=True):
                (row,) = setting[setting.series == name].itertuples()
                assert row.mu == pytest.approx(float(mu), abs=6e-4)
                assert row.f_measured == pytest.approx(float(f), abs=0.04)


@pytest.mark.slow
def test_trade_offs(command, here):
    (_, choices, *simulated, sharing, front), _ = follow("trade-offs.md", command, here, INLINE)
    choices, front = (pd.read_csv(io.StringIO(table)) for table in (choices, front))
    (best,) = choices.query("standing != 'ruled out'").itertuples()
    assert (best.strategy, best.feasible, best.binding) == ("local", "yes", "spacing_mean")
    assert 2.5 < best.tau < 4
    free, limited = (pd.read_csv(io.StringIO(out), sep=r"\s\s+", engine="python") for out in simulated)
    free, limited = (table.set_index("metric")["mean of 200"] for table in (free, limited))
    assert (free.spacing_mean, limited.spacing_mean) == pytest.approx((9.4, 10), abs=0.05)
    assert free.mu - limited.mu == pytest.approx(0.00013, abs=2e-5)
    assert "For local, the objectives mu and leaked_per_cell do not conflict" in sharing
    assert front.series.value_counts().to_dict() == {"random": 9, "no-mch": 9, "local": 1}
    no_mch = front.query("series == 'no-mch'")
    doubled = np.interp(6e5, no_mch.leaked_per_cell, no_mch.mu) / no_mch.mu.max()
    assert doubled == pytest.approx(0.93, abs=0.01)
