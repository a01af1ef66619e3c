"""The dashboard of one or more runs: its views, and the one file that holds them."""

import html
import json
import os
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.catalog import WHOLE, Catalog
from optistudy.dashboard.filament import filament_view as filament
from optistudy.dashboard.filament import paper_view as paper
from optistudy.dashboard.filament import spacing_view as spacing
from optistudy.dashboard.filament.overlay import Overlay
from optistudy.dashboard.findings import finding
from optistudy.dashboard.packing import Views, pack, pack_branch
from optistudy.dashboard.views import compare, condition, overview, sensitivity, table, time
from optistudy.errors import InputError
from optistudy.results.run import Run
from optistudy.storage.directory import write_export
from optistudy.version import VERSION
from optistudy.wording.text import count

_SCRIPTS = ("dom", "store", "route", "places", "layout", "plots", "filter", "table", "blocks", "app")


class NoSuchBranch(Exception):
    pass


class Dashboard:
    """`html` is the whole page. In a notebook, the object shows itself."""

    def __init__(self, runs: Sequence[Run], measured: Iterable[Mapping[str, Any]] = ()) -> None:
        _check(runs)
        self.catalog = catalog = Catalog(runs)
        self.measured = [Overlay.of(series) for series in measured]
        self.views: Views = {
            "overview": partial(overview.view, catalog),
            "compare": partial(compare.view, catalog),
            "sensitivity": partial(sensitivity.view, catalog),
            "condition": partial(condition.view, catalog),
            "spacing": partial(spacing.view, catalog, self.measured),
            "filament": partial(filament.view, catalog),
            "time": partial(time.view, catalog),
            "paper": partial(paper.view, catalog),
            "table": partial(table.view, catalog),
        }
        self._blocks = lru_cache(maxsize=32)(self._blocks_at)

    @cached_property
    def data(self) -> dict[str, Any]:
        """All that the page's script is given."""
        catalog = self.catalog
        title = " and ".join(catalog.run_names) if len(catalog.runs) > 1 else catalog.runs[0].study.name
        data = pack(title, self._status(), self.views, "spacing" if self.measured else "overview")
        return data | {"omitted": self._how_to_serve()}

    def branch(self, view: str, path: Sequence[tuple[str, str]]) -> dict[str, Any]:
        """What these choices lead to, each a name and a key. Raises `NoSuchBranch`."""
        return pack_branch(self._blocks(view, tuple(path)))

    def _blocks_at(self, view: str, path: tuple[tuple[str, str], ...]) -> list[Block]:
        if not path and view in self.views:
            return self.views[view]()
        for block in self._blocks(view, path[:-1]) if path else ():
            if isinstance(block, Choice) and block.name == path[-1][0]:
                for option in block.options:
                    if option.key == path[-1][1]:
                        return option.content()
        raise NoSuchBranch

    def _how_to_serve(self) -> dict[str, str]:
        """What the page says at an `Omitted`. One run's page does not depend on where its folder is."""
        runs = self.catalog.runs
        folders = [str(run.path.resolve()) for run in runs] if len(runs) > 1 else ["."]
        why = f"With more than {WHOLE:,} conditions" if self.catalog.large else "To stay small"
        text = (
            f"{why}, this file leaves out the plots that belong here. To see "
            f"them, run this command{'' if len(runs) > 1 else ' in the folder of the results'}, and open the "
            "address that it prints."
        )
        return {"text": text, "command": shlex.join(["optistudy", "dashboard", *folders, "--serve"])}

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
        simulations = sum(e.outcome.replicates for e in catalog.entries if e.outcome)
        for draws in (run.at_draws for run in catalog.runs if run.study.uncertain):
            lacking = {"failed": len(draws.failed), "to come": len(draws.pending)}
            gaps = "".join(f", {number:,} {why}" for why, number in lacking.items() if number)
            items.append(f"{len(draws.conditions):,} more at draws{gaps}")
            simulations += draws.simulations
        items.append(count(simulations, "simulation"))
        for name in catalog.between:
            firsts = {entry.run: entry.values.get(name) for entry in catalog.entries}
            values = " against ".join(catalog.words.value(name, value) for value in firsts.values())
            items.append(f"{catalog.words.symbol(name)} {values}")
        if any(
            (o := entry.outcome) and o.leaves_out_location and not o.at_point_only
            for entry in catalog.entries
        ):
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


def _check(runs: Sequence[Run]) -> None:
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise InputError("a dashboard needs the results of one or more runs, as from optistudy.load(DIR)")

    def aim(run: Run) -> str:
        verb = "maximises" if run.study.maximize else "minimises"
        return f"{verb} {run.study.objective or 'value'} of {run.study.model.words.subject}"

    for run in runs[1:]:
        if aim(run) != aim(runs[0]):
            raise InputError(
                f"{runs[0].path} {aim(runs[0])}, but {run.path} {aim(run)}: they cannot share axes. "
                "Make a dashboard for each."
            )
    for folder, times in Counter(run.path.resolve() for run in runs).items():
        if times > 1:
            raise InputError(f"{folder} is given twice: name each run once")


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
        script="\n".join(read(f"{name}.js") for name in _SCRIPTS),
        # No "<", so that no name can end the element that holds the data.
        data=json.dumps(data | {"version": version}, separators=(",", ":")).replace("<", "\\u003c"),
    )
