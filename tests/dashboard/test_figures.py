"""What the views say and draw, from Python."""

import copy
import re
import subprocess
import sys

import pytest

import optistudy
from optistudy import InputError
from optistudy.dashboard import dashboard, figures, standalone
from optistudy.dashboard.blocks import Choice
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.plot import Apart, Plot
from optistudy.wording.labels import Words
from optistudy.wording.report import Text

RULES = """\
from optistudy.filament.rules import Parameter, rule

@rule(Parameter("every", 10, "integer", low=2))
def regular(ring, every):
    for cell in range(0, ring.cells, int(every)):
        if ring.heterocysts < ring.cells / every:
            ring.convert(cell)
"""


def everything(blocks):
    """The blocks under every option of every choice."""
    for block in blocks:
        yield block
        for option in block.options if isinstance(block, Choice) else ():
            yield from everything(option.content())


def sentences(page, view="overview"):
    return " ".join(block.text for block in everything(page.views[view]()) if isinstance(block, Text))


def line(figure, name, panel="x"):
    (trace,) = [trace for trace in figure.data if trace.name == name and trace.xaxis == panel]
    return trace


def check_whole(page):
    """The page builds, and plotly accepts one figure of each kind."""
    assert page.html.startswith("<!doctype html>")
    blocks = [block for view in page.views.values() for block in everything(view())]
    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    return {name: standalone.figure(plot) for name, plot in plots.items()}


def test_the_overview_draws_the_optima_table(filaments):
    rows = filaments.optima.query("series == 'random' and leakage == 0.1")
    for quantity in ("mu", "f", "fixed_share"):
        figure = figures.optima(filaments, quantity)
        trace = line(figure, "random", "x2")
        assert trace.x == pytest.approx([0, 10, 60])
        assert trace.y == pytest.approx(list(rows[quantity]))
        assert trace.customdata == tuple(rows.condition)
        above, below = rows[f"{quantity}_high"] - rows[quantity], rows[quantity] - rows[f"{quantity}_low"]
        assert trace.error_y.array == pytest.approx(list(above), rel=1e-3, abs=1e-8)
        assert trace.error_y.arrayminus == pytest.approx(list(below), rel=1e-3, abs=1e-8)
    hollow = sum(len(t.x) for t in figures.optima(filaments).data if t.marker.color == "white" and not t.name)
    assert hollow == (~filaments.optima.verdict.isin(["located", "fixed"])).sum() > 0


def test_differences_and_ties_are_those_of_the_comparison_table(filaments):
    rows = filaments.comparison.query("series_a == 'random' and series_b == 'local' and leakage == 0.01")
    assert line(figures.difference(filaments, "random", "local"), "random − local").y == pytest.approx(
        list(rows.difference)
    )
    tiles = {trace.name: sorted(trace.x) for trace in figures.winners(filaments).data}
    assert tiles == {"local": [0, 0, 1, 1], "tie": [2, 2]}


def test_a_strategy_looks_the_same_in_every_figure_and_run(filaments, made_up_paper):
    drawn = [figures.optima(filaments), figures.spacings(filaments), figures.paper(made_up_paper, 4)]
    traces = [trace for figure in drawn for trace in figure.data if (trace.name or "").startswith("local")]
    assert len(traces) > 8
    assert len({(trace.line.color, trace.marker.symbol) for trace in traces}) == 1


def test_the_picture_is_a_typical_stretch(filaments):
    figure = figures.filament(filaments, at={"leakage": "10%", "efn": "10 uM"})
    cells = {trace.name: len(trace.x) for trace in figure.data if trace.type == "bar" and trace.xaxis == "x"}
    row = filaments.optima.query("series == 'random' and leakage == 0.1").iloc[1]
    assert cells["heterocyst"] / sum(cells.values()) == pytest.approx(row.f_measured, abs=0.02)
    starving = cells["starving cell"] / (cells["starving cell"] + cells["fed cell"])
    assert starving == pytest.approx(row.starving_share, abs=0.08)


def test_simulated_spacings_are_counted_as_the_laboratory_counted(filaments):
    key = filaments.optima.condition[0]
    measured = {"name": "lab", "spacing": [1, 2, 3], "share": [0.2, 0.3, 0.5], "ranking": [key]}
    page = dashboard(filaments, measured=[measured | {"open_from": 3, "no_adjacent": True}])
    lab, simulated = check_whole(page)["closest"].data
    counts = dict(filaments.outcomes[key].histogram)
    assert counts.pop(0) > 0
    one, two = (counts[spacing] / sum(counts.values()) for spacing in (1, 2))
    assert (lab.x, lab.y) == ((1, 2, 3), (0.2, 0.3, 0.5))
    assert simulated.y == pytest.approx([one, two, 1 - one - two], abs=1e-4)


