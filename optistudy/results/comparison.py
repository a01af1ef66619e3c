"""The `comparison` table: the difference in the objective between two series in one setting.

`ranking` decides which series share a setting, and which of two wins.
"""

import itertools

import pandas as pd

from optistudy.results.ranking import Competitor, Ranking, Settings
from optistudy.results.tables import Outcomes, Row, cells, finished, frame, interval_cells
from optistudy.study.definition import Study


def comparison(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    ranking = Ranking(study, outcomes)
    settings_with_results = dict.fromkeys(
        ranking.setting_keys[condition.id]
        for condition, outcome in finished(study, outcomes)
        if outcome.value.mean is not None
    )
    rows = [
        _row(study, ranking.settings, a, b)
        for setting in settings_with_results
        for a, b in itertools.combinations(ranking.with_results(setting), 2)
        if a.alternative != b.alternative and a.condition is not b.condition
    ]
    own = {name for condition in study.conditions for name in condition.own}
    shared = [name for name in study.parameters() if name not in own]
    measures = ["difference", "difference_low", "difference_high", "winner", "relevant"]
    table = frame(rows, [*shared, "series_a", "series_b", *measures, "condition_a", "condition_b"])
    return table.astype({"winner": "str"})


def _row(study: Study, settings: Settings, a: Competitor, b: Competitor) -> Row:
    contest = a.against(b)
    winner = {"a": a.name, "b": b.name, None: None}[contest.winner]
    return {
        **cells(settings.common_values(study.setting(a.condition), study.setting(b.condition))),
        "series_a": a.name,
        "series_b": b.name,
        "condition_a": a.condition.id,
        "condition_b": b.condition.id,
        **interval_cells("difference", contest.difference),
        "winner": winner,
        "relevant": contest.relevant,
    }
