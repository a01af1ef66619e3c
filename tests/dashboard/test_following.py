"""A page that follows a run keeps what the reader sees, and says how the run stands."""

import math

import pytest

import optistudy
from optistudy.dashboard import dashboard
from optistudy.storage.directory import claimed, is_claimed

GATED = """\
import pathlib, random, time

def simulate(params, seed):
    while params["size"] > 3 and not pathlib.Path({gate!r}).exists():
        time.sleep(0.05)
    return params["level"] * params["size"] + random.Random(seed).gauss(0, 0.01)
"""
FEW, MORE = [1, 2, 3], [1, 2, 3, 10, 30, 100]
"""Sizes that get a linear axis, and a logarithmic one."""


def write_study(folder, sizes):
    levels = {"best": 3, "second": 2, "last": 1}
    blocks = [f'[[conditions]]\nlabel = "{name}"\nlevel = {n}\nsize = {sizes}' for name, n in levels.items()]
    (folder / "study.toml").write_text("\n".join(['model = "model.py:simulate"', "replicates = 3", *blocks]))


def x_axis(reader):
    """The type and the range of the difference's x axis."""
    script = "(plot) => [plot.layout.xaxis.type, plot.layout.xaxis.range]"
    return reader.page.eval_on_selector("figure[data-name=difference] .plot", script)


def zoom_in(reader):
    before = x_axis(reader)
    reader.page.press("figure[data-name=difference] .plot", "+")
    assert x_axis(reader.settled()) != before
    return x_axis(reader)


@pytest.mark.slow
def test_the_page_follows_a_run_that_is_killed_and_then_resumed_on_ray(here, launch, until, serve, read):
    (here / "model.py").write_text(GATED.format(gate=str(here / "gate")))
    write_study(here, FEW)
    optistudy.run("study.toml", "run", backend="inline", quiet=True)
    write_study(here, MORE)
    process = launch("run", "study.toml", "--out", "run", "--backend", "inline")
    until(lambda: optistudy.load("run").pending, process)
    reader = read(serve(here / "run").url, "#compare")
    page, zoomed = reader.page, zoom_in(reader)
    page.wait_for_selector("#live:text-is('Live')")
    assert page.text_content("#status") == "9 of 18 conditions finished · 27 simulations"
    assert page.text_content("figure[data-name=difference] h3") == "last minus best"

    process.kill()
    page.wait_for_selector("#live:has-text('stopped before its end')")
    on_ray = launch("run", "study.toml", "--out", "run", "--workers", 1)
    page.wait_for_selector("#live:text-is('Live')")
    (here / "gate").touch()
    page.wait_for_selector("#live:has-text('stopped: every condition is finished')")
    assert on_ray.wait() == 0
    assert page.text_content("#status") == "18 conditions · 54 simulations"
    # A fresh page would open on the winner and its runner-up.
    assert page.text_content("figure[data-name=difference] h3") == "last minus best"
    assert x_axis(reader.settled()) == zoomed


@pytest.mark.slow
def test_the_zoom_keeps_its_values_when_the_axis_turns_logarithmic(own_run, serve, read):
    def blocks(sizes):
        return [{"label": f"x {x}", "x": x, "size": sizes} for x in (0.4, 0.9)]

    results = own_run(blocks(FEW), search="")
    reader = read(serve(results.path).url, "#compare")
    kind, ends = zoom_in(reader)
    own_run(blocks(MORE), search="", out=results.path)
    reader.page.wait_for_selector("#status:text-matches('^12 conditions')")
    assert (kind, x_axis(reader.settled())) == ("linear", ["log", pytest.approx(list(map(math.log10, ends)))])


def test_the_simulations_of_an_unfinished_search_are_counted(own_run):
    results = optistudy.load(own_run({"size": 1}).path)
    done = results.optima.replicates.item()
    results.outcomes = {}
    assert dashboard(results).data["status"] == f"0 of 1 condition finished · {done} simulations"


def test_asking_whether_a_run_is_going_neither_leaves_a_file_nor_keeps_a_run_out(tmp_path):
    assert not is_claimed(tmp_path)
    assert list(tmp_path.iterdir()) == []
    for _ in range(2):
        with claimed(tmp_path):
            assert is_claimed(tmp_path)
        assert not is_claimed(tmp_path)
