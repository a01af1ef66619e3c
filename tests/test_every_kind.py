"""Every command and view agrees with the tables, for every kind of study and for each pair of kinds.

To add a kind, write a function that makes one small change to a `Recipe`, and list it in `FEATURES`.
"""

import io
import itertools
import json
import re
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest

import optistudy
from optistudy.cli.parser import DRAW_TABLES, FIGURES, FIT_TABLES, TABLES
from optistudy.dashboard import images
from optistudy.dashboard.blocks import Choice, SortableTable
from optistudy.dashboard.drawing.plot import Plot
from optistudy.results import tables
from optistudy.wording.report import Text

MODEL = """\
import random

def simulate(params, seed):
    if params["mode"] == "broken":
        raise ValueError("it broke")
    miss = sum((value - 0.4) ** 2 for name, value in params.items() if name.startswith("x"))
    lead = params["dose"] - 0.5 if params["mode"] == "fed" else 0
    y = params["scale"] + lead - miss + random.Random(seed).gauss(0, 0.01)
    cost = params["x"] + params["dose"] * (params["mode"] == "batch")
    return {"y": y, "z": params["x"], "cost": cost, "time_course": {"time": [0, 1], "size": [0, y]}}
"""
PROGRAM = r"""BEGIN {
    if ("{{mode}}" == "broken") exit 3
    srand({{seed}} % 1e9)
    y = {{scale}} + ("{{mode}}" == "fed") * ({{dose}} - 0.5) - ({{x}} - 0.4) ^ 2 + 0.03 * (rand() - 0.5)
    printf "{\"y\": %f, \"z\": {{x}}, \"cost\": %f, ", y, {{x}} + {{dose}} * ("{{mode}}" == "batch")
    printf "\"time_course\": {\"time\": [0, 1], \"size\": [0, %f]}}\n", y
}
"""
COUNTS = "spacing,count\n8,9\n9,20\n10,35\n11,41\n12,38\n13,27\n14,18\n15,12\n"


@dataclass
class Recipe:
    """A tiny study of the filament: two series, of which one is searched, in two settings."""

    series: list = field(default_factory=lambda: [{"strategy": "random"}, {"strategy": "local", "tau": 8}])
    shared: dict = field(default_factory=lambda: {"efn": [0, "8 uM"], "leakage": "1%", "cells": 20})
    search: dict = field(default_factory=lambda: {"f": {"low": 0.1, "high": 0.3}})
    settings: dict = field(default_factory=lambda: {"seed": 5, "replicates": 3, "max_replicates": 20})
    aim: str = "maximize"
    objective: str = "mu"
    second: str | None = None
    is_filament: bool = True
    is_fit: bool = False
    is_unfinished: bool = False
    failures: bool = False
    stated: list = field(default_factory=list)
    """What the methods paragraph must say."""


def own_model(recipe):
    Path("model.py").write_text(MODEL)
    recipe.settings["model"] = "model.py:simulate"
    recipe.series = [{"label": mode, "mode": mode} for mode in ("batch", "fed")]
    recipe.shared, recipe.search = {"dose": [0, 1], "scale": 1}, {"x": {"low": 0, "high": 1}}
    recipe.objective, recipe.is_filament = "y", False
    recipe.stated.append("our own model")


def program(recipe):
    """The same model as an awk script, which is its own template."""
    own_model(recipe)
    Path("model.awk").write_text(PROGRAM)
    del recipe.settings["model"]
    recipe.settings |= {"command": ["awk", "-f", "model.awk"], "templates": ["model.awk"]}
    recipe.stated[-1] = "our own program, `awk -f model.awk`"


def choices(recipe):
    """The first series is the better of two."""
    name, values = ("strategy", ["random", "no-mch"]) if recipe.is_filament else ("mode", ["batch", "slow"])
    del recipe.series[0][name]
    recipe.search[name] = {"choices": values}
    recipe.stated.append(f"Each choice of {name}")


def front(recipe):
    recipe.second = "leaked_per_cell" if recipe.is_filament else "z"
    recipe.settings["front_points"] = 3


