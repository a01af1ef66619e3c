"""Finds the rows that are no data: totals, means and footnotes."""

import math
import re
import statistics
from collections import Counter
from itertools import groupby

from optistudy.checks import Warn
from optistudy.tables.cells import is_text, is_value, key, number
from optistudy.tables.names import could_be_name, is_summary, mentions_summary
from optistudy.tables.rows import Row, doubt, rows_text
from optistudy.tables.spacings.body import value_positions
from optistudy.wording.options import option

_LABEL_COLUMNS = 6
_MOST_SUMMARIES = 10
Suspects = dict[int, bool]
"""By the index of a row, whether it is surely a summary."""


def without_summaries(rows: list[Row], numeric: list[int], warn: Warn) -> tuple[list[Row], list[Row]]:
    """The data, and the rows below them. A summary anywhere else, or a row that may be one, is refused."""
    end, several_columns = len(rows), len(value_positions(rows, numeric)) > 1
    while end > 1 and _is_footnote(rows[end - 1], rows[end - 2], several_columns):
        end -= 1
    suspects: Suspects = {}
    for column in range(min(len(rows[0].cells), _LABEL_COLUMNS)):
        suspects = _strangers(rows[:end], column) | suspects | _named(rows[:end], column)
    suspects = _mean_and_spread(rows[:end]) | suspects
    while end > 1 and suspects.get(end - 1):
        end -= 1
    if doubtful := [rows[index] for index in sorted(suspects) if index < end]:
        raise doubt(
            f"row {doubtful[0].number} stands out, as if it sums up other rows or heads them: delete it, or "
            f"list the rows of data, as in {option('data_rows', '2-5,8-11')}",
            doubtful,
            option="data_rows",
        )
    if left := [row.number for row in rows[end:]]:
        more = f" So are {rows_text(left[1:])}." if left[1:] else ""
        warn(f"Row {left[0]} is a total or a footnote, not data: {rows[end].shown()}.{more}")
    return rows[:end], rows[end:]


def _is_footnote(row: Row, before: Row, several_columns: bool) -> bool:
    text, *others = filter(None, row.cells)
    if others or not is_text(text) or not could_be_name(text):
        return False
    is_sentence = len(text.split()) > 2 and (row.number > before.number + 1 or several_columns)
    return is_sentence or bool(re.match(r"[#*†]|(notes?|source|n ?=|total|mean)\b", key(text)))


def _named(rows: list[Row], column: int) -> Suspects:
    """Rows with a label such as "Mean". But a treatment may well be called N or SD."""
    sizes = Counter(row.cells[column] for row in rows)
    among_names = any(is_text(label) and not is_summary(label) for label in sizes)
    # Summaries may also stand beside the data, in columns of their own.
    is_side_note = not among_names and all(row.cells[column] for row in rows if any(row.cells[column + 1 :]))
    is_side_note &= any(any(row.cells[column + 1 :]) for row in rows)
    found: Suspects = {}
    for index, row in enumerate(rows):
        label = row.cells[column]
        if is_summary(label) and not (is_side_note and any(map(is_value, row.cells[:column]))):
            is_lone = sizes[label] == 1 and (len(label) > 1 or not among_names)
            if mentions_summary(label) or is_lone or index - 1 in found:
                found[index] = True
    return found


def _kind(label: str) -> str:
    """The same for the labels of one set, such as F1 and F2."""
    return "#" if is_value(label) or key(label) == "more" else re.sub(r"\d+", "#", key(label))


