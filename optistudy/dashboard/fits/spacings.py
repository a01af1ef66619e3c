"""A measured histogram beside its fit, as a panel."""

import numpy as np

from optistudy.dashboard.drawing.marks import error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import Panel, axis, short
from optistudy.dashboard.drawing.style import MUTED, PALETTE, faded
from optistudy.lab.measured import Measured

FITTED, PREDICTED = PALETTE[0][0], PALETTE[1][0]
_SHOWN = 0.995
"""The share of a simulated histogram that its panel must show: a tail can be very long."""
_SHARES = {"tickformat": "~%", "hoverformat": ".1%", "rangemode": "tozero"}


def caption(measured: list[Measured]) -> str:
    whiskers = "Whiskers are each bin's 95% interval, if the counted spacings are independent."
    starts = " or ".join(map(str, sorted({series.open_from for series in measured if series.open_from})))
    return whiskers + (f" A last bin at {starts} holds all longer spacings too." if starts else "")


def panel(title: str, data: Measured, n: int, simulated: Measured | None, held_out: bool = False) -> Panel:
    """`n` is the number of intervals that the fit assumed."""
    measured, model = data.shares, simulated.shares if simulated else {}
    within = int(np.searchsorted(np.cumsum(list(model.values())), _SHOWN))
    spacings = list(
        range(int(data.no_adjacent), max(*measured, *list(model)[: within + 1], data.open_from or 1) + 1)
    )
    shares = np.array([measured.get(spacing, 0.0) for spacing in spacings])
    # Wilson's interval, which stays within 0 and 1.
    weight = 1.96**2 / n
    centre = (shares + weight / 2) / (1 + weight)
    half = np.sqrt(weight * shares * (1 - shares) + weight**2 / 4) / (1 + weight)
    whiskers = error_bars(list(shares), centre - half, centre + half, MUTED) | {"thickness": 1, "width": 0}
    bars = {"type": "bar", "name": "measured", "x": spacings, "y": [short(share, 4) for share in shares]}
    traces = [bars | {"error_y": whiskers, "marker": {"color": faded(MUTED, 0.45)}}]
    if simulated:
        name, colour, dash = ("predicted", PREDICTED, "dash") if held_out else ("best fit", FITTED, "solid")
        y = [short(model.get(spacing, 0.0), 4) for spacing in spacings]
        look = {"name": name, "line": pen(colour, 2, dash=dash), "marker": {"size": 4}}
        traces.append(scatter(spacings, y, "lines+markers", "%{x}: %{y}") | look)
    y_axis = axis("Share of spacings", **_SHARES)
    return Panel(title, axis("Spacing (cells)"), y_axis, traces)


def as_lengths(of_spacings: Panel) -> Panel:
    """The same panel, with the axes of a histogram of filaments' lengths."""
    y_axis = axis("Share of filaments", **_SHARES)
    return Panel(of_spacings.title, axis("Filament length (cells)"), y_axis, of_spacings.traces)
