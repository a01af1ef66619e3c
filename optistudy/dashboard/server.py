"""Serves the dashboard of running studies: on loopback, read-only, and nothing but the page and its data."""

import json
import secrets
import socketserver
import sys
import threading
import time
from collections.abc import Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qs, parse_qsl

from optistudy.dashboard.page import Dashboard, NoSuchBranch
from optistudy.errors import InputError
from optistudy.results.run import Run
from optistudy.storage.directory import STORE, is_claimed

_LOCAL_NAMES = ("127.0.0.1", "localhost", "[::1]")
_MOST_CHOICES = 200
_REST = 4
"""After a rebuild, the server waits this many times as long before the next: the study needs the cores."""
RunState = Literal["running", "finished", "unfinished"]
"""The last two mean that no run is writing any more. The page gets it in the header Run-State."""


class Follower:
    """The newest dashboard of some run directories. It is rebuilt when asked for, if a store has changed."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders, self._lock = folders, threading.Lock()
        self._rebuild(self._stamp())

    def latest(self) -> tuple[str, Dashboard]:
        with self._lock:
            if time.monotonic() >= self._due and (stamp := self._stamp()) != self._seen:
                self._rebuild(stamp)
            return self._latest

    def state(self) -> RunState:
        """The runs count as running until the page has their last results."""
        if any(map(is_claimed, self._folders)) or self._stamp() != self._seen:
            return "running"
        return "unfinished" if any(run.unfinished for run in self.page.catalog.runs) else "finished"

    @property
    def page(self) -> Dashboard:
        """As it was last built. It does not wait for a rebuild."""
        return self._latest[1]

    def _stamp(self) -> list[object]:
        """A value that changes whenever one of the runs' stores does."""
        stamps: list[object] = []
        for folder in self._folders:
            try:
                status = (folder / STORE).stat()
                stamps.append((status.st_ino, status.st_mtime_ns, status.st_size))
            except OSError:
                stamps.append(None)
        return stamps

    def _rebuild(self, stamp: list[object]) -> None:
        start = time.monotonic()
        page = Dashboard([Run(folder) for folder in self._folders])
        page.data  # noqa: B018  (built here, under the lock)
        self._latest, self._seen = (secrets.token_hex(8), page), stamp
        self._due = start + (1 + _REST) * (time.monotonic() - start)


class Server(socketserver.ThreadingTCPServer):
    """This is not an `HTTPServer`, because that would look up its own host name as it starts."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, folders: Sequence[Path], port: int = 0) -> None:
        self.follower = Follower(folders)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot serve on port {port}: {error.strerror}. Choose another --port."
            ) from error
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A tab that closes is no error.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 60

    def do_GET(self) -> None:
        # Checking the host stops DNS rebinding, in which another site points its own name at 127.0.0.1.
        # Any port is accepted, since an SSH tunnel changes it.
        host = self.headers.get("Host", "").lower()
        name, _, port = host.rpartition(":")
        if (name if port.isdecimal() else host) not in _LOCAL_NAMES:
            return self._answer(HTTPStatus.FORBIDDEN, "Open the dashboard at 127.0.0.1 or localhost.")
        path, _, query = self.path.partition("?")
        if path.startswith("/branch/"):
            return self._branch(path.removeprefix("/branch/"), query)
        if path not in ("/", "/data"):
            return self._answer(HTTPStatus.NOT_FOUND, "There is only the dashboard, at /.")
        # The state is asked first, so that the data that go with "finished" are never the older ones.
        state = self.server.follower.state()
        try:
            version, page = self.server.follower.latest()
        except InputError as error:
            return self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        if path == "/":
            return self._answer(HTTPStatus.OK, page.render(version), "text/html")
        if parse_qs(query).get("known") == [version]:
            return self._answer(HTTPStatus.NO_CONTENT, "", state=state)
        data = json.dumps({**page.data, "version": version})
        return self._answer(HTTPStatus.OK, data, "application/json", state)

    def _branch(self, view: str, query: str) -> None:
        """What a large page leaves out. The query has the choices that lead there, in their order."""
        try:
            path = parse_qsl(query, keep_blank_values=True, max_num_fields=_MOST_CHOICES)
        except ValueError:
            return self._answer(HTTPStatus.BAD_REQUEST, "No view has so many choices.")
        try:
            branch = self.server.follower.page.branch(view, path)
        except NoSuchBranch:
            return self._answer(HTTPStatus.NOT_FOUND, "These results have no such view.")
        except InputError as error:
            return self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        return self._answer(HTTPStatus.OK, json.dumps(branch), "application/json")

    def _answer(
        self, status: HTTPStatus, text: str, kind: str = "text/plain", state: RunState | None = None
    ) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        if state:
            self.send_header("Run-State", state)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing, since the page makes a request every second."""
