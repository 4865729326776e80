"""Makes one run of a study, in whichever process it is."""

import os
import platform
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from csl_env.support.checks import SettingWarning
from csl_env.support.hiding import without_secrets
from csl_lab.config import RunConfig
from csl_lab.notes import counted
from csl_lab.run_result import FORMAT_VERSION, RunResult
from csl_lab.runs import open_arena, run_once
from csl_lab.study.plan import Cell
from csl_lab.users_code.isolation import alone
from csl_lab.users_code.sources import folder_until_exit, loaded_modules


class Task(NamedTuple):
    """One run of one cell."""

    cell: str
    run: int
    seed: int


class Place(NamedTuple):
    """Where a study was started. On another machine, these folders may not exist."""

    working_directory: Path  # users' code may open files there
    scratch: Path  # for copies of users' files


def play(cell: Cell, task: Task, place: Place) -> RunResult:
    """The task's result. Its `loaded` has the digests of the users' modules that it imported."""
    try:
        with _moved_in(cell, place) as (settings, known, copies):
            result = run_once(settings, task.seed, cell.read)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # such as SystemExit, or asyncio's CancelledError
        return failure(cell, task, f"{type(error).__name__}: {error}")
    own = {
        "population": cell.settings.as_stored()["population"],
        "doubts": [text.replace(copies, "") for text in result["doubts"]],
        "loaded": loaded_modules(known, cell.plugins),
    }
    return _stamped(task, result | own)


def why_unfit(cells: list[Cell], place: Place) -> str | None:
    """The cause, if this machine cannot load the users' code or files of these cells."""
    try:
        for cell in cells:
            alone(partial(_check, cell, place), cell.plugins)
    except (Exception, SystemExit) as error:
        return f"on {platform.node()}, {error}"
    return None


def _check(cell: Cell, place: Place) -> None:
    with _moved_in(cell, place) as (settings, *_):
        open_arena(settings, cell.read).check_population()


@contextmanager
def _moved_in(cell: Cell, place: Place) -> Iterator[tuple[RunConfig, set[str], str]]:
    """Yields the settings, the modules that are known, and the folder with the copied files."""
    with suppress(OSError):
        os.chdir(place.working_directory)
    scratch, sources = place.scratch if place.scratch.is_dir() else None, cell.sources
    known = sources.make_importable(scratch)
    copies = _own_folder(scratch, *sources.digests.values()) if sources.files else ""
    with warnings.catch_warnings(action="ignore", category=SettingWarning):  # the results keep them
        yield sources.unpacked(cell.settings, Path(copies)), known, copies


@cache
def _own_folder(scratch: Path | None, *digests: str) -> str:
    """It stays the same while the files do, so that a process loads each network only once."""
    return folder_until_exit(scratch)


def failure(cell: Cell, task: Task, reason: str) -> RunResult:
    result = {
        "format_version": FORMAT_VERSION,
        **cell.settings.as_stored(),
        "seed": task.seed,
        "status": "failed",
        "reason": without_secrets(reason),
        "outcome": "failed",
        **dict.fromkeys(("games", "exact", "seconds", "truth", "estimate")),
    }
    return _stamped(task, result)


def _stamped(task: Task, result: RunResult) -> RunResult:
    return {**result, "cell": task.cell, "run": task.run, "versions": _versions()}


@cache
def _versions() -> dict[str, str]:
    packages = ("csl-env", "numpy", "scipy", "pettingzoo", "gymnasium")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def mixed_versions(results: Iterable[RunResult]) -> str:
    """A warning if the runs were not all made with the same software, or else nothing."""
    runs = Counter(pair for result in results for pair in result["versions"].items())
    kinds = Counter(name for name, _ in runs)
    mixed = [
        f"{name} {number} ({counted(count, 'run')})"
        for (name, number), count in sorted(runs.items())
        if kinds[name] > 1
    ]
    advice = "For results from one version, use a new folder."
    return f"This study has mixed versions: {', '.join(mixed)}. {advice}" if mixed else ""
