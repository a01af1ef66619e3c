"""The Filament, Spacing and Time views give the numbers of what they draw. One page serves most tests."""

import re
from itertools import pairwise

import pytest

import optistudy
from optistudy.dashboard import dashboard, figures

STRAINS = {"wild type": {}, "ΔpatS": {"pats": 1.5}, "ΔhetN": {"hetn": 0}}


def run(tmp_path_factory, study):
    return optistudy.run(study, tmp_path_factory.mktemp("pictures"), backend="inline", quiet=True)


@pytest.fixture(scope="module")
def step_down(tmp_path_factory):
    common = {"strategy": "inhibited", "maturation": 8, "leakage": 0.02, "days": 3, "window": 3}
    blocks = [common | {"label": label} | own for label, own in STRAINS.items()]
    return run(tmp_path_factory, {"replicates": 10, "conditions": blocks})


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """At 41.5 µM heterocysts only cost growth. The rarer they are, the longer the spacings."""
    media = {"efn": [0, "30 uM", "41.5 uM"], "days": 11, "max_cells": 800}
    blocks = [{"label": "rare", "strategy": "random", "f": 0.02}, {"strategy": "local", "tau": 8}]
    blocks = [blocks[0] | media | {"efn": "41.5 uM"}, blocks[1] | media]
    blocks.append({"label": "none", "strategy": "random", "f": 0} | media)
    return run(tmp_path_factory, {"replicates": 8, "record_every": "24 h", "conditions": blocks})


def titles(reader, name):
    return reader.page.locator(f"figure[data-name={name}] .annotation-text").all_text_contents()


def pointed_at(reader, name, x, y):
    """The text that the pointer shows at a place in a plot's first panel."""
    plot = reader.page.locator(f"figure[data-name={name}] .plot")
    plot.scroll_into_view_if_needed()
    (left, right), (bottom, top) = plot.evaluate(
        "(plot) => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
    )
    box = plot.locator(".nsewdrag").first.bounding_box()
    reader.page.mouse.move(0, 0)
    plot.locator(".hovertext").wait_for(state="detached")
    across, down = (x - left) / (right - left), (top - y) / (top - bottom)
    reader.page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    return plot.locator(".hovertext text").get_attribute("data-unformatted")


def test_pointing_at_a_kymograph_gives_the_time_and_the_cells_state(read, step_down):
    reader = read(step_down.path / "dashboard.html", "#time?series=wild type")
    areas = {trace.get("name"): trace for trace in reader.traces("kymograph")}
    assert pointed_at(reader, "kymograph", 0.25, 0) == "0 h<br>a starving cell"
    for kind, state in [("heterocyst", "a heterocyst"), ("committed", "a committed cell")]:
        x, y = middle_of_a_patch(areas[kind])
        time, named = pointed_at(reader, "kymograph", x, y).split("<br>")
        assert (float(time.removesuffix(" h")), named) == (pytest.approx(x, abs=0.6), state)


def middle_of_a_patch(area):
    """A patch's outline runs forwards in time along one wall, and back along the other."""
    gaps = [-1, *(index for index, x in enumerate(area["x"]) if x is None)]
    patches = [list(zip(area["x"][a + 1 : b], area["y"][a + 1 : b], strict=True)) for a, b in pairwise(gaps)]
    patch = min((one for one in patches if len(one) > 4), key=lambda one: abs(one[1][1]))
    (x, low), (_, high) = patch[1], patch[-2]
    return x, (low + high) / 2


def test_the_step_downs_filaments_have_the_numbers_of_their_moment(read, step_down):
    reader = read(step_down.path / "dashboard.html", "#filament")
    last = step_down.time_courses.query("time == 72").set_index("series")
    assert titles(reader, "filament") == [
        f"{strain}: μ = {row.mu:.4f} h⁻¹, f = {row.f_measured:.3f}, {row.starving_share:.1%} starving"
        for strain, row in last.iterrows()
    ]
    assert f"at 72 h, {last.starving_share.min():.1%} under ΔhetN" in reader.text
    traces = reader.traces("filament")
    assert {"committed cell", "fed cell"} <= {trace.get("name") for trace in traces}
    assert len({trace["line"]["color"] for trace in traces if trace["type"] == "scatter"}) == 3


