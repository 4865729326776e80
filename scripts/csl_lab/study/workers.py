"""Plays a study's runs side by side: in processes on this machine, or as tasks on a Ray cluster."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any

from csl_agents.plumbing.ray_session import Cluster
from csl_env.support.checks import InputError
from csl_lab.notes import note
from csl_lab.run_result import RunResult
from csl_lab.study.plan import Cell
from csl_lab.study.run_maker import Place, Task, failure, play, why_unfit
from csl_lab.users_code.isolation import Process, ProcessDied

TRIES = 2  # a run's first loss of its process may have had another cause
Finished = tuple[Task, Future[RunResult]]


def _side_by_side(
    tasks: Iterable[Task], start: Callable[[Task], Future[RunResult]], room: Callable[[], int]
) -> Iterator[Finished]:
    """Yields each task as it finishes. `room` says how many may be under way."""
    waiting, busy = iter(tasks), dict[Future[RunResult], Task]()
    while True:
        places = room()
        while len(busy) < places and (task := next(waiting, None)):
            busy[start(task)] = task
        if not busy:
            return
        for future in wait(busy, 1, FIRST_COMPLETED).done:
            yield busy.pop(future), future


class Processes:
    """Each run of users' code gets a new process. The other runs of a thread share one."""

    def __init__(self, place: Place) -> None:
        self._place, self._lock = place, threading.Lock()
        self._live: dict[tuple[int, bool], Process] = {}  # by thread, and whether it is for one run
        self._stopped = False

    def play(self, cell: Cell, task: Task) -> RunResult:
        key = threading.get_ident(), bool(cell.plugins)
        for _ in range(TRIES):
            with self._lock:
                if self._stopped:
                    raise InputError("the study was stopped")
                process = self._live[key] = self._live.get(key) or Process(prints_to_stderr=True)
            try:
                result = process.do(partial(play, cell, task, self._place), bool(cell.plugins))
            except ProcessDied as death:
                cause = str(death)
                self._live.pop(key).kill()
            else:
                if cell.plugins:
                    del self._live[key]
                return result
        return failure(cell, task, f"its process died ({cause})")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for process in list(self._live.values()):
            process.kill()


def play_here(
    cells: dict[str, Cell], tasks: list[Task], place: Place, workers: int
) -> Generator[RunResult, None, None]:
    processes = Processes(place)
    with ThreadPoolExecutor(workers) as threads:

        def start(task: Task) -> Future[RunResult]:
            return threads.submit(processes.play, cells[task.cell], task)

        try:
            for _, future in _side_by_side(tasks, start, lambda: 2 * workers):
                yield future.result()
        finally:
            processes.stop()


def play_on_ray(
    cells: dict[str, Cell], tasks: list[Task], place: Place, cluster: Cluster
) -> Generator[RunResult, None, None]:
    import ray

    remote = ray.remote(_play_in_task).options(
        max_retries=TRIES - 1, **_fit_nodes(cells, place, cluster)
    )
    stored = cache(lambda key: cluster.ask(partial(ray.put, cells[key])))
    references = {}

    def start(task: Task) -> Future[RunResult]:
        references[task] = remote.remote(stored(task.cell), task, place)
        return references[task].future()

    try:
        for task, future in _side_by_side(tasks, start, lambda: 2 * cluster.count_cpus()):
            del references[task]
            if loss := future.exception():
                cause = str(loss).strip().splitlines()[-1][:300]
                yield failure(cells[task.cell], task, f"its process died (Ray says: {cause})")
            else:
                yield future.result()
    finally:  # the caller's own Ray goes on running
        cluster.ask(lambda: [ray.cancel(each, force=True) for each in references.values()])


def _play_in_task(cell: Cell, task: Task, place: Place) -> RunResult:
    """Ray reuses its processes, and never ends them normally. So users' code gets another."""
    if not cell.plugins:
        return play(cell, task, place)
    processes = Processes(place)
    try:
        return processes.play(cell, task)
    finally:
        processes.stop()


def _fit_nodes(cells: dict[str, Cell], place: Place, cluster: Cluster) -> dict[str, Any]:
    """The options that keep tasks from the nodes which cannot load the users' code or files."""
    import ray

    own = {(c.settings.population, *c.plugins): c for c in cells.values() if c.sources.digests}
    nodes = [
        n["NodeID"] for n in cluster.ask(ray.nodes) if n["Alive"] and n["Resources"].get("CPU")
    ]
    if not (own and nodes):
        return {}
    check, label = ray.remote(why_unfit), "ray.io/node-id"
    asked = [check.options(label_selector={label: n}).remote([*own.values()], place) for n in nodes]
    causes = {
        n: cause
        for n, cause in zip(nodes, cluster.ask(partial(ray.get, asked)), strict=True)
        if cause
    }
    if len(causes) == len(nodes):
        raise InputError(f"no worker can run the study: {causes[nodes[0]]}")
    for cause in dict.fromkeys(causes.values()):
        note(f"a worker is left out: {cause}")
    return {"label_selector": {label: f"!in({','.join(causes)})"}} if causes else {}