def swept(recipe):
    """A second shared parameter, and a series' own parameter as a curve."""
    if recipe.is_filament:
        recipe.shared["leakage"] = ["1%", "10%"]
        recipe.series[0]["f"] = 0.15
        recipe.series.append({"strategy": "no-mch", "f": [0.1, 0.15, 0.2, 0.25, 0.3]})
    else:
        recipe.shared["scale"] = [1, 2, 3]
        recipe.series = [block | {"x": 0.4} for block in recipe.series]
        recipe.series.append({"label": "scan", "mode": "scan", "x": [0, 0.2, 0.5, 0.8, 1]})


def draws(recipe):
    recipe.settings["uncertain"] = {
        "draws": 2,
        "fixation_rate" if recipe.is_filament else "scale": {"factor": 1.2},
    }
    recipe.stated.append("drawn 2 times")


def media(recipe):
    del recipe.shared["efn"]
    recipe.shared["medium"] = ["down", "poor"]
    recipe.settings["media"] = {"down": {"efn": [[0, "50 uM"], [24, 0]]}, "poor": {"efn": [[0, "2 uM"]]}}
    recipe.stated.append("50 µM from 0 h and 0 µM from 24 h")


def ends(recipe):
    recipe.shared |= {"filament_cells": 10, "breakage": 0.003, "carbon_cost": 1}
    recipe.stated += ["broke at random at 0.003 h⁻¹", "whole growth of 1 vegetative cell"]


def many_parameters(recipe):
    """The first series searches five more parameters. To save time, it does so in only one setting."""
    ranges, rival = {f"x{number}": (0, 1) for number in range(5)}, {"label": "third", "mode": "third", "x": 0}
    if recipe.is_filament:
        rival = {"label": "third", "strategy": "no-mch", "f": 0.12}
        ranges = {"doubling_time": (20, 24), "doubling_spread": (3, 5), "transport_scale": (0.5, 2)}
        ranges |= {"min_length": (2, 2.5), "nitrogen_per_cell": (1.2e10, 1.6e10)}
    recipe.search |= {name: {"low": low, "high": high} for name, (low, high) in ranges.items()}
    recipe.series.append(rival)  # The other settings would otherwise have nothing to compare.
    recipe.series[1:] = [
        block | {name: low for name, (low, _) in ranges.items()} for block in recipe.series[1:]
    ]
    recipe.series[0] = first_values(recipe.shared) | recipe.series[0]
    recipe.settings["max_replicates"] = 300
    recipe.stated.append("doubling_time was not held" if recipe.is_filament else "CMA-ES")


def minimised(recipe):
    recipe.aim = "minimize"


def constrained(recipe):
    """A limit that binds. Of our own model's, it also rules out one series in the second setting."""
    recipe.settings["constraints"] = ["f_measured <= 20%" if recipe.is_filament else "cost <= 0.3"]
    recipe.settings["max_replicates"] = 40
    recipe.stated.append("The means were constrained to")


def failed(recipe):
    """One more series, which fails in the first setting and is absent from the others."""
    broken = {"label": "broken", "mode": "broken"}
    if recipe.is_filament:  # A filament without heterocysts has no spacing.
        recipe.objective, broken = "spacing_mean", {"strategy": "random", "f": 0}
    recipe.series.append(first_values(recipe.shared) | broken)
    recipe.failures = True


def unfinished(recipe):
    recipe.is_unfinished = True


def fit(recipe):
    recipe.is_fit = True


FEATURES = [
    own_model,
    program,
    choices,
    front,
    swept,
    draws,
    media,
    ends,
    many_parameters,
    minimised,
    constrained,
    failed,
    unfinished,
    fit,
]
"""They are applied in this order."""
QUICK = [own_model, program, constrained, failed, unfinished]
"""`make test` tries each of these alone, and `make test-slow` the rest."""
IMPOSSIBLE = [{own_model, media}, *({fit, other} for other in (own_model, swept, draws, minimised, failed))]
"""Media and fits are for the filament, and a fit has no conditions or objective of the user's."""
IMPOSSIBLE += [{program, other} for other in (own_model, media, fit)]
IMPOSSIBLE += [{ends, other} for other in (own_model, program)]
IMPOSSIBLE += [{choices, other} for other in (front, draws, fit)]
IMPOSSIBLE += [{front, other} for other in (draws, many_parameters, fit)]
IMPOSSIBLE += [{constrained, other} for other in (draws, many_parameters, fit)]
PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if set(pair) not in IMPOSSIBLE]


def first_values(shared):
    return {name: value[0] if isinstance(value, list) else value for name, value in shared.items()}


