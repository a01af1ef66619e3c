"""The released commands, flags, routes and exit statuses.

Status 130 is in tests/study/test_resuming.py, and `spacing` and `fit` are in test_spacings.py.
"""

import http.client
import json
import shutil
import socket
from contextlib import closing
from pathlib import Path

import pytest

import optistudy

BUNDLED = [
    ("quick", "c5fb5f4fc0454"),
    ("paper", "c14a748f2d780"),
    ("beyond", "c212771d6e7a4"),
    ("harvest", "c98d0c56a160f"),
]


def test_version_and_help(command):
    assert command("--version").out == f"optistudy {optistudy.__version__}\n"
    for name in ("run", "simulate", "check", "new", "dashboard", "export", "verify", "spacing", "fit"):
        assert name in command("-h").out
        assert command(name, "--help").out.startswith(f"usage: optistudy {name}")


def test_run(command, peak_study, here):
    words = ("run", peak_study(budget=20), "--backend", "inline", "--workers", 1, "--wait", "1min", "--quiet")
    ran = command(*words, "--out", "mine")
    assert (ran.status, ran.err) == (0, "")
    assert len(optistudy.load("mine").optima) == 2
    assert (here / "mine/dashboard.html").is_file()
    assert "search" in command(*words, "--timings").err
    assert (here / "runs/study/optima.csv").read_bytes() == (here / "mine/optima.csv").read_bytes()
    refused = command(*words, "--address", "127.0.0.1:1")
    assert (refused.status, "inline" in refused.err) == (2, True)


def test_a_failed_condition_is_status_1_and_bad_input_2(command, peak_study):
    study = peak_study("def simulate(params, seed):\n    return 1 / 0\n")
    assert command("run", study, "--backend", "inline").status == 1
    assert set(optistudy.load("runs/study").optima.verdict) == {"failed"}
    assert command("simulate", "model=model.py:simulate").status == 1
    assert command("run", "absent.toml", "--backend", "inline").status == 2
    assert command("run", study, "--no-such-flag").status == 2


def test_simulate(command):
    words = ("simulate", "strategy=local", "tau=8h", "leakage=1%", "cells=20", "--replicates", 2, "--seed", 3)
    assert "spacing_mean" in command(*words).out
    printed = json.loads(command(*words, "--json").out)
    assert printed == optistudy.simulate(
        strategy="local", tau=8, leakage=0.01, cells=20, replicates=2, seed=3
    )
    metrics = "mu f_measured fixed_share spacing_mean spacing_sd adjacent_share even_share mu_drift "
    metrics += "fixation_per_cell leaked_share starving_share final_cells"
    assert printed["replicates"] == 2
    assert all(printed[name + ending] is not None for name in metrics.split() for ending in ("", "_se"))


def test_new_and_check(command, here):
    assert (command("new").status, command("new", "mine").status) == (0, 0)
    assert (command("check", "study.toml").status, command("check", "mine.toml").status) == (0, 0)
    sweep = '[conditions]\nstrategy = "random"\nleakage = { from = 0, to = 0.3, points = 301 }\n'
    (here / "many.toml").write_text(sweep)
    assert command("check", "many.toml").out.count("random") < 301
    assert command("check", "many.toml", "--all").out.count("random") >= 301


@pytest.mark.parametrize(("name", "condition"), BUNDLED)
def test_a_bundled_study_goes_by_its_name(command, name, condition):
    ran = command("check", name, "--all")
    assert (ran.status, condition in ran.out) == (0, True)


def test_dashboard(command, filaments):
    for name in ("a", "b"):
        shutil.copytree(filaments.path, name, ignore=shutil.ignore_patterns("*.html"))
    for words, page in [("a", "a/dashboard.html"), ("a b", "comparison.html"), ("b --out b.html", "b.html")]:
        assert command("dashboard", *words.split()).status == 0
        assert "<html" in Path(page).read_text("utf-8")
    assert not Path("b/dashboard.html").exists()


def test_the_servers_routes(launch, filaments):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def get(path):
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.headers.get_content_type(), response.read()

    process = launch("dashboard", filaments.path, "--serve", "--port", port)
    assert f"http://127.0.0.1:{port}/" in process.stdout.readline()
    assert get("/")[:2] == (200, "text/html")
    status, kind, body = get("/data")
    assert (status, kind) == (200, "application/json")
    assert get(f"/data?known={json.loads(body)['version']}")[0] == 204
    assert get("/optima.csv")[0] == 404


def test_verify(command, filaments):
    assert command("verify", filaments.path).status == 0
    claims = json.loads(command("verify", filaments.path, "--json").out)
    assert len(claims) >= 17
    for claim in claims:
        assert {"claim", "statement", "test", "outcome", "measured", "literal"} <= set(claim)
    assert {"outcome", "measured"} <= set(claims[5]["literal"])
