"""Generated sets of four choices, as a user's model. Each choice has a shape of its own, and all one noise.

The best choice is 1 to 3 standard deviations of a replicate above the second, and 3 to 8 above the other two.
"""

import math
from functools import lru_cache

import numpy as np

from benchmarks.inputs.families import REPORTING, TUNING, Mean, draw_problem

CHOICES = ("a", "b", "c", "d")
SHAPES = ("rounded", "skewed", "any power", "kinked", "near an end", "second peak", "plateau")


@lru_cache(maxsize=1)
def draw_set(
    problem: int, parameters: int, is_for_tuning: bool
) -> tuple[dict[str, tuple[Mean, float]], float]:
    """Each choice's mean and how far its top is below the best one's, and the noise's standard deviation."""
    rng = np.random.default_rng([problem, parameters, is_for_tuning])
    sd = math.exp(rng.uniform(math.log(0.02), math.log(0.2)))
    gaps = rng.permutation([0, rng.uniform(1, 3), *rng.uniform(3, 8, 2)]) * sd
    forms, choices = TUNING if is_for_tuning else REPORTING, {}
    for index, choice in enumerate(CHOICES):
        shape = SHAPES[rng.integers(len(SHAPES))]
        mean = (
            draw_problem(shape, parameters, 4 * problem + index, forms).mean if parameters else lambda x: 1.0
        )
        choices[choice] = mean, gaps[index]
    return choices, sd


def simulate(params: dict, seed: int) -> float:
    choices, sd = draw_set(params["problem"], params["parameters"], params["is_for_tuning"])
    mean, gap = choices[params["choice"]]
    x = np.array([params[f"x{index}"] for index in range(params["parameters"])])
    return mean(x) - gap + np.random.default_rng(seed).normal(0, sd)
