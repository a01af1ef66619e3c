"""The figures of one search: its trials and fitted response, the analytic limits, and its convergence."""

import math
from typing import Any, NamedTuple

from optistudy.dashboard.catalog import Catalog, Entry, grouped
from optistudy.dashboard.marks import band, curve, error_bars, key
from optistudy.dashboard.plot import LOG, Layout, Panel, Plot, Trace, axis, level, short, stripe
from optistudy.dashboard.quantities import quantity
from optistudy.dashboard.scales import factor
from optistudy.dashboard.style import INK, MUTED, faded
from optistudy.filament import theory
from optistudy.search.problem import Dimension, Progress
from optistudy.statistics import estimate
from optistudy.storage.records import StoredTrial

_MOST_REPLICATES = 300


class Tried(NamedTuple):
    point: dict[str, float]
    phase: str
    mean: float
    se: float
    n: int
    fraction: float
    """The filament's measured f."""


def plots(catalog: Catalog, entry: Entry, history: list[StoredTrial]) -> list[Plot]:
    tried = []
    for trial in history:
        metrics = trial.batch.metrics
        found = estimate(metrics.get(catalog.objective) or next(iter(metrics.values())))
        if found.mean is not None:
            fraction = math.fsum(metrics["f_measured"]) / found.n if catalog.filament else 0.0
            given = trial.proposal
            tried.append(Tried(given.point, given.phase, found.mean, found.se or 0.0, found.n, fraction))
    if not tried:
        return []
    dimensions = entry.condition.dimensions
    made = [_response(catalog, entry, tried) if dimensions else _replicates(catalog, entry, history[0])]
    if entry.outcome and entry.outcome.response:
        made.append(_convergence(catalog, entry, entry.outcome.response.progress))
    if _has_limits(catalog, entry) and all(dimension.name != "f" for dimension in dimensions):
        made.append(_against_limits(catalog, entry, tried))
    return made


def _has_limits(catalog: Catalog, entry: Entry) -> bool:
    return catalog.filament and catalog.objective == "mu" and entry.done


def limits(values: dict[str, Any], last: float) -> list[Trace]:
    """The two analytic lines over f from 0 to `last`; the starved one only a little past their crossing."""
    reach = min(1.15 * theory.crossing(values) + 0.002, last)
    starved = [short(theory.mu_starved(values, f)) for f in (0, reach)]
    excess = [short(theory.mu_excess(values, f)) for f in (0, last)]
    lines = [curve("limit with nitrogen in excess", [0, last], excess, INK, "dash", 1)]
    return (
        [curve("limit when starved", [0, reach], starved, INK, "dot", 1), *lines] if reach > 0.002 else lines
    )


def _trials(entry: Entry, tried: list[Tried], places: list[float]) -> list[Trace]:
    style, traces = entry.members[0].style, []
    phases = grouped(zip(tried, places, strict=True), lambda pair: pair[0].phase)
    for phase, group in phases.items():
        if phase == "confirm" and entry.done:
            continue
        colour = faded(MUTED, 0.6) if phase == "scan" else faded(style.colour, 0.75)
        traces.append(
            {
                "type": "scatter",
                "name": "mean" if phase == "fixed" else f"trials: {phase}",
                "mode": "markers",
                "x": [short(place) for _, place in group],
                "y": [short(trial.mean) for trial, _ in group],
                "error_y": {
                    "array": [short(t.se, 3) for t, _ in group],
                    "color": colour,
                    "thickness": 1,
                    "width": 0,
                },
                "marker": {"color": colour, "symbol": style.marker, "size": 10 if phase == "fixed" else 6},
                "text": [trial.n for trial, _ in group],
                "hovertemplate": "%{x:.5~g}: %{y:.6~g}<br>replicates: %{text}<extra></extra>",
            }
        )
    return traces


def _star(catalog: Catalog, entry: Entry, place: float) -> Trace:
    value, low, high = quantity(catalog, entry, catalog.objective) or (0.0, None, None)
    trace = {
        "type": "scatter",
        "name": "optimum, on fresh seeds",
        "mode": "markers",
        "x": [short(place)],
        "y": [short(value)],
        "marker": {"symbol": "star", "size": 13, "color": INK, "line": {"color": "white", "width": 1}},
        "hovertemplate": "optimum at %{x:.5~g}: %{y:.6~g}<extra></extra>",
    }
    return (
        trace if low is None or high is None else trace | {"error_y": error_bars([value], [low], [high], INK)}
    )


def _along(catalog: Catalog, dimension: Dimension) -> Layout:
    return axis(catalog.words.title(dimension.name), **(LOG if dimension.log else {}))


