"""The best of each set of choices, and the tables `optima` and `choices` of a study that has such sets.

Each choice is one of the study's conditions, so every other table and every view has it under its own id.
"""

import math
from typing import NamedTuple

import pandas as pd

from optistudy.results.ranking import Competitor, best_choice
from optistudy.results.tables import Outcomes, Row, frame, optima_rows, unused_names
from optistudy.storage.records import Outcome
from optistudy.study.definition import ChoiceSet, Condition, Study
from optistudy.verdicts import VERDICTS


class Decision(NamedTuple):
    """The result of a set of choices that have all finished."""

    choices: ChoiceSet
    conditions: list[Condition]
    best: Condition | None
    """None if each has failed or breaks its limits."""
    tied: list[Condition]
    """Those that cannot be ruled out, besides the best."""
    reported: Condition
    """The one whose row is in `optima`: the best, or else one that is `tied`, or else the nearest miss."""

    def rests_on_unresolved(self, outcomes: Outcomes) -> bool:
        """Whether a choice was ruled out, although the budget was too small for some search of the set."""
        is_any_ruled_out = self.best is not None and len(self.tied) + 1 < len(self.conditions)
        verdicts = (VERDICTS[outcomes[condition.id].verdict] for condition in self.conditions)
        return is_any_ruled_out and any(verdict.of_search and not verdict.is_settled for verdict in verdicts)


def decisions(study: Study, outcomes: Outcomes) -> list[Decision]:
    by_id = {condition.id: condition for condition in study.conditions}
    return [
        _decision(study, choices, [by_id[key] for key in choices.conditions], outcomes)
        for choices in study.choice_sets
        if all(key in outcomes for key in choices.conditions)
    ]


def _decision(study: Study, choices: ChoiceSet, conditions: list[Condition], outcomes: Outcomes) -> Decision:
    leader, tied = best_choice([Competitor(study, c, c.series[0], outcomes[c.id]) for c in conditions])
    others = [rival.condition for rival in tied]
    if leader is not None:
        return Decision(choices, conditions, leader.condition, others, leader.condition)
    reported = others[0] if others else min(conditions, key=lambda condition: _miss(condition, outcomes))
    return Decision(choices, conditions, None, others, reported)


def _miss(condition: Condition, outcomes: Outcomes) -> float:
    """The most by which a condition's means pass one of its limits, as a share of that limit."""
    misses = [0.0]
    for limit in condition.limits:
        mean = outcomes[condition.id].measured(limit.metric)
        if mean is None:
            return math.inf
        nearest = min(max(mean.value, limit.low), limit.high)
        misses.append(abs(mean.value - nearest) / (abs(nearest) or 1.0))
    return max(misses)


def optima(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    """A row for each set of choices, in the place of its first, and one for each other condition."""
    rows, columns = optima_rows(study, outcomes)
    tied_columns = _tied_columns(study, columns)
    by_first: dict[str, list[Row]] = {}
    for decision in decisions(study, outcomes):
        row = _row(decision, decision.reported, rows, tied_columns)
        by_first.setdefault(decision.conditions[0].id, []).append(row)
    kept: list[Row] = []
    for condition in (condition for condition in study.conditions if condition.id in rows):
        kept += by_first.get(condition.id, [])
        if names := [series.name for series in condition.series if not series.is_choice]:
            kept.append(rows[condition.id] | {"series": names[0]})
    return frame(kept, _with_tied(columns, tied_columns))


def choices(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    """A row for each choice. `condition` is that of its set's row in `optima`."""
    rows, columns = optima_rows(study, outcomes)
    tied_columns = _tied_columns(study, columns)
    ours = unused_names(["standing", "own_condition"], columns)
    table = [
        _row(decision, condition, rows, tied_columns)
        | {ours["standing"]: _standing(decision, condition, outcomes[condition.id])}
        | {ours["own_condition"]: condition.id}
        for decision in decisions(study, outcomes)
        for condition in decision.conditions
    ]
    return frame(table, [*_with_tied(columns, tied_columns), *ours.values()])


def _standing(decision: Decision, condition: Condition, outcome: Outcome) -> str:
    if condition is decision.best:
        return "best"
    if outcome.verdict == "failed":
        return "failed"
    return "tied" if condition in decision.tied else "ruled out"


def _tied_columns(study: Study, columns: list[str]) -> dict[str, str]:
    """The name of the column of ties, by the chosen parameter."""
    names = unused_names([f"{name}_tied" for name in study.chosen()], columns)
    return {name: names[f"{name}_tied"] for name in study.chosen()}


def _with_tied(columns: list[str], tied_columns: dict[str, str]) -> list[str]:
    return [name for column in columns for name in (column, tied_columns.get(column, column))]


def _row(decision: Decision, condition: Condition, rows: dict[str, Row], tied_columns: dict[str, str]) -> Row:
    row = rows[condition.id] | {"condition": decision.reported.id, "series": decision.choices.series}
    for name, column in tied_columns.items():
        rivals = decision.tied if condition is decision.reported else []
        values = dict.fromkeys(_text(rival.values[name]) for rival in rivals if name in rival.values)
        values.pop(_text(condition.values.get(name)), None)
        row[column] = ", ".join(values)
    return row


def _text(value: object) -> str:
    """A choice as a study file has it, in base units and without quotes."""
    return str(value).lower() if isinstance(value, bool) else str(value)
