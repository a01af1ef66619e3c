"""The options with which any table is read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optistudy.checks import plain, whole
from optistudy.errors import InputError
from optistudy.wording.options import option, option_with_pair


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Each field is the flag, the key and the Python argument of that name."""

    where: Mapping[str, Any] | None = None
    """By column, the value or the list of values to keep."""
    sheet: str | None = None
    header_row: int | None = None
    """The number of the row of names, or 0 if there is none."""
    encoding: str | None = None
    data_rows: str | None = None
    """Such as "2-5,8-11"."""

    def __post_init__(self) -> None:
        self._check_whole("header_row", 0, 10**6)
        if not isinstance(self.where, Mapping | None):
            raise InputError(f"where takes a dict or a table, as in {option_with_pair('where')}")
        if self.data_rows is not None and not re.fullmatch(
            r"\d+(-\d+)?(, ?\d+(-\d+)?)*", str(self.data_rows)
        ):
            raise InputError(
                f"{option('data_rows', str(self.data_rows))}: give numbers of rows, as in 2-5,8-11",
                option="data_rows",
            )

    def _check_whole(self, name: str, low: int, high: int) -> None:
        if (value := getattr(self, name)) is not None:
            object.__setattr__(self, name, whole(option(name), value, low, high))

    def is_data_row(self, number: int) -> bool:
        spans = (span.split("-") for span in re.findall(r"[\d-]+", str(self.data_rows)))
        return not self.data_rows or any(int(span[0]) <= number <= int(span[-1]) for span in spans)


def as_texts(given: object) -> list[str]:
    """The values of an option that takes one, or a list of them."""
    given = plain(given)
    return [] if given is None else [str(item) for item in (given if isinstance(given, list) else [given])]
