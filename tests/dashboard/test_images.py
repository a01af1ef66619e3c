"""`optistudy figure`. The `tab` fixture is asked for only to skip, or fail, where there is no browser."""

import inspect
import re
import runpy
import struct
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pypdf
import pytest

from optistudy.cli.parser import FIGURES
from optistudy.dashboard import figures

QUIET = Path(__file__).parents[1] / "execution" / "test_quiet.py"


@pytest.mark.slow
def test_a_pdf_has_a_columns_width_and_real_type(filaments, command, tab):
    done = command(
        "figure", filaments.path, "optima", "--quantity", "f", "--width", "single", "--out", "f.pdf"
    )
    assert done.status == 0, done.err
    (page,) = pypdf.PdfReader("f.pdf").pages
    assert page.mediabox.width * 25.4 / 72 == pytest.approx(85, abs=0.3)
    sizes = []
    text = page.extract_text(
        visitor_text=lambda text, cm, tm, font, size: text.strip() and sizes.append(size * abs(cm[0] + cm[1]))
    )
    assert "Heterocyst fraction f" in text
    assert "µM" in text
    assert min(sizes) == pytest.approx(8, abs=0.05)  # A margin round the page would shrink the type.
    assert not page.images


@pytest.mark.slow
def test_an_svg_of_an_address_and_a_png_state_their_size(filaments, command, tab):
    address = "file:///somewhere/dashboard.html#compare?a=local&b=random"
    drawn = command(
        "figure", filaments.path, address, "--plot", "difference", "--width", "9cm", "--out", "d.svg"
    )
    assert drawn.status == 0, drawn.err
    svg = ElementTree.parse("d.svg").getroot()
    assert svg.get("width") == "90mm"
    assert svg.get("viewBox")
    assert re.search("local.*random", "".join(svg.itertext()))

    assert (
        command("figure", filaments.path, "winners", "--width", "4in", "--dpi", 300, "--out", "w.png").status
        == 0
    )
    png = Path("w.png").read_bytes()
    assert struct.unpack(">I", png[16:20])[0] == pytest.approx(1200, abs=1)
    assert struct.unpack(">I", png[png.index(b"pHYs") + 4 :][:4])[0] * 0.0254 == pytest.approx(300, abs=0.1)


@pytest.mark.slow
def test_a_figure_is_drawn_offline_and_sends_nothing(filaments, here, tab):
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-yy",
        "-e",
        "trace=connect,sendto,sendmmsg",
        "-s",
        "0",
        "-o",
        "trace",
    ]
    words = ["-m", "optistudy", "figure", filaments.path, "spacings", "leakage=10%", "--out", "s.pdf"]
    ran = subprocess.run(
        [*runpy.run_path(QUIET)["isolation"](), *trace, sys.executable, *words], capture_output=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "leakage = 10%" in pypdf.PdfReader("s.pdf").pages[0].extract_text()
    calls = (here / "trace").read_text()
    assert "sendto(" in calls
    # To learn whether IPv6 has a route, the browser connects a UDP socket, which sends no packet.
    assert re.findall(r"\w+\(\d+<TCP.*|send\w+\(\d+<UDP.*|connect.*htons\(53\).*", calls) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["optimum"], "use one of optima, winners"),
        (["optima", "--out", "f.jpg"], ".pdf, .png or .svg"),
        (["optima", "--width", "85"], "a length such as 89mm"),
        (["optima", "--width", "3cm"], "66 to 600 mm"),
        (["optima", "--dpi", "0"], "--dpi"),
        (["winners", "--quantity", "f"], "takes no --quantity; it takes --x, KEY=VALUE"),
        (["difference", "--a", "local"], "needs --b"),
        (["difference", "--a", "local", "--b", "lokal"], "'lokal' is not in these results"),
        (["spacings", "leakage=3%"], "not in these results"),
        (["#compare"], "--plot: winners, difference"),
        (["#table"], "no figure at"),
    ],
)
def test_bad_input_is_refused_before_a_browser_starts(filaments, command, here, words, message):
    done = command("figure", filaments.path, "--out", "f.pdf", *words)
    assert (done.status, list(here.iterdir())) == (2, [])
    assert message in done.err


def test_it_says_what_to_install(filaments, command, monkeypatch):
    monkeypatch.setenv("BROWSER_PATH", "no-such-browser")
    done = command("figure", filaments.path, "winners", "--out", "w.pdf")
    assert done.status == 2
    assert "apt-get install chromium" in done.err
    monkeypatch.setitem(sys.modules, "kaleido", None)
    done = command("figure", filaments.path, "winners", "--out", "w.pdf")
    assert done.status == 2
    assert 'pip install ".[figures]"' in done.err


def test_every_figure_of_a_run_has_its_name():
    functions = {name: f for name, f in vars(figures).items() if inspect.isfunction(f) and name[0] != "_"}
    firsts = {name: next(iter(inspect.signature(f).parameters.values())) for name, f in functions.items()}
    of_runs = {name for name, p in firsts.items() if p.name == "results" or "Runs" in str(p.annotation)}
    assert of_runs - {"linked"} == set(FIGURES)