def test_the_step_downs_strains_have_three_colours_and_no_optimum(read, step_down):
    traces = [trace for trace in figures.optima(step_down).data if trace.name in STRAINS]
    assert len({trace.marker.color for trace in traces}) == len(traces) == 3
    reader = read(step_down.path / "dashboard.html", "#compare")
    caption = reader.page.locator("figure[data-name=winners]").inner_text()
    assert "winner's lead" in caption
    assert "optimum" not in caption


def test_the_step_downs_spacings_are_of_one_moment(read, step_down):
    reader = read(step_down.path / "dashboard.html", "#spacing")

    def drawn_means():
        return {trace["name"]: trace["y"][0] for trace in reader.traces("spacing_mean")}

    def means_in(table):
        return pytest.approx(dict(zip(table.series, table.spacing_mean, strict=True)))

    for hours in (72, 24):
        assert f"At {hours} h the spacing's SD" in reader.text
        assert drawn_means() == means_in(step_down.time_courses.query("time == @hours"))
        adjacent = step_down.spacing_courses.query("time == @hours and spacing == 0").share
        lines = reader.traces("histograms")
        assert [line["y"][0] for line in lines] == pytest.approx(list(adjacent), rel=1e-3)
        assert len({line["line"]["color"] for line in lines}) == 3
        reader.choose("moment", "24 h")
    reader.choose("moment", "the whole window")
    assert drawn_means() == means_in(step_down.optima)


def test_a_picture_that_an_earlier_release_stored_does_not_call_committed_cells_fed(step_down):
    page = dashboard(optistudy.load(step_down.path))
    for entry in page.catalog.entries:
        picture = entry.detail.outputs["picture"]
        picture["kinds"] = picture["kinds"].replace("C", "V")
    names = {trace.get("name") for trace in page.views["filament"]()[-1].spec()["data"]}
    assert names == {None, "heterocyst", "starving cell", "fed or committed cell"}


def test_the_filament_view_draws_the_series_without_heterocysts_too(read, rich):
    reader = read(rich.path / "dashboard.html", "#filament").choose("at.efn", "41.5 µM")
    assert [title.split(":")[0] for title in titles(reader, "filament")] == ["rare", "local, τ = 8 h", "none"]
    assert reader.page.text_content(".finding") == "No cell is starving under any strategy."


def test_the_spacing_panels_have_one_bin_width(read, rich):
    lines = read(rich.path / "dashboard.html", "#spacing").traces("histograms")
    ends = [line["x"][-1] for line in lines]
    assert min(ends) < 70 < max(ends) / 2
    assert {b - a for line in lines for a, b in pairwise(line["x"])} == {1}


def test_wide_bins_are_stated(rich):
    condition = rich.optima.query("series == 'rare'").condition.item()
    figure = figures.linked(rich, f"#condition?id={condition}")["spacing"]
    first, second, *_ = figure.data[0].x
    assert f"in bins of {second - first:g} cells" in figure.layout.yaxis.title.text.replace("<br>", "")


def test_pointing_at_an_axis_of_days_gives_the_time_with_its_unit(read, rich):
    reader = read(rich.path / "dashboard.html", "#time?at.efn=0")
    growth = next(trace for trace in reader.traces("time-courses") if trace.get("name"))
    text = pointed_at(reader, "time-courses", growth["x"][2], growth["y"][2])
    assert re.search(r"<br>1\.5 days \(36 h\): 0\.0", text)


def test_the_page_and_the_terminal_head_a_ranking_with_the_same_caveats(read, step_down, command, here):
    (here / "lab.csv").write_text("spacing,lab\n30,100\n31,100\n")
    printed = command("spacing", "lab.csv", "--against", step_down.path, "--out", "lab.html").out
    headline = read(here / "lab.html", "").page.text_content(".finding")
    assert headline.startswith("No condition matches lab. Even the closest differs")
    assert headline.endswith("Its spacings are of no steady state.")
    assert headline in printed.splitlines()
