from optistudy.filament.declarations import rule
from optistudy.filament.portable import decay
from optistudy.filament.ring import Ring
from optistudy.model import Values
from optistudy.parameter import Parameter

PARAMETERS = (
    Parameter("wait", 2.0, "hours", "The mean wait of a starving cell that nothing inhibits", low=0.01),
    Parameter("basal", 0.035, "fraction", "A fed cell's rate of commitment, over a starving one's"),
    Parameter("pats", 10.0, "number", "Inhibition beside a committed cell"),
    Parameter("pats_range", 3.5, "number", "The distance over which that falls by e", "cells", high=1e4),
    Parameter("hetn", 50.0, "number", "Inhibition beside a mature heterocyst"),
    Parameter("hetn_range", 2.3, "number", "The distance over which that falls by e", "cells", high=1e4),
)


def longest_step(values: Values) -> float:
    """Hours. Cells that a heterocyst is about to feed commit for a step more, unless they are inhibited."""
    maturation = values["maturation"]
    pats, hetn = (values[name] * decay(3 / max(values[f"{name}_range"], 0.01)) for name in ("pats", "hetn"))
    inhibition = hetn if maturation == 0 else min(pats, hetn) if maturation < 0.5 else pats
    return float(max(values["wait"] * (1 + inhibition * inhibition) / 30, maturation / 16))


@rule(*PARAMETERS, delay="wait", step=longest_step)
def inhibited(
    ring: Ring, wait: float, basal: float, pats: float, pats_range: float, hetn: float, hetn_range: float
) -> None:
    """Cells commit at random, sooner if they starve, and later near committed or mature cells."""
    # Each cell is a candidate at the highest rate, 1 / wait. Thinned in turn, each inhibits the next.
    for _ in range(int(ring.cells * ring.elapsed / wait + ring.random())):
        cell, chance = ring.random_cell(), ring.random()
        drive = 1.0 if ring.is_low(cell) else basal
        if chance < drive and not ring.is_heterocyst(cell):
            inhibition = pats * ring.committed_signal(cell, pats_range)
            inhibition += hetn * ring.mature_signal(cell, hetn_range)
            if chance * (1 + inhibition * inhibition) < drive:
                ring.convert(cell)
