"""The page of a fit: its region, and the measured histogram beside the fitted one."""

from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from optistudy.lab.fit_result import Fit
from optistudy.lab.plan import FittedRange
from optistudy.units import MICROMOLAR

_BLUE, _PALE, _GREY, _INK = "#0072b2", "#b3d5e8", "#b8bec6", "#1b1f24"
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{headline}</title><link rel="icon" href="data:,">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 72rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }}
h1 {{ font-size: 1.5rem; margin-bottom: 0; }} h2 {{ font-size: 1.1rem; margin: 1.2rem 0 0; }}
.figures {{ display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 0 2rem; }}
@media (max-width: 56rem) {{ .figures {{ grid-template-columns: minmax(0, 1fr); }} }}
.poor, .doubtful {{ border-left: 4px solid #d55e00; background: #fdf1e8; padding: .6rem 1rem; }}
.aside {{ color: #57606a; margin-top: .2rem; }}
</style><script>{library}</script></head>
<body><main><h1>{headline}</h1><p class="aside">Held fixed: {held}.</p>
<p class="{quality}">{verdict}</p>
<div class="figures">
<section><h2>What fits</h2>{region}<p class="aside">{caption}</p></section>
<section><h2>Spacings</h2>{spacings}<p class="aside">Whiskers are the 95% sampling intervals of each bin.</p>
</section></div>
<h2>Growth</h2>{growth}{notes}</main></body></html>
"""


def fit_page(fit: Fit) -> str:
    """One file that works offline."""

    def paragraphs(sentences: list[str]) -> str:
        return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)

    return _PAGE.format(
        library=get_plotlyjs(),
        headline=escape(fit.headline()),
        held=escape(fit.held_text()),
        quality=fit.quality,
        verdict=escape(fit.quality_sentence()),
        region=_drawn(region_figure(fit), "region"),
        caption=f"The shaded 95% region covers {fit.region.share_of_range:.1%} of the range. It allows for "
        f"the sampling of {fit.n:,} intervals, and for the error of {fit.replicates:,} simulated filaments.",
        spacings=_drawn(spacing_figure(fit), "spacings"),
        growth=paragraphs(fit.growth_sentences()),
        notes=f"<h2>Notes</h2>{paragraphs(fit.notes)}" if fit.notes else "",
    )


def _drawn(figure: go.Figure, name: str) -> str:
    figure.update_layout(
        template="simple_white",
        height=420,
        margin={"l": 10, "r": 20, "t": 40, "b": 10},
        font={"family": "system-ui, sans-serif", "size": 14},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    config = {
        "displaylogo": False,
        "modeBarButtons": [["toImage", "zoom2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "svg", "filename": name},
    }
    return str(figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config))


def _scale(fit: Fit, axis: FittedRange) -> dict[str, object]:
    """Figures are drawn in positions, since leakage's scale is logarithmic and yet starts at 0."""
    if axis.knee is None:
        unit = MICROMOLAR if axis.name == "efn" else 1.0
        rough = (axis.high - axis.low) / 7 / unit
        size = unit * min(s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if s >= rough)
        values = size * np.arange(np.ceil(axis.low / size), np.floor(axis.high / size) + 1)
    else:
        values = np.array([digit * 10.0**power for power in range(-12, 30) for digit in (1, 3)])
    ticks = [axis.low]
    for value in values[(values > axis.low) & (values < axis.high)]:
        if axis.position(ticks[-1]) + 0.07 < axis.position(value) < 0.93:
            ticks.append(float(value))
    ticks.append(axis.high)
    return {
        "title": escape(fit.words.symbol(axis.name)),
        "range": [-0.01, 1.01],
        "tickvals": axis.position(ticks).tolist(),
        "ticktext": [escape(fit.text(axis.name, tick)) for tick in ticks],
        "showgrid": True,
    }


def region_figure(fit: Fit) -> go.Figure:
    axes, region, figure = fit.region.axes, fit.region, go.Figure()
    best = [float(axis.position(fit.point[axis.name])) for axis in axes]
    if len(axes) == 2:
        figure.add_contour(
            x=region.lines[0],
            y=region.lines[1],
            z=np.round(np.minimum(region.excess, 50), 3).T,
            contours={"type": "constraint", "operation": ">", "value": 1},
            fillcolor=_PALE,
            line={"color": _BLUE, "width": 1.5},
            name="95% region",
            hoverinfo="skip",
        )
        figure.update_yaxes(_scale(fit, axes[1]))
    else:
        (line,) = region.lines
        shade = {"fill": "tozeroy", "fillcolor": _PALE, "mode": "none", "line_shape": "hvh"}
        figure.add_scatter(x=line, y=region.inside * 1.0, name="95% region", hoverinfo="skip", **shade)
        figure.add_scatter(x=line, y=region.excess, line_color=_BLUE, showlegend=False, hoverinfo="skip")
        figure.update_yaxes(title="misfit, as a share of the 95% limit", range=[-0.1, 4])
    figure.add_scatter(
        x=best[:1],
        y=best[1:] or [0],
        mode="markers",
        marker={"color": _INK, "size": 10, "symbol": "x"},
        name="best fit",
        hoverinfo="text",
        text=[escape(", ".join(fit.text(name, value) for name, value in fit.point.items()))],
        cliponaxis=False,
    )
    return figure.update_xaxes(_scale(fit, axes[0]))


def spacing_figure(fit: Fit) -> go.Figure:
    data, simulated = fit.data.shares, fit.simulated.shares
    spacings = list(range(int(fit.data.no_adjacent), max(*data, *simulated, 1) + 1))
    shares = np.array([data.get(spacing, 0.0) for spacing in spacings])
    # Wilson's interval, which stays within 0 and 1.
    weight = 1.96**2 / fit.n
    centre = (shares + weight / 2) / (1 + weight)
    half = np.sqrt(weight * shares * (1 - shares) + weight**2 / 4) / (1 + weight)
    whiskers = {"array": centre + half - shares, "arrayminus": shares - centre + half}
    figure = go.Figure()
    figure.add_bar(
        x=spacings,
        y=shares,
        name="measured",
        marker_color=_GREY,
        error_y=whiskers | {"thickness": 1, "width": 0, "color": "#6e7781"},
    )
    fitted = [simulated.get(spacing, 0.0) for spacing in spacings]
    figure.add_scatter(x=spacings, y=fitted, name="best fit", mode="lines+markers", line_color=_BLUE)
    start = fit.data.open_from
    more = f" ({start} means {start} or more)" if start in spacings else ""
    figure.update_xaxes(title=f"vegetative cells between heterocysts{more}")
    return figure.update_yaxes(title="share of intervals", tickformat=".0%", hoverformat=".1%")
