import pytest

import optistudy
from optistudy.dashboard import figures
from optistudy.dashboard.page import Dashboard
from optistudy.units import MICROMOLAR


@pytest.fixture(scope="module")
def pulsed(tmp_path_factory):
    block = {"strategy": "inhibited", "maturation": 8, "leakage": 0.02, "days": 3, "cells": 40, "medium": "p"}
    study = {
        "replicates": 4,
        "media": {"p": {"efn": [["0 h", "50 uM"], ["3 h", 0]], "repeat": "48 h"}},
        "conditions": [block, block | {"hetn": 0}],
    }
    return optistudy.run(study, tmp_path_factory.mktemp("pulsed"), backend="inline", quiet=True)


def test_the_figures_have_the_tables_numbers_and_the_medium_as_given(pulsed):
    medium, *traces = figures.time_courses(pulsed).data
    assert (medium.x, medium.y) == ((0, 3, 48, 51, 72), (50, 0, 50, 0, 0))
    table = pulsed.time_courses.query("series == 'inhibited, hetn = 0'")
    (share,) = (t for t in traces if t.name == "inhibited, hetn = 0" and t.yaxis == "y4")
    assert list(share.y) == pytest.approx(list(table.f_measured), rel=1e-4)
    assert table.efn_measured.max() / MICROMOLAR == pytest.approx(50)
    last = pulsed.spacing_courses.query("time == 72 and spacing == 0 and condition in @table.condition")
    assert figures.spacing_courses(pulsed).data[-1].y[0] == pytest.approx(last.share.item(), rel=1e-3)


@pytest.mark.slow
def test_the_view_opens_on_a_kymograph_and_fits_a_phone(pulsed, read, tab):
    reader = read(pulsed.path / "dashboard.html", "#time")
    assert "In 72 h the filament doubles" in reader.text
    first = reader.traces("kymograph")
    assert {"starving", "committed", "heterocyst", "efN, 0 to 50 µM"} <= {t.get("name") for t in first}
    assert reader.choose("series", "inhibited, hetn = 0").traces("kymograph") != first
    tab.set_viewport_size({"width": 390, "height": 800})
    reader.settled()
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_larger_study_keeps_one_settings_kymographs_and_says_how_to_draw_the_rest(
    here, command, monkeypatch
):
    monkeypatch.setattr("optistudy.study.definition.MOST_FOLLOWED", 2)
    block = {"strategy": ["random", "no-mch"], "f": 0.1, "efn": [0, "5 uM"], "cells": 20, "days": 4}
    results = optistudy.run({"replicates": 2, "conditions": block}, "run", backend="inline", dashboard=False)
    kept = ["kymograph" in results.detail(key).outputs for key in results.optima.condition]
    assert kept == list(results.optima.efn == 0)
    assert figures.kymograph(results, series="no-mch, f = 0.1").data
    (settings,) = Dashboard([results]).views["time"]()
    *_, text = settings.options[1].content()[-1].options[0].content()
    assert command(*text.text.split()[1:]).status == 0
    assert (here / "trace.html").exists()


def test_a_users_model_gets_the_view_only_if_it_has_a_course(here):
    def grows(params, seed):
        return {"y": 1.0, "time_course": {"time": [0, 2], "size": [1, 1 + params["x"]]}}

    def plain(params, seed):
        return 1.0

    runs = [
        optistudy.run({"model": model, "conditions": {"x": 3}}, model.__name__, backend="inline", quiet=True)
        for model in (grows, plain)
    ]
    assert figures.time_courses(runs[0]).data[-1].y == (1, 4)
    assert "time" not in runs[1].dashboard().data["views"]
