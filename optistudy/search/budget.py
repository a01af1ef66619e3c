"""How a search's replicates are shared among the scan, the refining rounds and the confirmation."""

import math
from typing import NamedTuple

from optistudy.search.problem import Optimum, Problem
from optistudy.search.tuning import TUNING


class RoundSize(NamedTuple):
    points: int
    replicates: int
    """For all the points together."""


def reserve(problem: Problem) -> int:
    """The replicates that are held back for the confirmation."""
    *_, most = TUNING.confirmation
    return min(max(problem.max_replicates // TUNING.confirmed_share, 5), most)


def confirmation(problem: Problem, used: int, optimum: Optimum) -> int:
    """The replicates of the confirmation. A settled search may need fewer than were reserved."""
    reserved, (without_noise, fewest, _) = reserve(problem), TUNING.confirmation
    if not optimum.settled:
        return max(reserved, problem.max_replicates - used)
    if not optimum.noise:
        return min(reserved, without_noise)
    if problem.relevant_difference:
        # The value's half-width is about 2 × noise / √n. This is the √n at which that is small enough.
        root_n = 2 / TUNING.confirmation_precision * optimum.noise / problem.relevant_difference
        return min(reserved, max(fewest, math.ceil(min(root_n, reserved) ** 2)))
    return reserved


def scan_round(problem: Problem) -> RoundSize:
    """The size of the first round. A small budget gets fewer points, so that some is left for refining."""
    parameters = len(problem.dimensions)
    available = problem.max_replicates - reserve(problem)
    if parameters == 1:
        points = min(max(available // 12, min(available // 3, 11)), TUNING.scan_points)
        return RoundSize(points, round(TUNING.scan_replicates * points))
    affordable = max(available // 6, min(available // 3, 10 * parameters))
    points = min(affordable, TUNING.scan_points_each * parameters)
    return RoundSize(points, 2 * points)


def refining_round(problem: Problem, used: int, optimum: Optimum, singly: bool) -> RoundSize:
    """The size of a later round: a share of what the tolerance seems to need, within limits.

    `singly` asks for one replicate at each point, which is all that an objective without noise needs.
    """
    parameters = len(problem.dimensions)
    left = problem.max_replicates - reserve(problem) - used
    points = TUNING.round_points if parameters == 1 else TUNING.round_points_each * parameters
    if singly:
        return RoundSize(min(points, left), min(points, left))
    # An interval narrows as 1/√n, so the tolerance needs about looseness² times the replicates so far.
    least, most = TUNING.growth
    growth = min(max(TUNING.growth_share * (min(optimum.looseness, 10) ** 2 - 1), least), most)
    replicates = max(round(growth * used), 2 * points)
    if replicates > TUNING.last_round * left:
        replicates = left
    return RoundSize(max(min(points, replicates // 2), 1), replicates)
