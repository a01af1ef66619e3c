"""An array as the value of a parameter of a user's model.

A study is plain data, so an array is held as a table with the keys `KEY` and "dtype". In that form it is
stored, sent to workers and written in a replay command. The model gets an array, and readers see a list.
"""

from collections.abc import Mapping
from typing import Any

KEY = "numpy.array"


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0


def _is_held(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {KEY, "dtype"}


def hold_arrays(value: Any) -> Any:
    """The value with each array in its held form, which `checks.plain` keeps distinct from a list."""
    if _is_array(value):
        array = value.__array__()
        return {KEY: array.tolist(), "dtype": "str" if array.dtype.kind == "U" else array.dtype.name}
    if isinstance(value, Mapping):
        return {str(name): hold_arrays(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [hold_arrays(item) for item in value]
    return value


def hold_in_sweep(written: Any) -> Any:
    """A block's key. An array there stands for its elements or rows, as a list does."""
    if _is_array(written):
        return [hold_arrays(item) for item in written.__array__()]
    return hold_arrays(written)


def with_arrays(value: Any) -> Any:
    """A deep copy of plain data, in which each held array is an array again."""
    if _is_held(value):
        import numpy as np

        return np.array(value[KEY], dtype=value["dtype"])
    if isinstance(value, dict):
        return {name: with_arrays(item) for name, item in value.items()}
    return [with_arrays(item) for item in value] if isinstance(value, list) else value


def with_lists(value: Any) -> Any:
    """Plain data in which each held array is a list."""
    if _is_held(value):
        return value[KEY]
    if isinstance(value, dict):
        return {name: with_lists(item) for name, item in value.items()}
    return [with_lists(item) for item in value] if isinstance(value, list) else value
