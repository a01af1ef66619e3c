"""`optistudy dashboard`."""

import argparse
import sys
from typing import Any

from optistudy.errors import InputError


def add(commands: Any) -> None:
    summary = "make the dashboard of one run, or of several side by side"
    parser = commands.add_parser("dashboard", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("directories", metavar="DIR", nargs="+", help="run directories")
    parser.add_argument(
        "--out", metavar="FILE", help="default: DIR/dashboard.html, or ./comparison.html for several runs"
    )
    parser.add_argument("--serve", action="store_true", help="follow running studies live, on 127.0.0.1")
    parser.add_argument("--port", type=int, metavar="N", help="for --serve (default: any free one)")
    parser.set_defaults(handle=handle)


def handle(arguments: argparse.Namespace) -> int:
    from pathlib import Path

    from optistudy.api import load
    from optistudy.dashboard import dashboard
    from optistudy.storage.directory import DASHBOARD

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
        from optistudy.dashboard.server import Server
        from optistudy.running.signals import stop_signals

        folders = [Path(folder).expanduser() for folder in arguments.directories]
        with stop_signals(), Server(folders, arguments.port or 0) as server:
            print(f"Dashboard: {server.url}", flush=True)
            print("It follows the run as it goes. Ctrl-C stops serving.", file=sys.stderr)
            server.serve_forever()
    return 0
