"""A real Ray cluster of several nodes, all on loopback."""

import os
import secrets
import socket
from pathlib import Path

import pytest

import optistudy
from optistudy.execution.local_ray import environment, no_metadata_probes, private_ray

# Notes its node, and is slow until told otherwise, so that the test decides when the study ends.
MARKING = """\
import os, random, sys, time
from shape import height

def simulate(params, seed):
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        open(MARKS + "/" + sys.modules["ray"].get_runtime_context().get_node_id(), "w").close()
        time.sleep(0 if os.path.exists(MARKS + "/hurry") else 0.3)
    return height(params) + random.Random(seed).gauss(0, 0.01)
"""


class Nodes:
    def __init__(self, folder):
        from ray.cluster_utils import Cluster

        self.folder, self.cluster = folder, Cluster()

    def add(self, cpus=1, variables=None, **options):
        # Nodes start with another home folder, and would compile the simulator again.
        cache = {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))}
        with no_metadata_probes(self.folder), environment(cache | (variables or {})):
            return self.cluster.add_node(num_cpus=cpus, num_gpus=0, resources={"TPU": 0}, **options)

    def kill(self, node):
        self.cluster.remove_node(node, allow_graceful=False)


@pytest.fixture(scope="module")
def head():
    with private_ray() as folder, environment({"RAY_TMPDIR": str(folder)}):
        nodes = Nodes(folder)
        quick = {"health_check_period_ms": 500, "health_check_initial_delay_ms": 500}
        try:
            nodes.add(cpus=0, include_dashboard=False, temp_dir=str(folder / "ray"), _system_config=quick)
            yield nodes
        finally:
            nodes.cluster.shutdown()


@pytest.fixture
def nodes(head):
    """A head without CPUs. The nodes that a test adds are removed after it."""
    yield head
    for node in list(head.cluster.worker_nodes):
        head.cluster.remove_node(node)


def refusal(process):
    _, err = process.communicate()
    assert process.returncode == 2, err
    assert "Traceback" not in err
    return err


@pytest.mark.slow
def test_a_cluster_without_a_free_cpu_says_so(nodes, peak_study, launch):
    err = refusal(
        launch("run", peak_study(), "--wait", "1s", env=os.environ | {"RAY_ADDRESS": nodes.cluster.address})
    )
    assert "no free CPU" in err


def test_a_wrong_token_is_named(nodes, peak_study, launch):
    stranger = os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    assert "RAY_AUTH_TOKEN" in refusal(
        launch("run", peak_study(), "--address", nodes.cluster.address, env=stranger)
    )


def test_an_unreachable_address_is_named(peak_study, command):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        ran = command("run", peak_study(), "--address", address)
    assert ran.status == 2
    assert f"cannot reach a Ray cluster at {address}" in ran.err


def test_a_port_that_accepts_and_never_answers_is_given_up(peak_study, command):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        ran = command("run", peak_study(), "--address", address, "--wait", "0.2s")
    assert ran.status == 2
    assert f"cannot reach a Ray cluster at {address}: timed out" in ran.err


def test_the_address_for_ray_jobs_is_named_with_its_variable(peak_study, command, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:8265")
    ran = command("run", peak_study())
    assert ran.status == 2
    assert "unset RAY_ADDRESS or give --address local" in ran.err
    assert command("run", peak_study(budget=20), "--backend", "inline", "--no-dashboard").status == 0


@pytest.mark.slow
def test_nodes_come_and_go_without_changing_the_result(nodes, peak_study, launch, here, until):
    marks = here / "marks"
    marks.mkdir()
    (here / "shape.py").write_text(
        "def height(params):\n    return -((params['x'] - params['centre']) ** 2)\n"
    )
    study = peak_study(f"MARKS = {str(marks)!r}\n{MARKING}", centres=[0.3, 0.45, 0.6], budget=400)
    inline = optistudy.run(study, out="inline", backend="inline")
    first, second = nodes.add(), nodes.add()
    process = launch("run", study, "--address", nodes.cluster.address)
    until(lambda: (marks / first.node_id).exists() and (marks / second.node_id).exists(), process)
    # From here on, no node can find the model on its disk.
    (here / "model.py").unlink()
    (here / "shape.py").unlink()
    nodes.kill(first)
    third = nodes.add()
    until((marks / third.node_id).exists, process)
    (marks / "hurry").touch()
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert Path("runs/study/optima.csv").read_bytes() == (inline.path / "optima.csv").read_bytes()


@pytest.mark.slow
def test_a_worker_that_is_slow_to_load_is_not_taken_for_a_full_cluster(nodes, peak_study, launch, here):
    model = (
        "import os, sys, time\n"
        f"while 'ray' in sys.modules and not os.path.exists({str(here / 'loaded')!r}):\n"
        "    time.sleep(0.01)\n"
        "simulate = lambda params, seed: 1\n"
    )
    nodes.add()
    process = launch("run", peak_study(model, [0.3]), "--address", nodes.cluster.address)
    assert any("to load the model" in line for line in process.stderr)
    (here / "loaded").touch()
    assert process.wait() == 0


@pytest.mark.slow
def test_losing_nodes_never_counts_against_an_input(nodes, here, launch, until):
    (here / "wait.py").write_text(
        "import os, ray, time\n"
        "def simulate(params, seed):\n"
        "    open(params['marks'] + '/' + ray.get_runtime_context().get_node_id(), 'w').close()\n"
        "    while not os.path.exists(params['marks'] + '/hurry'):\n"
        "        time.sleep(0.01)\n"
        "    return 1\n"
    )
    (here / "one.toml").write_text(
        f'model = "wait.py:simulate"\nreplicates = 1\n[conditions]\nmarks = "{here}"\n'
    )
    process = launch("run", "one.toml", "--address", nodes.cluster.address, "--wait", "3min")
    for _ in range(3):  # As often as a crashing input is tried.
        node = nodes.add()
        until((here / node.node_id).exists, process)
        nodes.kill(node)
    (here / "hurry").touch()
    nodes.add()
    _, err = process.communicate()
    assert process.returncode == 0, err


@pytest.mark.slow
def test_the_callers_ray_is_used_and_left_running(nodes, here):
    import ray

    nodes.add(cpus=2)
    study = {"max_replicates": 100, "conditions": {"strategy": "no-mch", "leakage": "1%"}}
    ray.init(address=nodes.cluster.address)
    try:
        on_cluster = optistudy.run(study)
        # The actors have given their CPUs back.
        assert ray.get(ray.remote(num_cpus=2)(lambda: "free").remote(), timeout=60) == "free"
    finally:
        ray.shutdown()
    assert on_cluster.optima.equals(optistudy.run(study, out="inline", backend="inline").optima)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("worker", "message"),
    [
        (None, "cannot import optistudy"),
        ("def installation():\n    return {'optistudy': '0.0'}\n", "has optistudy 0.0"),
    ],
)
def test_a_node_with_a_missing_or_different_optistudy_is_named(
    nodes, peak_study, launch, here, worker, message
):
    package = here / "elsewhere" / "optistudy"
    (package / "execution").mkdir(parents=True)
    (package / "__init__.py").write_text(
        "" if worker else "raise ModuleNotFoundError('No module named optistudy')"
    )
    (package / "execution" / "worker.py").write_text(worker or "")
    nodes.add(variables={"PYTHONPATH": str(package.parent)})
    assert message in refusal(launch("run", peak_study(), "--address", nodes.cluster.address))
