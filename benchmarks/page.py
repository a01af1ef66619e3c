"""The dashboard's size, and how its building and its opening grow with the study.

    python benchmarks/page.py [PAPER_RUN]    # about 2 min, once the paper study has run

PAPER_RUN defaults to runs/paper, and is run or resumed there if it is not finished. The large studies are
`quick`'s stored searches, repeated over more media: a page's cost depends on how much is stored, not on the
values. "Usable" is from the start of navigation until every plot of the overview is drawn, in Chromium.
Exits with status 1 if a floor is missed.
"""

import shutil
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import sync_playwright

import optistudy
from optistudy.api import Results
from optistudy.storage import store
from optistudy.storage.records import Round
from optistudy.study.reading import read_study

MOST_BYTES = 10e6
MOST_OPENING = 3.0
MOST_GROWTH = 1.5
"""Of the time to build a condition's share of the page, from 1,000 conditions to 5,000."""
OPENINGS = 7
DRAWN = """() => new Promise((done) => {
  const main = document.getElementById("view");
  const look = () => (main.ariaBusy === "false" ? done(performance.now()) : requestAnimationFrame(look));
  look();
})"""


def repeated(quick: Results, media: int, folder: Path) -> Results:
    """Three strategies and three leakages in each of `media`, filled with `quick`'s searches."""
    sweep = {"efn": {"from": 0, "to": "40 uM", "points": media}, "leakage": ["0%", "1%", "10%"]}
    study = read_study({"conditions": {"strategy": ["random", "no-mch", "local"]} | sweep}, print)
    stored = store.read(quick.path / "results.sqlite")
    unpacked = {key: list(map(Round.unpack, packed)) for key, packed in stored.rounds.items()}
    rounds, outcomes = [], []
    for index, condition in enumerate(study.conditions):
        alike = [c.id for c in quick.study.conditions if c.values["strategy"] == condition.values["strategy"]]
        source = alike[index % len(alike)]
        rounds += [(condition.id, number, round_) for number, round_ in enumerate(unpacked[source])]
        outcomes.append((condition.id, stored.outcomes[source]))
    folder.mkdir()
    store.create(folder / "results.sqlite", folder / "draft", study)
    with closing(store.Store(folder / "results.sqlite")) as writer:
        writer.commit(rounds, outcomes)
    results = optistudy.load(folder)
    assert not results.pending
    return results


def build(name: str, results: Results, out: Path) -> float:
    """CPU seconds for each condition."""
    start = time.process_time()
    results.dashboard(out)
    seconds, count = time.process_time() - start, len(results.study.conditions)
    print(f"{name:<9}{count:>6,} conditions {out.stat().st_size / 1e6:>6.1f} MB, {seconds:5.2f} s to build")
    return seconds / count


def openings(pages: list[Path]) -> list[float]:
    """The median seconds until each is usable. They take turns, so that other load weighs on both."""
    times: list[list[float]] = [[] for _ in pages]
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        tab = browser.new_page(viewport={"width": 1366, "height": 900})
        tab.set_default_timeout(120_000)
        for _ in range(OPENINGS + 1):
            for page, taken in zip(pages, times, strict=True):
                tab.goto(page.as_uri())
                taken.append(tab.evaluate(DRAWN) / 1000)
        browser.close()
    # The first opening also starts the browser's processes.
    return [statistics.median(taken[1:]) for taken in times]


def main() -> int:
    if shutil.which("chromium") is None:
        sys.exit("This benchmark needs Chromium on the PATH.")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/paper")
    if not folder.exists() or (paper := optistudy.load(folder)).pending:
        paper = optistudy.run("paper", folder, backend="inline")
    with tempfile.TemporaryDirectory() as scratch:
        pages = Path(scratch)
        quick = optistudy.run("quick", pages / "quick", backend="inline", quiet=True)
        build("quick", quick, pages / "quick.html")
        build("paper", paper, pages / "paper.html")
        size = (pages / "paper.html").stat().st_size
        _, thousand, most = (
            build("repeated", repeated(quick, media, pages / str(media)), pages / f"{media}.html")
            for media in (11, 112, 556)
        )
        small, large = openings([pages / "quick.html", pages / "112.html"])
    print(f"\nusable after {small:.2f} s for quick, and {large:.2f} s for 1,008 conditions")
    figures = [
        ("the paper's page, MB", size / 1e6, MOST_BYTES / 1e6),
        ("opening 1,008 conditions over opening quick", large / small, MOST_OPENING),
        ("building, for each condition, 5,004 over 1,008", most / thousand, MOST_GROWTH),
    ]
    for name, found, limit in figures:
        print(f"{name}: {found:.2f} (at most {limit:g}){'' if found <= limit else '  MISSED'}")
    return int(any(found > limit for _, found, limit in figures))


if __name__ == "__main__":
    sys.exit(main())
