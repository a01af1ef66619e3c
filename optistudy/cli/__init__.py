"""The command line: parse, call, print."""

import atexit
import gc
import importlib
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from optistudy.cli.parser import build_parser
from optistudy.errors import InputError, RunError

_HANDLERS = {
    "new": ("studies", "new_command"),
    "schema": ("studies", "schema_command"),
    "check": ("studies", "check_command"),
    "run": ("runs", "run_command"),
    "slurm": ("runs", "slurm_command"),
    "simulate": ("points", "simulate_command"),
    "trace": ("points", "trace_command"),
    "export": ("results", "export_command"),
    "methods": ("results", "methods_command"),
    "predict": ("results", "predict_command"),
    "verify": ("results", "verify_command"),
    "dashboard": ("pictures", "dashboard_command"),
    "figure": ("pictures", "figure_command"),
    "estimate": ("estimate", "handle"),
    "spacing": ("spacing", "handle"),
    "fit": ("fit", "handle"),
}
"""Each command's module in this package, and the function there that returns its exit status."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal has μ and τ.
    atexit.register(gc.freeze)  # Collecting numba's objects at exit would take a tenth of a second.
    parser = build_parser()
    arguments = _parse(parser, list(sys.argv[1:] if argv is None else argv))
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        module, function = _HANDLERS[arguments.command]
        status: int = getattr(importlib.import_module(f"optistudy.cli.{module}"), function)(arguments)
        sys.stdout.flush()
        return status
    except (InputError, RunError) as error:
        print(f"optistudy: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interruption:
        print(str(interruption) or "Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"optistudy: {error}", file=sys.stderr)
        return 1


def _parse(parser: ArgumentParser, words: list[str]) -> Namespace:
    # argparse cannot tell the options for sbatch, which follow --, from the command's own arguments.
    own_count = words.index("--") if words[:1] == ["slurm"] and "--" in words else len(words)
    arguments, rest = parser.parse_known_args(words[:own_count])
    arguments.passed_on = words[own_count + 1 :]
    # argparse leaves over any KEY=VALUE that comes after an option.
    if hasattr(arguments, "keys") and not any(word.startswith("-") for word in rest):
        arguments.keys += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments
