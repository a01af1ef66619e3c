"""`implicit` against `euler` for other strains, media and settings than the reference points have.

    python benchmarks/engine_agreement.py    # about 3 min

The rule is that of the reference points. Euler runs at 90% of its largest stable step, for as many replicates
as a fixed amount of work allows. Exits with status 1 if the engines disagree anywhere.
"""

import math
import sys
from typing import Any

from reference_points import Reference, describe, mean_and_error, shares_of_allowance

from optistudy.filament import stepping
from optistudy.filament.parameters import resolve
from optistudy.filament.rules import BUILT_IN
from optistudy.filament.simulation.simulator import Simulator

WORK = 6e9
"""Cell-steps of Euler a point."""
LOCAL = {"strategy": "local", "tau": 8, "leakage": 0.01}
POINTS: list[dict[str, Any]] = [
    {**LOCAL, "doubling_time": 10, "doubling_spread": 2, "days": 3, "cells": 20},
    {**LOCAL, "doubling_time": 48, "doubling_spread": 20, "days": 8, "cells": 40, "efn": 4e21},
    {**LOCAL, "doubling_spread": 0, "days": 4, "cells": 50},
    {**LOCAL, "transport_scale": 0.1},
    {**LOCAL, "transport_scale": 0.02, "leakage": 0},
    {**LOCAL, "transport_scale": 3, "days": 3, "cells": 50},
    {**LOCAL, "heterocyst_transport": 0.02, "vegetative_transport": 0.5, "efn": 1e22},
    {**LOCAL, "radius": 2, "min_length": 5, "nitrogen_per_cell": 5e10, "fixation_rate": 2e7},
    {**LOCAL, "tau": 0.01, "days": 3, "cells": 50},
    {**LOCAL, "tau": 0.3, "efn": 2e22, "days": 3, "cells": 50},
    {**LOCAL, "tau": 20, "efn": 1.8e22, "transport_scale": 0.5},
    {**LOCAL, "hold": 3, "days": 2},
    {**LOCAL, "leakage": 0, "tau": 3, "days": 2},
    {"strategy": "anticipate", "tau": 8, "threshold": 3e7, "leakage": 0.01, "cells": 40},
    {"strategy": "anticipate", "tau": 2, "threshold": 1e8, "leakage": 3e-4, "days": 3, "cells": 60},
    {"strategy": "no-mch", "f": 0.45, "leakage": 0.3, "fixation_rate": 1e6},
    {"strategy": "random", "f": 0.2, "leakage": 0.02, "transport_scale": 0.2, "import_rate": 6, "efn": 3e21},
]


def main() -> int:
    model, misses = Simulator(), 0
    print("Euler's replicates, its μ, implicit's gap in μ (1e-5 per h) and f, largest share of an allowance")
    for values in POINTS:
        plain = {**values, "engine": "euler"}
        plain["time_step"] = min(0.9 * stepping.largest_euler_step(resolve(plain)), 5)
        replicates = min(
            max(int(WORK / stepping.cell_steps(resolve(plain), BUILT_IN[values["strategy"]])), 8), 200
        )
        euler, implicit = model.simulate(plain, range(replicates)), model.simulate(values, range(1000, 1300))
        figures = {}
        for name, metric in {"mu": "mu", "f": "f_measured", "spacing": "spacing_mean"}.items():
            figures[name], figures[f"{name}_se"] = mean_and_error(euler, metric)
        for metric in ("spacing_mean", "spacing_sd", "adjacent_share"):
            figures[metric] = mean_and_error(euler, metric)[0]
        shares = shares_of_allowance(Reference(values, figures), implicit)
        worst = max(shares, key=shares.__getitem__)
        misses += shares[worst] > 1
        (mu, mu_error), (f, _) = (mean_and_error(implicit, metric) for metric in ("mu", "f_measured"))
        print(
            f"{replicates:4}{figures['mu']:9.5f}{(mu - figures['mu']) * 1e5:+7.1f} "
            f"±{math.hypot(mu_error, figures['mu_se']) * 1e5:4.1f}{f / figures['f'] - 1:+7.1%}  "
            f"{shares[worst]:.2f} {worst:15}{describe(values)}{'  DISAGREES' if shares[worst] > 1 else ''}",
            flush=True,
        )
    print(f"{misses} of the points disagree" if misses else "All agree")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
