"""The dashboard's size, and how its building and its opening grow with the study, against the release.

    python benchmarks/page.py [PAPER_RUN]    # about 3 min, once the paper study has run

PAPER_RUN defaults to runs/paper, and is run there if it is not finished. The large studies repeat a small
one's searches: see repeated_runs.py. Each page is built in a process of its own, and timed by its CPU.
"Usable" is from the start of navigation until every plot of the overview is drawn, in Chromium.
Exits with status 1 if a floor is missed.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright
from release import release_environment

import optistudy

HERE = Path(__file__).resolve().parent
MODEL = """\
import random

def simulate(params, seed):
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
"""
TURNS = 3
OPENINGS = 3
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


def python(folder: Path, *words: object, env: dict[str, str] | None = None) -> bytes:
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.PIPE).stdout


def repeat(source: Path, name: str, study: dict, env: dict[str, str] | None = None) -> Path:
    python(source.parent, HERE / "repeated_runs.py", source, name, json.dumps(study), env=env)
    return source.parent / name


def build(name: str, run: Path, *flags: str, env: dict[str, str] | None = None) -> dict[str, float]:
    found = json.loads(python(run.parent, HERE / "repeated_runs.py", run, *flags, env=env))
    print(
        f"{name:<13}{found['conditions']:>7,} conditions {found['page']:>5.1f} MB, "
        f"{found['seconds']:5.2f} s to build, {found['memory']:4.0f} MB of memory",
        flush=True,
    )
    return found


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
    paper = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/paper")
    if not paper.exists() or optistudy.load(paper).pending:
        optistudy.run("paper", paper, backend="inline")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release, quick, own = release_environment(folder), folder / "quick", folder / "own"
        # The release runs it, since both can read what the release has stored.
        python(folder, "-m", "optistudy", "run", "quick", "--out", quick, "--backend", "inline", env=release)
        (folder / "model.py").write_text(MODEL)
        optistudy.run(searches(folder, 50), own, backend="inline", quiet=True)

        build("quick", quick)
        whole = build("paper", shutil.copytree(paper, folder / "paper"))
        few, many = (repeat(quick, f"{media}-media", filaments(media)) for media in (3, 36))
        added = []
        for _ in range(TURNS):
            less, more = (build("with shares", run, "--shares")["seconds"] for run in (few, many))
            added.append(1000 * (more - less) / (324 - 27))
        ours = repeat(quick, "ours", filaments(556))
        before = build("filaments", ours)
        old = build("the release", repeat(quick, "theirs", filaments(556), release), env=release)
        after = build("filaments", ours)
        huge = build("own model", repeat(own, "huge", searches(folder, 20_000)))
        usable = openings([run / "dashboard.html" for run in (quick, ours, folder / "huge")])
    print("\nUsable after {:.2f} s for quick, {:.2f} s for 5,004 and {:.2f} s for 20,000".format(*usable))
    seconds, released = (before["seconds"] + after["seconds"]) / 2, 1000 * old["seconds"] / old["conditions"]
    print(
        f"A condition adds {statistics.median(added):.2f} ms to the driver; the release's, {released:.1f} ms"
    )
    figures = [
        ("the paper's page, MB", whole["page"], 10),
        ("a condition's cost to the driver, over the release's", statistics.median(added) / released, 0.2),
        ("the page of 5,004 conditions, MB", after["page"], 15),
        ("its time, over the release's", seconds / old["seconds"], 0.2),
        ("its opening, over quick's", usable[1] / usable[0], 3),
        ("memory for the page of 20,000 searches, MB", huge["memory"], 500),
    ]
    for name, found, limit in figures:
        print(f"{name}: {found:.2f} (at most {limit:g}){'' if found <= limit else '  MISSED'}")
    return int(any(found > limit for _, found, limit in figures))


if __name__ == "__main__":
    sys.exit(main())
