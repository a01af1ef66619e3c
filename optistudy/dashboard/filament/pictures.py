"""A picture of a stretch of filament: its cells, under its profile of free nitrogen."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import JsonValue

from optistudy.dashboard.catalog import CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.marks import pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import faded
from optistudy.dashboard.filament.kymographs import BREAK_COLOUR


class _CellLook(NamedTuple):
    name: str
    fill: str
    outline: str
    thickness: float
    """As a share of the profile's height."""


_LOOKS = {
    "V": _CellLook("fed cell", "#d9e2dc", "#9fb0a6", 0.16),
    "S": _CellLook("starving cell", "#F0C808", "#a88b00", 0.16),
    "C": _CellLook("committed cell", "#D55E00", "#8f3f00", 0.2),
    "H": _CellLook("heterocyst", "#262b45", "#262b45", 0.24),
}
_LEGEND_ORDER = "HCSV"
_GAP = 4.0
"""The µm that are left empty at a break."""


class _PicturedCells(NamedTuple):
    """Each field has one item for each cell, from left to right."""

    kinds: str
    """The keys of `_LOOKS`."""
    length: list[float]
    middle: list[float]
    """Both are in µm."""
    density: list[int]
    """Free nitrogen, in atoms/µm."""
    breaks: Sequence[int] = ()
    """Unlike the other fields, this lists only the indices of the cells that follow a break."""


def prepare(entry: CatalogEntry) -> JsonValue:
    """The fields of the entry's `_PicturedCells` as a list, or None if the run stores no picture of it."""
    if entry.prepared is None and (picture := entry.detail.outputs.get("picture")):
        lengths, nitrogen = picture["length"], picture["nitrogen"]
        breaks = picture.get("breaks", [])
        ends = itertools.accumulate(length + _GAP * (i in breaks) for i, length in enumerate(lengths))
        middles = [round(100 * end - 50 * length) / 100 for end, length in zip(ends, lengths, strict=True)]
        densities = [round(max(atoms, 0) / length) for atoms, length in zip(nitrogen, lengths, strict=True)]
        entry.prepared = [picture["kinds"], lengths, [*middles], [*densities], breaks]
    return entry.prepared


def has_picture(entry: CatalogEntry) -> bool:
    return prepare(entry) is not None


def _cells(entry: CatalogEntry) -> _PicturedCells:
    fields = prepare(entry)
    assert isinstance(fields, list)
    return _PicturedCells(*fields)  # type: ignore[arg-type]


def plot(members: list[SeriesMember], titled: bool = True) -> Plot:
    """A panel for each member, with its outcome's numbers in the title. Each member must have a picture."""
    pictured = [_cells(member.entry) for member in members]
    top = max(max(cells.density) for cells in pictured) or 1.0
    end = min(cells.middle[-1] + cells.length[-1] / 2 for cells in pictured)
    x = axis("Position along the filament (µm)", range=[-1, end + 1])
    ticks = [0, short(0.45 * top, 1), 2 * short(0.45 * top, 1)]
    # The cells are drawn below 0, under the profile.
    y = axis(
        "Free N (atoms/µm)", range=[-0.36 * top, 1.05 * top], tickvals=ticks, tickformat="~s", fixedrange=True
    )
    y["title"]["font"] = {"size": 11}
    looks, panels = _looks(members, pictured), []
    for member, cells in zip(members, pictured, strict=True):
        traces = [_profile(member, cells), *_cell_bars(cells, looks, top), *_break_marks(cells, top)]
        panels.append(Panel(_title(member) if titled else "", x, y, traces))
    caption = "The most typical stretch of one replicate, at the end of its run."
    if any(cells.breaks for cells in pictured):
        caption += " A gap is a break between two filaments."
    title = "A stretch of filament"
    return Plot("filament", title, panels, caption, same_x=True, columns=1, height=125, wide=True)


def _looks(members: list[SeriesMember], pictured: list[_PicturedCells]) -> dict[str, _CellLook]:
    """Earlier releases stored committed cells as fed ones, so the legend must then name both."""
    can_commit = any(member.entry.values.get("maturation") for member in members)
    if can_commit and not any("C" in cells.kinds for cells in pictured):
        return _LOOKS | {"V": _LOOKS["V"]._replace(name="fed or committed cell")}
    return _LOOKS


def _title(member: SeriesMember) -> str:
    mu, f, starving = map(member.entry.metric, ("mu", "f_measured", "starving_share"))
    title = f"{member.line}: μ = {mu:.4f} h⁻¹, f = {f:.3f}, {starving:.1%} starving"
    length = member.entry.result.metrics.get("filament_length")
    return f"{title}, {length.mean:,.1f} cells a filament" if length and length.mean else title


def _gap_before(cells: _PicturedCells, index: int) -> tuple[float, float]:
    right = round(cells.middle[index] - cells.length[index] / 2, 2)
    return round(right - _GAP, 2), right


def _profile(member: SeriesMember, cells: _PicturedCells) -> Trace:
    """At a break, the profile runs to each filament's end and falls to 0 between them."""
    colour, places, densities = member.style.colour, list(cells.middle), list(cells.density)
    for index in (index for index in reversed(cells.breaks) if index):
        left, right = _gap_before(cells, index)
        places[index:index] = [left, left, right, right]
        densities[index:index] = [cells.density[index - 1], 0, 0, cells.density[index]]
    profile = scatter(places, densities, "lines", "%{y:.3~s} atoms/µm", line=pen(colour, 1.5))
    return profile | {"fill": "tozeroy", "fillcolor": faded(colour, 0.18)}


def _break_marks(cells: _PicturedCells, top: float) -> list[Trace]:
    if not cells.breaks:
        return []
    places = [round(sum(_gap_before(cells, index)) / 2, 2) for index in cells.breaks]
    marker = {"symbol": "line-ns", "size": 16, "line": pen(BREAK_COLOUR, 1.5)}
    heights = [short(-0.19 * top, 3)] * len(places)
    return [
        scatter(places, heights, "markers", "a break", name="break", marker=marker, legendrank=len(_LOOKS))
    ]


def _cell_bars(cells: _PicturedCells, looks: dict[str, _CellLook], top: float) -> list[Trace]:
    """A trace for each kind of cell, with a rounded bar for each cell. `top` is the profile's height."""
    traces = []
    for kind, look in looks.items():
        if indices := [index for index, letter in enumerate(cells.kinds) if letter == kind]:
            bars = {
                "type": "bar",
                "name": look.name,
                "legendrank": _LEGEND_ORDER.index(kind),
                "x": [cells.middle[index] for index in indices],
                "width": [cells.length[index] for index in indices],
                "y": [short(look.thickness * top, 3)] * len(indices),
                "base": short((-0.19 - look.thickness / 2) * top, 3),
                "marker": {"color": look.fill, "line": pen(look.outline, 0.7), "cornerradius": "40%"},
                "hovertemplate": look.name + ", %{width} µm<extra></extra>",
            }
            traces.append(bars)
    return traces
