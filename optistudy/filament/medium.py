"""External nitrogen that changes with time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Medium:
    times: tuple[float, ...]
    """Hours, rising from 0."""
    efn: tuple[float, ...]
    """m⁻³ at each time. The last value holds to the end."""
    linear: bool = False
    """Straight lines join the values. Otherwise each holds until the next."""
    repeat: float | None = None
    """The period of steps, in hours."""
    cells_per_ml: float | None = None
    """At the start, in a closed flask that begins at the only `efn`."""