def write_toml(name, keys):
    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {text(item)}" for key, item in value.items()) + "}"
        return "[" + ", ".join(map(text, value)) + "]" if isinstance(value, list) else json.dumps(value)

    Path(name).write_text("".join(f"{key} = {text(value)}\n" for key, value in keys.items()))


@pytest.fixture
def drawn(monkeypatch):
    """The figures that `optistudy figure` would give to a browser."""
    figures = []
    monkeypatch.setattr(images, "image", lambda figure, *size: figures.append(figure) or b"")
    return figures


@pytest.mark.parametrize(
    "features",
    [
        (),
        *((feature,) for feature in QUICK),
        *(pytest.param((feature,), marks=pytest.mark.slow) for feature in FEATURES if feature not in QUICK),
        *(pytest.param(pair, marks=pytest.mark.slow) for pair in PAIRS),
    ],
    ids=lambda features: "+".join(feature.__name__ for feature in features) or "plain",
)
def test_every_command_and_view_agrees_with_the_tables(features, command, drawn):
    recipe = Recipe()
    for feature in features:
        feature(recipe)
    Path("counts.csv").write_text(COUNTS)
    if recipe.is_fit:
        check_fit(recipe, command, drawn)
        return
    results = run_study(recipe, command)
    check_exports(results, command)
    check_methods(recipe, results, command)
    check_other_commands(recipe, results, command)
    check_views(recipe, results)
    check_figures(recipe, results, command, drawn)


def succeeds(command, *words):
    done = command(*words)
    assert done.status == 0, done.err
    return done.out


def each_condition(results):
    """`optima`, but with a row for every choice."""
    return tables.optima(results.study, results.outcomes)


def run_study(recipe, command):
    """Checks what `check` and `run` print. Returns the results."""
    blocks = [recipe.shared | block for block in recipe.series]
    objectives = [recipe.objective, recipe.second] if recipe.second else recipe.objective
    keys = {recipe.aim: objectives, "conditions": blocks, "search": recipe.search}
    write_toml("study.toml", recipe.settings | keys)
    listed = succeeds(command, "check", "study.toml")
    ran = command("run", "study.toml", "--out", "run", "--backend", "inline", "--no-dashboard")
    assert ran.status == recipe.failures, ran.err
    optima = each_condition(optistudy.load("run"))
    assert re.findall(r"(?m)^c[0-9a-f]{12}", listed) == optima.condition.tolist()
    second = f" and {recipe.aim} {recipe.second}" if recipe.second else ""
    assert f"{recipe.aim} {recipe.objective}{second}, seed = 5" in listed
    table = ran.out.partition("\n\n")[0]
    verdicts = re.findall(r"  ({})\b".format("|".join(set(optima.verdict))), table)
    assert verdicts == optima.verdict.tolist()
    if recipe.failures:
        assert f"{(optima.verdict == 'failed').sum()} of {len(optima)} conditions failed" in ran.err
    if recipe.is_unfinished:  # This is what a run leaves that is stopped before the first condition ends.
        with closing(sqlite3.connect("run/results.sqlite")) as store, store:
            for name in ("outcomes", "details", "journal"):
                store.execute(f"DELETE FROM {name} WHERE condition = ?", [optima.condition[0]])
    return optistudy.load("run")


def check_exports(results, command):
    optima = pd.read_csv(io.StringIO(succeeds(command, "export", "run")))
    objective = results.study.objective
    assert optima[objective].tolist() == pytest.approx(results.optima[objective].tolist(), nan_ok=True)
    for name in TABLES + DRAW_TABLES:
        wide, long = getattr(results, name), results.long(name)
        assert len(results.table(name, display_units=True)) == len(wide), name
        assert len(results.table(name, display_units=True, long=True)) == len(long), name
        if "condition" in wide:
            assert set(results.study.parameters()) <= set(long), name
    rates = results.long().query("variable == @objective")
    assert rates.value.tolist() == results.optima[objective].dropna().tolist()
    succeeds(command, "export", "run", "--columns", f"series,{objective}", "--out", "table.xlsx")


