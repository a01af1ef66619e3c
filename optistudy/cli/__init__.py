"""The command line: parse, call, print."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from optistudy.cli.parser import build_parser
from optistudy.errors import InputError, RunError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal has μ and τ.
    atexit.register(gc.freeze)  # Collecting numba's objects at exit would take a tenth of a second.
    parser = build_parser()
    words = list(sys.argv[1:] if argv is None else argv)
    # argparse cannot tell what follows -- from a command's own arguments.
    ours = words.index("--") if words[:1] == ["slurm"] and "--" in words else len(words)
    arguments, rest = parser.parse_known_args(words[:ours])
    arguments.passed_on = words[ours + 1 :]
    # argparse takes no KEY=VALUE after an option.
    if hasattr(arguments, "keys") and not any(word.startswith("-") for word in rest):
        arguments.keys += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        status: int = importlib.import_module(f"optistudy.cli.{arguments.command}").handle(arguments)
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
