"""Starts or joins Ray for the length of a job."""

import logging
import os
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Thread
from typing import TypeVar

from csl_agents.plumbing.extras import require_extra, require_tested_ray
from csl_agents.plumbing.ray_address import CLIENT, head_of, require_answer
from csl_env.support.checks import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Cluster:
    head: tuple[str, int] | None  # None if Ray itself found or started it

    def ask(self, call: Callable[[], T]) -> T:
        """Make a call that needs the head. If the head goes, Ray waits a minute and then kills
        this process, so the call has a thread of its own while this one watches the head."""
        answer: Future[T] = Future()

        def work() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        self.require_head()
        Thread(target=work, daemon=True).start()
        while not wait([answer], timeout=1).done:
            self.require_head()
        return answer.result()

    def count_cpus(self) -> int:
        import ray

        return max(1, int(self.ask(ray.cluster_resources).get("CPU", 0)))

    def require_head(self) -> None:
        if self.head:
            require_answer(self.head)


@contextmanager
def ray_session(address: str | None, workers: int = 0) -> Iterator[Cluster]:
    """Join the cluster at `address`, or start a private one on loopback. Import Ray inside."""
    if client := (address or "").startswith(CLIENT):
        require_extra(f"a {CLIENT} address", "grpc")
    head = None if address is None else head_of(address)
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # To print the autoscaler's events, Ray's log thread calls the head. If that has just gone,
    # the thread hangs, and ray.shutdown() waits for it.
    os.environ.setdefault("RAY_SCHEDULER_EVENTS", "0")
    if address is None:
        # Despite its name this works on Linux too. Otherwise Ray swaps a loopback address
        # for the machine's public one. It is read when Ray is imported.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    import ray

    if ray.is_initialized():  # the caller's own, which stays up
        head = None if address == "auto" else head
        if head:
            _require_joined(head, client)
        yield Cluster(head)
        return
    cluster = Cluster(head)
    cluster.require_head()
    if address is None:
        require_tested_ray("a private Ray cluster")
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
        cause = str(error).strip().rpartition("\n")[2]  # a server's error comes with its traceback
        raise InputError(f"cannot {action}: {cause}") from None
    try:
        yield cluster
    except Exception:
        cluster.require_head()  # a head that has gone is the cause of any other error
        raise
    finally:
        ray.shutdown()


def _require_joined(head: tuple[str, int], client: bool) -> None:
    """A process can join only one cluster."""
    import ray

    joined = ray.get_runtime_context().gcs_address
    (host, port), (joined_host, joined_port) = head, head_of(joined) or ("", 0)
    here = {"127.0.0.1", ray.util.get_node_ip_address()}
    hosts = {socket.gethostbyname(host), socket.gethostbyname(joined_host)}
    # A client is not told the port that it came in by.
    same_door = ray.util.client.ray.is_connected() if client else port == joined_port
    if not (same_door and (len(hosts) == 1 or hosts <= here)):
        raise InputError(
            f"Ray is already running in this process, at {joined}, not at {host}:{port}: call "
            "ray.shutdown() first, or give the address auto"
        )
