"""The live server, and optuna-dashboard on a run's journal."""

import http.client
import json
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import psutil


def ask(port, path, method="GET", host=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(method, path, headers={"Host": host} if host else {})
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def test_the_command_serves_only_the_page_and_only_on_loopback(launch, command, own_run):
    results = own_run({"size": 1}, search="")
    before = {path.name: path.read_bytes() for path in results.path.iterdir()}
    process = launch("dashboard", results.path, "--serve")
    url = process.stdout.readline().split()[1]
    (listening,) = psutil.Process(process.pid).net_connections()
    port = listening.laddr.port
    assert (listening.laddr.ip, url) == ("127.0.0.1", f"http://127.0.0.1:{port}/")

    assert ask(port, "/", host="localhost:9000")[0] == 200
    version = json.loads(ask(port, "/data")[1])["version"]
    assert ask(port, f"/data?known={version}") == (204, "")
    for path in ("/results.sqlite", "/run.json", "/../model.py", "/data/../optima.csv"):
        assert ask(port, path)[0] == 404
    for host in ("elsewhere.invalid", f"127.0.0.1.elsewhere.invalid:{port}"):
        assert ask(port, "/data", host=host)[0] == 403
    assert {ask(port, "/", method)[0] for method in ("POST", "PUT", "DELETE")} == {501}

    taken = command("dashboard", results.path, "--serve", "--port", port)
    assert taken.status == 2
    assert f"port {port}" in taken.err
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert {path.name: path.read_bytes() for path in results.path.iterdir()} == before


def test_a_run_that_goes_away_is_reported_until_it_is_back(serve, own_run, until):
    folder = own_run({"size": 1}, search="").path
    port = serve(folder).server_address[1]
    folder.rename(folder.with_name("moved"))
    until(lambda: ask(port, "/data")[0] != 200)
    assert ask(port, "/data") == (503, f"{folder} is not there: give a run's directory")
    folder.with_name("moved").rename(folder)
    assert ask(port, "/data")[0] == 200


def test_optuna_dashboard_opens_the_journal_and_follows_an_extended_run(own_run, until):
    results = own_run({"size": [1, 2]})
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    program = Path(sys.executable).with_name("optuna-dashboard")
    words = [program, results.path / "studies.journal", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:

            def listens():
                with suppress(psutil.Error):
                    return any(c.laddr.port == port for c in psutil.Process(process.pid).net_connections())

            until(listens, process)
            assert len(json.loads(ask(port, "/api/studies")[1])["study_summaries"]) == 2
            results = own_run({"size": [0, 2, 1]}, out=results.path)  # It writes the journal again.
            studies = json.loads(ask(port, "/api/studies")[1])["study_summaries"]
            shown = [json.loads(ask(port, f"/api/studies/{study['study_id']}")[1]) for study in studies]
        finally:
            process.kill()
    assert sorted(len(study["trials"]) for study in shown) == sorted(results.optima.trials)
    assert {study["directions"][0] for study in shown} == {"minimize"}
