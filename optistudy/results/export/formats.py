"""A table as CSV, JSON or Parquet."""

import io
import json
import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe keeps it text."""
    return f"'{text}" if _FORMULA.match(text) else text


def to_csv(table: pd.DataFrame) -> bytes:
    texts = {name: table[name].map(inert, na_action="ignore") for name in table if table[name].dtype == "str"}
    safe = pd.DataFrame({inert(name): texts.get(name, table[name]) for name in table})
    return safe.to_csv(index=False, lineterminator="\n").encode()


def to_json(table: pd.DataFrame) -> bytes:
    # pandas' own writer keeps only 15 digits.
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return ("[" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "]\n").encode()


def to_parquet(table: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False)
    return buffer.getvalue()


WRITERS = {"csv": to_csv, "json": to_json, "parquet": to_parquet}
