import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wasserstein_distance

import optistudy
from optistudy.dashboard.fits.spacing_page import spacing_page
from optistudy.dashboard.page import Dashboard
from optistudy.lab.distance import rank
from optistudy.lab.measured import Measured
from optistudy.lab.reading import read_spacings
from optistudy.lab.report import analyse, spacing_report
from optistudy.wording.report import Text


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    study = {
        "max_replicates": 60,
        "replicates": 12,
        "conditions": [
            {"strategy": ["random", "no-mch", "local"], "leakage": "1%"},
            {"label": "bare", "strategy": "random", "f": 0},
        ],
    }
    return optistudy.run(study, tmp_path_factory.mktemp("run"), backend="inline", quiet=True)


def simulated(run, series):
    (condition,) = [c for c in run.study.conditions if c.series[0].name == series]
    return dict(map(tuple, run.outcomes[condition.id].histogram))


def row(ranking, series):
    return next(row for row in ranking if row["series"] == series)


def test_summary():
    (found,) = optistudy.spacing([0, 2, 2, 3, 8])
    assert (found["n"], found["mean"], found["mode"]) == (5, 3, 2)
    assert (found["adjacent_share"], found["even_share"]) == (0.2, 0.8)
    assert found["sd"] == pytest.approx(math.sqrt(36 / 5))
    assert found["mean_high"] == pytest.approx(3 + 2.776 * 3 / math.sqrt(5), abs=1e-3)


def test_pandas_columns_and_their_value_counts():
    column = pd.Series([3, 4, 4, 9])
    assert (
        optistudy.spacing(column) == optistudy.spacing(column.value_counts()) == optistudy.spacing([*column])
    )


def test_an_open_bin_is_neither_the_mode_nor_even(command, here):
    (here / "a.csv").write_text("spacing,count\n2,1\n3,3\n>3,6\n")
    (found,) = json.loads(command("spacing", "a.csv", "--json").out)
    assert (found["mode"], found["even_share"], found["open_share"]) == (3, 0.25, 0.6)
    assert "≥3.50" in command("spacing", "a.csv").out


@pytest.mark.parametrize("bad", [[], [1.5], [-1], ["x"], {3: -1}, {3: math.nan}, 7])
def test_bad_spacings_from_python(bad):
    with pytest.raises(optistudy.InputError):
        optistudy.spacing(bad)


def test_the_distance_is_the_earth_movers(run):
    data, model = [3, 9, 9, 14, 60], simulated(run, "no-mch")
    ranking = rank(Measured.of(data), run)
    expected = wasserstein_distance(data, list(model), v_weights=list(model.values()))
    assert row(ranking, "no-mch")["distance"] == pytest.approx(expected)
    assert [r["distance"] for r in ranking[:3]] == sorted(r["distance"] for r in ranking[:3])
    assert (ranking[-1]["series"], ranking[-1]["distance"]) == ("bare", None)
    assert sum(r["closest_share"] for r in ranking[:3]) == pytest.approx(1)


def test_simulations_are_counted_as_the_data_were(run):
    model = simulated(run, "random")
    cut = Measured.of({k: c for k, c in model.items() if k}).opened(8)
    assert row(rank(cut, run), "random")["distance"] > 0.3
    assert row(rank(cut.without_adjacent(), run), "random")["distance"] == pytest.approx(0, abs=1e-9)


def test_intervals_hold_the_true_distance_even_where_it_is_zero(run):
    rng, model = np.random.default_rng(0), simulated(run, "local")
    truth = {r["series"]: r["distance"] for r in rank(Measured.of(model), run)[:3]}
    shares = np.array(list(model.values())) / sum(model.values())
    held = dict.fromkeys(truth, 0)
    for _ in range(40):
        for found in rank(Measured.of(rng.choice(list(model), 150, p=shares)), run)[:3]:
            held[found["series"]] += found["distance_low"] <= truth[found["series"]] <= found["distance_high"]
            assert found["distance_high"] - found["distance_low"] < 1.5
    assert min(held.values()) >= 33


def test_the_interval_needs_n_and_narrows_with_it(run):
    data = {8: 0.25, 10: 0.5, 13: 0.25}
    unknown, few, many = (optistudy.spacing(data, run.path, n=n)[0]["against"][0] for n in (None, 20, 2000))
    assert unknown["distance_low"] is None
    assert few["distance_low"] < many["distance_low"] < unknown["distance"] < many["distance_high"]


def test_against_writes_a_page_and_leaves_the_run_alone(command, here, run):
    name = "</script><img src=x onerror=alert(1)>"
    (here / "a.csv").write_text(f"spacing,{name}\n8,2\n9,5\n10,4\n")
    before = {path: path.read_bytes() for path in run.path.iterdir()}
    done = command("spacing", "a.csv", "--against", run.path, "--json")
    assert json.loads(done.out)[0]["closest"] == "local"
    assert str(run.path / "spacing.html") in done.err
    assert all(path.read_bytes() == content for path, content in before.items())
    page = (run.path / "spacing.html").read_text()
    assert page != run.dashboard().html
    assert name not in page


def test_an_exported_table_is_read_back(command, here, run):
    command("export", run.path, "--table", "spacings", "--out", "spacings.csv")
    for found in optistudy.spacing(here / "spacings.csv", run):
        assert (found["against"][0]["condition"], found["against"][0]["distance"]) == (found["series"], 0)


def test_mistakes(command, here, peak_study):
    (here / "a.csv").write_text("9\n8\n")
    command("run", peak_study(centres=[0.3], budget=20), "--backend", "inline", "--out", "peak")
    for words, message in [
        (["missing.csv"], "missing.csv: cannot read it"),
        (["a.csv", "--where", "WT"], "NAME=VALUE"),
        (["a.csv", "--against", "nowhere"], "not there"),
        (["a.csv", "--against", "peak"], "has no spacings"),
        (["a.csv", "--against", "peak", "--out", "a.csv"], "must end in .html"),
    ]:
        done = command("spacing", *words)
        assert (done.status, done.out) == (2, "")
        assert message in done.err


@pytest.mark.parametrize("no_adjacent", [False, True])
def test_local_is_closest_to_the_published_wild_type(run, histograms, no_adjacent):
    (found,) = optistudy.spacing(histograms, run, column="WT96hYoon", no_adjacent=no_adjacent)
    assert found["closest"] == "local"


@pytest.mark.parametrize(
    ("data", "caveat"),
    [
        ({30: 100, 31: 100}, "No condition matches"),
        ({8: 0.3, 10: 0.7}, "without n it is unknown whether it matches"),
        ({2: 1, 7: 1, 12: 1}, "It is the closest in only"),
    ],
)
def test_the_headline_of_a_ranking_has_its_caveats(run, data, caveat):
    report = spacing_report(analyse(read_spacings(data), run, None))
    (headline,) = (part.text for part in report if isinstance(part, Text) and part.role == "finding")
    assert caveat in headline


def test_the_page_gives_the_caveats_that_the_terminal_does(run, monkeypatch):
    monkeypatch.setattr(Dashboard, "html", property(lambda page: page.views["spacing"]()))
    blocks = spacing_page(run, analyse([Measured.of({30: 100, 31: 100})], run, None))
    texts = " ".join(block.text for block in blocks if isinstance(block, Text))
    assert "Even the closest differs from the data" in texts
    assert "no spacing is 0" in texts
