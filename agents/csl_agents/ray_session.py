"""Starts or joins Ray for the length of a job."""

import importlib.util
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from csl_env.checks import InputError


def require_extra(purpose: str, *modules: str) -> None:
    if missing := [name for name in modules if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"{purpose} needs {' and '.join(missing)}: install the extra `rl`, with "
            "pip install '.[rl]' in a clone of csl-env"
        )


@contextmanager
def ray_session(address: str | None, workers: int = 0) -> Iterator[None]:
    """Join the cluster at `address`, or start a private one on loopback. Import Ray inside."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if address is None:
        # Despite its name this works on Linux too. Otherwise Ray swaps a loopback address
        # for the machine's public one. It is read when Ray is imported.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    import ray

    if ray.is_initialized():  # the caller's own, which stays up
        yield
        return
    local = {
        "_node_ip_address": "127.0.0.1",
        "include_dashboard": False,
        "num_cpus": workers + 1,
        "object_store_memory": 256 * 2**20,
    }
    try:
        ray.init(address or "local", logging_level=logging.ERROR, **({} if address else local))
    except (ConnectionError, ValueError, RuntimeError) as error:
        action = f"connect to Ray at {address}" if address else "start Ray"
        raise InputError(f"cannot {action}: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()
