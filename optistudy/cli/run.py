"""`optistudy run`."""

import argparse
import shlex
import sys

from optistudy.api import Results, run
from optistudy.cli.options import run_options
from optistudy.cli.printing import printable
from optistudy.cli.summary import print_optima
from optistudy.cli.uncertain import print_draws, report_failed_draws


def handle(arguments: argparse.Namespace) -> int:
    results = run(arguments.study, dashboard=not arguments.no_dashboard, **run_options(arguments))
    print_optima(results)
    print_draws(results.at_draws)
    print(f"\nTable:     {results.path / 'optima.csv'}")
    if results.study.open_sweeps:
        print(f"Crossings: optistudy export {shlex.quote(str(results.path))} --table crossings")
    if not arguments.no_dashboard:
        print(f"Dashboard: {results.path / 'dashboard.html'}")
    if arguments.timings:
        spent = "; ".join(f"{activity} {seconds:.1f} s" for activity, seconds in results.seconds.items())
        print(f"Time: {spent}", file=sys.stderr)
    return max(_report_failures(results), report_failed_draws(results.at_draws))


def _report_failures(results: Results) -> int:
    failed, study = results.failed, results.study
    if not failed:
        return 0
    sys.stdout.flush()
    count = f"{len(failed):,} of {len(study.conditions):,}"
    print(f"\n{count} conditions failed; the same command tries them again.", file=sys.stderr)
    for condition in failed[:5]:
        name = study.model.words.keys(condition.values) or condition.series[0].name
        print(printable(f"  {name}: {results.note(condition)}"), file=sys.stderr)
    if len(failed) > 5:
        print("  The others are in optima.csv.", file=sys.stderr)
    return 1
