"""The page of a fit. That of one series has its region, and the measured histogram beside the fitted one."""

import numpy as np

from optistudy.dashboard.document import document
from optistudy.dashboard.drawing.axes import round_places
from optistudy.dashboard.drawing.marks import dot, pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis
from optistudy.dashboard.drawing.style import INK, PALETTE, faded
from optistudy.dashboard.drawing.text import literal
from optistudy.dashboard.fits import spacings
from optistudy.dashboard.fits.views import for_page, status, views
from optistudy.dashboard.packing import pack
from optistudy.lab.fits.one_series import Fit, sections_of
from optistudy.lab.fits.result import JointFit
from optistudy.wording.report import Text

_BLUE = PALETTE[0][0]
_REGION: Trace = {"name": "95% region", "fillcolor": faded(_BLUE, 0.3), "hoverinfo": "skip"}


def fit_page(fit: Fit | JointFit) -> str:
    """One file that works offline."""
    opening = sections_of(fit)["fit"]
    if isinstance(fit, JointFit):
        data = pack(f"Fit of {fit.name}", status(fit), views(fit), "fit")
    else:
        blocks = for_page(opening, [_region(fit), _spacings(fit)])
        data = pack(f"Fit to {fit.data.name}", status(fit.joint), {"fit": lambda: blocks}, "fit")
    return document(data, " ".join(part.text for part in opening if isinstance(part, Text)))


def _parameter_axis(fit: Fit, index: int) -> Layout:
    """A parameter's axis. It is drawn in positions, since leakage's scale is logarithmic yet starts at 0."""
    span = fit.region.axes[index]
    if span.knee is None:
        factor = fit.words.label(span.name).factor
        values = [place / factor for place in round_places(span.low * factor, span.high * factor)]
    else:
        values = [digit * 10.0**power for power in range(-12, 30) for digit in (1, 3)]
    ticks = [span.low]
    for value in values:
        if span.low < value < span.high and span.position(ticks[-1]) + 0.07 < span.position(value) < 0.93:
            ticks.append(value)
    ticks.append(span.high)
    places, texts = span.position(ticks).tolist(), [literal(fit.text(span.name, tick)) for tick in ticks]
    return axis(
        fit.words.symbol(span.name), range=[-0.01, 1.01], tickvals=places, ticktext=texts, showgrid=True
    )


def _region(fit: Fit) -> Plot:
    region, x = fit.region, fit.region.lines[0].tolist()
    excess = np.round(np.minimum(region.excess, 50), 3).T.tolist()
    if len(region.axes) == 2:
        contour = {"type": "contour", "x": x, "y": region.lines[1].tolist(), "z": excess}
        limit = {"type": "constraint", "operation": ">", "value": 1}
        traces, y = (
            [_REGION | contour | {"contours": limit, "line": pen(_BLUE, 1.5)}],
            _parameter_axis(fit, 1),
        )
    else:
        inside = scatter(x, map(float, region.inside), "none", fill="tozeroy", line={"shape": "hvh"})
        traces = [inside | _REGION, scatter(x, excess, "lines", line=pen(_BLUE, 2))]
        y = axis("Misfit, as a share of the 95% limit", range=[-0.1, 4])
    best = [float(span.position(fit.point[span.name])) for span in region.axes]
    hover = literal(", ".join(fit.text(name, value) for name, value in fit.point.items()))
    cross = scatter(best[:1], best[1:] or [0], "markers", hover, name="best fit", marker=dot("x", 10, INK))
    panel = Panel("", _parameter_axis(fit, 0), y, [*traces, cross | {"cliponaxis": False}])
    caption = (
        f"The shaded 95% region covers {region.share_of_range:.1%} of the range. It allows for the sampling "
        f"of {fit.n:,} intervals, and for the error of {fit.replicates:,} simulated filaments."
    )
    return Plot("region", "What fits", [panel], caption, height=340)


def _spacings(fit: Fit) -> Plot:
    panel = spacings.panel("", fit.data, fit.n, fit.simulated)
    return Plot("spacings", "Spacings", [panel], spacings.caption([fit.data]), height=340)
