"""macOS and Windows, by substituting what differs there."""

import ntpath
import os
import signal
import subprocess
import sys
from pathlib import PureWindowsPath

import psutil
import pytest

from optistudy.execution.janitor import children_using
from optistudy.execution.local_ray import give_home_back, loopback_ray, no_metadata_probes

# macOS cannot tie a child's life to its parent's, which is what Ray asks before it changes process group.
AS_ON_MACOS = """\
import os, signal, time
from optistudy.execution.local_ray import local_ray, loopback_ray

with loopback_ray():
    import ray._private.services as services, ray._private.utils as utils
utils.detect_fate_sharing_support = lambda: False
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs ignore it.
"""


@pytest.fixture
def under_make(here):
    """Runs a program as the child of a process group's leader."""
    started = []

    def start(program):
        command = ["sh", "-c", 'trap : INT; "$@"; exit $?', "sh", sys.executable, "-c", AS_ON_MACOS + program]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True))
        return started[-1]

    yield start
    for make in started:
        if make.poll() is None:
            for child in psutil.Process(make.pid).children():
                child.kill()
        make.communicate()


def gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


@pytest.mark.slow
def test_on_macos_ctrl_c_under_make_reaches_the_driver(under_make, until):
    make = under_make(
        "try:\n"
        "    with local_ray(1):\n"
        "        print('started', flush=True)\n"
        "        time.sleep(20)\n"
        "except KeyboardInterrupt:\n"
        "    print('interrupted')\n"
    )
    assert make.stdout.readline() == "started\n"
    processes = psutil.Process(make.pid).children(recursive=True)
    os.killpg(make.pid, signal.SIGINT)
    assert make.stdout.readline() == "interrupted\n"
    until(lambda: gone(processes))


@pytest.mark.slow
def test_on_macos_a_driver_killed_while_ray_starts_leaves_nothing(under_make, until):
    make = under_make(
        "def stall(*_, **__):\n"
        "    time.sleep(1)\n"
        "    print(os.getpid(), flush=True)\n"
        "    time.sleep(600)\n"
        "services.start_raylet = stall\n"
        "with local_ray(1):\n"
        "    pass\n"
    )
    driver = psutil.Process(int(make.stdout.readline()))
    processes = driver.children(recursive=True)
    assert "gcs_server" in [process.name() for process in processes]
    driver.kill()
    until(lambda: gone(processes))


def test_on_windows_ray_makes_no_metadata_probe(tmp_path, monkeypatch):
    with loopback_ray():
        from ray._common.usage import usage_lib
    probes = []
    monkeypatch.setattr(usage_lib, "get_cloud_from_metadata_requests", lambda: probes.append(1) or "unknown")
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "own"))

    def start_as_ray_does():
        usage_lib.get_cluster_config_to_report(ntpath.expanduser("~/ray_bootstrap_config.yaml"))

    with no_metadata_probes(tmp_path):
        start_as_ray_does()
    assert not probes
    start_as_ray_does()
    assert probes


def test_a_worker_gets_its_home_back_on_any_system(tmp_path, monkeypatch):
    monkeypatch.delenv("HOME")
    monkeypatch.setenv("USERPROFILE", r"C:\Users\ada")
    with no_metadata_probes(tmp_path):
        give_home_back()
        assert ("HOME" in os.environ, ntpath.expanduser("~")) == (False, r"C:\Users\ada")


def test_on_windows_rays_processes_are_found_by_their_folder():
    folder = PureWindowsPath(r"C:\Users\ada\Temp\optistudy1")
    arguments = [rf"--log_dir={folder}\session_2\logs", rf"--log_dir={folder}0\session_2\logs"]
    ours, other = (
        subprocess.Popen(["sh", "-c", "read x", word], stdin=subprocess.PIPE) for word in arguments
    )
    with ours, other:
        assert [child.pid for child in children_using(folder)] == [ours.pid]
