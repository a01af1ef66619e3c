import csv
import io
import os
import runpy
import shutil
import threading
from pathlib import Path

import pytest

import optistudy
from optistudy.dashboard.server import Server

MODEL = """\
import random

def simulate(params, seed):
    if params.get("size") == 13:
        raise ValueError("<i>unlucky</i>")
    miss = sum((value - 0.4) ** 2 for name, value in params.items() if name in ("x", "y", "z", "w"))
    size = params.get("size", 0)
    return {"cost": miss + size / 10 + random.Random(seed).gauss(0, 0.005), "weight": size * 2.0}
"""
OVERLAPS = """() => [...document.querySelectorAll(".plot")].flatMap((plot) => {
  const labels = plot.querySelectorAll(".legendtext, .annotation-text, .infolayer > g[class*=title] text");
  const boxes = [...labels].map((label) => [label.textContent, label.getBoundingClientRect()]);
  const frame = plot.getBoundingClientRect();
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
  return boxes.filter(([, a], i) =>
    a.left < frame.left - 1 || a.right > frame.right + 1 || boxes.slice(i + 1).some(([, b]) => meet(a, b))
  ).map(([text]) => text);
})"""


@pytest.fixture(scope="session")
def own_run(tmp_path_factory):
    """Runs a study of a model whose cost is least at x = y = z = w = 0.4, and rises with `size`."""

    def run(conditions, search="x", name="run", out=None, **settings):
        folder = out.parent if out else tmp_path_factory.mktemp("own")
        (folder / "model.py").write_text(MODEL)
        study = {"model": f"{folder}/model.py:simulate", "minimize": "cost", "conditions": conditions}
        study |= {"max_replicates": 40 * max(len(search), 1), "replicates": 6} | settings
        study["search"] = {name: {"low": 0, "high": 1, "tolerance": 0.1} for name in search}
        return optistudy.run(study, out or folder / name, backend="inline", quiet=True)

    return run


@pytest.fixture(scope="session")
def filaments(tmp_path_factory):
    media = {"leakage": ["1%", "10%"], "efn": [0, "10 uM", "60 uM"], "cells": 50}
    blocks = [
        {"strategy": ["random", "local"]} | media,
        {"strategy": "local", "tau": 8} | media,
        {"label": "no heterocysts", "strategy": "random", "f": 0} | media,
    ]
    study = {"max_replicates": 40, "replicates": 6, "conditions": blocks}
    return optistudy.run(study, tmp_path_factory.mktemp("filaments"), backend="inline", quiet=True)


@pytest.fixture(scope="session")
def made_up_paper(tmp_path_factory):
    world = runpy.run_path(str(Path(__file__).parents[1] / "paper" / "world.py"))
    return world["write"](tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="module")
def tab():
    """One for all tests. Loading is what takes the time, and a page that is open is not loaded again."""
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        reason = "the page's tests need Chromium on the PATH (on Debian: apt-get install chromium)"
        (pytest.fail if os.environ.get("OPTISTUDY_REQUIRE_BROWSER") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=path, args=[*quiet, "--disable-gpu"])
        page = started.new_page()
        page.set_default_timeout(90_000)
        yield page
        started.close()


class Reader:
    """Someone looking at a dashboard."""

    def __init__(self, page):
        self.page = page

    def settled(self):
        # The page marks itself busy when the fragment's event arrives, which is a task later.
        self.page.evaluate("new Promise((resume) => setTimeout(() => requestAnimationFrame(resume)))")
        self.page.wait_for_selector("main[aria-busy=false]")
        return self

    def go(self, fragment):
        self.page.evaluate("(fragment) => { location.hash = fragment }", fragment)
        return self.settled()

    def visit(self, view):
        self.page.click(f"nav a:text-is('{view}')")
        self.page.wait_for_selector(f"main[data-view={view}]")
        return self.settled()

    def choose(self, name, label):
        self.page.select_option(f"select[name='{name}']", label=label)
        return self.settled()

    @property
    def views(self):
        return self.page.locator("nav a").all_text_contents()

    @property
    def text(self):
        return self.page.text_content("main")

    def traces(self, name):
        return self.page.eval_on_selector(f"figure[data-name='{name}'] .plot", "(plot) => plot.data")

    def download(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        return Path(download.value.path()).read_bytes().decode()

    def records(self):
        """Of the Table's CSV."""
        return list(csv.DictReader(io.StringIO(self.download("text=Download CSV").removeprefix("\ufeff"))))

    def overlaps(self):
        """The plots' labels that meet another, or leave their plot."""
        return self.page.evaluate(OVERLAPS)


@pytest.fixture
def read(tab, request):
    """Opens a page. The test fails if it logs an error, or asks for anything but itself and its own data."""
    allowed, faults = ["blob:", "data:"], []
    listeners = {
        "console": lambda message: message.type in ("error", "warning") and faults.append(message.text),
        "pageerror": lambda error: faults.append(str(error)),
        "request": lambda request: request.url.startswith(tuple(allowed)) or faults.append(request.url),
    }

    def open_page(where, fragment="#overview", wait=True):
        allowed.append(where if isinstance(where, str) else where.as_uri())
        tab.goto(allowed[-1] + fragment)
        return Reader(tab).settled() if wait else Reader(tab)

    tab.set_viewport_size({"width": 1366, "height": 900})
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    # A served page would go on asking a server that has stopped. The slow tests run in any order, so none may
    # leave its zoom to the next.
    if not tab.url.startswith("file:") or request.node.get_closest_marker("slow"):
        tab.goto("about:blank")
    assert faults == []


@pytest.fixture
def serve():
    servers = []

    def start(*folders):
        servers.append(Server(folders))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,)).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
