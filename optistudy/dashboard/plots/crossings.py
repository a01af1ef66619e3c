"""The rows of the `crossings` table that lie in a slice, as marks in its plots and as sentences."""

from typing import NamedTuple

import numpy as np

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.marks import dot, error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Trace, short
from optistudy.dashboard.drawing.style import INK
from optistudy.dashboard.drawing.text import folded, parts
from optistudy.dashboard.slices import Slice
from optistudy.results.sweeps.crossings import caveats, find_crossings
from optistudy.results.sweeps.curves import FEW, FEWEST, Fitted
from optistudy.results.sweeps.places import Crossing
from optistudy.wording.report import Listing, Text
from optistudy.wording.text import sentences

MOST_FITS = 120
"""For each x axis, a page fits at most this many sweeps and pairs of sweeps, since each takes about 5 ms."""
MOST_ROUGH_FITS = 30
"""The limit for sweeps of fewer than `FEW` values, which say little about where a crossing lies."""
_MOST_SHOWN = 20
_MARK = "crossing"
_NOT_SOUGHT = (
    "Crossings are not marked here, since they would take long to find. The crossings table has them."
)


class PlacedCrossing(NamedTuple):
    crossing: Crossing
    member: SeriesMember
    """A point of the first sweep that crosses. It gives the run, the setting and the panel."""
    panel: str
    """That panel's title."""

    @property
    def lines(self) -> list[str]:
        """The series that cross, as the legend names them. First is the one that leads below the crossing."""
        return [name + self.member.suffix for name in self.crossing.series if name]

    def is_against(self, rival: SeriesMember) -> bool:
        """Whether a sweep here crosses that single condition."""
        sweeps = self.crossing.fitted
        own = (sweeps[0].line.competes_as or "") + self.member.suffix
        others = [line for line in self.lines if line != own] or self.lines[1:]
        return len(sweeps) == 1 and rival.line in others and rival.entry.setting == self.member.entry.setting

    @property
    def objective(self) -> float:
        """The objective at the crossing, on the straight line between the neighbouring points."""
        sweep = self.crossing.fitted[0]
        means = [outcome.value.mean or 0.0 for outcome in sweep.outcomes.values()]
        return float(np.interp(self.crossing.place.value, sweep.x, means))


def crossings_in(part: Slice) -> list[PlacedCrossing] | None:
    """The crossings along the slice's x axis, panel by panel. None if the page cannot afford to seek them."""
    catalog = part.catalog
    if part.x is None or len(part.scale()) < FEWEST or not part.scale().continuous:
        return []
    if catalog.large:
        return None if catalog.searched or len({member.curve for member in catalog.members}) > 1 else []
    placed = []
    for title, members in part.panels():
        for run, of_run in grouped(members, lambda member: member.entry.run).items():
            by_id = {member.entry.condition.id: member for member in of_run}
            points = {
                sweep: [by_id[c.id] for c in sweep.line.conditions.values() if c.id in by_id]
                for sweep in catalog.sweeps(run, part.x)
                if sweep.line.competes_as
            }
            if (crossings := _among(catalog, run, tuple(s for s in points if len(points[s]) > 1))) is None:
                return None
            placed += [PlacedCrossing(one, points[one.fitted[0]][0], title) for one in crossings]
    return placed


def _among(catalog: Catalog, run: int, sweeps: tuple[Fitted, ...]) -> list[Crossing] | None:
    """The crossings of one panel's sweeps. They are cached, since the Overview and Compare share them."""
    if sweeps not in catalog.crossings:
        along = sweeps[0].line.along if sweeps else None
        done = [group for group in catalog.crossings if group and group[0].line.along == along]
        limit = MOST_FITS if any(len(sweep.x) >= FEW for sweep in sweeps) else MOST_ROUGH_FITS
        if sum(map(_fits, [*done, sweeps])) > limit and not catalog.fits_everything:
            return None
        results = catalog.runs[run]
        crossings = find_crossings(results.study, results.outcomes, sweeps, catalog.rankings[run])
        catalog.crossings[sweeps] = sorted(crossings, key=lambda crossing: crossing.place.value)
    return catalog.crossings[sweeps]


def _fits(sweeps: tuple[Fitted, ...]) -> int:
    return len(sweeps) * (len(sweeps) + 1) // 2


