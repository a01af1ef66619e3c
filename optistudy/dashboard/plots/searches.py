"""The plots of one condition: a search's trials, response and convergence, or else its replicates."""

import math
from typing import NamedTuple

from optistudy.dashboard.catalog import CatalogEntry, StudyCatalog, grouped
from optistudy.dashboard.drawing.marks import area_key, band, curve, dot, error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import LOG, Layout, Panel, Plot, Trace, axis, level, short, stripe
from optistudy.dashboard.drawing.style import INK, MUTED, faded
from optistudy.dashboard.plots.limits import mark_limits
from optistudy.dashboard.plots.quantities import quantity
from optistudy.search.problem import Dimension, Progress
from optistudy.statistics import Interval, estimate
from optistudy.storage.records import StoredTrial

_MOST_REPLICATES = 300
_MOST_TRIALS = 500
"""A search by CMA-ES has thousands of trials, and a panel for each of many parameters. It shows this many."""
_PHASE_COLOURS = {"scan": faded(MUTED, 0.6), "survey": faded(INK, 0.6)}
"""The trials of any other phase have their series' colour."""


class TrialMean(NamedTuple):
    """A trial, with the mean and standard error of the objective over its `n` replicates."""

    stored: StoredTrial
    mean: float
    se: float
    n: int


def trial_means(catalog: StudyCatalog, history: list[StoredTrial]) -> list[TrialMean]:
    """A trial whose objective is undefined is left out."""
    estimates = ((trial, estimate(_objective_values(catalog, trial))) for trial in history)
    return [TrialMean(trial, mean, se or 0.0, n) for trial, (mean, se, n) in estimates if mean is not None]


def _objective_values(catalog: StudyCatalog, trial: StoredTrial) -> list[float]:
    return trial.batch.metrics.get(catalog.objective) or next(iter(trial.batch.metrics.values()))


def plots(catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean]) -> list[Plot]:
    if not trials:
        return []
    if not entry.condition.dimensions:
        return [_replicates(catalog, entry, trials[0].stored)]
    responses = [_response(catalog, entry, trials), *_constraints(catalog, entry, trials)]
    if not entry.detail.response:
        return responses
    return [*responses, _convergence(catalog, entry, entry.detail.response.progress)]


def trial_markers(entry: CatalogEntry, trials: list[TrialMean], places: list[float]) -> list[Trace]:
    """A trace for each phase of the search. `places` has each trial's position along x."""
    style, traces = entry.members[0].style, []
    phases = grouped(zip(trials, places, strict=True), lambda pair: pair[0].stored.proposal.phase)
    for phase, group in phases.items():
        if phase == "confirm" and entry.has_result:  # The optimum's star stands for these trials.
            continue
        colour = _PHASE_COLOURS.get(phase, faded(style.colour, 0.75))
        x, y = [short(place) for _, place in group], [short(trial.mean) for trial, _ in group]
        look = {
            "name": "mean" if phase == "fixed" else f"trials: {phase}",
            "error_y": pen(colour, 0, thickness=1, array=[short(trial.se, 3) for trial, _ in group]),
            "marker": dot(style.marker, 10 if phase == "fixed" else 6, colour),
            "text": [trial.n for trial, _ in group],
        }
        traces.append(scatter(x, y, "markers", "%{x:.5~g}: %{y:.6~g}<br>replicates: %{text}") | look)
    return traces


def optimum_star(catalog: StudyCatalog, entry: CatalogEntry, place: float, metric: str = "") -> Trace:
    """The objective, or another metric, at the reported optimum, with its interval, at `place` along x."""
    value, low, high = quantity(catalog, entry, metric or catalog.objective) or Interval(0.0)
    trace = scatter([short(place)], [short(value)], "markers", "optimum at %{x:.5~g}: %{y:.6~g}")
    name = "nearest miss, on fresh seeds" if entry.verdict == "infeasible" else "optimum, on fresh seeds"
    if low is not None and high is not None:
        trace["error_y"] = error_bars([value], [low], [high], INK)
    return trace | {"name": name, "marker": dot("star", 13, INK, line=pen("white", 1))}


