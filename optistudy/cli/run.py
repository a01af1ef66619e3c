"""`optistudy run`."""

import argparse
import sys

from optistudy.api import Results, run
from optistudy.cli.options import run_options
from optistudy.cli.printing import print_table, printable
from optistudy.words import Words, with_interval

MOST_ROWS = 120
MOST_NOTES = 12


def handle(arguments: argparse.Namespace) -> int:
    results = run(arguments.study, dashboard=not arguments.no_dashboard, **run_options(arguments))
    _print_optima(results)
    print(f"\nTable:     {results.path / 'optima.csv'}")
    if not arguments.no_dashboard:
        print(f"Dashboard: {results.path / 'dashboard.html'}")
    if arguments.timings:
        spent = "; ".join(f"{activity} {seconds:.1f} s" for activity, seconds in results.seconds.items())
        print(f"Time: {spent}", file=sys.stderr)
    return _report_failures(results)


def _print_optima(results: Results) -> None:
    study = results.study
    words = study.model.words
    units = study.model.units | {name: words.label(name).unit for name in study.model.metrics}
    searched = study.searched()
    conditions = study.conditions
    if len(conditions) > MOST_ROWS:
        conditions = tuple(sorted(conditions, key=lambda condition: not condition.dimensions))[:MOST_ROWS]
    parameters = [
        name for name in study.parameters() if name not in searched and name != study.model.selector
    ]
    objectives = [name for name in (outcome.objective for outcome in results.outcomes.values()) if name]
    metrics = (
        objectives[:1]
        or list(dict.fromkeys(name for o in results.outcomes.values() for name in o.metrics))[:4]
    )
    notes: dict[str, int] = {}
    rows = []
    for condition in conditions:
        outcome, values = results.outcomes[condition.id], study.filled(condition)
        row = [condition.series[0].name]
        row += [words.value(name, values[name]) if name in values else "" for name in parameters]
        for name in searched:
            low, high = outcome.intervals.get(name, (None, None))
            given = values.get(name)
            row.append(
                with_interval(outcome.point.get(name), low, high)
                if given is None
                else Words({}).value(name, given)
            )
        row += [
            with_interval(found.mean, *found.interval()) if (found := outcome.metrics.get(name)) else ""
            for name in metrics
        ]
        note = results.note(condition) if outcome.verdict != "failed" else ""
        number = notes.setdefault(note, len(notes) + 1) if note else 0
        mark = f" ({number})" if 0 < number <= MOST_NOTES else " (*)" if number else ""
        rows.append([*row, outcome.verdict + mark])
    measured = [
        f"{words.symbol(name)}{f' ({units[name]})' if units.get(name) else ''} [95%]"
        for name in (*searched, *metrics)
    ]
    print_table(["series", *parameters, *measured, "verdict"], rows)
    if len(conditions) < len(study.conditions):
        print(f"... and {len(study.conditions) - len(conditions):,} more in optima.csv")
    if notes:
        print()
    for note, number in list(notes.items())[:MOST_NOTES]:
        print(f"({number}) {printable(note)}")
    if len(notes) > MOST_NOTES:
        print("(*) See the note in optima.csv.")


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
