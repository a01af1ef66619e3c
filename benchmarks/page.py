"""The dashboard's size, and how its building and its opening grow with the study.

The large studies repeat a small one's stored searches, since a page's cost depends only on how much is
stored. Each page is built in a process of its own, and timed by its CPU. A page is "usable" when Chromium has
drawn every plot of the overview.
"""

import multiprocessing
import os
import random
import shutil
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

from playwright.sync_api import sync_playwright

import optistudy
from benchmarks.harness import Bench, peak_megabytes
from optistudy.storage import records, store
from optistudy.study.reading import read_study

MODEL = """\
import random

def simulate(params, seed):
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""
DRAWN = """() => new Promise((done) => {
  const main = document.getElementById("view");
  const look = () => (main.ariaBusy === "false" ? done(performance.now()) : requestAnimationFrame(look));
  look();
})"""


def filaments(media: int) -> dict:
    """Three strategies and three leakages in each of `media`."""
    sweep = {"efn": {"from": 0, "to": "40 uM", "points": media}, "leakage": ["0%", "1%", "10%"]}
    return {"conditions": {"strategy": ["random", "no-mch", "local"]} | sweep}


def searches(folder: Path, count: int) -> dict:
    return {
        "model": f"{folder}/model.py:simulate",
        "max_replicates": 60,
        "conditions": {"centre": {"from": 0.2, "to": 0.8, "points": count}},
        "search": {"x": {"low": 0, "high": 1}},
    }


def openings(pages: list[Path], turns: int) -> list[float]:
    """The median seconds until each is usable. They take turns, so that other load weighs on both."""
    times: list[list[float]] = [[] for _ in pages]
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        tab = browser.new_page(viewport={"width": 1366, "height": 900})
        tab.set_default_timeout(120_000)
        for _ in range(turns + 1):
            for page, taken in zip(pages, times, strict=True):
                tab.goto(page.as_uri())
                taken.append(tab.evaluate(DRAWN) / 1000)
        browser.close()
    # The first opening also starts the browser's processes.
    return [statistics.median(taken[1:]) for taken in times]


def jittered(outcome, noise: random.Random):
    """Exact repeats would compress far better than real results, and flatter the page's size."""

    def near(value):
        return value and value * noise.gauss(1, 0.002)

    metrics = {name: e._replace(mean=near(e.mean), se=near(e.se)) for name, e in outcome.metrics.items()}
    point = {name: near(value) for name, value in outcome.point.items()}
    intervals = {name: tuple(sorted(map(near, ends))) for name, ends in outcome.intervals.items()}
    changes = {"metrics": metrics, "point": point, "intervals": intervals}
    return outcome.model_copy(update=changes)


def repeated(source: Path, name: str, file: dict) -> Path:
    """A run of the study `file`, beside `source`, in which every condition repeats one of its searches."""
    folder = source.with_name(name)
    study, small, noise = read_study(file, print), optistudy.load(source), random.Random(0)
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
        outcome = records.Finished.of(outcome, records.Detail())._replace(details=details[key])
        outcomes.append((condition.id, outcome))
    folder.mkdir()
    store.create(folder / "results.sqlite", folder / "draft", study)
    with closing(store.Store(folder / "results.sqlite")) as writer:
        writer.commit(rounds, outcomes)
    return folder


def time_page(folder: Path, with_shares: bool) -> dict[str, float]:
    """As in a run: the modules are loaded, and `optima.csv` is made, before the page is."""
    from optistudy.dashboard import dashboard

    results, shares = optistudy.load(folder), {}
    assert not results.pending
    assert results.optima_csv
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
        "memory": peak_megabytes(os.getpid()),
    }


def build(name: str, run: Path, with_shares: bool = False) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        figures = fresh.submit(time_page, run, with_shares).result()
    print(
        f"{name:<13}{figures['conditions']:>7,} conditions {figures['page']:>5.1f} MB, "
        f"{figures['seconds']:5.2f} s to build, {figures['memory']:4.0f} MB of memory",
        flush=True,
    )
    return figures


def run_inline(bench: Bench, name: str, study: object) -> Path:
    optistudy.run(study, bench.folder / name, backend="inline", quiet=True, dashboard=False)
    return bench.folder / name


def paper(bench: Bench) -> None:
    run = run_inline(bench, "paper", bench.size("paper", "harvest"))
    bench.at_most("The paper's page, in MB", build("paper", run)["page"], 10)


def large_studies(bench: Bench) -> None:
    if shutil.which("chromium") is None:
        raise SystemExit("This benchmark needs Chromium on the PATH.")
    (bench.folder / "model.py").write_text(MODEL)
    quick, own = (
        run_inline(bench, "quick", "quick"),
        run_inline(bench, "own", searches(bench.folder, bench.size(50, 2))),
    )
    build("quick", quick)
    few, many = (repeated(quick, f"{media}-media", filaments(media)) for media in (3, bench.size(36, 4)))
    added = []
    for _ in range(bench.repeats(3)):
        less, more = (build("with shares", run, with_shares=True) for run in (few, many))
        added.append((more["seconds"] - less["seconds"]) / (more["conditions"] - less["conditions"]))
    print(f"A condition adds {1000 * statistics.median(added):.2f} ms to the driver.")
    large = repeated(quick, "large", filaments(bench.size(556, 2)))
    huge = repeated(own, "huge", searches(bench.folder, bench.size(20_000, 5)))
    bench.at_most("The page of 5,004 filament conditions, in MB", build("filaments", large)["page"], 15)
    bench.at_most("Memory for the page of 20,000 searches, in MB", build("own model", huge)["memory"], 500)
    usable = openings([run / "dashboard.html" for run in (quick, large, huge)], bench.repeats(3))
    print("Usable after {:.2f} s for quick, {:.2f} s for 5,004 and {:.2f} s for 20,000".format(*usable))
    bench.at_most("The opening of 5,004 conditions, over quick's", usable[1] / usable[0], 3)


PARTS = [paper, large_studies]
