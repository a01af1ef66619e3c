"""What a search is given and what it gives back. Nothing here imports numpy or Optuna."""

import importlib.util
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from optistudy.errors import InputError
from optistudy.notes import Note, search_text
from optistudy.scales import Scale
from optistudy.statistics import Estimate
from optistudy.wording.text import count

SAMPLERS = ("default", "tpe", "random", "qmc", "gp", "cmaes")
MAX_DIMENSIONS = 4
"""The most parameters over whose whole ranges a model is fitted. CMA-ES searches any more."""
MAX_CMAES_DIMENSIONS = 20
Feasible = Literal["yes", "no", "unsure"]


@dataclass(frozen=True)
class Dimension:
    """One searched parameter: its range, and how precisely its optimum is wanted.

    The wanted half-width of its interval is max(tolerance, relative_tolerance × |optimum|), in the
    parameter's unit. A tolerance of None means 2% of the range, or of the logarithmic range if `log`. A
    tolerance of 0, with no relative tolerance, spends the whole budget. The fields allow `int` so that a
    whole number is stored as one: 1 and 1.0 have different digests.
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
class Limit:
    """A limit on a metric's mean, in base units."""

    metric: str
    low: float = -math.inf
    high: float = math.inf

    def is_met_by(self, mean: Estimate) -> Feasible:
        """ "yes" if the mean's 95% interval is within the limit, "no" if it is outside, and else "unsure".

        A metric that no replicate defines does not meet its limit.
        """
        low, high = mean.interval()
        if low is None or high is None:
            return "no" if mean.mean is None else "unsure"
        if high < self.low or low > self.high:
            return "no"
        return "yes" if self.low <= low and high <= self.high else "unsure"


def feasibility(limits: Iterable[Limit], means: Mapping[str, Estimate]) -> Feasible | None:
    """Whether a point with these means meets all the limits, as in `Limit.is_met_by`. None without limits."""
    answers = (limit.is_met_by(means.get(limit.metric, Estimate(None, None, 0))) for limit in limits)
    return max(answers, key=("yes", "unsure", "no").index, default=None)


@dataclass(frozen=True)
class Problem:
    dimensions: tuple[Dimension, ...]
    maximize: bool
    max_replicates: int
    """The most simulations in all, including the confirmation."""
    sampler: str = "default"
    seed: int = 0
    relevant_difference: float | None = None
    """The smallest difference in the objective that matters, if known."""
    limits: tuple[Limit, ...] = ()
    """The optimum is the best of the points that meet them. No two are on the same metric."""

    @property
    def by_cmaes(self) -> bool:
        return self.sampler == "cmaes" or len(self.dimensions) > MAX_DIMENSIONS


@dataclass(frozen=True)
class Proposal:
    """A point to simulate, on the seeds numbered first, ..., first + replicates - 1 of `stream`."""

    point: dict[str, int | float]
    replicates: int
    phase: str
    """One of "scan", "refine", "climb", "survey" and "confirm", or "fixed" if nothing is searched."""
    stream: str
    """The stream of seeds: "search", "confirm" or "fixed"."""
    first: int


@dataclass(frozen=True)
class Trial:
    proposal: Proposal
    values: tuple[float, ...]
    """The objective of each replicate, all finite."""
    limited: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Likewise each metric that has a limit, by name. It is NaN where a replicate does not define it."""


@dataclass(frozen=True)
class Optimum:
    """Where the optimum is. `intervals` are 95% intervals on its location; CMA-ES may leave some out."""

    point: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    verdict: str
    notes: tuple[Note, ...] = ()
    """One for each parameter. CMA-ES adds, or gives only, a note about the whole search."""
    settled: bool = True
    """Whether every parameter has met its tolerance, or is known not to matter."""
    looseness: float = 0.0
    """The largest ratio of an interval's half-width to its tolerance. Settled plateaus do not count."""
    noise: float = 0.0
    """Standard deviation of one replicate near the optimum."""
    ties: tuple[dict[str, float], ...] = ()
    """The separate peaks, if several are about equally good."""
    binding: tuple[str, ...] = ()
    """The metrics whose limits hold the optimum back."""
    forgone: tuple[float, float] = (0.0, 0.0)
    """How much of the objective a search within limits gives up at `point`: the median, and a bound."""

    @property
    def note(self) -> str:
        return search_text(self.notes)

    def moved_to(self, point: Mapping[str, float]) -> "Optimum":
        """The same optimum at another point, with its intervals widened to hold that point."""
        intervals = {
            name: (min(low, point[name]), max(high, point[name]))
            for name, (low, high) in self.intervals.items()
        }
        return replace(self, point=dict(point), intervals=intervals)


