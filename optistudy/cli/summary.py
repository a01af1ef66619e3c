"""A run's optima on the terminal: a row a condition, or a row a series where there are many."""

from collections import Counter

from optistudy.cli.printing import print_table, printable
from optistudy.results.run import Run
from optistudy.search.problem import MAX_DIMENSIONS
from optistudy.storage.records import Outcome
from optistudy.wording.labels import Words
from optistudy.wording.text import rounded, with_interval

MOST_CONDITIONS = 50
MOST_SERIES = 20
MOST_NOTES = 12


def print_optima(results: Run) -> None:
    outcomes = results.outcomes.values()
    objectives = [outcome.objective for outcome in outcomes if outcome.objective]
    metrics = objectives[:1] or list(dict.fromkeys(name for o in outcomes for name in o.metrics))[:4]
    if len(results.study.conditions) <= MOST_CONDITIONS:
        _print_conditions(results, metrics)
    else:
        _print_series(results, metrics)


def _headers(results: Run, metrics: list[str]) -> list[str]:
    study = results.study
    words = study.model.words
    units = study.model.units | {name: words.label(name).unit for name in study.model.metrics}
    return [
        words.symbol(name) + (f" ({units[name]})" if units.get(name) else "")
        for name in (*study.searched(), *metrics)
    ]


def _print_conditions(results: Run, metrics: list[str]) -> None:
    study, searched = results.study, results.study.searched()
    parameters = [name for name in study.parameters() if name not in (*searched, study.model.selector)]
    notes: dict[str, int] = {}
    rows = []
    for condition in study.conditions:
        outcome, values = results.outcomes[condition.id], study.filled(condition)
        row = [condition.series[0].name]
        row += [study.model.words.value(name, values[name]) if name in values else "" for name in parameters]
        for name in searched:
            found = with_interval(outcome.point.get(name), *outcome.intervals.get(name, (None, None)))
            row.append(Words({}).value(name, values[name]) if name in values else found)
        row += [
            with_interval(metric.mean, *outcome.interval(name))
            if (metric := outcome.metrics.get(name))
            else ""
            for name in metrics
        ]
        note = results.note(condition) if outcome.verdict != "failed" else ""
        number = notes.setdefault(note, len(notes) + 1) if note else 0
        mark = f" ({number})" if 0 < number <= MOST_NOTES else " (*)" if number else ""
        rows.append([*row, outcome.verdict + mark])
    measured = [f"{header} [95%]" for header in _headers(results, metrics)]
    header = ["series", *parameters, *measured, "verdict"]
    if len(searched) > MAX_DIMENSIONS and len(rows) < len(searched):  # Turned, it is narrower.
        header, *rows = map(list, zip(header, *rows, strict=True))
    print_table(header, rows)
    if notes:
        print()
    for note, number in list(notes.items())[:MOST_NOTES]:
        print(f"({number}) {printable(note)}")
    if len(notes) > MOST_NOTES:
        print("(*) See the note in optima.csv.")


def _print_series(results: Run, metrics: list[str]) -> None:
    study, searched = results.study, results.study.searched()
    groups: dict[str, list[Outcome]] = {}
    for condition in study.conditions:
        series = condition.series[0]
        # Each point of a curve is a series of its own, so curves are gathered by what they sweep.
        variant = condition.values.get(study.model.selector or "")
        curve = ", ".join(filter(None, [variant, f"along {' and '.join(series.swept)}"]))
        groups.setdefault(curve if series.swept else series.name, []).append(results.outcomes[condition.id])
    rows = []
    for name, outcomes in list(groups.items())[:MOST_SERIES]:
        columns = [[o.point.get(parameter) for o in outcomes] for parameter in searched]
        columns += [[o.metrics[metric].mean for o in outcomes if metric in o.metrics] for metric in metrics]
        verdicts = Counter(outcome.verdict for outcome in outcomes).most_common()
        counted = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts)
        rows.append([name, f"{len(outcomes):,}", *map(_extent, columns), counted])
    print_table(["series", "conditions", *_headers(results, metrics), "verdicts"], rows)
    if len(groups) > MOST_SERIES:
        print(f"... and {len(groups) - MOST_SERIES:,} more series")
    print(
        "\nRanges are over a series' conditions. The table has each condition, with its intervals and notes."
    )
    if noted := sum(bool(o.notes) and o.verdict != "failed" for o in results.outcomes.values()):
        print(f"Besides their verdicts, {noted:,} have a note to read before their numbers are used.")


def _extent(values: list[float | None]) -> str:
    defined = [value for value in values if value is not None]
    ends = (min(defined), max(defined)) if defined else ()
    return " to ".join(dict.fromkeys(rounded(end, digits=4) for end in ends))
