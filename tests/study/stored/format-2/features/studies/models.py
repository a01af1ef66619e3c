import math
import random


def peak(params, seed):
    x, noise = params["x"], random.Random(seed).gauss(0, 0.005)
    height = 1 - (x - params["centre"] - params["shift"]) ** 2 + noise
    course = {"time": [0, 1, 2], "size": [0, height / 2, height]}
    return {"height": height, "width": 2 * x + noise, "time_course": course}


def bowl(params, seed):
    offsets = [params["a"] - 0.3, math.log10(params["b"] / 0.5) / 3]
    offsets += [params["c"] - 0.6, params["d"] - 0.4, params["e"] - 0.7]
    return {"cost": sum(offset**2 for offset in offsets) + random.Random(seed).gauss(0, 0.005)}
