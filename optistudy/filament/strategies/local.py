from optistudy.filament.declarations import rule
from optistudy.filament.ring import Ring
from optistudy.parameter import Parameter, SearchRange

TAU = Parameter(
    "tau",
    None,
    "hours",
    "How long a cell starves before it converts",
    high=1e4,
    search=SearchRange(1.0, 20.0, tolerance=1.0),
)
FIRST_DAY = 24.0


@rule(TAU, delay="tau")
def local(ring: Ring, tau: float) -> None:
    """A cell that has starved for τ without a break converts."""
    for cell in ring.low_for(tau):
        if ring.is_held(cell) or (ring.time < tau + FIRST_DAY and ring.beside_heterocyst(cell)):
            continue
        ring.convert(cell)
        ring.hold_stretch(cell)
