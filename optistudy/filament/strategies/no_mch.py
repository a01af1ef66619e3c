from optistudy.filament.declarations import rule
from optistudy.filament.ring import Ring
from optistudy.filament.strategies.random import F, has_room


def is_eligible(ring: Ring, cell: int) -> bool:
    return not (ring.is_heterocyst(cell) or ring.beside_heterocyst(cell))


def draw_eligible(ring: Ring) -> int:
    """An eligible cell, each as likely as the next; -1 if there is none."""
    for _ in range(32):
        cell = ring.random_cell()
        if is_eligible(ring, cell):
            return cell
    # Blind draws fail on a crowded ring, so go through it. The k-th find replaces the choice 1 time in k.
    chosen, found = -1, 0
    for cell in range(ring.cells):
        if is_eligible(ring, cell):
            found += 1
            if ring.random() * found < 1:
                chosen = cell
    return chosen


@rule(F, clocks=False, delay=())
def no_mch(ring: Ring, f: float) -> None:
    """As random, but never beside a heterocyst."""
    while has_room(ring, f):
        cell = draw_eligible(ring)
        if cell < 0:
            break
        ring.convert(cell)