def check_methods(recipe, results, command):
    text, optima = succeeds(command, "methods", "run"), each_condition(results)
    stated = [*recipe.stated, f"The study had {len(optima) + len(results.pending)} conditions", "seed, 5,"]
    stated += ["began with 20 cells"] if recipe.is_filament else []
    if results.study.searched():
        stated.append("highest mean" if recipe.aim == "maximize" else "lowest mean")
    searches = optima[~optima.verdict.isin(["fixed", "failed"])]
    stated += [f"{searches.replicates.sum():,} in all"] if len(searches) > 1 else []
    assert [fact for fact in stated if fact not in text] == [], text
    assert ("1 condition unfinished" in text) == recipe.is_unfinished
    assert bool(re.search(rf"In {len(results.failed)} conditions? [^.]*fail", text)) == recipe.failures, text


def check_other_commands(recipe, results, command):
    assert "Dashboard:" in succeeds(command, "dashboard", "run")
    assert "inconclusive: " in succeeds(command, "verify", "run")
    if results.study.constraints():
        assert "study with constraints" in command("predict", "run").err
        return
    last = {name: value[-1] for name, value in recipe.shared.items() if isinstance(value, list)}
    predicted = json.loads(
        succeeds(command, "predict", "run", *(f"{k}={v}" for k, v in last.items()), "--json")
    )
    objective, simulated = results.study.objective, each_condition(results).groupby("series").last()
    for row in predicted:
        low, high = simulated.loc[row["series"], [f"{objective}_low", f"{objective}_high"]]
        assert row[f"{objective}_low"] <= high
        assert low <= row[f"{objective}_high"]
    if recipe.is_filament:
        (summary,) = json.loads(succeeds(command, "spacing", "counts.csv", "--against", "run", "--json"))
        assert summary["closest"] in set(each_condition(results).series)


def winners_by_the_tables(recipe, results):
    """The conditions that win all their rows of `comparison`, in settings where no rival lacks a result."""
    conditions = {c.id: c for c in results.study.conditions}

    def setting(condition):
        return tuple(condition.values[name] for name in recipe.shared)

    undecided = {setting(c) for c in (*results.pending, *results.failed) if not c.series[0].swept}
    wins = {}
    for row in results.comparison.itertuples():
        wins.setdefault(row.condition_a, []).append(row.winner == row.series_a)
        wins.setdefault(row.condition_b, []).append(row.winner == row.series_b)
    unbeaten = (conditions[key] for key, won in wins.items() if all(won))
    return {c.id: c.series[0].name for c in unbeaten if setting(c) not in undecided}


def every_block(blocks, path=()):
    """Each block of a view, with the choices that lead to it."""
    for block in blocks:
        yield dict(path), block
        for option in block.options if isinstance(block, Choice) else ():
            yield from every_block(option.content(), (*path, (block.name, option.key)))


def check_views(recipe, results):
    page, optima = results.dashboard(), each_condition(results).set_index("condition")
    winners, points = winners_by_the_tables(recipe, results), set()
    headlines = 0
    for view, build in page.views.items():
        for path, block in every_block(build()):
            if isinstance(block, SortableTable):
                assert block.conditions == optima.index.tolist()
            elif isinstance(block, Plot) and view == "overview" and block.name == recipe.objective:
                for key, value in marked(block, "y"):
                    assert value == pytest.approx(optima[recipe.objective][key], rel=1e-6)
                    points.add(key)
            elif isinstance(block, Plot) and block.name == "front":
                for key, value in marked(block, "x"):
                    on_front = results.front.set_index("own_condition")[recipe.second][key]
                    assert value == pytest.approx(on_front, rel=1e-6)
            elif isinstance(block, Plot) and block.name == "winners":
                tiles = {
                    key: name for key, name in marked(block, "name") if name.startswith(tuple(optima.series))
                }
                assert tiles.keys() == winners.keys(), path
                assert all(name.startswith(winners[key]) for key, name in tiles.items())
            elif isinstance(block, Text) and block.role == "finding" and view in ("overview", "compare"):
                headlines += check_headline(recipe, block.text, Counter(winners.values()))
    assert points == set(optima.index[optima.verdict != "failed"])
    assert bool(headlines) == bool(winners)
    total = len(optima) + len(results.pending)
    assert (f"{len(optima)} of {total} conditions" if results.pending else f"{total} conditions") in repr(
        page
    )
    assert (f"{len(results.failed)} failed" in repr(page)) == recipe.failures


