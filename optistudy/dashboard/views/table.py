"""The `optima` table, worded for reading and whole for download."""

from typing import Any

import pandas as pd

from optistudy.dashboard.blocks import Block, Table, Text
from optistudy.dashboard.catalog import Catalog, Entry
from optistudy.dashboard.quantities import shown
from optistudy.dashboard.scales import is_number
from optistudy.results.export import to_csv


def view(catalog: Catalog) -> list[Block]:
    entries = [entry for entry in catalog.entries if entry.outcome]
    if not entries:
        return [Text("No condition has finished yet.")]
    words = catalog.words
    columns: list[dict[str, Any]] = [{"title": "Series", "text": [e.members[0].line for e in entries]}]
    rare: list[dict[str, Any]] = []
    for name in (*catalog.varying, *catalog.between, *catalog.constant):
        values = [entry.values.get(name) for entry in entries]
        column = {
            "title": words.symbol(name),
            "text": ["" if value is None else words.value(name, value) for value in values],
            "extra": name in catalog.constant,
        }
        numbers = all(value is None or is_number(value) for value in values)
        # A parameter that only a few conditions change must not push the results off the screen.
        usual = values.count(catalog.model.defaults.get(name)) > 0.9 * len(values)
        (rare if usual else columns).append(column | ({"keys": values} if numbers else {}))
    metrics = [name for entry in entries for name in entry.found.metrics]
    for name in dict.fromkeys([*catalog.main, *metrics]):
        columns.append(_estimates(catalog, entries, name) | {"extra": name not in catalog.main})
    replicates = [entry.found.replicates for entry in entries]
    columns += [
        {"title": "Verdict", "text": [entry.found.verdict for entry in entries], "badge": True},
        {"title": "Replicates", "text": [f"{number:,}" for number in replicates], "keys": replicates},
        *rare,
        {"title": "Note", "text": [entry.note for entry in entries], "extra": True, "long": True},
    ]
    return [Table("optima", columns, [entry.id for entry in entries], _csv(catalog))]


def _estimates(catalog: Catalog, entries: list[Entry], name: str) -> dict[str, Any]:
    found = [shown(catalog, entry, name) for entry in entries]
    ranks = {value: rank for rank, value in enumerate(sorted({one.exact for one in found if one}))}
    return {
        "title": catalog.words.title(name),
        "text": [one.text if one else "" for one in found],
        "remarks": [one.interval if one else "" for one in found],
        "keys": [ranks[one.exact] if one else None for one in found],  # Far shorter than the values.
    }


def _csv(catalog: Catalog) -> str:
    if len(catalog.runs) == 1:
        return catalog.runs[0].optima_csv.decode()
    tables = [run.optima for run in catalog.runs]
    table = pd.concat(tables, ignore_index=True)
    names = [name for name, rows in zip(catalog.run_names, tables, strict=True) for _ in range(len(rows))]
    column = "run"
    while column in table:
        column += "_"
    table.insert(0, column, pd.Series(names, dtype="str"))
    # Joining text with numbers or with nothing gives columns that `to_csv` would not guard.
    return to_csv(table.astype({name: "str" for name in table if table[name].dtype == object})).decode()
