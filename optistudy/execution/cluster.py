"""Joins a Ray cluster that someone else started, and leaves it running. It uses only Ray's public API."""

import ipaddress
import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout

from optistudy.errors import InputError
from optistudy.execution.local_ray import LOOPBACK_ONLY, NO_REPORTS, environment, loopback_ray

CONNECT_SECONDS = 5
GIVE_TOKEN = "set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's"
GO_WITHOUT = "set RAY_AUTH_MODE=disabled to join it"


def already_initialised() -> bool:
    """Whether the caller's program has a Ray of its own. Does not import Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def cluster_address(option: str | None) -> str | None:
    """The cluster to join, or None for a private Ray."""
    address = option or os.environ.get("RAY_ADDRESS")
    return None if address in (None, "", "local") else address


@contextmanager
def joined_cluster(address: str) -> Iterator[None]:
    # Ray reports each dead worker or node on standard output, where the results go.
    with _settings(loopback=address != "auto" and _reach(address)), redirect_stdout(sys.stderr):
        import ray

        try:
            try:
                ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
            except Exception as error:
                raise InputError(_explain(address, error)) from error
            yield
        finally:
            ray.shutdown()


def _settings(loopback: bool) -> AbstractContextManager[None]:
    """Ray swaps a loopback address for the machine's outer one, unless told not to before its import."""
    if loopback and "ray" in sys.modules:
        return loopback_ray()
    return environment(NO_REPORTS | (LOOPBACK_ONLY if loopback else {}))


def _reach(address: str) -> bool:
    """Fail at once where Ray would retry for minutes. Returns whether the head is on loopback."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(
            f"{address!r} is not the address of a Ray head. Give HOST:PORT (the port is usually 6379) or "
            "auto, and run optistudy on one of the cluster's nodes."
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS) as connection:
            return ipaddress.ip_address(connection.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(
            f"cannot reach a Ray cluster at {address}: {error.strerror or error}. Check the address and that "
            "the head is running; without --address or RAY_ADDRESS, optistudy starts its own Ray."
        ) from error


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
