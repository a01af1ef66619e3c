"""The page in a real browser."""

import codecs
import json
import xml.etree.ElementTree as ET

import pytest

import optistudy
from optistudy.dashboard import dashboard, figures
from optistudy.dashboard.fit_page import fit_page
from optistudy.results.export.formats import to_csv
from optistudy.storage.wording import replay_text

HOSTILE = """=1+1</script><img src="x" onerror="throw 1"><b>&amp; %{x} $a$"""


@pytest.mark.slow
def test_every_view_draws_and_fits_a_laptop_and_a_phone(read, filaments):
    reader = read(filaments.path / "dashboard.html", "#no-such-view")
    assert reader.views == ["overview", "compare", "condition", "spacing", "filament", "time", "table"]
    assert "local grows fastest in 4 of 6 settings; 2 are ties." in reader.text
    for view in reader.views:
        reader.visit(view)
        # Each view starts at the width at which the last one ended.
        for width in (1366, 375) if reader.views.index(view) % 2 == 0 else (375, 1366):
            reader.page.set_viewport_size({"width": width, "height": 900})
            reader.settled()
            drawn = "tbody tr" if view == "table" else ".plot .point"
            assert reader.page.locator(drawn).count() >= 6, view
            assert reader.page.evaluate("document.documentElement.scrollWidth") <= width, view
            assert reader.overlaps() == [], view


@pytest.mark.slow
def test_a_point_of_a_front_leads_to_its_search(read, own_run):
    results = own_run({"x": 0.4}, ["size"], maximize="weight", front_points=3)
    reader = read(results.path / "dashboard.html", "#front")
    point = reader.page.locator("figure[data-name=front] .trace:has(.js-line) .point").nth(1)
    point.hover(force=True)
    reader.page.wait_for_selector(".hovertext")
    point.click(force=True)
    reader.page.wait_for_selector("main[data-view=condition]")
    assert reader.settled().page.url.endswith(f"#condition?id={results.front.own_condition[1]}")
    assert "weight ≥" in reader.text
    assert "weight at the optimum" not in reader.text


def test_a_point_leads_to_its_condition_by_mouse_and_by_keyboard(read, filaments):
    reader = read(filaments.path / "dashboard.html")
    page = reader.page
    row = filaments.optima.query("series == 'random' and leakage == 0.1 and efn == 0").iloc[0]
    traces = [trace for trace in reader.traces("mu") if trace["xaxis"] == "x2"]
    index = next(i for i, trace in enumerate(traces) if trace.get("customdata", [""])[0] == row.condition)
    point = page.locator("figure[data-name=mu] .subplot.x2y2 .trace").nth(index).locator(".point").first
    point.hover(force=True)
    page.wait_for_selector(".hovertext:has-text('leakage = 10%')")
    point.click(force=True)
    page.wait_for_selector("main[data-view=condition]")
    assert page.url.endswith(f"#condition?id={row.condition}")
    (condition,) = (c for c in filaments.study.conditions if c.id == row.condition)
    replay = replay_text(filaments.study, condition, filaments.outcomes[row.condition])
    assert replay.startswith("optistudy simulate")
    assert replay in reader.settled().text
    names = {trace.get("name") for trace in reader.traces("response")}
    assert {"trials: scan", "estimated response", "limit when starved", "optimum, on fresh seeds"} <= names

    page.go_back()
    page.wait_for_selector("main[data-view=overview]")
    second = traces[index]["customdata"][1]
    reader.settled().page.keyboard.press("ArrowRight")  # On from the point that was opened.
    assert "efN = 10 µM" in page.text_content("figure[data-name=mu] [aria-live]")
    page.keyboard.press("Enter")
    page.wait_for_selector("main[data-view=condition]")
    assert page.url.endswith(second)


def test_a_link_restores_the_view_and_python_draws_the_same(read, filaments):
    reader = read(filaments.path / "dashboard.html", "#compare?x=no-such-axis")
    reader.choose("x", "leakage").choose("a", "local, τ = 8 h").choose("b", "random")
    link = reader.page.url
    assert (
        reader.go("#table").go(link.partition("#")[2]).page.input_value("select[name=a]") == "local, τ = 8 h"
    )
    drawn = figures.linked(filaments, link)
    assert list(drawn) == ["winners", "difference"]
    for name, figure in drawn.items():
        shown = [[trace.get("name"), trace["x"], trace["y"]] for trace in reader.traces(name)]
        assert shown == json.loads(json.dumps([[trace.name, trace.x, trace.y] for trace in figure.data]))
    svg = ET.fromstring(reader.download("figure[data-name=difference] button"))
    assert {"Leakage (%)", "local, τ = 8 h − random"} <= set(svg.itertext())


def test_the_table_sorts_filters_and_downloads_what_it_shows(read, filaments):
    reader = read(filaments.path / "dashboard.html", "#table")
    assert reader.download("text=Download CSV").encode() == codecs.BOM_UTF8 + to_csv(filaments.optima)
    reader.page.get_by_label("Filter", exact=True).press_sequentially("local 1%")
    for _ in range(2):
        reader.page.click("th button:has-text('Growth rate')")
        reader.settled()
    wanted = filaments.optima.query("series.str.startswith('local') and leakage == 0.01")
    wanted = list(wanted.sort_values("mu", ascending=False).condition)
    links = reader.page.eval_on_selector_all("tbody a", "(links) => links.map((a) => a.hash.split('=')[1])")
    assert links == wanted
    assert [row["condition"] for row in reader.records()] == wanted


