"""The commands that help to write a study: `new`, `schema` and `check`."""

import argparse
import json
import math
import shlex
import sys
import textwrap
from collections import Counter
from pathlib import Path

from optistudy.cli.printing import print_report, print_table, printable, warn
from optistudy.errors import InputError
from optistudy.execution.local_ray import usable_cores
from optistudy.model import ReplicateError
from optistudy.running.progress import duration
from optistudy.running.signals import stop_signals
from optistudy.running.trial_run import point_to_try, try_replicate
from optistudy.search.problem import Dimension
from optistudy.storage.directory import is_fit_folder
from optistudy.study.constraints import limit_text
from optistudy.study.definition import Study
from optistudy.study.draws import fewest_draws
from optistudy.study.file import json_schema
from optistudy.study.reading import read_study
from optistudy.study.replay import replay_command
from optistudy.study.source import describes_a_fit
from optistudy.wording.text import count

TEMPLATE = """\
# `optistudy check` lists this study's conditions and its cost; `optistudy run` runs it.
# Settings of the whole study come before the first [table].

seed = 1
max_replicates = 1000   # the most simulations for a searched condition
replicates = 20         # the simulations for a condition with nothing to search

# A block stands for every combination of its values. It may set any parameter of the model,
# such as doubling_time = "22 h"; `optistudy check` shows the defaults.
[[conditions]]
strategy = ["random", "no-mch", "local"]   # f is searched for the first two, and tau for local
leakage = ["1%", "10%"]
efn = { from = 0, to = "30 uM", points = 4 }   # external nitrogen; "0.23 mg N/L" works too
# tau = "8 h"                              # this would hold local's delay fixed

# A baseline. f is given, so nothing is searched.
[[conditions]]
label = "no heterocysts"
strategy = "random"
f = 0
leakage = ["1%", "10%"]
efn = { from = 0, to = "30 uM", points = 4 }

# The ranges to search; these are the defaults. The tolerance is the wanted half-width of the
# 95% interval on the optimum.
[search]
f = { low = 0, high = 0.4 }
tau = { low = "1 h", high = "20 h", tolerance = "1 h" }
"""
MOST_ROWS = 200
MOST_FILES = 10


def new_command(arguments: argparse.Namespace) -> int:
    path = arguments.name.removesuffix(".toml") + ".toml"
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except FileExistsError:
        raise InputError(f"{path} already exists, and was left as it is: give another name") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    print(f"Wrote {path}. Edit it, then: optistudy run {shlex.quote(path)}")
    return 0


def schema_command(arguments: argparse.Namespace) -> int:
    print(json.dumps(json_schema(), indent=1))
    return 0


def check_command(arguments: argparse.Namespace) -> int:
    is_stored_fit = is_fit_folder(Path(arguments.study).expanduser())
    if is_stored_fit or describes_a_fit(arguments.study):
        if arguments.tries:
            raise InputError(f"--try is for a study, and {arguments.study} is a fit")
        return _check_stored_fit(arguments.study) if is_stored_fit else _check_fit_file(arguments.study)
    study = read_study(arguments.study, warn)
    if study.model.sources:
        study.model.prepare(study.samples(study.conditions))
    _print_conditions(study, None if arguments.all else MOST_ROWS)
    _print_settings(study)
    _print_constants(study)
    _print_size(study)
    _print_cost(study)
    return _try_one_replicate(study) if arguments.tries else 0


def _try_one_replicate(study: Study) -> int:
    values, seed = point_to_try(study)
    print()
    print(printable(f"Trying one replicate: {replay_command(study, values, seed)}"), flush=True)
    try:
        with stop_signals():
            metrics, seconds = try_replicate(study, values, seed, warn)
    except ReplicateError as error:
        print(printable(f"optistudy: at seed {error.seed} {error.explanation}"), file=sys.stderr)
        return 1
    rows = [[name, "undefined" if math.isnan(value) else f"{value:g}"] for name, value in metrics.items()]
    print_table(["metric", "value"], rows)
    most, _ = _largest_cost(study)
    print(f"It took {seconds:.2g} s. At that rate the study needs at most {duration(most * seconds)} of CPU.")
    return 0


