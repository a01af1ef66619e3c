"""Panels to one plotly figure, as plain data: plotly's own classes take far longer than all the rest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from optistudy.dashboard.drawing.text import literal

T = TypeVar("T")
Trace = dict[str, Any]
Layout = dict[str, Any]
LOG = {"type": "log", "tickformat": ".6~g", "nticks": 5}


class Apart(float):
    """A place beyond a break of its axis. No line leads there, since its slope would mean nothing."""


@dataclass
class Panel:
    title: str
    x: Layout
    y: Layout
    traces: list[Trace] = field(default_factory=list)
    shapes: list[Layout] = field(default_factory=list)
    """From `level` and `stripe`."""


@dataclass
class Plot:
    name: str
    """Names the downloaded file, and the figure in Python."""
    title: str
    panels: list[Panel]
    caption: str = ""
    """With the title, it says all that a reader needs who has only this figure."""
    same_y: bool = True
    same_x: bool = False
    columns: int = 3
    """At most, on a wide screen. Four panels stand two by two."""
    height: int = 250
    """Of one panel, in pixels."""
    wide: bool = False
    """Whether even a single panel takes the page's whole width."""
    setting: str = ""
    """What the page says above the plot, and a figure that stands alone must say itself."""
    hint: str = ""
    """How to use the plot, which only the page says."""

    def spec(self) -> dict[str, Any]:
        """`data` and `layout`, without the template and the sizes.

        A series is known by its `legendgroup`, which is a trace's `name` unless it gives another.
        """
        columns = min(self.columns, 2 if len(self.panels) == 4 else len(self.panels))
        rows = math.ceil(len(self.panels) / columns)
        layout: Layout = {
            "grid": {"rows": rows, "columns": columns, "pattern": "independent"},
            "annotations": [],
            "shapes": [],
        }
        data, named = [], set()
        for index, panel in enumerate(self.panels):
            x, y = (f"{letter}{index + 1 if index else ''}" for letter in "xy")
            layout[f"xaxis{x[1:]}"] = panel.x | ({"matches": "x"} if self.same_x and index else {})
            layout[f"yaxis{y[1:]}"] = panel.y | ({"matches": "y"} if self.same_y and index else {})
            if self.same_y and index % columns:
                layout[f"yaxis{y[1:]}"].pop("title", None)
            # Plotly leaves out a panel without traces, and the others would then take its place.
            for trace in panel.traces or [{"type": "scatter", "x": [], "y": []}]:
                name = trace.get("name")
                shown = name is not None and name.rstrip() not in named and trace.get("showlegend", True)
                if shown:
                    named.add(str(name).rstrip())
                data.append({"legendgroup": name or "", **trace, "xaxis": x, "yaxis": y, "showlegend": shown})
            for shape in panel.shapes:
                layout["shapes"].append(shape | {"xref": x + shape["xref"], "yref": y + shape["yref"]})
            if panel.title:
                place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1}
                anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False, "align": "left"}
                layout["annotations"].append({"text": f"<b>{literal(panel.title)}</b>"} | place | anchors)
        return {"data": data, "layout": layout | {"showlegend": bool(named)}}


def under(setting: str, blocks: Iterable[T]) -> list[T]:
    """The same blocks, with this `setting` for each plot among them."""
    return [replace(block, setting=setting) if isinstance(block, Plot) else block for block in blocks]


def axis(title: str, **more: Any) -> Layout:
    return {"title": {"text": literal(title)}} | more


def level(y: float, colour: str, dash: str = "solid") -> Layout:
    """A horizontal line across a panel."""
    line = {"color": colour, "width": 1, "dash": dash}
    span = {"xref": " domain", "x0": 0, "x1": 1, "yref": "", "y0": y, "y1": y}
    return {"type": "line", "line": line, "layer": "below"} | span


def stripe(low: float, high: float, colour: str, along: str = "x") -> Layout:
    """A shaded range of one axis, across the whole of the other."""
    other = "y" if along == "x" else "x"
    span = {f"{along}ref": "", f"{along}0": low, f"{along}1": high}
    whole = {f"{other}ref": " domain", f"{other}0": 0, f"{other}1": 1}
    return {"type": "rect", "fillcolor": colour, "line": {"width": 0}, "layer": "below"} | span | whole


def short(value: float, digits: int = 8) -> float:
    """Digits that no plot can show would double the page's size."""
    return float(f"{value:.{digits}g}") if value else 0
