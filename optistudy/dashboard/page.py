"""The dashboard of one or more runs: its views, and the one file that holds them."""

import html
import importlib.util
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog
from optistudy.dashboard.findings import finding
from optistudy.dashboard.measured import Measured
from optistudy.dashboard.packing import Packer
from optistudy.dashboard.style import TEMPLATE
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
        self.measured = [Measured.of(series) for series in measured]
        self.views: dict[str, Callable[[], list[Block]]] = {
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
        packer, catalog = Packer(), self.catalog
        views = {name: packer.add(blocks) for name, build in self.views.items() if (blocks := build())}
        return {
            "title": " and ".join(catalog.run_names) if len(catalog.runs) > 1 else catalog.runs[0].study.name,
            "status": self._status(),
            "views": views,
            "first": "spacing" if self.measured and "spacing" in views else "overview",
            "template": TEMPLATE,
            "chunks": packer.chunks(),
        }

    @cached_property
    def html(self) -> str:
        return self.render()

    def render(self, version: str | None = None) -> str:
        """With a `version`, the page asks its server for newer data."""
        folder = resources.files("optistudy.dashboards")

        def read(name: str) -> str:
            return (folder / name).read_text(encoding="utf-8")

        return Template(read("page.html")).substitute(
            title=html.escape(self.data["title"]),
            finding=html.escape(" ".join(finding(self.catalog, self.catalog.lines or self.catalog.members))),
            connect="'none'" if version is None else "'self'",
            optistudy=VERSION,
            style=read("style.css"),
            plotly=_plotly_script(),
            script="\n".join(map(read, _SCRIPTS)),
            # No "<", so that no name can end the element that holds the data.
            data=json.dumps(self.data | {"version": version}, separators=(",", ":")).replace("<", "\\u003c"),
        )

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
    `measured.Measured`.
    """
    page = Dashboard(runs, measured or ())
    if out is not None:
        page.write(out)
    return page


def _plotly_script() -> str:
    """Read from the package's folder, since importing plotly takes longer than building a small page."""
    found = importlib.util.find_spec("plotly")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
