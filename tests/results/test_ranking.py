import pytest

import optistudy
from optistudy.dashboard import dashboard, figures
from optistudy.dashboard.findings import finding
from optistudy.results.ranking import Ranking, Standing, Unjudged

MODEL = "model.py:simulate"


def standings(results):
    ranking = Ranking(results.study, results.outcomes)
    return [ranking.standing(setting) for setting in ranking.competitors]


def labelled(*labels, **shared):
    return {"model": MODEL, "conditions": [{"label": label, "mode": label} | shared for label in labels]}


def test_labelled_variants_have_the_same_winners_in_every_table_and_view(here):
    (here / "model.py").write_text(
        "import random\n"
        "def simulate(p, seed):\n"
        "    return p['b'] + (p['mode'] == 'fed') * (p['t'] - 0.4) + random.Random(seed).gauss(0, 0.01)\n"
    )
    study = labelled("batch", "fed", b=1, t=[0.0, 0.25, 0.5, 0.75, 1.0])
    study |= {"maximize": "value", "replicates": 3, "uncertain": {"draws": 16, "b": {"factor": 2}}}
    results = optistudy.run(study, "run", backend="inline", quiet=True)
    winners = ["batch", "batch", "fed", "fed", "fed"]
    assert [standing.winner.series.name for standing in standings(results)] == winners
    assert results.comparison.winner.tolist() == winners
    assert results.comparison["mode"].isna().all()
    assert results.crossings[["series_a", "series_b"]].to_numpy().tolist() == [["batch", "fed"]]
    assert results.uncertainty.chance_best.tolist() == [1, 1, 0, 0, 0, 0, 0, 1, 1, 1]
    assert {trace.name: len(trace.x) for trace in figures.winners(results).data} == {"batch": 2, "fed": 3}


@pytest.mark.parametrize(("aim", "order", "lead"), [("maximize", "cb", 2), ("minimize", "ab", -1)])
def test_the_lead_is_over_the_runner_up(made_up, aim, order, lead):
    means = {"a": 0, "b": 1, "c": 3}
    results = made_up(labelled(*means) | {aim: "value"}, lambda values: {"value": means[values["mode"]]})
    (standing,) = standings(results)
    assert standing.winner.series.name + standing.runner_up.series.name == order
    assert standing.lead.difference.low < lead < standing.lead.difference.high


def test_a_leader_that_does_not_beat_every_rival_is_no_winner(made_up):
    results = made_up(labelled(*"abc"), lambda values: {"value": float(values["mode"] != "c")})
    (standing,) = standings(results)
    assert standing.winner is None
    assert {one.series.name for one in (standing.leader, *standing.tied)} == {"a", "b"}


def test_a_failed_competitor_leaves_only_its_own_setting_unjudged(made_up):
    def truth(values):
        return None if (values["mode"], values["t"]) == ("b", 2) else {"value": float(values["mode"] == "b")}

    first, second = standings(made_up(labelled("a", "b", t=[1, 2]), truth))
    assert isinstance(first, Standing)
    assert isinstance(second, Unjudged)
    assert ([one.series.name for one in second.missing], second.pending) == (["b"], False)


@pytest.mark.parametrize(("delays", "winner"), [([4, 8], "local, τ = 4 h"), ([4, 5, 6, 7, 8], "no-mch")])
def test_a_few_values_of_an_own_parameter_compete_but_a_curve_does_not(made_up, delays, winner):
    def truth(values):
        if "tau" in values:
            return {"mu": 1 - values["tau"] / 10}
        return {"f": 0.1, "mu": {"random": 0.1, "no-mch": 0.2}[values["strategy"]]}

    blocks = [{"strategy": ["random", "no-mch"]}, {"strategy": "local", "tau": delays}]
    (standing,) = standings(made_up({"conditions": blocks}, truth))
    assert standing.winner.series.name == winner


