"""Plays runs in local processes (joblib) or on a Ray cluster, and yields them as they finish."""

import os
import platform
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from itertools import islice
from typing import NamedTuple

from joblib import Parallel, delayed

from csl_agents.ray_session import ray_session
from csl_lab.experiment import FORMAT_VERSION, Experiment, Record
from csl_lab.study.plan import Cell

Records = Generator[Record, None, None]


class Task(NamedTuple):
    cell: Cell
    run: int
    seed: int
    working_directory: str  # where the user's own modules are


@cache
def _versions() -> dict[str, str]:
    packages = ("csl-env", "numpy", "scipy", "pettingzoo", "gymnasium")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def _stamped(task: Task, record: Record) -> Record:
    return {**record, "cell": task.cell.key, "run": task.run, "versions": _versions()}


def failure(task: Task, error: BaseException) -> Record:
    record = {
        "format_version": FORMAT_VERSION,
        **asdict(task.cell.settings),
        "seed": task.seed,
        "status": "failed",
        "reason": f"{type(error).__name__}: {error}",
        **dict.fromkeys(("games", "exact", "seconds", "truth", "estimate")),
    }
    return _stamped(task, record)


def play(task: Task) -> Record:
    try:
        if os.path.isdir(task.working_directory):
            os.chdir(task.working_directory)
        return _stamped(
            task, Experiment(task.cell.settings, lambda _: task.cell.inputs).run(task.seed)
        )
    except (Exception, SystemExit) as error:
        return failure(task, error)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _quiet_cancellation() -> Iterator[None]:
    """When joblib cancels its workers, its own thread can trip over a task that was queued."""
    usual = threading.excepthook

    def report(fault: threading.ExceptHookArgs) -> None:
        if fault.exc_type is not KeyError or "ExecutorManager" not in repr(fault.thread):
            usual(fault)

    threading.excepthook = report
    try:
        yield
    finally:
        threading.excepthook = usual


def play_locally(tasks: list[Task], workers: int) -> Records:
    # Runs differ a thousandfold in length, so batches sized on the last few would be uneven.
    pool = Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch="8 * n_jobs",
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
    )
    with _quiet_cancellation():
        yield from pool(delayed(play)(task) for task in tasks)


def play_on_ray(tasks: list[Task], address: str) -> Records:
    with ray_session(address):
        import ray

        remote, waiting = ray.remote(play), iter(tasks)
        running: dict[object, Task] = {}
        while True:
            room = 4 * int(ray.cluster_resources().get("CPU", 1)) - len(running)
            running |= {remote.remote(task): task for task in islice(waiting, max(0, room))}
            if not running:
                return
            [finished], _ = ray.wait(list(running))
            task = running.pop(finished)
            try:
                yield ray.get(finished)
            except ray.exceptions.RayError as error:  # Ray has already retried a dead worker
                yield failure(task, error)
