"""The filament's analytic limits on its growth rate, as lines over f."""

from statistics import fmean
from typing import Any

from optistudy.dashboard.catalog import Catalog, CatalogEntry
from optistudy.dashboard.drawing.marks import curve
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import INK
from optistudy.dashboard.plots.searches import TrialMean, optimum, trials
from optistudy.filament import theory

NO_BOUNDS = "The analytic limits are approximations, which μ can exceed a little. They ignore leakage."


def lines(values: dict[str, Any], last: float) -> list[Trace]:
    """From f = 0 to `last`; the starved one only a little past their crossing."""
    reach = min(1.15 * theory.crossing(values) + 0.002, last)
    starved = [short(theory.mu_starved(values, f)) for f in (0, reach)]
    excess = [short(theory.mu_excess(values, f)) for f in (0, last)]
    first = [curve("limit when starved", [0, reach], starved, INK, 1, "dot")] if reach > 0.002 else []
    return [*first, curve("limit with nitrogen in excess", [0, last], excess, INK, 1, "dash")]


def add(catalog: Catalog, entry: CatalogEntry, tried: list[TrialMean], plots: list[Plot]) -> None:
    """To the response, where f is searched; otherwise as a plot of their own. They need a constant efN."""
    if catalog.objective != "mu" or not entry.has_result or not plots or "medium" in entry.values:
        return
    values, dimensions = entry.values | entry.result.point, entry.condition.dimensions
    if f := next((dimension for dimension in dimensions if dimension.name == "f"), None):
        # Under the optimum and its key, which come last. A close-up shares its panel's list of traces.
        plots[0].panels[dimensions.index(f)].traces[-2:-2] = lines(values, f.high)
        plots[0].caption += f" {NO_BOUNDS}"
        return
    fractions = [fmean(trial.stored.batch.metrics["f_measured"]) for trial in tried]
    last = min(1.0, 1.3 * max(0.05, theory.crossing(values), *fractions))
    traces = [*trials(entry, tried, fractions), *lines(values, last)]
    if entry.result.point:
        traces.append(optimum(catalog, entry, entry.metric("f_measured")))
    panel = Panel("", axis(catalog.words.title("f_measured")), axis(catalog.words.title("mu")), traces)
    plots.append(Plot("limits", "Against the analytic limits", [panel], NO_BOUNDS, height=200))
