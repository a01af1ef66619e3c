"""A measured spacing histogram, as `optistudy spacing` and `optistudy fit` hand it over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optistudy.errors import InputError


@dataclass(frozen=True)
class Overlay:
    name: str
    spacing: Sequence[int]
    share: Sequence[float]
    n: int | None = None
    open_from: int | None = None
    """The last bin holds this spacing and all longer ones."""
    no_adjacent: bool = False
    """The laboratory left out spacings of 0."""
    ranking: Sequence[str] = ()
    """Condition ids, the closest first."""

    @staticmethod
    def of(given: Mapping[str, Any]) -> "Overlay":
        try:
            spacing, share = list(map(int, given["spacing"])), list(map(float, given["share"]))
            name = str(given["name"])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "a measured series is a dict with a name, and the lists of numbers `spacing` and `share`"
            ) from None
        if not spacing or len(spacing) != len(share) or not all(0 <= value <= 1 for value in share):
            raise InputError(f"the measured series {name!r} needs one share, from 0 to 1, for each spacing")
        n, last = (None if given.get(key) is None else int(given[key]) for key in ("n", "open_from"))
        return Overlay(
            name, spacing, share, n, last, bool(given.get("no_adjacent")), given.get("ranking") or ()
        )

    @property
    def caption(self) -> str:
        notes = [f"Grey bars are {self.name}" + (f", {self.n:,} spacings." if self.n else ".")]
        if self.no_adjacent:
            notes.append("As in the measurement, spacings of 0 are left out.")
        if self.open_from is not None:
            notes.append(f"The last bin holds {self.open_from} and more.")
        return " ".join(notes)