def foremost(catalog: Catalog, crossings: list[PlacedCrossing]) -> list[PlacedCrossing]:
    """Of very many crossings, those at the best values of the objective. They keep their order."""
    ranked = sorted(crossings, key=lambda placed: placed.objective, reverse=catalog.maximize)
    kept = {id(placed) for placed in ranked[:_MOST_SHOWN]}
    return [placed for placed in crossings if id(placed) in kept]


def rival_name(rival: SeriesMember) -> str:
    """A single condition that a sweep crosses. The same plot may show a sweep of that series too."""
    return f"{rival.line} (at its optimum)" if rival.entry.searched else rival.line


def in_words(catalog: Catalog, placed: PlacedCrossing) -> str:
    """What crosses and where, followed by the caveats of the `crossings` table."""
    return sentences(_statement(catalog, placed), *caveats(placed.member.entry.study, placed.crossing))


def _statement(catalog: Catalog, placed: PlacedCrossing) -> str:
    """Such as "local falls behind no-mch at τ = 12.69 h (95%: 12.46 to 12.93)."."""
    crossing, words = placed.crossing, catalog.words
    factor, (low, high) = words.label(crossing.along).factor, crossing.place.ends
    value, ends = parts(crossing.place.value * factor, low * factor, high * factor)
    place = f"{words.symbol(crossing.along)} = {words.amount(crossing.along, value)}"
    place += f" (95%: {ends})" if ends else ""
    if crossing.bound is None:
        rivals = {m.line: rival_name(m) for m in catalog.lines if placed.is_against(m)}
        first, second = (rivals.get(line, line) for line in placed.lines)
        return f"{first} falls behind {second} at {place}."
    name, bound = crossing.bound
    verb = "reaches" if crossing.is_at_bound_above else "leaves"
    end = f"{words.value(name, bound)}, an end of its range,"
    return f"The best {words.symbol(name)} of {placed.lines[0]} {verb} {end} at {place}."


def report(part: Slice, crossings: list[PlacedCrossing] | None) -> list[Block]:
    """A sentence on each of the `foremost` crossings, with its caveats."""
    if crossings is None:
        return [Text(_NOT_SOUGHT)]
    shown = foremost(part.catalog, crossings)
    columns = {
        "Setting": [placed.panel for placed in shown],
        "Crossing": [in_words(part.catalog, placed) for placed in shown],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    title = f"Crossings, as {part.catalog.words.symbol(part.x or '')} rises"
    if len(shown) < len(crossings):
        title += f": the {len(shown)} at the best results. The crossings table has all {len(crossings):,}"
    return [Listing(title, list(columns), list(zip(*columns.values(), strict=True)))] if shown else []


def about_marks(panels: list[Panel]) -> str:
    """For the caption of a plot that may have marks."""
    is_marked = any("error_x" in t and t.get("name") == _MARK for panel in panels for t in panel.traces)
    return "A black stroke is a crossing, with the 95% interval of its place." if is_marked else ""


def marks_on(catalog: Catalog, scale: AxisScale, crossings: list[PlacedCrossing], name: str) -> list[Trace]:
    """For a plot of the objective, its swaps of the lead. For a searched parameter, its bounds."""
    heights = []
    for placed in crossings:
        if placed.crossing.bound is None and name == catalog.objective:
            heights.append((placed, placed.objective))
        elif placed.crossing.bound and placed.crossing.bound[0] == name:
            heights.append((placed, placed.crossing.bound[1] * catalog.words.label(name).factor))
    return marks_at(catalog, scale, heights)


def marks_at(catalog: Catalog, scale: AxisScale, heights: list[tuple[PlacedCrossing, float]]) -> list[Trace]:
    """A mark for each crossing at the given height, with the bar of its interval along x.

    A crossing whose interval reaches beyond a break of the axis has no place on it, and so no mark.
    """
    heights = [pair for pair in heights if all(map(scale.is_to_scale, pair[0].crossing.place.ends))]
    if not heights:
        return []
    places = [placed.crossing.place for placed, _ in heights]
    x = [scale.place(place.value) for place in places]
    lows, highs = ([scale.place(place.ends[end]) for place in places] for end in (0, 1))
    hovers = [folded(in_words(catalog, placed)) for placed, _ in heights]
    trace = scatter(
        x, [short(y) for _, y in heights], "markers", name=_MARK, legendrank=1500, cliponaxis=False
    )
    marker = dot("line-ns", 14, INK, line=pen(INK, 2.5))
    bars = error_bars(x, lows, highs, INK)
    return [trace | {"marker": marker, "error_x": bars, "hoverinfo": "text", "hovertext": hovers}]
