"""Large runs, made from a small one's stored searches: a page's cost depends on how much is stored.

    python benchmarks/repeated_runs.py SOURCE FOLDER STUDY_JSON    # fills FOLDER from the run in SOURCE
    python benchmarks/repeated_runs.py FOLDER [--shares]           # times its page, and prints JSON

It runs under the release too, whose store has another interface.
"""

import json
import random
import resource
import sys
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import optistudy

# An editable install would supply today's modules to the release too, so the folder is asked.
IS_RELEASE = not Path(optistudy.__file__).with_name("storage").is_dir()
if IS_RELEASE:
    from optistudy.study.export import to_csv
    from optistudy.study.resolve import resolve as read_study

    from optistudy.study import records, store
else:
    from optistudy.storage import records, store
    from optistudy.study.reading import read_study


def jittered(outcome, noise: random.Random):
    """Exact repeats would compress far better than real results, and flatter the page's size."""

    def near(value):
        return value and value * noise.gauss(1, 0.002)

    metrics = {name: e._replace(mean=near(e.mean), se=near(e.se)) for name, e in outcome.metrics.items()}
    point = {name: near(value) for name, value in outcome.point.items()}
    intervals = {name: tuple(sorted(map(near, ends))) for name, ends in outcome.intervals.items()}
    changes = {"metrics": metrics, "point": point, "intervals": intervals}
    return replace(outcome, **changes) if IS_RELEASE else outcome.model_copy(update=changes)


def fill(source: Path, folder: Path, given: dict) -> None:
    study, small, noise = read_study(given, print), optistudy.load(source), random.Random(0)
    if IS_RELEASE:
        packed = store.read(source / "results.sqlite").rounds
        stored = {key: list(map(records.Round.unpack, rounds)) for key, rounds in packed.items()}
    else:
        stored = {key: small._stored.rounds(key) for key in small.outcomes}
        details = {key: small.detail(key).pack() for key in small.outcomes}
    rounds, outcomes = [], []
    sizes, seen = Counter(c.values.get("strategy") for c in study.conditions), Counter()
    for condition in study.conditions:
        strategy = condition.values.get("strategy")
        alike = [c.id for c in small.study.conditions if c.values.get("strategy") == strategy]
        key = alike[seen[strategy] * len(alike) // sizes[strategy]]  # In order, so that the lines are lines.
        seen[strategy] += 1
        rounds += [(condition.id, number, round_) for number, round_ in enumerate(stored[key])]
        outcome = jittered(small.outcomes[key], noise)
        if not IS_RELEASE:
            outcome = records.Finished.of(outcome, records.Detail())._replace(details=details[key])
        outcomes.append((condition.id, outcome))
    folder.mkdir()
    store.create(folder / "results.sqlite", folder / "draft", study)
    with closing(store.Store(folder / "results.sqlite")) as writer:
        writer.commit(rounds, outcomes)


def time_page(folder: Path, with_shares: bool) -> dict[str, float]:
    """As in a run: the modules are loaded, and `optima.csv` is made, before the page is."""
    from optistudy.dashboard import dashboard

    results, shares = optistudy.load(folder), {}
    assert not results.pending
    assert to_csv(results.optima) if IS_RELEASE else results.optima_csv
    if with_shares:
        from optistudy.dashboard.shares import share_maker, splice

        make = share_maker(results.study)
        for c in results.study.conditions:
            shares[c.id] = make(c, results.outcomes[c.id], results.detail(c.id), results.history(c.id))
    start = time.process_time()
    page = dashboard(results)
    if with_shares:
        splice(page.catalog, shares)
    page.write(folder / "dashboard.html")
    return {
        "seconds": time.process_time() - start,
        "conditions": len(results.study.conditions),
        "page": (folder / "dashboard.html").stat().st_size / 1e6,
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


if __name__ == "__main__":
    if len(sys.argv) == 4:
        fill(Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3]))
    else:
        print(json.dumps(time_page(Path(sys.argv[1]), with_shares="--shares" in sys.argv)))
