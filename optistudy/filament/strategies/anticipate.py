from optistudy.filament.declarations import rule
from optistudy.filament.ring import Ring
from optistudy.filament.strategies.local import TAU, local
from optistudy.parameter import Parameter, SearchRange

THRESHOLD = Parameter(
    "threshold",
    None,
    "number",
    "The free nitrogen at or below which a cell's clock runs",
    "atoms",
    search=SearchRange(1e5, 1e8, log=True),
)


@rule(TAU, THRESHOLD, level="threshold", delay="tau")
def anticipate(ring: Ring, tau: float, threshold: float) -> None:
    """As local, but the clock starts at a threshold, so a cell commits before it starves."""
    local(ring, tau)
