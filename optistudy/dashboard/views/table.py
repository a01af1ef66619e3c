"""The `optima` table, worded for reading and whole for download."""

from typing import Any

import pandas as pd

from optistudy.dashboard.blocks import Block, SortableTable
from optistudy.dashboard.catalog import Catalog, CatalogEntry
from optistudy.dashboard.drawing.axes import is_number
from optistudy.dashboard.drawing.text import plain
from optistudy.dashboard.findings import progress
from optistudy.dashboard.plots.quantities import worded
from optistudy.results.export.formats import to_csv
from optistudy.results.tables import cell, frame
from optistudy.wording.report import Text

Column = dict[str, Any]


def view(catalog: Catalog) -> list[Block]:
    entries = [entry for entry in catalog.entries if entry.outcome]
    if not entries:
        return [Text("No condition has finished yet.")]
    columns = [_column("Series", [entry.members[0].line for entry in entries])]
    rare: list[Column] = []
    shared = (*catalog.varying, *catalog.between, *catalog.constant)
    for name in shared:
        column = _parameter(catalog, entries, name) | {"extra": name in catalog.constant}
        # A parameter that only a few conditions change must not push the results off the screen.
        usual = [entry.values.get(name) for entry in entries].count(catalog.model.defaults.get(name))
        (rare if usual > 0.9 * len(entries) else columns).append(column)
    metrics = [name for entry in entries for name in entry.result.metrics]
    for name in dict.fromkeys([*catalog.main, *metrics]):
        columns.append(_estimates(catalog, entries, name) | {"extra": name not in catalog.main})
    replicates = [entry.result.replicates for entry in entries]
    own = dict.fromkeys(name for entry in entries for name in entry.condition.own)
    columns += [
        _column("Verdict", [entry.result.verdict for entry in entries], badge=True),
        _column("Replicates", [f"{number:,}" for number in replicates], keys=replicates),
        *rare,
        *(
            _parameter(catalog, entries, n) | {"extra": True}
            for n in own
            if n not in (*shared, *catalog.searched)
        ),
        _column("Note", [entry.note for entry in entries], extra=True, long=True),
    ]
    return [
        *progress(catalog),
        SortableTable("optima", columns, [entry.id for entry in entries], _csv(catalog)),
    ]


def _column(title: str, text: list[str], **more: Any) -> Column:
    return {"title": title, "names": [title], "text": text} | more


def _naming(catalog: Catalog, name: str) -> Column:
    label = catalog.words.label(name)
    return {"names": [name, label.symbol], "unit": label.unit}


def _parameter(catalog: Catalog, entries: list[CatalogEntry], name: str) -> Column:
    values = [entry.values.get(name) for entry in entries]
    text = ["" if value is None else catalog.words.value(name, value) for value in values]
    numbers = all(value is None or is_number(value) for value in values)
    column = _column(catalog.words.symbol(name), text, **_naming(catalog, name))
    return column | ({"keys": values} if numbers else {})


def _estimates(catalog: Catalog, entries: list[CatalogEntry], name: str) -> Column:
    cells = [_cell(catalog, entry, name) for entry in entries]
    ranks = {value: rank for rank, value in enumerate(sorted({c[0] for c in cells if c[0] is not None}))}
    return _column(
        catalog.words.title(name),
        [text for _, text, _ in cells],
        remarks=[remark for _, _, remark in cells],
        keys=[
            None if value is None else ranks[value] for value, _, _ in cells
        ],  # Far shorter than the values.
        **_naming(catalog, name),
    )


def _cell(catalog: Catalog, entry: CatalogEntry, name: str) -> tuple[float | None, str, str]:
    """A value, its text and a remark. What other conditions search, this one may hold fixed."""
    if found := worded(catalog, entry, name):
        return found.exact, found.text, found.interval
    if is_number(entry.values.get(name)):
        value = entry.values[name] * catalog.words.label(name).factor
        return value, plain(value, 6), "fixed"
    return None, "", ""


def _csv(catalog: Catalog) -> str:
    if len(catalog.runs) == 1:
        return catalog.runs[0].optima_csv.decode()
    entries = [entry for entry in catalog.entries if entry.outcome]
    # A run's own table leaves out a parameter that only another run names, though it has a value there too.
    named = [name for run in catalog.runs for name in run.study.parameters() if name not in catalog.searched]
    given = frame([{name: cell(value) for name, value in entry.values.items()} for entry in entries], named)
    found = pd.concat([run.optima for run in catalog.runs], ignore_index=True).drop(columns=list(given))
    table = pd.concat([found.iloc[:, :2], given, found.iloc[:, 2:]], axis="columns")
    names = [catalog.run_names[entry.run] for entry in entries]
    column = "run"
    while column in table:
        column += "_"
    table.insert(0, column, pd.Series(names, dtype="str"))
    # Joining text with numbers or with nothing gives columns that `to_csv` would not guard.
    return to_csv(table.astype({name: "str" for name in table if table[name].dtype == object})).decode()
