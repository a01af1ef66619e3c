"""The order in which a run starts its conditions. It changes no result."""

from optistudy.study.definition import Condition, Study


def starting_order(study: Study, conditions: list[Condition]) -> list[Condition]:
    """Setting by setting, since a setting has no winner until every series in it has a result.

    Searches take several rounds, so they start first and the single rounds fill the gaps at the end: the
    settings without a search, and the points of curves, which are no rivals.
    """
    settings: dict[str, list[Condition]] = {}
    points = []
    for condition in sorted(conditions, key=lambda condition: not condition.dimensions):
        if condition.dimensions or not all(series.swept for series in condition.series):
            settings.setdefault(repr(sorted(study.setting(condition).items())), []).append(condition)
        else:
            points.append(condition)
    return [condition for rivals in settings.values() for condition in rivals] + points
