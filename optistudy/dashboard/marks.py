"""The traces that the figures share: estimates with their intervals, and entries for the legend."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from optistudy.dashboard.catalog import grouped
from optistudy.dashboard.plot import Trace, short
from optistudy.dashboard.style import INK, MUTED, Style, faded
from optistudy.dashboard.words import literal

_HOLLOW = {"at-bound": "", "plateau": "-dot", "flat": "-dot", "unresolved": ""}
_CROWDED = 40
"""A line with more points than this shows only some of its markers, but every hollow one."""


class Mark(NamedTuple):
    """One estimate. A click on it opens `condition`."""

    x: float
    y: float
    low: float | None
    high: float | None
    hover: str
    condition: str
    verdict: str = ""


def estimates(
    name: str, style: Style, marks: Sequence[Mark], joined: bool = True, ordered: bool = False
) -> list[Trace]:
    """A line with its band, or only error bars unless `joined`. It runs along x, unless already `ordered`."""
    if not marks:
        return []
    marks = marks if ordered else sorted(marks, key=lambda mark: mark.x)
    label, x, y = literal(name), [mark.x for mark in marks], [short(mark.y) for mark in marks]
    low = [short(mark.y if mark.low is None else mark.low) for mark in marks]
    high = [short(mark.y if mark.high is None else mark.high) for mark in marks]
    crowded = joined and len(marks) > _CROWDED
    size = 6 if style.variant or len(marks) > 15 else 8
    marker: dict[str, Any] = {"color": style.colour, "symbol": style.marker, "size": size}
    line: Trace = {
        "type": "scatter",
        "name": label,
        "mode": "lines+markers" if joined else "markers",
        "x": x,
        "y": y,
        "line": {"color": style.colour, "dash": style.dash, "width": 1.5 if style.variant else 2},
        "marker": marker | ({"maxdisplayed": 10} if crowded else {} if joined else {"size": 10}),
        "hoverinfo": "text",
        "hovertext": [mark.hover for mark in marks],
        "customdata": [mark.condition for mark in marks],
    }
    traces = [line, *_verdicts(label, style, marks, 3 if crowded else size if joined else 10)]
    if joined and len(marks) > 1:
        return [band(x, low, high, style.colour, label), *traces]
    line["error_y"] = error_bars(y, low, high, style.colour)
    return traces


def _verdicts(label: str, style: Style, marks: Sequence[Mark], size: int) -> list[Trace]:
    """Hollow markers over the line's own, which the legend goes on showing as they are."""
    traces = []
    for verdict, hollow in grouped((m for m in marks if m.verdict in _HOLLOW), lambda m: m.verdict).items():
        # Not every symbol has a form with a dot.
        symbol = style.marker + (_HOLLOW[verdict] if style.marker not in ("cross", "x") else "")
        outline = {"color": style.colour, "width": 1.5 if size > 4 else 1}
        trace = {
            "type": "scatter",
            "legendgroup": label,
            "mode": "markers",
            "x": [mark.x for mark in hollow],
            "y": [short(mark.y) for mark in hollow],
            "marker": {"color": "white", "size": size + 1, "symbol": symbol, "line": outline},
            "hoverinfo": "skip",
        }
        doubt = {"mode": "markers+text", "text": "<b>?</b>", "textposition": "top center"}
        traces.append(trace | doubt if verdict == "unresolved" else trace)
    return traces


def verdict_keys(verdicts: set[str]) -> list[Trace]:
    ring = {"color": "white", "size": 8, "line": {"color": MUTED, "width": 1.5}}
    keys = [
        ({"at-bound"}, "at a bound", "circle"),
        ({"plateau", "flat"}, "plateau or flat", "circle-dot"),
        ({"unresolved"}, "? unresolved", "circle"),
    ]
    return [key(text, marker=ring | {"symbol": symbol}) for some, text, symbol in keys if some & verdicts]


def key(name: str, **look: Any) -> Trace:
    """An entry in the legend, with nothing in the plot."""
    mode = "markers" if "marker" in look else "lines"
    trace = {"type": "scatter", "name": literal(name), "x": [None], "y": [None], "mode": mode}
    return trace | {"hoverinfo": "skip", "legendrank": 2000} | look


def band(x: list[float], low: list[float], high: list[float], colour: str, group: str = "") -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x + x[::-1],
        "y": high + low[::-1],
        "fill": "toself",
        "fillcolor": faded(colour, 0.18),
        "line": {"width": 0},
        "hoverinfo": "skip",
        "legendgroup": group,
    }


def error_bars(middle: list[float], low: list[float], high: list[float], colour: str) -> dict[str, Any]:
    return {
        "array": [short(end - value, 4) for value, end in zip(middle, high, strict=True)],
        "arrayminus": [short(value - end, 4) for value, end in zip(middle, low, strict=True)],
        "color": colour,
        "thickness": 1.5,
        "width": 4,
    }


def curve(
    name: str,
    x: Sequence[float],
    y: Sequence[float],
    colour: str = INK,
    dash: str = "solid",
    width: float = 1.2,
) -> Trace:
    return {
        "type": "scatter",
        "name": literal(name),
        "mode": "lines",
        "x": list(x),
        "y": list(y),
        "line": {"color": colour, "dash": dash, "width": width},
        "hoverinfo": "skip",
    }
