"""How a run scales: the driver's share of the work, how busy it keeps many actors, and its memory.

Most parts take a few minutes on two cores. `busy` and `interrupt` need an idle machine.
"""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from unittest import mock

import psutil

import optistudy
from benchmarks.harness import ROOT, Bench, descendants_while_running, is_actor
from benchmarks.inputs.virtual_cluster import VirtualCluster, ray_costs, timed_searches
from optistudy.study.reading import read_study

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
RUN = f"""\
import json, os, sys, time
sys.path.append({str(ROOT)!r})
from benchmarks.harness import peak_megabytes
import optistudy, optistudy.outputs
optistudy.outputs.FEWEST_DELEGATED = 0  # Or the page of a small study would flatter the difference.
results = optistudy.run(json.loads(sys.argv[1]), out=sys.argv[2], workers=int(sys.argv[3]), quiet=True)
assert not results.failed and not results.pending
own = dict(cpu=time.process_time(), megabytes=peak_megabytes(os.getpid()))
own["main thread"] = time.thread_time()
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


def filaments(bench: Bench, media: int) -> dict:
    """Nine conditions for each of the `media`."""
    block = {"strategy": ["random", "no-mch", "local"], "leakage": ["0%", "1%", "10%"]}
    block = bench.size(block, {"strategy": "random", "leakage": 0})
    budget = bench.size({}, {"max_replicates": 40})
    return budget | {"conditions": block | {"efn": {"from": 0, "to": 2.5e22, "points": media}}}


def driver(bench: Bench) -> None:
    """On a busy machine the ratio is too low, since Ray's threads cost the driver by the clock."""
    small = read_study(filaments(bench, 3), print)
    small.model.prepare(small.samples(small.conditions))  # Neither run is to compile.
    few = defaultdict(float) if bench.tiny else run(bench.folder, "few", filaments(bench, 3))
    many = run(bench.folder, "many", filaments(bench, bench.size(36, 2)))
    actors, cpu, main = (1e3 * (many[name] - few[name]) / 297 for name in ("actors", "cpu", "main thread"))
    bench.at_least("From 27 conditions to 324, the actors' added CPU over the driver's", actors / cpu, 100)
    print(
        f"  ms a condition: actors {actors:.0f}, driver {cpu:.2f}, of which Ray's threads {cpu - main:.2f}; "
        f"the larger run took {many['dispatch and waiting']:.0f} s"
    )


def thousand(bench: Bench) -> None:
    """A simulation of 1,000 cores, from costs that are measured here: see `inputs/virtual_cluster.py`."""
    ray = ray_costs(bench.size(1000, 5), bench.size(5, 0.01))
    print(
        f"Ray costs the driver {1e3 * ray.message:.1f} ms a job, {1e6 * ray.watching:.1f} µs to look for "
        f"each reply, and {1e3 * ray.idle:.1f} ms in every second."
    )
    searches = timed_searches(read_study(filaments(bench, 2), print))
    cores = bench.size(1000, 4)
    cases = {
        "324 conditions": (36, 1),
        "5,004 conditions": (556, 1),
        "5,004 conditions, with replicates 10 times as slow": (556, 10),
    }
    for name, (media, slower) in bench.cases(cases).items():
        cluster = VirtualCluster(cores, searches, ray, slower)
        with mock.patch("optistudy.running.runner.open_backend", return_value=nullcontext(cluster)):
            results = optistudy.run(filaments(bench, bench.size(media, 3)), bench.folder / name, quiet=True)
        cluster.charge_driver()
        assert not results.pending
        print(
            f"{name}: {cluster.work_seconds:,.0f} s of work take {cluster.now:.1f} s, as on "
            f"{cluster.work_seconds / cluster.now:.0f} perfect cores. The driver is busy for "
            f"{cluster.driver_seconds:.1f} s, of which {cluster.messages * ray.message:.1f} s is Ray's for "
            f"{cluster.messages:,} jobs. One worker then makes the outputs in {cluster.output_seconds:.1f} s."
        )


def interrupt(bench: Bench) -> None:
    """Ctrl-C comes late, when the partial tables cost the most."""
    size, folder = bench.size(5000, 8), bench.folder / "runs/study"
    (bench.folder / "models.py").write_text(MODELS)
    (bench.folder / "study.toml").write_text(
        'model = "models.py:sleeps"\nmaximize = "value"\nmax_replicates = 20\n'
        f"[conditions]\nsleep = {bench.size(0, 0.015)}\n"
        f"centre = {{ from = 0.2, to = 0.8, points = {size} }}\n"
        "[search]\nx = { low = 0, high = 1 }\n"
    )

    def finished() -> int:
        store = f"file:{folder}/results.sqlite?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(store, uri=True)) as connection:
            return connection.execute("SELECT count(*) FROM outcomes").fetchone()[0]
        return 0

    command = [sys.executable, "-m", "optistudy", "run", "study.toml", "--quiet"]
    command += bench.size(["--workers=2"], ["--backend=inline"])
    with subprocess.Popen(
        command, cwd=bench.folder, stdout=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while run.poll() is None and finished() < bench.size(0.8 * size, 1):
            time.sleep(0.1)
        began, cpu = time.perf_counter(), sum(psutil.Process(run.pid).cpu_times()[:2])
        os.killpg(run.pid, signal.SIGINT)
        os.waitid(os.P_PID, run.pid, os.WEXITED | os.WNOWAIT)
        seconds, cpu = time.perf_counter() - began, sum(psutil.Process(run.pid).cpu_times()[:2]) - cpu
    before = (folder / "optima.csv").read_bytes().splitlines()
    bench.show(
        f"Ctrl-C after {len(before) - 1:,} of {size:,} searches returns in {seconds:.1f} s (at most 10), "
        f"with {cpu:.1f} s of the driver's CPU and status {run.returncode}",
        seconds <= 10 and run.returncode == 130,
    )
    subprocess.run(command, cwd=bench.folder, stdout=subprocess.DEVNULL, check=True)
    after = (folder / "optima.csv").read_bytes().splitlines()
    kept = len(set(before) & set(after))
    bench.show(
        f"Resumed, it has {len(after) - 1:,} rows, among them {kept - 1:,} of the earlier ones",
        len(after) - 1 == size and kept == len(before),
    )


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


PARTS = [driver, thousand, interrupt, busy, memory, program]
