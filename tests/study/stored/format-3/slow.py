import os
import random
import time

calls = []


def simulate(params, seed):
    """With STOP_AT it is slow, and that call is interrupted. Otherwise it logs its seed."""
    calls.append(seed)
    if "STOP_AT" not in os.environ:
        with open("calls", "a") as log:
            print(seed, file=log)
    elif len(calls) == int(os.environ["STOP_AT"]):
        raise KeyboardInterrupt
    elif len(calls) > 6:
        time.sleep(1.05)
    return random.Random(seed).gauss(params["mean"], 1)
