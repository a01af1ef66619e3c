"""What a placement rule may see and do. `kernel/view.py` implements it in compiled code."""

from collections.abc import Iterable
from typing import Protocol


class Ring(Protocol):
    """A filament at one moment. Cell numbers wrap round the ring, so `cell - 1` is always a cell.

    Where a study has ends, some links of the ring are broken, and the cells on the two sides of a break are
    not neighbours. Divisions and breaks renumber the cells between one call of a rule and the next.
    """

    @property
    def cells(self) -> int:
        """How many cells there are, heterocysts included."""

    @property
    def heterocysts(self) -> int:
        """How many heterocysts there are, with those just converted or still maturing."""

    @property
    def time(self) -> float:
        """Hours since the start."""

    @property
    def elapsed(self) -> float:
        """Hours since the rule's last call; 0 in the first."""

    @property
    def hold(self) -> float:
        """The model's `hold`, in hours."""

    def length(self, cell: int) -> float:
        """µm."""

    def nitrogen(self, cell: int) -> float:
        """Free fixed nitrogen, in atoms."""

    def is_heterocyst(self, cell: int) -> bool:
        """Whether the cell is a heterocyst, mature or only committed."""

    def is_mature(self, cell: int) -> bool:
        """Whether the cell is a heterocyst that fixes nitrogen."""

    def committed_since(self, cell: int) -> float:
        """The time at which the cell was converted, in hours; infinity if it is vegetative."""

    def committed_signal(self, cell: int, decay_range: float) -> float:
        """Σ exp(−(d − 1) / decay_range) over the committed cells that are not yet mature, d cells away.

        It stops at the ends of the cell's filament.
        """

    def mature_signal(self, cell: int, decay_range: float) -> float:
        """The same sum over the mature heterocysts."""

    def beside_heterocyst(self, cell: int) -> bool:
        """Whether either neighbour is a heterocyst."""

    def is_joined_to_next(self, cell: int) -> bool:
        """Whether the link from the cell to `cell + 1` is whole."""

    def is_end(self, cell: int) -> bool:
        """Whether the cell is at an end of its filament."""

    def filament_length(self, cell: int) -> int:
        """How many cells its filament has; `cells` while the ring is whole."""

    def is_low(self, cell: int) -> bool:
        """Whether the cell is vegetative, with its nitrogen at or below the rule's level."""

    def low_since(self, cell: int) -> float:
        """The time since which the cell has been low without a break, in hours; infinity if it is not low."""

    def low_for(self, hours: float) -> Iterable[int]:
        """The cells that have been low for at least so long: the longest first, and equals at random."""

    def is_held(self, cell: int) -> bool:
        """Whether a hold on the cell is still running."""

    def hold_stretch(self, cell: int) -> None:
        """Hold the unbroken run of low cells on either side of this one, up to an end, for `hold` hours."""

    def memory(self, cell: int, name: str | None = None) -> float:
        """The number last remembered for this cell or its ancestors; 0 at the start."""

    def remember(self, cell: int, number: float, name: str | None = None) -> None:
        """Keep a number with a cell, under no name or one of the rule's `memories`. Daughters inherit it."""

    def random(self) -> float:
        """Uniform in [0, 1), from the replicate's seed."""

    def random_cell(self) -> int:
        """Any cell, each as likely as the next."""

    def convert(self, cell: int) -> None:
        """Commit the cell, unless it is a heterocyst. It is mature after the model's `maturation`."""
