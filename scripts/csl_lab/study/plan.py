"""From a study file to the runs that it stands for, each with its own seed."""

import hashlib
import json
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from csl_env.checks import InputError, MisfitError, SettingWarning, whole_number
from csl_lab.experiment import DRAWN, Experiment, Settings
from csl_lab.files.inputs import Inputs, read_inputs
from csl_lab.notes import TableWarning, note
from csl_lab.study.schema import StudyFile, read_study_file
from csl_lab.trial import Record
from csl_lab.users_code.sources import SourceReader, Sources

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
MAX_COMBINATIONS = 10_000
MAX_RUNS = 1_000_000


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Cell:
    """One combination of settings."""

    settings: Settings
    inputs: Inputs  # what its files say
    fingerprint: str  # of the inputs
    sources: Sources
    sees: str

    @property
    def key(self) -> str:
        # Defaults are left out, so that a setting added in a later release changes no key.
        defaults = Settings().as_dict()
        given = {k: v for k, v in self.settings.as_dict().items() if v != defaults[k]}
        return _digest(given, self.fingerprint)[:16]

    def seed(self, study_seed: int, run: int) -> int:
        """Only what decides the structure counts, so that whatever is compared faces the same
        structures. It has 48 bits, which a spreadsheet keeps exactly."""
        settings = self.settings
        return int(_digest(study_seed, settings.agents, settings.coalitions, run)[:12], 16)


@dataclass
class Study:
    name: str
    built_in: bool
    seed: int
    runs: int
    version: int = 1  # of its scenarios, which only the scorecard has
    cells: dict[str, Cell] = field(default_factory=dict)
    sections: list[dict[str, Any]] = field(default_factory=list)  # a title and its cells' keys
    skipped: Counter[str] = field(default_factory=Counter)  # combinations, by reason
    warnings: list[str] = field(default_factory=list)  # the doubts about its files
    shipped: list[Record] = field(default_factory=list)  # runs that need not be played


@contextmanager
def _noting_doubts(study: Study) -> Iterator[None]:
    """Each is shown once, however many combinations raise it, and the report repeats it."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn(each.message, stacklevel=1)
            if each.category in (TableWarning, SettingWarning):
                study.warnings.append(str(each.message))


def load_study(spec: str) -> Study:
    """Check every combination of a study, before anything runs."""
    built_in = spec in BUILT_IN and not Path(spec).is_file()
    path = BUILT_IN[spec] if built_in else Path(spec)
    if not path.exists():
        raise InputError(f"{spec!r} is neither a file nor a built-in study: {', '.join(BUILT_IN)}")
    return plan(read_study_file(path), path, built_in)


def plan(
    file: StudyFile,
    path: Path,
    built_in: bool,
    check: Callable[[Experiment], None] = Experiment.check_population,
) -> Study:
    size = sum(math.prod(map(len, grid.axes.values())) for grid in file.grid)
    whole_number(f"the number of combinations in the grid of {path}", size, 1, MAX_COMBINATIONS)
    whole_number(f"the number of runs x combinations in {path}", size * file.runs, 1, MAX_RUNS)

    study = Study(path.stem, built_in, file.seed, file.runs)
    read, reader = cache(partial(read_inputs, folder=path.parent)), SourceReader()
    sections: dict[str, dict[str, Cell]] = {}
    misfits: dict[str, dict[str, None]] = defaultdict(dict)
    labels: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    with _noting_doubts(study):
        for number, grid in enumerate(file.grid, 1):
            title = grid.title or (f"Grid {number}" if len(file.grid) > 1 else "Results")
            for name, numbers in grid.labels.items():
                labelled = zip(grid.population, numbers, strict=True)
                labels[title].setdefault(name, {}).update(labelled)
            for combination in product(*grid.axes.values()):
                settings = Settings(**dict(zip(grid.axes, combination, strict=True)))
                try:
                    experiment = Experiment(settings, read)
                    check(experiment)
                except MisfitError as misfit:
                    study.skipped[reason := str(misfit).partition("; these do")[0]] += 1
                    misfits[title][reason] = None
                    continue
                except InputError as error:
                    raise InputError(str(error) if built_in else f"{path}: {error}") from None
                cell = Cell(
                    experiment.settings,
                    experiment.inputs,
                    experiment.fingerprint,
                    reader.of(settings),
                    experiment.sees,
                )
                study.cells[cell.key] = sections.setdefault(title, {})[cell.key] = cell
    if not study.cells:
        raise InputError(f"{path}: no combination fits: {'; '.join(study.skipped)}")
    if any(cell.settings.draws_among_real_names for cell in study.cells.values()):
        note(DRAWN)
    study.sections = [
        {
            "title": title,
            "cells": list(cells),
            "misfits": list(misfits[title]),
            "labels": labels[title],
        }
        for title, cells in sections.items()
    ]
    return study
