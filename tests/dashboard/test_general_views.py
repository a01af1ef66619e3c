"""The Overview, Compare and the Table in a browser: curves, crossings, ticks, labels, filters and touch."""

import itertools
import re
import xml.etree.ElementTree as ET

import pytest

import optistudy
from optistudy.dashboard import dashboard
from optistudy.units import MICROMOLAR

pytestmark = pytest.mark.slow

MU = "figure[data-name=mu]"
RAW_NAME = re.compile(r"\b[a-z]+_[a-z_]+\b")


def truth(values):
    """f* reaches 0 at 35 µM. At 0 µM, local falls behind no-mch at τ = 10 h."""
    efn, loss = values["efn"] / MICROMOLAR, 0.02 * values["leakage"]
    others = {"f_measured": 0.0729, "starving_share": 0.1}
    if "tau" in values:
        return {"mu": 0.035 - 0.0005 * values["tau"] - loss} | others
    if "f" in values:
        return {"mu": 0.029 - loss} | others
    return {"f": max(0.0, 0.2 - 0.2 * efn / 35), "mu": 0.03 + 0.0001 * efn - loss} | others


@pytest.fixture(scope="module")
def swept(store_made_up, tmp_path_factory):
    media = {"leakage": ["1%", "10%"], "efn": [f"{efn} uM" for efn in range(0, 61, 10)]}
    blocks = [
        {"strategy": "no-mch"} | media,
        {"strategy": "local", "tau": 4} | media,
        {"strategy": "random", "f": 0.073} | media | {"leakage": "1%"},
        {"strategy": "local", "tau": [1, 4, 7, 12, 16, 20], "leakage": "1%", "efn": 0},
        {"strategy": "no-mch", "leakage": "1%", "efn": 0, "transport_scale": 10},
    ]
    results = store_made_up(tmp_path_factory.mktemp("swept"), {"conditions": blocks}, truth, error=0.00002)
    dashboard(results, out=results.path / "dashboard.html")
    return results


def page_of(results):
    return results.path.resolve() / "dashboard.html"


def svg_texts(reader, figure):
    return list(ET.fromstring(reader.download(f"{figure} button")).itertext())


def test_points_have_their_own_bars_and_curves_come_on_request(read, swept):
    reader = read(page_of(swept))
    rows = swept.optima.query("series == 'no-mch' and leakage == 0.1")

    def check(mode, has_curves):
        traces = reader.settled().traces("mu")
        (points,) = (t for t in traces if t.get("name") == "no-mch" and t["xaxis"] == "x2")
        assert points["error_y"]["array"] == pytest.approx(list(rows.mu_high - rows.mu), rel=1e-3)
        assert (points["mode"], any("fill" in trace for trace in traces)) == (mode, has_curves)
        assert [t["name"].strip() for t in traces if t["showlegend"]].count("no-mch") == 1
        assert ("Smooth curves" in "".join(svg_texts(reader, MU))) == has_curves

    check("lines+markers", has_curves=False)
    reader.page.check(f"{MU} input")
    check("markers", has_curves=True)
    assert reader.page.url.endswith("curves=on")
    reader.page.uncheck(f"{MU} input")
    check("lines+markers", has_curves=False)


@pytest.mark.parametrize(
    ("link", "plot", "query", "sentence"),
    [
        ("overview", "f", "kind == 'bound'", "The best f of no-mch reaches 0, an end of its range, at efN"),
        ("overview", "mu", "kind == 'lead' and along == 'efn'", "local, τ = 4 h falls behind no-mch at efN"),
        ("overview?x=tau", "mu", "along == 'tau'", "local falls behind no-mch (at its optimum) at τ"),
        (
            "compare?a=no-mch&b=local, τ = 4 h",
            "difference",
            "kind == 'lead' and along == 'efn'",
            "local, τ = 4 h falls behind no-mch at efN",
        ),
    ],
)
def test_a_crossing_has_a_mark_and_a_sentence(read, swept, link, plot, query, sentence):
    reader, rows = read(page_of(swept), f"#{link}"), swept.crossings.query(query)
    rows = rows[["at", "at_low", "at_high"]] / (1 if "tau" in link else MICROMOLAR)
    marks = [trace for trace in reader.traces(plot) if trace.get("name") == "crossing"]
    assert sorted(x for trace in marks for x in trace["x"]) == pytest.approx(sorted(rows["at"]))
    reach = [bar for trace in marks for bar in trace["error_x"]["array"]]
    assert sorted(reach) == pytest.approx(sorted(rows.at_high - rows["at"]), rel=1e-3)
    numbers = r" = ([\d.]+) \S+ \(95%: ([\d.]+) to ([\d.]+)\)"
    said = re.search(re.escape(sentence) + numbers, reader.text).groups()
    assert any(list(map(float, said)) == pytest.approx(row, rel=0.02) for row in rows.to_numpy().tolist())


