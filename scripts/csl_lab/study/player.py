"""Plays a study's runs, wherever it is."""

import os
import platform
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from csl_env.checks import SettingWarning
from csl_lab.experiment import Experiment
from csl_lab.notes import counted
from csl_lab.study.plan import Cell
from csl_lab.trial import FORMAT_VERSION, Record, Trial
from csl_lab.users_code.modules import FreshModules
from csl_lab.users_code.sources import module_digests

Cells = dict[str, Cell]


class Task(NamedTuple):
    cell: str
    run: int
    seed: int


class Player:
    """Its copies of users' files go into a folder of its own, under `scratch`."""

    def __init__(self, cells: Cells, scratch: str) -> None:
        self._cells, self._scratch = cells, scratch
        self._working_directory = os.getcwd()  # users' code may open files there
        self._unpacked: dict[str, str] = {}  # each population's spec, with the copies
        self._modules: dict[tuple[str | None, ...], FreshModules] = {}  # by the plugins in use

    def move_in(self) -> str | None:
        """Take over a new process. Returns the cause if it cannot load users' code or files."""
        with suppress(OSError):
            os.chdir(self._working_directory)
        try:
            for cell in {_plugins(cell): cell for cell in self._cells.values()}.values():
                if cell.sources.modules or cell.sources.files:
                    with self._trial(cell, 0):
                        pass
        except (Exception, SystemExit) as error:
            return f"on {platform.node()}, {error}"
        return None

    def play(self, task: Task) -> Record:
        """The record's `loaded` has the digests of the users' modules that were imported."""
        cell = self._cells[task.cell]
        try:
            with self._trial(cell, task.seed) as trial:
                trial.warm_up()
                record = trial.play()
        except (Exception, SystemExit) as error:
            return self.failure(task, f"{type(error).__name__}: {error}")
        loaded = module_digests(self._modules[_plugins(cell)].loaded)
        return _stamped(task, record | {"population": cell.settings.population, "loaded": loaded})

    @contextmanager
    def _trial(self, cell: Cell, seed: int) -> Iterator[Trial]:
        sources, spec = cell.sources, cell.settings.population
        if spec not in self._unpacked:
            folder = Path(self._scratch, uuid4().hex)
            self._unpacked[spec] = sources.unpacked(cell.settings, folder).population
        settings = replace(cell.settings, population=self._unpacked[spec])
        with sources.fresh(self._modules.setdefault(_plugins(cell), FreshModules(sources.modules))):
            # These warnings were shown before the study began.
            with warnings.catch_warnings(action="ignore", category=SettingWarning):
                trial = Experiment(settings, lambda _: cell.inputs).trial(seed)
            yield trial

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


def _plugins(cell: Cell) -> tuple[str | None, ...]:
    return tuple(
        getattr(cell.settings, key) for key in ("designer", "population", "gadget", "wrapper")
    )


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
