"""Reads the metrics from whatever a user's function returns."""

import dataclasses
import math
import numbers
import sys
from collections.abc import Mapping
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

from optistudy.model import ReplicateError

BARE_METRIC = "value"
COURSE = "time_course"


def metrics_of(returned: object, objective: str | None, seed: int) -> dict[str, float]:
    """The objective must be finite; another metric is NaN where it is undefined."""
    pairs = None if type(returned) is float else named_values(returned)
    if pairs is None:
        return {objective or BARE_METRIC: read_number(returned, seed, "", required=True)}
    if pairs and not (pairs := [pair for pair in pairs if not is_course(*pair)]):
        raise ReplicateError(seed, f"the model returned only a {COURSE}, and no number beside it")
    names = [name for name, _ in pairs]
    if not names or not all(isinstance(name, str) and name for name in names):
        kind = type(returned).__name__
        raise ReplicateError(seed, f"the model returned a {kind} that is empty, or whose keys are not names")
    if len(set(names)) < len(names):
        raise ReplicateError(seed, f"the model returned {max(names, key=names.count)!r} more than once")
    if objective is not None and objective not in names:
        raise ReplicateError(seed, f"the model returned no {objective!r}, only {', '.join(names)}")
    return {
        str(name): read_number(value, seed, f" for {name!r}", required=name == objective or len(names) == 1)
        for name, value in pairs
    }


def is_course(name: object, value: Any) -> bool:
    """Whether this entry is a time course. A single number named "time_course" is an ordinary metric."""
    return name == COURSE and (
        isinstance(value, Mapping) or (is_pandas(value, "DataFrame") and value.size != 1)
    )


def is_pandas(value: object, kind: str) -> bool:
    """Test for a pandas type without importing pandas. A function that returns one has already
    imported it.
    """
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def named_values(returned: Any) -> list[tuple[Any, Any]] | None:
    """The (name, value) pairs of a mapping, record or table; None for a value without names."""
    if isinstance(returned, Mapping) or is_pandas(returned, "DataFrame"):
        return list(returned.items())
    if is_pandas(returned, "Series"):
        is_bare = len(returned) == 1 and not isinstance(returned.index[0], str)
        return None if is_bare else list(returned.items())
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return list(zip(returned._fields, returned, strict=True))
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return [(field.name, getattr(returned, field.name)) for field in dataclasses.fields(returned)]
    if isinstance(returned, SimpleNamespace):
        return list(vars(returned).items())
    if fields := getattr(getattr(returned, "dtype", None), "names", None):
        return [(name, returned[name]) for name in fields]
    return None


def read_number(value: Any, seed: int, where: str, required: bool) -> float:
    """Convert a returned value to a float. A missing value becomes NaN, unless it is `required`.

    `where` says in messages which value this is, as in " for 'yield'".
    """
    if type(value) is not float:
        value = _only_element(value)
        if missing := _missing(value):
            if not required:
                return math.nan
            raise ReplicateError(seed, f"the model returned {missing}{where}, not a number")
        if not isinstance(value, numbers.Real | Decimal) or _is_time(value):
            shape = f" of shape {tuple(value.shape)}" if getattr(value, "shape", ()) else ""
            raise ReplicateError(
                seed, f"the model returned a {type(value).__name__}{shape}{where}, not a number"
            )
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if math.isinf(value) or (required and math.isnan(value)):
        raise ReplicateError(
            seed, f"the model returned {'NaN' if math.isnan(value) else value}{where}, not a finite number"
        )
    return value


def _only_element(value: Any) -> Any:
    """Unwrap an array, tensor or Series that has a single element. Anything else is returned as it is."""
    shape = getattr(value, "shape", None)
    if not isinstance(shape, tuple) or math.prod(shape) != 1 or _missing(value) or _is_time(value):
        return value
    if is_pandas(value, "DataFrame"):
        return _only_element(value.iat[0, 0])
    if hasattr(value, "to_masked_array"):  # xarray
        return value.item()
    if hasattr(value, "to_numpy"):
        return _only_element(next(iter(value)))
    return value.item() if hasattr(value, "item") else value


def _is_time(value: Any) -> bool:
    """Whether it is a NumPy date or duration, which would silently convert to a count of some unit."""
    return getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M")


def _missing(value: Any) -> str | None:
    """What to call a value that stands for none."""
    if value is None:
        return "None"
    pandas, masked = sys.modules.get("pandas"), sys.modules.get("numpy.ma")
    if value is getattr(pandas, "NA", None) or value is getattr(pandas, "NaT", None):
        return str(value)
    if masked is not None and masked.is_masked(value) and value.size == 1:
        return "a masked value"
    return None
