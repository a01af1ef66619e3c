"""Decides how far each choice runs, so that little is spent on those that are clearly behind.

This only shares out replicates. `ranking` says which choice is the best. A set of choices goes through these
steps, in waves:

1. Every choice runs its first round, and pauses.
2. The most promising one runs to its end. The best of those that have ended is the *leader*.
3. A paused choice runs on, a round or two at a time, while its best case is not worse than the whole 95%
   interval of the leader. It may end in this way, and become the leader.
4. The choices that are still paused are behind. A brief confirmation gives each a result on fresh seeds.
5. If the leader does not beat such a result, that choice runs to its end after all.

A pause changes none of a search's rounds. Each wave depends only on the outcomes before it, so no timing can
change it. Those outcomes are replaced by later ones, so each choice's `Stage` is stored with the study.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from optistudy.results.ranking import Competitor, best_choice
from optistudy.results.tables import Outcomes
from optistudy.search.problem import Outlook
from optistudy.study.definition import Condition, Stage, Study

GROWTH = 1.3
"""Each stage ends at this many times the replicates of the one before, or at the end of that round."""
FEWEST_CONFIRMING = 5
STANDARD_ERRORS = 5
"""A brief confirmation is sized to show a choice's gap to the leader as this many standard errors."""


class Race:
    """The runner calls it with the outcomes so far, and gets the study with each choice's next stage."""

    def __init__(self, study: Study, stored: Sequence[Condition]) -> None:
        """`study` is as it was read. `stored` are the conditions that its folder holds."""
        racing = {condition.id for condition in study.conditions if condition.stage}
        self._study = _with_stages(study, {c.id: c.stage for c in stored if c.id in racing})

    def __call__(self, outcomes: Outcomes) -> Study:
        study, stages = self._study, dict[str, Stage | None]()
        by_id = {condition.id: condition for condition in study.conditions}
        for choices in study.choice_sets:
            members = [by_id[key] for key in choices.conditions]
            if all(c.id in outcomes and outcomes[c.id].goal == study.goal(c) for c in members):
                stages |= _next_stages([Competitor(study, c, c.series[0], outcomes[c.id]) for c in members])
        self._study = _with_stages(study, stages)
        return self._study


def _with_stages(study: Study, stages: dict[str, Stage | None]) -> Study:
    conditions = (replace(c, stage=stages[c.id]) if c.id in stages else c for c in study.conditions)
    return replace(study, conditions=tuple(conditions))


def _next_stages(choices: list[Competitor]) -> dict[str, Stage | None]:
    """The new stage of each choice that is to run in the next wave, by its id. None means to its end."""
    sign = 1 if choices[0].study.maximize else -1
    unended = {choice: choice.result.outlook for choice in choices if choice.result.outlook}
    if not unended:
        return {}
    leader, _ = best_choice([choice for choice in choices if choice not in unended])
    if leader is None:
        return {max(unended, key=lambda choice: sign * unended[choice].expected).condition.id: None}
    worst_case = min(-math.inf if end is None else sign * end for end in leader.result.value.interval())
    hopeful = {choice for choice, outlook in unended.items() if sign * outlook.best_case >= worst_case}
    paused = [choice for choice in unended if choice.result.is_paused]
    if going_on := [choice for choice in paused if choice in hopeful]:
        return {c.condition.id: Stage(math.ceil(GROWTH * c.result.replicates)) for c in going_on}
    if paused:
        return {c.condition.id: _last_stage(c, unended[c], leader) for c in paused}
    return {c.condition.id: None for c in unended if c in hopeful or leader.against(c).winner != "a"}


def _last_stage(choice: Competitor, outlook: Outlook, leader: Competitor) -> Stage:
    from optistudy.search.budget import reserve

    gap = abs((leader.result.value.mean or 0.0) - outlook.expected)
    needed = math.ceil((STANDARD_ERRORS * outlook.noise / gap) ** 2) if gap else math.inf
    most = reserve(choice.study.problem(choice.condition))
    return Stage(choice.result.replicates, int(min(max(needed, FEWEST_CONFIRMING), most)))
