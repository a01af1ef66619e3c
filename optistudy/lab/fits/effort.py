"""How a fit's budget of replicates is shared among its first look, its searches and its later waves."""

import math
from dataclasses import dataclass

from optistudy.checks import MOST_REPLICATES, whole
from optistudy.lab.fits.plan import Group, Plan
from optistudy.lab.fits.targets import Histogram

FEWEST_REPLICATES = 200
"""For each parameter, if there are more than two."""
FRESH_REPLICATES = 64
STARTS, WAVES = 3, 4
_GRID_POINTS = (7, 13)
"""Along an even axis, and along one that spans decades."""
_USUAL_SPACING = 12
_MOST_FILAMENTS = 40


@dataclass(frozen=True)
class Effort:
    grid: tuple[int, ...]
    """The first look's points along each axis. Empty for more than two: it then has `wave_points`."""
    starts: int
    search_replicates: int
    """For each start."""
    waves: int
    wave_points: int
    replicates: int
    """At each point that no search chose."""
    filaments: dict[str, int]
    """In one replicate, by group. A group without data has none."""


def effort_for(plan: Plan, budget: object, key: str) -> Effort:
    """`key` is how the user gave the budget, if at all."""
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
    """Enough that each histogram of a replicate has about a third of the data's intervals, from 100 to 300.

    The misfit of fewer would mostly be their own noise, and would lead a search to many heterocysts.
    """
    values = plan.model.defaults | group.values({axis.name: axis.value(0.5) for axis in group.axes})
    wanted = 1.0
    for target in plan.targets:
        if isinstance(target, Histogram) and target.group == group.name:
            doublings = min((target.at or 24 * values["days"]) / values["doubling_time"], 30)
            intervals = values["cells"] * 2**doublings / _USUAL_SPACING
            wanted = max(wanted, min(max(target.n / 3, 100), 300) / intervals)
    return min(round(wanted), _MOST_FILAMENTS)
