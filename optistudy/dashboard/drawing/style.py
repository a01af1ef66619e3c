"""Colours, markers and the plotly template. A series looks the same in every figure of every run."""

from dataclasses import dataclass
from typing import Any

PlotlyJson = dict[str, Any]
"""An object in plotly's own schema, such as a trace, an axis or a marker. Plotly defines its keys."""

INK, MUTED, GRID, TIE = "#1c2430", "#5c6675", "#e9ecf0", "#d5d9df"
FONT = "Inter, 'Helvetica Neue', Helvetica, Arial, sans-serif"

# The first six colours are Okabe and Ito's, the rest Paul Tol's: both sets are made for colour-blind readers.
PALETTE = (
    ("#0072B2", "square"),
    ("#D55E00", "circle"),
    ("#009E73", "diamond"),
    ("#CC79A7", "triangle-up"),
    ("#E69F00", "triangle-down"),
    ("#56B4E9", "pentagon"),
    ("#332288", "hexagon"),
    ("#882255", "cross"),
    ("#999933", "triangle-left"),
)
BASELINE = ("#6b7280", "x")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_HATCHES = ("", "/", ".", "x", "\\", "-")


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str
    variant: int = 0
    """The line's number among those of one colour, such as one series in several runs. It sets the dashes."""

    @property
    def dash(self) -> str:
        return _DASHES[self.variant % len(_DASHES)]

    @property
    def hatch(self) -> str:
        return _HATCHES[self.variant % len(_HATCHES)]


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def shade(colour: str, index: int, count: int) -> str:
    """The `index`th of `count` steps from dark to light, for an ordered set of curves of one colour."""
    position = index / (count - 1) - 0.45 if count > 1 else 0.0
    towards = 255 if position > 0 else 0
    return "#" + bytes(round(c + (towards - c) * abs(position)) for c in bytes.fromhex(colour[1:])).hex()


_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#aab1bc",
    "showline": True,
    "zeroline": False,
    "ticks": "outside",
    "ticklen": 4,
    "tickcolor": "#aab1bc",
    "automargin": True,
    "exponentformat": "power",
    "minexponent": 5,
    "title": {"font": {"size": 13}, "standoff": 8},
}
TEMPLATE: PlotlyJson = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"family": FONT, "color": INK}, "align": "left"},
        "barmode": "overlay",
        "legend": {
            "orientation": "h",
            "x": 0,
            "yanchor": "bottom",
            "bgcolor": "rgba(0,0,0,0)",
            "tracegroupgap": 0,
            "traceorder": "normal",
        },
        "xaxis": _AXIS | {"showgrid": False},
        "yaxis": _AXIS,
    }
}
