import itertools
from contextlib import closing

import numpy as np
import pytest

import optistudy
from optistudy.statistics import Estimate
from optistudy.storage import store
from optistudy.storage.records import Detail, Finished, Outcome
from optistudy.study.reading import read_study


@pytest.fixture
def made_up(here):
    """Stores a study with the outcomes that a function gives, plus noise, and opens the run.

    The function returns the searched values and the metrics. A searched value may be (point, low, high,
    verdict), and None stands for a failed condition. "forecast" is no metric, but the outcome's own.
    """
    (here / "model.py").write_text("def simulate(params, seed):\n    return 0\n")
    numbers = itertools.count()

    def write(keys, truth, error=0.002):
        study, rng = read_study(keys, lambda warning: None), np.random.default_rng(1)
        finished = []
        for condition in study.all_conditions:
            found = truth(study.filled(condition))
            outcome = {"verdict": "failed"} if found is None else _outcome(condition, found, error, rng)
            whole = Outcome(goal=study.goal(condition), trials=1, replicates=20, takes_limits=True, **outcome)
            finished.append((condition.id, Finished.of(whole, Detail())))
        folder = here / f"run-{next(numbers)}"
        folder.mkdir()
        store.create(folder / "results.sqlite", folder / "draft", study)
        with closing(store.Store(folder / "results.sqlite")) as writer:
            writer.commit([], finished)
        return optistudy.load(folder)

    return write


def _outcome(condition, found, error, rng):
    point, intervals, verdict = {}, {}, "located" if condition.dimensions else "fixed"
    for d in condition.dimensions:
        if isinstance(given := found.pop(d.name), tuple):
            point[d.name], *intervals[d.name], verdict = given
        else:
            seen = np.clip(given + rng.normal(0, error), d.low, d.high)
            point[d.name], *intervals[d.name] = np.clip(
                seen + np.array([0, -2, 2]) * error, d.low, d.high
            ).tolist()
    forecast = found.pop("forecast", None)
    metrics = {
        name: Estimate(None, None, 0) if value is None else Estimate(value + rng.normal(0, error), error, 20)
        for name, value in found.items()
    }
    objective = next(iter(metrics))
    return {
        "verdict": verdict,
        "objective": objective,
        "point": point,
        "intervals": intervals,
        "metrics": metrics,
        "forecast": forecast,
    }
