"""The command line: parse, call, print. A command imports what it needs only when it runs."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence

from optistudy.cli import check, dashboard, export, fit, new, run, schema, simulate, spacing, verify
from optistudy.errors import InputError, RunError
from optistudy.version import VERSION

COMMANDS = (run, simulate, check, new, schema, dashboard, export, verify, spacing, fit)
"""Modules with `add(commands)`, which adds a parser whose `handle` default returns the exit status."""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="optistudy",
        description="Find the fastest-growing heterocyst placement in cyanobacterial filaments, "
        "or the optimum of your own noisy model, with honest intervals.",
        epilog="To begin: optistudy run quick. Exit status: 0 done, 1 a condition failed or the run had to "
        "stop, "
        "2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"optistudy {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in COMMANDS:
        command.add(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal has μ and τ.
    atexit.register(gc.freeze)  # Collecting numba's objects at exit would take a tenth of a second.
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv)
    # argparse takes no KEY=VALUE after an option.
    if hasattr(arguments, "keys") and not any(word.startswith("-") for word in rest):
        arguments.keys += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if not hasattr(arguments, "handle"):
        parser.print_help(sys.stderr)
        return 2
    try:
        status: int = arguments.handle(arguments)
        sys.stdout.flush()
        return status
    except (InputError, RunError) as error:
        print(f"optistudy: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interruption:
        print(str(interruption) or "Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # As with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"optistudy: {error}", file=sys.stderr)
        return 1
