"""Would running every point on the same seeds help the search? It runs each on seeds of its own.

    python benchmarks/common_random_numbers.py

Prints the variance of the difference in μ between two points on shared seeds, over that on separate seeds.
The points lie on the two flanks of the peak, as the search's do. Fails if sharing would halve the variance
for f, since the search should then be changed to do so.
"""

import sys

import numpy as np

from optistudy.filament.simulation.simulator import Simulator

SEEDS = range(300)
PAIRS = [
    ({"strategy": "random", "leakage": 0.0}, "f", 0.065, 0.085),
    ({"strategy": "random", "leakage": 0.01}, "f", 0.13, 0.18),
    ({"strategy": "no-mch", "leakage": 0.01}, "f", 0.125, 0.165),
    ({"strategy": "random", "leakage": 0.1}, "f", 0.2, 0.3),
    ({"strategy": "no-mch", "leakage": 0.1}, "f", 0.2, 0.26),
    ({"strategy": "local", "leakage": 0.01}, "tau", 1.0, 4.0),
    ({"strategy": "local", "leakage": 0.1, "efn": 2e22}, "tau", 2.0, 8.0),
]


def main() -> int:
    model, for_f = Simulator(), []
    for condition, name, *values in PAIRS:
        a, b = (np.array(model.simulate({**condition, name: value}, SEEDS).metrics["mu"]) for value in values)
        ratio = np.var(a - b) / (np.var(a) + np.var(b))
        print(f"{condition}, {name} = {values[0]:g} and {values[1]:g}: {ratio:.2f}")
        if name == "f":
            for_f.append(ratio)
    return int(np.mean(for_f) <= 0.5)


if __name__ == "__main__":
    sys.exit(main())
