"""`optistudy.estimate`: a row of `optima` for each group of runs, and the report that the command prints."""

import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optistudy import checks
from optistudy.checks import Warn, in_file, shown
from optistudy.errors import InputError
from optistudy.notes import result_text
from optistudy.results.finished.runs import Names, Question, RunGroup, Runs, read_runs
from optistudy.results.tables import Row, frame, interval_columns, unused_names
from optistudy.search.finished_runs import RunsEstimate, dimension_of, estimate_from_runs
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval
from optistudy.tables.cells import number
from optistudy.tables.options import TableOptions, as_texts
from optistudy.tables.reading import read_table
from optistudy.verdicts import VERDICTS
from optistudy.wording.options import option, option_with_pair, spelled_as
from optistudy.wording.report import Badge, Cell, Listing, Report, Text
from optistudy.wording.text import with_interval

MOST_NEXT = 1000


def estimate(
    data: str | os.PathLike[str] | pd.DataFrame,
    over: Names,
    maximize: str | None = None,
    *,
    minimize: str | None = None,
    by: Names = None,
    next: int | None = None,
    ignore: Names = None,
    whole: Names = None,
    log: Names = None,
    tolerance: Mapping[str, float] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The optimum of finished runs, with its 95% interval, the fitted value there and a verdict.

    `data` has a row for each run. The result has a row for each value of the columns `by`, with the columns
    of `optima`. `next` adds a column with that many points to try next. The other arguments are the options
    of `optistudy estimate`. What was left out or assumed is reported as warnings.
    """
    question = Question(
        over=over,
        maximize=maximize,
        minimize=minimize,
        by=by,
        ignore=ignore,
        whole=whole,
        log=log,
        tolerance=tolerance,
        next=next,
    )
    cautions: list[str] = []
    with spelled_as("argument"):
        checks.refuse_unknown(reading, TableOptions.__dataclass_fields__)
        estimates = answer(data, question, TableOptions(**reading), cautions.append)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return estimates.frame()


@dataclass(frozen=True)
class Estimates:
    source: str
    """The name of the file without its ending, which fills the column `series`."""
    runs: Runs
    estimates: list[RunsEstimate]
    """One for each of the groups."""
    with_next: bool

    def rows(self) -> list[Row]:
        """The rows as JSON holds them. Where a user's column has the name of one of ours, ours gives way."""
        names = self._own_names()
        rows = []
        for group, estimated in zip(self.runs.groups, self.estimates, strict=True):
            row: Row = {names["condition"]: _name_of(group), names["series"]: self.source, **group.labels}
            for name, interval in self._intervals(estimated).items():
                _, low, high = interval_columns(name)
                row |= zip((name, names[low], names[high]), interval or (None, None, None), strict=True)
            row[names["verdict"]], row[names["note"]] = estimated.verdict, _note_on(estimated)
            row[names["trials"]], row[names["replicates"]] = estimated.points, len(group.results)
            rows.append(row | ({names["next"]: estimated.next} if self.with_next else {}))
        return rows

    def frame(self) -> pd.DataFrame:
        rows, next_name = self.rows(), self._own_names()["next"]
        table = frame(rows, [name for name in rows[0] if name != next_name])
        if self.with_next:
            table[next_name] = [row[next_name] for row in rows]
        return table

    def report(self) -> Report:
        runs, pairs = self.runs, list(zip(self.runs.groups, self.estimates, strict=True))
        header = [*runs.by, *runs.parameters, runs.objective, "verdict", "points", "runs"]
        lines: list[list[Cell]] = [
            [
                *_label_cells(group),
                *(with_interval(*interval) if interval else "" for interval in self._intervals(one).values()),
                Badge(one.verdict),
                f"{one.points:,}",
                f"{len(group.results):,}",
            ]
            for group, one in pairs
        ]
        report: Report = [
            Listing("The optimum and the fitted value there, with 95% intervals", header, lines)
        ]
        for group, one in pairs:
            if note := _note_on(one):
                report.append(Text(f"{_name_of(group)}: {note}" if runs.by else note))
        proposals = [
            [*_label_cells(group), *(f"{value:.12g}" for value in point.values())]
            for group, one in pairs
            for point in one.next
        ]
        if proposals:
            report.append(Listing("The runs to make next", [*runs.by, *runs.parameters], proposals))
        elif not all(VERDICTS[one.verdict].is_settled for one in self.estimates):
            report.append(
                Text(f"{option('next', 'N')} proposes the runs that would narrow the intervals most.")
            )
        return report

    def _intervals(self, estimated: RunsEstimate) -> dict[str, Interval | None]:
        places = {name: estimated.place.get(name) for name in self.runs.parameters}
        return places | {self.runs.objective: estimated.value}

    def _own_names(self) -> dict[str, str]:
        estimated = [*self.runs.parameters, self.runs.objective]
        ends = [end for name in estimated for end in interval_columns(name)[1:]]
        ours = ["condition", "series", *ends, "verdict", "note", "trials", "replicates", "next"]
        return unused_names(ours, [*self.runs.by, *estimated])


def answer(data: object, question: Question, options: TableOptions, warn: Warn) -> Estimates:
    if (question.maximize is None) == (question.minimize is None):
        raise InputError(f"give either {option('maximize', 'COLUMN')} or {option('minimize', 'COLUMN')}")
    wanted = 0 if question.next is None else checks.whole(option("next"), question.next, 1, MOST_NEXT)
    path = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    with in_file(path) if path else nullcontext():
        table = read_table(data, options, warn)
        runs = read_runs(table, question, [table.column(name, "where") for name in options.where or ()], warn)
        ranges = _ranges(runs, question, warn)
        estimates = [
            estimate_from_runs(ranges, group.points, group.results, question.minimize is None, wanted)
            for group in runs.groups
        ]
        if not any(one.place or one.next for one in estimates):
            which = f"no group has enough runs. In {_name_of(runs.groups[0])}, " if runs.by else ""
            raise InputError(which + estimates[0].notes[0].text(opens_sentence=False))
    return Estimates(Path(path).stem if path else "runs", runs, estimates, bool(wanted))


def _ranges(runs: Runs, question: Question, warn: Warn) -> list[Dimension]:
    """Each parameter's range, scale and tolerance, from the runs of all the groups."""
    whole, tolerances = runs.parameters_named(question.whole, "whole"), _tolerances(runs, question)
    log = [] if as_texts(question.log) == ["none"] else runs.parameters_named(question.log, "log")
    ranges = []
    for name, column in zip(runs.parameters, np.vstack([g.points for g in runs.groups]).T, strict=True):
        values = np.unique(column)
        _check_values(name, values, name in whole, name in log)
        dimension = dimension_of(name, values, name in whole, None if question.log is None else name in log)
        if dimension.log and question.log is None:
            warn(
                f"{name} is fitted on a log scale, since its values are spaced that way. "
                f"For a linear scale, give {option('log', 'none')}."
            )
        if name not in whole and not (values % 1).any() and (np.diff(values) == 1).any():
            warn(f"{name} is taken as continuous. If it can only be whole, give {option('whole', name)}.")
        ranges.append(replace(dimension, tolerance=tolerances.get(name)))
    return ranges


def _check_values(name: str, values: np.ndarray, is_whole: bool, is_log: bool) -> None:
    """`values` are the distinct values of a parameter, in rising order."""
    if not len(values):
        raise InputError("no row has a value for every parameter and for the objective")
    if len(values) == 1:
        raise InputError(
            f"{name} is {values[0]:g} in every run, so its optimum cannot be found: "
            f"leave it out of {option('over')}",
            option="over",
        )
    if is_whole and len(fractions := values[values % 1 != 0]):
        raise InputError(f"{option('whole')}: {name} has the value {fractions[0]:g}", option="whole")
    if is_log and values[0] < 0:
        raise InputError(f"{option('log')}: {name} has the negative value {values[0]:g}", option="log")


def _tolerances(runs: Runs, question: Question) -> dict[str, float]:
    if not isinstance(question.tolerance, Mapping | None):
        raise InputError(f"tolerance takes a dict, as in {option_with_pair('tolerance')}")
    tolerances: dict[str, float] = {}
    for name, written in (question.tolerance or {}).items():
        if (value := number(str(written))) is None or value <= 0 or "%" in str(written):
            raise InputError(
                f"the tolerance of {name} must be a number above 0 in its own unit, not {shown(written)}",
                option="tolerance",
            )
        tolerances |= dict.fromkeys(runs.parameters_named(name, "tolerance"), value)
    return tolerances


def _label_cells(group: RunGroup) -> list[str]:
    return ["empty" if value is None else str(value) for value in group.labels.values()]


def _name_of(group: RunGroup) -> str:
    return ", ".join(map("{} = {}".format, group.labels, _label_cells(group))) or "all"


def _note_on(estimated: RunsEstimate) -> str:
    return result_text(estimated.notes, estimated.cautions)
