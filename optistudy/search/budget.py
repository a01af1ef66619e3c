"""How a condition's replicates are shared among the scan, the later rounds and the confirmation."""

import math

from optistudy.search.problem import Optimum, Problem


def reserve(problem: Problem) -> int:
    """Replicates held back for the confirmation."""
    return min(max(problem.max_replicates // 8, 5), 60)


def confirmation(problem: Problem, used: int, optimum: Optimum) -> int:
    most = reserve(problem)
    if not optimum.settled:
        return max(most, problem.max_replicates - used)
    if not optimum.noise:
        return min(most, 10)
    if problem.relevant_difference:
        # Enough for a half-width of a quarter of the difference that matters.
        return min(most, max(20, math.ceil(min(8 * optimum.noise / problem.relevant_difference, 1e3) ** 2)))
    return most


def first_round(problem: Problem) -> tuple[int, int]:
    """The scan's points, and the replicates of each."""
    size = len(problem.dimensions)
    budget = problem.max_replicates - reserve(problem)
    if size == 1:
        return min(max(budget // 12, min(budget // 3, 11)), 25), 2
    return min(max(budget // 6, min(budget // 3, 10 * size)), 20 * size), 2


def next_round(problem: Problem, used: int, optimum: Optimum, singly: bool) -> tuple[int, int]:
    """A later round's points, and its replicates in all: about what the tolerance needs, within limits.

    `singly` asks for one replicate a point, which is all that an objective without noise needs.
    """
    size = len(problem.dimensions)
    left = problem.max_replicates - reserve(problem) - used
    points = 10 if size == 1 else 8 * size
    if singly:
        return min(points, left), min(points, left)
    # Early estimates are rough, so the total never much more than doubles before the next look.
    growth = min(max(1.1 * min(optimum.looseness, 10) ** 2 - 1, 0.5), 1.0 if size == 1 else 0.7)
    total = max(round(growth * used), 2 * points)
    if total > 0.7 * left:
        total = left
    return max(min(points, total // 2), 1), total
