"""Rules as a user of release 0.1.0 could write them. Their numbers are recorded, so none may change."""

import math

from optistudy.filament.rules import Parameter, Ring, SearchRange, rule


@rule(Parameter("window", 9, "integer"), Parameter("maturation", 0.5, "fraction"), clocks=False)
def counted(ring: Ring, window, maturation):
    """No clocks. Its parameters have names that the model might want for itself."""
    for cell in range(ring.cells):
        assert not ring.is_low(cell)
    cell = ring.random_cell()
    if ring.heterocysts * window < ring.cells and ring.random() < maturation:
        ring.convert(cell)


@rule(Parameter("wait", 0.2, "hours", "A delay that is not called tau", search=SearchRange(0.1, 9)))
def brief(ring, wait):
    for cell in ring.low_for(wait):
        if not ring.is_held(cell):
            ring.convert(cell)
            ring.hold_stretch(cell)


@rule(Parameter("tau", 0.1, "number", "A chance, and no delay"))
def chance(ring, tau):
    for cell in ring.low_for(4.0):
        if not ring.is_held(cell) and ring.random() < tau:
            ring.convert(cell)
            ring.hold_stretch(cell)


@rule(Parameter("tau", 6, "hours"), Parameter("floor", 1e6), level="floor")
def inspector(ring, floor, tau):
    """Holds each member of the ring to its description. It takes its parameters by name."""
    assert floor == 1e6
    assert ring.hold == 0.25
    found = 0
    for cell in range(ring.cells):
        found += ring.is_heterocyst(cell)
        assert ring.length(cell) == ring.length(cell + ring.cells) == ring.length(cell - 2 * ring.cells)
        assert 2 < ring.length(cell) < 5
        assert ring.nitrogen(cell) >= 0
        assert ring.beside_heterocyst(cell) == (ring.is_heterocyst(cell - 1) or ring.is_heterocyst(cell + 1))
        assert ring.is_low(cell) == math.isfinite(ring.low_since(cell))
        assert not (ring.is_low(cell) and ring.is_heterocyst(cell))
        assert ring.memory(cell) == ring.memory(0)
    assert found == ring.heterocysts
    assert ring.memory(0) <= ring.time + 1
    for cell in range(ring.cells):
        ring.remember(cell, ring.time + 1)
    assert ring.memory(-1) == ring.time + 1
    assert 0 <= ring.random() < 1
    assert 0 <= ring.random_cell() < ring.cells
    earliest = -math.inf
    for cell in ring.low_for(tau):
        assert ring.low_since(cell) >= earliest
        earliest = ring.low_since(cell)
        if not ring.is_held(cell):
            before = ring.heterocysts
            ring.convert(cell)
            ring.convert(cell)
            assert ring.heterocysts == before + 1
            ring.hold_stretch(cell)
            assert ring.is_held(cell + 1) or not ring.is_low(cell + 1)
    assert tau != 7  # shows that these assertions are compiled in
