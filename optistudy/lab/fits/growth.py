"""How much more slowly each group's fitted filament grows than one whose strategy is at its optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optistudy.lab.distance import Array
from optistudy.lab.fits.plan import Group, Plan
from optistudy.lab.fits.result import Growth
from optistudy.lab.fits.waves import are_finished
from optistudy.model import Values
from optistudy.notes import ON_A_TRANSIENT, result_text
from optistudy.results.ranking import contest
from optistudy.results.run import Run
from optistudy.storage.records import Outcome
from optistudy.study.conditions import Conditions
from optistudy.study.definition import Condition, Series, Study, digest
from optistudy.verdicts import VERDICTS
from optistudy.wording.text import sentences

REPLICATES = 40
SEARCH_REPLICATES = 150
"""The budget of a search for each of its parameters. One parameter counts as two."""


class GrowthWaves:
    """Extends the study of growth in two waves.

    The first simulates each group's best fit, and searches for its strategy's optimum. The second simulates
    both at the edges of the confidence region. The optimum is not searched again there: it moves little, and
    near a peak the growth changes even less.
    """

    def __init__(self, plan: Plan, best: Array, region: Array) -> None:
        """`best` is the best fit's position, and `region` are (points, parameters) positions that fit."""
        self._plan = plan
        self._conditions: dict[str, Condition] = {}
        self._edges = {name: _edges(plan, group, region) for name, group in plan.groups.items()}
        self._pairs: dict[str, list[tuple[Condition, Condition]]] = {}
        """By group, pairs of a fitted filament and the optimal one. The first pair is at the best fit."""
        fitted = {name: group.values(plan.point(best)) for name, group in plan.groups.items()}
        for name, group in plan.groups.items():
            same_strategy = [
                other for other in plan.groups.values() if other.held["strategy"] == group.held["strategy"]
            ]
            ranges = _strategy_ranges(same_strategy, [fitted[other.name] for other in same_strategy])
            held = {key: value for key, value in fitted[name].items() if key not in ranges}
            self._pairs[name] = [
                (self._add(name, "fitted", fitted[name]), self._add(name, "optimum", held, ranges))
            ]
        sizes = [len(c.dimensions) for c in self._conditions.values() if c.dimensions] or [0]
        # Only the optimum's growth is wanted, and CMA-ES finds that sooner than a search that also places it.
        budget, sampler = SEARCH_REPLICATES * max(2, *sizes), "cmaes" if min(sizes) > 2 else "default"
        conditions = tuple(self._conditions.values())
        self.study = Study("growth", plan.model, conditions, plan.seed, budget, REPLICATES, sampler)

    def _add(self, group: str, series: str, values: Values, ranges: Values | None = None) -> Condition:
        (condition,) = Conditions(self._plan.model, ranges or {}).block(values)
        if ranges:  # The same folder may hold a fit with other ranges, and a search cannot change its own.
            condition = replace(condition, id="c" + digest([condition.id, ranges])[:12])
        name = f"{group}, {series}" if len(self._plan.groups) > 1 else series
        return self._conditions.setdefault(condition.id, replace(condition, series=(Series(name),)))

    def __call__(self, outcomes: Mapping[str, Outcome]) -> Study:
        if self._edges and are_finished(self.study, self.study.conditions, outcomes):
            for name, edges in self._edges.items():
                optimum = outcomes[self._pairs[name][0][1].id].point
                for values in edges:
                    pair = (
                        self._add(name, "edge", values),
                        self._add(name, "optimum at an edge", values | optimum),
                    )
                    self._pairs[name].append(pair)
            self._edges, self.study = {}, replace(self.study, conditions=tuple(self._conditions.values()))
        return self.study

    def growth(self, group: str, results: Run) -> Growth:
        outcomes, pairs = results.outcomes, self._pairs[group]
        losses = [
            contest(outcomes[rival.id], outcomes[own.id], True, None).difference for own, rival in pairs
        ]
        fitted, optimum = (outcomes[condition.id] for condition in pairs[0])
        loss, ends = losses[0], [max(lead.value, 0.0) for lead in losses]
        return Growth(
            mu=fitted.value.mean or 0.0,
            mu_optimum=optimum.value.mean or 0.0,
            optimum=optimum.point,
            optimum_verdict=optimum.verdict,
            optimum_note=note_on(optimum),
            loss=loss.value,
            loss_low=loss.low or 0.0,
            loss_high=loss.high or 0.0,
            loss_share=loss.value / optimum.value.mean if optimum.value.mean else None,
            region_loss_low=min(ends),
            region_loss_high=max(ends),
            selection_threshold=results.study.threshold(pairs[0][0], fitted.point) or 0.0,
            transient=any(note.code in ON_A_TRANSIENT for note in optimum.notes),
        )


def note_on(optimum: Outcome) -> str:
    """An unresolved search would advise a larger budget, but the user cannot set this search's budget."""
    if VERDICTS[optimum.verdict].is_settled:
        return result_text(optimum.search_notes, optimum.notes)
    advice = (
        "A fit searches for it only briefly, so its place is rough. To locate it, run a study that searches "
        "the strategy's parameters at the fitted values of the others."
    )
    return sentences(advice, result_text((), optimum.notes))


def _edges(plan: Plan, group: Group, region: Array) -> list[dict[str, Any]]:
    """A group's values where each of its parameters is lowest, and where it is highest."""
    own = region[:, plan.columns(group.name)]
    return [group.values(plan.point(region[index])) for index in np.unique([own.argmin(0), own.argmax(0)])]


def _strategy_ranges(groups: Sequence[Group], fitted: Sequence[Values]) -> dict[str, Values]:
    """The ranges over which the strategy of these groups is optimised.

    A filament cannot choose its leakage or its medium, so they are only the strategy's own parameters: those
    with a usual range, and those that were fitted. Each is widened to take in the groups' values.
    """
    ranges: dict[str, Values] = {}
    for name, parameter in groups[0].own.items():
        fitted_ranges = [d for group in groups for d in group.condition.dimensions if d.name == name]
        if spans := [parameter.search] if parameter.search else fitted_ranges:
            is_log = all(span.log for span in spans)
            # A log range cannot take in 0.
            if inside := [values[name] for values in fitted if values[name] or not is_log]:
                ends = [*inside, *(end for span in spans for end in (span.low, span.high))]
                ranges[name] = {"low": min(ends), "high": max(ends), "log": is_log}
    return ranges
