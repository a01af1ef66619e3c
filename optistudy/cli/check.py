"""`optistudy check`."""

import argparse
import textwrap
from collections import Counter

from optistudy.cli.printing import print_table, printable, warn
from optistudy.execution.local_ray import usable_cores
from optistudy.running.progress import duration
from optistudy.search.problem import Dimension
from optistudy.study.definition import Study
from optistudy.study.draws import fewest_draws
from optistudy.study.reading import read_study

MOST_ROWS = 200


def handle(arguments: argparse.Namespace) -> int:
    study = read_study(arguments.study, warn)
    if study.model.sources:
        study.model.prepare(study.samples(study.conditions))
    _print_conditions(study, None if arguments.all else MOST_ROWS)
    _print_settings(study)
    _print_constants(study)
    _print_cost(study)
    return 0


def _print_conditions(study: Study, most: int | None) -> None:
    names = [name for name in study.parameters() if name != study.model.selector]
    rows = []
    for condition in study.conditions[:most]:
        values = study.filled(condition)
        cells = [study.model.words.value(name, values[name]) if name in values else "" for name in names]
        rows.append(
            [condition.id, condition.series[0].name, *cells, ", ".join(d.name for d in condition.dimensions)]
        )
    print_table(["condition", "series", *names, "searched"], rows)
    if len(rows) < len(study.conditions):
        print(f"... and {len(study.conditions) - len(rows):,} more; --all lists them")
    print()


def _print_settings(study: Study) -> None:
    for dimension in dict.fromkeys(d for condition in study.conditions for d in condition.dimensions):
        print(printable(_range_text(dimension, study)))
    named = {*study.parameters(), *study.searched()}
    inherited = {
        name: value for name, value in study.filled(study.conditions[0]).items() if name not in named
    }
    if inherited:
        # No-break spaces keep each setting on one line.
        settings = (
            f"{name} = {study.model.words.value(name, value)}".replace(" ", "\xa0")
            for name, value in inherited.items()
        )
        wrapped = textwrap.fill(f"Defaults: {', '.join(settings)}", 100, subsequent_indent="  ")
        print(wrapped.replace("\xa0", " "))
    print(
        printable(f"Settings: {study.aim}, seed = {study.seed}, sampler = {study.sampler}, ")
        + f"max_replicates = {study.max_replicates}, replicates = {study.replicates}"
    )


def _print_constants(study: Study) -> None:
    if (uncertain := study.uncertain) is None:
        return
    for constant in uncertain.constants:
        if constant.factor is None:
            low, high = (study.model.words.value(constant.name, end) for end in constant.ends(None))
            spread = f"from {low} to {high}" + (", log" if constant.log else "")
        else:
            spread = f"within a factor of {constant.factor:g}"
        print(printable(f"Uncertain: {constant.name} {spread}" + (", whole" if constant.whole else "")))
    mean = ", and as the mean over them all" if uncertain.optimize == "mean" else ""
    print(f"Draws: each condition is computed at {uncertain.draws:,} draws{mean}.")
    if uncertain.draws < (fewest := fewest_draws(len(uncertain.constants))):
        print(f"Sobol indices need at least {fewest} draws.")


def _range_text(dimension: Dimension, study: Study) -> str:

    def show(value: float) -> str:
        return study.model.words.value(dimension.name, value)

    tolerance = "2% of the range" if dimension.tolerance is None else show(dimension.tolerance)
    if dimension.relative_tolerance:
        tolerance = f"{dimension.relative_tolerance:.0%} of the optimum and at least {tolerance}"
    shape = (", log" if dimension.log else "") + (
        f", in steps of {show(dimension.step)}" if dimension.step else ""
    )
    ends = f"from {show(dimension.low)} to {show(dimension.high)}"
    return f"Search: {dimension.name} {ends}{shape}, tolerance {tolerance}"


def _print_cost(study: Study) -> None:
    searched = sum(bool(condition.dimensions) for condition in study.all_conditions)
    most, seconds = 0, 0.0
    later = Counter[str]()
    for sweep in study.open_sweeps:
        later[sweep.start] += sweep.room
    for condition in study.all_conditions:
        count = study.max_replicates if condition.dimensions else study.replicates
        count *= 1 + later[condition.id]
        middle = {d.name: (d.low + d.high) / 2 for d in condition.dimensions}
        for drawn in study.drawn_values(condition) if condition.averaged else [{}]:
            most += count
            seconds += count * (study.model.seconds(condition.values | middle | drawn) or 0.0)
    total = len(study.all_conditions)
    conditions = f"{total:,} condition{'s' * (total > 1)}" + (" with the draws" if study.uncertain else "")
    print(f"\n{conditions}: {searched:,} searched, {total - searched:,} fixed.")
    for along, lattice in dict.fromkeys((sweep.along, sweep.lattice) for sweep in study.open_sweeps):
        tolerance = study.model.words.value(along, lattice.tolerance)
        print(
            printable(f"Values of {along} are added in waves, until crossings are known to {tolerance}"),
            end="",
        )
        print(f" or a sweep has {lattice.most:,} values.")
    if later.total():
        print(f"That adds at most {later.total():,} conditions, which the cost includes.")
    cores = usable_cores()
    cost = f"roughly {duration(seconds)} of CPU, or {duration(seconds / cores)} on the {cores} usable here"
    if not seconds:
        cost = (
            f"{duration(most / cores)} on the {cores} usable cores here for each second that the model takes"
        )
    early = " A search stops early at its tolerance." if searched else ""
    print(f"Cost: at most {most:,} simulations; {cost}.{early}")