def test_the_page_says_what_it_leaves_out_or_cannot_compare(read, swept):
    reader = read(page_of(swept), "#overview?x=leakage")
    assert "random, f = 0.073" in {trace.get("name") for trace in reader.traces("mu")}
    assert "random, f = 0.073 is not simulated in 1." in reader.text
    assert "leaves out 1 condition of no-mch, whose setting" in reader.text
    assert "no winner is named there. The series differ in transport scale." in reader.go("#compare").text
    assert "leaves out 5 conditions on sweeps of τ" in reader.text


def test_a_zoom_between_two_ticks_gets_new_ones_also_in_the_saved_figure(read, swept):
    reader = read(page_of(swept))
    box = reader.page.locator(f"{MU} .nsewdrag[data-subplot=xy]").bounding_box()
    left, right = reader.page.eval_on_selector(f"{MU} .plot", "(plot) => plot.layout.xaxis.range")
    start, end = (box["x"] + box["width"] * (efn - left) / (right - left) for efn in (31.5, 38.5))
    reader.page.mouse.move(start, box["y"] + 5)
    reader.page.mouse.down()
    reader.page.mouse.move(end, box["y"] + 150, steps=3)
    reader.page.mouse.up()
    for ticks in ("xtick", "x2tick"):
        reader.page.wait_for_selector(f"{MU} g.{ticks}:has-text('342.05')")  # 34 µM is 2.05e22 m⁻³.
    assert {"32", "34", "36", "38", "2.05"} <= set(svg_texts(reader, MU))
    reader.page.press(f"{MU} .plot", "0")
    reader.page.wait_for_selector(f"{MU} g.xtick:has-text('603.61')")


def test_an_axis_of_days_keeps_its_unit_in_a_zoom_and_under_the_pointer(read, tmp_path):
    block = {"strategy": "local", "tau": 8, "cells": 12, "max_cells": 24, "days": 12}
    results = optistudy.run({"replicates": 2, "conditions": block}, tmp_path, backend="inline", quiet=True)
    reader, plot = read(page_of(results), "#time"), "figure[data-name=time-courses] .plot"
    point_at = """(plot) => {
      const curveNumber = plot.data.findIndex((trace) => trace.name && trace.x.includes(48));
      const { x, xaxis, yaxis } = plot.data[curveNumber];
      Plotly.Fx.hover(plot, [{ curveNumber, pointNumber: x.indexOf(48) }], xaxis + yaxis);
    }"""
    reader.page.eval_on_selector(plot, point_at)
    assert "2 days (48 h)" in reader.page.text_content(f"{plot} .hovertext")
    for key in "++++":  # From 5.6 to 6.4 days.
        reader.page.press(plot, key)
    reader.page.wait_for_selector(f"{plot} g.xtick:has-text('6.2')")
    assert reader.page.locator(f"{plot} g.xtick").all_text_contents() == ["5.8", "6", "6.2"]


def test_fourteen_series_with_long_labels_are_distinct_and_readable(read, own_run):
    labels = [f"Recipe {n} with a long description of what was changed" for n in range(14)]
    results = own_run([{"label": label, "size": 20 - n / 10} for n, label in enumerate(labels)], search="")
    reader = read(page_of(results))
    assert f"{labels[-1]} gives the lowest cost." in reader.text
    markers = [trace["marker"] for trace in reader.traces("cost")]
    assert len({marker["color"] for marker in markers}) == len({marker["symbol"] for marker in markers}) == 14
    for width in (1366, 700, 375):
        reader.page.set_viewport_size({"width": width, "height": 900})
        ticks = reader.settled().page.locator("figure[data-name=cost] g.xtick")
        assert ticks.all_text_contents() == labels
        boxes = ticks.evaluate_all("(ticks) => ticks.map((tick) => tick.getBoundingClientRect().toJSON())")
        assert all(a["right"] <= b["left"] + 1 for a, b in itertools.pairwise(boxes)), width
        assert reader.overlaps() == []


