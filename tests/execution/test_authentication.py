"""Joining a cluster that runs without authentication. It is on loopback, as every Ray here."""

import os
import secrets
import subprocess
import sys
from importlib.metadata import version

import pytest
from packaging.version import Version

OPEN_CLUSTER = """\
import sys
from optistudy.execution import local_ray

local_ray.fresh_token = lambda: {"RAY_AUTH_MODE": "disabled"}
with local_ray.local_ray(1):
    print(sys.modules["ray"].get_runtime_context().gcs_address, flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_cluster_without_authentication_gets_advice_that_works(peak_study, launch, here):
    def join(**variables):
        plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_AUTH")}
        process = launch("run", study, "--address", address, env=plain | {"HOME": str(here)} | variables)
        return process.communicate()[1], process.returncode

    study, pipe = peak_study(centres=[0.3]), subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", OPEN_CLUSTER], stdin=pipe, stdout=pipe, text=True
    ) as cluster:
        address = cluster.stdout.readline().strip()
        assert address

        err, status = join(RAY_AUTH_MODE="token")
        assert status == 2
        assert "If the cluster runs without authentication, set RAY_AUTH_MODE=disabled" in err

        if Version(version("ray")) >= Version("2.61"):  # Older heads ignore a token that they do not need.
            err, status = join(RAY_AUTH_TOKEN=secrets.token_hex(32))
            assert status == 2
            assert err.endswith("runs without authentication: set RAY_AUTH_MODE=disabled to join it.\n")

        err, status = join(RAY_AUTH_MODE="disabled")
        assert status == 0, err
