"""The traces that the figures share: estimates with their intervals, and entries for the legend."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from optistudy.dashboard.catalog import grouped
from optistudy.dashboard.drawing.plot import Apart, Trace, short
from optistudy.dashboard.drawing.style import MUTED, Style, faded
from optistudy.dashboard.drawing.text import literal
from optistudy.verdicts import VERDICTS

_HOLLOW = {name: "-dot" if verdict.is_level else "" for name, verdict in VERDICTS.items() if verdict.legend}
_CROWDED = 40
"""A line with more points than this shows only some of its markers, but the hollow ones."""
_STRETCHES = 100
"""A line of over `_DENSE` points is cut into this many, each with one hollow marker for each verdict."""
_DENSE = 300
_BAND_POINTS = 1000
"""A band with more points is drawn as their envelope, or a browser would take long to paint it."""


class Mark(NamedTuple):
    """One estimate. A click on it opens `condition`. Its numbers are stored as given: see `plot.short`."""

    x: float
    y: float
    low: float | None
    high: float | None
    hover: str
    condition: str
    verdict: str = ""


class FittedCurve(NamedTuple):
    """A fitted curve with its band, as it is stored. It has gaps where `y` is None."""

    x: list[float]
    y: list[float | None]
    low: list[float]
    high: list[float]


def scatter(x: Iterable[Any], y: Iterable[Any], mode: str, hover: str = "", **more: Any) -> Trace:
    """`hover` is a plotly template. Without one, the pointer passes over the trace."""
    pointed = {"hovertemplate": hover + "<extra></extra>"} if hover else {"hoverinfo": "skip"}
    return {"type": "scatter", "x": list(x), "y": list(y), "mode": mode} | pointed | more


def pen(colour: str, width: float, **more: Any) -> dict[str, Any]:
    return {"color": colour, "width": width} | more


def dot(symbol: str, size: int, colour: str, **more: Any) -> dict[str, Any]:
    return {"symbol": symbol, "size": size, "color": colour} | more


def linked(hovers: list[str], conditions: list[str]) -> Trace:
    """Gives a trace's points a text each, and a condition that a click opens."""
    return {"hoverinfo": "text", "hovertext": hovers, "customdata": conditions}


def estimates(
    name: str, style: Style, marks: Sequence[Mark], joined: bool = True, ordered: bool = False
) -> list[Trace]:
    """A line with its band, or only error bars unless `joined`. It runs along x, unless already `ordered`."""
    if not marks:
        return []
    marks = marks if ordered else sorted(marks, key=lambda mark: mark.x)
    if joined and (isinstance(marks[0].x, Apart) or isinstance(marks[-1].x, Apart)):
        apart = [mark for mark in marks if isinstance(mark.x, Apart)]
        near = [mark for mark in marks if not isinstance(mark.x, Apart)]
        return estimates(name, style, near) + estimates(name, style, apart, joined=False)
    label, x, y = literal(name), [mark.x for mark in marks], [mark.y for mark in marks]
    low = [mark.y if mark.low is None else mark.low for mark in marks]
    high = [mark.y if mark.high is None else mark.high for mark in marks]
    crowded = joined and len(marks) > _CROWDED
    size = 6 if style.variant or len(marks) > 15 else 8
    marker = dot(style.marker, size if joined else 10, style.colour) | (
        {"maxdisplayed": 10} if crowded else {}
    )
    stroke = pen(style.colour, 1.5 if style.variant else 2, dash=style.dash)
    line = scatter(x, y, "lines+markers" if joined else "markers", name=label, line=stroke, marker=marker)
    line |= linked([mark.hover for mark in marks], [mark.condition for mark in marks])
    hollow = _thinned(marks) if joined and len(marks) > _DENSE else marks
    traces = [line, *_verdicts(label, style, hollow, 3 if crowded else size if joined else 10)]
    if joined and len(marks) > 1:
        return [band(*_envelope(x, low, high), style.colour, label), *traces]
    line["error_y"] = error_bars(y, low, high, style.colour)
    return traces