def test_a_fixed_value_near_its_own_optimum_does_not_hide_the_winner(made_up):
    def truth(values):
        searched = {} if "f" in values else {"f": 0.1}
        return {"mu": {"random": 0.1, "no-mch": 0.2}[values["strategy"]]} | searched

    blocks = [{"strategy": ["random", "no-mch"]}, {"strategy": "no-mch", "f": 0.1}]
    (standing,) = standings(made_up({"conditions": blocks}, truth))
    assert (standing.winner.series.name, standing.runner_up.series.name) == ("no-mch", "random")


def test_a_view_that_leaves_out_the_winner_still_names_it(made_up):
    def truth(values):
        return {"value": {"a": 1, "b": 2, "c": 3}[values["mode"]]}

    catalog = dashboard(made_up(labelled(*"abc", t=[1, 2]), truth)).catalog
    drawn = [member for member in catalog.lines if member.line != "c"]
    assert finding(catalog, drawn).headline == "c gives the highest value in all 2 settings."


def test_a_sweep_of_an_own_parameter_meets_a_labelled_variant(made_up):
    blocks = [
        {"label": "swept", "mode": "a", "k": {"from": 0, "to": 1, "points": 11}},
        {"label": "single", "mode": "b", "k": 0},
    ]
    study = {"model": MODEL, "conditions": blocks, "search": {"k": {"low": 0, "high": 1}}}
    table = made_up(study, lambda values: {"value": values["k"] if values["mode"] == "a" else 0.45}).crossings
    assert table[["series_a", "series_b"]].to_numpy().tolist() == [["single", "swept"]]
    assert table["at"].tolist() == pytest.approx([0.45], abs=0.01)
    assert table["mode"].isna().all()


@pytest.mark.parametrize("label", [{}, {"label": "timed"}])
def test_a_few_values_of_an_own_parameter_are_in_the_comparison_and_the_crossings(made_up, label):
    def truth(values):
        if "tau" in values:
            return {"mu": 1 - values["tau"] / 10}
        return {"f": 0.1, "mu": 0.3 + 5 * values["leakage"]}

    sweep = {"leakage": [0, 0.025, 0.05, 0.075, 0.1]}
    blocks = [{"strategy": "random"} | sweep, {"strategy": "local", "tau": [4, 8]} | label | sweep]
    results = made_up({"conditions": blocks}, truth)
    short, long = (f"{label.get('label', 'local')}, τ = {tau} h" for tau in (4, 8))
    assert [standing.winner.name for standing in standings(results)] == [short] * 3 + ["random"] * 2
    assert results.comparison.query("leakage == 0")[["series_a", "series_b", "winner"]].values.tolist() == [
        ["random", short, short],
        ["random", long, "random"],
        [short, long, short],
    ]
    assert results.crossings[["series_a", "series_b"]].values.tolist() == [[short, "random"]]
    assert results.crossings["at"].tolist() == pytest.approx([0.06], abs=0.002)


@pytest.mark.parametrize(
    ("block", "chances"),
    [
        ({"strategy": "local", "tau": [4, 8]}, [0, 0, 1, 0]),
        ({"strategy": "no-mch", "f": 0.1}, [0, 1, 0]),  # At about half of the draws it has the best mean.
    ],
)
def test_the_draws_rank_the_same_competitors(made_up, block, chances):
    def truth(values):
        if "tau" in values:
            return {"mu": 1 - values["tau"] / 10}
        searched = {} if "f" in values else {"f": 0.1}
        return {"mu": {"random": 0.1, "no-mch": 0.2}[values["strategy"]]} | searched

    uncertain = {"draws": 8, "doubling_time": {"factor": 1.5}}
    study = {"conditions": [{"strategy": ["random", "no-mch"]}, block], "uncertain": uncertain}
    table = made_up(study, truth).uncertainty.query("quantity == 'mu'")
    assert table.chance_best.tolist() == table.chance_clear.tolist() == chances
