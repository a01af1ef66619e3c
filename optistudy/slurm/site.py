"""What a site's Slurm says about a job, and about the memory that a job may have."""

import os
import re
import subprocess

NODE_MEGABYTES = 2048
"""For the driver and Ray's services. On a node of 128 cores, Ray's head alone takes 470 MB."""
CPU_MEGABYTES = 512
"""A worker takes about 130 MB before it loads a user's model."""


def _ask(*command: str) -> str:
    """The answer is empty if Slurm gives none."""
    # A user's settings for these commands could hide a job or a node.
    hiding = ("SQUEUE_", "SINFO_")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(hiding)}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=5, env=variables
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""


def ask_about(job: str, field: str) -> str:
    """Asks squeue for one `field` of a job, such as %T."""
    return _ask("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={field}")


def megabytes_to_ask(cpus: int, partition: str | None) -> int | None:
    """The memory to request on each node, or None if the site's default is the better choice.

    That is so if the default is a larger number, or if no node has so much. A site that does not count memory
    lists its nodes with 1 MB, and would refuse the job. A default of UNLIMITED does not count as larger.
    """
    needed = NODE_MEGABYTES + cpus * CPU_MEGABYTES
    chosen = [f"--partition={partition}"] if partition else []
    sizes = re.findall(r"\d+", _ask("sinfo", "--noheader", "--exact", "--format=%m", *chosen))
    if sizes and (max(map(int, sizes)) < needed or _default_megabytes(cpus, partition) >= needed):
        return None
    return needed


def _default_megabytes(cpus: int, partition: str | None) -> int:
    """A partition's default outranks the cluster's. It is 0 if neither is a number."""
    mark = f"PartitionName={partition}" if partition else "Default=YES"
    partitions = _ask("scontrol", "--oneliner", "show", "partition").splitlines()
    settings = [line for line in partitions if mark in line.split()] + [_ask("scontrol", "show", "config")]
    found = re.search(r"DefMemPer(CPU|Node) *= *(\d+)", "\n".join(settings))
    return int(found[2]) * (cpus if found[1] == "CPU" else 1) if found else 0
