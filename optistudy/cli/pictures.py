"""The commands that draw a run: `dashboard` and `figure`."""

import argparse
import inspect
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.api import Results, load, load_fit
from optistudy.checks import whole
from optistudy.cli.options import key_values, names_a_fit
from optistudy.cli.parser import FIGURES, IMAGE_FORMATS
from optistudy.cli.printing import print_report, printable
from optistudy.dashboard import dashboard, figures, images
from optistudy.dashboard.server import Server
from optistudy.errors import InputError
from optistudy.results.summary import unfinished
from optistudy.running.signals import stop_signals
from optistudy.storage.directory import DASHBOARD, write_export

if TYPE_CHECKING:
    from optistudy.dashboard.figures import Figure
    from optistudy.lab.fits.stored import StoredFit

_CHOICES = ("quantity", "x", "a", "b", "condition", "number", "scaled", "curves", "plot")
"""The options that are arguments of the same name in `figures`."""


def dashboard_command(arguments: argparse.Namespace) -> int:
    if arguments.port is not None and not (arguments.serve and 0 <= arguments.port <= 65535):
        raise InputError("--port goes with --serve, and takes a number from 0 to 65535")
    if arguments.out == "":
        raise InputError("--out is empty: give a file for the page")
    if arguments.out or not arguments.serve:
        runs = [load(folder) for folder in arguments.directories]
        out = arguments.out or (runs[0].path / DASHBOARD if len(runs) == 1 else "comparison.html")
        dashboard(*runs, out=out)
        print(f"Dashboard: {out}")
    if arguments.serve:
        folders = [Path(folder).expanduser() for folder in arguments.directories]
        with stop_signals(), Server(folders, arguments.port or 0) as server:
            print(f"Dashboard: {server.url}", flush=True)
            print("It follows the run as it goes. Ctrl-C stops serving.", file=sys.stderr)
            server.serve_forever()
    return 0


def figure_command(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out)
    if (form := out.suffix[1:].lower()) not in IMAGE_FORMATS:
        raise InputError(f"--out {arguments.out}: the name must end in .pdf, .png or .svg")
    width, dpi = images.millimetres(arguments.width), whole("--dpi", arguments.dpi, 72, 1200)
    choices = {name: value for name in _CHOICES if (value := getattr(arguments, name)) is not None}
    choices |= {"at": key_values(arguments.keys)} if arguments.keys else {}
    look = {"width": round(width * images.PIXELS_PER_MM), "title": not arguments.no_title}
    with stop_signals():
        source = _fit(arguments) if names_a_fit(arguments.directory) else _runs(arguments)
        figure = (_linked if "#" in arguments.name else _named)(source, arguments.name, choices, look)
        write_export(out, images.image(figure, form, width, dpi))
    print(f"Figure: {out} ({width:g} × {width * figure.layout.height / figure.layout.width:.0f} mm)")
    if arguments.no_title:
        print(printable(f"Caption: {figure.layout.meta['caption']}"))
    return 0


def _runs(arguments: argparse.Namespace) -> list[Results]:
    runs = [load(folder) for folder in (arguments.directory, *arguments.beside)]
    if arguments.name == "fit":
        raise InputError(f"the figure fit needs a fit's folder, and {arguments.directory} is a run")
    print_report(unfinished(*runs))
    return runs


def _fit(arguments: argparse.Namespace) -> "StoredFit":
    if arguments.name != "fit" or arguments.beside:
        raise InputError(
            f"{arguments.directory} is a fit: its one figure is called fit, and takes no --beside"
        )
    fit = load_fit(arguments.directory)
    print_report(fit.caveats())
    return fit


def _named(source: Any, name: str, choices: dict[str, Any], look: dict[str, Any]) -> "Figure":
    if name not in FIGURES:
        raise InputError(f"there is no figure {name!r}: use one of {', '.join(FIGURES)}, or a page's address")
    function = getattr(figures, name)
    _, *parameters = inspect.signature(function).parameters.values()
    _refuse_others(choices, [parameter.name for parameter in parameters], f"the figure {name}")
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in choices:
            raise InputError(f"the figure {name} needs --{parameter.name}")
    return function(source, **choices, **look)


def _linked(source: Any, link: str, choices: dict[str, Any], look: dict[str, Any]) -> "Figure":
    _refuse_others(choices, ["plot"], "an address")
    shown = figures.linked(source, link, **look)
    if not shown:
        raise InputError(f"the page has no figure at {link}")
    name = choices.get("plot", next(iter(shown)) if len(shown) == 1 else None)
    if name not in shown:
        raise InputError(f"choose a figure of that address with --plot: {', '.join(shown)}")
    return shown[name]


def _refuse_others(choices: dict[str, Any], taken: list[str], what: str) -> None:
    def written(name: str) -> str:
        return "KEY=VALUE" if name == "at" else f"--{name}"

    for name in choices:
        if name not in taken:
            others = ", ".join(written(other) for other in taken if other in (*_CHOICES, "at"))
            raise InputError(f"{what} takes no {written(name)}" + (f"; it takes {others}" if others else ""))
