"""What a search is given and what it gives back. Nothing here imports numpy or Optuna."""

import importlib.util
import math
from collections.abc import Sequence
from dataclasses import dataclass

from optistudy.errors import InputError
from optistudy.notes import Note, search_text
from optistudy.scales import Scale

SAMPLERS = ("default", "tpe", "random", "qmc", "gp", "cmaes")
MAX_DIMENSIONS = 4
"""Of a search that fits the whole ranges. More are left to CMA-ES."""
MAX_CMAES_DIMENSIONS = 20


@dataclass(frozen=True)
class Dimension:
    """One searched parameter.

    The wanted half-width of its interval is max(tolerance, relative_tolerance * |optimum|), in the
    parameter's unit. A tolerance of None is 2% of the range (of the log range if `log`); 0, with no
    relative tolerance, spends the whole budget. An int stays one when stored, since digests tell.
    """

    name: str
    low: int | float
    high: int | float
    log: bool = False
    step: int | float | None = None
    """Only low + k * step is tried. With a whole `low` and `step` the values are Python ints."""
    tolerance: int | float | None = None
    relative_tolerance: int | float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)
    """Beyond these the parameter has no meaning, so a range that ends there cannot be widened."""

    @property
    def scale(self) -> Scale:
        return Scale(self.low, self.high, self.log, self.step)

    @property
    def whole(self) -> bool:
        return self.scale.whole


@dataclass(frozen=True)
class Problem:
    dimensions: tuple[Dimension, ...]
    maximize: bool
    max_replicates: int
    """Most simulations in all, confirmation included."""
    sampler: str = "default"
    seed: int = 0
    relevant_difference: float | None = None
    """The smallest difference in the objective that matters, if known."""

    @property
    def by_cmaes(self) -> bool:
        return self.sampler == "cmaes" or len(self.dimensions) > MAX_DIMENSIONS


@dataclass(frozen=True)
class Proposal:
    """A point to simulate, on the seeds numbered first, ..., first + replicates - 1 of `stream`."""

    point: dict[str, int | float]
    replicates: int
    phase: str
    stream: str
    """Either "search" or "confirm"."""
    first: int


@dataclass(frozen=True)
class Trial:
    proposal: Proposal
    values: tuple[float, ...]
    """The objective of each replicate, all finite."""


@dataclass(frozen=True)
class Optimum:
    """Where the optimum is. `intervals` are 95% intervals on its location; CMA-ES may leave some out."""

    point: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    verdict: str
    notes: tuple[Note, ...] = ()
    """One for each parameter."""
    settled: bool = True
    """Every parameter has met its tolerance, or is known not to matter."""
    looseness: float = 0.0
    """The largest ratio of an interval's half-width to its tolerance, settled plateaus aside."""
    noise: float = 0.0
    """Standard deviation of one replicate near the optimum."""
    ties: tuple[dict[str, float], ...] = ()
    """The separate peaks, if several are about equally good."""

    @property
    def note(self) -> str:
        return search_text(self.notes)


@dataclass(frozen=True)
class Profile:
    """The fitted objective along one parameter, with a pointwise 95% band."""

    x: list[int | float]
    mean: list[float]
    low: list[float]
    high: list[float]


@dataclass(frozen=True)
class Progress:
    """The optimum after a round."""

    replicates: int
    point: dict[str, int | float]
    intervals: dict[str, tuple[int | float, int | float]]


@dataclass(frozen=True)
class Response:
    """A finished search, to be drawn."""

    curves: dict[str, Profile]
    progress: list[Progress]


def smallest_budget(dimensions: int, by_cmaes: bool = False) -> int:
    """The fewest replicates that can scan this many parameters, refine a little and confirm."""
    return (50 if by_cmaes else 20) * dimensions


def usual_budget(dimensions: int, sampler: str) -> int:
    """`max_replicates` where a study does not give it, and searches at most so many parameters at once."""
    return 1000 * (max(dimensions, 1) if sampler == "cmaes" or dimensions > MAX_DIMENSIONS else 1)


def check_round(asked: Sequence[Proposal], trials: Sequence[Trial]) -> None:
    if not asked or [trial.proposal for trial in trials] != asked:
        raise ValueError("tell() takes one trial for each proposal of the round, in their order")
    if any(len(trial.values) != trial.proposal.replicates for trial in trials):
        raise ValueError("a trial needs one value for each replicate")


def check_problem(problem: Problem) -> None:
    """Raise `InputError` if the problem cannot be searched."""
    count = len(problem.dimensions)
    if problem.sampler not in SAMPLERS:
        raise InputError(f"unknown sampler {problem.sampler!r}: use one of {', '.join(SAMPLERS)}")
    if problem.sampler == "gp" and importlib.util.find_spec("torch") is None:
        raise InputError("the sampler 'gp' needs PyTorch: run pip install torch, or use the default sampler")
    if not 1 <= count <= MAX_CMAES_DIMENSIONS:
        raise InputError(
            f"a search takes 1 to {MAX_CMAES_DIMENSIONS} parameters, not {count}"
            + (": hold some fixed, or list their values as conditions" if count else "")
        )
    if count > MAX_DIMENSIONS and problem.sampler not in ("default", "cmaes"):
        raise InputError(
            f"the sampler {problem.sampler!r} takes at most {MAX_DIMENSIONS} parameters, not {count}: "
            "leave sampler out, and CMA-ES searches them"
        )
    if count == 1 and problem.sampler == "cmaes":
        raise InputError("the sampler 'cmaes' needs two parameters or more: leave sampler out to search one")
    if len({dimension.name for dimension in problem.dimensions}) < count:
        raise InputError("a parameter is searched twice: give each one range")
    for dimension in problem.dimensions:
        check_dimension(dimension)
    if problem.max_replicates < (least := smallest_budget(count, problem.by_cmaes)):
        raise InputError(
            f"max_replicates = {problem.max_replicates} is too small to search {count} "
            f"parameter{'s' if count > 1 else ''} and confirm the result: "
            f"use at least {least}"
        )


def check_dimension(dimension: Dimension) -> None:
    name = dimension.name
    dimension.scale.check(name)
    for tolerance in (dimension.tolerance or 0.0, dimension.relative_tolerance):
        if not (math.isfinite(tolerance) and tolerance >= 0):
            raise InputError(f"the tolerance of {name} must be 0 or more, not {tolerance:g}")
