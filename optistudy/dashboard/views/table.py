"""The Table view: the `optima` table, rounded for reading, and at full precision for download."""

from typing import NamedTuple

import pandas as pd

from optistudy.dashboard.blocks import Block, SortableTable, TableColumn
from optistudy.dashboard.catalog import Catalog, CatalogEntry
from optistudy.dashboard.drawing.axes import is_number
from optistudy.dashboard.drawing.text import plain
from optistudy.dashboard.findings import progress
from optistudy.dashboard.plots.quantities import worded
from optistudy.results.export.formats import to_csv
from optistudy.results.tables import cell, frame, optima
from optistudy.wording.report import Text


class _QuantityCell(NamedTuple):
    value: float | None = None
    text: str = ""
    remark: str = ""


def view(catalog: Catalog) -> list[Block]:
    entries = [entry for entry in catalog.entries if entry.outcome]
    if not entries:
        return [Text("No condition has finished yet.")]
    table = SortableTable("optima", _columns(catalog, entries), [e.id for e in entries], _csv(catalog))
    return [*progress(catalog), table]


def _columns(catalog: Catalog, entries: list[CatalogEntry]) -> list[TableColumn]:
    shared = (*catalog.varying, *catalog.between, *catalog.constant)
    # A parameter that only a few conditions change comes late, so as not to push the results off the screen.
    rare = [name for name in shared if _is_mostly_default(catalog, entries, name)]
    own = dict.fromkeys(name for entry in entries for name in entry.condition.own)
    metrics = [name for entry in entries for name in entry.result.metrics]

    def parameters(names: list[str]) -> list[TableColumn]:
        return [_parameter_column(catalog, entries, name) for name in names]

    return [
        _column("Series", [entry.members[0].line for entry in entries]),
        *parameters([name for name in shared if name not in rare]),
        *(_quantity_column(catalog, entries, name) for name in dict.fromkeys([*catalog.main, *metrics])),
        *_limit_columns(catalog, entries),
        _column("Verdict", [entry.verdict for entry in entries]) | {"badge": True},
        _replicates_column(entries),
        *parameters(rare),
        *parameters([name for name in own if name not in (*shared, *catalog.searched)]),
        _column("Note", [entry.note for entry in entries]) | {"extra": True, "long": True},
    ]


def _limit_columns(catalog: Catalog, entries: list[CatalogEntry]) -> list[TableColumn]:
    if not any(entry.condition.limits for entry in entries):
        return []
    return [
        _column("Feasible", [entry.result.feasible or "" for entry in entries]),
        _column("Binding", [", ".join(map(catalog.words.symbol, entry.result.binding)) for entry in entries]),
    ]


def _is_mostly_default(catalog: Catalog, entries: list[CatalogEntry], name: str) -> bool:
    values = [entry.values.get(name) for entry in entries]
    return values.count(catalog.model.defaults.get(name)) > 0.9 * len(entries)


def _column(title: str, text: list[str]) -> TableColumn:
    return TableColumn(title=title, names=[title], text=text)


def _names(catalog: Catalog, name: str) -> list[str]:
    """All that a filter may call the column: "mu", "μ", "Growth rate" and so on. A hint uses the second."""
    label, title = catalog.words.label(name), catalog.words.title(name)
    return [name, label.symbol, label.name.removesuffix(f" {label.symbol}"), label.name, title]


def _replicates_column(entries: list[CatalogEntry]) -> TableColumn:
    replicates = [entry.result.replicates for entry in entries]
    return _column("Replicates", [f"{number:,}" for number in replicates]) | {"keys": replicates}


def _parameter_column(catalog: Catalog, entries: list[CatalogEntry], name: str) -> TableColumn:
    label, values = catalog.words.label(name), [entry.values.get(name) for entry in entries]
    column = TableColumn(
        title=label.symbol,
        names=_names(catalog, name),
        unit=label.unit,
        text=["" if value is None else catalog.words.value(name, value) for value in values],
        extra=name not in (*catalog.varying, *catalog.between),
    )
    if all(value is None or is_number(value) for value in values):
        column["keys"], column["factor"] = values, label.factor
    return column


def _quantity_column(catalog: Catalog, entries: list[CatalogEntry], name: str) -> TableColumn:
    label, cells = catalog.words.label(name), [_quantity_cell(catalog, entry, name) for entry in entries]
    # The rows are sorted by their ranks, which take far less room in the page than the exact values.
    values = sorted({one.value for one in cells if one.value is not None})
    ranks = {value: rank for rank, value in enumerate(values)}
    column = TableColumn(
        title=catalog.words.title(name),
        names=_names(catalog, name),
        unit=label.unit,
        text=[one.text for one in cells],
        remarks=[one.remark for one in cells],
        keys=[None if one.value is None else ranks[one.value] for one in cells],
        extra=name not in catalog.main,
    )
    if name in catalog.searched or label.stand_in:
        column["factor"] = label.factor
        column["given"] = [value if is_number(value := entry.values.get(name)) else None for entry in entries]
    return column


def _quantity_cell(catalog: Catalog, entry: CatalogEntry, name: str) -> _QuantityCell:
    """A parameter that other conditions search may be held fixed in this one."""
    if quantity := worded(catalog, entry, name):
        return _QuantityCell(quantity.exact, quantity.text, quantity.interval)
    if is_number(entry.values.get(name)):
        value = entry.values[name] * catalog.words.label(name).factor
        return _QuantityCell(value, plain(value, 6), "fixed")
    return _QuantityCell()


def _csv(catalog: Catalog) -> str:
    """The `optima` of the one run, or those of all runs under a first column that names the run.

    As on the page, every choice has its row.
    """
    tables = [
        optima(run.study, run.outcomes) if run.study.choice_sets else run.optima for run in catalog.runs
    ]
    if len(catalog.runs) == 1:
        run = catalog.runs[0]
        return (to_csv(tables[0]) if run.study.choice_sets else run.optima_csv).decode()
    entries = [entry for entry in catalog.entries if entry.outcome]
    # A run's own table leaves out a parameter that only another run names, though it has a value there too.
    named = [name for run in catalog.runs for name in run.study.parameters() if name not in catalog.searched]
    rows = [{name: cell(value) for name, value in entry.values.items()} for entry in entries]
    parameters = frame(rows, named)
    joined = pd.concat(tables, ignore_index=True).drop(columns=list(parameters))
    table = pd.concat([joined.iloc[:, :2], parameters, joined.iloc[:, 2:]], axis="columns")
    names = [catalog.run_names[entry.run] for entry in entries]
    column = "run"
    while column in table:
        column += "_"
    table.insert(0, column, pd.Series(names, dtype="str"))
    # Joining can leave columns of mixed types. They become text, so that `to_csv` guards against formulas.
    return to_csv(table.astype({name: "str" for name in table if table[name].dtype == object})).decode()
