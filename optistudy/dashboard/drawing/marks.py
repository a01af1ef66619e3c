"""The traces that the figures share: estimates with their intervals, and entries for the legend."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from optistudy.dashboard.catalog import FittedCurve, grouped
from optistudy.dashboard.drawing.plot import CURVE, UNDER_CURVE, Apart, Trace, short
from optistudy.dashboard.drawing.style import MUTED, PlotlyJson, Style, faded
from optistudy.dashboard.drawing.text import literal
from optistudy.verdicts import VERDICTS

_HOLLOW = {name: verdict for name, verdict in VERDICTS.items() if verdict.legend}
"""The verdicts whose markers are hollow."""
_CROWDED = 40
"""A line with more points than this has a band for its bars, ten filled markers, and small hollow ones."""
_DENSE = 300
"""A line with more points than this also shows only some of its hollow markers."""
_STRETCHES = 100
"""Such a line is cut into this many stretches, and each shows one hollow marker for each verdict in it."""
_BAND_POINTS = 1000
"""A band with more points is drawn as their envelope, or a browser would take long to paint it."""


class Mark(NamedTuple):
    """One estimate with its interval. Its numbers are stored as they are, so pass them through `short`."""

    x: float
    y: float
    low: float | None
    high: float | None
    hover: str
    condition: str
    """The id of the entry that a click on the mark opens."""
    verdict: str = ""


def scatter(x: Iterable[object], y: Iterable[object], mode: str, hover: str = "", **more: object) -> Trace:
    """`hover` is a plotly template. Without one, the trace does not respond to the pointer."""
    pointed = {"hovertemplate": hover + "<extra></extra>"} if hover else {"hoverinfo": "skip"}
    return {"type": "scatter", "x": list(x), "y": list(y), "mode": mode, **pointed, **more}


def pen(colour: str, width: float, **more: object) -> PlotlyJson:
    """A trace's `line`."""
    return {"color": colour, "width": width, **more}


def dot(symbol: str, size: int, colour: str, **more: object) -> PlotlyJson:
    """A trace's `marker`."""
    return {"symbol": symbol, "size": size, "color": colour, **more}


def linked(hovers: list[str], conditions: list[str]) -> Trace:
    """The fields that give each point of a trace a hover text, and a condition that a click opens."""
    return {"hoverinfo": "text", "hovertext": hovers, "customdata": conditions}


def estimates(
    name: str, style: Style, marks: Sequence[Mark], joined: bool = True, ordered: bool = False
) -> list[Trace]:
    """One series: points with the bars of their intervals, and straight lines between them if `joined`.

    The marks are sorted along x, unless they are `ordered` already.
    """
    if not marks:
        return []
    if not ordered:
        marks = sorted(marks, key=lambda mark: mark.x)
    if not joined:
        return _separate_points(literal(name), style, marks)
    # No line leads to the marks beyond a break of the axis, which lie at its ends.
    if isinstance(marks[0].x, Apart) or isinstance(marks[-1].x, Apart):
        to_scale = [mark for mark in marks if not isinstance(mark.x, Apart)]
        apart = [mark for mark in marks if isinstance(mark.x, Apart)]
        return estimates(name, style, to_scale) + estimates(name, style, apart, joined=False)
    return _joined_points(literal(name), style, marks)


def _separate_points(label: str, style: Style, marks: Sequence[Mark]) -> list[Trace]:
    size = 10
    points = _points(label, style, marks, "markers", size)
    points["error_y"] = error_bars(points["y"], *_interval_ends(marks), style.colour)
    return [points, *_hollow_markers(label, style, marks, size)]


def _joined_points(label: str, style: Style, marks: Sequence[Mark]) -> list[Trace]:
    size = 6 if style.variant or len(marks) > 15 else 8
    line = _points(label, style, marks, "lines+markers", size)
    if len(marks) > _CROWDED:
        line["marker"]["maxdisplayed"] = 10
        size = 3
    hollow = _hollow_markers(label, style, _thinned(marks) if len(marks) > _DENSE else marks, size)
    lows, highs = _interval_ends(marks)
    if len(marks) <= _CROWDED:
        bars = error_bars(line["y"], lows, highs, style.colour) | {"thickness": 1, "width": 3}
        return [line | {"error_y": bars}, *hollow]
    return [band(*_envelope(line["x"], lows, highs), style.colour, label), line, *hollow]


def _points(label: str, style: Style, marks: Sequence[Mark], mode: str, size: int) -> Trace:
    """The trace that holds the marks themselves, and answers the pointer."""
    x, y = [mark.x for mark in marks], [mark.y for mark in marks]
    stroke = pen(style.colour, 1.5, dash=style.dash)
    trace = scatter(x, y, mode, name=label, line=stroke, marker=dot(style.marker, size, style.colour))
    return trace | linked([mark.hover for mark in marks], [mark.condition for mark in marks])


