"""How a condition's replicates are shared among the scan, the later rounds and the confirmation."""

import math

from optistudy.search.problem import Optimum, Problem
from optistudy.search.tuning import TUNING


def reserve(problem: Problem) -> int:
    """Replicates held back for the confirmation."""
    return min(max(problem.max_replicates // TUNING.confirmed_share, 5), TUNING.confirmation[2])


def confirmation(problem: Problem, used: int, optimum: Optimum) -> int:
    most, (exact, fewest, _) = reserve(problem), TUNING.confirmation
    if not optimum.settled:
        return max(most, problem.max_replicates - used)
    if not optimum.noise:
        return min(most, exact)
    if problem.relevant_difference:
        root = 2 / TUNING.confirmed_to * optimum.noise / problem.relevant_difference
        return min(most, max(fewest, math.ceil(min(root, most) ** 2)))
    return most


def first_round(problem: Problem) -> tuple[int, int]:
    """The scan's points, and its replicates in all."""
    size = len(problem.dimensions)
    budget = problem.max_replicates - reserve(problem)
    if size == 1:
        points = min(max(budget // 12, min(budget // 3, 11)), TUNING.scan_points)
        return points, round(TUNING.scan_replicates * points)
    points = min(max(budget // 6, min(budget // 3, 10 * size)), TUNING.scan_points_each * size)
    return points, 2 * points


def next_round(problem: Problem, used: int, optimum: Optimum, singly: bool) -> tuple[int, int]:
    """A later round's points, and its replicates in all: about what the tolerance needs, within limits.

    `singly` asks for one replicate a point, which is all that an objective without noise needs.
    """
    size = len(problem.dimensions)
    left = problem.max_replicates - reserve(problem) - used
    points = TUNING.round_points if size == 1 else TUNING.round_points_each * size
    if singly:
        return min(points, left), min(points, left)
    least, most = TUNING.growth
    growth = min(max(TUNING.stride * (min(optimum.looseness, 10) ** 2 - 1), least), most)
    total = max(round(growth * used), 2 * points)
    if total > TUNING.last_round * left:
        total = left
    return max(min(points, total // 2), 1), total
