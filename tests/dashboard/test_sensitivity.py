import pytest

from optistudy.dashboard import figures


@pytest.fixture(scope="module")
def drawn(own_run):
    """The cost rises with `size`, falls as `y` nears 0.4, and ignores `idle`."""
    given = {"size": 1, "y": 0.4, "idle": 1}
    blocks = [{"label": "<b>best</b>"} | given, {"label": "usual", "x": 0.9} | given]
    uncertain = {"size": {"low": 0, "high": 4}, "y": {"low": 0, "high": 0.8}, "idle": {"factor": 2}}
    return own_run(blocks, uncertain=uncertain | {"draws": 24, "optimize": "mean"})


def test_the_view_shows_the_tables_numbers(drawn, read):
    reader = read(drawn.path / "dashboard.html", "#sensitivity")
    assert "<b>best</b> is best at 24 of 24 draws." in reader.text
    assert "cost depends most on size" in reader.text
    assert "What one optimum for all draws loses" in reader.text
    assert "x varies little more than its own noise" in reader.text
    rows = drawn.sensitivity.query("quantity == 'cost' and series == 'usual'")
    (solid,) = (trace for trace in reader.traces("indices-cost") if trace.get("name") == "usual")
    assert solid["x"] == list(rows["first"])
    assert reader.choose("quantity", "x").traces("against")[0]["y"] == pytest.approx([0.4] * 24, abs=0.1)


def test_the_view_gives_the_ranges_and_one_count_in_its_headline_and_its_bar(own_run, read):
    blocks = [{"label": label, "size": 2, "y": 0.4, "x": x} for label, x in [("near", 0.4), ("off", 0.47)]]
    uncertain = {"draws": 16, "size": {"factor": 2}, "y": {"low": 0, "high": 0.8}}
    results = own_run(blocks, uncertain=uncertain)
    reader = read(results.path / "dashboard.html", "#sensitivity")
    best, clear = 16 * results.uncertainty.loc[0, ["chance_best", "chance_clear"]]
    assert 0 < clear < best
    counts = f"best at {best:g} of 16 draws"
    assert counts in reader.page.text_content(".finding")
    assert f"clearly so at {clear:g}." in reader.page.text_content(".finding")
    bar = reader.traces("chances")[0]
    assert (16 * bar["x"][0], counts in bar["hovertext"][0]) == (best, True)
    ranges = reader.page.locator(".listing:has-text('The ranges') td").all_text_contents()
    assert ranges == ["size", "1", "4", "log-uniform", "y", "0", "0.8", "uniform"]


def test_the_other_views_keep_to_the_studys_own_conditions(drawn, own_run):
    assert len(drawn.dashboard().catalog.entries) == 2
    assert any(trace.name == "usual" for trace in figures.sensitivity(drawn).data)
    assert "sensitivity" not in own_run({"size": 1}).dashboard().data["views"]


@pytest.mark.slow
def test_failed_draws_are_said(own_run, read):
    uncertain = {"draws": 16, "size": {"low": 10, "high": 13, "whole": True}}
    results = own_run({"size": 10}, search="", uncertain=uncertain)
    reader = read(results.path / "dashboard.html", "#sensitivity")
    assert "4 of 16 draws failed" in reader.text
    assert "4 failed" in reader.page.text_content("#status")


def test_a_draw_at_which_a_rival_failed_has_no_winner(own_run):
    uncertain = {"draws": 16, "size": {"low": 10, "high": 13, "whole": True}}
    results = own_run([{"x": 0.4, "size": 10}, {"x": 0.9, "size": 10}], uncertain=uncertain)
    (settings,) = results.dashboard().views["sensitivity"]()
    assert "best at 12 of 12 draws; 4 more cannot be judged" in settings.options[0].content()[0].text
