"""The views of a joint fit: the data beside the fit, the parameters, and each group's growth."""

from collections.abc import Sequence

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import grouped
from optistudy.dashboard.drawing.marks import dot, error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import INK, MUTED, faded
from optistudy.dashboard.drawing.text import literal
from optistudy.dashboard.fits import spacings
from optistudy.dashboard.fits.spacings import FITTED, PREDICTED
from optistudy.dashboard.packing import Views
from optistudy.lab.fits import report
from optistudy.lab.fits.result import HistogramFit, JointFit, MetricFit, SeriesFit
from optistudy.wording.labels import Words
from optistudy.wording.report import Listing, Report
from optistudy.wording.text import count

_ROW = 30
"""Pixels for each row of a plot that lists parameters, groups or series."""


def views(fit: JointFit) -> Views:
    """A view for each section of the fit's report."""
    sections = report.joint_sections(fit)
    # Each view can be reached by its address alone, so each repeats the warnings of the first.
    warnings = [caveat for caveat in report.caveats(fit) if caveat.role == "warning"]

    def warned(section: str) -> Report:
        finding, *rest = sections[section]
        return [finding, *warnings, *rest]

    return {
        "fit": lambda: for_page(sections["fit"], data_plots(fit.data, fit.words)),
        "parameters": lambda: for_page(warned("parameters"), [_ranges(fit)]),
        "growth": lambda: for_page(warned("growth"), [_growth(fit)]),
    }


def for_page(parts: Report, plots: Sequence[Plot] = ()) -> list[Block]:
    """All of a report, with the plots before its first table."""
    blocks: list[Block] = [_tidied(part) if isinstance(part, Listing) else part for part in parts]
    first_table = next((i for i, part in enumerate(parts) if isinstance(part, Listing)), len(parts))
    return [*blocks[:first_table], *plots, *blocks[first_table:]]


def _tidied(listing: Listing) -> Listing:
    """Without its empty columns, as on the terminal. Headings that are words, not symbols, get a capital."""
    kept = [index for index in range(len(listing.header)) if any(row[index] for row in listing.rows)]
    names = [listing.header[index] for index in kept]
    header = [name[0].upper() + name[1:] if name[1:] and name[0].isascii() else name for name in names]
    return Listing(listing.title, header, [[row[index] for index in kept] for row in listing.rows])


def status(fit: JointFit) -> str:
    return f"{count(len(fit.held), 'group')} · {count(fit.replicates, 'simulation')} · seed {fit.seed}"


