from optistudy.filament.declarations import rule
from optistudy.filament.ring import Ring
from optistudy.parameter import Parameter, SearchRange

F = Parameter(
    "f",
    None,
    "fraction",
    "The share of heterocysts to keep up",
    hint='Ten per cent is 0.1 or "10%".',
    search=SearchRange(0.0, 0.4, tolerance=0.003, relative_tolerance=0.05),
)


def has_room(ring: Ring, f: float) -> bool:
    """Whether one more heterocyst keeps their share at or below f."""
    return (ring.heterocysts + 1) / ring.cells <= f


@rule(F, clocks=False, delay=())
def random(ring: Ring, f: float) -> None:
    """Vegetative cells chosen at random keep the share of heterocysts at f."""
    while has_room(ring, f):
        ring.convert(ring.random_cell())  # drawing a heterocyst changes nothing, so we draw again
