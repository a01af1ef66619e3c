"""`optistudy dashboard`."""

import argparse
import sys
from pathlib import Path

from optistudy.api import load
from optistudy.dashboard import dashboard
from optistudy.dashboard.server import Server
from optistudy.errors import InputError
from optistudy.running.signals import stop_signals
from optistudy.storage.directory import DASHBOARD


def handle(arguments: argparse.Namespace) -> int:
    if arguments.port is not None and not (arguments.serve and 0 <= arguments.port <= 65535):
        raise InputError("--port goes with --serve, and takes a number from 0 to 65535")
    if arguments.out == "":
        raise InputError("--out is empty: give a file for the page")
    if arguments.out or not arguments.serve:
        runs = [load(folder) for folder in arguments.directories]
        out = arguments.out or (runs[0].path / DASHBOARD if len(runs) == 1 else "comparison.html")
        dashboard(*runs, out=out)
        print(f"Dashboard: {out}")
    if arguments.serve:
        folders = [Path(folder).expanduser() for folder in arguments.directories]
        with stop_signals(), Server(folders, arguments.port or 0) as server:
            print(f"Dashboard: {server.url}", flush=True)
            print("It follows the run as it goes. Ctrl-C stops serving.", file=sys.stderr)
            server.serve_forever()
    return 0
