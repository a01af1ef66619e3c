"""The filament's two analytic limits on its growth rate μ, as lines over the heterocyst fraction f.

One limit holds for a starved filament, and rises with f. The other holds with nitrogen in excess, and falls.
"""

from statistics import fmean

from optistudy.dashboard.catalog import CatalogEntry, StudyCatalog
from optistudy.dashboard.drawing.marks import curve
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import INK
from optistudy.dashboard.plots.searches import TrialMean, optimum_star, trial_markers
from optistudy.filament import theory
from optistudy.filament.parameters import resolve_point
from optistudy.model import Values

_CAVEAT = "The analytic limits are approximations, which μ can exceed a little. They ignore leakage."
_WITH_ENDS = " They also ignore ends, which leave some filaments without a heterocyst."
_WITH_ENCLOSURE = " They count every heterocyst as fixing at its full rate."


def _caveat(values: Values) -> str:
    point = resolve_point(values)
    return _CAVEAT + _WITH_ENDS * point.has_ends + _WITH_ENCLOSURE * (point.enclosed_fixation < 1)


def lines(values: Values, last: float) -> list[Trace]:
    """The limits from f = 0 to `last`. The starved limit ends a little past the crossing of the two."""
    last = min(last, theory.largest_fraction(values))
    reach = min(1.15 * theory.crossing(values) + 0.002, last)
    starved = [short(theory.mu_starved(values, f)) for f in (0, reach)]
    excess = [short(theory.mu_excess(values, f)) for f in (0, last)]
    traces = [curve("limit when starved", [0, reach], starved, INK, 1, "dot")] if reach > 0.002 else []
    return [*traces, curve("limit with nitrogen in excess", [0, last], excess, INK, 1, "dash")]


def with_limits(
    catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean], plots: list[Plot]
) -> list[Plot]:
    """Where f is searched, the limits are drawn on the response. Otherwise they get a plot of their own.

    They hold only for a constant efN, so a condition with a medium has none.
    """
    if catalog.objective != "mu" or not entry.has_result or not plots or "medium" in entry.values:
        return plots
    # A parameter of a user's rule has no default in the model, even if it shares a name with one of ours.
    own = set(entry.condition.own) - catalog.model.defaults.keys()
    at_result = {**entry.values, **entry.result.point}
    values = {name: value for name, value in at_result.items() if name not in own}
    if "f" not in entry.searched:
        return [*plots, _against_measured_fraction(catalog, entry, trials, values)]
    response, index = plots[0], entry.searched.index("f")
    # The limits go under the last two traces, the optimum and its key. The close-up shares this list.
    response.panels[index].traces[-2:-2] = lines(values, entry.condition.dimensions[index].high)
    response.caption += f" {_caveat(values)}"
    return plots


def _against_measured_fraction(
    catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean], values: Values
) -> Plot:
    fractions = [fmean(trial.stored.batch.metrics["f_measured"]) for trial in trials]
    last = min(1.0, 1.3 * max(0.05, theory.crossing(values), *fractions))
    traces = [*trial_markers(entry, trials, fractions), *lines(values, last)]
    if entry.result.point:
        traces.append(optimum_star(catalog, entry, entry.metric("f_measured")))
    panel = Panel("", axis(catalog.words.title("f_measured")), axis(catalog.words.title("mu")), traces)
    return Plot("limits", "Against the analytic limits", [panel], _caveat(values), height=200)
