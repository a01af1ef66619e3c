"""A smoke test in Firefox. Playwright drives only its own build, so this speaks Firefox's own Marionette."""

import json
import os
import re
import shutil
import socket
import subprocess

import pytest

PREFERENCES = {
    "marionette.port": 0,  # Any free port, on loopback.
    "network.dns.disabled": True,
    "network.trr.mode": 5,  # No DNS over HTTPS either.
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.notify.changed": False,
}
SETTLE = """
const pause = () => new Promise((resume) => setTimeout(resume, 50));
do await pause(); while (document.querySelector("main").getAttribute("aria-busy") !== "false");
"""
COUNT_DRAWN = "return document.querySelectorAll('.plot .point, tbody tr').length"


class Marionette:
    """Each message is its length in bytes, a colon, and a JSON list."""

    def __init__(self, stream):
        self.stream = stream
        self.receive()
        self.send("WebDriver:NewSession", timeouts={"script": 120_000})

    def receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or pytest.fail("Firefox has quit"), b":"))
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **parameters):
        message = json.dumps([0, 1, command, parameters]).encode()
        self.stream.write(b"%d:%b" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self.receive()
        assert error is None, error
        return result

    def run(self, action, then):
        """Runs `action` in the page, waits until the page has drawn, and returns what `then` returns."""
        script = f"return (async () => {{ {action}; {SETTLE}; {then} }})()"
        return self.send("WebDriver:ExecuteScript", script=script, args=[])["value"]


@pytest.fixture
def firefox(tmp_path):
    if (path := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        reason = "this test needs Firefox on the PATH (on Debian: apt-get install firefox-esr)"
        (pytest.fail if os.environ.get("OPTISTUDY_REQUIRE_BROWSER") else pytest.skip)(reason)
    lines = [f'user_pref("{name}", {json.dumps(value)});' for name, value in PREFERENCES.items()]
    (tmp_path / "user.js").write_text("\n".join(lines))
    command = [path, "--headless", "--marionette", "--offline", "--no-remote", "--profile", tmp_path]
    # With this variable, Firefox aborts rather than connect to another machine.
    environment = os.environ | {"HOME": str(tmp_path), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            ports = (re.search(r"Listening on port (\d+)", line) for line in process.stdout)
            address = "127.0.0.1", int(next(filter(None, ports))[1])
            with socket.create_connection(address, 180) as connection, connection.makefile("rwb") as stream:
                yield Marionette(stream)
        finally:
            process.terminate()


@pytest.mark.slow
def test_firefox_draws_every_view_zooms_and_filters(firefox, filaments):
    firefox.send("WebDriver:Navigate", url=(filaments.path.resolve() / "dashboard.html").as_uri())
    listen = """window.faults = [];
      addEventListener("error", (event) => faults.push(event.message));
      addEventListener("unhandledrejection", (event) => faults.push(String(event.reason)))"""
    finding = firefox.run(listen, "return document.querySelector('.finding').textContent")
    assert finding.startswith("local grows fastest")

    ticks = "return [...document.querySelectorAll('[data-name=mu] g.xtick')].map((tick) => tick.textContent)"
    zoom = "document.querySelector('.plot').dispatchEvent(new KeyboardEvent('keydown', { key: '+' }))"
    whole = firefox.run("", ticks)
    assert [] != firefox.run(zoom, ticks) != whole

    views = firefox.run("", "return [...document.querySelectorAll('nav a')].map((tab) => tab.textContent)")
    assert len(views) == 7
    for view in views:
        assert firefox.run(f"location.hash = '{view}'", COUNT_DRAWN) >= 6, view
    assert firefox.run("location.hash = 'table?filter=local 1%25'", COUNT_DRAWN) == 6
    assert firefox.run("", "return window.faults") == []
