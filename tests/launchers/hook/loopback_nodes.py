"""`ray start` calls this through RAY_START_HOOK."""

import os
import sys
import time


def prepare(parameters, head):
    from ray._private import ray_constants
    from ray.scripts import scripts

    class AllowingNodes:
        """Bound to loopback, the command refuses to join a head. Only the command sees this change."""

        ENABLE_RAY_CLUSTER = True

        def __getattr__(self, name):
            return getattr(ray_constants, name)

    scripts.ray_constants = AllowingNodes()
    if os.environ["SLURMD_NODENAME"] == os.environ.get("BROKEN_NODE"):
        sys.exit("this node's disk is full")
    if os.environ["SLURMD_NODENAME"] == os.environ.get("STUCK_NODE"):
        time.sleep(3600)
