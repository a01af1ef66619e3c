"""The `crossings` table: where along a sweep an optimum reaches a bound, or two series swap the lead."""

from collections.abc import Sequence

import pandas as pd

from optistudy.results.ranking import Ranking
from optistudy.results.sweeps.bounds import bounds_reached
from optistudy.results.sweeps.curves import Fitted, fitted_lines
from optistudy.results.sweeps.leads import all_leads_swapped
from optistudy.results.sweeps.places import Crossing
from optistudy.results.tables import Outcomes, cells, frame, unused_names
from optistudy.study.definition import Study


def find_crossings(
    study: Study, outcomes: Outcomes, fitted: Sequence[Fitted], ranking: Ranking | None = None
) -> list[Crossing]:
    """A caller that asks many times passes the `ranking` of these outcomes, to have it worked out once."""
    at_bounds = [crossing for one in fitted for crossing in bounds_reached(study, one)]
    return [*at_bounds, *all_leads_swapped(study, ranking or Ranking(study, outcomes), fitted)]


def crossings(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    parameters = study.parameters()
    ours = unused_names(["kind", "along", "at", "at_low", "at_high", "searched", "bound"], parameters)
    rows = []
    for crossing in find_crossings(study, outcomes, fitted_lines(study, outcomes)):
        own = (crossing.kind, crossing.along, *crossing.place, *(crossing.bound or (None, None)))
        row = cells(crossing.values)
        row |= dict(zip(ours.values(), own, strict=True))
        row |= dict(zip(("series_a", "series_b"), crossing.series, strict=True))
        rows.append(row | {"note": " ".join([*_side_of_bound(study, crossing), *caveats(study, crossing)])})
    *front, searched, bound = ours.values()
    table = frame(rows, [*front, "series_a", "series_b", *parameters, searched, bound, "note"])
    texts = [ours["kind"], ours["along"], searched, "series_a", "series_b", "note"]
    return table.astype(dict.fromkeys(texts, "str") | {bound: "float64"})


def caveats(study: Study, crossing: Crossing) -> list[str]:
    return [*crossing.notes, *_unmet_tolerance(study, crossing)]


def _side_of_bound(study: Study, crossing: Crossing) -> list[str]:
    if crossing.bound is None:
        return []
    name, value = crossing.bound
    side = "above" if crossing.is_at_bound_above else "below"
    return [f"{name} is at {study.model.words.value(name, value)} {side} this."]


def asked_tolerance(study: Study, crossing: Crossing) -> float | None:
    """The tightest tolerance of the sweeps without a grid that the crossing lies on."""
    ids = {condition.id for one in crossing.fitted for condition in one.line.conditions.values()}
    lattices = [s.lattice for s in study.open_sweeps if s.along == crossing.along and s.start in ids]
    return min(
        (one.tolerance for one in lattices if one.first <= crossing.place.value <= one.last), default=None
    )


def _unmet_tolerance(study: Study, crossing: Crossing) -> list[str]:
    tolerance = asked_tolerance(study, crossing)
    if tolerance is None or crossing.uncertainty <= tolerance:
        return []
    return [f"It is not known to the tolerance of {study.model.words.value(crossing.along, tolerance)}."]
