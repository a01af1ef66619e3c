"""The dashboard of one or more runs: its views, and the one file that holds them."""

import html
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from optistudy.dashboard.catalog import Catalog
from optistudy.dashboard.findings import finding
from optistudy.dashboard.overlay import Overlay
from optistudy.dashboard.packing import Views, pack
from optistudy.dashboard.views import compare, condition, filament, overview, paper, spacing, table
from optistudy.dashboard.words import count
from optistudy.results.run import Run
from optistudy.storage.directory import write_export
from optistudy.version import VERSION

_SCRIPTS = ("dom.js", "store.js", "route.js", "plots.js", "table.js", "blocks.js", "app.js")


class Dashboard:
    """`html` is the whole page. In a notebook, the object shows itself."""

    def __init__(self, runs: Sequence[Run], measured: Iterable[Mapping[str, Any]] = ()) -> None:
        self.catalog = catalog = Catalog(runs)
        self.measured = [Overlay.of(series) for series in measured]
        self.views: Views = {
            "overview": partial(overview.view, catalog),
            "compare": partial(compare.view, catalog),
            "condition": partial(condition.view, catalog),
            "spacing": partial(spacing.view, catalog, self.measured),
            "filament": partial(filament.view, catalog),
            "paper": partial(paper.view, catalog),
            "table": partial(table.view, catalog),
        }

    @cached_property
    def data(self) -> dict[str, Any]:
        """All that the page's script is given."""
        catalog = self.catalog
        title = " and ".join(catalog.run_names) if len(catalog.runs) > 1 else catalog.runs[0].study.name
        return pack(title, self._status(), self.views, "spacing" if self.measured else "overview")

    @cached_property
    def html(self) -> str:
        return self.render()

    def render(self, version: str | None = None) -> str:
        """With a `version`, the page asks its server for newer data."""
        headline = finding(self.catalog, self.catalog.lines or self.catalog.members)
        return shell(self.data, " ".join(headline), version)

    def write(self, out: str | os.PathLike[str]) -> None:
        write_export(Path(out).expanduser(), self.html)

    def _status(self) -> str:
        catalog = self.catalog
        total, pending = len(catalog.entries), sum(entry.outcome is None for entry in catalog.entries)
        failed = sum(len(run.failed) for run in catalog.runs)
        conditions = count(total, "condition")
        items = [f"{total - pending:,} of {conditions} finished" if pending else conditions]
        items += [f"{failed:,} failed"] if failed else []
        items.append(count(sum(e.outcome.replicates for e in catalog.entries if e.outcome), "simulation"))
        for name in catalog.between:
            firsts = {entry.run: entry.values.get(name) for entry in catalog.entries}
            values = " against ".join(catalog.words.value(name, value) for value in firsts.values())
            items.append(f"{catalog.words.symbol(name)} {values}")
        if any(entry.outcome and entry.outcome.leaves_out_location for entry in catalog.entries):
            items.append(
                "from an older release: other metrics' intervals leave out the optimum's uncertainty"
            )
        return " · ".join(items)

    def _repr_html_(self) -> str:
        source = self.html.replace("&", "&amp;").replace('"', "&quot;")
        style = "width:100%;height:860px;border:0"
        return f'<iframe title="Dashboard" style="{style}" srcdoc="{source}"></iframe>'

    def __repr__(self) -> str:
        return f"<Dashboard of {', '.join(self.catalog.run_names)}: {self._status()}>"


def dashboard(
    *runs: Run,
    out: str | os.PathLike[str] | None = None,
    measured: Iterable[Mapping[str, Any]] | None = None,
) -> Dashboard:
    """The dashboard of these runs, side by side. With `out`, it is also written to that file.

    `measured` holds spacing histograms to lay over the simulated ones, each a dict with the fields of
    `overlay.Overlay`.
    """
    page = Dashboard(runs, measured or ())
    if out is not None:
        page.write(out)
    return page


def shell(data: dict[str, Any], summary: str, version: str | None = None) -> str:
    """The one file that shows `data`. Without JavaScript, it shows only the `summary`."""
    from plotly.offline import get_plotlyjs

    def read(name: str) -> str:
        return (resources.files("optistudy.dashboards") / name).read_text(encoding="utf-8")

    return Template(read("page.html")).substitute(
        title=html.escape(data["title"]),
        finding=html.escape(summary),
        connect="'none'" if version is None else "'self'",
        optistudy=VERSION,
        style=read("style.css"),
        plotly=get_plotlyjs(),
        script="\n".join(map(read, _SCRIPTS)),
        # No "<", so that no name can end the element that holds the data.
        data=json.dumps(data | {"version": version}, separators=(",", ":")).replace("<", "\\u003c"),
    )
