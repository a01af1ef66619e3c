"""Uncertain constants, and the values that they take at each draw."""

from dataclasses import dataclass, replace
from typing import Literal

from optistudy.model import Values
from optistudy.scales import Scale


@dataclass(frozen=True)
class Constant:
    """An uncertain constant: from `low` to `high` in its base unit, or a `factor` about its own value."""

    name: str
    low: float | None = None
    high: float | None = None
    factor: float | None = None
    log: bool = False
    whole: bool = False

    def scale(self, own: float | None = None) -> Scale:
        """The range that is drawn from. `own` is the condition's value, which a factor needs."""
        if self.factor is not None:
            assert own is not None
            return Scale(own / self.factor, own * self.factor, self.log)
        assert self.low is not None
        assert self.high is not None
        return Scale(self.low, self.high, self.log)

    def ends(self, own: float | None) -> tuple[float, float]:
        scale = self.scale(own)
        return scale.low, scale.high

    def value(self, position: float, own: float | None = None) -> int | float:
        """The drawn value at a `position` from 0 to 1."""
        scale = self.scale(own)
        if not self.whole:
            return scale.drawn_at(position)
        if self.factor is None:
            # Without this margin, each end would be drawn half as often as the numbers between them.
            scale = replace(scale, low=scale.low - 0.5, high=scale.high + 0.5)
        return round(scale.at(position))


@dataclass(frozen=True)
class Uncertain:
    constants: tuple[Constant, ...]
    """In the order of their names, so that their order in the file changes no draw."""
    positions: tuple[tuple[float, ...], ...]
    """Shape (draws, constants), from 0 to 1. They are stored, so that no later SciPy can move them."""
    optimize: Literal["each", "mean"] = "each"

    @property
    def draws(self) -> int:
        return len(self.positions)

    @property
    def names(self) -> list[str]:
        return [constant.name for constant in self.constants]

    def columns(self, own_values: Values) -> list[int]:
        """The columns of the constants that a condition has. `own_values` includes the model's defaults."""
        return [column for column, constant in enumerate(self.constants) if constant.name in own_values]

    def values(self, own_values: Values) -> list[dict[str, int | float]]:
        """The values of those constants at each draw."""
        constants = [(column, self.constants[column]) for column in self.columns(own_values)]
        return [
            {c.name: c.value(row[column], own_values[c.name]) for column, c in constants}
            for row in self.positions
        ]


def fewest_draws(constants: int) -> int:
    """The fewest draws from which Sobol indices are estimated."""
    return max(16, 4 * (constants + 1))


def sobol_positions(draws: int, constants: int, seed: int) -> tuple[tuple[float, ...], ...]:
    """The start of one scrambled Sobol' sequence, so more draws extend fewer. None lies on an end."""
    from scipy.stats import qmc

    bits = 30
    points = qmc.Sobol(constants, bits=bits, seed=seed).random_base2((draws - 1).bit_length())
    return tuple(map(tuple, (points[:draws] + 0.5 ** (bits + 1)).tolist()))
