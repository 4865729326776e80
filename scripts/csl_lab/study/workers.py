"""Processes that hold a `Player`: on this machine, or on a Ray cluster. Each is new, so that no
code of an earlier study lingers, and plays one run at a time, so that a crash has one culprit."""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from csl_agents.plumbing.ray_session import Cluster
from csl_lab.study.host import GREETING, Host
from csl_lab.study.player import Player, Task
from csl_lab.trial import Record

PATIENCE = 5  # seconds for a process that has stopped answering to end


class Worker(Protocol):
    """A future raises only if the process is lost."""

    def start(self, player: Player) -> Future[str | None]: ...

    def play(self, task: Task) -> Future[Record]: ...

    def stop(self) -> None: ...

    def cause(self, loss: BaseException) -> str: ...


# Ctrl-C is left to the parent. Unlike multiprocessing, this does not run the user's script again.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "del sys.argv[1:]; from csl_lab.study.host import serve; serve()"
)


class LocalWorker:
    def start(self, player: Player) -> Future[str | None]:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1", **os.environ},
        )
        self._caller = ThreadPoolExecutor(1)
        return self._caller.submit(self._call, "start", player)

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
        if code >= 0:
            return f"EXIT({code})"
        name = next((each.name for each in signal.Signals if each == -code), "signal")
        return f"{name}({code})" + ", perhaps for lack of memory" * (name == "SIGKILL")

    def _call(self, method: str, argument: object) -> Any:
        self._process.stdin.write(pickle.dumps((method, argument)))
        self._process.stdin.flush()
        for line in self._process.stdout if method == "start" else ():
            sys.stderr.write(line.removesuffix(GREETING).decode(errors="replace"))
            if line.endswith(GREETING):
                break
        return pickle.load(self._process.stdout)


class RayWorker:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def start(self, player: Player) -> Future[str | None]:
        import ray

        self._actor = self._cluster.ask(ray.remote(Host).options(num_cpus=1).remote)
        return self._actor.start.remote(player).future()

    def play(self, task: Task) -> Future[Record]:
        return self._actor.play.remote(task).future()

    def stop(self) -> None:
        import ray

        self._cluster.ask(lambda: ray.kill(self._actor))

    def cause(self, loss: BaseException) -> str:
        return f"Ray says: {str(loss).strip().splitlines()[-1][:300]}"
