"""How a run scales: the driver's share of the work, how busy it keeps many actors, and its memory.

    python benchmarks/scaling.py [driver] [busy] [memory]    # about 3 min each on two cores

`busy` needs an idle machine. Exits with status 1 if a floor is missed.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

import optistudy

ACTORS = 32
MODELS = f"""\
import os, random, sys, time

def trivial(params, seed):
    return -((params["x"] - params["centre"]) ** 2)

def sleeps(params, seed):
    began = time.time()
    time.sleep(params["sleep"])
    value = trivial(params, seed) + random.Random(seed).gauss(0, 0.01)
    return {{"value": value, "began": began, "ended": time.time()}}

if os.path.isdir("gate") and "ray" in sys.modules and sys.modules["ray"].is_initialized():
    # Start-up aside: no actor begins until all have loaded.
    import optistudy.search.loop
    open(f"gate/{{os.getpid()}}", "w").close()
    while len(os.listdir("gate")) < {ACTORS}:
        time.sleep(0.2)
"""
# Each run has a process of its own, so that its CPU time and its peak memory are its own.
RUN = """\
import json, resource, sys
import optistudy
results = optistudy.run(json.loads(sys.argv[1]), out=sys.argv[2], workers=int(sys.argv[3]), quiet=True)
assert not results.failed and not results.pending
used = resource.getrusage(resource.RUSAGE_SELF)
own = {"cpu": used.ru_utime + used.ru_stime, "megabytes": used.ru_maxrss / 1024}
print(json.dumps(own | results.seconds))
"""


def run(folder: Path, name: str, study: dict, workers: int = 2) -> dict:
    """What the driver reports, and the CPU seconds of its `actors`."""
    command = [sys.executable, "-c", RUN, json.dumps(study), name, str(workers)]
    actors = {}
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                for child in psutil.Process(driver.pid).children(recursive=True) if workers == 2 else ():
                    if child.name().startswith("ray::Worker"):
                        actors[child.pid] = sum(child.cpu_times()[:2])
            with suppress(subprocess.TimeoutExpired):
                driver.wait(0.5)
        return json.loads(driver.stdout.read()) | {"actors": sum(actors.values())}


def driver_share(folder: Path) -> bool:
    def study(media: int) -> dict:
        block = {"strategy": ["random", "no-mch", "local"], "leakage": ["0%", "1%", "10%"]}
        return {"conditions": block | {"efn": {"from": 0, "to": 2.5e22, "points": media}}}

    optistudy.simulate(strategy="random", f=0.1)  # Neither run is to compile.
    few, many = run(folder, "few", study(3)), run(folder, "many", study(36))
    added = {name: many[name] - few[name] for name in ("cpu", "actors", "storage", "tables", "page")}
    each = ", ".join(f"{name} {1e3 * seconds / 297:.1f}" for name, seconds in added.items())
    ratio = added["actors"] / added["cpu"]
    print(
        f"From 27 conditions to 324, the actors add {ratio:.0f} times the driver's CPU (floor 60, goal 300)"
    )
    print(f"  ms a condition (the last three by the clock): {each}")
    return ratio >= 60


def busy(folder: Path) -> bool:
    own = {"model": "models.py:sleeps", "maximize": "value"}
    search = {"x": {"low": 0, "high": 1, "tolerance": 0}}
    centres = {"from": 0.2, "to": 0.8, "points": 128}
    studies = {
        "128 searches": own | {"max_replicates": 60, "conditions": {"centre": centres, "sleep": 0.1}},
        "one search": own | {"max_replicates": 1500, "conditions": {"centre": 0.4, "sleep": 0.5}},
    }
    shares = []
    for name, study in studies.items():
        place = folder / name
        (place / "gate").mkdir(parents=True)
        (place / "models.py").write_text(MODELS)
        run(place, "run", study | {"search": search}, ACTORS)
        replicates = optistudy.load(place / "run").replicates.sort_values("began")
        stretches = [replicates]
        if len(set(replicates.condition)) == 1:
            # A round begins when nothing is running.
            rounds = (replicates.began > replicates.ended.cummax().shift()).cumsum()
            stretches = [group for _, group in replicates.groupby(rounds) if len(group) >= 64]
            name += f", in its rounds of {', '.join(str(len(group)) for group in stretches)} replicates"
        slept = sum((group.ended - group.began).sum() for group in stretches)
        shares.append(slept / ACTORS / sum(group.ended.max() - group.began.min() for group in stretches))
        print(f"{name}: {ACTORS} actors are {shares[-1]:.1%} busy (floor 85%)")
    return min(shares) >= 0.85


def memory(folder: Path) -> bool:
    (folder / "models.py").write_text(MODELS)
    study = {
        "model": "models.py:trivial",
        "max_replicates": 20,
        "conditions": {"centre": {"from": 0.2, "to": 0.8, "points": 20_000}},
        "search": {"x": {"low": 0, "high": 1}},
    }
    report = run(folder, "trivial", study)
    print(
        f"20,000 searches: {report['megabytes']:.0f} MB in the driver (at most 1,000), and "
        f"{report['cpu']:.0f} s of its CPU against the actors' {report['actors']:.0f}"
    )
    return report["megabytes"] < 1000


def main() -> int:
    parts = {"driver": driver_share, "busy": busy, "memory": memory}
    with tempfile.TemporaryDirectory() as folder:
        met = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
