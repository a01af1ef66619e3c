import tomllib

import pytest

import optistudy
from optistudy.study.source import bundled_folder


def test_anticipating_beats_local_at_the_same_delay(here):
    study = tomllib.loads((bundled_folder() / "beyond.toml").read_text(encoding="utf-8"))
    study["conditions"][0] |= {"strategy": ["anticipate", "local"], "leakage": "1%", "efn": 0}
    results = optistudy.run(study | {"max_replicates": 200}, "run", backend="inline", quiet=True)
    (gain,) = results.comparison.itertuples()
    assert (gain.winner, gain.relevant) == ("anticipate, τ = 8 h", True)
    assert 0.0004 < gain.difference_low < gain.difference_high < 0.0009
    assert 2.5e6 < results.optima["threshold"][0] < 1e7
    assert not results.optima["note"].str.contains("transient").any()


def test_a_transient_is_flagged_whether_or_not_mu_drifts_yet(here):
    block = {"strategy": "anticipate", "tau": 8, "threshold": [1e8, 1.8e9], "leakage": 0}
    steady = {"strategy": "no-mch", "f": 0.38, "leakage": [0, 1]}
    study = {"replicates": 8, "relevant_difference": 0.001, "conditions": [block, steady]}
    optima = optistudy.run(study, "run", backend="inline", quiet=True).optima
    assert "μ drifts" in optima["note"][0]
    assert "lives off its stores" in optima["note"][1]
    assert optima["note"].str.contains("transient").tolist() == [True, True, False, False]
    next_day = optistudy.simulate(strategy="anticipate", tau=8, threshold=1.8e9, days=6.5, replicates=2)
    assert optima["mu"][1] == pytest.approx(0.033, abs=0.001)
    assert next_day["mu"] < 0.03
