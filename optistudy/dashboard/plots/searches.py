"""The figures of one search: its trials and fitted response, and its convergence."""

import math
from typing import NamedTuple

from optistudy.dashboard.catalog import Catalog, CatalogEntry, grouped
from optistudy.dashboard.drawing.marks import area_key, band, curve, dot, error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import LOG, Layout, Panel, Plot, Trace, axis, level, short, stripe
from optistudy.dashboard.drawing.style import INK, MUTED, faded
from optistudy.dashboard.plots.quantities import quantity
from optistudy.search.problem import Dimension, Progress
from optistudy.statistics import estimate
from optistudy.storage.records import StoredTrial

_MOST_REPLICATES = 300
_MOST_TRIALS = 500
"""Of a search by CMA-ES, which has thousands and a panel for each of many parameters."""


class TrialMean(NamedTuple):
    stored: StoredTrial
    mean: float
    se: float
    n: int


def measure(catalog: Catalog, history: list[StoredTrial]) -> list[TrialMean]:
    """The trials that have a value."""
    found = ((trial, estimate(_objective(catalog, trial))) for trial in history)
    return [TrialMean(trial, mean, se or 0.0, n) for trial, (mean, se, n) in found if mean is not None]


def _objective(catalog: Catalog, trial: StoredTrial) -> list[float]:
    return trial.batch.metrics.get(catalog.objective) or next(iter(trial.batch.metrics.values()))


def plots(catalog: Catalog, entry: CatalogEntry, tried: list[TrialMean]) -> list[Plot]:
    if not tried:
        return []
    if not entry.condition.dimensions:
        return [_replicates(catalog, entry, tried[0].stored)]
    made = [_response(catalog, entry, tried)]
    if entry.detail.response:
        made.append(_convergence(catalog, entry, entry.detail.response.progress))
    return made


def trials(entry: CatalogEntry, tried: list[TrialMean], places: list[float]) -> list[Trace]:
    style, traces = entry.members[0].style, []
    phases = grouped(zip(tried, places, strict=True), lambda pair: pair[0].stored.proposal.phase)
    for phase, group in phases.items():
        if phase == "confirm" and entry.has_result:
            continue
        colour = faded(MUTED, 0.6) if phase == "scan" else faded(style.colour, 0.75)
        colour = faded(INK, 0.6) if phase == "survey" else colour
        x, y = [short(place) for _, place in group], [short(trial.mean) for trial, _ in group]
        look = {
            "name": "mean" if phase == "fixed" else f"trials: {phase}",
            "error_y": pen(colour, 0, thickness=1, array=[short(trial.se, 3) for trial, _ in group]),
            "marker": dot(style.marker, 10 if phase == "fixed" else 6, colour),
            "text": [trial.n for trial, _ in group],
        }
        traces.append(scatter(x, y, "markers", "%{x:.5~g}: %{y:.6~g}<br>replicates: %{text}") | look)
    return traces


def optimum(catalog: Catalog, entry: CatalogEntry, place: float) -> Trace:
    value, low, high = quantity(catalog, entry, catalog.objective) or (0.0, None, None)
    trace = scatter([short(place)], [short(value)], "markers", "optimum at %{x:.5~g}: %{y:.6~g}")
    if low is not None and high is not None:
        trace["error_y"] = error_bars([value], [low], [high], INK)
    return trace | {"name": "optimum, on fresh seeds", "marker": dot("star", 13, INK, line=pen("white", 1))}


def _along(catalog: Catalog, dimension: Dimension) -> Layout:
    return axis(catalog.words.title(dimension.name), **(LOG if dimension.log else {}))


def _response(catalog: Catalog, entry: CatalogEntry, tried: list[TrialMean]) -> Plot:
    colour, dimensions = entry.members[0].style.colour, entry.condition.dimensions
    y, panels = axis(catalog.words.title(catalog.objective)), []
    curves = entry.detail.response.curves if entry.detail.response else {}
    climbed = any(trial.stored.proposal.phase == "climb" for trial in tried)
    every = math.ceil(len(tried) / _MOST_TRIALS) if climbed else 1
    tried = tried[::every]
    for dimension in dimensions:
        name, times = dimension.name, catalog.words.label(dimension.name).factor
        places = [trial.stored.proposal.point[name] * times for trial in tried]
        panel = Panel("", _along(catalog, dimension), y, trials(entry, tried, places))
        if fitted := curves.get(name):
            x = [place * times for place in fitted.x]
            panel.traces[:0] = [band(x, fitted.low, fitted.high, colour, "estimated response")]
            panel.traces.append(curve("estimated response", x, fitted.mean, colour, width=2))
        if found := quantity(catalog, entry, name):
            panel.traces.append(optimum(catalog, entry, found[0]))
        if found and found[1] is not None and found[2] is not None:
            tint = faded(colour, 0.13)
            panel.shapes.append(stripe(found[1], found[2], tint))
            panel.traces.append(area_key("95% interval of its place", tint))
        panels.append(panel)
    caption = "A trial is the mean of its replicates, with one standard error."
    if climbed:
        caption += (
            " The other parameters differ from trial to trial."
            + f" One trial in {every} is shown." * (every > 1)
        )
    elif len(dimensions) > 1:
        caption += (
            " Each curve holds the other parameters at the optimum; the trials do not, so they scatter."
        )
    elif curves and (near := _near(catalog, entry, panels[0], tried)):
        panels[0].title = "The whole range"
        panels.append(near)
    title = "Trials" if climbed else "Trials and the estimated response"
    return Plot("response", title, panels, caption, len(dimensions) > 1, height=280, wide=True)


