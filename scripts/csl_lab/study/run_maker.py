"""Makes a study's runs, in whichever process it is."""

import os
import platform
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from csl_env.checks import SettingWarning
from csl_lab.experiment import Experiment, run_once
from csl_lab.notes import counted
from csl_lab.records import FORMAT_VERSION, Record
from csl_lab.settings import Settings
from csl_lab.study.plan import Cell
from csl_lab.users_code.isolation import Child, ProcessDied, alone
from csl_lab.users_code.sources import loaded_modules

Cells = dict[str, Cell]
TRIES = 2  # a run's first loss of its process may have had another cause


class Task(NamedTuple):
    """One run of one cell."""

    cell: str
    run: int
    seed: int


class RunMaker:
    """Its copies of users' files go into a folder of its own, under `scratch`."""

    def __init__(self, cells: Cells, scratch: str) -> None:
        self._cells, self._folder = cells, Path(scratch)
        self._working_directory = os.getcwd()  # users' code may open files there
        self._unpacked: dict[str, str] = {}  # each population's spec, with the copies

    def move_in(self) -> str | None:
        """Take over a new process. Returns the cause if it cannot load users' code or files."""
        with suppress(OSError):
            os.chdir(self._working_directory)
        self._folder /= uuid4().hex
        warnings.filterwarnings("ignore", category=SettingWarning)  # the records keep them
        distinct = {
            (cell.settings.population, *cell.plugins): cell for cell in self._cells.values()
        }
        try:
            for cell in distinct.values():
                if cell.plugins or cell.sources.files:
                    alone(partial(_check, cell, self._settings(cell), self._folder), cell.plugins)
        except (Exception, SystemExit) as error:
            return f"on {platform.node()}, {error}"
        return None

    def play(self, task: Task) -> Record:
        """The task's record. Its `loaded` has the digests of the users' modules that it
        imported."""
        for _ in range(TRIES):
            try:
                return alone(self._job(task), self._cells[task.cell].plugins)
            except ProcessDied as death:
                cause = str(death)
        return self.failure(task, f"its process died ({cause})")

    def start_child(self, task: Task) -> Child[Record]:
        """Begin the task in a process of its own, and do not wait for it."""
        return Child(self._job(task), self._cells[task.cell].plugins)

    def failure(self, task: Task, reason: str) -> Record:
        return _failure(self._cells[task.cell], task, reason)

    def _job(self, task: Task) -> partial[Record]:
        cell = self._cells[task.cell]
        _versions()  # looking them up takes longer than a short run, so the parent does it
        return partial(_play, cell, self._settings(cell), task, self._folder)

    def _settings(self, cell: Cell) -> Settings:
        spec = cell.settings.population
        if spec not in self._unpacked:
            self._unpacked[spec] = cell.sources.unpacked(cell.settings, self._folder).population
        return replace(cell.settings, population=self._unpacked[spec])


def _check(cell: Cell, settings: Settings, folder: Path) -> None:
    cell.sources.make_importable(folder)
    Experiment(settings, cell.read).check_population()


def _play(cell: Cell, settings: Settings, task: Task, folder: Path) -> Record:
    try:
        known = cell.sources.make_importable(folder)
        with warnings.catch_warnings(action="ignore", category=SettingWarning):
            record = run_once(settings, task.seed, cell.read)
    except (Exception, SystemExit) as error:
        return _failure(cell, task, f"{type(error).__name__}: {error}")
    own = {
        "population": cell.settings.population,
        "doubts": [text.replace(str(folder), "") for text in record["doubts"]],
        "loaded": loaded_modules(known, cell.plugins),
    }
    return _stamped(task, record | own)


def _failure(cell: Cell, task: Task, reason: str) -> Record:
    record = {
        "format_version": FORMAT_VERSION,
        **cell.settings.as_record(),
        "seed": task.seed,
        "status": "failed",
        "reason": reason,
        "outcome": "failed",
        **dict.fromkeys(("games", "exact", "seconds", "truth", "estimate")),
    }
    return _stamped(task, record)


def _stamped(task: Task, record: Record) -> Record:
    return {**record, "cell": task.cell, "run": task.run, "versions": _versions()}


@cache
def _versions() -> dict[str, str]:
    packages = ("csl-env", "numpy", "scipy", "pettingzoo", "gymnasium")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def mixed_versions(records: Iterable[Record]) -> str:
    """A warning if the runs were not all made with the same software, or else nothing."""
    runs = Counter(pair for record in records for pair in record["versions"].items())
    kinds = Counter(name for name, _ in runs)
    mixed = [
        f"{name} {number} ({counted(count, 'run')})"
        for (name, number), count in sorted(runs.items())
        if kinds[name] > 1
    ]
    advice = "For results from one version, use a new folder."
    return f"This study has mixed versions: {', '.join(mixed)}. {advice}" if mixed else ""
