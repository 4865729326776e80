"""Hands runs to workers, and replaces the workers that die."""

import time
from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from csl_env.checks import InputError
from csl_lab.notes import note
from csl_lab.records import Record
from csl_lab.study.run_maker import TRIES, RunMaker, Task
from csl_lab.study.workers import Worker

RECOUNT_SECONDS = 5


def dispatch(
    tasks: list[Task], maker: RunMaker, new_worker: Callable[[], Worker], room: Callable[[], int]
) -> Generator[Record, None, None]:
    """Yields each task's record as it comes. `room` says how many workers there may be."""
    waiting, losses, unfinished = deque(tasks), Counter[Task](), len(tasks)
    busy: dict[Future[Any], tuple[Worker, Task | None]] = {}  # without a task, it is starting
    workers: list[Worker] = []
    unfit: list[str] = []  # why each could not start. It keeps its place, or another would take it
    places, counted_at = room(), time.monotonic()

    def dismiss(worker: Worker) -> None:
        workers.remove(worker)
        worker.stop()

    try:
        while unfinished:
            if time.monotonic() > counted_at + RECOUNT_SECONDS:
                places, counted_at = room(), time.monotonic()
            while waiting and len(busy) < min(places - len(unfit), unfinished):
                worker = new_worker()
                busy[worker.start(maker)] = worker, None
                workers.append(worker)
            if not busy:
                raise InputError(f"no worker can run the study: {unfit[0]}")
            for future in wait(busy, RECOUNT_SECONDS, FIRST_COMPLETED).done:
                (worker, task), loss = busy.pop(future), future.exception()
                if task is None and (cause := worker.cause(loss) if loss else future.result()):
                    if cause not in unfit and places > 1:
                        note(f"a worker is left out: {cause}")
                    unfit.append(cause)
                    continue
                record = None if loss or task is None else future.result()
                if task and loss:
                    losses[task] += 1
                    if losses[task] < TRIES:
                        waiting.appendleft(task)
                    else:
                        record = maker.failure(task, f"its process died ({worker.cause(loss)})")
                if waiting and not loss:
                    task = waiting.popleft()
                    busy[worker.play(task)] = worker, task
                else:
                    dismiss(worker)
                if record:
                    unfinished -= 1
                    yield record
    finally:
        for worker in list(workers):
            dismiss(worker)
