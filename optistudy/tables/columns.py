"""A column of a table, and what its numbers look like."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import fmean

from optistudy.tables.cells import is_text, is_value, key, number, open_from
from optistudy.tables.names import Role, role


@dataclass(frozen=True, eq=False)
class DataColumn:
    position: int
    """From 1."""
    header: str
    unit: str
    cells: list[str]

    @property
    def name(self) -> str:
        return self.header or f"column {self.position}"

    @property
    def full_name(self) -> str:
        """With its unit, if a row of units gives one. Empty in a file without a header."""
        return f"{self.header} {self.unit.strip('-')}".strip()

    @property
    def stem(self) -> str:
        """Its name without a unit in brackets."""
        return re.sub(r" ?[(\[][^(\[]*[)\]]$", "", self.header)

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Its distinct values in order of appearance, by their `key`."""
        return {key(cell): cell for cell in dict.fromkeys(self.cells)}

    @cached_property
    def role(self) -> Role:
        named, unit = role(self.header), role(self.unit)
        if named is Role.GROUP:
            return Role.UNKNOWN if self.is_numeric and not self.looks_like_labels else Role.LABEL
        if unit is Role.LENGTH or (named in (Role.UNKNOWN, Role.COUNT) and unit in (Role.COUNT, Role.SHARE)):
            return unit
        return named

    @cached_property
    def values(self) -> list[float]:
        return [open_from(cell) or number(cell) or 0.0 for cell in self.cells if is_value(cell)]

    @cached_property
    def steps(self) -> list[float]:
        return [after - before for before, after in pairwise(self.values)]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most cells are numbers. A bad cell must be reported, and not make it a column of names."""
        return bool(self.values) and len(self.values) >= sum(map(is_text, self.cells))

    @cached_property
    def is_whole(self) -> bool:
        wholes = sum(value % 1 == 0 for value in self.values) - sum("%" in cell for cell in self.cells)
        return self.is_numeric and wholes >= 0.8 * len(self.values)

    @cached_property
    def holds_shares(self) -> bool:
        total = math.fsum(self.values)
        return not self.is_whole and (abs(total - 1) <= 0.03 or abs(total - 100) <= 3)

    @cached_property
    def runs_as_bins(self) -> bool:
        """Whether it runs in order like a histogram's bins, allowing for a slip or a restart per strain."""
        steps, rising = self.steps, sum(step > 0 for step in self.steps)
        if len(steps) <= 3 or not self.is_whole:
            return self.is_whole and 0 < rising == len(steps)
        by_ones = max(steps.count(1), steps.count(-1)) >= 0.6 * len(steps)
        return by_ones or rising >= 0.9 * len(steps) or max(steps) < 0

    @cached_property
    def numbers_rows(self) -> bool:
        """Whether it could merely count the rows, perhaps anew for each filament."""
        counts = all(after in (before + 1, 1) for before, after in pairwise(self.values))
        return self.values[:1] in ([0], [1]) and counts and not any(map(open_from, self.cells))

    @cached_property
    def looks_like_labels(self) -> bool:
        """Sorted, in runs, or of very few kinds."""
        few_kinds = len(set(self.values)) <= min(4, len(self.values) / 5) and all(self.cells)
        in_runs = self.steps.count(0) > len(self.steps) / 2 and self.values[-1] != 0
        return min(self.steps, default=0) >= 0 or self.numbers_rows or in_runs or few_kinds

    @cached_property
    def is_level(self) -> bool:
        """Whether its thirds are alike, as intervals are in the order of counting. Counts have a tail."""
        size = math.ceil(len(self.values) / 3)
        parts = (self.values[:size], self.values[size:-size] or self.values, self.values[-size:])
        return min(map(fmean, parts)) > max(map(fmean, parts)) / 2

    @cached_property
    def is_hump(self) -> bool:
        """Whether it rises and falls without much wavering, as counts do."""
        counts = self.values
        peak, mean = max(counts), fmean(counts)
        has_tail = len(counts) > 2 and min(counts[0], counts[-1]) <= peak / 4 and counts[-1] < peak
        climbed = math.fsum(max(after - before, 0) for before, after in pairwise([0.0, *counts]))
        together = math.fsum((before - mean) * (after - mean) for before, after in pairwise(counts))
        is_smooth = len(counts) > 7 and together > 0.3 * math.fsum((count - mean) ** 2 for count in counts)
        return has_tail and (is_smooth or climbed <= 1.25 * peak)
