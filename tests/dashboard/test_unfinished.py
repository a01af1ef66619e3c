"""No winner is named where a rival is pending or has failed."""

import copy

import pytest

import optistudy
from optistudy.dashboard import dashboard, figures
from optistudy.dashboard.findings import finding


def without(results, query):
    """As if the run had stopped before these conditions."""
    stopped, left = copy.copy(optistudy.load(results.path)), set(results.optima.query(query).condition)
    stopped.outcomes = {key: outcome for key, outcome in results.outcomes.items() if key not in left}
    return stopped


def said(results):
    catalog = dashboard(results).catalog
    return " ".join(finding(catalog, catalog.lines))


def tiles(results):
    return {trace.name: len(trace.x) for trace in figures.winners(results).data}


def test_no_winner_while_the_real_one_has_not_run(filaments):
    stopped = without(filaments, "series.str.startswith('local')")
    assert said(stopped).startswith("No winner can be named yet. local has not finished in 6 settings")
    assert tiles(stopped) == {"not finished": 6}


def test_the_finished_settings_are_judged_and_the_rest_counted(filaments):
    stopped = without(filaments, "series == 'local' and leakage == 0.1")
    assert said(stopped).startswith(
        "local grows fastest in 2 of 6 settings; 1 is a tie; 3 cannot be judged yet."
    )
    assert tiles(stopped) == {"local": 2, "tie": 1, "not finished": 3}


@pytest.fixture
def levels(here):
    """Runs three series in three settings. In the second, the leading series raises `fault`."""

    def run(fault):
        (here / "model.py").write_text(
            "def simulate(params, seed):\n"
            "    if (params['level'], params['size']) == (3, 2):\n"
            f"        raise {fault}\n"
            "    return params['level'] + seed % 7 / 100\n"
        )
        blocks = [{"label": f"level {level}", "level": level, "size": [1, 2, 3]} for level in (1, 2, 3)]
        study = {"model": "model.py:simulate", "conditions": blocks}
        return optistudy.run(
            study | {"search": {"level": {"low": 0, "high": 3}}}, "run", backend="inline", quiet=True
        )

    return run


def test_no_winner_where_the_leading_series_failed(levels):
    results = levels("ValueError")
    assert said(results).startswith("level 3 gives the highest value in 2 of 3 settings; 1 cannot be judged.")
    assert said(results).endswith("level 3 has failed in 1 setting.")
    assert tiles(results) == {"level 3": 2, "a series failed": 1}
    assert "It lacks 1 failed condition." in figures.optima(results).layout.title.text.replace("<br>", "")


def test_whole_settings_finish_first(levels):
    with pytest.raises(KeyboardInterrupt):
        levels("KeyboardInterrupt")
    stopped = optistudy.load("run")
    assert list(stopped.optima["size"]).count(1) == 3
    assert tiles(stopped) == {"level 3": 1, "not finished": 2}


@pytest.mark.slow
def test_the_page_shows_the_progress_and_no_winner(read, filaments, tmp_path):
    dashboard(without(filaments, "series.str.startswith('local')"), out=tmp_path / "half.html")
    reader = read(tmp_path / "half.html", "#table")
    for view in ("table", "overview", "filament", "compare"):
        assert "Unfinished: 12 of 24 conditions (50%) are done." in reader.visit(view).page.text_content(
            ".warning"
        )
        assert "fastest" not in reader.text
        assert view == "table" or "No winner can be named yet." in reader.text
    assert reader.page.locator("figure[data-name=winners] .legendtext").all_text_contents() == [
        "not finished"
    ]


@pytest.mark.slow
def test_the_page_names_no_winner_where_a_rival_failed(read, levels):
    reader = read(levels("ValueError").path.resolve() / "dashboard.html", "#compare")
    assert "in 2 of 3 settings; 1 cannot be judged." in reader.page.text_content(".finding")
    assert reader.page.locator("[data-name=winners] .bartext").all_text_contents() == ["1", "1", "failed"]
