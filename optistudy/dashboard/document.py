"""The HTML file of a page: its data, scripts, styles and plotly in one document that works offline."""

import html
import json
from importlib import resources
from string import Template

from optistudy.dashboard.packing import PageData
from optistudy.version import VERSION

_SCRIPTS = ("dom", "store", "route", "layout", "ticks", "areas", "plots", "filter", "table", "blocks", "app")
"""The files of `optistudy.dashboards`. They are joined in this order, and share one scope."""


def document(data: PageData, summary: str, version: str | None = None) -> str:
    """The page that shows `data`. Without JavaScript, it shows only the `summary`.

    A page with a `version` comes from the server, and asks it for newer data. Any other makes no request.
    """
    from plotly.offline import get_plotlyjs

    # With "<" escaped, no name can end the script element that holds the data.
    embedded = json.dumps({**data, "version": version}, separators=(",", ":")).replace("<", "\\u003c")
    return Template(_read("page.html")).substitute(
        title=html.escape(data["title"]),
        finding=html.escape(summary),
        connect="'none'" if version is None else "'self'",
        optistudy=VERSION,
        style=_read("style.css"),
        plotly=get_plotlyjs(),
        script="\n".join(_read(f"{name}.js") for name in _SCRIPTS),
        data=embedded,
    )


def _read(name: str) -> str:
    return (resources.files("optistudy.dashboards") / name).read_text(encoding="utf-8")
