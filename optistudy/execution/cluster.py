"""Joins a Ray cluster that someone else started, and leaves it running. It uses only Ray's public API."""

import importlib
import ipaddress
import logging
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout

from optistudy.errors import InputError
from optistudy.execution.local_ray import LOOPBACK_ONLY, NO_REPORTS, environment, loopback_ray

CONNECT_SECONDS = 5
LEAST_JOIN_SECONDS = 10
"""A healthy cluster on a busy machine may need this long, however short the wait that was asked for."""
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
"""The preface and an empty frame of settings. A gRPC server, as Ray's head is, answers with its own."""
GIVE_TOKEN = "set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's"
GO_WITHOUT = "set RAY_AUTH_MODE=disabled to join it"


def already_initialised() -> bool:
    """Whether the caller's program has a Ray of its own. Does not import Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def cluster_address(option: str | None) -> str | None:
    """The cluster to join, or None for a private Ray."""
    address = option or os.environ.get("RAY_ADDRESS")
    if not option and address and not _is_usable(address):
        raise InputError(
            f"the variable RAY_ADDRESS is {address!r}, which is not the HOST:PORT of a Ray head. An address "
            "for Ray Jobs or Ray Client cannot be used. To run on this machine, unset RAY_ADDRESS or give "
            "--address local. To use that cluster, run optistudy on one of its nodes with --address auto."
        )
    return None if address in (None, "", "local") else address


def _is_usable(address: str) -> bool:
    host, _, port = address.rpartition(":")
    is_host_and_port = bool(host) and "://" not in host and port.isdecimal() and int(port) <= 65535
    return is_host_and_port or address in ("auto", "local")


@contextmanager
def joined_cluster(address: str, wait: float) -> Iterator[None]:
    """Raises InputError if the cluster has not let this process in after `wait` seconds."""
    with (
        _settings(loopback=address != "auto" and _reach(address, wait)),
        # For "auto", Ray prefers the variable to the cluster that runs here.
        environment({} if _is_usable(os.environ.get("RAY_ADDRESS", "auto")) else {"RAY_ADDRESS": ""}),
        # Ray reports each dead worker or node on standard output, where the results go.
        redirect_stdout(sys.stderr),
    ):
        _try_joining(address, max(wait, LEAST_JOIN_SECONDS))
        import ray

        try:
            _join(address)
            yield
        finally:
            ray.shutdown()


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        raise InputError(_explain(address, error)) from error


def _try_joining(address: str, seconds: float) -> None:
    """`ray.init` may retry for minutes and cannot be interrupted, so a process that we can end goes first."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as m; m._report_on_joining()", address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0) as trial:
        try:
            importlib.import_module("ray")  # Both processes load it at the same time.
            assert trial.stdout is not None
            trial.stdout.readline()
            problem = trial.communicate(timeout=seconds)[0].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            problem = (
                f"cannot join the Ray cluster at {address}: it gave no answer in {seconds:g} s. Check that "
                "its head is running, and run optistudy on one of its nodes. A busy one may need more --wait."
            )
        finally:
            trial.kill()
    if problem:
        raise InputError(problem)


def _report_on_joining() -> None:
    """The trial process. It prints an empty line once Ray is loaded, and then the problem if there is one."""
    import ray

    print(flush=True)
    try:
        with redirect_stdout(sys.stderr):
            _join(sys.argv[1])
            ray.shutdown()
    except InputError as error:
        print(error)


def _settings(loopback: bool) -> AbstractContextManager[None]:
    """Ray swaps a loopback address for the machine's outer one, unless told not to before its import."""
    if loopback and "ray" in sys.modules:
        return loopback_ray()
    return environment(NO_REPORTS | (LOOPBACK_ONLY if loopback else {}))


def _reach(address: str, wait: float) -> bool:
    """Fail at once where Ray would retry for minutes. Returns whether the head is on loopback."""
    if not _is_usable(address):
        raise InputError(
            f"{address!r} is not the address of a Ray head. Give HOST:PORT (the port is usually 6379) or "
            "auto, and run optistudy on one of the cluster's nodes."
        )
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection(
            (host.strip("[]"), int(port)), min(wait, CONNECT_SECONDS)
        ) as connection:
            connection.settimeout(wait)
            _greet(connection)
            return ipaddress.ip_address(connection.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(
            f"cannot reach a Ray cluster at {address}: {error.strerror or error}. Check the address and that "
            "the head is running; without --address or RAY_ADDRESS, optistudy starts its own Ray."
        ) from error


def _greet(connection: socket.socket) -> None:
    """The system accepts a connection even for a frozen head, and another service may have the port."""
    if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
        return
    connection.sendall(HTTP2_GREETING)
    with connection.makefile("rb") as reply:
        if reply.read(4)[3:] != b"\x04":
            raise OSError("the service on that port is not a Ray head, whose port is usually 6379")


def _explain(address: str, error: Exception) -> str:
    import ray

    # Before 2.61, the head's refusal is only the cause of a ConnectionError.
    if "InvalidAuthToken" in f"{error} {error.__cause__}":
        return f"the Ray cluster at {address} needs its own token, and got none or another: {GIVE_TOKEN}."
    if isinstance(error, ray.exceptions.AuthenticationError):
        if str(error).startswith("RPC error") and "authentication disabled" in str(error):
            return f"the Ray cluster at {address} runs without authentication: {GO_WITHOUT}."
        # Without a token, Ray does not ask the cluster whether it wants one.
        return (
            f"this process has no token for the Ray cluster at {address}. If the cluster runs without "
            f"authentication, {GO_WITHOUT}. Otherwise {GIVE_TOKEN}."
        )
    reason = " ".join(str(error).split())
    if "Version mismatch" in reason:
        return f"Ray must match the cluster's exactly, and Python to the patch level. {reason}"
    return f"cannot join the Ray cluster at {address}: {reason} Run optistudy on one of the cluster's nodes."
