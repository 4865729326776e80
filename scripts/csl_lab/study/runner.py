"""Runs what a study still lacks."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from pathlib import Path

from joblib import cpu_count

from csl_agents.ray_session import require_extra
from csl_env.checks import InputError, whole_number
from csl_lab.experiment import Record
from csl_lab.folders import exclusive
from csl_lab.study import store
from csl_lab.study.backends import Task, play_locally, play_on_ray
from csl_lab.study.plan import Study

MAX_WORKERS = 1024
RESTARTS = 5  # of the local workers, after one has been killed


def run(
    study: Study,
    out: Path,
    workers: int | None,
    ray_address: str | None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Record]:
    if ray_address is not None:
        if workers is not None:
            raise InputError("choose either a number of workers or a Ray cluster, not both")
        require_extra("a study on Ray", "ray")
    workers = cpu_count() if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    # Run by run, so that an unfinished study covers every cell and the time left is predictable.
    wanted = [(key, number) for number in range(study.runs) for key in study.cells]
    with exclusive(out), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # it remarks on cancelled tasks
        store.claim_folder(out, study)
        done = {
            (record["cell"], record["run"]): record
            for record in store.read_results(out)
            if record["status"] != "failed"
        }
        store.rewrite_results(out, done.values())  # without failed runs and any torn line
        for _ in range(RESTARTS):
            tasks = [
                Task(
                    study.cells[key], number, study.cells[key].seed(study.seed, number), os.getcwd()
                )
                for key, number in wanted
                if (key, number) not in done
            ]
            on_progress(len(wanted) - len(tasks), len(wanted))
            if not tasks:
                break
            played = (
                play_on_ray(tasks, ray_address) if ray_address else play_locally(tasks, workers)
            )
            try:
                with closing(played):
                    for count, record in enumerate(store.append_results(out, played), 1):
                        done[record["cell"], record["run"]] = record
                        on_progress(len(wanted) - len(tasks) + count, len(wanted))
                break
            except BrokenExecutor:
                continue
        else:
            raise InputError(
                f"workers were killed {RESTARTS} times, perhaps for lack of memory. Finished runs "
                "are saved: resume with fewer workers"
            )
        position = {key: place for place, key in enumerate(study.cells)}
        records = sorted(done.values(), key=lambda r: (position.get(r["cell"], -1), r["run"]))
        store.rewrite_results(out, records)
    return records
