"""A stored stretch of filament: its cells, under its profile of free nitrogen."""

import itertools
from typing import Any

from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.marks import pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import faded

_KINDS = {
    "V": ("fed cell", "#d9e2dc", "#9fb0a6", 0.16),
    "S": ("starving cell", "#F0C808", "#a88b00", 0.16),
    "H": ("heterocyst", "#262b45", "#262b45", 0.24),
}
"""A name, a fill, an outline and a thickness, as a share of the profile's height."""


def plot(catalog: Catalog, members: list[SeriesMember], titled: bool = True) -> Plot:
    """Each member must have a `stretch`."""
    stretches = [stretch(member.entry) or {} for member in members]
    top = max(max(cells["density"]) for cells in stretches) or 1.0
    end = min(cells["x"][-1] + cells["length"][-1] / 2 for cells in stretches)
    x = axis("Position along the filament (µm)", range=[-1, end + 1])
    ticks = [0, short(0.45 * top, 1), 2 * short(0.45 * top, 1)]
    y = axis(
        "Free N (atoms/µm)", range=[-0.36 * top, 1.05 * top], tickvals=ticks, tickformat="~s", fixedrange=True
    )
    y["title"]["font"] = {"size": 11}
    panels = [
        Panel(_title(member) if titled else "", x, y, _traces(member, cells, top))
        for member, cells in zip(members, stretches, strict=True)
    ]
    caption = "One replicate at its end, where its shares of heterocysts and starving cells are most typical."
    return Plot("filament", "A stretch of filament", panels, caption, True, True, 1, 125, wide=True)


def _title(member: SeriesMember) -> str:
    mu, f = map(member.entry.metric, ("mu", "f_measured"))
    return f"{member.line}: μ = {mu:.4f} h⁻¹, f = {f:.3f}"


def stretch(entry: CatalogEntry) -> dict[str, Any] | None:
    """Each cell's kind, length, middle `x` and `density` of free nitrogen. None without a picture."""
    if entry.stretch is None and "picture" in entry.detail.outputs:
        entry.stretch = _measured(entry.detail.outputs["picture"])
    return entry.stretch


def _measured(picture: dict[str, Any]) -> dict[str, Any]:
    length, nitrogen = picture["length"], picture["nitrogen"]
    ends = itertools.accumulate(length)
    return {
        "kinds": picture["kinds"],
        "length": length,
        "x": [round(100 * end - 50 * own) / 100 for end, own in zip(ends, length, strict=True)],
        "density": [round(max(atoms, 0) / own) for atoms, own in zip(nitrogen, length, strict=True)],
    }


def _traces(member: SeriesMember, stretch: dict[str, Any], top: float) -> list[Trace]:
    colour = member.style.colour
    profile = scatter(stretch["x"], stretch["density"], "lines", "%{y:.3~s} atoms/µm", line=pen(colour, 1.5))
    traces = [profile | {"fill": "tozeroy", "fillcolor": faded(colour, 0.18)}]
    for kind, (name, fill, outline, thickness) in _KINDS.items():
        if cells := [index for index, found in enumerate(stretch["kinds"]) if found == kind]:
            bars = {
                "type": "bar",
                "name": name,
                "legendrank": "HSV".index(kind),
                "x": [stretch["x"][index] for index in cells],
                "width": [stretch["length"][index] for index in cells],
                "y": [short(thickness * top, 3)] * len(cells),
                "base": short((-0.19 - thickness / 2) * top, 3),
                "marker": {"color": fill, "line": pen(outline, 0.7), "cornerradius": "40%"},
                "hovertemplate": name + ", %{width} µm<extra></extra>",
            }
            traces.append(bars)
    return traces
