"""The dashboard's figures as plotly figures. They come from the very views that the page shows.

`results` is one run's, or a list for several runs. `x` names the parameter along the x axis, and `at` holds
others, as in `at={"leakage": "1%"}`. What is left out is chosen as the page would.
Each figure is `width` pixels wide, and as high as it needs. It has its title, its setting and its caption,
unless `title` is false.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl

from optistudy.checks import nearest
from optistudy.dashboard import choosing
from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.drawing.lettered import lettered
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.filament import kymographs, paper_figures
from optistudy.dashboard.page import Dashboard
from optistudy.dashboard.standalone import WIDTH, figure
from optistudy.dashboard.views import compare, overview
from optistudy.dashboard.views import sensitivity as sensitivity_view
from optistudy.dashboard.views.against import against_quantity
from optistudy.errors import InputError
from optistudy.results.run import Run
from optistudy.wording.text import sentences

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from optistudy.lab.fits.one_series import Fit
    from optistudy.lab.fits.result import JointFit
    from optistudy.lab.fits.stored import StoredFit
    from optistudy.tracing import Trace

Runs = Run | Sequence[Run]
At = Mapping[str, Any] | None
Quantities = str | Sequence[str] | None


def optima(
    results: Runs,
    quantity: Quantities = None,
    *,
    x: str | None = None,
    at: At = None,
    curves: bool = False,
    width: int = WIDTH,
    title: bool = True,
) -> "Figure":
    """A metric or a searched parameter along `x`; by default, the objective. Several give lettered panels.

    `x` may be a metric too. `curves` adds the curves that are fitted along a parameter.
    """
    page = _Page(results, at)
    page.catalog.fits_everything = curves
    plots = [page.optima(name, x).with_curves(curves) for name in page.quantities(quantity)]
    return figure(lettered(plots), width, title)


def winners(
    results: Runs, *, x: str | None = None, at: At = None, width: int = WIDTH, title: bool = True
) -> "Figure":
    """The map of the winning series, with ties as ties."""
    return figure(_Page(results, at).plot("compare", "winners", x=x), width, title)


def difference(
    results: Runs,
    a: str,
    b: str,
    *,
    x: str | None = None,
    at: At = None,
    width: int = WIDTH,
    title: bool = True,
) -> "Figure":
    """Series `a` minus series `b`. With several runs, a series is named as in "local · run"."""
    return figure(_Page(results, at).plot("compare", "difference", x=x, a=a, b=b), width, title)


def front(results: Runs, *, at: At = None, width: int = WIDTH, title: bool = True) -> "Figure":
    """The trade-off between a study's two objectives, with a line for each series."""
    return figure(_Page(results, at).plot("front", "front"), width, title)


def response(results: Runs, condition: str, *, width: int = WIDTH, title: bool = True) -> "Figure":
    """A searched condition's trials and estimated response. `condition` is its id in the tables."""
    return figure(_Page(results).plot("condition", "response", id=condition), width, title)


def convergence(results: Runs, condition: str, *, width: int = WIDTH, title: bool = True) -> "Figure":
    return figure(_Page(results).plot("condition", "convergence", id=condition), width, title)


def constraints(results: Runs, condition: str, *, width: int = WIDTH, title: bool = True) -> "Figure":
    """A searched condition's trials in each constrained metric, with the limits."""
    return figure(_Page(results).plot("condition", "constraints", id=condition), width, title)


def sensitivity(
    results: Runs,
    quantity: Quantities = None,
    *,
    condition: str | None = None,
    width: int = WIDTH,
    title: bool = True,
) -> "Figure":
    """The Sobol indices of the objective, or of a searched parameter.

    `condition` chooses the setting, by the id of that setting's first condition.
    """
    page = _Page(results)
    plots = [
        page.plot("sensitivity", f"indices-{name}", setting=condition) for name in page.quantities(quantity)
    ]
    return figure(lettered(plots), width, title)


def spacings(
    results: Runs, *, scaled: bool = False, at: At = None, width: int = WIDTH, title: bool = True
) -> "Figure":
    """The histograms, or with `scaled` their collapse."""
    return figure(_Page(results, at).plot("spacing", "collapse" if scaled else "histograms"), width, title)


def filament(results: Runs, *, at: At = None, width: int = WIDTH, title: bool = True) -> "Figure":
    return figure(_Page(results, at).plot("filament", "filament"), width, title)


def filament_lengths(results: Runs, *, at: At = None, width: int = WIDTH, title: bool = True) -> "Figure":
    return figure(_Page(results, at).plot("filament", "filament-lengths"), width, title)


def time_courses(results: Runs, *, at: At = None, width: int = WIDTH, title: bool = True) -> "Figure":
    return figure(_Page(results, at).plot("time", "time-courses"), width, title)


def spacing_courses(results: Runs, *, at: At = None, width: int = WIDTH, title: bool = True) -> "Figure":
    return figure(_Page(results, at).plot("time", "spacing-courses"), width, title)


