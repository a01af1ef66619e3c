"""The dashboard of one or more runs: which views it has, and its title and status."""

import os
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.catalog import WHOLE, Catalog
from optistudy.dashboard.document import document
from optistudy.dashboard.filament import filament_view, paper_view, spacing_view
from optistudy.dashboard.filament.extension import extension_for
from optistudy.dashboard.filament.histograms import Overlay
from optistudy.dashboard.findings import finding
from optistudy.dashboard.packing import BranchData, OmissionNotice, PageData, Views, pack, pack_branch
from optistudy.dashboard.views import compare, condition, front, overview, sensitivity, table, time
from optistudy.errors import InputError
from optistudy.garbage import without_garbage_collection
from optistudy.results.run import Run
from optistudy.storage.directory import write_export
from optistudy.wording.text import count


class NoSuchBranch(Exception):
    """A request names a view, or an option of a choice, that these results do not have."""


class Dashboard:
    """`html` is the whole page. In a notebook, the object shows itself."""

    def __init__(self, runs: Sequence[Run], measured: Iterable[Mapping[str, Any]] = ()) -> None:
        _check(runs)
        with without_garbage_collection():
            self.catalog = catalog = Catalog(runs)
        self.measured = [Overlay.of(series) for series in measured]
        extension = extension_for(catalog.words)
        self.views: Views = {
            "overview": partial(overview.view, catalog),
            "front": partial(front.view, catalog),
            "compare": partial(compare.view, catalog),
            "sensitivity": partial(sensitivity.view, catalog),
            "condition": partial(condition.view, catalog, extension),
            "spacing": partial(spacing_view.view, catalog, self.measured),
            "filament": partial(filament_view.view, catalog),
            "time": partial(time.view, catalog, extension),
            "paper": partial(paper_view.view, catalog),
            "table": partial(table.view, catalog),
        }
        self._blocks = lru_cache(maxsize=32)(self._blocks_at)

    @cached_property
    def data(self) -> PageData:
        """All that the page's script is given."""
        catalog = self.catalog
        title = " and ".join(catalog.run_names) if len(catalog.runs) > 1 else catalog.runs[0].study.name
        first = "spacing" if self.measured else "front" if catalog.fronts else "overview"
        data = pack(title, self._status(), self.views, first)
        data["omitted"] = self._omission_notice()
        return data

    def branch(self, view: str, path: Sequence[tuple[str, str]]) -> BranchData:
        """The branch that `path` leads to. Each of its steps is a choice's name and an option's key.

        Raises `NoSuchBranch`.
        """
        return pack_branch(self._blocks(view, tuple(path)))

    def _blocks_at(self, view: str, path: tuple[tuple[str, str], ...]) -> list[Block]:
        if view not in self.views:
            raise NoSuchBranch
        if not path:
            return self.views[view]()
        name, key = path[-1]
        for block in self._blocks(view, path[:-1]):
            if isinstance(block, Choice) and block.name == name:
                for option in block.options:
                    if option.key == key:
                        return option.content()
        raise NoSuchBranch

    def _omission_notice(self) -> OmissionNotice:
        """The page of one run names no folder, so that its bytes do not depend on where the run is."""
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
        return document(self.data, self.summary, version)

    @cached_property
    def summary(self) -> str:
        """What the page says without JavaScript."""
        return " ".join(finding(self.catalog, self.catalog.lines or self.catalog.members))

    def write(self, out: str | os.PathLike[str]) -> None:
        write_export(Path(out).expanduser(), self.html)

    def _status(self) -> str:
        """The line under the page's title."""
        catalog = self.catalog
        items = _counts(catalog) + [_between_runs(catalog, name) for name in catalog.between]
        outcomes = (entry.outcome for entry in catalog.entries if entry.outcome)
        if any(outcome.leaves_out_location and not outcome.at_point_only for outcome in outcomes):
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
    `optistudy.dashboard.filament.histograms.Overlay`.
    """
    page = Dashboard(runs, measured or ())
    if out is not None:
        page.write(out)
    return page


def _counts(catalog: Catalog) -> list[str]:
    """How many conditions, failures, draws and simulations the runs have."""
    outcomes = [entry.outcome for entry in catalog.entries if entry.outcome]
    conditions = count(len(catalog.entries), "condition")
    items = [
        f"{len(outcomes):,} of {conditions} finished" if len(outcomes) < len(catalog.entries) else conditions
    ]
    if failed := sum(len(run.failed) for run in catalog.runs):
        items.append(f"{failed:,} failed")
    simulations = sum(outcome.replicates for outcome in outcomes)
    simulations += sum(run.unfinished_replicates() for run in catalog.runs)
    on_fronts = [p.outcome for front in catalog.fronts.values() for p in front.points[1:] if p.outcome]
    if on_fronts:
        items.append(f"{count(len(on_fronts), 'more search', 'more searches')} on fronts")
        simulations += sum(outcome.replicates for outcome in on_fronts)
    for draws in (run.at_draws for run in catalog.runs if run.study.uncertain):
        lacking = {"failed": len(draws.failed), "to come": len(draws.pending)}
        gaps = "".join(f", {number:,} {why}" for why, number in lacking.items() if number)
        items.append(f"{len(draws.conditions):,} more at draws{gaps}")
        simulations += draws.simulations
    return [*items, count(simulations, "simulation")]


def _between_runs(catalog: Catalog, name: str) -> str:
    """Each run's value of a parameter that tells the runs apart, such as "cells 50 against 100"."""
    by_run = {entry.run: entry.values.get(name) for entry in catalog.entries}
    values = " against ".join(catalog.words.value(name, value) for value in by_run.values())
    return f"{catalog.words.symbol(name)} {values}"


def _check(runs: Sequence[Run]) -> None:
    """Raises `InputError` unless these are distinct runs that can share axes."""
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
    if len(seconds := dict.fromkeys(run.study.front.second.text() for run in runs if run.study.front)) > 1:
        raise InputError(
            f"the runs' second objectives are to {' and to '.join(seconds)}: their fronts cannot share axes. "
            "Make a dashboard for each."
        )
    for folder, times in Counter(run.path.resolve() for run in runs).items():
        if times > 1:
            raise InputError(f"{folder} is given twice: name each run once")