def test_a_run_with_nothing_finished_still_shows_its_trials(filaments):
    started = copy.copy(optistudy.load(filaments.path))
    started.outcomes = {}
    page = dashboard(started)
    assert set(check_whole(page)) == {"response", "replicates"}
    assert page.data["status"].startswith("0 of 24 conditions finished")
    assert "has finished yet" in sentences(page)


@pytest.mark.parametrize(
    ("conditions", "search", "said"),
    [
        ({}, "x", r"The best setting is x = 0\.[34]"),
        ({}, "xy", r"x = 0\.\d+ .* and y = 0\.\d+"),
        ({"size": 2}, "", r"cost is 0\.[12]"),
        ({"size": 13}, "x", "No condition here has a result"),
        (
            {"size": [3, 1], "on": [True, False], "list": [[1, 2], [3]], "text": ["1", "a"]},
            "",
            "lowest cost .* size = 1",
        ),
        ({"x": [0, 0.2, 0.4, 0.6, 0.8]}, "x", r"lowest cost .* x = 0\.4"),
        (
            [{"label": "a", "size": 1}, {"label": "b", "size": 1}, {"other": 2}],
            "",
            r"model gives the lowest cost\. It leads a by 0\.1",
        ),
    ],
)
def test_any_shape_of_study_gets_a_page_and_a_finding(own_run, conditions, search, said):
    page = dashboard(own_run(conditions, search))
    check_whole(page)
    assert re.search(said, sentences(page))


def test_one_replicate_names_no_winner(own_run):
    page = dashboard(own_run([{"x": 0.4}, {"x": 0.9}], replicates=1))
    assert check_whole(page)["winners"].data[0].name == "tie"
    assert "No winner can be named" in sentences(page)


def test_users_rules_and_a_logarithmic_search(here):
    (here / "rules.py").write_text(RULES)
    blocks = [{"strategy": "rules.py:regular"}, {"strategy": "anticipate", "tau": 8}]
    study = {
        "max_replicates": 20,
        "replicates": 3,
        "conditions": [b | {"cells": 20, "leakage": "1%"} for b in blocks],
    }
    drawn = check_whole(dashboard(optistudy.run(study, backend="inline", quiet=True)))
    assert drawn["threshold"].layout.yaxis.type == drawn["response"].layout.xaxis.type == "log"
    assert (
        len(
            {
                line(drawn["mu"], name).marker.color
                for name in ("anticipate, τ = 8 h", "rules.py:regular, every = 10")
            }
        )
        == 2
    )


def test_runs_are_compared_across_the_parameter_that_tells_them_apart(own_run, command):
    small, large, twin = (
        own_run({"size": size, "mode": ["a", "b"]}, search="", name=name)
        for name, size in [("small", 1), ("large", 3), ("twin", 1)]
    )
    gaps = figures.difference([small, large], "model · large", "model · small").data[0].y
    assert gaps == pytest.approx(list(large.optima.cost - small.optima.cost))
    assert "Against small, large wins 0, loses 2" in sentences(dashboard(small, large))
    assert "not independent" not in sentences(dashboard(small, large), "compare")
    assert "not independent" in sentences(dashboard(small, twin), "compare")
    assert command("dashboard", small.path, large.path).out == "Dashboard: comparison.html\n"


def test_with_many_series_python_still_has_every_pair(own_run):
    results = own_run([{"label": f"s{n}", "x": n / 20} for n in range(14)], replicates=2)
    assert "first 3" in sentences(dashboard(results), "compare")
    gap = figures.difference(results, "s13", "s12").data[0].y[0]
    assert gap == pytest.approx(results.optima.cost[13] - results.optima.cost[12])


def test_series_and_runs_that_cannot_be_compared_are_named(own_run):
    blocks = [{"label": "small", "size": [1, 2]}, {"label": "large", "size": [3, 4]}]
    apart = own_run(blocks, search="", name="apart")
    assert "no winner is named there. The series differ in size." in sentences(dashboard(apart))
    other = own_run({"size": [1, 2]}, search="", name="other")
    said = "other is not set against apart as a whole, since they share no series."
    assert said in sentences(dashboard(apart, other))


