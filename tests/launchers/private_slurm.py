"""The first process of a private machine: starts a Slurm of three nodes there, and says when it is ready.

Run in new network, host name and process namespaces, it reaches nothing, and everything ends with it.
"""

import os
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

NODES = {"alder": 6821, "birch": 6822, "cedar": 6823}


def configuration(folder):
    settings = {
        "ClusterName": "tests",
        "SlurmUser": "root",
        "SlurmctldHost": "localhost",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "%n.pid",
        "SlurmdSpoolDir": folder / "%n",
        # The weakest tracking, by parentage: Slurm will not clear up what a job lets go of.
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory",
        "DefMemPerCPU": 200,  # It is too little for Ray, and a job that exceeds its memory is killed.
        "JobAcctGatherType": "jobacct_gather/linux",
        "JobAcctGatherFrequency": 2,
        "JobAcctGatherParams": "OverMemoryKill,UsePss",
        "SchedulerParameters": "batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",  # The nodes claim more CPUs than the machine may have.
        "MpiDefault": "none",
        "KillOnBadExit": 1,  # As at many sites.
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    node = "NodeHostname=localhost CPUs=2 RealMemory=8000"
    lines += [f"NodeName={name} Port={port} {node}" for name, port in NODES.items()]
    return "\n".join([*lines, "PartitionName=all Nodes=ALL Default=YES", ""])


def start(folder, *command):
    with (folder / "daemons.log").open("ab") as log:
        subprocess.Popen(command, stdout=log, stderr=log)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("Slurm did not start")
        time.sleep(0.2)


def idle_nodes():
    listed = subprocess.run(
        ["sinfo", "--Node", "--states=idle", "-h", "-o%N"], capture_output=True, text=True
    )
    return set(listed.stdout.split())


def main(folder):
    assert os.getpid() == 1, "run this in namespaces of its own"
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # glibc resolves no name for Slurm while 127.0.0.1 is the only address.
    subprocess.run(["ip", "address", "add", "127.0.1.1/8", "dev", "lo"], check=True)

    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    start(folder, "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
    wait_for((folder / "munge.socket").exists)

    Path(os.environ["SLURM_CONF"]).write_text(configuration(folder))
    start(folder, "slurmctld", "-D")
    for name in NODES:
        (folder / name).mkdir()
        start(folder, "slurmd", "-D", "-N", name)
    wait_for(lambda: idle_nodes() == set(NODES))
    print("ready", flush=True)
    while True:
        os.wait()  # Orphans come to the first process.


if __name__ == "__main__":
    main(Path(sys.argv[1]))
