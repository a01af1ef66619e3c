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
    ("#44AA99", "triangle-right"),
    ("#AA4499", "star-diamond"),
    ("#117733", "star-triangle-up"),
    ("#CC6677", "diamond-wide"),
    ("#663333", "hexagram"),
    ("#225555", "diamond-tall"),
    ("#EE3377", "star-square"),
)
BASELINE = ("#6b7280", "x")
MOST_DASHED = 4
"""At most this many lines share a colour and a marker."""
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
    def without_line(self) -> "Style":
        """For separate points, which have no dashes to tell them apart: a variant gets another marker."""
        others = [marker for _, marker in PALETTE[3:] if marker != self.marker]
        return (
            Style(self.colour, others[(self.variant - 1) % len(others)], self.variant)
            if self.variant
            else self
        )

    @property
    def hatch(self) -> str:
        return _HATCHES[self.variant % len(_HATCHES)]


def nth_style(index: int) -> Style:
    """The palette's looks in turn. In each later round, a colour has another marker and other dashes."""
    rounds, place = divmod(index, len(PALETTE))
    return Style(PALETTE[place][0], PALETTE[(place + rounds) % len(PALETTE)][1], rounds)


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def text_colour(background: str) -> str:
    """Ink on a light colour, and white on a dark one."""
    red, green, blue = bytes.fromhex(background[1:])
    return INK if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else "white"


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
