"""How to read a file of spacings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optistudy.checks import plain, whole
from optistudy.errors import InputError
from optistudy.lab.measured import LONGEST_SPACING
from optistudy.wording.options import option

SHAPES = ("intervals", "histogram", "list")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Each field is the command line's option of that name."""

    column: str | Sequence[str] = ()
    by: str | Sequence[str] = ()
    where: Mapping[str, Any] | None = None
    """By column, the value or the list of values to keep."""
    n: int | None = None
    no_adjacent: bool = False
    open_from: int | None = None
    shape: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    data_rows: str | None = None
    """Such as "2-5,8-11"."""
    culture: str | None = None
    """The column that says which culture each row came from, or "none"."""

    def __post_init__(self) -> None:
        for name, low, high in [("n", 1, 10**9), ("open_from", 1, LONGEST_SPACING), ("header_row", 0, 10**6)]:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole(option(name), plain(value), low, high))
        if self.culture is not None:
            if isinstance(self.culture, bool) or not isinstance(self.culture, str | int):
                raise InputError('culture takes the name of one column, as in culture="flask"')
            object.__setattr__(self, "culture", str(self.culture))
        if self.shape not in (None, *SHAPES):
            raise InputError(f"unknown shape {self.shape!r}: use {', '.join(SHAPES)}")
        if not isinstance(self.where, Mapping | None):
            raise InputError('where takes a dict, as in where={"strain": "WT"}')
        if self.data_rows is not None and not re.fullmatch(
            r"\d+(-\d+)?(, ?\d+(-\d+)?)*", str(self.data_rows)
        ):
            raise InputError(
                f"{option('data_rows', str(self.data_rows))}: give numbers of rows, as in 2-5,8-11",
                option="data_rows",
            )

    def is_data_row(self, number: int) -> bool:
        spans = (span.split("-") for span in re.findall(r"[\d-]+", str(self.data_rows)))
        return any(int(span[0]) <= number <= int(span[-1]) for span in spans)