def test_a_searched_parameter_with_no_effect_has_no_interval(read, store_made_up, here):
    (here / "model.py").write_text("def simulate(params, seed):\n    return 0\n")
    study = {"model": "model.py:simulate", "search": {name: {"low": 0, "high": 1} for name in ("x", "idle")}}
    found = {"x": (0.4012, 0.385, 0.418, "located"), "idle": (0.853812, "unresolved"), "value": 1}
    results = store_made_up(here / "run", study | {"conditions": {}}, lambda values: dict(found))
    dashboard(results, out=page_of(results))
    reader = read(page_of(results))
    assert "x = 0.401 (95%: 0.385 to 0.418) and idle = 0.85 (no interval)" in reader.text
    assert "No interval" in reader.page.text_content("figure[data-name=idle] figcaption")
    axis = reader.page.eval_on_selector("figure[data-name=idle] .plot", "(plot) => plot.layout.yaxis.range")
    assert axis == pytest.approx([-0.05, 1.05])
    for view in ("condition", "table"):
        assert "0.85no interval" in reader.visit(view).text


def test_the_tables_filter_finds_the_rows_or_gives_a_hint(read, swept):
    reader, table = read(page_of(swept), "#table"), swept.optima

    def filtered(typed):
        reader.page.get_by_label("Filter", exact=True).fill(typed)
        links = reader.settled().page.locator("tbody a").evaluate_all("(all) => all.map((a) => a.hash)")
        return [link.partition("=")[2] for link in links], reader.page.text_content(".hint")

    for typed, query, hint in [
        ("random, f = 0.073", "strategy == 'random'", ""),
        ("μ* > 0.0315", "mu > 0.0315", ""),
        ("growth rate > 0.0315 no-mch", "mu > 0.0315 and strategy == 'no-mch'", ""),
        ("transport scale = 10", "transport_scale == 10", ""),
        ("leakage = 0.01", "leakage == 0.01", "This is read as leakage = 1%."),
        ("leakage = 10", "leakage == 0.1", "This is read as leakage = 10%."),
        ("leakage > 0.05", "leakage == 0.1", "This is read as leakage > 5%."),
        ("efn > 2.5e22", "efn > 2.5e22", "This is read as efN > 41.51 µM."),
    ]:
        assert filtered(typed) == (list(table.query(query).condition), hint), typed
    for typed, hint in {
        "leakage = 3%": "Its values are 1%; 10%.",
        "speed > 1": 'No column is called "speed".',
        "nostoc": 'No row has "nostoc"',
        "random 10%": "no row passes them all",
    }.items():
        rows, said = filtered(typed)
        assert (rows, hint in said) == ([], True), said


def test_the_keyboard_reads_the_map_row_by_row(read, swept):
    reader, said = read(page_of(swept), "#compare"), []
    for _ in range(14):
        reader.page.press("figure[data-name=winners] .plot", "ArrowRight")
        said.append(reader.page.text_content("figure[data-name=winners] [aria-live]"))
    settings = [re.search(r"leakage = (\d+)%, efN = (\d+) µM", text).groups() for text in said]
    assert settings == [(leakage, str(efn)) for leakage in ("10", "1") for efn in range(0, 61, 10)]


def test_a_tap_on_a_tile_shows_its_details_and_a_link(tab, swept):
    with tab.context.browser.new_context(has_touch=True, viewport={"width": 375, "height": 800}) as phone:
        page = phone.new_page()
        page.goto(page_of(swept).as_uri() + "#compare")
        page.wait_for_selector("main[aria-busy=false]", timeout=90_000)
        page.locator("figure[data-name=winners] .point").first.tap(force=True)
        details = page.locator(".tapped:visible")
        assert "local, τ = 4 h beats no-mch. leakage = 1%, efN = 0 µM" in details.text_content()
        assert page.url.endswith("#compare")
        details.get_by_role("link").tap()
        page.wait_for_selector("main[data-view=condition] .finding:has-text('local, τ = 4 h')")


def test_no_view_shows_a_raw_name(read, swept, filaments):
    """A command and the name of a table are typed, and so are no raw names."""
    shown = """(main) => {
      const copy = main.cloneNode(true);
      for (const command of copy.querySelectorAll(".command")) command.remove();
      const hovers = [...main.querySelectorAll(".plot")].flatMap((plot) => plot.data.map((t) => t.hovertext));
      return [...copy.querySelectorAll("*")].filter((node) => !node.children.length)
        .map((node) => node.textContent).concat(hovers).join(" ");
    }"""
    for results, links in [
        (swept, ["overview", "overview?x=transport_scale", "compare", "table?columns=all"]),
        (filaments, ["overview?metric=fixed_share", "condition", "spacing", "filament", "time"]),
    ]:
        reader = read(page_of(results))
        for link in links:
            names = RAW_NAME.findall(reader.go(f"#{link}").page.eval_on_selector("main", shown))
            assert set(names) <= {"time_courses", "max_replicates"}, link