def _interval_ends(marks: Sequence[Mark]) -> tuple[list[float], list[float]]:
    """The low ends and the high ends. A mark without an interval has its value for both."""
    lows = [mark.y if mark.low is None else mark.low for mark in marks]
    highs = [mark.y if mark.high is None else mark.high for mark in marks]
    return lows, highs


def estimates_with_curve(name: str, style: Style, marks: Sequence[Mark], fit: FittedCurve) -> list[Trace]:
    """As `estimates`, with a curve that was fitted through the marks, for `Plot.with_curves` to show."""
    traces = estimates(name, style, marks)
    points = next(trace for trace in traces if "name" in trace)
    label = points["name"]
    line = scatter(fit.x, fit.y, "lines", line=points["line"] | {"width": 2}, legendgroup=label)
    # An empty trace shows the line and the marker together in the legend. Its name ends with a space, so
    # that the series' exact name finds only the trace with the data.
    look = {"line": line["line"], "marker": points["marker"], "legendgroup": label}
    legend_entry = scatter([None], [None], "lines+markers", name=f"{label} ", **look)
    points["meta"] = UNDER_CURVE
    fitted = [legend_entry, line, band(fit.x, fit.low, fit.high, style.colour, label)]
    return [*(trace | {"meta": CURVE} for trace in fitted), *traces]


def _thinned(marks: Sequence[Mark]) -> list[Mark]:
    """One mark of each verdict in each stretch. Thousands are slow to draw, and would hide a rare verdict."""
    kept = {(index * _STRETCHES // len(marks), mark.verdict): mark for index, mark in enumerate(marks)}
    return list(kept.values())


def _envelope(
    x: list[float], low: list[float], high: list[float]
) -> tuple[list[float], list[float], list[float]]:
    """A band of fewer points that still holds every interval.

    Each point that is kept takes the extremes as far as the next kept point on either side, so that the
    straight edge between two of them cuts through no interval.
    """
    if len(x) <= _BAND_POINTS:
        return x, low, high
    step = len(x) // (_BAND_POINTS // 2)
    kept = [*range(0, len(x) - 1, step), len(x) - 1]
    windows = [slice(max(index - step, 0), index + step + 1) for index in kept]
    return [x[index] for index in kept], [min(low[w]) for w in windows], [max(high[w]) for w in windows]


def _hollow_markers(label: str, style: Style, marks: Sequence[Mark], size: int) -> list[Trace]:
    """A trace for each verdict with a hollow marker. It covers the filled ones, which the legend keeps."""
    traces = []
    for name, hollow in grouped((m for m in marks if m.verdict in _HOLLOW), lambda m: m.verdict).items():
        verdict = _HOLLOW[name]
        has_dot = verdict.is_level and style.marker not in ("cross", "x")  # These two have no dotted form.
        outline = pen(style.colour, 1.5 if size > 4 else 1)
        marker = dot(style.marker + ("-dot" if has_dot else ""), size + 1, "white", line=outline)
        x, y = [mark.x for mark in hollow], [mark.y for mark in hollow]
        trace = scatter(x, y, "markers", legendgroup=label, marker=marker)
        if verdict.sign:
            trace |= {"mode": "markers+text", "text": f"<b>{verdict.sign}</b>", "textposition": "top right"}
        traces.append(trace)
    return traces


def verdict_keys(verdicts: set[str]) -> list[Trace]:
    """The legend's entries that explain the hollow markers of these verdicts."""
    symbols = {
        f"{verdict.sign} {verdict.legend}".strip(): "circle-dot" if verdict.is_level else "circle"
        for name, verdict in _HOLLOW.items()
        if name in verdicts
    }
    return [ring_key(text, symbol, MUTED) for text, symbol in symbols.items()]


def ring_key(name: str, symbol: str, colour: str) -> Trace:
    return key(name, marker=dot(symbol, 8, "white", line=pen(colour, 1.5)))


def area_key(name: str, colour: str) -> Trace:
    return key(name, marker=dot("square", 13, colour))


def key(name: str, **look: object) -> Trace:
    """An entry in the legend, with nothing in the plot."""
    mode = "markers" if "marker" in look else "lines"
    return scatter([None], [None], mode, name=literal(name), legendrank=2000) | look


def band(x: list[float], low: list[float], high: list[float], colour: str, group: str = "") -> Trace:
    fill: Trace = {"fill": "toself", "fillcolor": faded(colour, 0.18), "line": {"width": 0}}
    return scatter(x + x[::-1], high + low[::-1], "lines", legendgroup=group, **fill)


def error_bars(middle: list[float], low: list[float], high: list[float], colour: str) -> PlotlyJson:
    above = [short(end - value, 4) for value, end in zip(middle, high, strict=True)]
    below = [short(value - end, 4) for value, end in zip(middle, low, strict=True)]
    return pen(colour, 4, thickness=1.5, array=above, arrayminus=below)


def curve(name: str, x: list[float], y: list[float], colour: str, width: float, dash: str = "solid") -> Trace:
    return scatter(x, y, "lines", name=literal(name), line=pen(colour, width, dash=dash))
