"""A cluster of three hosts, 50 ms apart, that share only the installation. `.ci/hosts` runs these as root.

The driver and Ray's head are on alder, which has no CPU for workers. Ray keeps its usual timeouts.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import optistudy
from optistudy.execution.local_ray import LOOPBACK_ONLY, NO_PRESTART, NO_REPORTS, fresh_token
from optistudy.filament.simulation.compiled import cache_folder
from optistudy.slurm.node import node_command
from tests.launchers.private_hosts import ADDRESSES, INTERFACE, Host, Network

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not os.environ.get("OPTISTUDY_TEST_HOSTS"), reason="run by .ci/hosts"),
]

OWN_ADDRESS_ONLY = LOOPBACK_ONLY | {
    "PYTHONPATH": str(Path(__file__).parent / "hook"),
    "RAY_START_HOOK": "loopback_nodes.prepare",
}
"""Each node is given its address. Without these, Ray would still look up the route to a public one."""
PARTITION_SECONDS = 10
"""Ray gives a silent node up after about a minute."""
RULE_FILES = {
    "rule.toml": 'data_files = ["size.txt"]\nmax_replicates = 100\n'
    '[conditions]\nstrategy = "rules.py:grown"\nleakage = "1%"\nefn = [0, "8 uM"]\n',
    "size.txt": "2.75",
    "rules.py": """\
from optistudy.filament.rules import Parameter, SearchRange, rule

SIZE = float(open("size.txt").read())

@rule(Parameter("tau", 8, "hours", search=SearchRange(1, 20)), delay="tau")
def grown(ring, tau):
    for cell in ring.low_for(tau):
        if ring.length(cell) >= SIZE and not ring.is_held(cell):
            ring.convert(cell)
            ring.hold_stretch(cell)
