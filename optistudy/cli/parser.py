"""Every command's arguments. A command's own module is imported only to run it, so `--help` is instant."""

from argparse import ArgumentParser
from typing import Any

from optistudy.version import VERSION

TABLES = (
    *("optima", "trials", "replicates", "spacings", "comparison", "curves", "crossings"),
    *("time_courses", "spacing_courses", "responses", "filament_lengths", "length_courses"),
    *("choices", "front"),
)
DRAW_TABLES = ("draws", "uncertainty", "sensitivity", "losses")
FIT_TABLES = ("parameters", "series", "growth")
FORMATS = ("csv", "parquet", "json", "xlsx")
FIGURES = (
    *("optima", "winners", "difference", "response", "convergence", "sensitivity", "spacings", "filament"),
    *("time_courses", "spacing_courses", "filament_lengths", "kymograph"),
    *("constraints", "front", "paper", "fit"),
)
IMAGE_FORMATS = ("pdf", "png", "svg")
_RUN_OR_FIT = "a run directory, a fit's folder or a fit file"


def build_parser() -> ArgumentParser:
    """The parsed `command` is the command's name, by which `optistudy.cli.main` finds its function."""
    parser = ArgumentParser(
        prog="optistudy",
        description="Find the fastest-growing heterocyst placement in cyanobacterial filaments, "
        "or the optimum of your own noisy model, with honest intervals.",
        epilog="To begin: optistudy run quick. Exit status: 0 done, 1 a condition failed or the run had to "
        "stop, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"optistudy {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for add_commands in (_to_run_studies, _to_read_results, _for_measurements):
        add_commands(commands)
    return parser


def _command(commands: Any, name: str, summary: str, more: str = "") -> Any:
    description = f"{summary[0].upper()}{summary[1:]}. {more}"
    return commands.add_parser(name, help=summary.replace("%", "%%"), description=description)


def _to_run_studies(commands: Any) -> None:
    run = _command(commands, "run", "run a study, or resume it", "It finds the optimum in every condition.")
    run.add_argument("study", metavar="STUDY", help="a study file, or a bundled study such as quick or paper")
    _add_run_options(run, "runs/<study>")
    run.add_argument("--no-dashboard", action="store_true", help="write no dashboard.html")
    run.add_argument("--timings", action="store_true", help="say where the time went")

    _add_slurm(commands)

    summary = "simulate one point, or replay a stored replicate"
    example = "It uses one core. Example: optistudy simulate strategy=local tau=8h leakage=1%"
    add = _command(commands, "simulate", summary, example).add_argument
    add(
        "keys",
        nargs="*",
        metavar="KEY=VALUE",
        help="a parameter, engine=euler, model=FILE.py:FUNCTION, or command=[...]",
    )
    add("--replicates", type=int, default=1, metavar="N", help="how many simulations (default: 1)")
    add("--seed", type=int, default=0, metavar="S", help="the first replicate's seed (default: 0)")
    add("--time-limit", metavar="T", help="stop a replicate that takes longer, such as 2min")
    add("--json", action="store_true", help="print one JSON object")

    summary = "follow every cell of one filament through time"
    example = "Example: optistudy trace strategy=inhibited maturation=8h leakage=2% --out trace.html"
    add = _command(commands, "trace", summary, example).add_argument
    add("keys", nargs="*", metavar="KEY=VALUE", help="a parameter, medium=STUDY:NAME, or record_every=1h")
    add("--seed", type=int, default=0, metavar="S", help="as for simulate (default: 0)")
    out = "a kymograph (.html, .pdf, .png, .svg), or the cells (.csv, .json, .parquet; CSV in a pipe)"
    add("--out", metavar="FILE", help=out)

    summary = "validate a study or a fit file, list what it would run and estimate its cost"
    add = _command(commands, "check", summary, "Runs no search.").add_argument
    add("study", metavar="STUDY", help="a study file, a bundled study, a fit file or a fit's folder")
    add("--all", action="store_true", help="list every condition, however many")
    add("--try", dest="tries", action="store_true", help="also run one replicate, and show its metrics")

    add = _command(commands, "new", "write a commented study file to start from").add_argument
    add("name", nargs="?", default="study", metavar="NAME", help="writes NAME.toml (default: study)")

    _command(commands, "schema", "print the JSON Schema of study files, for an editor")


def _add_slurm(commands: Any) -> None:
    more = (
        "The same command resumes. What follows -- goes to sbatch. "
        "Example: optistudy slurm paper --nodes 4 --cpus 32 --time 2h -- --partition=short"
    )
    slurm = _command(commands, "slurm", "submit a study to Slurm, on one node or many", more)
    slurm.usage = (
        "%(prog)s STUDY --nodes N --cpus N --time T [--out DIR] [--interface NAME] [--wait-for-job] "
        "[--print] [-- SBATCH OPTIONS]"
    )
    add = slurm.add_argument
    add("study", metavar="STUDY", help="a study file, or a bundled study")
    add("--nodes", type=int, required=True, metavar="N", help="how many nodes")
    add("--cpus", type=int, required=True, metavar="N", help="CPUs on each node")
    add("--time", required=True, metavar="T", help="the time limit: 2h or 90min, or as for sbatch, 2:00:00")
    add("--out", metavar="DIR", help="the run directory (default: runs/<study>)")
    add("--interface", metavar="NAME", help="the network interface over which the nodes talk, such as ib0")
    add("--wait-for-job", action="store_true", help="show the job's log, and exit with its status")
    add("--print", action="store_true", help="print the script; write and submit nothing")


def _to_read_results(commands: Any) -> None:
    summary = "make the dashboard of one run, or of several side by side"
    add = _command(commands, "dashboard", summary).add_argument
    add("directories", metavar="DIR", nargs="+", help="run directories")
    add("--out", metavar="FILE", help="default: DIR/dashboard.html, or ./comparison.html for several runs")
    add("--serve", action="store_true", help="follow running studies live, on 127.0.0.1")
    add("--port", type=int, metavar="N", help="for --serve (default: any free one)")

    summary = "write one table of a run or a fit, or a workbook of them all"
    example = "Example: optistudy export runs/quick --columns series,efn,mu,mu_low,mu_high --display-units"
    add = _command(commands, "export", summary, example).add_argument
    add("directory", metavar="DIR", help=_RUN_OR_FIT)
    default = "default: optima, or a fit's parameters; in a workbook, every table"
    add("--table", choices=TABLES + DRAW_TABLES + FIT_TABLES, help=default)
    add("--columns", metavar="A,B", help="only these columns, in this order")
    add("--display-units", action="store_true", help="µM and per cent, with each unit in its header")
    add("--format", choices=FORMATS, help="default: by the ending of --out, or csv")
    add("--long", action="store_true", help="one value a row, as for R")
    add("--out", metavar="FILE", help="default: standard output")

    _add_figure(commands)

    summary = "write a paper's methods paragraph from a run or a fit, with what to cite"
    _command(commands, "methods", summary).add_argument("directory", metavar="DIR", help=_RUN_OR_FIT)

    summary = "estimate each series' optimum and metrics between the simulated values"
    example = "Example: optistudy predict runs/paper series=random leakage=1% efn=35uM"
    add = _command(commands, "predict", summary, example).add_argument
    add("directory", metavar="DIR", help="a run directory")
    add("keys", nargs="*", metavar="KEY=VALUE", help="a parameter, or series=NAME (default: every series)")
    add("--json", action="store_true", help="print a list of objects, one a series")

    add = _command(
        commands, "verify", "check the paper's claims against a run of the paper study"
    ).add_argument
    add("directory", metavar="DIR", help="a run directory, as from: optistudy run paper")
    add("--json", action="store_true", help="print a list of objects, one a claim")


def _add_figure(commands: Any) -> None:
    summary = "write a figure as PDF, PNG or SVG, at a journal's column width"
    example = "Example: optistudy figure runs/quick optima --quantity f --width single --out f.pdf"
    figure = _command(commands, "figure", summary, example)
    add = figure.add_argument
    add("directory", metavar="DIR", help=_RUN_OR_FIT)
    add("name", metavar="NAME", help=f"{', '.join(FIGURES)}; or an address copied from the dashboard")
    add("--out", required=True, metavar="FILE", help="ends in .pdf, .png or .svg")
    widths = "single (85 mm), one-and-a-half (120 mm), double (180 mm, the default), or a length such as 89mm"
    add("--width", default="double", metavar="W", help=widths)
    add("--dpi", type=int, default=600, metavar="N", help="of a PNG (default: 600)")
    add("--no-title", action="store_true", help="leave out the title and the caption, and print them")
    add = figure.add_argument_group("choosing what is drawn (default: as the dashboard opens)").add_argument
    add("keys", nargs="*", metavar="KEY=VALUE", help="hold a parameter at this value, as in leakage=1%%")
    quantity = "optima, sensitivity: a metric or a searched parameter; repeat it for lettered panels"
    add("--quantity", action="append", metavar="NAME", help=quantity)
    add("--x", metavar="NAME", help="the parameter along the x axis; for optima, a metric too")
    add("--curves", action="store_true", default=None, help="optima: add the fitted curves")
    add("--a", metavar="SERIES", help="difference: this series, minus --b")
    add("--b", metavar="SERIES", help="difference: the series to subtract")
    add(
        "--condition",
        metavar="ID",
        help="for a figure of one search, or sensitivity: an id from the tables",
    )
    add("--number", type=int, metavar="N", help="paper: its figure, 2 to 6")
    add("--scaled", action="store_true", default=None, help="spacings: divided by their mean")
    add("--plot", metavar="NAME", help="with an address: which of its plots")
    add("--beside", action="append", default=[], metavar="DIR", help="another run to draw; may be repeated")


def _add_estimate(commands: Any) -> None:
    summary = "find the optimum in runs that you already have, and say what to run next"
    example = "Example: optistudy estimate runs.csv --over temperature,ph --maximize yield --next 8"
    estimate = _command(commands, "estimate", summary, example)
    add = estimate.add_argument
    add("file", metavar="FILE", help="a row for each run, as CSV, TSV or xlsx, to 20 MB")
    add("--over", action="append", required=True, metavar="X,Y", help="the columns of one to four parameters")
    direction = estimate.add_mutually_exclusive_group(required=True)
    direction.add_argument("--maximize", metavar="COLUMN", help="the result that should be high")
    direction.add_argument("--minimize", metavar="COLUMN", help="the result that should be low")
    add("--by", action="append", metavar="A,B", help="an optimum for each value in these columns")
    add("--next", type=int, metavar="N", help="propose this many runs to make next")
    add("--json", action="store_true", help="print a list of objects, one a group")
    add = estimate.add_argument_group("describing the columns").add_argument
    add("--where", action="append", default=[], metavar="NAME=VALUE", help="keep only these rows")
    add("--ignore", action="append", metavar="A,B", help="columns that vary, but may be pooled over")
    add("--whole", action="append", metavar="X,Y", help="parameters that can only be whole numbers")
    log = "parameters to fit on a log scale, or none (default: those whose values are spaced so)"
    add("--log", action="append", metavar="X,Y", help=log)
    tolerance = "the half-width at which the optimum counts as located (default: 2%% of the range)"
    add("--tolerance", action="append", default=[], metavar="NAME=VALUE", help=tolerance)
    _add_table_options(estimate.add_argument_group("when the file is ambiguous"))


def _for_measurements(commands: Any) -> None:
    _add_estimate(commands)

    summary = "summarise measured spacings, and rank a run's conditions by their distance to them"
    example = "Example: optistudy spacing counts.xlsx --by strain --against runs/quick"
    add = _add_file_options(_command(commands, "spacing", summary, example)).add_argument
    add("--versus", metavar="SERIES", help="give each other series' difference from this one")
    add("--against", metavar="DIR", help="a run directory")
    add("--out", metavar="FILE", help="the page that --against writes (default: DIR/spacing.html)")
    add("--json", action="store_true", help="print a JSON list with an object for each series")

    summary = "fit the model to one series of spacings, or to the whole experiment in a fit file"
    example = (
        "FILE is the spacings, or a fit file (.toml), which holds the keys and the choice of data. "
        "Run again, it resumes. Examples: optistudy fit counts.csv --where strain=WT efn=2uM; "
        "optistudy fit mutants.toml"
    )
    fit = _add_file_options(_command(commands, "fit", summary, example))
    keys = (
        "a value holds a parameter fixed (efn=5uM, doubling_time=22h, tau=8h), and LOW..HIGH fits it "
        "(default: tau=1h..20h leakage=0..30%%)"
    )
    budget = "replicates in all (default: 500 a parameter, at least 1500; twice that for over 2000 intervals)"
    fit.add_argument("keys", nargs="*", metavar="KEY=VALUE", help=keys)
    at = "when the spacings were counted, since nitrogen was withdrawn (default: the steady state)"
    fit.add_argument("--at", metavar="TIME", help=at)
    fit.add_argument("--seed", type=int, metavar="S", help="default: the fit file's, or 0")
    fit.add_argument("--max-replicates", type=int, metavar="N", help=budget)
    fit.add_argument("--json", action="store_true", help="print one JSON object")
    _add_run_options(fit, "runs/fit-<series>-<mark>")


def _add_run_options(parser: ArgumentParser, default_out: str) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", help=f"the run directory (default: {default_out})")
    add("--workers", type=int, metavar="N", help="the most Ray actors (default: one a usable core)")
    cluster = "join this Ray cluster, HOST:PORT or auto (default: RAY_ADDRESS, or a private Ray)"
    add("--address", metavar="ADDR", help=cluster)
    add(
        "--backend",
        choices=["ray", "inline"],
        default="ray",
        help="inline gives the same numbers without Ray",
    )
    add(
        "--wait", metavar="TIME", default=30, help="how long to wait for a cluster or its CPUs (default: 30s)"
    )
    add("--quiet", action="store_true", help="show no progress")


def _add_file_options(parser: ArgumentParser) -> ArgumentParser:
    parser.add_argument(
        "file", metavar="FILE", help="intervals or a histogram, as CSV, TSV or xlsx, to 20 MB"
    )
    add = parser.add_argument_group(
        "choosing the data (--column, --by and --where may be repeated)"
    ).add_argument
    column = "the column of intervals, or a histogram's series; a name or a position"
    add("--column", action="append", default=[], metavar="NAME", help=column)
    add("--by", action="append", default=[], metavar="NAME", help="one series for each value in this column")
    add("--where", action="append", default=[], metavar="NAME=VALUE", help="keep only these rows")
    add(
        "--n", type=int, metavar="COUNT", help="how many intervals were counted, for fractions or percentages"
    )
    culture = "the column that says which culture a row came from, or none (default: one named culture)"
    add("--culture", metavar="NAME", help=culture)
    add("--no-adjacent", action="store_true", help="leave out spacings of 0, in the data and in simulations")
    add("--open-from", type=int, metavar="K", help='the bin K means "K or more"')
    ambiguous = parser.add_argument_group("when the file is ambiguous")
    shape = "columns of intervals, bins with their counts, or every number an interval"
    ambiguous.add_argument("--shape", choices=["intervals", "histogram", "list"], help=shape)
    _add_table_options(ambiguous)
    return parser


def _add_table_options(group: Any) -> None:
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header-row", type=int, metavar="N", help="the row with the names; 0 if there is none")
    add("--data-rows", metavar="ROWS", help="exactly these rows are data, as in 2-5,8-11")
    add("--encoding", metavar="NAME", help="of a text file that is neither Unicode nor Windows-1252")