def _rows(labels: list[str]) -> Layout:
    """An axis that lists the labels from the top, at 0, 1, 2 and so on."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(map(literal, labels)), "ticks": ""}
    return axis("", range=[len(labels) - 0.5, -0.5], fixedrange=True) | ticks


def _marks(name: str, rows: dict[int, tuple[float, str]], marker: Trace) -> Trace:
    """A marker in each of these rows. `rows` holds its value, and the text that the pointer shows."""
    trace = scatter([short(x) for x, _ in rows.values()], rows, "markers", name=name, marker=marker)
    return trace | {
        "hoverinfo": "text",
        "hovertext": [literal(text) for _, text in rows.values()],
        "cliponaxis": False,
    }


def data_plots(data: Sequence[SeriesFit], words: Words) -> list[Plot]:
    """The histograms in one plot, and a plot for each metric."""
    groups = list(dict.fromkeys(series.group for series in data))
    ordered = sorted(data, key=lambda s: (groups.index(s.group), s.at is None, s.at or 0))
    histograms = [series for series in ordered if isinstance(series, HistogramFit)]
    metrics = grouped((series for series in ordered if isinstance(series, MetricFit)), lambda s: s.metric)
    plots = [_histograms(histograms)] if histograms else []
    return plots + [_metric(words, metric, series) for metric, series in metrics.items()]


def _label(series: SeriesFit) -> str:
    return f"{series.group}, {report.moment(series.at)}"


def _histograms(histograms: list[HistogramFit]) -> Plot:
    labels, panels = list(map(_label, histograms)), []
    for series, label in zip(histograms, labels, strict=True):
        title = f"{label} ({series.name})" if labels.count(label) > 1 else label
        judged = "no simulated spacings" if series.simulated is None else series.quality
        title += f": {judged}{', held out' * series.hold_out}"
        panel = spacings.panel(title, series.measured, series.n, series.simulated, series.hold_out)
        panels.append(spacings.as_lengths(panel) if series.of_lengths else panel)
    # Where the groups have equally many, a row is a group and a column a moment.
    sizes = {len(some) for some in grouped(histograms, lambda series: series.group).values()}
    columns = sizes.pop() if sizes in ({2}, {4}) else 3
    caption = "Each measured histogram, and fresh simulations at the best fit. "
    caption += spacings.caption([series.measured for series in histograms])
    has_lengths = any(series.of_lengths for series in histograms)
    title = "Histograms" if has_lengths else "Spacings"
    return Plot(
        "spacings", title, panels, caption, same_x=not has_lengths, columns=columns, height=190, wide=True
    )


def _metric(words: Words, metric: str, data: list[MetricFit]) -> Plot:
    def estimates(name: str, rows: dict[int, tuple[float, float]], marker: Trace, shift: float) -> Trace:
        trace = _marks(
            name, {row: (x, f"{name}: {x:.4g}, SE {se:.2g}") for row, (x, se) in rows.items()}, marker
        )
        bars = pen(marker["color"], 3, thickness=1.5, array=[short(1.96 * se, 4) for _, se in rows.values()])
        return trace | {"y": [row + shift for row in rows], "error_x": bars}

    measured = {row: (series.measured, series.se) for row, series in enumerate(data)}
    traces = [estimates("measured", measured, dot("circle", 8, MUTED), -0.15)]
    for name, held_out, marker in [
        ("best fit", False, dot("square", 8, FITTED)),
        ("predicted", True, dot("diamond", 9, PREDICTED)),
    ]:
        rows = {
            row: (series.simulated, series.simulated_se or 0.0)
            for row, series in enumerate(data)
            if series.hold_out == held_out and series.simulated is not None
        }
        traces += [estimates(name, rows, marker, 0.15)] if rows else []
    title = words.title(metric)
    panel = Panel("", axis(title, showgrid=True, tickangle=0), _rows(list(map(_label, data))), traces)
    caption = "As measured, and in fresh simulations at the best fit. Bars are 1.96 standard errors."
    return Plot(metric, title, [panel], caption, height=_ROW * (len(data) + 1), wide=True)


def _ranges(fit: JointFit) -> Plot:
    names, traces = list(fit.parameters), []

    def placed(point: dict[str, float], some: list[str]) -> dict[int, tuple[float, str]]:
        return {
            names.index(name): (
                float(fit.parameters[name].range.position(point[name])),
                f"{name} = {fit.text(name, point[name])}",
            )
            for name in some
        }

    for label, determined, colour in [("determined", True, FITTED), ("not determined", False, MUTED)]:
        if some := [name for name in names if fit.parameters[name].determined == determined]:
            trace = _marks(label, placed(fit.point, some), dot("square" if determined else "x", 9, colour))
            ends = [fit.parameters[name].range.position(fit.intervals[name]).tolist() for name in some]
            low, high = map(list, zip(*ends, strict=True))
            traces.append(trace | {"error_x": error_bars(trace["x"], low, high, colour)})
    for answer in fit.answers[1:]:
        traces.append(_marks("another answer", placed(answer, names), dot("circle-open", 9, INK)))
    x = axis(
        "Place in the fitted range",
        range=[-0.02, 1.02],
        tickvals=[0, 0.5, 1],
        ticktext=["low", "", "high"],
        showgrid=True,
    )
    caption = "The best fit and its 95% interval, within each parameter's range and on its fitted scale."
    return Plot(
        "parameters",
        "What the data say",
        [Panel("", x, _rows(names), traces)],
        caption,
        height=_ROW * (len(names) + 1),
        wide=True,
    )


def _growth(fit: JointFit) -> Plot:
    title = fit.words.title("mu")
    fitted = {row: (g.mu, f"μ = {g.mu:.4f} h⁻¹") for row, g in enumerate(fit.growth.values())}
    best = {row: (g.mu_optimum, f"μ = {g.mu_optimum:.4f} h⁻¹") for row, g in enumerate(fit.growth.values())}
    marks = _marks("best fit", fitted, dot("square", 9, FITTED))
    low = [g.mu_optimum - g.region_loss_high for g in fit.growth.values()]
    high = [g.mu_optimum - g.region_loss_low for g in fit.growth.values()]
    gaps = [
        scatter([fitted[row][0], best[row][0]], [row, row], "lines", line=pen(faded(MUTED, 0.3), 6))
        for row in fitted
    ]
    traces = [
        *gaps,
        marks | {"error_x": error_bars(marks["x"], low, high, FITTED)},
        _marks("best of its strategy", best, dot("star", 12, INK)),
    ]
    panel = Panel("", axis(title, showgrid=True, tickangle=0), _rows(list(fit.growth)), traces)
    caption = (
        "Each group's growth in the model, against the fastest that its strategy allows. "
        "Bars show how the gap varies among the values that fit."
    )
    return Plot(
        "growth",
        "Growth against the best possible",
        [panel],
        caption,
        height=_ROW * (len(fitted) + 1),
        wide=True,
    )