def marked(plot, field):
    """The condition of each point that opens one, with a field of its trace."""
    for trace in (trace for panel in plot.panels for trace in panel.traces if "customdata" in trace):
        values = trace[field] if isinstance(trace[field], list) else [trace[field]] * len(trace["customdata"])
        yield from zip(trace["customdata"], values, strict=True)


def check_headline(recipe, headline, wins):
    """Returns whether the headline names a winner."""
    claim = re.match(r"(.+?) (?:grows|gives the) (\w+)(?:.*? in (?:all )?(\d+) )?", headline)
    if claim is None:
        return False
    series, extreme, count = claim.groups()
    assert int(count or 1) == wins[series] == max(wins.values()), headline
    assert extreme in (("fastest", "highest") if recipe.aim == "maximize" else ("slowest", "lowest"))
    return True


def check_figures(recipe, results, command, drawn):
    """Each figure is drawn if the tables have its rows, and is otherwise refused."""
    searched = each_condition(results)[
        ~each_condition(results).verdict.isin(["fixed", "failed"])
    ].condition.tolist()
    pair = results.comparison.iloc[-1]
    options = {
        "difference": ["--a", pair.series_a, "--b", pair.series_b],
        "paper": ["--number", 4],
        **{
            name: ["--condition", (searched or ["none"])[0]]
            for name in ("response", "convergence", "constraints")
        },
    }
    expected = {"optima", "winners", "difference", "time_courses"}
    expected |= {"front"} if recipe.second else set()
    expected |= {"response", "convergence"} if searched else set()
    expected |= {"constraints"} if searched and results.study.constraints() else set()
    expected |= {"spacings", "filament", "spacing_courses", "kymograph"} if recipe.is_filament else set()
    expected |= {"filament_lengths"} if "breakage" in recipe.shared else set()
    for name in FIGURES:
        done = command("figure", "run", name, *options.get(name, []), "--out", "figure.pdf")
        assert done.status == (0 if name in expected else 2), (name, done.err)
    (difference,) = (figure for figure in drawn if " minus " in figure.layout.meta["caption"])
    gaps = [y for trace in difference.data if trace.customdata for y in trace.y]
    assert pytest.approx(pair.difference, rel=1e-6) in gaps


def check_fit(recipe, command, drawn):
    ranges = {"tau": {"low": 4, "high": 12}} | {
        name: ends for name, ends in recipe.search.items() if name != "f"
    }
    keys = {"fixed": first_values(recipe.shared), "fit": ranges, "data": [{"file": "counts.csv"}]}
    keys["max_replicates"] = 200 * len(ranges)
    write_toml(
        "fit.toml", keys | {name: recipe.settings[name] for name in {"seed", "media"} & {*recipe.settings}}
    )
    listed = succeeds(command, "check", "fit.toml")
    assert [fact for fact in ("200 intervals", *ranges) if fact not in listed] == []
    fitted = json.loads(succeeds(command, "fit", "fit.toml", "--backend", "inline", "--json"))
    (folder,) = Path("runs").iterdir()
    readers = [["check"], ["export"], ["methods"], ["figure", "fit", "--out", "fit.pdf"]]
    if recipe.is_unfinished:
        (folder / "fit.json").unlink()
        for name, *words in readers:
            done = command(name, folder, *words)
            assert (done.status, "is not finished" in done.err) == (2, True)
        return
    checked, table, text, _ = (succeeds(command, name, folder, *words) for name, *words in readers)
    assert succeeds(command, "export", "fit.toml") == table
    for row in pd.read_csv(io.StringIO(table)).itertuples():
        expected = [
            fitted["parameters"][row.parameter][key] for key in ("value", "low", "high", "determined")
        ]
        assert [row.value, row.low, row.high, row.determined] == pytest.approx(expected)
    stated = [*recipe.stated, "τ (from 4 h to 12 h)", "began with 20 cells", "200 intervals", "seed, 5."]
    stated += [f"{fitted['replicates']:,} replicates", f"the fit was {fitted['quality']}"]
    assert [fact for fact in stated if fact not in text] == [], text
    assert fitted["quality"] in checked
    (bars,) = (trace for trace in drawn[0].data if trace.name == "measured")
    assert dict(zip(bars.x, bars.y, strict=True))[11] == pytest.approx(41 / 200)
    succeeds(command, "export", folder, "--out", "fit.xlsx")
    assert set(FIT_TABLES) <= set(pd.read_excel("fit.xlsx", None, engine="openpyxl"))