def _parameter_axis(catalog: StudyCatalog, dimension: Dimension) -> Layout:
    return axis(catalog.words.title(dimension.name), **(LOG if dimension.log else {}))


def _response(catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean]) -> Plot:
    """The objective against each searched parameter."""
    dimensions = entry.condition.dimensions
    by_cma_es = any(trial.stored.proposal.phase == "climb" for trial in trials)
    stride = math.ceil(len(trials) / _MOST_TRIALS) if by_cma_es else 1
    trials = trials[::stride]
    panels = [_response_panel(catalog, entry, dimension, trials) for dimension in dimensions]
    caption = "A trial is the mean of its replicates, with one standard error."
    if by_cma_es:
        caption += " The other parameters differ from trial to trial."
        caption += f" One trial in {stride} is shown." if stride > 1 else ""
    elif len(dimensions) > 1:
        caption += (
            " Each curve holds the other parameters at the optimum; the trials do not, so they scatter."
        )
    elif close_up := _close_up(catalog, entry, panels[0], trials):
        panels[0].title = "The whole range"
        panels.append(close_up)
    title = "Trials" if by_cma_es else "Trials and the estimated response"
    return Plot("response", title, panels, caption, same_y=len(dimensions) > 1, height=280, wide=True)


def _response_panel(
    catalog: StudyCatalog, entry: CatalogEntry, dimension: Dimension, trials: list[TrialMean]
) -> Panel:
    name, factor = dimension.name, catalog.words.label(dimension.name).factor
    colour = entry.members[0].style.colour
    places = [trial.stored.proposal.point[name] * factor for trial in trials]
    y = axis(catalog.words.title(catalog.objective))
    panel = Panel("", _parameter_axis(catalog, dimension), y, trial_markers(entry, trials, places))
    if entry.detail.response and (fitted := entry.detail.response.curves.get(name)):
        x = [place * factor for place in fitted.x]
        least, greatest = entry.study.model.possible_values(catalog.objective)
        mean, low, high = (
            [min(max(y, least), greatest) for y in part] for part in (fitted.mean, fitted.low, fitted.high)
        )
        panel.traces.insert(0, band(x, low, high, colour, "estimated response"))
        panel.traces.append(curve("estimated response", x, mean, colour, width=2))
    if optimum := quantity(catalog, entry, name):
        panel.traces.append(optimum_star(catalog, entry, optimum.value))
        if optimum.low is not None and optimum.high is not None:
            tint = faded(colour, 0.13)
            panel.shapes.append(stripe(optimum.low, optimum.high, tint))
            panel.traces.append(area_key("95% interval of its place", tint))
    return panel


def _constraints(catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean]) -> list[Plot]:
    """Each limited metric against each searched parameter. The list is empty without limits."""
    panels = [
        _limited_panel(catalog, entry, limit.metric, dimension, trials)
        for limit in entry.condition.limits
        for dimension in entry.condition.dimensions
    ]
    caption = "A trial is the mean of its replicates, with one standard error. The star has a 95% interval."
    plot = Plot(
        "constraints", "Trials and the constraints", panels, caption, same_y=False, height=220, wide=True
    )
    return [plot] if panels else []


def _limited_panel(
    catalog: StudyCatalog, entry: CatalogEntry, metric: str, dimension: Dimension, trials: list[TrialMean]
) -> Panel:
    estimates = ((trial.stored, estimate(trial.stored.batch.metrics.get(metric, []))) for trial in trials)
    means = [TrialMean(stored, mean, se or 0.0, n) for stored, (mean, se, n) in estimates if mean is not None]
    factor = catalog.words.label(dimension.name).factor
    places = [trial.stored.proposal.point[dimension.name] * factor for trial in means]
    x, y = _parameter_axis(catalog, dimension), axis(catalog.words.title(metric))
    panel = Panel("", x, y, trial_markers(entry, means, places))
    if (optimum := quantity(catalog, entry, dimension.name)) and quantity(catalog, entry, metric):
        panel.traces.append(optimum_star(catalog, entry, optimum.value, metric))
    mark_limits(panel, metric, [entry])
    return panel