def test_an_own_model_has_no_biology_and_its_text_stays_text(read, own_run):
    blocks = [
        {"label": HOSTILE, "size": [1, 2, 13], "<u>kind": HOSTILE},
        {"x": 0.9, "size": [1, 2], "<u>kind": HOSTILE},
    ]
    reader = read(own_run(blocks).path / "dashboard.html")
    assert reader.views == ["overview", "compare", "condition", "table"]
    assert f"{HOSTILE} gives the lowest cost in all 2 settings." in reader.text
    assert "<i>unlucky</i>" in reader.text
    assert HOSTILE in reader.page.locator(".legendtext").all_text_contents()
    assert HOSTILE in ET.fromstring(reader.download("figure[data-name=cost] button")).itertext()
    for view in reader.views:
        text = reader.visit(view).text
        assert HOSTILE in text
        assert not [
            word for word in ("eterocyst", "itrogen", "ilament", "eakage", "efN", "μ") if word in text
        ]
        assert reader.page.locator("main img, main b, main u, main i").count() == 0
    assert reader.records()[0]["series"] == "'" + HOSTILE


@pytest.mark.slow
def test_the_paper_view_has_the_figures_and_the_claims(read, made_up_paper, tmp_path):
    dashboard(made_up_paper, out=tmp_path / "paper.html")
    reader = read(tmp_path / "paper.html", "#paper")
    assert "agrees with 17 of the paper's 17 claims" in reader.text
    panels = [reader.page.locator(f"figure[data-name=figure-{n}] .subplot").count() for n in range(2, 7)]
    assert panels == [4, 3, 4, 3, 5]
    assert reader.page.locator(".badge.agrees").count() == 17 + 6
    assert reader.overlaps() == []


@pytest.mark.slow
def test_in_a_notebook_it_opens_on_the_measured_spacings(read, filaments, tmp_path):
    closest = filaments.optima.query("series == 'local, τ = 8 h' and leakage == 0.1").condition.iloc[1]
    measured = {"name": "<wild type>", "spacing": [8, 9], "share": [0.5, 0.5], "n": 2, "ranking": [closest]}
    cell = dashboard(filaments, measured=[measured])._repr_html_()
    (tmp_path / "notebook.html").write_text(f"<!doctype html><meta charset=utf-8>{cell}", encoding="utf-8")
    frame = read(tmp_path / "notebook.html", wait=False).page.frame_locator("iframe")
    frame.locator("main[data-view=spacing][aria-busy=false]").wait_for()
    assert (
        "The closest to <wild type> is local, τ = 8 h · leakage = 10%" in frame.locator("main").text_content()
    )
    assert frame.locator("select[name='at.leakage']").input_value() == "0.1"
    frame.locator("nav a:text-is('filament')").click()
    frame.locator("select[name='at.efn']").select_option(label="10 µM")
    frame.locator("figcaption:has-text('efN = 10 µM')").wait_for()


def test_the_page_follows_a_run_and_keeps_the_readers_selection(serve, read, own_run):
    results = own_run({"size": [1, 2], "mode": ["a", "b"]})
    reader = read(serve(results.path).url)
    reader.choose("x", "mode")
    reader.page.locator("figure[data-name=cost] .legendtoggle").first.click()
    hidden = "() => document.querySelector('.plot').data.some((trace) => trace.visible === 'legendonly')"
    reader.page.locator("figure[data-name=cost] .legend .traces[style*='opacity: 0.5']").wait_for()
    reader.page.focus("select[name=x]")

    own_run({"size": [1, 2], "mode": ["a", "b", "c"]}, out=results.path)
    reader.page.wait_for_selector("#status:text-matches('^6 conditions')")
    assert {len(trace["x"]) for trace in reader.settled().traces("cost") if "customdata" in trace} == {3}
    assert reader.page.evaluate("[document.activeElement.name, document.activeElement.value]") == [
        "x",
        "mode",
    ]
    assert reader.page.evaluate(hidden)
    reader.page.wait_for_selector("#live:text-is('The run has stopped: every condition is finished')")


@pytest.mark.slow
def test_a_fit_is_drawn_in_the_same_shell(read, tmp_path):
    small = {"days": 3, "doubling_time": "16h", "cells": 30, "max_replicates": 200}
    counts = {8: 20, 10: 40, 12: 30, 14: 10}
    fit = optistudy.fit(counts, out=tmp_path / "fit", backend="inline", quiet=True, **small)
    (tmp_path / "page.html").write_text(fit_page(fit))
    reader = read(tmp_path / "page.html", "")
    assert fit.headline() in reader.text
    assert fit.quality_sentence() in reader.text
    assert [trace["name"] for trace in reader.traces("region")] == ["95% region", "best fit"]
    assert reader.traces("spacings")[0]["y"][10] == 0.4
