"""Runs what a study still lacks."""

import shutil
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

import loky

from csl_agents.plumbing.extras import require_extra
from csl_agents.plumbing.ray_session import ray_session
from csl_env.support.checks import InputError, doubt, whole_number
from csl_lab.folders import exclusive
from csl_lab.notes import note
from csl_lab.run_result import RunResult
from csl_lab.study import store
from csl_lab.study.plan import Study
from csl_lab.study.run_maker import Place, Task, mixed_versions
from csl_lab.study.workers import play_here, play_on_ray

MAX_WORKERS = 1024


def run(
    study: Study,
    out: Path,
    workers: int | None,
    ray_address: str | None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[RunResult]:
    if ray_address is not None:
        if workers is not None:
            raise InputError("choose either a number of workers or a Ray cluster, not both")
        require_extra("a study on Ray", "ray")
    workers = (
        loky.cpu_count() if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    )
    shipped = {result["cell"] for result in study.shipped}
    total = study.runs * len(study.cells.keys() - shipped)
    with exclusive(out):
        done = {
            (result["cell"], result["run"]): result for result in store.claim_folder(out, study)
        }
        store.rewrite_results(out, done.values())  # without failed runs and any torn line
        # Run by run, so that an unfinished study covers every cell, and its speed is steady.
        tasks = [
            Task(key, number, cell.seed(study.seed, number))
            for number in range(study.runs)
            for key, cell in study.cells.items()
            if (key, number) not in done and key not in shipped
        ]
        on_progress(total - len(tasks), total)
        with closing(_play(study, tasks, out, workers, ray_address)) as played:
            for count, result in enumerate(store.append_results(out, played), 1):
                done[result["cell"], result["run"]] = result
                on_progress(total - len(tasks) + count, total)
        position = {key: place for place, key in enumerate(study.cells)}
        results = sorted(done.values(), key=lambda r: (position.get(r["cell"], -1), r["run"]))
        store.rewrite_results(out, results)
    results = [result for result in results if result["cell"] in study.cells]
    warning = mixed_versions(results)
    if warning:
        note(warning)
    for text in dict.fromkeys(text for result in results for text in result.get("doubts") or ()):
        if text not in study.warnings:  # those were shown before the runs
            doubt(text)
    return results


def _play(
    study: Study, tasks: list[Task], out: Path, workers: int, address: str | None
) -> Generator[RunResult, None, None]:
    place = Place(Path.cwd(), out.resolve() / ".scratch")
    shutil.rmtree(place.scratch, ignore_errors=True)  # it is from a study that was killed
    place.scratch.mkdir(exist_ok=True)
    try:
        if address is None:
            yield from play_here(study.cells, tasks, place, workers)
        elif tasks:
            with ray_session(address) as cluster:
                yield from play_on_ray(study.cells, tasks, place, cluster)
    finally:
        shutil.rmtree(place.scratch, ignore_errors=True)
