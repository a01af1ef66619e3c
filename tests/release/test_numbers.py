"""A seed's numbers change only with `RESULTS_VERSION`. Run as a script, this records a new version's."""

import json
import os
from pathlib import Path

import pytest

import optistudy
from optistudy.filament.parameters import RESULTS_VERSION

HERE = Path(__file__).resolve().parent
RECORD = HERE / "numbers.json"
REMEDY = f"raise RESULTS_VERSION, then record the new version by running {Path(__file__).name} as a script"
STRATEGIES = [
    "strategy=random f=0.12",
    "strategy=no-mch f=0.2",
    "strategy=local tau=8",
    "strategy=anticipate tau=8 threshold=5e6",
    "strategy=rules.py:counted window=9 maturation=0.5",
    "strategy=rules.py:brief wait=0.2",
    "strategy=rules.py:chance tau=0.1",
]
SETTINGS = [
    "cells=40",
    "cells=40 leakage=1% efn=8uM",
    "cells=16 days=2 engine=euler time_step=0.5",
    "cells=16 days=2 engine=euler time_step=0.5 leakage=1% efn=8uM",
]
POINTS = [f"{strategy} {setting}" for strategy in STRATEGIES for setting in SETTINGS] + [
    "strategy=local tau=8 leakage=1%",
    "strategy=local tau=0.1 cells=20 leakage=10%",
    "strategy=local tau=8 cells=20 hold=0.005 days=2 leakage=1%",
    "strategy=local tau=8 cells=20 time_step=600 leak_rate=0.02",
    "strategy=local tau=4 cells=10 days=3 doubling_time=12 doubling_spread=2 leakage=1%",
    "strategy=local tau=8 cells=16 days=2 engine=euler time_step=0.5 hold=0 leakage=1%",
    "strategy=local tau=2 cells=3 days=1 engine=euler",
    "strategy=random f=0 cells=20 efn=30uM",
    "strategy=no-mch f=0.1 cells=20 leakage=2% efn=2uM fixation_rate=4e6 vegetative_transport=1 "
    "heterocyst_transport=0.3 transport_scale=0.5 import_rate=2 "
    "nitrogen_per_cell=1e10 min_length=2 radius=1.5",
    "strategy=rules.py:brief wait=6 cells=20 leakage=1%",
    "strategy=rules.py:inspector tau=6 cells=20 hold=0.25 leakage=1%",
]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def measure(point):
    """Each metric for a few seeds, and their pooled spacings."""
    count = 1 if point.endswith("engine=euler") else 3  # its own step is slow
    found = optistudy.simulate(**dict(pair.split("=") for pair in point.split()), replicates=count, seed=11)
    metrics = {
        name: [None if value is None or value != value else float(f"{value:.10g}") for value in values]
        for name, values in found.metrics.items()
    }
    return metrics | {
        "seeds": list(found.seeds),
        "spacings": [n for pair in found.spacings.items() for n in pair],
    }


@pytest.mark.parametrize("point", POINTS)
def test_a_seed_gives_the_numbers_of_its_results_version(point, monkeypatch):
    monkeypatch.chdir(HERE)
    versions = json.loads(RECORD.read_text("utf-8"))
    assert str(RESULTS_VERSION) in versions, (
        f"record this version by running {Path(__file__).name} as a script"
    )
    now = measure(point)
    for name, then in versions[str(RESULTS_VERSION)][point].items():
        wanted = [pytest.approx(old, rel=1e-7, abs=1e-11) if isinstance(old, float) else old for old in then]
        assert now[name] == wanted, f"{name} has changed for these seeds. If that is meant, {REMEDY}"


if __name__ == "__main__":
    os.chdir(HERE)
    versions = json.loads(RECORD.read_text("utf-8"))
    recorded = versions.setdefault(str(RESULTS_VERSION), {})
    recorded |= {point: measure(point) for point in POINTS if point not in recorded}
    text = json.dumps(versions, separators=(",", ":"))
    RECORD.write_text(text.replace('"strategy=', '\n"strategy=') + "\n", "utf-8")