@dataclass(frozen=True)
class Forecast:
    """The objective's mean at the estimate as a fit predicts it, and its standard error, in its own units."""

    mean: float
    error: float


@dataclass(frozen=True)
class Outlook:
    """What an unfinished search can say of the objective at its optimum, in the objective's own units."""

    expected: float
    best_case: float
    """The optimum is very unlikely to be better than this. It is infinite if nothing can be ruled out."""
    noise: float
    """Standard deviation of one replicate."""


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
    """What is drawn of a finished search: a curve for each parameter, and the estimate after each round."""

    curves: dict[str, Profile]
    progress: list[Progress]


def smallest_budget(dimensions: int) -> int:
    """The fewest replicates that can scan this many parameters and confirm the estimate."""
    return 10 * dimensions


def usual_budget(dimensions: int, sampler: str) -> int:
    """The default `max_replicates` of a study whose largest search has this many parameters."""
    return 1000 * (max(dimensions, 1) if sampler == "cmaes" or dimensions > MAX_DIMENSIONS else 1)


def check_problem(problem: Problem) -> None:
    """Raise `InputError` if the problem cannot be searched."""
    parameters = len(problem.dimensions)
    _check_sampler(problem.sampler, parameters)
    if len({dimension.name for dimension in problem.dimensions}) < parameters:
        raise InputError("a parameter is searched twice: give each one range")
    for dimension in problem.dimensions:
        check_dimension(dimension)
    if problem.limits:
        _check_takes_limits(problem.sampler, parameters)
    if problem.max_replicates < (least := smallest_budget(parameters)):
        raise InputError(
            f"max_replicates = {problem.max_replicates} is too small to search "
            f"{count(parameters, 'parameter')} and confirm the result: use at least {least}"
        )


def _check_sampler(sampler: str, parameters: int) -> None:
    """The sampler must be available, and able to search this many parameters."""
    if sampler not in SAMPLERS:
        raise InputError(f"unknown sampler {sampler!r}: use one of {', '.join(SAMPLERS)}")
    if sampler == "gp" and importlib.util.find_spec("torch") is None:
        raise InputError("the sampler 'gp' needs PyTorch: run pip install torch, or use the default sampler")
    if not 1 <= parameters <= MAX_CMAES_DIMENSIONS:
        raise InputError(
            f"a search takes 1 to {MAX_CMAES_DIMENSIONS} parameters, not {parameters}"
            + (": hold some fixed, or list their values as conditions" if parameters else "")
        )
    if parameters > MAX_DIMENSIONS and sampler not in ("default", "cmaes"):
        raise InputError(
            f"the sampler {sampler!r} takes at most {MAX_DIMENSIONS} parameters, not {parameters}: "
            "leave sampler out, and CMA-ES searches them"
        )
    if parameters == 1 and sampler == "cmaes":
        raise InputError("the sampler 'cmaes' needs two parameters or more: leave sampler out to search one")


def _check_takes_limits(sampler: str, parameters: int) -> None:
    if parameters > MAX_DIMENSIONS:
        raise InputError(
            f"a search with limits takes at most {MAX_DIMENSIONS} parameters, not {parameters}: "
            "hold some fixed, or list their values as conditions",
            key="constraints",
        )
    if sampler != "default":
        raise InputError(
            f"the sampler {sampler!r} cannot search within limits: leave sampler out", key="constraints"
        )


def check_dimension(dimension: Dimension) -> None:
    name = dimension.name
    dimension.scale.check(name)
    for tolerance in (dimension.tolerance or 0.0, dimension.relative_tolerance):
        if not (math.isfinite(tolerance) and tolerance >= 0):
            raise InputError(f"the tolerance of {name} must be 0 or more, not {tolerance:g}")
