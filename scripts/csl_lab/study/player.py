"""Plays a study's runs, wherever it is."""

import os
import platform
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

from csl_env.checks import SettingWarning
from csl_lab.experiment import Experiment
from csl_lab.files.problems import counted
from csl_lab.study.modules import SentModules
from csl_lab.study.plan import Cell
from csl_lab.trial import FORMAT_VERSION, Record

Cells = dict[str, Cell]


class Task(NamedTuple):
    cell: str
    run: int
    seed: int


class Player:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._working_directory = os.getcwd()  # users' code may open files there

    def move_in(self) -> str | None:
        """Take over a new process. Returns the cause if it cannot load users' code or files."""
        with suppress(OSError):
            os.chdir(self._working_directory)
        cells = self._cells.values()
        modules = {name: module for cell in cells for name, module in cell.sources.modules.items()}
        sys.meta_path.insert(0, SentModules(modules))
        plugins = {
            (c.settings.designer, c.settings.population, c.settings.gadget, c.settings.wrapper): c
            for c in cells
        }
        try:
            for cell in plugins.values():
                if cell.sources.modules or cell.sources.checkpoints:
                    with _experiment(cell) as experiment:
                        experiment.check_population()
        except (Exception, SystemExit) as error:
            return f"on {platform.node()}, {error}"
        return None

    def play(self, task: Task) -> Record:
        cell = self._cells[task.cell]
        try:
            with _experiment(cell) as experiment:
                record = experiment.run(task.seed)
        except (Exception, SystemExit) as error:
            return self.failure(task, f"{type(error).__name__}: {error}")
        return _stamped(task, record | {"population": cell.settings.population})

    def failure(self, task: Task, reason: str) -> Record:
        record = {
            "format_version": FORMAT_VERSION,
            **self._cells[task.cell].settings.as_dict(),
            "seed": task.seed,
            "status": "failed",
            "reason": reason,
            "outcome": "failed",
            **dict.fromkeys(("games", "exact", "seconds", "truth", "estimate")),
        }
        return _stamped(task, record)


@contextmanager
def _experiment(cell: Cell) -> Iterator[Experiment]:
    with cell.sources.unpacked(cell.settings) as settings, warnings.catch_warnings():
        warnings.simplefilter("ignore", SettingWarning)  # they were shown before the study began
        yield Experiment(settings, lambda _: cell.inputs)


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