def _response(catalog: Catalog, entry: Entry, tried: list[Tried]) -> Plot:
    colour, dimensions = entry.members[0].style.colour, entry.condition.dimensions
    y, panels = axis(catalog.words.title(catalog.objective)), []
    curves = entry.outcome.response.curves if entry.outcome and entry.outcome.response else {}
    for dimension in dimensions:
        name, times = dimension.name, factor(catalog.words, dimension.name)
        panel = Panel(
            "", _along(catalog, dimension), y, _trials(entry, tried, [t.point[name] * times for t in tried])
        )
        if fitted := curves.get(name):
            x = [place * times for place in fitted.x]
            panel.traces[:0] = [band(x, fitted.low, fitted.high, colour, "estimated response")]
            panel.traces.append(curve("estimated response", x, fitted.mean, colour, width=2))
        if name == "f" and _has_limits(catalog, entry):
            panel.traces += limits(entry.values | entry.found.point, dimension.high)
        if found := quantity(catalog, entry, name):
            tint = faded(colour, 0.13)
            panel.shapes.append(stripe(found[1] or 0.0, found[2] or 0.0, tint))
            panel.traces.append(_star(catalog, entry, found[0]))
            panel.traces.append(
                key("95% interval of its place", marker={"symbol": "square", "size": 13, "color": tint})
            )
        panels.append(panel)
    caption = "A trial is the mean of its replicates, with one standard error."
    if len(dimensions) > 1:
        caption += (
            " Each curve holds the other parameters at the optimum; the trials do not, so they scatter."
        )
    elif curves and (near := _near(catalog, entry, panels[0], tried)):
        panels[0].title = "The whole range"
        panels.append(near)
    if _has_limits(catalog, entry) and any(d.name == "f" for d in dimensions) and entry.values.get("leakage"):
        caption += " The analytic limits ignore leakage."
    columns = 3 if len(panels) == 3 else 2
    title = "Trials and the estimated response"
    return Plot(
        "response", title, panels, caption, len(dimensions) > 1, columns=columns, height=280, wide=True
    )


def _near(catalog: Catalog, entry: Entry, whole: Panel, tried: list[Tried]) -> Panel | None:
    """The same panel, closer. None if the interval is much of the range anyway."""
    (dimension,) = entry.condition.dimensions
    name, times = dimension.name, factor(catalog.words, dimension.name)
    forth = math.log10 if dimension.log else float
    first, last, low, high = (
        forth(value * times) for value in (dimension.low, dimension.high, *entry.found.intervals[name])
    )
    pad = max(1.5 * (high - low), 0.08 * (last - first))
    low, high = max(low - pad, first - pad / 10), min(high + pad, last + pad / 10)
    assert entry.found.response is not None
    fitted = entry.found.response.curves[name]
    heights = [t.mean for t in tried if low <= forth(t.point[name] * times) <= high]
    heights += [y for x, y in zip(fitted.x, fitted.mean, strict=True) if low <= forth(x * times) <= high]
    heights += [end for end in entry.found.value.interval() if end is not None]
    if high - low > 0.7 * (last - first) or not (spread := max(heights) - min(heights)):
        return None
    y = whole.y | {"range": [min(heights) - 0.15 * spread, max(heights) + 0.15 * spread]}
    return Panel("Near the optimum", whole.x | {"range": [low, high]}, y, whole.traces, whole.shapes)


def _convergence(catalog: Catalog, entry: Entry, progress: list[Progress]) -> Plot:
    style, panels = entry.members[0].style, []
    x: list[float] = [step.replicates for step in progress]
    for dimension in entry.condition.dimensions:
        name, times = dimension.name, factor(catalog.words, dimension.name)
        low, high = ([short(step.intervals[name][end] * times) for step in progress] for end in (0, 1))
        best = {
            "type": "scatter",
            "mode": "lines+markers",
            "x": x,
            "y": [short(step.point[name] * times) for step in progress],
            "line": {"color": style.colour},
            "marker": {"symbol": style.marker, "size": 7},
            "hovertemplate": "after %{x} replicates: %{y:.5~g}<extra></extra>",
        }
        traces = [band(x, low, high, style.colour), best]
        panels.append(Panel("", axis("Replicates used"), _along(catalog, dimension), traces))
    caption = "The estimated optimum and its 95% interval after each round."
    columns = 3 if len(panels) == 3 else 2
    return Plot(
        "convergence", "How the search converged", panels, caption, False, columns=columns, height=200
    )


def _replicates(catalog: Catalog, entry: Entry, trial: StoredTrial) -> Plot:
    style, metrics = entry.members[0].style, trial.batch.metrics
    values = (metrics.get(catalog.objective) or next(iter(metrics.values())))[:_MOST_REPLICATES]
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": list(range(1, len(values) + 1)),
        "y": [short(value) if value == value else None for value in values],
        "text": trial.seeds[: len(values)],
        "marker": {"color": style.colour, "symbol": style.marker, "size": 6},
        "hovertemplate": "seed %{text}: %{y:.6~g}<extra></extra>",
    }
    panel = Panel("", axis("Replicate"), axis(catalog.words.title(catalog.objective)), [trace])
    caption = f"The first {len(values)} of {len(trial.seeds):,}. " if len(values) < len(trial.seeds) else ""
    if found := quantity(catalog, entry, catalog.objective):
        mean, low, high = found
        panel.shapes = [level(mean, style.colour)]
        caption += "The line is the mean" + ("." if low is None else ", and the band its 95% interval.")
        if low is not None and high is not None:
            panel.shapes.append(stripe(low, high, faded(style.colour, 0.13), "y"))
    return Plot("replicates", "The replicates", [panel], caption, height=200)


def _against_limits(catalog: Catalog, entry: Entry, tried: list[Tried]) -> Plot:
    values = entry.values | entry.found.point
    last = min(1.0, 1.3 * max(0.05, theory.crossing(values), *(trial.fraction for trial in tried)))
    traces = [*_trials(entry, tried, [trial.fraction for trial in tried]), *limits(values, last)]
    if entry.found.point:
        traces.append(_star(catalog, entry, entry.found.metrics["f_measured"].mean or 0.0))
    panel = Panel("", axis(catalog.words.title("f_measured")), axis(catalog.words.title("mu")), traces)
    return Plot("limits", "Against the analytic limits", [panel], "The limits ignore leakage.", height=200)
