"""Finds out quickly whether a Ray head is there. Ray itself would keep trying for minutes."""

import os
import socket
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from csl_env.support.checks import InputError

CLIENT = "ray://"
CLIENT_PORT = 10001
PATIENCE = 10  # seconds
# Ray's servers speak gRPC, so they answer the greeting of HTTP/2 with a frame of settings.
_GREETING, _SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0]), 4


def head_of(address: str) -> tuple[str, int] | None:
    """The host and port. None if it is left to Ray to find or start a cluster."""
    if address == "auto":
        last = Path(_scratch_folder(), "ray/ray_current_cluster")
        address = os.environ.get("RAY_ADDRESS") or (last.read_text() if last.exists() else "auto")
    if address in ("auto", "local"):
        return None
    try:
        parts = urlsplit(address.strip() if "://" in address else f"//{address.strip()}")
        port = parts.port or CLIENT_PORT * address.startswith(CLIENT)
        if parts.hostname and port:
            return parts.hostname, port
    except ValueError:
        pass
    raise InputError(f"a Ray address is HOST:PORT, ray://HOST:PORT or auto, not {address!r}")


def _scratch_folder() -> str:
    """By Ray's own rule, which reads TMPDIR only on Linux."""
    usual = os.environ.get("TMPDIR", "/tmp") if sys.platform.startswith("linux") else "/tmp"
    unix = sys.platform.startswith(("linux", "darwin"))
    return os.environ.get("RAY_TMPDIR", usual if unix else tempfile.gettempdir())


def require_answer(head: tuple[str, int]) -> None:
    try:
        with socket.create_connection(head, PATIENCE) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
                return
            connection.sendall(_GREETING)
            if connection.makefile("rb").read(4)[3:] == bytes([_SETTINGS]):
                return
        cause = "what listens there is not Ray"
    except TimeoutError:
        cause = f"no answer in {PATIENCE} s"
    except OSError as error:
        cause = f"{error.strerror or error}. Is the head running?"
    raise InputError("cannot connect to Ray at {}:{}: {}".format(*head, cause))
