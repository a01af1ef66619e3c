"""How a run scales: with actors, with conditions, and how many trials a second the driver sustains.

Needs two idle cores. Exits with 1 if a floor is missed.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

MODELS = """\
import random, time

def trivial(params, seed):
    return -((params["x"] - params["centre"]) ** 2) + random.Random(seed).gauss(0, 0.01)

def costly(params, seed):
    began, spent = time.time(), time.process_time()
    while time.process_time() - spent < 0.5:
        pass
    return {"value": trivial(params, seed), "began": began, "ended": time.time()}
"""
# Each run has a process of its own, so that its peak memory is its own.
RUN = """\
import json, resource, sys, time
began = time.perf_counter()
import optistudy
results = optistudy.run(json.loads(sys.argv[1]), out=sys.argv[2], workers=int(sys.argv[3]), quiet=True)
report = {"wall": time.perf_counter() - began, "seconds": results.seconds}
report["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
report |= {name: int(results.optima[name].sum()) for name in ("trials", "replicates")}
if "began" in results.optima:
    report["busy"] = results.replicates.ended.max() - results.replicates.began.min()
assert not results.failed
print(json.dumps(report))
"""


def run(folder: Path, model: str, conditions: int, budget: int, workers: int) -> dict:
    study = {
        "model": f"models.py:{model}",
        "maximize": "value",
        "max_replicates": budget,
        "conditions": {"centre": {"from": 0.2, "to": 0.8, "points": conditions}},
        "search": {"x": {"low": 0, "high": 1}},
    }
    command = [sys.executable, "-c", RUN, json.dumps(study), f"{model}-{conditions}-{workers}", str(workers)]
    return json.loads(subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout)


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.py").write_text(MODELS)
        one, two = (run(folder, "costly", 2, 30, workers) for workers in (1, 2))
        few, many = (run(folder, "trivial", conditions, 60, 2) for conditions in (500, 5000))
    gain = one["busy"] / two["busy"]
    print(
        f"0.5 s a simulation: {one['busy']:.1f} s on one actor, {two['busy']:.1f} s on two: {gain:.2f} times"
    )
    for count, report in [(500, few), (5000, many)]:
        split = ", ".join(f"{name} {seconds:.1f}" for name, seconds in report["seconds"].items())
        print(f"{count} searched conditions: {report['wall']:.1f} s, {report['megabytes']:.0f} MB ({split})")
    time, memory = many["wall"] / few["wall"], many["megabytes"] / few["megabytes"]
    print(f"Ten times the conditions: {time:.1f} times the time, {memory:.1f} times the memory")
    rate = many["trials"] / many["wall"]
    print(f"The driver: {rate:,.0f} trials and {5000 / many['wall']:.0f} conditions a second, start to end")
    floors = {
        "two actors": gain >= 1.8,
        "time": time <= 12,
        "memory": memory <= 12,
        "trials a second": rate >= 200,
    }
    missed = [name for name, met in floors.items() if not met]
    print(f"Missed: {', '.join(missed)}" if missed else "Every floor is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
