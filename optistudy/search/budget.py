"""How a search's replicates are shared among the scan, the refining rounds and the confirmation."""

import math
from typing import NamedTuple

from optistudy.search.problem import Optimum, Problem

SCAN_POINTS = 25
"""The most points in a scan of one parameter. A peak narrower than their spacing may be missed."""
ROUND_POINTS = 10
"""The points in a later round, for each parameter: enough for the top, and both flanks at several depths."""
LEAST_GROWTH = 0.4
"""A round adds at least this share of the replicates so far, and at most doubles them."""
EXACT_ROUNDS = 14
"""Without noise, this many rounds have one replicate at each point. Any later rounds are of full size."""
CONFIRMED_SHARE = 8
"""The budget is divided by this to give the replicates that are reserved for the confirmation."""
CONFIRMED_SHARE_WITHIN_LIMITS = 3
"""With limits the share is larger. The reported point must stand as far inside them as the confirmation can
resolve, and that distance costs some of the objective.
"""
FEWEST_CONFIRMING, MOST_CONFIRMING = 12, 100
"""The confirmation's replicates, if the budget allows. At the fewest, Student's t is 12% above its limit.
With the most, nine searches in ten see a loss that strikes one replicate in 60.
"""
CONFIRMED_PRECISION = 0.25
"""The confirmation aims at a half-width of this share of the relevant difference."""


class RoundSize(NamedTuple):
    points: int
    replicates: int
    """For all the points together."""


def reserve(problem: Problem) -> int:
    """The replicates that are held back for the confirmation: at least 5, or 3 of the smallest budgets."""
    fewest = min(max(problem.max_replicates // 4, 3), 5)
    if problem.limits:
        return max(problem.max_replicates // CONFIRMED_SHARE_WITHIN_LIMITS, fewest)
    return min(max(problem.max_replicates // CONFIRMED_SHARE, fewest), MOST_CONFIRMING)


def confirmation_within_limits(problem: Problem, used: int) -> int:
    """The confirmation of a search with limits is as large as the search so far, if the reserve allows."""
    return min(reserve(problem), max(used, MOST_CONFIRMING))


def confirmation(problem: Problem, used: int, optimum: Optimum) -> int:
    """The replicates of the confirmation. A settled search may need fewer than were reserved."""
    reserved = reserve(problem)
    if not optimum.settled:
        return max(reserved, problem.max_replicates - used)
    if problem.limits:
        return confirmation_within_limits(problem, used)
    if not optimum.noise:
        return min(reserved, FEWEST_CONFIRMING)
    if problem.relevant_difference:
        # The value's half-width is about 2 × noise / √n. This is the √n at which that is small enough.
        root_n = 2 / CONFIRMED_PRECISION * optimum.noise / problem.relevant_difference
        return min(reserved, max(FEWEST_CONFIRMING, math.ceil(min(root_n, reserved) ** 2)))
    return reserved


def scan_round(problem: Problem) -> RoundSize:
    """The size of the first round. A small budget gets fewer points, so that some is left for refining.

    A third of the points are repeated to measure the noise, or all of them if there are several parameters
    and the budget allows.
    """
    parameters = len(problem.dimensions)
    available = problem.max_replicates - reserve(problem)
    fewest = 4 * parameters + 1
    if parameters == 1:
        points = min(max(available // 12, min(available // 3, ROUND_POINTS + 1), fewest), SCAN_POINTS)
        return RoundSize(points, round(4 / 3 * points))
    usual = ROUND_POINTS * parameters
    points = min(max(available // 6, min(available // 3, usual)), 2 * usual)
    return RoundSize(points, 2 * points) if points >= fewest else RoundSize(fewest, round(4 / 3 * fewest))


def refining_round(problem: Problem, used: int, optimum: Optimum, singly: bool) -> RoundSize:
    """The size of a later round: half of what the tolerance seems to need, within limits.

    `singly` asks for one replicate at each point, which is all that an objective without noise needs.
    """
    left = problem.max_replicates - reserve(problem) - used
    points = ROUND_POINTS * len(problem.dimensions)
    if singly:
        return RoundSize(min(points, left), min(points, left))
    # An interval narrows as 1/√n, so the tolerance needs about looseness² times the replicates so far.
    growth = min(max((min(optimum.looseness, 2) ** 2 - 1) / 2, LEAST_GROWTH), 1)
    replicates = max(round(growth * used), 2 * points)
    if replicates * (1 + LEAST_GROWTH) > left:  # What would be left is too little for another round.
        replicates = left
    return RoundSize(max(min(points, replicates // 2), 1), replicates)
