"""The curves that the Overview draws through a line's points."""

from collections.abc import Collection, Mapping

import numpy as np

from optistudy.dashboard.catalog import Catalog, CatalogEntry, FittedCurve, SeriesMember
from optistudy.dashboard.drawing.plot import short
from optistudy.dashboard.slices import Slice
from optistudy.results.sweeps.curves import FEW, Fitted
from optistudy.results.sweeps.lines import Line

MOST_CURVES = 80
"""A page fits at most this many, to stay quick. Later plots join their points straight."""
MOST_POINTS = 40
"""More points than this form a curve by themselves."""
_POINTS = 80


def fitted_curves(
    part: Slice, panels: Mapping[str, Mapping[str, Collection[SeriesMember]]], name: str
) -> dict[str, dict[str, FittedCurve]]:
    """The curves of one plot, by panel and line.

    A line has none if its points are too few to fit, or so many that they form a curve by themselves.
    """
    catalog, x = part.catalog, part.x or ""
    keys = {
        (title, line): (
            x,
            name,
            frozenset(m.entry for m in members if m.entry.has_result and m in part.to_scale),
        )
        for title, lines in panels.items()
        for line, members in lines.items()
        if FEW <= len(members) <= MOST_POINTS
    }
    new = set(keys.values()) - catalog.curves.keys()
    if len(catalog.curves) + len(new) > MOST_CURVES and not catalog.fits_everything:
        return {}
    for key in new:
        catalog.curves[key] = _fit(catalog, *key)
    curves: dict[str, dict[str, FittedCurve]] = {}
    for (title, line), key in keys.items():
        if curve := catalog.curves[key]:
            curves.setdefault(title, {})[line] = curve
    return curves


def about_curves(has_curves: bool) -> str:
    """For `Plot.about_curves`."""
    if has_curves:
        return "Smooth curves are fitted through the points, and have 95% bands."
    return f"No curve is fitted: that needs {FEW} to {MOST_POINTS} points with intervals along a number."


def _sweep(catalog: Catalog, x: str, entries: list[CatalogEntry]) -> Fitted:
    """The sweep through these entries. If it is one of the catalog's, its fits serve the crossings too."""
    conditions = {entry.values[x]: entry.condition for entry in entries}
    known = [] if catalog.large else catalog.sweeps(entries[0].run, x)
    outcomes = {entry.condition.id: entry.result for entry in entries}
    same = (sweep for sweep in known if sweep.line.conditions == conditions)
    return next(same, None) or Fitted(Line("", x, {}, conditions), outcomes, entries[0].study.model)


def _fit(catalog: Catalog, x: str, name: str, entries: frozenset[CatalogEntry]) -> FittedCurve | None:
    """The quantity `name` along `x`, by the same fit as in the `curves` table.

    It is None where straight lines are truer, as when a value is undefined or has no interval.
    """
    by_place = {entry.values[x]: entry for entry in entries}
    if not FEW <= len(by_place) == len(entries) or len({e.condition.dimensions for e in entries}) > 1:
        return None
    fitted = _sweep(catalog, x, [by_place[place] for place in sorted(by_place)])
    if name not in fitted.dimensions:
        name = catalog.words.label(name).stand_in or name
    if name not in fitted.quantities:
        return None
    grid, curve = fitted.grid(_POINTS), fitted.curve(name)
    band = np.array(curve.band(grid))  # Shape (3, points): the value, and the band's low and high ends.
    if np.isnan(band).any():
        return None
    band *= catalog.words.label(name).factor if name in fitted.dimensions else 1
    value, low, high = ([short(y) for y in part] for part in band.tolist())
    places = [short(place, 9) for place in (grid * catalog.words.label(x).factor).tolist()]
    # Where a whole range is equally good, there is only the band.
    sharp = ~curve.is_loose(grid)
    return FittedCurve(
        places, [y if shown else None for y, shown in zip(value, sharp, strict=True)], low, high
    )
