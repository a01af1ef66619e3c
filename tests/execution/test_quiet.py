"""A local run binds and contacts loopback only. This rests on Ray's internals, which upgrades change."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys

import pytest

# Ray is imported first, as a user's program may have done, and the second run starts Ray afresh.
PROGRAM = """\
import os, ray, optistudy
before = dict(os.environ)
for out in ("first", "second"):
    assert not optistudy.run("study.toml", out=out, workers=1).failed
assert not ray.is_initialized()
assert {name: value for name, value in os.environ.items() if name in before} == before
assert not [name for name in os.environ.keys() - before.keys() if name.startswith(("RAY_AUTH", "RAY_ENABLE"))]
"""


def isolation():
    """A prefix that runs a command in a network with only loopback, so that a regression reaches nothing."""
    for flags in ("-n", "-rn"):
        prefix = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        tools = shutil.which("unshare") and shutil.which("strace")
        if tools and subprocess.run([*prefix, "strace", "true"], capture_output=True).returncode == 0:
            return prefix
    reason = "needs strace, ip, and the right to make a network namespace"
    (pytest.fail if os.environ.get("OPTISTUDY_REQUIRE_STRACE") else pytest.skip)(reason)


def test_a_local_run_stays_on_loopback(peak_study, here):
    peak_study()
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "trace=connect,bind,sendto,sendmmsg",
        "-s",
        "0",
        "-o",
        "trace",
    ]
    ran = subprocess.run(
        [*isolation(), *trace, sys.executable, "-c", PROGRAM], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    calls = re.findall(r'(\w+)\(.*?(?:inet_addr\(|AF_INET6, )"([^"]+)"', (here / "trace").read_text())
    assert {"bind", "connect"} <= {call for call, _ in calls}
    addresses = {(call, ipaddress.ip_address(address.removeprefix("::ffff:"))) for call, address in calls}
    assert [(call, address) for call, address in addresses if not address.is_loopback] == []
