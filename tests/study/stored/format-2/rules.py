from optistudy.filament.rules import Parameter, SearchRange, rule


@rule(
    Parameter("maturation", None, "hours", "How long a cell starves", search=SearchRange(2, 12, tolerance=2)),
    Parameter("window", 1, "integer", "No heterocyst may be this near"),
)
def spaced(ring, maturation, window):
    """As local, but never near a heterocyst."""
    for cell in ring.low_for(maturation):
        free = not ring.is_held(cell)
        for other in range(cell - int(window), cell + int(window) + 1):
            free = free and not ring.is_heterocyst(other)
        if free:
            ring.convert(cell)
            ring.hold_stretch(cell)
