"""`optistudy figure`."""

import argparse
import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.api import Results, load
from optistudy.checks import whole
from optistudy.cli.options import key_values
from optistudy.cli.parser import FIGURES, IMAGE_FORMATS
from optistudy.cli.printing import warn
from optistudy.dashboard import figures, images
from optistudy.errors import InputError
from optistudy.storage.directory import write_export

if TYPE_CHECKING:
    from optistudy.dashboard.figures import Figure

_CHOICES = ("quantity", "x", "a", "b", "condition", "number", "scaled", "plot")
"""The options that are arguments of the same name in `figures`."""


def handle(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out)
    if (form := out.suffix[1:].lower()) not in IMAGE_FORMATS:
        raise InputError(f"--out {arguments.out}: the name must end in .pdf, .png or .svg")
    width, dpi = images.millimetres(arguments.width), whole("--dpi", arguments.dpi, 72, 1200)
    given = {name: value for name in _CHOICES if (value := getattr(arguments, name)) is not None}
    given |= {"at": key_values(arguments.keys)} if arguments.keys else {}
    runs = [load(folder) for folder in (arguments.directory, *arguments.beside)]
    if pending := sum(len(run.pending) for run in runs):
        warn(f"{pending:,} conditions are not finished.")
    draw = _linked if "#" in arguments.name else _named
    figure = draw(runs, arguments.name, given, round(width * images.PIXELS_PER_MM))
    write_export(out, images.image(figure, form, width, dpi))
    print(f"Figure: {out} ({width:g} × {width * figure.layout.height / figure.layout.width:.0f} mm)")
    return 0


def _named(runs: list[Results], name: str, given: dict[str, Any], width: int) -> "Figure":
    if name not in FIGURES:
        raise InputError(f"there is no figure {name!r}: use one of {', '.join(FIGURES)}, or a page's address")
    function = getattr(figures, name)
    _, *parameters = inspect.signature(function).parameters.values()
    _refuse_others(given, [parameter.name for parameter in parameters], f"the figure {name}")
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in given:
            raise InputError(f"the figure {name} needs --{parameter.name}")
    return function(runs, **given, width=width)


def _linked(runs: list[Results], link: str, given: dict[str, Any], width: int) -> "Figure":
    _refuse_others(given, ["plot"], "an address")
    shown = figures.linked(runs, link, width=width)
    if not shown:
        raise InputError(f"the page has no figure at {link}")
    name = given.get("plot", next(iter(shown)) if len(shown) == 1 else None)
    if name not in shown:
        raise InputError(f"choose a figure of that address with --plot: {', '.join(shown)}")
    return shown[name]


def _refuse_others(given: dict[str, Any], taken: list[str], what: str) -> None:
    def written(name: str) -> str:
        return "KEY=VALUE" if name == "at" else f"--{name}"

    for name in given:
        if name not in taken:
            others = ", ".join(written(other) for other in taken if other in (*_CHOICES, "at"))
            raise InputError(f"{what} takes no {written(name)}; it takes {others}")