def _close_up(
    catalog: StudyCatalog, entry: CatalogEntry, whole: Panel, trials: list[TrialMean]
) -> Panel | None:
    """The same panel, zoomed in on the optimum. None if the zoom would show most of the range anyway."""
    if not entry.detail.response or not entry.detail.response.curves:
        return None
    (dimension,) = entry.condition.dimensions
    name, factor = dimension.name, catalog.words.label(dimension.name).factor

    def position(value: float) -> float:
        """Plotly takes the range of a logarithmic axis as logarithms."""
        return math.log10(value * factor) if dimension.log else float(value * factor)

    first, last = position(dimension.low), position(dimension.high)
    low, high = map(position, entry.result.intervals[name])
    pad = max(1.5 * (high - low), 0.08 * (last - first))
    low, high = max(low - pad, first - pad / 10), min(high + pad, last + pad / 10)
    fitted = entry.detail.response.curves[name]
    heights = [trial.mean for trial in trials if low <= position(trial.stored.proposal.point[name]) <= high]
    heights += [y for x, y in zip(fitted.x, fitted.mean, strict=True) if low <= position(x) <= high]
    heights += [end for end in entry.result.value.interval() if end is not None]
    if high - low > 0.7 * (last - first) or not (spread := max(heights) - min(heights)):
        return None
    y = whole.y | {"range": [min(heights) - 0.15 * spread, max(heights) + 0.15 * spread]}
    return Panel("Near the optimum", whole.x | {"range": [low, high]}, y, whole.traces, whole.shapes)


def _convergence(catalog: StudyCatalog, entry: CatalogEntry, progress: list[Progress]) -> Plot:
    """The estimated optimum against the replicates used, in a panel for each searched parameter."""
    style, panels = entry.members[0].style, []
    x: list[float] = [step.replicates for step in progress]
    for dimension in entry.condition.dimensions:
        name, factor = dimension.name, catalog.words.label(dimension.name).factor
        # The steps that have an interval are the last ones.
        intervals = [step.intervals[name] for step in progress if name in step.intervals]
        lows = [short(low * factor) for low, _ in intervals]
        highs = [short(high * factor) for _, high in intervals]
        y = [short(step.point[name] * factor) for step in progress]
        best = scatter(x, y, "lines+markers", "after %{x} replicates: %{y:.5~g}")
        best |= {"line": {"color": style.colour}, "marker": {"symbol": style.marker, "size": 7}}
        traces = [band(x[len(x) - len(intervals) :], lows, highs, style.colour), best]
        panels.append(Panel("", axis("Replicates used"), _parameter_axis(catalog, dimension), traces))
    caption = "The estimated optimum and its 95% interval after each round."
    if not progress[0].intervals:
        caption = "Where CMA-ES stood after each generation, and last the reported point."
    return Plot("convergence", "How the search converged", panels, caption, same_y=False, height=200)


def _replicates(catalog: StudyCatalog, entry: CatalogEntry, trial: StoredTrial) -> Plot:
    """The objective of each replicate of a condition that searches nothing."""
    style, values = entry.members[0].style, _objective_values(catalog, trial)[:_MOST_REPLICATES]
    y = [None if math.isnan(value) else short(value) for value in values]
    trace = scatter(range(1, len(y) + 1), y, "markers", "seed %{text}: %{y:.6~g}")
    trace |= {"text": trial.seeds[: len(y)], "marker": dot(style.marker, 6, style.colour)}
    panel = Panel("", axis("Replicate"), axis(catalog.words.title(catalog.objective)), [trace])
    caption = f"The first {len(values)} of {len(trial.seeds):,}. " if len(values) < len(trial.seeds) else ""
    if objective := quantity(catalog, entry, catalog.objective):
        mean, low, high = objective
        panel.shapes = [level(mean, style.colour)]
        caption += "The line is the mean" + ("." if low is None else ", and the band its 95% interval.")
        if low is not None and high is not None:
            panel.shapes.append(stripe(low, high, faded(style.colour, 0.13), "y"))
    return Plot("replicates", "The replicates", [panel], caption, height=200)
