"""Hosts with their own addresses, processes and files, on a network that has no route out.

Each host's only interface is a TUN device, and `Network` carries the packets between them. It can so delay
and drop packets on any kernel, whether or not that has netem or nftables. Run as a script, this file is the
first process of one host.
"""

import fcntl
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from collections import deque
from pathlib import Path

import psutil

ADDRESSES = {"alder": "192.0.2.1", "birch": "192.0.2.2", "cedar": "192.0.2.3"}
INTERFACE = "fast0"
DELAY_SECONDS = 0.05
"""The time that a packet takes from one host to another."""
NAMESPACES = ("--net", "--uts", "--pid", "--mount")
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class Host:
    """Every host has an empty file system of its own at `folder`, which is its home."""

    def __init__(self, name, folder, variables):
        self.name, self.address, self.variables = name, ADDRESSES[name], variables
        self._folder = folder
        self._line, theirs = socket.socketpair()
        with theirs:
            self._unshare = subprocess.Popen(
                [
                    "unshare",
                    *NAMESPACES,
                    "--mount-proc",
                    "--kill-child",
                    sys.executable,
                    __file__,
                    name,
                    folder,
                ],
                stdin=theirs,
            )
        _, devices, _, _ = socket.recv_fds(self._line, 16, 1)
        assert devices, "the host did not start: it needs root and /dev/net/tun"
        [self.device] = devices
        [self.first_process] = psutil.Process(self._unshare.pid).children()
        self.files = Path(f"/proc/{self.first_process.pid}/root{folder}")
        """Its folder, as seen from outside."""

    def start(self, *command, variables=None, **options):
        enter = ["nsenter", f"--target={self.first_process.pid}", *NAMESPACES]
        return subprocess.Popen(
            [*enter, "env", f"--chdir={self._folder}", *map(str, command)],
            env=self.variables | (variables or {}),
            text=True,
            **options,
        )

    def attempts_to_leave(self):
        """How often a process has asked for an IPv4 address beyond the hosts' network."""
        counters = Path(f"/proc/{self.first_process.pid}/net/snmp").read_text().splitlines()
        names, values = (line.split() for line in counters if line.startswith("Ip:"))
        return int(values[names.index("OutNoRoutes")])

    def kill(self):
        """The first process ends with unshare, and all the others end with the first."""
        self._unshare.kill()
        self._unshare.wait()
        self._line.close()


class Network:
    """Carries the hosts' packets in a thread, each after `DELAY_SECONDS`."""

    def __init__(self, hosts):
        self.cut_off = set()
        """The addresses that lose every packet."""
        self.dropped = 0
        self._devices = {host.address: host.device for host in hosts}
        self._open = True
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self):
        on_the_way = deque()
        while self._open:
            pause = max(on_the_way[0][0] - time.monotonic(), 0) if on_the_way else DELAY_SECONDS
            for device in select.select(self._devices.values(), [], [], pause)[0]:
                on_the_way.append((time.monotonic() + DELAY_SECONDS, os.read(device, 2**16)))
            while on_the_way and on_the_way[0][0] <= time.monotonic():
                self._deliver(on_the_way.popleft()[1])

    def _deliver(self, packet):
        source, destination = socket.inet_ntoa(packet[12:16]), socket.inet_ntoa(packet[16:20])
        if {source, destination} & self.cut_off:
            self.dropped += 1
        elif packet[0] >> 4 == 4 and destination in self._devices:  # The first four bits give IP's version.
            os.write(self._devices[destination], packet)

    def close(self):
        self._open = False
        self._thread.join()
        for device in self._devices.values():
            os.close(device)


def be_host(name, folder):
    """Sets up the host from inside, hands its TUN device to `Host`, and then keeps its namespaces alive."""
    assert os.getpid() == 1, "run this in namespaces of its own"
    socket.sethostname(name)
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", INTERFACE.encode(), IFF_TUN | IFF_NO_PI))
    for command in (
        ["ip", "link", "set", "lo", "up"],
        ["ip", "address", "add", f"{ADDRESSES[name]}/24", "dev", INTERFACE],
        ["ip", "link", "set", INTERFACE, "mtu", "9000", "up"],
        *(["mount", "-t", "tmpfs", "none", place] for place in (folder, "/dev/shm")),
    ):
        subprocess.run(command, check=True)
    # The hosts know each other's names, and have no name server to ask.
    names = "".join(
        f"{address} {host}\n" for host, address in {"localhost": "127.0.0.1", **ADDRESSES}.items()
    )
    for file, content in {"hosts": names, "resolv.conf": ""}.items():
        if Path("/etc", file).exists():
            Path(folder, file).write_text(content)
            subprocess.run(["mount", "--bind", Path(folder, file), Path("/etc", file)], check=True)

    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Orphans come to the first process.
    line = socket.socket(fileno=sys.stdin.fileno())
    socket.send_fds(line, [b"ready"], [device])
    line.recv(1)  # It closes if the tests die.


if __name__ == "__main__":
    be_host(*sys.argv[1:])