def _strangers(rows: list[Row], column: int) -> Suspects:
    """Rows with a label unlike the others, in any language, whose numbers sum up the rows above."""
    kinds = [_kind(row.cells[column]) for row in rows]
    runs = [list(run) for _, run in groupby(range(len(rows)), kinds.__getitem__)]
    usual = {"#"} | {kinds[run[0]] for run in runs if len(run) > 1}
    found: Suspects = {}
    block: list[Row] = []
    for is_usual, group in groupby(runs, lambda run: kinds[run[0]] in usual):
        *earlier, last = group
        if is_usual:
            block = [rows[index] for index in last]
        elif len(block) > 1 and len(earlier) < _MOST_SUMMARIES:
            strangers = {run[0]: rows[run[0]] for run in (*earlier, last)}
            is_end = last[0] == len(rows) - 1
            data = [row for row, kind in zip(rows, kinds, strict=True) if kind in usual] if is_end else []
            found |= _judged(strangers, column, block, data)
    # One match may be chance: a label is a summary's only if it is one each time.
    innocent = {kind for index, kind in enumerate(kinds) if index not in found}
    return {index: sure for index, sure in found.items() if kinds[index] not in innocent}


def _judged(strangers: dict[int, Row], column: int, block: list[Row], everything: list[Row]) -> Suspects:
    """`strangers` follow `block`, whose labels are of one kind."""
    among_numbers = "#" in _kind(block[0].cells[column])
    matches = {
        index: _matched(row, column, block) | _matched(row, column, everything)
        for index, row in strangers.items()
    }
    is_betrayed = any(names & {"mean", "sum"} for names in matches.values())
    several = sum(map(bool, matches.values())) > 1
    # One match says little about a remark to the right of its number, or after only two rows.
    is_remark = any(any(map(is_value, row.cells[:column])) for row in strangers.values())
    if (is_remark or len(block) < 3) and not among_numbers and not (several and is_betrayed):
        return {}
    return _suspects(strangers, column, matches, among_numbers, is_betrayed, len(block))


def _suspects(
    strangers: dict[int, Row],
    column: int,
    matches: dict[int, set[str]],
    among_numbers: bool,
    is_betrayed: bool,
    block_size: int,
) -> Suspects:
    """`matches` has the statistics that each row equals. `is_betrayed` says that one is a mean or sum."""
    several = sum(map(bool, matches.values())) > 1
    found = {}
    for index, row in strangers.items():
        label = row.cells[column]
        if not (is_text(label) and could_be_name(label)) and (label or block_size < 3):
            continue  # A gap or a spoilt number, which is reported as such.
        is_word = label.replace(" ", "").isalpha()
        if matches[index] and (is_betrayed or (label and among_numbers)):
            found[index] = bool(label) and (among_numbers or several or mentions_summary(label))
        elif is_betrayed or mentions_summary(label) or (among_numbers and is_word and any(row.cells[1:])):
            found[index] = False
    return found


def _mean_and_spread(rows: list[Row]) -> Suspects:
    """Near the end, after an empty row or a change of label, a mean and then its SD: labelled or not."""
    for index in range(max(len(rows) - 4, 3), len(rows) - 1):
        before, row, after = rows[index - 1 : index + 2]
        if row.number > before.number + 1 or _kind(row.cells[0]) != _kind(before.cells[0]):
            first, second = (_matched(each, -1, rows[:index]) for each in (row, after))
            if "mean" in first and second & {"sd", "se"}:
                return {index: False}
    return {}


def _matched(row: Row, label: int, above: list[Row]) -> set[str]:
    """The statistics of the rows above that each of this row's numbers equals, to the digits given."""
    found = []
    for column, cell in enumerate(row.cells):
        if column != label and (value := number(cell)) is not None:
            values = [known for other in above if (known := number(other.cells[column])) is not None]
            slack = 0.501 * 10 ** -len(re.sub(r"^[^.,]*[.,]?", "", cell).rstrip("% "))
            found.append({name for name, exact in _statistics(values).items() if abs(value - exact) <= slack})
    return set.intersection(*found) if found else set()


def _statistics(values: list[float]) -> dict[str, float]:
    if (n := len(values)) < 2:
        return {}
    total = math.fsum(values)
    variance = math.fsum((value - total / n) ** 2 for value in values) / (n - 1)
    spreads = {"sd": math.sqrt(variance), "se": math.sqrt(variance / n)}
    return {"n": n, "sum": total, "mean": total / n, "median": statistics.median(values), **spreads}
