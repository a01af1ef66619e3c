"""How a run scales: the driver's share of the work, how busy it keeps many actors, and its memory.

Each part but `program` takes about 3 minutes on two cores, and `busy` needs an idle machine.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

import optistudy
from benchmarks.harness import Bench, descendants_while_running, is_actor

MODELS = """\
import os, random, sys, time

def trivial(params, seed):
    return -((params["x"] - params["centre"]) ** 2)

def sleeps(params, seed):
    began = time.time()
    time.sleep(params["sleep"])
    value = trivial(params, seed) + random.Random(seed).gauss(0, 0.01)
    return {"value": value, "began": began, "ended": time.time()}

if os.path.isdir("gate") and "ray" in sys.modules and sys.modules["ray"].is_initialized():
    # Start-up aside: no actor begins until all have loaded.
    import optistudy.search.loop
    open(f"gate/{os.getpid()}", "w").close()
    while len(os.listdir("gate")) < int(os.environ["ACTORS"]):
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
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"ACTORS": str(workers)}, stdout=subprocess.PIPE
    ) as driver:
        # Watching many actors would take the CPU that they are measured on.
        for process in descendants_while_running(driver) if workers == 2 else ():
            with suppress(psutil.Error):
                if is_actor(process):
                    actors[process.pid] = sum(process.cpu_times()[:2])
        return json.loads(driver.stdout.read()) | {"actors": sum(actors.values())}


def driver(bench: Bench) -> None:
    def study(media: int) -> dict:
        block = {"strategy": ["random", "no-mch", "local"], "leakage": ["0%", "1%", "10%"]}
        block = bench.size(block, {"strategy": "random", "days": 2})
        return {"conditions": block | {"efn": {"from": 0, "to": 2.5e22, "points": media}}}

    optistudy.simulate(strategy="random", f=0.1)  # Neither run is to compile.
    few, many = run(bench.folder, "few", study(3)), run(bench.folder, "many", study(bench.size(36, 6)))
    added = {name: many[name] - few[name] for name in ("cpu", "actors", "storage", "tables", "page")}
    each = ", ".join(f"{name} {1e3 * seconds / 297:.1f}" for name, seconds in added.items())
    bench.at_least(
        "From 27 conditions to 324, the actors' added CPU over the driver's",
        added["actors"] / added["cpu"],
        60,
    )
    print(f"  ms a condition (the last three by the clock): {each}")


def busy(bench: Bench) -> None:
    actors = bench.size(32, 3)
    own = {"model": "models.py:sleeps", "maximize": "value"}
    search = {"x": {"low": 0, "high": 1, "tolerance": 0}}
    centres = {"from": 0.2, "to": 0.8, "points": bench.size(128, 2)}
    studies = {
        "128 searches": own
        | {"max_replicates": 60, "conditions": {"centre": centres, "sleep": bench.size(0.1, 0.01)}},
        "one search": own | {"max_replicates": 1500, "conditions": {"centre": 0.4, "sleep": 0.5}},
    }
    for name, study in bench.cases(studies).items():
        place = bench.folder / name
        (place / "gate").mkdir(parents=True)
        (place / "models.py").write_text(MODELS)
        run(place, "run", study | {"search": search}, actors)
        replicates = optistudy.load(place / "run").replicates.sort_values("began")
        stretches = [replicates]
        if len(set(replicates.condition)) == 1:
            # A round begins when nothing is running.
            rounds = (replicates.began > replicates.ended.cummax().shift()).cumsum()
            stretches = [group for _, group in replicates.groupby(rounds) if len(group) >= 64]
            name += f", in its rounds of {', '.join(str(len(group)) for group in stretches)} replicates"
        slept = sum((group.ended - group.began).sum() for group in stretches)
        share = slept / actors / sum(group.ended.max() - group.began.min() for group in stretches)
        bench.show(f"{name}: {actors} actors are {share:.1%} busy (at least 85%)", share >= 0.85)


def memory(bench: Bench) -> None:
    searches = bench.size(20_000, 4)
    (bench.folder / "models.py").write_text(MODELS)
    study = {
        "model": "models.py:trivial",
        "max_replicates": 20,
        "conditions": {"centre": {"from": 0.2, "to": 0.8, "points": searches}},
        "search": {"x": {"low": 0, "high": 1}},
    }
    report = run(bench.folder, "trivial", study)
    bench.show(
        f"{searches:,} searches: {report['megabytes']:.0f} MB in the driver (at most 1,000), and "
        f"{report['cpu']:.0f} s of its CPU against the actors' {report['actors']:.0f}",
        report["megabytes"] < 1000,
    )


def program(bench: Bench) -> None:
    """Our cost for a replicate of a program with a template and an output file, beyond starting it."""
    replicates, folder = bench.size(2000, 20), bench.folder
    (folder / "input.txt").write_text("seed = {{seed}}\nvalue = {{x}}\n")
    command = ["cp", "input.txt", "result.txt"]
    study = f'command = {json.dumps(command)}\ntemplates = ["input.txt"]\noutput = "result.txt"\n'

    def run_study(size: int) -> None:
        (folder / "study.toml").write_text(f"{study}replicates = {size}\n[conditions]\nx = 0.5\n")
        results = optistudy.run(
            folder / "study.toml", folder / f"run-{size}", backend="inline", quiet=True, dashboard=False
        )
        assert not results.failed

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), sum(os.times()[:4])

    run_study(2)  # The first run imports what the second needs.
    start = clocks()
    for _ in range(replicates):
        subprocess.run(command, cwd=folder, check=True)
    middle = clocks()
    run_study(replicates)
    for name, first, second, third in zip(("by the clock", "of CPU"), start, middle, clocks(), strict=True):
        added = (third - second) - (second - first)
        bench.at_most(f"A program's replicate beyond starting it, ms {name}", 1e3 * added / replicates, 5)


PARTS = [driver, busy, memory, program]
