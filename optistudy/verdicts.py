"""The verdicts that a condition can have: what each one means, and how it is worded.

A verdict is stored, and shown in tables, by its name. To add one, add it to `VERDICTS`. Other code asks a
verdict about its properties, as in `VERDICTS[name].is_peak`, and keeps no list of names of its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    name: str
    meaning: str
    """The explanation on a condition's page."""
    of_search: bool = True
    """Whether it judges the optimum that a search reached."""
    is_settled: bool = True
    """Whether the condition has an answer that is as precise as was asked for."""
    is_peak: bool = False
    """Whether one value is best, and the search placed it to the tolerance."""
    is_level: bool = False
    """Whether a stretch of values is equally good. The interval then spans that stretch."""
    is_at_bound: bool = False
    """Whether the peak's interval touches an end of the range."""
    caveat: str = ""
    """Completes "The optimum is ...". It is empty if the optimum needs no caveat."""
    in_methods: str = ""
    """Completes "In 3 conditions ..." in a methods paragraph. It is empty if there is nothing to report."""
    legend: str = ""
    """The key to its hollow marker in a figure. It is empty if the marker is filled."""
    sign: str = ""
    """What is written beside that marker, and before its key."""

    @property
    def is_loose(self) -> bool:
        """Whether a search finished without placing the optimum at one value."""
        return self.of_search and not self.is_peak


_TABLE = (
    # The verdicts of a search come first, from the most definite to the least.
    Verdict(
        "located",
        "The optimum lies inside the range, and is known to the tolerance asked for.",
        is_peak=True,
    ),
    Verdict(
        "at-bound",
        "The optimum is known to the tolerance, and its interval touches an end of the range.",
        is_peak=True,
        is_at_bound=True,
        caveat="at an end of the range searched",
        in_methods="the optimum lay at an end of its range",
        legend="at a bound",
    ),
    Verdict(
        "plateau",
        "A part of the range is equally good, and the interval spans it.",
        is_level=True,
        caveat="on a plateau",
        in_methods="the optimum was a plateau, which its interval spans",
        legend="plateau or flat",
    ),
    Verdict(
        "flat",
        "The result is the same over the whole range, so any value will do.",
        is_level=True,
        caveat="flat over the whole range",
        in_methods="no dependence on the searched parameters could be seen",
        legend="plateau or flat",
    ),
    Verdict(
        "unresolved",
        "The budget ran out first. The interval holds, but is wider than was asked for.",
        is_settled=False,
        caveat="unresolved when the budget ran out",
        in_methods="the budget was spent before the optimum was located to its tolerance",
        legend="unresolved",
        sign="?",
    ),
    Verdict(
        "behind",
        "Another choice is clearly better, so this search was stopped early. Its intervals may be wide.",
        caveat="only roughly known, since another choice is clearly better",
        legend="stopped early",
    ),
    Verdict(
        "infeasible",
        "No point in the ranges meets the constraints. The point shown is the nearest miss.",
        caveat="shown at the nearest miss, since no point meets the constraints",
        in_methods="no point in the ranges met the constraints",
        legend="infeasible",
        sign="×",
    ),
    Verdict("fixed", "Nothing was searched: every parameter is given.", of_search=False),
    Verdict(
        "failed",
        "The model gave no result.",
        of_search=False,
        is_settled=False,
        in_methods="a replicate failed, so there is no result",
    ),
    Verdict(
        "pending",
        "This condition has not finished. Any trials so far are in its plots.",
        of_search=False,
        is_settled=False,
    ),
    Verdict("predicted", "The values are read from the curves through a sweep.", of_search=False),
)
VERDICTS = {verdict.name: verdict for verdict in _TABLE}


def least_definite(names: Iterable[str]) -> str:
    """The verdict of a whole search, given the verdict on each of its parameters."""
    return max(names, key=list(VERDICTS).index)
