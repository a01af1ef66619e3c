import random


def simulate(params, seed):
    if params["centre"] < 0:
        raise ValueError("no such centre")
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)
