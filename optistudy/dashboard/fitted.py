"""The curves that the Overview draws through a line's points."""

from collections.abc import Mapping

import numpy as np

from optistudy.dashboard.catalog import Catalog, Member
from optistudy.dashboard.marks import Drawn
from optistudy.dashboard.plot import short
from optistudy.results.curves import FEW, Fitted
from optistudy.results.lines import Line
from optistudy.results.smoothing import WINDOW

MOST_CURVES = 64
"""On one page. A fit takes about 10 ms, so later plots join their points with straight lines."""
_POINTS = 80


def fitted_curves(
    catalog: Catalog, lines: Mapping[tuple[str, str], list[Member]], x: str, name: str
) -> dict[tuple[str, str], Drawn]:
    """For the lines of one plot that have neither too few points for a curve, nor so many as to be one."""
    chosen = {}
    for key, members in lines.items():
        if FEW <= len(members) <= WINDOW:
            entries = sorted((member.entry for member in members), key=lambda entry: entry.values[x])
            line = Line("", x, {}, {entry.values[x]: entry.condition for entry in entries})
            fitted = Fitted(line, entries[0].results.outcomes)
            quantity = name if name in fitted.dimensions else catalog.words.label(name).stand_in or name
            alike = len({entry.condition.dimensions for entry in entries}) == 1
            if alike and len(fitted.x) >= FEW and quantity in fitted.quantities:
                chosen[key] = fitted, quantity
    if catalog.curves_drawn + len(chosen) > MOST_CURVES:
        return {}
    catalog.curves_drawn += len(chosen)
    drawn = {key: _drawn(catalog, fitted, quantity) for key, (fitted, quantity) in chosen.items()}
    return {key: curve for key, curve in drawn.items() if curve is not None}


def _drawn(catalog: Catalog, fitted: Fitted, name: str) -> Drawn | None:
    """None where straight lines are the truer picture: with a value that is undefined, or has no interval."""
    grid, curve = fitted.grid(_POINTS), fitted.curve(name)
    band = np.array(curve.band(grid))
    if np.isnan(band).any():
        return None
    band *= catalog.words.label(name).factor if name in fitted.dimensions else 1
    value, low, high = ([short(y) for y in part] for part in band.tolist())
    places = [short(x, 9) for x in (grid * catalog.words.label(fitted.line.along).factor).tolist()]
    # Where a whole range is equally good, there is only the band.
    sharp = ~curve.is_loose(grid)
    return Drawn(places, [y if shown else None for y, shown in zip(value, sharp, strict=True)], low, high)
