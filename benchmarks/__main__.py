"""Runs a benchmark, or some of its parts. The exit status is 1 if a floor is missed.

python -m benchmarks search_coverage verdicts --repeats 200
python -m benchmarks --tiny    # every part of every benchmark, just enough to show that it runs
"""

import argparse
import ast
import importlib
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.harness import Bench

SOURCES = {
    path.stem: path for path in sorted(Path(__file__).parent.glob("[!_]*.py")) if path.stem != "harness"
}


def summaries() -> str:
    """Each benchmark's first line, read without importing it."""
    docstrings = {name: ast.get_docstring(ast.parse(path.read_bytes())) for name, path in SOURCES.items()}
    return "\n".join(f"  {name:19}{text.splitlines()[0]}" for name, text in docstrings.items())


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"benchmarks:\n{summaries()}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    options.add_argument("name", nargs="?", choices=SOURCES, metavar="NAME", help="default: all, with --tiny")
    options.add_argument("parts", nargs="*", metavar="PART", help="default: all of them")
    options.add_argument("--tiny", action="store_true", help="only show that it runs")
    options.add_argument("--repeats", type=int, help="in place of each part's own number")
    options.add_argument("--seed", type=int, help="the first seed")
    options.add_argument("--only", default="", metavar="REGEX", help="the cases whose names match")
    options.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs, to reuse them")
    options.add_argument("--backend", choices=["inline", "ray"], default="inline", help="for whole studies")
    options.add_argument("--data", type=Path, metavar="FOLDER", help="the measurements of published_fits")
    return options


def run(name: str, options: argparse.Namespace) -> list[str]:
    """Returns the lines that missed a floor."""
    module = importlib.import_module(f"benchmarks.{name}")
    parts = {part.__name__.replace("_", "-"): part for part in module.PARTS}
    if unknown := set(options.parts) - set(parts):
        sys.exit(f"{name} has no part {unknown.pop()}. It has: {', '.join(parts)}")
    misses = []
    for part in options.parts or parts:
        print(f"\n== {name} {part}", flush=True)
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
            folder = (options.keep / name / part if options.keep else Path(scratch)).resolve()
            folder.mkdir(parents=True, exist_ok=True)
            bench = Bench(
                folder,
                options.tiny,
                options.repeats,
                options.seed,
                options.only,
                options.backend,
                options.data,
            )
            parts[part](bench)
        print(f"({time.perf_counter() - began:.0f} s)")
        misses += bench.misses
    return misses


def main() -> int:
    options = parser().parse_args()
    if not options.name and not options.tiny:
        parser().error("name a benchmark, or give --tiny to try them all")
    misses = [line for name in ([options.name] if options.name else SOURCES) for line in run(name, options)]
    if misses:
        print("\nThese missed their floors:", *misses, sep="\n")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
