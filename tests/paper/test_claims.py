import copy
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import optistudy
from optistudy.paper import verify
from optistudy.paper.spacings import second_peak_of

WORLD = runpy.run_path(str(Path(__file__).with_name("world.py")))


@pytest.fixture(scope="module")
def ideal(tmp_path_factory):
    return WORLD["write"](tmp_path_factory.mktemp("ideal"))


def altered(results, change):
    results = copy.copy(results)
    results.outcomes = WORLD["outcomes"](results.study, change)
    return results


def where(change, **wanted):
    """Applies `change` to the conditions with these values; None stands for a searched one."""
    return lambda values, made: all(values.get(k) == v for k, v in wanted.items()) and change(made)


def mu_by(amount):
    return lambda made: {"mu": made["mu"] + amount}


def one_peak(made):
    return {"histogram": [[s, count] for s, count in made["histogram"] if s > made["spacing_mean"] / 2]}


def test_the_paper_study_has_all_that_every_claim_needs(ideal):
    claims = verify(ideal)
    assert [(c.claim, c.outcome) for c in claims] == [(number, "agrees") for number in range(1, 18)]
    assert {c.claim: c.literal.outcome for c in claims if c.literal} == dict.fromkeys(
        [6, 11, 12, 13, 14, 15], "agrees"
    )
    assert "13.0 h" in claims[7].measured
    assert "17.0 h" in claims[7].measured


@pytest.mark.parametrize(
    ("number", "change"),
    [
        (1, where(mu_by(-0.003), strategy="random", f=0.3)),
        (2, where(lambda made: {"best": 0.05}, strategy="random", f=None, efn=0, leakage=0)),
        (3, where(mu_by(-0.0005), transport_scale=10000)),
        (4, where(lambda made: {"best": 0.3}, strategy="no-mch", f=None, efn=1e22)),
        (5, where(mu_by(0.002), f=0.073)),
        (6, where(mu_by(0.001), strategy="no-mch", leakage=0)),
        (7, where(mu_by(-0.002), strategy="local", tau=8, efn=2e22)),
        (8, where(mu_by(0.0006), strategy="local", leakage=0.01)),
        (9, where(mu_by(0.003), strategy="local", leakage=0.1)),
        (10, where(lambda made: {"f_measured": 0.3}, strategy="local", efn=5e21)),
        (11, where(lambda made: {"histogram": [[2, 9000], [4, 5000]]}, strategy="no-mch")),
        (12, where(lambda made: {"spacing_sd": 3.0}, strategy="local")),
        (13, where(one_peak, strategy="local")),
        (14, where(mu_by(0.001), tau=12, efn=2.5e22)),
        (15, where(lambda made: {"mu_drift": 0.0005}, tau=20)),
        (16, where(mu_by(-0.005), tau=8, efn=0)),
        (17, lambda values, made: {"f_measured": 0.14 * max(1 - values["efn"] / 2.3e22, 0)}),
    ],
)
@pytest.mark.slow
def test_results_that_contradict_a_claim_are_said_to_differ(ideal, number, change):
    assert verify(altered(ideal, change))[number - 1].outcome == "differs"


def test_noise_leaves_a_claim_open(ideal):
    claims = verify(altered(ideal, lambda values, made: {"se": 4e-4}))
    assert [claims[number - 1].outcome for number in (3, 6, 9)] == ["inconclusive"] * 3
    assert "Not measured" not in claims[8].measured


def test_the_two_readings_of_the_tie_rule_are_judged_apart(ideal):
    peak = verify(altered(ideal, where(one_peak, strategy="local", hold=0.1)))[12]
    assert (peak.outcome, peak.literal.outcome) == ("differs", "agrees")


def test_an_unfinished_condition_leaves_its_claims_open(ideal):
    results = copy.copy(ideal)
    gone = {c.id for c in ideal.study.conditions if c.values.get("transport_scale") == 100}
    results.outcomes = {key: outcome for key, outcome in ideal.outcomes.items() if key not in gone}
    open_claims = [claim for claim in verify(results) if claim.outcome != "agrees"]
    assert [(claim.claim, claim.outcome) for claim in open_claims] == [(3, "inconclusive")]
    assert "unfinished" in open_claims[0].measured


def test_a_preference_for_even_spacings_is_no_second_peak():
    spacing = np.arange(40)
    shares = np.exp(-(((spacing - 14) / 6) ** 2)) * np.where(spacing % 2, 1, 2)
    assert second_peak_of(shares / shares.sum()) is None
    shares[2] += 1.2
    assert second_peak_of(shares / shares.sum())[0] == 2


def test_a_real_run_decides_what_it_can_and_says_what_it_lacks(command):
    study = {
        "max_replicates": 120,
        "conditions": {"strategy": ["random", "no-mch", "local"], "tau": 8, "leakage": ["1%", "10%"]},
    }
    optistudy.run(study, "run", backend="inline", quiet=True)
    done = command("verify", "run", "--json")
    claims = json.loads(done.out)
    assert done.status == 0
    assert [claim["claim"] for claim in claims] == list(range(1, 18))
    gain = claims.pop(8)
    assert gain["outcome"] == "differs"
    assert "+0.005" in gain["measured"]
    assert {claim["outcome"] for claim in claims} == {"inconclusive"}
    assert "no conditions with strategy = random, leakage = 0%" in claims[2]["measured"]
    assert "optistudy run paper" in done.err
    assert "agrees: 0, differs: 1, inconclusive: 16" in command("verify", "run").out


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"conditions": {"strategy": "local", "tau": 8, "days": 1}}, "paper's constants"), (None, "filament")],
)
def test_another_strain_or_model_is_no_evidence(here, peak_study, keys, reason):
    results = optistudy.run(keys or peak_study(centres=[0.3], budget=20), "run", backend="inline", quiet=True)
    assert all(claim.outcome == "inconclusive" and reason in claim.measured for claim in verify(results))


def test_a_folder_that_is_no_run_is_bad_input(command):
    done = command("verify", ".")
    assert (done.status, done.out) == (2, "")
    assert "not a run directory" in done.err
