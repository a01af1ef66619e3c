"""Placement rules of your own. In a study beside this file: strategy = "example_rules.py:midway"."""

from optistudy.filament.rules import Parameter, Ring, SearchRange, rule


@rule(Parameter("gap", kind="number", low=1, search=SearchRange(4, 40, tolerance=1)))
def midway(ring: Ring, gap: float) -> None:
    """Count cells, and ignore hunger: a run of more than `gap` vegetative cells converts its middle one."""
    if ring.heterocysts == 0:
        ring.convert(ring.random_cell())
    first = 0
    while not ring.is_heterocyst(first):
        first += 1
    previous = first
    for cell in range(first + 1, first + ring.cells + 1):  # cell numbers wrap round the ring
        if ring.is_heterocyst(cell):
            if cell - previous - 1 > gap:
                ring.convert((previous + cell) // 2)
            previous = cell


@rule(
    Parameter("tau", 8, "hours", "How long a cell starves before it converts"),
    Parameter("distance", kind="integer", high=100, search=SearchRange(0, 12, tolerance=1)),
)
def inhibited(ring: Ring, tau: float, distance: float) -> None:
    """As local, but a heterocyst always inhibits the cells within `distance` of it, as PatS and HetN may."""
    for cell in ring.low_for(tau):
        if not ring.is_held(cell) and not near_heterocyst(ring, cell, int(distance)):
            ring.convert(cell)
            ring.hold_stretch(cell)


def near_heterocyst(ring: Ring, cell: int, distance: int) -> bool:
    found = False
    for other in range(cell - distance, cell + distance + 1):
        found = found or ring.is_heterocyst(other)
    return found
