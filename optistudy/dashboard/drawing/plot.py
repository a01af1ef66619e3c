"""A plot and its panels, and their conversion to a plotly figure.

Figures are plain dicts and lists, because plotly's own classes would take far longer than the whole page.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict, TypeVar

from optistudy.dashboard.drawing.style import PlotlyJson
from optistudy.dashboard.drawing.text import literal
from optistudy.wording.text import sentences

T = TypeVar("T")
Trace = PlotlyJson
"""An item of a figure's `data`."""
Layout = PlotlyJson
"""A figure's `layout`, or a part of it such as an axis or a shape."""
LOG = {"type": "log", "tickformat": ".6~g", "nticks": 5}
CURVE, UNDER_CURVE = "curve", "under a curve"
"""The `meta` of a fitted curve's traces, and of the points that it runs through. See `with_curves`."""
_EMPTY_TRACE: Trace = {"type": "scatter", "x": [], "y": []}


class FigureSpec(TypedDict):
    data: list[Trace]
    layout: Layout


class Ruler(TypedDict):
    """How an axis with its own `ticktext` labels a place, so that the page can label any zoomed range.

    It goes under the axis' key "ruler". `dashboards/ticks.js` reads it.
    """

    unit: float
    """The size of the labels' unit in the axis' coordinates, such as 24 for days on an axis of hours."""
    second_unit: NotRequired[float]
    """The size of the unit of each label's second line."""
    to_scale: NotRequired[list[float]]
    """On a broken axis, the ends of the part that is to scale."""


class Apart(float):
    """A place beyond a break of its axis. No line leads there, since its slope would mean nothing."""


@dataclass
class Panel:
    title: str
    x: Layout
    y: Layout
    traces: list[Trace] = field(default_factory=list)
    shapes: list[Layout] = field(default_factory=list)
    """Lines and shaded ranges behind the traces, from `level` and `stripe`."""


@dataclass
class Plot:
    name: str
    """It names the downloaded file, and the figure in Python."""
    title: str
    panels: list[Panel]
    caption: str = ""
    """With the title, it says all that a reader needs who has only this figure."""
    same_y: bool = True
    same_x: bool = False
    """Whether all panels have one range of that axis."""
    columns: int = 3
    """The most panels that stand in a row. Four panels always stand two by two."""
    height: int = 250
    """The height of one panel, in pixels."""
    wide: bool = False
    """Whether even a single panel takes the page's whole width."""
    setting: str = ""
    """What the page says above the plot, and a figure that stands alone must say itself."""
    hint: str = ""
    """How to use the plot, which only the page says."""
    about_curves: str = ""
    """Joins the caption when the reader asks for the fitted curves."""
    moments: list[tuple[float, str]] = field(default_factory=list)
    """For one panel of filled areas against time: each moment's x, and its text. See dashboards/areas.js."""

    def with_curves(self, wanted: bool) -> "Plot":
        """The plot without its fitted curves, or with them in place of the lines that join the points.

        The page stores a plot once, with its curves, and `dashboards/plots.js` does the same to it.
        """

        def shown(traces: list[Trace]) -> list[Trace]:
            if wanted:
                return [t | {"mode": "markers"} if t.get("meta") == UNDER_CURVE else t for t in traces]
            return [trace for trace in traces if trace.get("meta") != CURVE]

        panels = [replace(panel, traces=shown(panel.traces)) for panel in self.panels]
        caption = sentences(self.caption, self.about_curves if wanted else "")
        return replace(self, panels=panels, caption=caption, about_curves="")

    def spec(self) -> FigureSpec:
        """The plotly figure without its template and its sizes, which depend on where it is drawn."""
        columns = min(self.columns, 2 if len(self.panels) == 4 else len(self.panels))
        grid = {"rows": math.ceil(len(self.panels) / columns), "columns": columns, "pattern": "independent"}
        layout: Layout = {"grid": grid, "annotations": [], "shapes": []}
        for index, panel in enumerate(self.panels):
            suffix = axis_suffix(index)
            layout[f"xaxis{suffix}"], layout[f"yaxis{suffix}"] = self._axes(index, columns)
            for shape in panel.shapes:
                references = {"xref": f"x{suffix}{shape['xref']}", "yref": f"y{suffix}{shape['yref']}"}
                layout["shapes"].append(shape | references)
            if panel.title:
                layout["annotations"].append(_panel_title(panel.title, suffix))
        # Plotly knows no rulers, and would refuse them among an axis' keys.
        axes = [name for name in layout if name[1:5] == "axis" and "ruler" in layout[name]]
        if axes:
            layout["meta"] = {"rulers": {name: layout[name].pop("ruler") for name in axes}}
        data = self._traces()
        layout["showlegend"] = any(trace["showlegend"] for trace in data)
        return FigureSpec(data=data, layout=layout)

    def _axes(self, index: int, columns: int) -> tuple[Layout, Layout]:
        """The axes of one panel. A y axis that all panels share is titled only at the start of a row."""
        x, y = dict(self.panels[index].x), dict(self.panels[index].y)
        if self.same_x and index:
            x["matches"] = "x"
        if self.same_y and index:
            y["matches"] = "y"
        if self.same_y and index % columns:
            y.pop("title", None)
        return x, y

    def _traces(self) -> list[Trace]:
        """The traces of all panels. Only the first trace of each name has an entry in the legend.

        A series is known by its `legendgroup`, which is a trace's `name` unless the trace gives another.
        """
        data, in_legend = [], set[str]()
        for index, panel in enumerate(self.panels):
            axes = {"xaxis": f"x{axis_suffix(index)}", "yaxis": f"y{axis_suffix(index)}"}
            # Plotly leaves out a panel without traces, and the others would then take its place.
            for trace in panel.traces or [_EMPTY_TRACE]:
                name = trace.get("name")
                is_new = name is not None and name.rstrip() not in in_legend
                has_entry = is_new and trace.get("showlegend", True)
                if has_entry:
                    in_legend.add(trace["name"].rstrip())
                data.append({"legendgroup": name or "", **trace, **axes, "showlegend": has_entry})
        return data


def axis_suffix(index: int) -> str:
    """Plotly calls the axes of its panels x, x2, x3 and so on."""
    return str(index + 1) if index else ""


def _panel_title(title: str, suffix: str) -> Layout:
    place = {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain", "x": 0, "y": 1}
    anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False, "align": "left"}
    return {"text": f"<b>{literal(title)}</b>"} | place | anchors


def under(setting: str, blocks: Iterable[T]) -> list[T]:
    """The same blocks, with this `setting` for each plot among them."""
    return [replace(block, setting=setting) if isinstance(block, Plot) else block for block in blocks]


def axis(title: str, **more: object) -> Layout:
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
    """Rounds to so many significant digits. Digits that no plot can show would double the page's size."""
    return float(f"{value:.{digits}g}") if value else 0
