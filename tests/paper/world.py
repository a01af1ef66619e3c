"""A run of the `paper` study whose results are made up, from formulas that obey every claim."""

import math
from contextlib import closing

import optistudy
from optistudy.filament import theory
from optistudy.statistics import Estimate
from optistudy.storage import store
from optistudy.storage.records import Detail, Finished, Outcome
from optistudy.study.reading import read_study


def histogram(strategy, mean):
    def bell(spacing, centre, width):
        return math.exp(-(((spacing - centre) / width) ** 2) / 2)

    shape = {
        "random": lambda s: math.exp(-s / mean),
        "no-mch": lambda s: bell(s, 4, 3),
        "local": lambda s: bell(s, mean, mean / 5) + 0.1 * bell(s, mean / 6, mean / 14),
    }[strategy]
    return [[s, count] for s in range(min(round(3 * mean), 300)) if (count := round(4000 * shape(s)))]


def ideal(values):
    """The quantities of one condition: its metrics, and `best` for whatever it searches."""
    strategy, leak = values["strategy"], (0, 0.01, 0.1).index(values["leakage"])
    need = max(1 - values["efn"] / 2.15e22, 0)
    cost = (0.00205 + 0.00055 / values["transport_scale"], 0.0067, 0.008)[leak]
    best = f = (0.073, 0.155, 0.245)[leak] * need
    if strategy == "no-mch" and leak:
        cost -= 0.001
    if strategy == "local":
        best, tau = 1.0, values.get("tau", 1.0)
        cost -= (0.0009 - 0.0004 * tau, 0.0025 - 0.0015 * (tau - 8) / 5, 0.0025 - 0.0015 * (tau - 8) / 9)[
            leak
        ]
        f = (0.05, 0.08, 0.14)[leak] * max(1 - (values["efn"] / 2.3e22) ** (1, 1.3, 2.5)[leak], 0)
    mu = 0.0347 - cost * need
    if "f" in values:
        f = values["f"]
        mu = min(mu, theory.mu_starved(values, f), theory.mu_excess(values, f))
    spacing = min(1 / f, 500) if f else 0
    others = {"mu_drift": 0.0, "even_share": 0.6, "starving_share": 0.1, "leaked_share": 0.1}
    made = {"mu": mu, "f_measured": f, "fixation_per_cell": 3e6 * f, "spacing_mean": spacing}
    return made | others | {"best": best, "spacing_sd": spacing / 4}


def outcomes(study, change=lambda values, made: None):
    """`change` may return quantities that replace a condition's own."""
    found = {}
    for condition in study.conditions:
        values = study.filled(condition)
        made = ideal(values)
        made["histogram"] = histogram(values["strategy"], made["spacing_mean"]) if made["f_measured"] else []
        made |= change(values, made) or {}
        best, counts, se = made.pop("best"), made.pop("histogram"), made.pop("se", 1e-5)
        found[condition.id] = Outcome(
            goal=study.goal(condition),
            verdict="located" if condition.dimensions else "fixed",
            trials=1,
            replicates=20,
            objective="mu",
            point={d.name: best for d in condition.dimensions},
            intervals={d.name: [max(best - 0.001, d.low), best + 0.001] for d in condition.dimensions},
            metrics={name: Estimate(value, se, 20) for name, value in made.items()},
            histogram=counts,
        )
    return found


def write(folder):
    study = read_study("paper", print)
    store.create(folder / "results.sqlite", folder / "draft", study)
    with closing(store.Store(folder / "results.sqlite")) as writer:
        writer.commit([], [(key, Finished.of(found, Detail())) for key, found in outcomes(study).items()])
    return optistudy.load(folder)
