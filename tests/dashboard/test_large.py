"""Workers' shares of the page, and a page too large to hold every condition's detail."""

import json
import pickle
import random
import subprocess
import sys
import urllib.error
import urllib.request

import numpy as np
import pytest

import optistudy
from optistudy.dashboard import catalog, dashboard, figures
from optistudy.dashboard.blocks import Choice, Omitted
from optistudy.dashboard.drawing.marks import Mark, estimates
from optistudy.dashboard.drawing.style import Style
from optistudy.dashboard.drawing.text import number_text, parts
from optistudy.dashboard.shares import share_maker
from optistudy.dashboard.slices import SOME_SCENES
from optistudy.dashboard.views import condition
from optistudy.wording import text as words


@pytest.fixture
def large(filaments, monkeypatch):
    """The same run, as if it were past the size."""
    monkeypatch.setattr(catalog, "WHOLE", 10)
    for view in ("filament", "spacing"):
        monkeypatch.setattr(f"optistudy.dashboard.filament.{view}_view.SOME_SCENES", 1)
    return optistudy.load(filaments.path)


def test_the_page_made_from_shares_is_the_page_made_without(filaments):
    assert (filaments.path / "dashboard.html").read_bytes() == dashboard(filaments).html.encode()


@pytest.mark.parametrize("value", ["1", "{'cost': seed % 3}", "1 / params['size']"])
def test_the_driver_draws_only_what_has_no_share(here, monkeypatch, value):
    """Whole numbers change their type in the store, and a failed condition cannot name the objective."""
    (here / "model.py").write_text(f"def simulate(params, seed):\n    return {value}\n")
    drawn, scene = [], condition._scene

    def watched(source, extension, entry):
        drawn.append((entry.values["size"], isinstance(source, catalog.Catalog)))
        return scene(source, extension, entry)

    monkeypatch.setattr(condition, "_scene", watched)
    for sizes, by_driver in [([1, 2], []), ([1, 2, 0], [1, 2])]:
        drawn.clear()
        study = {"model": "model.py:simulate", "replicates": 3, "conditions": {"size": sizes}}
        results = optistudy.run(study, "run", backend="inline", quiet=True)
        assert [size for size, in_driver in drawn if in_driver] == by_driver
        assert (here / "run/dashboard.html").read_bytes() == dashboard(results).html.encode()


def test_a_worker_draws_its_share_without_pandas(filaments):
    first = filaments.study.conditions[0]
    task = (first, filaments.outcomes[first.id], filaments.detail(first.id), filaments.history(first.id))
    code = "import pickle, sys; make, task = pickle.load(sys.stdin.buffer); make(*task); print(*sys.modules)"
    sent = pickle.dumps((share_maker(filaments.study), task))
    loaded = subprocess.check_output([sys.executable, "-c", code], input=sent).decode().split()
    assert "optistudy.dashboard.plots.searches" in loaded
    assert not {"pandas", "plotly"} & set(loaded)


def test_the_quick_wording_of_an_estimate_is_the_general_one():
    noise = random.Random(1)
    for _ in range(3000):
        value, half = noise.gauss(0, 1) * 10 ** noise.uniform(-9, 4), 10 ** noise.uniform(-9, 4)
        ends = value - half, value + half
        assert "|".join(parts(value, *ends)) == words.with_interval(value, *ends, "{}|{} to {}", number_text)


def test_a_dense_line_keeps_every_point_every_interval_and_a_rare_verdict():
    noise, verdicts = random.Random(2), {1234: "unresolved"}
    heights = [noise.random() for _ in range(5000)]
    marks = [Mark(x, y, y - 1, y + 1, "", "", verdicts.get(x, "flat")) for x, y in enumerate(heights)]
    band, line, flat, unresolved = estimates("line", Style("#000000", "circle"), marks)
    assert (line["y"], len(flat["x"]), unresolved["x"]) == (heights, 100, [1234])
    half = len(band["x"]) // 2
    assert half < 1000
    assert all(np.interp(range(5000), band["x"][:half], band["y"][:half]) >= np.add(heights, 1))
    assert all(np.interp(range(5000), band["x"][:half], band["y"][half:][::-1]) <= np.add(heights, -1))


def test_python_has_every_figure_of_a_large_run(large):
    assert dashboard(large).catalog.large
    assert figures.response(large, large.optima.condition[0]).data
    assert figures.filament(large, at={"leakage": "10%", "efn": "60 uM"}).data
    assert figures.spacings(large, at={"leakage": "10%"}).data


def test_a_large_page_holds_a_bounded_number_of_scenes(own_run, monkeypatch):
    def scenes(blocks):
        """For each combination of the parameters' lists, whether the page holds it."""
        lists = [b for b in blocks if isinstance(b, Choice) and b.name.startswith("at.")]
        if not lists:
            return [blocks != [Omitted()]]
        return [held for o in lists[0].options for held in scenes((o.instead or o.content)())]

    monkeypatch.setattr(catalog, "WHOLE", 10)
    sweep = {"size": list(range(14, 22)), "b": list(range(7)), "c": list(range(7))}
    (axes,) = dashboard(own_run(sweep, search="", replicates=2)).views["overview"]()
    first, *others = (scenes(option.content()) for option in axes.options)
    assert first == [True] * 49
    assert [1 < sum(held) <= SOME_SCENES < len(held) for held in others] == [True, True]


def test_the_server_names_a_branch_that_is_not_there(large, serve):
    url, opener = serve(large.path).url, urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{url}branch/condition?id={large.optima.condition[0]}") as answer:
        assert json.load(answer)["chunks"]
    for wrong, status in [("condition?id=c0", 404), ("nothing", 404), ("table?" + "a=1&" * 999, 400)]:
        with pytest.raises(urllib.error.HTTPError) as refusal:
            opener.open(f"{url}branch/{wrong}")
        with refusal.value:
            assert refusal.value.code == status


@pytest.mark.slow
def test_a_large_file_says_what_it_leaves_out_and_the_server_has_it(large, read, serve, tmp_path):
    key = large.optima.condition[1]
    links = {
        f"#condition?id={key}": "response",
        "#filament?at.leakage=0.1": "filament",
        "#spacing?at.leakage=0.1": "histograms",
    }
    dashboard(large, out=tmp_path / "large.html")
    reader = read(tmp_path / "large.html")
    assert reader.traces("mu")
    for link in links:
        assert "optistudy dashboard . --serve" in reader.go(link).text
        assert reader.page.locator(".plot").count() == 0
    facts = reader.go(f"#condition?id={key}").page.text_content(".facts")
    assert large.outcomes[key].verdict in facts

    reader = read(serve(large.path).url)
    for link, name in links.items():
        assert "--serve" not in reader.go(link).text
        drawn = figures.linked(large, link)[name]
        assert [trace["y"] for trace in reader.traces(name)] == [list(trace.y) for trace in drawn.data]
    assert reader.go(f"#condition?id={key}").page.text_content(".facts") == facts