def kymograph(
    trace: "Trace | Runs",
    *,
    start: object = 0,
    end: object = None,
    series: str | None = None,
    at: At = None,
    width: int = WIDTH,
    title: bool = True,
) -> "Figure":
    """Draws a result of `optistudy.trace` from `start` to `end`, or a run's stored kymograph of `series`."""
    if isinstance(trace, Run | Sequence):
        if start or end is not None:
            raise InputError("a run's kymograph is drawn whole: start and end are for one of optistudy.trace")
        return figure(_Page(trace, at).plot("time", "kymograph", series=series), width, title)
    return figure(kymographs.of_trace(trace, start, end), width, title)


def paper(results: Runs, number: int, *, width: int = WIDTH, title: bool = True) -> "Figure":
    """One of the paper's Figures 2 to 6, from any run that has the conditions which that figure shows."""
    return figure(paper_figures.of_any_run(_Page(results).catalog, str(number)), width, title)


def fit(results: "Fit | JointFit | StoredFit", *, width: int = WIDTH, title: bool = True) -> "Figure":
    """The data beside fresh simulations at the best fit, for what `optistudy.fit` or `load_fit` gives."""
    from optistudy.dashboard.fits.views import data_plots
    from optistudy.lab.fits.stored import StoredFit

    stored = results if isinstance(results, StoredFit) else StoredFit(results.path)
    # A lone group has no name of its own, so its panels are called after their series.
    is_lone = len(stored.summary["held"]) == 1
    data = [replace(series, group=series.name) if is_lone else series for series in stored.data]
    plot = lettered(data_plots(data, stored.words.in_prose))
    caveats = [caveat.text for caveat in stored.caveats()]
    name = f"The fit to {stored.summary['name']}"
    return figure(replace(plot, title=name, caption=sentences(plot.caption, *caveats)), width, title)


def linked(results: Runs, link: str, *, width: int = WIDTH, title: bool = True) -> dict[str, "Figure"]:
    """Every figure that the page shows at a link such as "#compare?a=local&b=random", by name."""
    view, _, query = link.rpartition("#")[2].partition("?")
    page = _Page(results)
    choices = choosing.with_full_names(page.catalog, dict(parse_qsl(query)))
    blocks = choosing.follow(page.view(view), choices, _warn)
    plots = (block.with_curves(choices.get("curves") == "on") for block in blocks if isinstance(block, Plot))
    return {plot.name: figure(plot, width, title) for plot in plots}


def _warn(message: str) -> None:
    warnings.warn(f"{message}. The figures are of the default instead", stacklevel=2)


class _Page:
    """The views of some runs, with only the conditions that have the values `at`."""

    def __init__(self, results: Runs, at: At = None) -> None:
        self._page = Dashboard(results if isinstance(results, Sequence) else [results])
        self.catalog = self._page.catalog
        self._held = choosing.hold(self.catalog, at or {})

    def view(self, view: str) -> list[Block]:
        if view not in self._page.views:
            raise InputError(f"there is no view {view!r}: use one of {', '.join(self._page.views)}")
        if view == "sensitivity":
            return sensitivity_view.view(self.catalog, every_setting=True)
        return compare.view(self.catalog, every_pair=True) if view == "compare" else self._page.views[view]()

    def quantities(self, written: Quantities) -> list[str]:
        """The names of the quantities that a caller asks for; by default, the objective."""
        known = choosing.quantities(self.catalog)
        listed = [written] if isinstance(written, str) else written or [self.catalog.objective]
        names = list(dict.fromkeys(choosing.name_of(self.catalog, name) for name in listed))
        for name in names:
            if name not in known:
                raise InputError(f"the quantity {name!r} is not in these results. {nearest(name, known)}")
        return names

    def plot(self, view: str, name: str, **choices: str | None) -> Plot:
        """The plot called `name` that the view shows for these choices."""
        return self._found(self.view(view), view, name, choices)

    def optima(self, name: str, x: str | None) -> Plot:
        """The Overview's plot of a quantity, or one along an x axis that the page does not offer for it."""
        catalog, blocks = self.catalog, self.view("overview")
        axes = next((block for block in blocks if isinstance(block, Choice) and block.name == "x"), None)
        offered = [option.key for option in axes.options] if axes else []
        along = choosing.name_of(catalog, x) if x else axes and axes.default
        if along and along not in offered and along in choosing.quantities(catalog):
            return self._found(against_quantity(catalog, along, name), "overview", name, {})
        if along and name != catalog.objective and any(along in member.swept for member in catalog.members):
            return self._found(overview.along_sweep(catalog, along, name), "overview", name, {})
        return self._found(
            blocks, "overview", name, {"x": x, "metric": None if name in catalog.main else name}
        )

    def _found(self, blocks: list[Block], view: str, name: str, choices: Mapping[str, str | None]) -> Plot:
        wanted = {key: value for key, value in choices.items() if value is not None}
        if "x" in wanted:
            wanted["x"] = choosing.name_of(self.catalog, wanted["x"])
            if f"at.{wanted['x']}" in self._held:
                raise InputError(f"{wanted['x']} cannot both lie along x and be held at one value")
        plot = choosing.find_plot(blocks, name, choosing.with_full_names(self.catalog, wanted) | self._held)
        if plot is None:
            raise InputError(f"these results have nothing for the figure {name!r} of the {view} view")
        return plot
