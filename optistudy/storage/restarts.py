"""Finds the conditions whose stored rounds would not give what a fresh run gives.

Such a condition is computed again from its first round. Its seeds are the same, so no result is lost.
"""

from functools import cache

from optistudy.storage.reading import Contents
from optistudy.storage.records import Bases, Round
from optistudy.study.definition import Condition, Study


def conditions_to_restart(study: Study, stored: Contents) -> list[str]:
    """The ids of the study's own conditions that lack their time course, or would pool two definitions."""
    # The second release stored no origins. Its latest study shows which conditions were draws.
    draws = {key for key, basis in stored.bases.by_condition.items() if basis.origin == "draw"}
    draws |= {condition.id for condition in stored.study.all_conditions if condition.draw is not None}

    @cache
    def model_has_courses() -> bool:
        return bool(study.model.course_metrics) or any(_is_recorded(stored, key) for key in stored.outcomes)

    def lacks_its_course(key: str) -> bool:
        """A draw records no time course, but the same values as one of the study's own conditions do."""
        is_wanted = key in draws and bool(study.record_every)
        return is_wanted and not _is_recorded(stored, key) and model_has_courses()

    return [
        condition.id
        for condition in study.conditions
        if condition.id in stored.begun
        and (lacks_its_course(condition.id) or _would_pool_definitions(study, stored, condition))
    ]


def with_origins(bases: Bases, study: Study, stored: Contents | None) -> Bases:
    """`bases` with each condition's `Basis.origin`. One that has rounds keeps the origin that it had."""
    by_condition = dict(bases.by_condition)
    for condition in study.all_conditions:
        key = condition.id
        if stored and key in stored.begun and key in stored.bases.by_condition:
            origin = stored.bases.by_condition[key].origin
        else:
            origin = None if condition.draw is None else "draw"
        if by_condition[key].origin != origin:
            by_condition[key] = by_condition[key].model_copy(update={"origin": origin})
    return bases.model_copy(update={"by_condition": by_condition})


def _would_pool_definitions(study: Study, stored: Contents, condition: Condition) -> bool:
    """Whether new replicates would be averaged with those of format 1, in a metric that was redefined."""
    outcome, redefined = stored.outcomes.get(condition.id), study.model.redefined_metrics
    is_finished = outcome is not None and outcome.meets(study.goal(condition))
    if not redefined or is_finished or not stored.rounds(condition.id):
        return False
    basis = stored.bases.by_condition.get(condition.id)
    is_of_format_1 = basis is not None and basis.origin == "format-1"
    if condition.dimensions:  # A search reports the metrics of its last trial alone.
        return is_of_format_1 and study.objective in redefined
    # In a run that the second release converted, only the lack of a time course shows the old rounds.
    should_be_recorded = bool(study.record_every) and not condition.averaged
    return is_of_format_1 or (should_be_recorded and not _is_recorded(stored, condition.id))


def _is_recorded(stored: Contents, key: str) -> bool:
    rounds = stored.rounds(key)
    return bool(rounds and Round.unpack(rounds[-1]).trials[-1].recording)
