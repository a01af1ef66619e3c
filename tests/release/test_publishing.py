"""The released `export`, `methods` and `figure`. The formats of the older tables are in test_tables.py."""

import io
import shlex
import shutil
import struct
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from optistudy.dashboard import figures

COURSE_METRICS = "log_growth mu f_measured maturing_share spacing_mean spacing_sd adjacent_share even_share "
COURSE_METRICS += "starving_share efn_measured"
COURSE_COLUMNS = {
    "time_courses": [
        *("condition", "series", "time"),
        *(metric + ending for metric in COURSE_METRICS.split() for ending in ("", "_low", "_high")),
        "note",
    ],
    "spacing_courses": ["condition", "time", "spacing", "count", "share"],
}
needs_browser = pytest.mark.skipif(
    not any(map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), reason="it needs Chromium"
)


@pytest.mark.parametrize("name", COURSE_COLUMNS)
def test_the_courses_are_exported(filaments, command, name):
    table, released = getattr(filaments, name), COURSE_COLUMNS[name]
    assert [column for column in table if column in released] == released
    assert set(table.time) <= set(range(0, 121, 6))
    exported = pd.read_csv(io.StringIO(command("export", filaments.path, "--table", name).out))
    assert (list(exported), len(exported)) == (list(table), len(table))


def test_a_workbook_has_each_table_with_rows_and_the_units(filaments, command):
    assert command("export", filaments.path, "--out", "all.xlsx").status == 0
    book = openpyxl.load_workbook("all.xlsx", read_only=True)
    tables = {"optima", "trials", "replicates", "spacings", "comparison", "time_courses", "spacing_courses"}
    assert tables | {"units"} <= set(book.sheetnames)
    assert "draws" not in book.sheetnames
    header, *rows = book["optima"].values
    assert (list(header), len(rows)) == (list(filaments.optima), 8)
    assert {("column", "unit"), ("tau", "h"), ("efn", "m⁻³")} <= set(book["units"].values)
    book.close()

    assert (
        command("export", filaments.path, "--table", "trials", "--format", "xlsx", "--out", "one").status == 0
    )
    assert openpyxl.load_workbook(io.BytesIO(Path("one").read_bytes())).sheetnames == ["trials", "units"]


@pytest.mark.parametrize(("name", "errors"), [("optima", ["low", "high"]), ("trials", ["se"])])
def test_the_long_form(filaments, command, name, errors):
    long = filaments.long(name)
    assert {"condition", "series", "leakage", "efn", "variable", "value", *errors, "unit"} <= set(long)
    mu = long[long.variable == "mu"]
    assert (list(mu.value), set(mu.unit)) == (list(getattr(filaments, name).mu), {"h⁻¹"})
    exported = pd.read_csv(io.StringIO(command("export", filaments.path, "--table", name, "--long").out))
    assert (list(exported), list(exported.variable)) == (list(long), list(long.variable))


def test_methods_are_a_paragraph_and_its_references(filaments, drawn, command):
    printed = command("methods", filaments.path)
    assert (printed.status, printed.out) == (0, filaments.methods() + "\n")
    paragraph, references = printed.out.split("\n\nReferences\n")
    for fact in ("Brown and Rutenberg", "20 cells", "8 conditions", "0 to 0.4", "95%", "seed", "NumPy"):
        assert fact in paragraph
    for cited in ("Brown", "Optuna", "optistudy"):
        assert cited in references
    for fact in ("model.py", "16", "Sobol", "shift", "height"):
        assert fact in drawn.methods()


def test_the_figures_of_time_and_of_sensitivity(filaments, drawn):
    at = {"leakage": "1%", "efn": 0}
    for figure in [
        figures.time_courses(filaments, at=at, width=400),
        figures.spacing_courses(filaments, at=at, width=400),
        figures.kymograph(filaments, series="random", at=at, width=400),
        figures.sensitivity(drawn, width=400),
        figures.sensitivity(drawn, "x", condition=drawn.optima.condition[0], width=400),
    ]:
        assert (bool(figure.data), figure.layout.width) == (True, 400)


@pytest.mark.parametrize(
    "words",
    [
        "optima cells=20 --quantity f --x leakage --width single",
        "winners --x efn --width one-and-a-half",
        "difference --a 'local, τ = 8 h' --b random --width double",
        "response --condition {condition} --width 89mm",
        "convergence --condition {condition} --width 8.7cm",
        "spacings leakage=10% --scaled --width 3.5in",
        "filament --dpi 300",
        "time_courses",
        "spacing_courses",
        "kymograph",
        "'#compare?a=local, τ = 8 h&b=random' --plot difference",
        "optima --beside other",
        "sensitivity --quantity x",
    ],
)
def test_figure_accepts_its_names_and_options(filaments, drawn, command, monkeypatch, words):
    """Without a browser the command draws the figure, and stops only where it would write the file."""
    monkeypatch.setenv("BROWSER_PATH", "no-such-browser")
    if "--beside" in words:
        shutil.copytree(filaments.path, "other")
    words = shlex.split(words.format(condition=filaments.optima.condition[0]))
    ran = command(
        "figure", (drawn if words[0] == "sensitivity" else filaments).path, *words, "--out", "f.pdf"
    )
    assert (ran.status, "BROWSER_PATH" in ran.err) == (2, True), ran.err


def test_a_figure_of_the_paper_needs_its_study(filaments, command):
    ran = command("figure", filaments.path, "paper", "--number", 4, "--out", "f.pdf")
    assert (ran.status, "paper" in ran.err, "usage" in ran.err) == (2, True, False)


@pytest.mark.slow
@needs_browser
def test_figure_writes_each_format_at_its_width(filaments, command):
    for options in ("--out f.svg --width single", "--out f.png --width 4in --dpi 100", "--out f.pdf"):
        ran = command("figure", filaments.path, "optima", *options.split())
        assert ran.status == 0, ran.err
    assert ElementTree.parse("f.svg").getroot().get("width") == "85mm"
    assert struct.unpack(">I", Path("f.png").read_bytes()[16:20])[0] == pytest.approx(400, abs=1)
    assert Path("f.pdf").read_bytes().startswith(b"%PDF")
