"""Processes that hold a `RunMaker`: on this machine, or on a Ray cluster. Each is new, so that no
code of an earlier study lingers, and plays one run at a time, so that a crash has one culprit."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from csl_agents.plumbing.ray_session import Cluster
from csl_lab.records import Record
from csl_lab.study.host import GREETING, Host
from csl_lab.study.run_maker import RunMaker, Task
from csl_lab.users_code.isolation import Child, describe_exit, python_running

PATIENCE = 5  # seconds for a process that has stopped answering to end


class Worker(Protocol):
    """A future raises only if the process is lost."""

    def start(self, maker: RunMaker) -> Future[str | None]: ...

    def play(self, task: Task) -> Future[Record]: ...

    def stop(self) -> None: ...

    def cause(self, loss: BaseException) -> str: ...


class LocalWorker:
    """A new Python on this machine."""

    def start(self, maker: RunMaker) -> Future[str | None]:
        self._process: Any = subprocess.Popen(
            python_running("csl_lab.study.host", "serve"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1", **os.environ},
        )
        self._caller = ThreadPoolExecutor(1)
        return self._caller.submit(self._call, "start", maker)

    def play(self, task: Task) -> Future[Record]:
        return self._caller.submit(self._call, "play", task)

    def stop(self) -> None:
        self._process.kill()
        self._caller.shutdown()
        with suppress(OSError), self._process:  # closes its pipes, and waits for it
            pass

    def cause(self, loss: BaseException) -> str:
        try:
            code = self._process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            return f"{type(loss).__name__}: {loss}"
        return describe_exit(code)

    def _call(self, method: str, argument: object) -> Any:
        self._process.stdin.write(pickle.dumps((method, argument)))
        self._process.stdin.flush()
        for line in self._process.stdout if method == "start" else ():
            sys.stderr.write(line.removesuffix(GREETING).decode(errors="replace"))
            if line.endswith(GREETING):
                break
        return pickle.load(self._process.stdout)


class ForkingWorker:
    """Starts each run from this very process, for code that has no file to import it from."""

    _child: Child[Record] | None = None

    def start(self, maker: RunMaker) -> Future[str | None]:
        self._maker, self._waiter = maker, ThreadPoolExecutor(1)
        return self._waiter.submit(lambda: None)

    def play(self, task: Task) -> Future[Record]:
        if self._child:
            self._child.load_libraries()
        self._child = child = self._maker.start_child(task)
        return self._waiter.submit(child.finish)

    def stop(self) -> None:
        if self._child:
            self._child.kill()
        self._waiter.shutdown()

    def cause(self, loss: BaseException) -> str:
        return str(loss)


class RayWorker:
    """An actor on a Ray cluster."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def start(self, maker: RunMaker) -> Future[str | None]:
        import ray

        self._actor = self._cluster.ask(ray.remote(Host).options(num_cpus=1).remote)
        return self._actor.start.remote(maker).future()

    def play(self, task: Task) -> Future[Record]:
        return self._actor.play.remote(task).future()

    def stop(self) -> None:
        import ray

        self._cluster.ask(lambda: ray.kill(self._actor))

    def cause(self, loss: BaseException) -> str:
        return f"Ray says: {str(loss).strip().splitlines()[-1][:300]}"
