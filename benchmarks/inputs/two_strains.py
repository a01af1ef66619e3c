"""Simulates docs/two-strains.csv, the spreadsheet of the tutorial. Nothing in it was measured.

python -m benchmarks.inputs.two_strains > docs/two-strains.csv
"""

import numpy as np

from optistudy.filament.model import FilamentModel

SHARED = {"strategy": "inhibited", "maturation": 8.0, "leakage": 0.02, "days": 2, "pats_range": 3.5}
PATS = {"WT": 10.0, "patS": 1.5}
HOURS = (24.0, 48.0)
CULTURES, COUNTED = 3, 100
SPREAD = 0.05
"""Of pats_range among cultures, as an sd of its logarithm."""


def main() -> None:
    rng, model = np.random.default_rng(1), FilamentModel()
    print("strain,hours,culture,spacing")
    for strain, pats in PATS.items():
        for culture in range(1, CULTURES + 1):
            values = SHARED | {"pats": pats}
            values["pats_range"] *= float(np.exp(SPREAD * rng.standard_normal()))
            model.prepare([values])
            course = model.record(values, rng.integers(2**32, size=40).tolist(), HOURS).time_course
            for hours, histogram in zip(HOURS, course.histograms, strict=True):
                seen = np.repeat(list(histogram), list(histogram.values()))
                for spacing in rng.choice(seen, COUNTED, replace=False):
                    print(f"{strain},{hours:g},{culture},{spacing}")


if __name__ == "__main__":
    main()
