"""A typical stretch of one filament at its end, to be drawn."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optistudy.filament.simulation.simulator import Snapshot

CELLS = 110


def picture(ring: "Snapshot", seed: int) -> dict[str, Any]:
    """Kinds are H for a heterocyst, S starving and V fed. Lengths are in µm, and nitrogen in atoms."""
    size = min(CELLS, len(ring.length))
    # Starving cells come in long runs, so most stretches have none, and would belie the measured share.
    misfit: Any = 0
    for kind in (ring.heterocyst, ring.starving):
        counts = kind.cumsum()
        misfit += abs(counts[size - 1 :] - (counts - kind)[: len(kind) - size + 1] - size * kind.mean())
    start = int(misfit.argmin())
    cells = range(start, start + size)
    return {
        "seed": seed,
        "kinds": "".join("H" if ring.heterocyst[i] else "S" if ring.starving[i] else "V" for i in cells),
        "length": [round(float(ring.length[i]), 2) for i in cells],
        "nitrogen": [float(f"{ring.nitrogen[i]:.3g}") for i in cells],
    }
