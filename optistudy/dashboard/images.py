"""A figure as a PDF, PNG or SVG of a given width on paper. It needs the extra `figures`, and a browser."""

import asyncio
import re
import struct
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from optistudy.dashboard.standalone import NARROWEST
from optistudy.errors import InputError, RunError
from optistudy.interruptions import Hold, held

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

COLUMNS = {"single": 85.0, "one-and-a-half": 120.0, "double": 180.0}
"""Journals' usual widths, in mm."""
INCH = 25.4
PIXELS_PER_MM = 108 / INCH
"""At this resolution, a figure's type of 12 pixels is 8 points on paper."""
WIDEST = 600.0
_CSS_DPI = 96
_OFFLINE = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")


def millimetres(width: str) -> float:
    """From a name in `COLUMNS`, or a length such as "89mm" or "3.5in"."""
    if width in COLUMNS:
        return COLUMNS[width]
    length = re.fullmatch(r"(\d+(?:\.\d+)?) *(mm|cm|in)", width.strip())
    if not length:
        raise InputError(f"--width {width}: use {', '.join(COLUMNS)}, or a length such as 89mm or 3.5in")
    size, least = float(length[1]) * {"mm": 1, "cm": 10, "in": INCH}[length[2]], NARROWEST / PIXELS_PER_MM
    if not least <= size <= WIDEST:
        raise InputError(
            f"--width {width}: with 8-point type, a figure is {least:.0f} to {WIDEST:.0f} mm wide"
        )
    return size


def image(figure: "Figure", form: str, width: float, dpi: int) -> bytes:
    """`width` is in mm. `dpi` is the resolution of a PNG."""
    pixels = {"width": figure.layout.width, "height": figure.layout.height}
    inches_per_pixel = width / INCH / pixels["width"]
    scale = {"svg": 1, "pdf": _CSS_DPI * inches_per_pixel, "png": dpi * inches_per_pixel}[form]
    content = _render(figure, {"format": form, "scale": scale} | pixels)
    if form == "svg":
        size = f'width="{width:g}mm" height="{width * pixels["height"] / pixels["width"]:.2f}mm"'
        return re.sub(rb'width="[\d.]+" height="[\d.]+"', size.encode(), content, count=1)
    return _with_resolution(content, dpi) if form == "png" else content


def _render(figure: "Figure", options: dict[str, str | float]) -> bytes:
    try:
        import kaleido
        from choreographer.browsers.chromium import Chromium
        from choreographer.errors import BrowserClosedError, BrowserFailedError, ChromeNotFoundError
    except ImportError:
        raise InputError(
            "writing a figure needs the extra `figures`, which is kaleido 1.5 or newer: "
            'run pip install ".[figures]" in the checkout, or pip install --upgrade kaleido'
        ) from None

    class Offline(Chromium):
        """Left alone, the browser looks for updates and the like as it starts."""

        def get_cli(self) -> Sequence[str]:
            return [*super().get_cli(), *_OFFLINE]

    class Borderless(kaleido.PageGenerator):
        """Kaleido prints a PDF with margins, which shrink the figure and cut the foot off a low one."""

        header = kaleido.PageGenerator.header + "<style>@page { margin: 0 }</style>"

    async def draw(hold: Hold) -> bytes:
        page = Borderless(mathjax=False)
        async with kaleido.Kaleido(n=1, page_generator=page, browser_cls=Offline, timeout=600) as browser:
            drawing = asyncio.ensure_future(browser.calc_fig(figure, opts=options))
            while not drawing.done() and hold.pending is None:
                await asyncio.wait([drawing], timeout=0.1)
            drawing.cancel()  # This does nothing unless the command was interrupted.
            return bytes(await drawing)

    try:
        # An interruption waits until the browser has ended and its temporary folders are gone.
        with held() as hold, ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, draw(hold)).result()
    except ChromeNotFoundError:
        raise InputError(
            "writing a figure needs Chrome, Chromium or Edge, and none was found: install one (on Debian, "
            "apt-get install chromium; anywhere, kaleido_get_chrome), or set BROWSER_PATH to its program"
        ) from None
    except (BrowserClosedError, BrowserFailedError, TimeoutError) as error:
        raise RunError(
            f"the browser failed to draw the figure ({type(error).__name__}): check that Chrome or Chromium "
            "starts here, or set BROWSER_PATH to one that does"
        ) from error


def _with_resolution(png: bytes, dpi: int) -> bytes:
    """Adds the PNG chunk pHYs, without which a layout program or a journal's check assumes 72 dpi."""
    per_metre = round(dpi / INCH * 1000)
    chunk = b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1)
    header = 33  # The signature and the first chunk, which always has one size.
    return png[:header] + struct.pack(">I", 9) + chunk + struct.pack(">I", zlib.crc32(chunk)) + png[header:]
