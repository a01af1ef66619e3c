"""The dashboard's figures as plotly figures. They come from the very views that the page shows.

`results` is one run's, or a list for several runs. `x` names the parameter along the x axis, and `at` holds
others, as in `at={"leakage": "1%"}`. What is left out is chosen as the page would.
Each figure has its title, its setting and its caption. It is `width` pixels wide, and as high as it needs.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl

from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.catalog import Catalog, key_of
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.filament import kymographs
from optistudy.dashboard.page import Dashboard
from optistudy.dashboard.standalone import WIDTH, figure
from optistudy.dashboard.views import compare
from optistudy.dashboard.views import sensitivity as sensitivity_view
from optistudy.errors import InputError
from optistudy.results.run import Run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from optistudy.tracing import Trace

Runs = Run | Sequence[Run]
At = Mapping[str, Any] | None


def optima(
    results: Runs,
    quantity: str | None = None,
    *,
    x: str | None = None,
    at: At = None,
    curves: bool = False,
    width: int = WIDTH,
) -> "Figure":
    """A metric or a searched parameter along `x`; by default, the objective. `curves` adds fitted curves."""
    page = _page(results)
    page.catalog.fits_every_curve = curves
    name = quantity or page.catalog.objective
    plot = _one(page, "overview", name, at, x=x, metric=None if name in page.catalog.main else name)
    return figure(plot.with_curves(curves), width)


def winners(results: Runs, *, x: str | None = None, at: At = None, width: int = WIDTH) -> "Figure":
    """The map of the winning series, with ties as ties."""
    return figure(_one(_page(results), "compare", "winners", at, x=x), width)


def difference(
    results: Runs, a: str, b: str, *, x: str | None = None, at: At = None, width: int = WIDTH
) -> "Figure":
    """Series `a` minus series `b`. With several runs, a series is named as in "local · run"."""
    return figure(_one(_page(results), "compare", "difference", at, x=x, a=a, b=b), width)


def response(results: Runs, condition: str, *, width: int = WIDTH) -> "Figure":
    """A searched condition's trials and estimated response. `condition` is its id in the tables."""
    return figure(_one(_page(results), "condition", "response", None, id=condition), width)


def convergence(results: Runs, condition: str, *, width: int = WIDTH) -> "Figure":
    return figure(_one(_page(results), "condition", "convergence", None, id=condition), width)


def sensitivity(
    results: Runs, quantity: str | None = None, *, condition: str | None = None, width: int = WIDTH
) -> "Figure":
    """The Sobol indices of the objective, or of a searched parameter. `condition` is its setting's first."""
    page = _page(results)
    return figure(
        _one(page, "sensitivity", f"indices-{quantity or page.catalog.objective}", None, setting=condition),
        width,
    )


def spacings(results: Runs, *, scaled: bool = False, at: At = None, width: int = WIDTH) -> "Figure":
    """The histograms, or with `scaled` their collapse."""
    return figure(_one(_page(results), "spacing", "collapse" if scaled else "histograms", at), width)


def filament(results: Runs, *, at: At = None, width: int = WIDTH) -> "Figure":
    return figure(_one(_page(results), "filament", "filament", at), width)


def time_courses(results: Runs, *, at: At = None, width: int = WIDTH) -> "Figure":
    return figure(_one(_page(results), "time", "time-courses", at), width)


def spacing_courses(results: Runs, *, at: At = None, width: int = WIDTH) -> "Figure":
    return figure(_one(_page(results), "time", "spacing-courses", at), width)


def kymograph(
    trace: "Trace | Runs",
    *,
    start: object = 0,
    end: object = None,
    series: str | None = None,
    at: At = None,
    width: int = WIDTH,
) -> "Figure":
    """Of `optistudy.trace`, from `start` to `end`. Or the one that a run keeps of `series`."""
    if isinstance(trace, Run | Sequence):
        if start or end is not None:
            raise InputError("a run's kymograph is drawn whole: start and end are for one of optistudy.trace")
        return figure(_one(_page(trace), "time", "kymograph", at, series=series), width)
    return figure(kymographs.of_trace(trace, start, end), width)


def paper(results: Runs, number: int, *, width: int = WIDTH) -> "Figure":
    """One of the paper's Figures 2 to 6."""
    return figure(_one(_page(results), "paper", f"figure-{number}", None, show=str(number)), width)