def _near(catalog: Catalog, entry: CatalogEntry, whole: Panel, tried: list[TrialMean]) -> Panel | None:
    """The same panel, closer. None if the interval is much of the range anyway."""
    (dimension,) = entry.condition.dimensions
    name, times = dimension.name, catalog.words.label(dimension.name).factor
    forth = math.log10 if dimension.log else float
    first, last, low, high = (
        forth(value * times) for value in (dimension.low, dimension.high, *entry.result.intervals[name])
    )
    pad = max(1.5 * (high - low), 0.08 * (last - first))
    low, high = max(low - pad, first - pad / 10), min(high + pad, last + pad / 10)
    assert entry.detail.response is not None
    fitted = entry.detail.response.curves[name]
    heights = [t.mean for t in tried if low <= forth(t.stored.proposal.point[name] * times) <= high]
    heights += [y for x, y in zip(fitted.x, fitted.mean, strict=True) if low <= forth(x * times) <= high]
    heights += [end for end in entry.result.value.interval() if end is not None]
    if high - low > 0.7 * (last - first) or not (spread := max(heights) - min(heights)):
        return None
    y = whole.y | {"range": [min(heights) - 0.15 * spread, max(heights) + 0.15 * spread]}
    return Panel("Near the optimum", whole.x | {"range": [low, high]}, y, whole.traces, whole.shapes)


def _convergence(catalog: Catalog, entry: CatalogEntry, progress: list[Progress]) -> Plot:
    style, panels = entry.members[0].style, []
    x: list[float] = [step.replicates for step in progress]
    for dimension in entry.condition.dimensions:
        name, times = dimension.name, catalog.words.label(dimension.name).factor
        known = [step for step in progress if name in step.intervals]
        low, high = ([short(step.intervals[name][end] * times) for step in known] for end in (0, 1))
        y = [short(step.point[name] * times) for step in progress]
        best = scatter(x, y, "lines+markers", "after %{x} replicates: %{y:.5~g}")
        best |= {"line": {"color": style.colour}, "marker": {"symbol": style.marker, "size": 7}}
        traces = [band(x[len(x) - len(known) :], low, high, style.colour), best]
        panels.append(Panel("", axis("Replicates used"), _along(catalog, dimension), traces))
    caption = "The estimated optimum and its 95% interval after each round."
    if not progress[0].intervals:
        caption = "Where CMA-ES stood after each generation, and last the reported point."
    return Plot("convergence", "How the search converged", panels, caption, False, height=200)


def _replicates(catalog: Catalog, entry: CatalogEntry, trial: StoredTrial) -> Plot:
    style, values = entry.members[0].style, _objective(catalog, trial)[:_MOST_REPLICATES]
    y = [short(value) if value == value else None for value in values]
    trace = scatter(range(1, len(y) + 1), y, "markers", "seed %{text}: %{y:.6~g}")
    trace |= {"text": trial.seeds[: len(y)], "marker": dot(style.marker, 6, style.colour)}
    panel = Panel("", axis("Replicate"), axis(catalog.words.title(catalog.objective)), [trace])
    caption = f"The first {len(values)} of {len(trial.seeds):,}. " if len(values) < len(trial.seeds) else ""
    if found := quantity(catalog, entry, catalog.objective):
        mean, low, high = found
        panel.shapes = [level(mean, style.colour)]
        caption += "The line is the mean" + ("." if low is None else ", and the band its 95% interval.")
        if low is not None and high is not None:
            panel.shapes.append(stripe(low, high, faded(style.colour, 0.13), "y"))
    return Plot("replicates", "The replicates", [panel], caption, height=200)