def through(name: str, style: Style, marks: Sequence[Mark], fit: FittedCurve) -> list[Trace]:
    """As `estimates`, but the line and its band are the fit's."""
    _, points, *others = estimates(name, style, marks)
    label = points["name"]
    line = scatter(fit.x, fit.y, "lines", line=points["line"], legendgroup=label)
    # The legend shows line and marker together. The space leaves the name itself to the trace with the data.
    look = {"line": points["line"], "marker": points["marker"], "legendgroup": label}
    entry = scatter([None], [None], "lines+markers", name=f"{label} ", **look)
    points |= {"mode": "markers", "showlegend": False}
    return [entry, line, band(fit.x, fit.low, fit.high, style.colour, label), points, *others]


def _thinned(marks: Sequence[Mark]) -> list[Mark]:
    """Thousands of markers are slow to draw, and hide each other. A verdict that is rare stays in sight."""
    kept = {(index * _STRETCHES // len(marks), mark.verdict): mark for index, mark in enumerate(marks)}
    return list(kept.values())


def _envelope(
    x: list[float], low: list[float], high: list[float]
) -> tuple[list[float], list[float], list[float]]:
    """It holds every interval: a step takes in its neighbours' ends, so that no edge cuts a corner."""
    if len(x) <= _BAND_POINTS:
        return x, low, high
    step = len(x) // (_BAND_POINTS // 2)
    places = [*range(0, len(x) - 1, step), len(x) - 1]
    around = [slice(max(place - step, 0), place + step + 1) for place in places]
    return [x[place] for place in places], [min(low[a]) for a in around], [max(high[a]) for a in around]


def _verdicts(label: str, style: Style, marks: Sequence[Mark], size: int) -> list[Trace]:
    """Hollow markers over the line's own, which the legend goes on showing as they are."""
    traces = []
    for verdict, hollow in grouped((m for m in marks if m.verdict in _HOLLOW), lambda m: m.verdict).items():
        # Not every symbol has a form with a dot.
        symbol = style.marker + (_HOLLOW[verdict] if style.marker not in ("cross", "x") else "")
        marker = dot(symbol, size + 1, "white", line=pen(style.colour, 1.5 if size > 4 else 1))
        x, y = [mark.x for mark in hollow], [mark.y for mark in hollow]
        trace = scatter(x, y, "markers", legendgroup=label, marker=marker)
        doubt = {"mode": "markers+text", "text": "<b>?</b>", "textposition": "top center"}
        traces.append(trace if VERDICTS[verdict].is_settled else trace | doubt)
    return traces


def verdict_keys(verdicts: set[str]) -> list[Trace]:
    keys = {VERDICTS[name].legend: f"circle{suffix}" for name, suffix in _HOLLOW.items() if name in verdicts}
    return [ring_key(text, symbol, MUTED) for text, symbol in keys.items()]


def ring_key(name: str, symbol: str, colour: str) -> Trace:
    return key(name, marker=dot(symbol, 8, "white", line=pen(colour, 1.5)))


def area_key(name: str, colour: str) -> Trace:
    return key(name, marker=dot("square", 13, colour))


def key(name: str, **look: Any) -> Trace:
    """An entry in the legend, with nothing in the plot."""
    mode = "markers" if "marker" in look else "lines"
    return scatter([None], [None], mode, name=literal(name), legendrank=2000, **look)


def band(x: list[float], low: list[float], high: list[float], colour: str, group: str = "") -> Trace:
    fill: Trace = {"fill": "toself", "fillcolor": faded(colour, 0.18), "line": {"width": 0}}
    return scatter(x + x[::-1], high + low[::-1], "lines", legendgroup=group, **fill)


def error_bars(middle: list[float], low: list[float], high: list[float], colour: str) -> dict[str, Any]:
    above = [short(end - value, 4) for value, end in zip(middle, high, strict=True)]
    below = [short(value - end, 4) for value, end in zip(middle, low, strict=True)]
    return pen(colour, 4, thickness=1.5, array=above, arrayminus=below)


def curve(name: str, x: list[float], y: list[float], colour: str, width: float, dash: str = "solid") -> Trace:
    return scatter(x, y, "lines", name=literal(name), line=pen(colour, width, dash=dash))
