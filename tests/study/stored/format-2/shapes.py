import math
import random


def simulate(params, seed):
    shape, x, count = params["shape"], math.log10(params["dose"]), params["count"]
    if shape == "broken":
        raise ValueError("no such shape")
    costs = {"edge": -x, "flat": 0, "shelf": max(0, -x), "pair": x**2 + (count - 5) ** 2 / 9}
    noise = random.Random(seed).gauss(0, 1 if shape == "noisy" else 0.002)
    return {"cost": costs.get(shape, x**2) + noise, "rare": None if shape == "edge" and seed % 2 else 1.0}
