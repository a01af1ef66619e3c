"""How a fit's budget of replicates is divided among its initial design, its searches and its waves."""

import math
from dataclasses import dataclass

from optistudy.checks import MOST_REPLICATES, whole
from optistudy.lab.fits.plan import Group, Plan
from optistudy.lab.fits.targets import Histogram

FEWEST_REPLICATES = 200
"""The least budget. With more than two parameters, it is the least for each."""
FRESH_REPLICATES = 64
"""The replicates at the best fit with which it is judged. They are beyond the budget."""
STARTS, WAVES = 3, 4
_GRID_POINTS = (7, 13)
"""The initial grid's points along a linear axis, and along a logarithmic or a lone one."""
_USUAL_SPACING = 12
_MOST_FILAMENTS = 40


@dataclass(frozen=True)
class Effort:
    grid: tuple[int, ...]
    """The initial grid's points along each axis. Empty if a Latin hypercube of `wave_points` replaces it."""
    starts: int
    """The number of independent searches."""
    search_replicates: int
    """The budget of each search."""
    waves: int
    wave_points: int
    replicates: int
    """The replicates at each point of the initial design and of the waves."""
    filaments: dict[str, int]
    """By group, the filaments in one replicate. A group without data is left out."""


def effort_for(plan: Plan, budget: object, key: str) -> Effort:
    """Divides the `budget`, or a default one if that is None. An error calls the budget `key`."""
    size = len(plan.axes)
    largest_n = max((t.n for t in plan.targets if isinstance(t, Histogram)), default=0)
    if budget is None:
        # More data narrow the region until the simulations' own error would show in it.
        budget = max(1500, 500 * size) * (1 if largest_n <= 2000 else 2)
    total = whole(key, budget, FEWEST_REPLICATES * (size if size > 2 else 1), MOST_REPLICATES)
    grid = tuple(_GRID_POINTS[axis.knee is not None or size == 1] for axis in plan.axes) if size <= 2 else ()
    if plan.is_plain:
        each = max(total // 2 // math.prod(grid), 1)
        search = max(total - each * math.prod(grid), 40)
        return Effort(grid, 1, search, 0, 0, each, dict.fromkeys(plan.groups, 1))
    starts, waves, points = (1, 2, 12 * size) if grid else (STARTS, WAVES, 24 + 4 * size)
    search = max(round(0.45 * total / starts), (20 if grid else 50) * size)
    each = max((total - starts * search) // ((math.prod(grid) if grid else points) + waves * points), 1)
    used = dict.fromkeys(target.group for target in plan.targets)
    filaments = {name: _filaments(plan, plan.groups[name]) for name in used}
    return Effort(grid, starts, search, waves, points, each, filaments)


def _filaments(plan: Plan, group: Group) -> int:
    """How many filaments of a group one replicate simulates.

    Each histogram should get about a third as many intervals as the data have, but from 100 to 300. With
    fewer, the misfit would mostly be sampling noise, and a search would favour many heterocysts, which give
    more intervals.
    """
    values = plan.model.defaults | group.values({axis.name: axis.value(0.5) for axis in group.axes})
    wanted = 1.0
    for target in plan.targets:
        if isinstance(target, Histogram) and target.group == group.name:
            doublings = min((target.at or 24 * values["days"]) / values["doubling_time"], 30)
            intervals = values["cells"] * 2**doublings / _USUAL_SPACING
            wanted = max(wanted, min(max(target.n / 3, 100), 300) / intervals)
    return min(round(wanted), _MOST_FILAMENTS)