def _check_fit_file(file: str) -> int:
    from optistudy.lab.fits.outline import largest_cost, outline
    from optistudy.lab.fits.reading.file import read_fit

    plan, effort = read_fit(file, None, None, warn)
    if plan.model.sources:
        middle = {axis.name: axis.value(0.5) for axis in plan.axes}
        plan.model.prepare([group.values(middle) for group in plan.groups.values()])
    print_report(outline(plan))
    print(f"{_cost_text(*largest_cost(plan, effort))} Finding the best growth of each group comes on top.")
    return 0


def _check_stored_fit(folder: str) -> int:
    from optistudy.api import load_fit

    fit = load_fit(folder)
    for name in ("series", "parameters"):
        table = fit.table(name, display_units=True)
        cells = table.astype(object).where(table.notna(), "")
        rows = [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in cells.to_numpy()]
        print_table(list(table), rows)
        print()
    print(f"The fit is finished, with {count(fit.summary['replicates'], 'replicate')}.")
    print_report(fit.caveats())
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
    for key, setting in study.model.settings().items():
        print(printable(f"{key.capitalize()}: {setting}"))
    if watched := list(study.model.sources):
        more = f" and {len(watched) - MOST_FILES:,} more" if len(watched) > MOST_FILES else ""
        print(printable(f"Watched: {', '.join(watched[:MOST_FILES])}{more}"))
    for dimension in dict.fromkeys(d for condition in study.conditions for d in condition.dimensions):
        print(printable(_range_text(dimension, study)))
    if limits := study.constraints():
        print(printable(f"Constraints on the means: {', '.join(limit_text(limit) for limit in limits)}"))
    for name in study.chosen():
        values = (c.values[name] for c in study.conditions if c.is_choice and name in c.values)
        print(printable(f"Choices: {name} is {study.model.words.spread(name, values)}"))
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


def _largest_cost(study: Study) -> tuple[int, float]:
    """The most simulations that the study can take, and their seconds of CPU. 0 s means not known."""
    most, seconds = 0, 0.0
    later_conditions = Counter[str]()
    for sweep in study.open_sweeps:
        later_conditions[sweep.start] += sweep.room
    later_conditions.update(dict.fromkeys(study.front_points, study.front.points - 2 if study.front else 0))
    for condition in study.all_conditions:
        replicates = study.max_replicates if condition.dimensions else study.replicates
        replicates *= 1 + later_conditions[condition.id]
        middle = {d.name: (d.low + d.high) / 2 for d in condition.dimensions}
        for drawn in study.drawn_values(condition) if condition.averaged else [{}]:
            most += replicates
            seconds += replicates * (study.model.seconds(condition.values | middle | drawn) or 0.0)
    return most, seconds


def _print_size(study: Study) -> None:
    counted = study.conditions if study.front else study.all_conditions
    total, searched = len(counted), sum(bool(condition.dimensions) for condition in counted)
    conditions = count(total, "condition") + (" with the draws" if study.uncertain else "")
    print(f"\n{conditions}: {searched:,} searched, {total - searched:,} fixed.")
    if study.front and searched:
        print(f"Each search gets a front of up to {study.front.points:,} points, which the cost includes.")
    for along, lattice in dict.fromkeys((sweep.along, sweep.lattice) for sweep in study.open_sweeps):
        tolerance = study.model.words.value(along, lattice.tolerance)
        print(
            printable(f"Values of {along} are added in waves, until crossings are known to {tolerance}"),
            end="",
        )
        print(f" or a sweep has {lattice.most:,} values.")
    if later := sum(sweep.room for sweep in study.open_sweeps):
        print(f"That adds at most {count(later, 'condition')}, which the cost includes.")


def _print_cost(study: Study) -> None:
    early = " A search stops early at its tolerance." if study.searched() else ""
    early += " So does a choice that is clearly behind." if early and study.choice_sets else ""
    print(_cost_text(*_largest_cost(study)) + early)


def _cost_text(most: int, seconds: float) -> str:
    cores = usable_cores()
    cost = f"roughly {duration(seconds)} of CPU, or {duration(seconds / cores)} on the {cores} usable here"
    if not seconds:
        cost = (
            f"{duration(most / cores)} on the {cores} usable cores here for each second that the model takes"
        )
    return f"Cost: at most {most:,} simulations; {cost}."
