"""The page in a researcher's hands: it keeps the reader's place, and says what it shows."""

import html
import re
import shlex
import xml.etree.ElementTree as ET

import pytest

import optistudy
from optistudy.dashboard import dashboard, figures

pytestmark = pytest.mark.slow

LONG = "Anabaena sp. PCC 7120, from the culture collection, after three weeks in continuous light, replicate "
MEDIA = [*(f"{efn} uM" for efn in range(0, 61, 10)), "17.6 mM"]
MU = "figure[data-name=mu]"
STATE = """(plot) => ({
  ranges: [plot.layout.xaxis.range, plot.layout.xaxis2?.range, plot.layout.yaxis.range],
  hidden: [...new Set(plot.data.filter((t) => t.visible === "legendonly").map((t) => t.legendgroup))],
  shown: [...new Set(plot.data.filter((t) => t.visible !== "legendonly").map((t) => t.legendgroup))],
})"""
FOCUS = "[scrollY, document.activeElement.ariaLabel ?? document.activeElement.getAttribute('href')]"


def run_filaments(folder, blocks):
    return optistudy.run({"replicates": 3, "conditions": blocks}, folder, backend="inline", quiet=True)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Two long labels, one of which hides its τ, and a sweep with one medium far beyond it."""
    media = {"leakage": ["1%", "10%"], "efn": MEDIA, "cells": 20}
    blocks = [
        {"label": LONG + "A", "strategy": "random", "f": 0.1} | media,
        {"label": LONG + "B", "strategy": "local", "tau": 16} | media,
        {"strategy": "local", "tau": 1} | media,
    ]
    return run_filaments(tmp_path_factory.mktemp("awkward"), blocks)


def page_of(results):
    return results.path.resolve() / "dashboard.html"


def state(reader, figure=MU):
    return reader.page.eval_on_selector(f"{figure} .plot", STATE)


def rows(reader):
    return reader.settled().page.eval_on_selector_all(
        "tbody a", "(all) => all.map((a) => a.hash.split('=')[1])"
    )


def drag(page, area):
    box = page.locator(area).bounding_box()
    page.mouse.move(box["x"] + 2, box["y"] + 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.9 * box["height"], steps=3)
    page.mouse.up()
    page.wait_for_timeout(400)  # Plotly takes a click within 300 ms for a double one, which undoes the zoom.


def test_a_hidden_series_stays_hidden_as_others_arrive(serve, read, own_run):
    def block(label, x, sizes):
        return {"label": label, "x": x, "size": sizes, "mode": ["a", "b"]}

    results = own_run([block("second", 0.5, [1, 2, 3]), block("third", 0.6, [1, 2, 3])])
    reader, cost = read(serve(results.path).url), "figure[data-name=cost]"
    reader.page.locator(f"{cost} .traces:has-text('second') .legendtoggle").click()
    reader.page.wait_for_selector(f"{cost} .traces[aria-pressed=false]")
    drag(reader.page, f"{cost} .nsewdrag[data-subplot=xy]")
    zoomed = state(reader, cost)["ranges"]
    assert zoomed[0][1] < 2.5

    # A series before it, and enough points for curves, whose traces are other ones.
    sizes = [1, 2, 3, 4, 5, 6]
    own_run(
        [block("first", 0.4, sizes), block("second", 0.5, sizes), block("third", 0.6, sizes)],
        out=results.path,
    )
    reader.page.wait_for_selector("#status:text-matches('^36 conditions')")
    assert state(reader.settled(), cost) == {
        "ranges": zoomed,
        "hidden": ["second"],
        "shown": ["first", "third"],
    }


def test_back_returns_to_the_place_the_zoom_the_series_and_the_focus(read, filaments):
    reader, figure = read(page_of(filaments)), "figure[data-name=f]"
    page = reader.page
    page.set_viewport_size({"width": 1366, "height": 500})
    page.locator(f"{figure} .traces:has-text('no heterocysts') .legendtoggle").click()
    page.wait_for_selector(f"{figure} .traces[aria-pressed=false]")
    page.eval_on_selector(figure, "(figure) => figure.scrollIntoView()")
    drag(page, f"{figure} .nsewdrag[data-subplot=xy]")
    before, top = state(reader, figure), page.evaluate("scrollY")
    assert (before["hidden"], before["ranges"][1][1] < 50, top > 100) == (["no heterocysts"], True, True)

    point = page.locator(f"{figure} .subplot.x2y2 .point").nth(1)
    point.hover(force=True)
    page.wait_for_selector(".hovertext")
    point.click(force=True)
    page.wait_for_selector("main[data-view=condition]")
    opened = reader.settled().page.url
    assert page.evaluate("scrollY") == 0
    page.go_back()
    page.wait_for_selector("main[data-view=overview]")
    assert state(reader.settled(), figure) == before
    place, focus = page.evaluate(FOCUS)
    assert (place, focus.split(".")[0]) == (top, "Heterocyst fraction f")
    page.keyboard.press("Enter")
    page.wait_for_url(opened)


def test_a_double_click_on_a_point_undoes_the_zoom_and_a_single_one_opens_it(read, awkward):
    reader = read(page_of(awkward))
    page, opening, address = reader.page, state(reader), reader.page.url

    def zoom_and_point():
        drag(page, f"{MU} .nsewdrag[data-subplot=xy]")
        box = reader.settled().page.locator(f"{MU} .xy .point").first.bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(*middle, steps=2)
        page.wait_for_selector(f"{MU} .pointing")
        return middle

    page.mouse.dblclick(*zoom_and_point())
    page.wait_for_timeout(600)
    assert (page.url, state(reader.settled())) == (address, opening)
    page.mouse.click(*zoom_and_point())
    page.wait_for_url(re.compile("#condition"))


def test_the_keyboard_hides_a_series_and_zooms(read, awkward):
    reader = read(page_of(awkward))
    page, opening = reader.page, state(reader)

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return state(reader.settled())

    page.focus(f"{MU} button")
    x, other_x, y = press("Tab", "+")["ranges"]
    assert "zoom" in page.inner_text(f"{MU} .keys")
    for (low, high), (first, last) in zip((x, other_x, y), opening["ranges"], strict=True):
        assert (high - low, high + low) == pytest.approx(((last - first) / 2, last + first))
    assert press("Shift+ArrowRight")["ranges"][0][0] == pytest.approx(x[0] + (x[1] - x[0]) / 4)
    assert press("0") == opening
    assert press("Tab", "Tab", "Enter")["hidden"] == [LONG + "B"]
    assert page.evaluate("document.activeElement.ariaPressed") == "false"
    assert press("Space") == opening

    drag(page, f"{MU} .nsewdrag[data-subplot=x2y2]")
    assert state(reader) != opening
    page.dblclick(f"{MU} .nsewdrag[data-subplot=xy]", position={"x": 3, "y": 3}, force=True)
    page.wait_for_function(
        f"(end) => document.querySelector('{MU} .plot').layout.xaxis.range[1] === end",
        arg=opening["ranges"][0][1],
    )


def test_an_added_medium_stands_beyond_a_break(read, awkward):
    reader = read(page_of(awkward))
    low, high = state(reader)["ranges"][0]
    assert 60 / (high - low) > 0.6
    assert "17.6 mM" in reader.page.locator(f"{MU} .xtick").all_text_contents()
    assert "broken axis" in reader.page.text_content(f"{MU} .g-xtitle")
    traces = [trace for trace in reader.traces("mu") if trace["xaxis"] == "x"]
    assert max(x or 0 for trace in traces if "lines" in trace["mode"] for x in trace["x"]) == 60
    apart = [trace for trace in traces if "error_y" in trace and "lines" not in trace["mode"]]
    far = awkward.optima.query("efn > 1e24 and leakage == 0.01")
    assert {trace["customdata"][0]: trace["y"][0] for trace in apart} == pytest.approx(
        dict(zip(far.condition, far.mu, strict=True))
    )


def test_long_labels_wrap_and_stay_distinct(read, awkward):
    reader, labels = read(page_of(awkward), "#table"), {LONG + "A", LONG + "B"}
    page = reader.page
    assert labels <= set(page.locator("tbody a").all_text_contents())
    assert page.locator("th:has-text('Verdict')").bounding_box()["x"] < 1250
    page.set_viewport_size({"width": 375, "height": 800})
    for view in ("overview", "filament", f"compare?a={LONG}A&b={LONG}B"):
        shown = reader.go(f"#{view}").page.locator(".legendtext, .annotation-text").all_text_contents()
        assert all(any(label in text for text in shown) for label in labels), view
        assert reader.overlaps() == [], view
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, view
    assert set(page.locator(".control small:visible").all_text_contents()) == labels


def test_long_labels_wrap_along_an_axis(read, own_run):
    blocks = [{"label": LONG + end, "x": x, "size": 1} for end, x in [("A", 0.4), ("B", 0.9)]]
    reader = read(page_of(own_run(blocks, uncertain={"draws": 8, "size": {"factor": 2}})))
    for view, ticks in [("overview", "g.xtick"), ("sensitivity", "g.ytick")]:
        shown = reader.visit(view).page.locator("figure").first.locator(ticks)
        assert shown.all_text_contents() == [LONG + "A", LONG + "B"]
        assert shown.first.bounding_box()["width"] < 200
    svg = " ".join(ET.fromstring(reader.download("figure[data-name=chances] button")).itertext())
    assert "At size = 1. The draws vary size." in svg


def test_the_table_filters_by_amounts_by_tests_and_by_column(read, awkward):
    reader, table = (
        read(page_of(awkward), "#table"),
        awkward.optima.eval("um = efn / 6.02214076e20").round({"um": 6}),
    )
    field = reader.page.get_by_label("Filter", exact=True)
    for typed, query in {
        "0 µM": "um == 0",
        "0uM": "um == 0",
        "τ = 1 h": "tau == 1",
        "tau=16": "tau == 16",
        "leakage = 1%": "leakage == 0.01",
        "leakage = 10 %, efN = 10 μM": "leakage == 0.1 and um == 10",
        "μM": "um < 100",
        "efN ≥ 0.05 mM": "um >= 50",
        "17600 µM local": "um > 100 and tau == 1",
        "strategy = local μ > 0.03": "strategy == 'local' and mu > 0.03",
        table.condition[5]: "index == 5",
    }.items():
        field.fill(typed)
        wanted = list(table.query(query).condition)
        assert 0 < len(wanted) < len(table)
        assert rows(reader) == wanted, typed
    field.fill("")
    reader.settled().choose("is.leakage", "1%").choose("is.Series", LONG + "B")
    reader.page.get_by_label("Filter by Growth rate").fill("> 0.03")
    wanted = list(table.query("leakage == 0.01 and tau == 16 and mu > 0.03").condition)
    assert rows(reader) == [record["condition"] for record in reader.records()] == wanted != []
    assert rows(read(page_of(awkward), "#" + reader.page.url.partition("#")[2])) == wanted


def test_back_returns_to_row_401(read, own_run):
    reader = read(page_of(own_run({"size": list(range(14, 434))}, search="", replicates=2)), "#table")
    page = reader.page
    page.click("text=Show more rows")
    row = page.locator("tbody a").nth(400)
    row.focus()
    before = page.evaluate(FOCUS)
    assert before[0] > 5000
    row.click()
    page.wait_for_selector("main[data-view=condition]")
    reader.settled().page.go_back()
    page.wait_for_selector("main[data-view=table]")
    assert reader.settled().page.evaluate(FOCUS) == before


def test_a_saved_plot_stands_alone_and_is_pythons_figure(read, filaments):
    reader, saved = read(page_of(filaments), "#compare"), []
    for width in (1366, 375):
        reader.page.set_viewport_size({"width": width, "height": 900})
        saved.append(ET.fromstring(reader.settled().download("figure[data-name=winners] button")))
    layout = figures.winners(filaments).layout
    heading = html.unescape(re.sub("<[^>]*>", "", layout.title.text))
    assert heading.startswith("The winner in each settingAt cells = 50. A number is the winner's lead in μ")
    assert "in h⁻¹" in heading
    for svg in saved:
        assert (int(svg.get("width")), int(svg.get("height"))) == (960, pytest.approx(layout.height, abs=20))
        assert heading in "".join(svg.itertext())

    key = filaments.optima.query("series == 'random' and leakage == 0.1").condition.iloc[1]
    reader.go(f"#condition?id={key}").page.locator("[data-name=response] .traces:has-text('scan')").press(
        "Enter"
    )
    text = "".join(ET.fromstring(reader.download("figure[data-name=response] button")).itertext())
    assert "For random, at leakage = 10%, efN = 10 µM, cells = 50." in text
    assert ("estimated response" in text, "trials: scan" in text) == (True, False)


def test_the_time_view_hides_a_series_in_every_panel_and_saves_it_so(read, filaments):
    reader, figure = (
        read(page_of(filaments), "#time?at.leakage=0.1&at.efn=0"),
        "figure[data-name=time-courses]",
    )
    reader.page.locator(f"{figure} .traces:has-text('random')").press("Enter")
    after = state(reader.settled(), figure)
    assert (after["hidden"], "random" in after["shown"]) == (["random"], False)
    text = "".join(ET.fromstring(reader.download(f"{figure} button")).itertext())
    assert "Time coursesAt leakage = 10%, efN = 0 µM, cells = 50." in text
    assert ("local" in text, "random" in text) == (True, False)


def test_pythons_figures_fit_a_journals_column(read, awkward):
    reader = read(page_of(awkward), "#table")
    draw = """(figure) => {
      const plot = element("div", { class: "plot", style: "width: 360px" });
      document.querySelector("footer").append(plot);
      return Plotly.newPlot(plot, JSON.parse(figure)).then(() => null);
    }"""
    for make in (figures.optima, figures.winners, figures.filament):
        reader.page.evaluate(draw, make(awkward, width=360).to_json())
    try:
        assert reader.overlaps() == []
    finally:
        reader.page.goto("about:blank")


def test_the_csv_of_two_runs_has_the_default_and_opens_in_excel(read, tmp_path):
    block = {"strategy": "local", "tau": 8, "cells": 20}
    runs = [
        run_filaments(tmp_path / "usual", block),
        run_filaments(tmp_path / "slow", block | {"doubling_time": 24}),
    ]
    dashboard(*runs, out=tmp_path / "both.html")
    reader = read(tmp_path / "both.html", "#table")
    assert reader.download("text=Download CSV").startswith("\ufeffrun,condition,series,")
    found = [(row["run"], row["series"], float(row["doubling_time"])) for row in reader.records()]
    assert found == [("usual", "local, τ = 8 h", 20), ("slow", "local, τ = 8 h", 24)]
    assert (runs[0].path / "optima.csv").read_bytes().startswith(b"condition,")


def test_harvest_shows_its_fixed_dilution_and_replays_anywhere(read, command):
    results = optistudy.run("harvest", backend="inline", quiet=True)
    reader = read(page_of(results), "#table?filter=usual")
    assert reader.page.locator("tbody td").all_text_contents().count("0.5fixed") == 4
    assert {record["dilution"] for record in reader.records()} == {"0.5"}
    key = rows(reader)[0]
    _, *words = shlex.split(reader.go(f"#condition?id={key}").page.text_content(".command code"))
    assert "folder" not in reader.text
    (value,) = results.replicates.query(f"condition == '{key}' and seed == {words[-1]}").harvest
    assert f'"harvest": {value!r}' in command(*words, "--json").out


def test_a_link_to_what_the_run_lacks_gets_a_notice(read, filaments):
    reader = read(page_of(filaments), "#condition?id=c0123")
    for link, asked in [("#condition?id=c0123", "c0123"), ("#filament?at.leakage=0.5", "0.5")]:
        assert f'"{asked}"' in reader.go(link).page.text_content("[role=alert]")
        assert reader.page.locator(".finding, .facts, .plot").count() == 0
    assert reader.choose("at.leakage", "10%").page.locator("[role=alert]").count() == 0
    with pytest.warns(UserWarning, match="'c0123' is not in these results"):
        figures.linked(filaments, "#condition?id=c0123")
    # The reader's own choice leaves `b` without its option, and that is no fault.
    reader.go("#compare?a=local&b=random").choose("a", "random").settled()
    assert (reader.page.locator("[role=alert]").count(), "b=" in reader.page.url) == (0, False)
    assert 'no view "paper"' in reader.go("#paper").page.text_content("[role=alert]")


def test_a_lead_is_a_plain_number(read, own_run):
    reader = read(page_of(own_run([{"x": 0.4}, {"x": 30.4}])), "#compare")
    assert reader.page.locator("[data-name=winners] .bartext").all_text_contents() == ["900"]


def test_a_percentage_has_one_named_base(read, filaments):
    widest = filaments.optima.query("leakage == 0.1 and efn == 0").set_index("series").mu
    said = f"{100 * (widest['local'] / widest['random'] - 1):.0f}% of μ for random"
    reader = read(page_of(filaments), "#compare?a=local&b=random")
    assert said in reader.text
    assert said in reader.go("#compare?a=random&b=local").text
    assert said in " ".join(
        text.replace("<br>", "") for t in reader.traces("winners") for text in t["hovertext"]
    )


def test_the_filament_view_agrees_with_compare(read, filaments):
    reader = read(page_of(filaments), "#filament")
    assert "local grows fastest." in reader.text
    assert "The best are tied" in reader.choose("at.efn", "60 µM").text
    assert "fastest" not in reader.text


@pytest.mark.parametrize("names", [["steady", "daily pulses", "slow pulses", "flask"], list("ABCDEFG")])
def test_media_fit_a_phone_and_get_no_limits_of_another_medium(read, tmp_path, names):
    names = [name if len(name) > 1 else f"Chemostat{name}" for name in names]
    media = {name: {"efn": f"{5 + n} uM"} for n, name in enumerate(names)}
    block = {"strategy": ["random", "no-mch"], "f": 0.1, "leakage": ["1%", "10%"], "medium": names}
    study = {"replicates": 3, "conditions": block | {"cells": 20}, "media": media}
    reader = read(page_of(optistudy.run(study, tmp_path, backend="inline", quiet=True)))
    reader.page.set_viewport_size({"width": 375, "height": 900})
    for view in ("overview", "compare"):
        assert reader.visit(view).overlaps() == [], view
        assert set(names) <= set(reader.page.locator("g.xtick").all_text_contents()), view
    assert "limit" not in reader.visit("condition").text