""",
}
# Counts its replicates on each host, and is slow there while that host has the file `slow`.
SCRIPT = """\
if [ -e "$HOST_FOLDER/slow" ]; then echo >> "$HOST_FOLDER/replicates"; sleep 1; fi
read -r word < data.txt && [ "$word" = arrived ] && exec ./sim input.ini
"""


def start_node(host, head, stack):
    """Returns the node's process and the head's address. On a busy machine, Ray may give up its own start."""
    for _ in range(3):
        command = node_command(1 if head else 0, head, INTERFACE)
        node = stack.enter_context(host.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        report = json.loads(node.stdout.readline())
        if report["address"]:
            return node, report["address"]
    pytest.fail(report["problem"])


@pytest.fixture(scope="module")
def cluster():
    optistudy.simulate(strategy="no-mch", f=0.1)  # Compiles the simulator, so that three hosts need not.
    # The name is short enough for Ray to put its folders there.
    with tempfile.TemporaryDirectory(prefix="h", dir="/tmp") as folder, ExitStack() as stack:
        own = dict.fromkeys(("HOME", "TMPDIR", "RAY_TMPDIR", "OPTISTUDY_CACHE_DIR", "HOST_FOLDER"), folder)
        variables = os.environ | NO_REPORTS | NO_PRESTART | fresh_token() | own | OWN_ADDRESS_ONLY
        variables.pop("RAY_ADDRESS", None)
        hosts, nodes, address = {}, {}, None
        for name in ADDRESSES:
            hosts[name] = Host(name, folder, variables | {"SLURMD_NODENAME": name})
            stack.callback(hosts[name].kill)
            for kernel in cache_folder().glob("*.kernel"):
                (hosts[name].files / kernel.name).symlink_to(kernel)
        network = stack.enter_context(closing(Network(hosts.values())))
        for host in hosts.values():
            nodes[host.name], address = start_node(host, address, stack)
        assert address.startswith(f"{ADDRESSES['alder']}:")
        yield SimpleNamespace(**hosts, nodes=nodes, network=network, address=address)


def start_run(host, study, *words, **variables):
    """Only this host gets the files of the current folder."""
    shutil.copytree(".", host.files, dirs_exist_ok=True)
    command = (sys.executable, "-m", "optistudy", "run", study, "--no-dashboard", *words)
    return host.start(*command, variables=variables, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def ending(run):
    """Its exit status and its messages. The limit only keeps a broken run from hanging."""
    _, err = run.communicate(timeout=400)
    assert "Traceback" not in err
    return run.returncode, err


def is_inline_result(host, study):
    inline = optistudy.run(study, out="inline", backend="inline", dashboard=False)
    assert not inline.failed
    return (host.files / "runs" / Path(study).stem / "optima.csv").read_bytes() == inline.optima_csv


def replicates_on(host):
    return (host.files / "replicates").stat().st_size


def test_a_host_that_is_not_there_is_given_up(cluster, peak_study):
    status, err = ending(
        start_run(cluster.alder, peak_study(), "--address", "192.0.2.9:6379", "--wait", "1s")
    )
    assert (status, "cannot reach a Ray cluster at 192.0.2.9:6379: timed out" in err) == (2, True), err


def test_a_head_whose_node_is_frozen_is_given_up(cluster, peak_study):
    """The head answers, so the driver gets as far as `ray.init`, which would wait for the node for ever."""
    processes = psutil.Process(cluster.nodes["alder"].pid).children(recursive=True)
    [raylet] = [process for process in processes if process.name() == "raylet"]
    raylet.send_signal(signal.SIGSTOP)
    try:
        status, err = ending(
            start_run(cluster.alder, peak_study(), "--address", cluster.address, "--wait", "10s")
        )
    finally:
        raylet.send_signal(signal.SIGCONT)
    assert (status, "it gave no answer in 10 s" in err) == (2, True), err


def test_a_cluster_with_another_version_of_ray_is_named(cluster, peak_study, here):
    (here / "site").mkdir()
    (here / "site/sitecustomize.py").write_text("import ray\nray.__version__ = '2.0.0'\n")
    run = start_run(
        cluster.alder, peak_study(), "--address", cluster.address, "--wait", "3min", PYTHONPATH="site"
    )
    status, err = ending(run)
    assert (status, "Ray must match the cluster's exactly" in err, "2.0.0" in err) == (2, True, True), err


def test_a_rule_and_its_data_reach_the_other_hosts(cluster, here):
    for name, text in RULE_FILES.items():
        (here / name).write_text(text)
    status, err = ending(
        start_run(cluster.alder, "rule.toml", "--address", cluster.address, "--wait", "3min")
    )
    assert status == 0, err
    assert not (cluster.birch.files / "rules.py").exists()
    assert is_inline_result(cluster.alder, "rule.toml")


def test_a_program_gives_the_inline_bytes_through_a_partition_and_a_kill(cluster, c_study, here, until):
    """It comes last, since cedar stays dead."""
    (here / "run.sh").write_text(SCRIPT)
    (here / "data.txt").write_text("arrived\n")
    command = '["sh", "run.sh"]\ndata_files = ["sim", "data.txt"]\nmax_replicates = 200'
    (here / c_study).write_text((here / c_study).read_text().replace('["./sim", "input.ini"]', command))
    birch, cedar, network = cluster.birch, cluster.cedar, cluster.network
    for host in (birch, cedar):
        (host.files / "slow").touch()
        (host.files / "replicates").touch()
    run = start_run(cluster.alder, c_study, "--address", cluster.address, "--wait", "3min")
    until(lambda: replicates_on(birch) and replicates_on(cedar), run)

    network.cut_off = {birch.address}
    time.sleep(PARTITION_SECONDS)
    network.cut_off, before = set(), replicates_on(birch)
    assert network.dropped
    until(lambda: replicates_on(birch) > before + 2, run)

    # As when its power fails, cedar closes no connection. It dies in the middle of a replicate.
    before = replicates_on(cedar)
    until(lambda: replicates_on(cedar) > before, run)
    network.cut_off = {cedar.address}
    cedar.kill()
    (birch.files / "slow").unlink()
    status, err = ending(run)
    assert status == 0, err
    assert is_inline_result(cluster.alder, c_study)
    assert cluster.alder.attempts_to_leave() == birch.attempts_to_leave() == 0