def test_mistakes_are_named(filaments, own_run, command):
    for mistake, message in [
        (
            lambda: figures.difference(filaments, "local", "locale"),
            "'locale' is not in these results.*'random'",
        ),
        (lambda: figures.filament(filaments, at={"leakage": "3%"}), "use one of '1%', '10%'"),
        (lambda: figures.optima(filaments, x="efn", at={"efn": 0}), "efn cannot both"),
        (lambda: figures.paper(filaments, 2), "nothing for the figure"),
        (lambda: dashboard(filaments.path), "optistudy.load"),
        (lambda: dashboard(filaments, measured=[{"name": "lab"}]), "a measured series is"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()
    for words, message in [
        (["nowhere"], "not there"),
        ([filaments.path, filaments.path], "given twice"),
        ([filaments.path, own_run({"size": 1}, search="").path], "cannot share axes"),
        ([filaments.path, "--out", filaments.path / "results.sqlite"], "part of a run"),
        ([filaments.path, "--port", 8000], "goes with --serve"),
    ]:
        done = command("dashboard", *words)
        assert (done.status, message in done.err) == (2, True), done.err


def test_the_page_is_made_without_the_simulator_or_the_search(filaments):
    code = "import optistudy, sys; optistudy.load(sys.argv[1]).dashboard().html; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, filaments.path], text=True).split()
    assert "optistudy.dashboard" in loaded
    assert not {"numba", "optuna", "ray", "plotly.graph_objs._figure"} & set(loaded)


def test_the_overview_draws_the_curves_table_through_the_points_on_request(own_run, monkeypatch):
    results = own_run({"size": list(range(7))}, search="")
    (plain,) = figures.optima(results).data
    assert (plain.mode, len(plain.error_y.array), plain.showlegend) == ("lines+markers", 7, True)
    monkeypatch.setattr("optistudy.dashboard.plots.fitted.MOST_CURVES", 0)  # It limits only the page.
    figure = figures.optima(results, curves=True)
    points, curve = line(figure, "model"), next(t for t in figure.data if t.mode == "lines" and not t.fill)
    assert (points.mode, points.y) == ("markers", pytest.approx(list(results.optima.cost)))
    assert len(curve.x) > 50
    assert curve.y[20] == pytest.approx(results.predict(size=curve.x[20]).cost[0])
    assert [trace.name.strip() for trace in figure.data if trace.showlegend] == ["model"]
    assert line(figures.linked(results, "#overview?curves=on")["cost"], "model").mode == "lines+markers"
    few = figures.optima(own_run({"size": [1, 2]}, search=""), curves=True)
    assert "No curve is fitted" in few.layout.title.text


def test_a_value_is_taken_as_the_page_prints_it(here):
    block = {"strategy": "local", "tau": 8, "cells": 20, "efn": [0, 1e22], "leakage": ["1%", "10%"]}
    results = optistudy.run({"replicates": 2, "conditions": block}, backend="inline", quiet=True)
    for at in ({"efn": 1e22}, {"efn": "16.61 µM"}, {"efN": "16.6 μM"}):
        assert "efN = 16.61 µM" in figures.filament(results, at=at).layout.title.text
    with pytest.raises(InputError, match=r"use one of '0 µM', '16\.61 µM'"):
        figures.filament(results, at={"efn": "17 µM"})


def test_a_trace_keeps_its_uid_when_other_series_come(own_run):
    def uids(blocks):
        figure = figures.optima(own_run([block | {"size": [1, 2]} for block in blocks]), width=400)
        assert figure.layout.width == 400
        assert len({trace.uid for trace in figure.data}) == len(figure.data)
        return [trace.uid for trace in figure.data if trace.legendgroup == "model, x = 0.5"]

    assert uids([{"x": 0.5}]) == uids([{"x": 0.4}, {"x": 0.5}]) != []


@pytest.mark.parametrize(
    ("values", "apart", "kind"),
    [
        ([0, 0.01, 0.1], [], None),
        ([0, 1, 2, 5, 10, 20, 40, 60], [], None),
        ([1, 10, 100, 1000], [], "log"),
        ([0, 20, 40, 60, 17600], [17600], None),
        ([10, 20, 30, 2000, 17600], [2000, 17600], None),
        ([0, 300, 305, 310], [0], None),
        ([0, 1, 10, 100, 1000], [0], "log"),
    ],
)
def test_only_values_that_would_squeeze_the_others_stand_apart(values, apart, kind):
    scale = AxisScale(Words({}), "size", values)
    places, layout = list(map(scale.place, values)), scale.layout()
    assert places == sorted(set(places))
    assert [value for value, place in zip(values, places, strict=True) if isinstance(place, Apart)] == apart
    assert layout.get("type") == kind
    for value in apart:
        assert layout["ticktext"][layout["tickvals"].index(scale.place(value))] == f"<i>{value}</i>"