def linked(results: Runs, link: str, *, width: int = WIDTH) -> dict[str, "Figure"]:
    """Every figure that the page shows at a link such as "#compare?a=local&b=random", by name."""
    view, _, query = link.rpartition("#")[2].partition("?")
    choices = dict(parse_qsl(query))
    blocks = _follow(_view(_page(results), view), choices, _warn)
    plots = (block.with_curves(choices.get("curves") == "on") for block in blocks if isinstance(block, Plot))
    return {plot.name: figure(plot, width) for plot in plots}


def _page(results: Runs) -> Dashboard:
    return Dashboard(results if isinstance(results, Sequence) else [results])


def _view(page: Dashboard, view: str) -> list[Block]:
    if view not in page.views:
        raise InputError(f"there is no view {view!r}: use one of {', '.join(page.views)}")
    if view == "sensitivity":
        return sensitivity_view.view(page.catalog, every_setting=True)
    return compare.view(page.catalog, every_pair=True) if view == "compare" else page.views[view]()


def _one(page: Dashboard, view: str, name: str, at: At, **choices: str | None) -> Plot:
    """The plot called `name` that the view shows for these choices, with the parameters held `at` values."""
    catalog = page.catalog
    wanted = {key: value for key, value in choices.items() if value is not None}
    if "x" in wanted:
        wanted["x"] = _parameter(catalog, wanted["x"])
    for written, value in (at or {}).items():
        parameter = _parameter(catalog, written)
        wanted[f"at.{parameter}"] = _key(catalog, parameter, value)
    blocks = list(_follow(_view(page, view), wanted, _refuse))
    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    if name not in plots:
        raise InputError(f"these results have nothing for the figure {name!r} of the {view} view")
    _check_honoured(catalog, wanted, offered={block.name for block in blocks if isinstance(block, Choice)})
    return plots[name]


def _check_honoured(catalog: Catalog, wanted: Mapping[str, str], offered: set[str]) -> None:
    """Refuses a choice that the view does not offer, unless every condition has the wanted value anyway."""
    for key in wanted.keys() - offered:
        parameter = key.removeprefix("at.")
        if {key_of(entry.values.get(parameter)) for entry in catalog.entries} != {wanted[key]}:
            held = ", ".join(sorted(name[3:] for name in offered if name.startswith("at."))) or "nothing"
            raise InputError(f"{parameter} cannot be chosen for this figure; `at` can hold {held}")


def _parameter(catalog: Catalog, written: str) -> str:
    """The name of a parameter that the caller wrote as its name, or as its symbol on the page."""
    names = {name for entry in catalog.entries for name in entry.values}
    return written if written in names else {catalog.words.symbol(n): n for n in names}.get(written, written)


def _key(catalog: Catalog, name: str, written: object) -> str:
    """The key of the option for a value that the caller wrote.

    The page rounds values to 6 digits in its lists, and to 3 on its axes. Either rounding will do, provided
    that it fits only one of the study's values.
    """
    model, words, value = catalog.model, catalog.words, written
    if (known := model.known().get(name)) and name != model.selector:
        value = model.read(known, written)
    held = {entry.key(name): entry.values[name] for entry in catalog.entries if name in entry.values}
    if key_of(value) in held:
        return key_of(value)
    for digits in (6, 3):
        alike = [
            key for key, one in held.items() if words.value(name, one, digits) == words.value(name, value)
        ]
        if len(alike) == 1:
            return alike[0]
    return key_of(value)


def _warn(message: str) -> None:
    warnings.warn(f"{message}. The figures are of the default instead", stacklevel=2)


def _refuse(message: str) -> None:
    raise InputError(message)


def _follow(
    blocks: list[Block], wanted: Mapping[str, str], lacking: Callable[[str], None]
) -> Iterator[Block]:
    """The blocks that the `wanted` options lead to, as `Store.resolve` finds them in the page.

    `lacking` is told of a wanted option that does not exist. Unless it raises, the default is followed.
    """
    for block in blocks:
        yield block
        if isinstance(block, Choice):
            options = {option.key: option for option in block.options}
            if (key := wanted.get(block.name, block.default)) not in options:
                name = block.name.removeprefix("at.")
                offers = [option.key if name == block.name else option.text for option in block.options]
                some = ", ".join(map(repr, offers[:12])) + (", …" if len(offers) > 12 else "")
                lacking(f"{name} = {key!r} is not in these results: use one of {some}")
            yield from _follow(options.get(key, options[block.default]).content(), wanted, lacking)
