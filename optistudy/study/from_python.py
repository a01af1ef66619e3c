"""A study that was given as a dict, with its DataFrames and arrays, as the data that a file would hold."""

from collections.abc import Iterator, Mapping
from typing import Any

from optistudy.arrays import hold_arrays, hold_in_sweep
from optistudy.checks import plain
from optistudy.errors import InputError
from optistudy.own_model.returned import is_pandas


def plain_study(study: Mapping[str, Any]) -> dict[str, Any]:
    study = dict(study)
    if "conditions" in study:
        takes_arrays = "model" in study or "command" in study
        study["conditions"] = _conditions(study["conditions"], takes_arrays)
    return dict(plain(study))


def _conditions(written: Any, takes_arrays: bool) -> Any:
    if is_pandas(written, "DataFrame"):
        return _conditions(list(_rows(written)), takes_arrays)
    if isinstance(written, list | tuple):
        parts = (_rows(part) if is_pandas(part, "DataFrame") else [part] for part in written)
        return [_conditions(block, takes_arrays) for part in parts for block in part]
    if isinstance(written, Mapping) and takes_arrays:
        return {name: hold_in_sweep(value) for name, value in written.items()}
    return written


def _rows(frame: Any) -> Iterator[dict[str, Any]]:
    """Each row is a block of one condition. An empty cell leaves its parameter out."""
    import pandas as pd

    if named := [name for name in frame.index.names if name is not None]:
        frame = frame.reset_index(level=named, allow_duplicates=True)
    if frame.empty:
        raise InputError("the DataFrame has no rows, or no columns", key="conditions")
    for name in frame.columns:
        if not isinstance(name, str):
            raise InputError(f"the column {name!r} needs the name of a parameter", key="conditions")
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"the DataFrame has two columns named {repeated[0]!r}", key="conditions")
    for row in frame.to_dict("records"):
        yield {
            name: cell if pd.api.types.is_scalar(cell) else [hold_arrays(cell)]  # A cell is never a sweep.
            for name, cell in row.items()
            if not (pd.api.types.is_scalar(cell) and pd.isna(cell))
        }
