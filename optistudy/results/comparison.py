"""The `comparison` table: the difference in the objective between two series under one setting."""

import itertools
import json
from typing import Any, NamedTuple

import pandas as pd

from optistudy.results.tables import Outcomes, cell, finished, frame
from optistudy.statistics import difference
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study, canonical


class Contest(NamedTuple):
    difference: float | None
    """a - b."""
    low: float | None
    high: float | None
    winner: str | None
    """"a", "b", or None for a tie."""
    relevant: bool | None
    """Whether there is a winner by more than the threshold; None without a threshold."""


def contest(a: Outcome, b: Outcome, maximize: bool, threshold: float | None) -> Contest:
    """No winner is named within the interval, or within the two engines' step errors, which may add."""
    gap, half = difference(a.value, b.value)
    if gap is None or half is None:
        return Contest(gap, None, None, None, None if threshold is None else False)
    decided = abs(gap) > max(half, (a.step_error or 0.0) + (b.step_error or 0.0))
    winner = ("a" if (gap > 0) == maximize else "b") if decided else None
    return Contest(
        gap, gap - half, gap + half, winner, None if threshold is None else decided and abs(gap) > threshold
    )


def stricter(*thresholds: float | None) -> float | None:
    """Two runs, or two reported points, may disagree on what is relevant; then the larger counts."""
    return max((value for value in thresholds if value is not None), default=None)


def comparison(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    settings: dict[str, list[tuple[str, Condition, Outcome]]] = {}
    for condition, outcome in finished(study, outcomes):
        if outcome.value.mean is not None:
            entries = [(series.name, condition, outcome) for series in condition.series if not series.swept]
            key = json.dumps(canonical(study.setting(condition)), sort_keys=True)
            settings.setdefault(key, []).extend(entries)
    rows: list[dict[str, Any]] = []
    for entries in settings.values():
        for (name_a, a, outcome_a), (name_b, b, outcome_b) in itertools.combinations(entries, 2):
            if name_a == name_b or a is b:
                continue
            threshold = stricter(study.threshold(a, outcome_a.point), study.threshold(b, outcome_b.point))
            found = contest(outcome_a, outcome_b, study.maximize, threshold)
            rows.append(
                {name: cell(value) for name, value in study.setting(a).items()}
                | {"series_a": name_a, "series_b": name_b, "condition_a": a.id, "condition_b": b.id}
                | {"difference": found.difference, "difference_low": found.low, "difference_high": found.high}
                | {"winner": {"a": name_a, "b": name_b}.get(found.winner or ""), "relevant": found.relevant}
            )
    own = {name for condition in study.conditions for name in condition.own}
    shared = [name for name in study.parameters() if name not in own]
    measures = ["difference", "difference_low", "difference_high", "winner", "relevant"]
    table = frame(rows, [*shared, "series_a", "series_b", *measures, "condition_a", "condition_b"])
    return table.astype({"winner": "str"})
